"""The covariance of a curve's parameters, from the singular values of its Jacobian."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Array

# The errors that a column of J may have, as a share of its norm. They are those of docs/covariance.md.
_NOISE_OF_EXACT = 1e-13
_NOISE_OF_DIFFERENCES = 1e-8
_MARGIN = 10  # a singular value within this factor of the noise gives doubtful variances

_FAILED = "Covariance of the parameters could not be estimated"


def _warn(text: str) -> None:
    from scipy.optimize import OptimizeWarning

    warnings.warn(text, OptimizeWarning, stacklevel=4)


def _names(function: Callable[..., Any], chosen: Any) -> str:
    """As the function calls them, or else by their indices."""
    try:
        parameters = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):
        parameters = []
    named = [one.name for one in parameters if one.kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD]
    return ", ".join(named[i] if i < len(named) else f"parameter {i}" for i in np.flatnonzero(chosen))


def fit_covariance(jacobian: Array, variance: float, function: Callable[..., Any], is_exact: bool) -> Array:
    """A parameter that takes part in a null vector of J has infinities in its row and column.

    J gets columns of unit length first, so that its rank does not depend on the parameters' units.
    """
    count = jacobian.shape[1]
    norms = np.sqrt(np.einsum("ij,ij->j", jacobian, jacobian))
    if not (np.isfinite(variance) and np.isfinite(norms).all()):
        _warn(_FAILED)
        return np.full((count, count), np.inf)
    norms[norms == 0] = 1
    _, values, directions = np.linalg.svd(jacobian / norms, full_matrices=len(jacobian) < count)
    noise = _NOISE_OF_EXACT if is_exact else _NOISE_OF_DIFFERENCES
    rank = int(np.count_nonzero(values > noise))
    root = directions[:rank] / values[:rank, None] / norms
    covariance = np.asarray(variance * root.T @ root)
    least = values[rank - 1] if rank > 0 else np.inf

    if rank < count:
        # The errors of J turn a null vector by their size over the least singular value that is kept.
        undetermined = np.linalg.norm(directions[rank:], axis=0) > np.clip(noise / least / _MARGIN, 1e-10, 1e-3)
        covariance[undetermined] = covariance[:, undetermined] = np.inf
        _warn(f"{_FAILED} for {_names(function, undetermined)}, which the data do not determine")
    if least < _MARGIN * noise:
        weak = np.abs(directions[rank - 1]) > np.abs(directions[rank - 1]).max() / _MARGIN
        _warn(
            f"The variances may be off by a percent or more, since the data barely determine {_names(function, weak)}"
        )
    return covariance
