"""Models: the residual function that all factors of a set share."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

from . import _symbolic, _tracing
from ._arrays import shaped, view
from ._library import ArgumentError, Handle, callback, type_size

_Pointers = ctypes.POINTER(ctypes.c_void_p)
_Evaluation = ctypes.CFUNCTYPE(
    ctypes.c_int32, ctypes.c_void_p, ctypes.c_int64, _Pointers, ctypes.c_void_p, ctypes.c_void_p, _Pointers
)


class Model(Handle):
    """Model(text) is a formula (docs/formulas.md), or a built-in model by its name."""

    def __init__(self, text: str) -> None:
        super().__init__("model", "model_parse" if "residual" in text or "\n" in text else "model_builtin", text)
        self._describe()

    def _describe(self) -> None:
        arity, self.data_size, self.residual_size = self._sizes(ctypes.c_int32, 3, "model_get_size")
        self.types: list[str] = [self._get(ctypes.c_char_p, "model_get_type", k) for k in range(arity)]

    @staticmethod
    def trace(function: Callable[..., object], variables: Sequence[str], data: Sequence[str] | str = ()) -> "Model":
        """function(*variables, *data) gives one factor's residuals. It is called once, with terms for those types."""
        return Model(_tracing.trace(function, variables, [data] if isinstance(data, str) else data))

    @staticmethod
    def from_sympy(residuals: Any, variables: Sequence[Any], data: Any = ()) -> "Model":
        """Expressions or equations. Each variable is a symbol or a sequence of them, and so is the data."""
        return Model(_symbolic.formula_of(residuals, variables, data))

    @staticmethod
    def from_callback(
        function: Callable[..., Any],
        variables: Sequence[str],
        residual_size: int,
        data_size: int = 0,
        *,
        jacobians: bool = False,
    ) -> "Model":
        """function(*variables, data) takes arrays with a row per factor, and gives their residuals.

        Without data there is no such argument. With `jacobians` it gives the residuals and a list of their derivatives
        by each variable's step, factors x residuals x step; otherwise those come from central differences.
        """
        sizes = [type_size(type) for type in variables]

        def evaluate(count: int, values: Any, data: int | None, residuals: int, derivatives: Any) -> None:
            arguments = [view(values[k], count, size).copy() for k, (size, _) in enumerate(sizes)]
            result = function(*arguments, *([view(data, count, data_size).copy()] if data_size else []))
            if jacobians and len(result[1]) != len(sizes):
                raise ArgumentError(f"a callback must give its residuals and a list of {len(sizes)} Jacobian(s)")
            shape: tuple[int, ...] = (count, residual_size)
            view(residuals, *shape)[...] = shaped(result[0] if jacobians else result, shape, "the residuals")
            for k, (_, tangent) in enumerate(sizes if jacobians and derivatives else []):
                shape = (count, residual_size, tangent)
                view(derivatives[k], *shape)[...] = shaped(result[1][k], shape, f"Jacobian {k}")

        model = Model.__new__(Model)
        model._callback = callback(_Evaluation, evaluate)
        types = (ctypes.c_char_p * len(variables))(*(type.encode() for type in variables))
        Handle.__init__(
            model,
            "model",
            "model_from_callback",
            len(variables),
            types,
            data_size,
            residual_size,
            int(jacobians),
            model._callback,
            None,
        )
        model._describe()
        return model

    _callback: object = None

    def generate(self, target: str) -> str:
        """Its source code as "c", "opencl" or "cuda"."""
        return str(self._get(ctypes.c_char_p, "model_generate", target))

    def __repr__(self) -> str:
        return f"<model of {', '.join(self.types)}: {self.data_size} data, {self.residual_size} residual(s)>"
