"""Turns SymPy's expressions into a formula. SymPy itself is not imported."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._tracing import TraceError, apply, trace

# By the names of SymPy's classes. Any other has its name in NumPy.
_NAMES = {
    "Add": "add", "Mul": "multiply", "Pow": "power", "Abs": "absolute", "Max": "maximum", "Min": "minimum",
    "Mod": "remainder", "asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2", "ceiling": "ceil",
    "StrictLessThan": "less", "LessThan": "less_equal", "StrictGreaterThan": "greater", "GreaterThan": "greater_equal",
    "Equality": "equal", "Unequality": "not_equal", "And": "logical_and", "Or": "logical_or", "Not": "logical_not",
}  # fmt: skip


def _listed(items: Any) -> list[Any]:
    """Matrices have no __iter__."""
    return list(items) if hasattr(items, "__len__") else [items]


def _evaluate(expression: Any, known: dict[Any, Any]) -> Any:
    if expression in known:
        return known[expression]
    kind = type(expression).__name__
    if kind in ("BooleanTrue", "BooleanFalse"):
        return float(bool(expression))
    if getattr(expression, "is_number", True):
        return float(expression)
    if expression.is_Symbol:
        raise TraceError(f"the symbol {expression} is neither a variable nor data")
    if kind == "Piecewise":
        value: Any = np.nan
        for branch, condition in reversed(expression.args):
            value = apply("where", _evaluate(condition, known), _evaluate(branch, known), value)
    else:
        function = functools.partial(apply, _NAMES.get(kind, kind))
        operands = [_evaluate(operand, known) for operand in expression.args]
        value = function(operands[0]) if len(operands) == 1 else functools.reduce(function, operands)
    known[expression] = value
    return value


def formula_of(residuals: Any, variables: Sequence[Any], data: Any) -> str:
    groups = [_listed(group) for group in (*variables, data) if _listed(group)]

    def function(*arguments: Any) -> list[Any]:
        known = {
            symbol: term
            for group, terms in zip(groups, arguments, strict=True)
            for symbol, term in zip(group, terms, strict=True)
        }
        sides = (one.lhs - one.rhs if getattr(one, "is_Equality", False) else one for one in _listed(residuals))
        return [_evaluate(residual, known) for residual in sides]

    types = [f"vector({len(group)})" for group in groups]
    return trace(function, types[: len(variables)], types[len(variables) :])
