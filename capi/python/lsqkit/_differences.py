"""The derivative of a whole curve by one parameter, with a step that follows the curve's own scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ._arrays import Array

_EPSILON = float(np.finfo(float).eps)
_RELATIVE_STEP = _EPSILON ** (1 / 3)  # balances truncation against rounding, if the scale is the parameter's size
_TOLERATED_BEND = _EPSILON**0.2  # of the change; the truncation error is about its square
_LEAST_GAIN = 2  # in the step, for two more evaluations
_MOST_REFINEMENTS = 5  # which take the step to within a hundred roundings of the parameter
_LOST = 1e4 * _EPSILON  # a change below this part of the curve has few digits
_GROWTH = 1e4  # of a step whose change is lost


@dataclass
class _Probe:
    step: float
    slopes: Array
    change: float  # the largest first difference
    bend: float  # the largest second difference, or infinity outside the function's domain

    def is_bent(self) -> bool:
        return math.isinf(self.bend) or self.bend > _TOLERATED_BEND * self.change

    def improves_on(self, first: "_Probe") -> bool:
        """Curvature fades with the step and noise does not, but a coarsely rounded function turns flat."""
        if math.isinf(self.bend) or self.change == 0:
            return False
        return math.isinf(first.bend) or self.bend * first.change < first.bend * self.change / 2

    def shorter_step(self, value: float) -> float:
        """For the scale |f' / f''|. A step across a whole peak shows only that the scale is shorter."""
        scale = self.step / 2 * (self.change / self.bend if self.bend < self.change else 1)
        rounding = _EPSILON * max(abs(value), scale)
        return max(scale * math.pow(rounding / scale, 1 / 3), 2 * rounding)


def derivative(
    function: Callable[[float], Array],
    value: float,
    at_value: Array,
    bounds: tuple[float, float],
    magnitude: float,
    stretch: float = 1,
) -> Array:
    """By central differences, or by one-sided ones at a bound. `magnitude` sets the rounding of the results.

    `stretch` multiplies the step. The change that this makes shows the error of the derivative.
    """
    if bounds[0] >= bounds[1]:
        return np.zeros_like(at_value)

    def probe(step: float) -> _Probe:
        behind_value, ahead_value = value - stretch * step, value + stretch * step
        low, high = max(behind_value, bounds[0]), min(ahead_value, bounds[1])
        middle = value if (low, high) == (behind_value, ahead_value) else (low + high) / 2
        behind, centre, ahead = (at_value if point == value else function(point) for point in (low, middle, high))
        with np.errstate(all="ignore"):
            bend = float(np.abs((ahead - centre) + (behind - centre)).max())
            change = float(np.abs(ahead - behind).max())
            slopes = (ahead - behind) / (high - low)
        return _Probe((high - low) / 2, slopes, change, bend if math.isfinite(bend) else math.inf)

    def is_lost(one: _Probe) -> bool:
        return one.bend <= _LOST * magnitude and one.change <= _LOST * magnitude

    first = probe(_RELATIVE_STEP * abs(value) or _RELATIVE_STEP)
    if is_lost(first) and 0 < abs(value) < 1:
        first = probe(_RELATIVE_STEP)
    if is_lost(first) and first.change > 0:
        longer = probe(_GROWTH * first.step)
        return first.slopes if longer.is_bent() else longer.slopes

    best = latest = first
    for _ in range(_MOST_REFINEMENTS):
        if not latest.is_bent() or latest.bend <= _LOST * magnitude or latest.step == 0:
            break
        step = latest.shorter_step(value)
        if _LEAST_GAIN * step >= latest.step:
            break
        latest = probe(step)
        if latest.improves_on(best):
            best = latest
    return best.slopes
