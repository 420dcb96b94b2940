"""Turns a Python function into a formula, by calling it once with terms in the place of numbers."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from ._library import Error, type_size

# By the names of NumPy's ufuncs.
_SAME = "exp expm1 log log1p log2 log10 sqrt sin cos tan arcsin arccos arctan sinh cosh tanh erf sign floor"
_FORMS = {name: name + "({})" for name in _SAME.split()} | {
    "absolute": "abs({})", "fabs": "abs({})", "negative": "-{}", "positive": "{}", "conjugate": "{}",
    "ceil": "-floor(-{})", "square": "{0} * {0}", "reciprocal": "1 / {}", "exp2": "2^{}",
    "erfc": "erfc({})", "erfcx": "erfcx({})", "expit": "logistic({})",
    "deg2rad": "{} * (pi / 180)", "radians": "{} * (pi / 180)",
    "rad2deg": "{} * (180 / pi)", "degrees": "{} * (180 / pi)",
    "add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}", "divide": "{} / {}", "true_divide": "{} / {}",
    "power": "{}^{}", "float_power": "{}^{}", "arctan2": "atan2({}, {})", "hypot": "norm([{}, {}])",
    "remainder": "{0} - {1} * floor({0} / {1})", "maximum": "max({}, {})", "minimum": "min({}, {})",
    "less": "{} < {}", "less_equal": "{} <= {}", "greater": "{} > {}", "greater_equal": "{} >= {}",
    "equal": "{} == {}", "not_equal": "{} != {}",
    "logical_and": "{} and {}", "logical_or": "{} or {}", "logical_not": "not {}", "where": "select({}, {}, {})",
}  # fmt: skip
_GROUPS = {"so2": 2, "se2": 2, "so3": 3, "se3": 3, "sim3": 3}  # with the dimension that each acts in


class TraceError(Error, TypeError):
    """The function needs the value of a term, or does something that a formula cannot."""


class Tape:
    """The lines of a formula."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def define(self, expression: str) -> str:
        name = f"t{len(self.lines)}"
        self.lines.append(f"{name} = {expression}")
        return name

    def array(self, name: str, *shape: int) -> Any:
        terms = [Term(self, f"{name}[{', '.join(map(str, index))}]") for index in np.ndindex(*shape)]
        return np.array(terms, dtype=object).reshape(shape)

    def declare(self, keyword: str, type: str) -> Any:
        """The value for a function's argument: a term, an array of them, a Transform, or a tuple for a product."""
        type_size(type)
        parts = [part.replace(" ", "") for part in type.split("*")]
        names = [f"a{len(self.lines)}_{i}" for i in range(len(parts))]
        self.lines.append(f"{keyword} ({', '.join(names)}): {type}")
        values = [self._part(name, part) for name, part in zip(names, parts, strict=True)]
        return values[0] if len(values) == 1 else tuple(values)

    def _part(self, name: str, type: str) -> Any:
        if type in _GROUPS:
            return Transform(self, name, type)
        if type == "scalar":
            return Term(self, name)
        return self.array(name, *map(int, type[type.index("(") + 1 : -1].split(",")))

    def formula(self, result: object) -> str:
        return "\n".join([*self.lines, *(f"residual {text_of(entry)}" for entry in flattened(result))])


def flattened(result: object) -> list[object]:
    if isinstance(result, np.ndarray):
        return list(result.flat)
    return [entry for part in result for entry in flattened(part)] if isinstance(result, list | tuple) else [result]


def text_of(value: object) -> str:
    if isinstance(value, Term):
        return value.text
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return text_of(value.item())
    if not isinstance(value, float | int | np.bool_ | numbers.Real):
        raise TraceError(f"a formula has no place for {type(value).__name__}")
    number = float(value)
    if not math.isfinite(number):
        return "(0 / 0)" if math.isnan(number) else f"({math.copysign(1, number)} / 0)"
    return f"({number!r})"


def _on_numbers(name: str) -> Any:
    if hasattr(np, name):
        return getattr(np, name)
    import scipy.special

    return getattr(scipy.special, name)


def apply(name: str, *operands: Any) -> Any:
    """Entry by entry, if an operand is an array."""
    if name not in _FORMS:
        raise TraceError(f"a formula has no function {name}")
    term = None
    for operand in operands:
        if isinstance(operand, Term):
            term = operand
        elif isinstance(operand, list | tuple) or (isinstance(operand, np.ndarray) and operand.ndim > 0):
            boxed = (
                np.array([one], dtype=object) if isinstance(one, Term) else np.asarray(one, dtype=object)
                for one in operands
            )
            return np.frompyfunc(lambda *entries: apply(name, *entries), len(operands), 1)(*boxed)
    if term is None:
        return _on_numbers(name)(*operands)
    return type(term)(term.tape, term.tape.define(_FORMS[name].format(*map(text_of, operands))))


def _method(name: str, swapped: bool = False) -> Callable[..., Any]:
    if swapped:
        return lambda self, other: apply(name, other, self)
    return lambda *operands: apply(name, *operands)


class Term:
    """A number of a formula. It works with operators, NumPy's elementwise functions and numpy.where."""

    __slots__ = ("tape", "text")

    def __init__(self, tape: Tape, text: str) -> None:
        self.tape, self.text = tape, text

    __add__, __radd__ = _method("add"), _method("add", True)
    __sub__, __rsub__ = _method("subtract"), _method("subtract", True)
    __mul__, __rmul__ = _method("multiply"), _method("multiply", True)
    __truediv__, __rtruediv__ = _method("divide"), _method("divide", True)
    __pow__, __rpow__ = _method("power"), _method("power", True)
    __mod__, __rmod__ = _method("remainder"), _method("remainder", True)
    __neg__, __pos__, __abs__ = _method("negative"), _method("positive"), _method("absolute")
    __lt__, __le__, __gt__, __ge__ = map(_method, ("less", "less_equal", "greater", "greater_equal"))
    __eq__, __ne__ = _method("equal"), _method("not_equal")
    __and__, __or__, __invert__ = _method("logical_and"), _method("logical_or"), _method("logical_not")

    def _refuse(self) -> NoReturn:
        raise TraceError("a term has no value yet: use NumPy's functions and not math's, and numpy.where and not if")

    __bool__ = __float__ = __index__ = _refuse

    def __getattr__(self, name: str) -> Any:
        """NumPy applies its functions to an array of objects by calling their methods."""
        if name not in _FORMS:
            raise AttributeError(f"a term has no {name!r}")
        return lambda *others: apply(name, self, *others)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: object, **keywords: object) -> Any:
        if method != "__call__" or keywords:
            raise TraceError(f"a term cannot go through numpy.{ufunc.__name__} in this way")
        return apply(ufunc.__name__, *operands)

    def __array_function__(self, function: Any, _types: object, operands: Sequence[Any], keywords: object) -> Any:
        name = function.__name__
        if name in ("zeros_like", "ones_like"):
            return float(name == "ones_like")
        if name not in ("where", "clip") or len(operands) != 3 or keywords:
            raise TraceError(f"a formula has no function numpy.{name}")
        return (
            apply(name, *operands)
            if name == "where"
            else apply("minimum", apply("maximum", *operands[:2]), operands[2])
        )


class Column(Term):
    """Stands for a whole array, entry by entry. Within an array of objects, NumPy would take it for its own mean."""

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise TraceError("a column cannot become an array")


def _vector(entries: object) -> str:
    return f"[{', '.join(map(text_of, flattened(entries)))}]"


class Transform:
    """A rotation or a pose in a traced function. `a * b` composes two, and `a * point` moves a point."""

    __array_ufunc__ = None

    def __init__(self, tape: Tape, text: str, type: str) -> None:
        self._tape, self._text, self.type = tape, text, type

    def _transform(self, expression: str, type: str) -> "Transform":
        return Transform(self._tape, self._tape.define(expression), type)

    def _array(self, expression: str, *shape: int) -> Any:
        return self._tape.array(self._tape.define(expression), *shape)

    def __mul__(self, other: object) -> Any:
        if isinstance(other, Transform):
            return self._transform(f"{self._text} * {other._text}", max(self.type, other.type, key=type_size))
        return self._array(f"{self._text} * {_vector(other)}", _GROUPS[self.type])

    __matmul__ = __mul__

    def inverse(self) -> "Transform":
        return self._transform(f"inverse({self._text})", self.type)

    def log(self) -> Any:
        """The step from the identity."""
        return self._array(f"log({self._text})", type_size(self.type)[1])

    def matrix(self) -> Any:
        """Of the rotation."""
        return self._array(f"matrix({self._text})", *2 * [_GROUPS[self.type]])

    def coefficients(self) -> Any:
        return self._array(f"coefficients({self._text})", type_size(self.type)[0])

    @property
    def rotation(self) -> "Transform":
        return self._transform(f"{self._text}.rotation", f"so{_GROUPS[self.type]}")

    @property
    def translation(self) -> Any:
        return self._array(f"{self._text}.translation", _GROUPS[self.type])


def group_exp(type: str, step: object) -> Transform:
    """In a traced function: the "so2", "se2", "so3", "se3" or "sim3" of a step, such as a rotation vector."""
    tapes = [entry.tape for entry in flattened(step) if isinstance(entry, Term)]
    if type not in _GROUPS or not tapes:
        raise TraceError(f"group_exp takes one of {', '.join(_GROUPS)}, and a step that depends on an argument")
    return Transform(tapes[0], tapes[0].define(f"{type}_exp({_vector(step)})"), type)


def trace(function: Callable[..., object], variables: Sequence[str], data: Sequence[str]) -> str:
    tape = Tape()
    arguments = [tape.declare("variable", type) for type in variables] + [tape.declare("data", type) for type in data]
    return tape.formula(function(*arguments))
