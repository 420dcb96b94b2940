"""Sparse non-linear least squares. docs/python.md is the manual."""

from ._library import ArgumentError, CallbackError, DeviceError, Error, NumericError, UnsupportedError, info
from .covariance import Covariance, State
from .fitting import curve_fit
from .linear import Factorization, Matrix
from .members import Factors, Members, Variables
from .model import Model
from .odometry import Odometry, preintegrate
from .problem import Prior, Problem
from .report import Report
from .tracing import Term, TraceError, Transform, group_exp

__version__ = info("version")
__all__ = [
    "ArgumentError",
    "CallbackError",
    "Covariance",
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
    "Problem",
    "Report",
    "State",
    "Term",
    "TraceError",
    "Transform",
    "UnsupportedError",
    "Variables",
    "curve_fit",
    "group_exp",
    "info",
    "preintegrate",
]
