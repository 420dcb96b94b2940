"""The covariance of a curve's parameters, from the singular values of its Jacobian."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Array

# The errors that a column of J may have, as a share of its norm.
_NOISE_OF_EXACT = 1e-13
_LEAST_NOISE_OF_DIFFERENCES = 1e-11  # two steps can agree by chance
_MOST_NOISE_OF_DIFFERENCES = 1e-2  # beyond, a step has crossed a kink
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


def _noise_of(norms: Array, errors: Array | None) -> Array:
    if errors is None:
        return _NOISE_OF_EXACT * norms
    shares = np.nan_to_num(_MARGIN * np.linalg.norm(errors / norms, axis=0))
    return np.asarray(shares.clip(_LEAST_NOISE_OF_DIFFERENCES, _MOST_NOISE_OF_DIFFERENCES) * norms)


def fit_covariance(jacobian: Array, variance: float, function: Callable[..., Any], errors: Array | None) -> Array:
    """A parameter that takes part in a null vector of J has infinities in its row and column.

    `errors` estimates those of J, unless it is exact. Each column is divided by its noise first, so that the rank does
    not depend on the parameters' units, and a singular value below 1 is null.
    """
    count = jacobian.shape[1]
    norms = np.sqrt(np.einsum("ij,ij->j", jacobian, jacobian))
    if not (np.isfinite(variance) and np.isfinite(norms).all()):
        _warn(_FAILED)
        return np.full((count, count), np.inf)
    norms[norms == 0] = 1
    noise = _noise_of(norms, errors)
    _, values, directions = np.linalg.svd(jacobian / noise, full_matrices=len(jacobian) < count)
    rank = int(np.count_nonzero(values > 1))
    root = directions[:rank] / values[:rank, None] / noise
    covariance = np.asarray(variance * root.T @ root)
    least = values[rank - 1] if rank > 0 else np.inf

    if rank < count:
        # The errors of J turn a null vector by their size over the least singular value that is kept.
        undetermined = np.linalg.norm(directions[rank:], axis=0) > np.clip(1 / least / _MARGIN, 1e-10, 1e-3)
        covariance[undetermined] = covariance[:, undetermined] = np.inf
        _warn(f"{_FAILED} for {_names(function, undetermined)}, which the data do not determine")
    if least < _MARGIN:
        weak = np.abs(directions[rank - 1]) > np.abs(directions[rank - 1]).max() / _MARGIN
        _warn(
            f"The variances may be off by a percent or more, since the data barely determine {_names(function, weak)}"
        )
    return covariance
