"""Holds a trace against the function it came from.

Terms are not numbers in every way: `y += ...` makes a new term where it changes an array, and comparisons add as 0 and
1 where NumPy's add as `or`.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._arrays import Array
from ._library import NumericError, type_size
from ._members import Factors
from ._model import Model
from ._tracing import flattened, trace

CALLED_BACK = "the traced formula does not give the function's values, so the function is called back instead"

_NUDGE = 1e-3
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_MOST_SAMPLED = 64  # factors, since each takes a call of the function
# Far above the rounding of a residual, even where that is no more than the effect of a nudge.
_TOLERANCE = 1e-6
_ROUNDING = 1e-12  # of a factor's inputs


def nudged(values: Array) -> Array:
    """A point nearby, each entry by another amount. A start of zeros hides the terms that they multiply."""
    uneven = 1 + (np.arange(values.size).reshape(values.shape) * _GOLDEN_RATIO) % 1
    return np.asarray(values + _NUDGE * uneven * np.where(values == 0, 1, values))


def residuals_beside(problem: Any, direct: Array) -> Array:
    """The trace's residuals, to compare with the function's. If one is not finite, the library gives none."""
    try:
        return np.asarray(problem.residuals()).reshape(direct.shape)
    except NumericError:
        return np.full_like(direct, np.nan) if np.isfinite(direct).all() else direct


def agree(traced: Array, direct: Array, tolerance: Array | float) -> bool:
    with np.errstate(invalid="ignore"):
        return bool(np.all((np.abs(traced - direct) <= tolerance) | ~(np.isfinite(traced) | np.isfinite(direct))))


def finite_sizes(values: Array) -> Array:
    return np.where(np.isfinite(values), np.abs(values), 0)


def _argument(type: str, row: Array) -> Any:
    """The numbers in the shapes that Tape.declare gives to terms. A rotation or a pose has none, and raises."""
    values = []
    for part in type.replace(" ", "").split("*"):
        size = type_size(part)[0]
        shape = () if part == "scalar" else tuple(map(int, part[part.index("(") + 1 : -1].split(",")))
        values.append(row[:size].reshape(shape).copy()[()])
        row = row[size:]
    return values[0] if len(values) == 1 else tuple(values)


class TracedFunction:
    """A function of one factor, and its trace."""

    def __init__(self, function: Callable[..., object], variables: Sequence[str], data: Sequence[str]) -> None:
        self.function = function
        self.types = [*variables, *data]
        self._trace = functools.partial(trace, function, variables, data)
        self._formula = self._trace()
        self.model = Model(self._formula)

    def has_changed(self) -> bool:
        """Whether it reads something that has changed since it was traced, such as the variable of a loop."""
        try:
            return self._trace() != self._formula
        except Exception:  # what it reads is gone
            return True

    def on_numbers(self, *arrays: Array) -> Array:
        """As a callback: each array has a row per factor."""
        results = (self.function(*map(_argument, self.types, rows)) for rows in zip(*arrays, strict=True))
        return np.array([flattened(result) for result in results], float)

    def as_callback(self) -> Model:
        model = self.model
        return Model.from_callback(self.on_numbers, model.types, model.residual_size, model.data_size)

    def _both(self, problem: Any, inputs: Array) -> tuple[Array, Array]:
        count = len(inputs)
        *values, rest = np.split(inputs, np.cumsum([type_size(type)[0] for type in self.model.types]), axis=1)
        sets = [problem.add_variables(type, rows) for type, rows in zip(self.model.types, values, strict=True)]
        data = [rest] if self.model.data_size > 0 else []
        problem.add_factors(self.model, sets, np.repeat(np.arange(count)[:, None], len(sets), axis=1), *data)
        with np.errstate(all="ignore"):
            direct = self.on_numbers(*(one.values.reshape(count, -1) for one in sets), *data)
        return residuals_beside(problem, direct), direct

    def differs(self, factors: Factors, new_problem: Callable[[], Any]) -> bool:
        """On a sample of its factors, at their variables' values or nearby. False if the function takes no numbers."""
        count = len(factors)
        inputs = factors._inputs(np.linspace(0, count - 1, min(count, _MOST_SAMPLED)).astype(np.int32))
        if len(inputs) == 0:
            return False
        variables = slice(inputs.shape[1] - self.model.data_size)
        nearby = inputs.copy()
        nearby[:, variables] = nudged(inputs[:, variables])
        try:
            here, there = self._both(new_problem(), inputs), self._both(new_problem(), nearby)
        except Exception:  # it uses a Transform
            return False
        traced, direct = np.hstack([here[0], there[0]]), np.hstack([here[1], there[1]])
        sizes = np.abs(inputs).max(axis=1, keepdims=True)
        tolerance = _TOLERANCE * finite_sizes(direct).max(axis=1, keepdims=True) + _ROUNDING * sizes
        return not agree(traced, direct, tolerance)
