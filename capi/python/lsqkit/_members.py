"""The sets of a problem. Where a method takes `which`, that is an index, a slice, a list of indices or a mask."""

import ctypes
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, Indices, integers, numbers, rows, shaped
from ._library import ArgumentError, type_size
from ._model import Model

if TYPE_CHECKING:
    from ._problem import Problem

Which = slice | ArrayLike
ALL = slice(None)


class _OutOfRangeError(ArgumentError, IndexError):
    """As an IndexError, it also ends a loop over a set."""


class _Set:
    _kind: str

    def __init__(self, problem: "Problem", id: int) -> None:
        self.problem, self.id = problem, id

    def __len__(self) -> int:
        """One more than the highest index that was ever given."""
        return self.problem._sizes(ctypes.c_int64, 2, f"problem_get_{self._kind}_count", self.id)[0]

    def _call(self, name: str, *arguments: object) -> None:
        self.problem._call("problem_" + name, self.id, *arguments)

    def _indices(self, which: Which) -> Indices:
        if isinstance(which, bool | np.bool_):
            raise ArgumentError(f"expected an index, a slice, a list of indices or a mask, not {which}")
        selector: Any = which if isinstance(which, slice) or np.size(which) > 0 else slice(0)
        try:
            return np.ravel(np.arange(len(self), dtype=np.int32)[selector]).astype(np.int32)
        except IndexError as error:
            raise _OutOfRangeError(str(error)) from None

    def _runs(self, which: Which) -> Iterator[tuple[int, int]]:
        """The first and the count of each run of consecutive indices."""
        indices = self._indices(which)
        for run in np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1) if len(indices) else []:
            yield int(run[0]), len(run)

    def _set_rows(self, name: str, values: ArrayLike, shape: tuple[int, ...], which: Which) -> None:
        runs = [(0, len(self))] if which is ALL else list(self._runs(which))
        rest = shaped(values, (sum(count for _, count in runs), *shape), name)
        for first, count in runs:
            self._call("set_" + name, first, count, rest)
            rest = rest[count:]


@dataclass(frozen=True)
class Members:
    """Some variables of one set, such as poses[3] or points[10:20]."""

    set: "Variables"
    indices: Indices


class Variables(_Set):
    _kind = "variable"

    def __init__(self, problem: "Problem", id: int, type: str) -> None:
        super().__init__(problem, id)
        self.type = type
        self.size, self.tangent_size = type_size(type)

    def __getitem__(self, which: Which) -> Members:
        return Members(self, self._indices(which))

    @property
    def values(self) -> Array:
        """A copy with a row per variable, or for scalars a number. It is read-only, since a change would be lost."""
        with self.problem._lock:
            values = np.empty(len(self) if self.type == "scalar" else (len(self), self.size))
            self._call("get_values", 0, len(values), values)
        values.flags.writeable = False
        return values

    def set_values(self, values: ArrayLike, which: Which = ALL) -> None:
        self._set_rows("values", values, (self.size,), which)

    def set_constant(self, which: Which = ALL, constant: bool = True, *, components: ArrayLike | None = None) -> None:
        """Holds or frees whole variables, or some components of their steps."""
        for first, count in self._runs(which):
            if components is None:
                self._call("set_constant", first, count, int(constant))
            for component in integers([] if components is None else components, "components").flat:
                self._call("set_constant_component", first, count, int(component), int(constant))

    def set_bounds(self, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        shape = (len(self), self.size)
        self._call("set_bounds", 0, shape[0], shaped(lower, shape, "lower"), shaped(upper, shape, "upper"))

    def append(self, values: ArrayLike) -> Indices:
        """Gives the indices of the new variables, which may be those of removed ones."""
        array = rows(numbers(values, "values"), self.size, "values")
        indices = np.empty(len(array), np.int32)
        self._call("append_variables", len(array), array, indices)
        return indices


def factor_arrays(model: Model, indices: ArrayLike, data: ArrayLike | None) -> tuple[Indices, Array]:
    table = rows(integers(indices, "indices"), len(model.types), "indices")
    if (data is None) != (model.data_size == 0) and len(table) > 0:
        raise ArgumentError(f"the model has {model.data_size} number(s) of data for each factor")
    array = np.empty((len(table), 0)) if data is None else rows(numbers(data, "data"), model.data_size, "data")
    if len(array) != len(table):
        raise ArgumentError(f"there are indices for {len(table)} factor(s), and data for {len(array)}")
    return table, array


class Factors(_Set):
    _kind = "factor"

    @property
    def model(self) -> Model:
        """A callback takes the place of a trace that proves wrong."""
        return self.problem._models[self.id]

    def _inputs(self, indices: Indices) -> Array:
        """A row for each of these factors that is not removed: the values of its variables, and then its data."""
        width = sum(type_size(type)[0] for type in self.model.types) + self.model.data_size
        inputs = np.empty((len(indices), width))
        self._call("get_inputs", len(indices), indices, inputs)
        return np.asarray(inputs[~np.isnan(inputs[:, 0])])

    def set_data(self, data: ArrayLike, which: Which = ALL) -> None:
        self._set_rows("data", data, (self.model.data_size,), which)

    def set_weights(self, weights: ArrayLike, which: Which = ALL) -> None:
        """For a standard deviation s, the weight is 1 / s**2."""
        self._set_rows("weights", weights, (), which)

    def set_information(self, information: ArrayLike, which: Which = ALL) -> None:
        """A symmetric matrix for each factor, or one for all."""
        self._set_rows("information", information, (self.model.residual_size,) * 2, which)

    def set_loss(self, loss: str | Model, scale: float = 1.0) -> None:
        """By its name in docs/models.md, or as a model of one scalar."""
        self._call("set_loss_model" if isinstance(loss, Model) else "set_loss", loss, scale)
        self.problem._kept[self.id, "loss"] = loss

    def set_enabled(self, which: Which, enabled: bool) -> None:
        for first, count in self._runs(which):
            self._call("set_enabled", first, count, int(enabled))

    def evaluate(self, which: Which = ALL) -> tuple[Array, Array]:
        """Each factor's weighted residuals as a row, and the weight that the loss gives it, also if it is disabled."""
        with self.problem._lock:
            indices = self._indices(which)
            first = int(indices.min(initial=len(self)))
            count = int(indices.max(initial=first - 1)) + 1 - first
            residuals, weights = np.empty((count, self.model.residual_size)), np.empty(count)
            self._call("evaluate_factors", first, count, residuals, weights)
        return residuals[indices - first], weights[indices - first]

    def set_argument_held(self, argument: int, held: bool = True) -> None:
        self._call("set_argument_held", argument, int(held))

    def set_shared(self, name: str, values: ArrayLike) -> None:
        array = numbers(values, name)
        self._call("set_shared", name, array.size, array)

    def set_image(self, name: str, pixels: ArrayLike) -> None:
        """Rows x columns, or layers x rows x columns."""
        array = numbers(pixels, name)
        if array.ndim not in (2, 3):
            raise ArgumentError(f"an image has 2 or 3 axes, not {array.ndim}")
        self._call("set_image", name, *(1, *array.shape)[-3:], array)

    def append(self, indices: ArrayLike, data: ArrayLike | None = None) -> Indices:
        """Gives the indices of the new factors, which may be those of removed ones."""
        table, array = factor_arrays(self.model, indices, data)
        appended = np.empty(len(table), np.int32)
        self._call("append_factors", len(table), table, array, appended)
        return appended

    def remove(self, which: Which) -> None:
        indices = self._indices(which)
        self._call("remove_factors", len(indices), indices)
