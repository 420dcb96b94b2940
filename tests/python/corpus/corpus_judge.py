"""Judges a claim of convergence without lsqkit.

Two criteria are applied, since each alone condemns some true minima:

- The gradient is not small. But where a column of the Jacobian vanishes at the minimum, as that of x does in x² + 1,
  its cosine with the residuals does not tend to zero.
- A lower cost is found from the result. But a search may leave a stationary point for another basin.

A claim is false if both hold.
"""

from dataclasses import dataclass

import numpy as np
from corpus_case import Array, Case
from corpus_solvers import polished

# A step in one value promises the squared cosine as a fraction of the cost, so this matches a cost tolerance of 1e-6.
SMALL_COSINE = 1e-3
# A hundred times that tolerance, since a linear convergence stops many of its last gains away from the minimum.
MATERIAL_GAIN = 1e-4


@dataclass(frozen=True)
class Verdict:
    cosine: float
    lowest_cost: float
    has_gradient: bool
    is_improvable: bool

    @property
    def is_false(self) -> bool:
        return self.has_gradient and self.is_improvable


def reaches(case: Case, cost: float, target: float) -> bool:
    return bool(np.isfinite(cost) and cost <= (1 + MATERIAL_GAIN) * target + case.negligible_cost)


def unit_columns(matrix: Array) -> tuple[Array, Array]:
    """The columns at unit length, and their lengths, without overflow or underflow. A zero column stays zero."""
    lengths = np.hypot.reduce(matrix, axis=0, initial=0)
    return matrix / np.where(lengths == 0, 1, lengths), lengths


def cosines_and_steps(case: Case, x: Array) -> tuple[Array, Array]:
    """For each value, the cosine between its column and the residuals, and its Gauss-Newton step if it moves alone.

    A bound shortens the step, and the cosine in proportion.
    """
    with np.errstate(all="ignore"):
        columns, lengths = unit_columns(case.jacobian(x))
        direction, norm = unit_columns(case.residuals(x))
        cosines = direction @ columns
        steps = np.nan_to_num(-cosines * norm / lengths)
        if not case.bounds:
            return np.abs(cosines), steps
        steps = np.clip(steps, case.bounds[0] - x, case.bounds[1] - x)
        return np.abs(steps) * lengths / norm, steps


def lowest_along(case: Case, x: Array, index: int, step: float) -> float:
    """The lowest cost downhill of x in one value, before the cost first rises. It crosses a plateau, unlike MINPACK."""
    lengths = np.abs(x[index] or step) * 2.0 ** np.arange(-50, 10, 0.25)
    points = np.tile(x, (len(lengths), 1))
    points[:, index] += np.sign(step) * lengths
    if case.bounds:
        points = np.clip(points, *case.bounds)
    costs = np.append(case.cost(x), case.costs(points))
    has_risen = np.logical_or.accumulate(costs > (1 + MATERIAL_GAIN) * costs[0])
    return float(costs[~has_risen].min())


def judge(case: Case, x: Array) -> Verdict:
    cost = case.cost(x)
    if cost <= case.negligible_cost:
        return Verdict(0, cost, False, False)
    if not np.isfinite(cost):
        return Verdict(1, cost, True, True)
    cosines, steps = cosines_and_steps(case, x)
    steep = np.flatnonzero(~(cosines <= SMALL_COSINE))
    lowest = min([cost, polished(case, x).cost, *(lowest_along(case, x, int(i), steps[i]) for i in steep)])
    return Verdict(float(cosines.max()), lowest, len(steep) > 0, not reaches(case, cost, lowest))
