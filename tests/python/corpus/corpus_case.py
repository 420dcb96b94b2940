"""A problem with a start, in a form that NumPy evaluates and lsqkit traces."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Its square is lost beside any real part, and its product with any derivative that matters does not underflow.
COMPLEX_STEP = 1e-100
# Residuals count as zero below this fraction of their natural size. Rounding leaves no direction in much smaller ones,
# and where the Jacobian is singular at a zero residual, no solver arrives in a finite number of steps.
NEGLIGIBLE_RESIDUAL = 1e-10


@dataclass(frozen=True)
class Case:
    """`function(x, row)` gives a list of residuals for one row of `data`.

    It is analytic, so that it works on complex numbers, and elementwise, so that it works on all rows at once.
    """

    family: str
    name: str
    function: Callable[[Any, Any], list[Any]]
    start: Array
    data: Array = field(default_factory=lambda: np.zeros((1, 1)))
    bounds: tuple[Array, Array] | None = None
    minimum: float | None = None  # the published cost
    truth: Array | None = None  # the values that the data was simulated from
    natural_cost: float = 0  # the cost of residuals of their natural size, where the minimum may be zero

    @property
    def negligible_cost(self) -> float:
        return NEGLIGIBLE_RESIDUAL**2 * self.natural_cost

    def at_points(self, points: Any) -> Any:
        """A row of residuals for each row of `points`."""
        with np.errstate(all="ignore"):
            entries = self.function(points.T[:, :, None], self.data.T)
        residuals = np.empty((len(points), len(self.data), len(entries)), points.dtype)
        for index, entry in enumerate(entries):
            residuals[:, :, index] = entry
        return residuals.reshape(len(points), -1)

    def residuals(self, x: Array) -> Array:
        return np.asarray(self.at_points(x[None])[0])

    def jacobian(self, x: Array) -> Array:
        """By the complex step. An overflow within a tail that has gone flat gives NaN, which stands for 0."""
        stepped = self.at_points(x + 1j * COMPLEX_STEP * np.eye(len(x)))
        with np.errstate(over="ignore"):
            slopes = stepped.imag.T / COMPLEX_STEP
        return np.where(np.isnan(slopes), 0, slopes)

    def costs(self, points: Array) -> Array:
        """Infinite where the function is not defined."""
        with np.errstate(over="ignore"):
            costs = np.sum(self.at_points(points) ** 2, axis=1) / 2
        return np.where(np.isnan(costs), np.inf, costs)

    def cost(self, x: Array) -> float:
        return float(self.costs(x[None])[0])
