"""Sparse non-linear least squares. docs/python.md is the manual."""

from ._covariance import Covariance, CovarianceWarning, State
from ._fitting import curve_fit
from ._library import ArgumentError, CallbackError, DeviceError, Error, NumericError, UnsupportedError, info
from ._linear import Factorization, Matrix
from ._members import Factors, Members, Variables
from ._model import Model
from ._odometry import Odometry, preintegrate
from ._problem import Prior, Problem
from ._report import Part, Report, WarningDetail
from ._tracing import Term, TraceError, Transform, group_exp

__version__ = info("version")
__all__ = [
    "ArgumentError",
    "CallbackError",
    "Covariance",
    "CovarianceWarning",
    "DeviceError",
    "Error",
    "Factorization",
    "Factors",
    "Matrix",
    "Members",
    "Model",
    "NumericError",
    "Odometry",
    "Prior",
    "Part",
    "Problem",
    "Report",
    "State",
    "Term",
    "TraceError",
    "Transform",
    "UnsupportedError",
    "Variables",
    "WarningDetail",
    "curve_fit",
    "group_exp",
    "info",
    "preintegrate",
]
