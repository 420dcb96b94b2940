"""Assembly, solving and marginalization."""

import ctypes
import functools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _library
from ._arrays import Array, Indices, numbers, rows, shaped
from ._interruption import Interruptible
from ._library import ArgumentError, Handle, Options, type_size
from ._members import Factors, Members, Variables, factor_arrays
from ._model import Model
from ._report import Report
from ._trace_check import CALLED_BACK, TracedFunction

if TYPE_CHECKING:
    import scipy.sparse

_Iteration = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p)
_STOP_IF_INTERRUPTED = _Iteration(lambda _user, _report: _library.has_deferred())


_Settings = tuple[tuple[str, Any], ...]


def _options(settings: _Settings, defaults: _Settings, hook: object) -> Options:
    options = Options(dict(settings))
    for name, value in defaults:
        options._call("options_set_default", name, str(value))
    options._call("options_set_callback", hook, None)
    return options


@functools.lru_cache(maxsize=32)
def _shared_options(settings: _Settings, defaults: _Settings, interruptible: bool) -> Options:
    return _options(settings, defaults, _STOP_IF_INTERRUPTED if interruptible else None)


@dataclass
class Prior:
    """Costs |residuals + jacobian @ d|**2 / 2, where d is the step from `origin` to the values of `variables`."""

    variables: list[Members]
    origin: Array
    jacobian: Array
    residuals: Array


def _type_of_rows(data: ArrayLike) -> str:
    shape = np.shape(data)[1:]
    return f"{'vector' if len(shape) == 1 else 'matrix'}({', '.join(map(str, shape))})" if shape else "scalar"


class Problem(Handle):
    """Sets of variables, joined by sets of factors. Its cost is half the sum of their squared residuals."""

    def __init__(self) -> None:
        super().__init__("problem", "problem_new")
        self._types: list[str] = []  # per variable set; the sets themselves would make a cycle
        self._models: dict[int, Model] = {}  # by factor set
        self._kept: dict[object, object] = {}  # whatever else has callbacks
        self._traced: dict[int, TracedFunction] = {}  # by factor set
        self._called_back: list[int] = []  # the factor sets whose traces were wrong

    def add_variables(self, type: str, values: ArrayLike) -> Variables:
        """Of a type such as "vector(3)" or "se3" (docs/models.md), with a row of `values` for each."""
        array = rows(numbers(values, "values"), type_size(type)[0], "values")
        with self._lock:
            id = self._get(ctypes.c_int32, "problem_add_variables", type, len(array), array)
            self._types.append(type)
        return Variables(self, id, type)

    def add_factors(
        self,
        model: Model | str | Callable[..., object],
        sets: Sequence[Variables],
        indices: ArrayLike,
        data: ArrayLike | None = None,
    ) -> Factors:
        """Factor i joins variable indices[i, k] of sets[k], for each argument k of the model, and has data[i].

        A text is made a Model. A function is traced, and gets one factor's variables and then its row of data. If
        the trace does not give the function's values, now or at the result of a solve, it is called back instead.
        """
        ids = np.array([self._id_of(one) for one in sets], np.int32)
        if isinstance(model, str):
            model = Model(model)
        elif not isinstance(model, Model):
            return self._add_function(model, sets, indices, data)
        if len(ids) != len(model.types):
            raise ArgumentError(f"the model has {len(model.types)} argument(s), and there are {len(ids)} set(s)")
        table, array = factor_arrays(model, indices, data)
        id = self._get(ctypes.c_int32, "problem_add_factors", model, len(ids), ids, len(table), table, array)
        self._models[id] = model
        return Factors(self, id)

    def _add_function(
        self, function: Callable[..., object], sets: Sequence[Variables], indices: ArrayLike, data: ArrayLike | None
    ) -> Factors:
        traced = TracedFunction(function, [one.type for one in sets], [] if data is None else [_type_of_rows(data)])
        with self._lock:
            factors = self.add_factors(traced.model, sets, indices, data)
            self._traced[factors.id] = traced
            if self._replace_wrong_trace(factors.id):
                warnings.warn(CALLED_BACK, RuntimeWarning, stacklevel=3)
        return factors

    def _replace_wrong_trace(self, id: int) -> bool:
        """By a callback, and says whether it did. A function that has changed is no measure of its trace any more."""
        traced = self._traced[id]
        if not traced.differs(Factors(self, id), Problem):
            return False
        if traced.has_changed():
            del self._traced[id]
            return False
        model = traced.as_callback()
        self._call("problem_set_model", id, model, None)
        self._models[id] = model
        self._called_back.append(id)
        del self._traced[id]
        return True

    def solve(self, callback: Callable[[Report], object] | None = None, **options: str | float) -> Report:
        """Leaves the best point in the variables, even after Ctrl-C. The options are those of docs/options.md.

        callback(report) runs at the start and after each iteration, and stops the solve by a true result.
        If a trace is wrong at the result, its function is called back and the solve is done again from the same start.
        """
        with self._lock:
            sets = [Variables(self, id, type) for id, type in enumerate(self._types)] if self._traced else []
            start = [one.values for one in sets]
            report = self._solve(callback, options, {})
            while wrong := [id for id in list(self._traced) if self._replace_wrong_trace(id)]:
                for one, values in zip(sets, start, strict=True):
                    one.set_values(values)
                for id in wrong:
                    warnings.warn(f"factor set {id}: {CALLED_BACK}", RuntimeWarning, stacklevel=2)
                report = self._solve(callback, options, {})
            for id in self._called_back:
                report._warn_of_trace(f"factor set {id}: {CALLED_BACK}", id)
        return report

    def _solve(
        self, callback: Callable[[Report], object] | None, options: dict[str, Any], defaults: dict[str, Any]
    ) -> Report:
        """`defaults` are those of a function such as curve_fit. The report does not warn if they have no effect."""

        def on_iteration(address: int) -> object:
            lent = Report("report", None)
            lent._as_parameter_ = ctypes.c_void_p(address)
            try:
                return callback is not None and callback(lent)
            finally:
                lent._as_parameter_ = None

        with self._lock, Interruptible() as interruptible:
            hook = _library.callback(_Iteration, on_iteration) if callback else None
            settings = tuple(options.items()), tuple(defaults.items())
            handle = _options(*settings, hook) if hook else _shared_options(*settings, interruptible)
            return Report("report", "problem_solve", self, handle)

    def cost(self) -> float:
        return float(self._get(ctypes.c_double, "problem_evaluate_cost"))

    def _evaluate(self, what: str, axis: int) -> Array:
        with self._lock:
            out = np.empty(self._sizes(ctypes.c_int64, 3, "problem_get_jacobian_size")[axis])
            self._call("problem_evaluate_" + what, len(out), out)
        return out

    def residuals(self) -> Array:
        """Weighted and without losses, by factor set and then by factor."""
        return self._evaluate("residuals", 0)

    def loss_weights(self) -> Array:
        """The slope of the loss at each residual: towards 0 for an outlier."""
        return self._evaluate("loss_weights", 0)

    def gradient(self) -> Array:
        return self._evaluate("gradient", 1)

    def _jacobian(self) -> tuple[tuple[Array, Any, Any], tuple[int, int]]:
        with self._lock:
            height, width, entries = self._sizes(ctypes.c_int64, 3, "problem_get_jacobian_size")
            starts, columns, values = np.empty(height + 1, np.int64), np.empty(entries, np.int64), np.empty(entries)
            self._call("problem_evaluate_jacobian", height, entries, starts, columns, values)
        return (values, columns, starts), (height, width)

    def jacobian(self) -> "scipy.sparse.csr_array":
        import scipy.sparse

        return scipy.sparse.csr_array(*self._jacobian())

    def check_derivatives(self, tolerance: float = 1e-5) -> None:
        """Raises NumericError, naming the worst, if one differs from finite differences."""
        self._call("problem_check_derivatives", tolerance)

    def _id_of(self, variables: Variables) -> int:
        if variables.problem is not self:
            raise ArgumentError("these variables belong to another problem")
        return variables.id

    def _named(self, given: Sequence[Members | Variables]) -> tuple[int, Indices, Indices]:
        members = [one[:] if isinstance(one, Variables) else one for one in given]
        sets = np.repeat([self._id_of(one.set) for one in members], [len(one.indices) for one in members])
        indices = np.concatenate([np.empty(0, np.int32), *(one.indices for one in members)])
        return len(sets), sets.astype(np.int32), indices.astype(np.int32)

    def remove(self, *members: Members | Variables) -> None:
        """With all their factors."""
        self._call("problem_remove_variables", *self._named(members))

    def marginalize(self, *members: Members | Variables, **options: str | float) -> None:
        """Removes them too, but keeps what their factors said in the prior (docs/windows.md)."""
        self._call("problem_marginalize", Options(options), *self._named(members))

    @property
    def prior_count(self) -> int:
        """How many priors marginalization has left. get_prior() presents them all as one."""
        return self._sizes(ctypes.c_int64, 1, "problem_get_prior_count")[0]

    def get_prior(self) -> Prior:
        """In square-root form."""
        with self._lock:
            count, stored, height, width = self._sizes(ctypes.c_int64, 4, "problem_get_prior_size")
            sets, indices = np.empty((2, count), np.int32)
            prior = Prior([], np.empty(stored), np.empty((height, width)), np.empty(height))
            self._call("problem_get_prior_variables", count, stored, sets, indices, prior.origin)
            self._call("problem_get_prior_jacobian", height, width, prior.jacobian, prior.residuals)
        prior.variables = [
            Members(Variables(self, int(id), self._types[id]), indices[i : i + 1]) for i, id in enumerate(sets)
        ]
        return prior

    def set_prior(self, prior: Prior) -> None:
        stored = sum(one.set.size * len(one.indices) for one in prior.variables)
        shape = (np.size(prior.residuals), sum(one.set.tangent_size * len(one.indices) for one in prior.variables))
        origin, jacobian = shaped(prior.origin, (stored,), "origin"), shaped(prior.jacobian, shape, "jacobian")
        count, *named = self._named(prior.variables)
        residuals = numbers(prior.residuals, "residuals")
        self._call("problem_set_prior_jacobian", count, stored, *named, origin, *shape, jacobian, residuals)
