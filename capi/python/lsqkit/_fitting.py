"""Curve fitting with the call of scipy.optimize.curve_fit."""

import functools
import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, numbers, shaped
from ._differences import derivative
from ._fit_covariance import fit_covariance
from ._library import ArgumentError, Error, NumericError
from ._members import Variables
from ._model import Model
from ._problem import Problem
from ._trace_check import CALLED_BACK, agree, finite_sizes, nudged, residuals_beside
from ._tracing import Column, Tape, text_of

# Those of `lsqkit fit`, but for a tolerance that leaves the last digits alone.
_DEFAULTS: dict[str, Any] = {
    "max_iterations": 10000,
    "cost_tolerance": 1e-14,
}
_RENAMED = {
    "maxfev": "max_iterations",
    "max_nfev": "max_iterations",
    "ftol": "cost_tolerance",
    "xtol": "step_tolerance",
}
_WITHOUT_EFFECT = {"gtol", "epsfcn", "factor", "diag", "x_scale", "diff_step", "tr_solver", "tr_options", "verbose"}
_LOSSES = {"linear": "none", "soft_l1": "soft-l1"}
_EPSILON = float(np.finfo(float).eps)
_TRACE_TOLERANCE = 1e-8  # of the curve's size, which leaves half the digits to cancellation within the function

_model = functools.lru_cache(maxsize=128)(Model)


@dataclass
class _Curve:
    function: Callable[..., Any]
    jacobian: Callable[..., Any] | None
    x: Any
    y: Array
    sigma: Array | None  # deviations, or the Cholesky factor of a covariance

    def whitened(self, rows: Array) -> Array:
        if self.sigma is None:
            return rows
        return np.asarray(np.linalg.solve(self.sigma, rows) if self.sigma.ndim == 2 else (rows.T / self.sigma).T)

    def residuals(self, parameters: Array) -> Array:
        return self.whitened(shaped(self.function(self.x, *parameters), self.y.shape, "the result of f") - self.y)

    def derivatives(
        self, parameters: Array, residuals: Array, bounds: tuple[Array, Array], stretch: float = 1
    ) -> Array:
        """By central differences, or by one-sided ones at a bound."""
        if self.jacobian is not None:
            return self.whitened(
                shaped(self.jacobian(self.x, *parameters), (len(self.y), len(parameters)), "the result of jac")
            )

        def moved(c: int, value: float) -> Array:
            return self.residuals(np.where(np.arange(len(parameters)) == c, value, parameters))

        magnitude = np.abs(self.whitened(self.y)).max()
        columns = np.empty((len(self.y), len(parameters)))
        for c, value in enumerate(parameters):
            limits = bounds[0][c], bounds[1][c]
            columns[:, c] = derivative(functools.partial(moved, c), value, residuals, limits, magnitude, stretch)
        return columns

    def errors_of_differences(self, parameters: Array, jacobian: Array, bounds: tuple[Array, Array]) -> Array:
        """Another step has another rounding and another truncation error, so the change in J stands for both."""
        return np.asarray(self.derivatives(parameters, self.residuals(parameters), bounds, stretch=0.6) - jacobian)


def _traced(curve: _Curve, count: int) -> tuple[Model, Array] | None:
    """A factor per point, if the function treats each on its own and can be traced."""
    x = curve.x
    if not isinstance(x, np.ndarray) or x.ndim not in (1, 2) or x.shape[-1] != len(curve.y):
        return None
    if curve.sigma is not None and curve.sigma.ndim == 2:
        return None
    inputs = 1 if x.ndim == 1 else len(x)
    tape = Tape()
    tape.lines += [f"variable p: vector({count})", f"data x: vector({inputs})", "data y, sigma"]
    columns = tuple(Column(tape, f"x[{i}]") for i in range(inputs))
    parameters = (Column(tape, f"p[{i}]") for i in range(count))
    try:
        value = curve.function(columns[0] if x.ndim == 1 else columns, *parameters)
        model = _model(f"{tape.formula(())}\nresidual ({text_of(value)} - y) / sigma")
    except Exception:  # if it is the function's own, calling it with numbers will raise it again
        return None
    data = np.empty((len(curve.y), inputs + 2))
    data.T[:inputs], data[:, -2], data[:, -1] = x, curve.y, 1 if curve.sigma is None else curve.sigma
    return model, data


def _trace_holds(curve: _Curve, problem: Problem, values: Array) -> bool:
    """At the problem's present `values`. The function gets a copy of x, which it may change."""
    with np.errstate(all="ignore"):
        direct = replace(curve, x=curve.x.copy()).residuals(values)
        size = finite_sizes(np.abs(direct) + np.abs(curve.whitened(curve.y)))
    traced = residuals_beside(problem, direct)
    tolerance = _TRACE_TOLERANCE * (size + size.sum() / size.size)
    return agree(traced, direct, tolerance) or agree(traced, direct, tolerance + _rounding_of(problem, values))


def _rounding_of(problem: Problem, values: Array) -> Array | float:
    """What rounding does to residuals whose terms are large and cancel, as in a nearly singular basis."""
    try:
        jacobian = problem._jacobian()[0][0].reshape(-1, len(values))
    except NumericError:
        return 0.0
    return np.asarray(len(values) * _EPSILON * np.abs(jacobian) @ np.abs(values))


def _trace_holds_at_start(curve: _Curve, parameters: Variables, start: Array, bounds: tuple[Array, Array]) -> bool:
    """And beside it, on the side that the bounds allow."""
    if not _trace_holds(curve, parameters.problem, start):
        return False
    ahead = nudged(start)
    beside = np.where((bounds[0] <= ahead) & (ahead <= bounds[1]), ahead, 2 * start - ahead).clip(*bounds)
    parameters.set_values(beside)
    holds = _trace_holds(curve, parameters.problem, beside)
    parameters.set_values(start)
    return holds


def _by_callback(curve: _Curve, count: int, bounds: tuple[Array, Array]) -> tuple[Model, Array]:
    """The library asks for some points at a time, and the function gives all."""

    @functools.lru_cache(maxsize=4)
    def rows_at(key: bytes) -> tuple[Array, Array]:
        parameters = np.frombuffer(key)
        residuals = curve.residuals(parameters)
        return residuals, curve.derivatives(parameters, residuals, bounds)

    def evaluate(parameters: Array, points: Array) -> tuple[Array, list[Array]]:
        residuals, derivatives = rows_at(parameters[0].tobytes())
        which = points[:, 0].astype(int)
        return residuals[which, None], [derivatives[which, None]]

    return Model.from_callback(evaluate, [f"vector({count})"], 1, 1, jacobians=True), np.arange(float(len(curve.y)))


def _start_of(f: Callable[..., Any], p0: ArrayLike | None, bounds: Any) -> tuple[Array, tuple[Array, Array]]:
    if p0 is None:
        kinds = [parameter.kind for parameter in inspect.signature(f).parameters.values()]
        count = sum(kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD for kind in kinds) - 1
        if count < 1:
            raise ArgumentError("the number of parameters cannot be read from f; give p0")
    else:
        count = np.size(p0)
    lower, upper = (
        np.full(count, end) if isinstance(end, float) else shaped(end, (count,), "a bound")
        for end in ((bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds)
    )
    if p0 is not None:
        return numbers(p0, "p0").ravel(), (lower, upper)
    with np.errstate(invalid="ignore"):
        inside = np.select(
            [np.isfinite(upper - lower), np.isfinite(lower), np.isfinite(upper)],
            [(lower + upper) / 2, lower + 1, upper - 1],
            1.0,
        )
    return inside, (lower, upper)


def _points_of(
    xdata: Any, ydata: ArrayLike, sigma: ArrayLike | None, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Array, Array | None]:
    if nan_policy not in (None, "raise", "omit"):
        raise ArgumentError(f"nan_policy is 'raise', 'omit' or None, not {nan_policy!r}")
    x = numbers(xdata, "xdata") if isinstance(xdata, list | tuple) or hasattr(xdata, "__array__") else xdata
    y = numbers(ydata, "ydata")
    if y.ndim != 1 or y.size == 0:
        raise ArgumentError(f"ydata must be a vector that is not empty, not of the shape {y.shape}")
    deviations = None if sigma is None else shaped(sigma, y.shape * (2 if np.ndim(sigma) == 2 else 1), "sigma")
    if nan_policy == "omit":
        keep = ~(np.isnan(y) | np.isnan(x).reshape(-1, len(y)).any(axis=0))
        x, y = x[..., keep], y[keep]
        deviations = None if deviations is None else deviations[np.ix_(*deviations.ndim * [keep])]
    if check_finite is not False and not (
        np.isfinite(y).all() and (not isinstance(x, np.ndarray) or np.isfinite(x).all())
    ):
        raise ArgumentError("xdata and ydata must not contain infs or NaNs")
    if deviations is not None and deviations.ndim == 2:
        try:
            return x, y, np.asarray(np.linalg.cholesky(deviations))
        except np.linalg.LinAlgError:
            raise ArgumentError("sigma must be positive definite") from None
    return x, y, deviations


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    loss: str = "linear",
    f_scale: float = 1.0,
    **options: Any,
) -> tuple[Any, ...]:
    """Fits ydata = f(xdata, *parameters), and gives the parameters and their covariance, as SciPy does.

    A function of NumPy's elementwise operations is traced, and gets exact derivatives; any other is called back.
    So is one whose trace does not give its values at the start or at the result, with a RuntimeWarning.
    `method` has no effect. Further keywords are SciPy's, or the options of docs/options.md.
    """
    if method not in (None, "lm", "trf", "dogbox"):
        raise ArgumentError(f"method is 'lm', 'trf', 'dogbox' or None, not {method!r}")
    start, limits = _start_of(f, p0, bounds)
    curve = _Curve(f, jac if callable(jac) else None, *_points_of(xdata, ydata, sigma, check_finite, nan_policy))
    settings = {
        _RENAMED.get(name, name): value
        for name, value in options.items()
        if name not in _WITHOUT_EFFECT and value is not None
    }
    callback = settings.pop("callback", None)

    def assemble(model: Model, data: Array) -> tuple[Problem, Variables]:
        problem = Problem()
        parameters = problem.add_variables(model.types[0], start[None])
        points = problem.add_factors(model, [parameters], np.zeros(len(data), np.int32), data)
        if max(limits[0].max(), -limits[1].min()) > -np.inf:
            parameters.set_bounds(*limits)
        if loss != "linear":
            points.set_loss(
                _model("variable s\nresidual atan(s)") if loss == "arctan" else _LOSSES.get(loss, loss), f_scale
            )
        return problem, parameters

    traced = _traced(curve, len(start))
    report = None
    if traced is not None:
        problem, parameters = assemble(*traced)
        if _trace_holds_at_start(curve, parameters, start, limits):
            report = problem._solve(callback, settings, _DEFAULTS)
            if not _trace_holds(curve, problem, parameters.values[0]):
                report = None
    has_exact_derivatives = report is not None or curve.jacobian is not None
    if report is None:
        if traced is not None:
            warnings.warn(CALLED_BACK, RuntimeWarning, stacklevel=2)
        problem, parameters = assemble(*_by_callback(curve, len(start), limits))
        report = problem._solve(callback, settings, _DEFAULTS)
        if traced is not None:
            report._warn_of_trace(CALLED_BACK, 0)
    if report.termination not in ("converged", "target_cost"):
        raise Error(f"Optimal parameters not found: {report.message}")

    jacobian = problem._jacobian()[0][0].reshape(len(curve.y), len(start))
    errors = (
        None if has_exact_derivatives else curve.errors_of_differences(parameters.values[0].copy(), jacobian, limits)
    )
    if loss != "linear":
        roots = np.sqrt(problem.loss_weights())[:, None]
        jacobian *= roots
        errors = None if errors is None else errors * roots
    freedom = len(curve.y) - len(start)
    variance = 1.0 if absolute_sigma else 2 * report.final_cost / freedom if freedom > 0 else np.inf
    covariance = fit_covariance(jacobian, variance, f, errors)
    result = (parameters.values[0].copy(), covariance)
    if not full_output:
        return result
    return (*result, {"nfev": report.iterations + 1, "fvec": problem.residuals(), "report": report}, report.message, 1)
