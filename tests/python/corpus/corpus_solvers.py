"""Runs a case through lsqkit and through SciPy. The cost of a result is always NumPy's."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.optimize
from corpus_case import Array, Case

import lsqkit


@dataclass(frozen=True)
class Result:
    x: Array
    cost: float
    termination: str
    iterations: int  # for SciPy, the evaluations of the residuals
    message: str = ""


@functools.cache
def traced(function: Callable[..., object], size: int, data_size: int) -> lsqkit.Model:
    return lsqkit.Model.trace(function, [f"vector({size})"], [f"vector({data_size})"])


def assembled(case: Case) -> tuple[lsqkit.Problem, lsqkit.Variables]:
    problem = lsqkit.Problem()
    variable = problem.add_variables(f"vector({len(case.start)})", [case.start])
    if case.bounds:
        variable.set_bounds(*case.bounds)
    model = traced(case.function, len(case.start), case.data.shape[1])
    problem.add_factors(model, [variable], [0] * len(case.data), case.data)
    return problem, variable


def by_lsqkit(case: Case, limit: int, **options: Any) -> Result:
    problem, variable = assembled(case)
    try:
        report = problem.solve(max_iterations=limit, **options)
    except lsqkit.NumericError as error:
        return Result(case.start, case.cost(case.start), "refused", 0, str(error))
    x = variable.values.ravel()
    return Result(x, case.cost(x), report.termination, report.iterations, report.message)


def by_scipy(case: Case, start: Array, limit: int, tolerance: float = 1e-8) -> Result:
    """MINPACK with its own scaling and the exact Jacobian. It has no bounds, so those go to the reflective method."""
    if not np.isfinite(case.residuals(start)).all():
        return Result(start, np.inf, "refused", 0)
    settings = {"x_scale": "jac", "max_nfev": limit, "ftol": tolerance, "xtol": tolerance, "gtol": tolerance}
    with np.errstate(all="ignore"):
        if case.bounds:
            found, x = reflective(case, start, settings)
        else:
            found = scipy.optimize.least_squares(case.residuals, start, case.jacobian, method="lm", **settings)
            x = found.x
    return Result(x, case.cost(x), "converged" if found.success else "limit", found.nfev)


def reflective(case: Case, start: Array, settings: dict[str, Any]) -> tuple[Any, Array]:
    """SciPy's tests of the step, the gradient and the distance to a bound have units, so it gets numbers near 1."""
    assert case.bounds
    unit = np.where(case.start == 0, 1, np.abs(case.start))
    found = scipy.optimize.least_squares(
        lambda y: case.residuals(y * unit),
        start / unit,
        lambda y: case.jacobian(y * unit) * unit,
        (case.bounds[0] / unit, case.bounds[1] / unit),
        **(settings | {"gtol": None}),
    )
    return found, found.x * unit


def polished(case: Case, x: Array) -> Result:
    return by_scipy(case, x, limit=100, tolerance=1e-10)
