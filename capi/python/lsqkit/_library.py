"""Loads the C library, calls it without the interpreter lock, and turns its statuses into exceptions."""

import ctypes
import functools
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ._prototypes import PROTOTYPES


class Error(RuntimeError):
    """A call of the library failed, and changed nothing."""


class ArgumentError(Error, ValueError):
    """An index out of range, a NaN, a wrong shape, an unknown name."""


class NumericError(Error, ArithmeticError):
    """A residual or derivative is not finite, or a matrix is not positive definite."""


class CallbackError(Error):
    """A callback failed without an exception of its own."""


class UnsupportedError(Error):
    """A valid request that this problem, CPU or build cannot serve."""


class DeviceError(Error):
    """There is no such device, or it failed."""


_ERRORS: dict[int, type[Exception]] = {
    1: ArgumentError,
    2: NumericError,
    3: MemoryError,
    4: CallbackError,
    5: UnsupportedError,
    7: DeviceError,
}


def _load() -> ctypes.CDLL:
    own = Path(__file__).parent / "lib" / "liblsqkit.so"
    path = os.environ.get("LSQKIT_LIBRARY") or (str(own) if own.exists() else "liblsqkit.so.0")
    try:
        return ctypes.CDLL(path)
    except OSError as error:
        raise ImportError(f"lsqkit cannot load its library: {error}") from None


class _Pointer:
    @staticmethod
    def from_param(value: Any) -> Any:
        return ctypes.c_void_p(value.ctypes.data) if isinstance(value, np.ndarray) else value


class _Text:
    @staticmethod
    def from_param(value: str | None) -> bytes | None:
        if value is not None and "\0" in value:
            raise ValueError("a text has a null character")
        return None if value is None else value.encode()


def _integer(kind: Any) -> Any:
    class Integer:
        @staticmethod
        def from_param(value: int) -> Any:
            if (converted := kind(value)).value != value:  # ctypes would wrap it round
                raise OverflowError(f"{value} is out of range")
            return converted

    return Integer


_library = _load()
_library.lsq_last_error.restype = ctypes.c_char_p
_KINDS = {"p": _Pointer, "s": _Text, "i": _integer(ctypes.c_int32), "l": _integer(ctypes.c_int64), "d": ctypes.c_double}
_thread = threading.local()  # `raised` is what a callback raised during the present call


@functools.cache
def _function(name: str) -> Any:
    function = _library["lsq_" + name]
    function.argtypes = [_KINDS[code] for code in PROTOTYPES[name]]
    return function


def defer(error: BaseException) -> None:
    """Has the present call raise this once the library returns."""
    _thread.__dict__.setdefault("raised", error)


def has_deferred() -> bool:
    return "raised" in _thread.__dict__


def raise_deferred() -> None:
    if has_deferred():
        raise _thread.__dict__.pop("raised")


def call(name: str, *arguments: object) -> None:
    try:
        status = _function(name)(*arguments)
    except ctypes.ArgumentError as error:
        raise ArgumentError(str(error)) from None
    raise_deferred()
    if status != 0:
        raise _ERRORS.get(status, Error)(_library.lsq_last_error().decode(errors="replace").partition(": ")[2])


def get(kind: Any, name: str, *arguments: object) -> Any:
    """What the call writes to its last argument."""
    out = kind()
    call(name, *arguments, ctypes.byref(out))
    return out.value.decode(errors="replace") if kind is ctypes.c_char_p else out.value


def callback(signature: Any, function: Callable[..., object]) -> Any:
    """For the library to call. An exception fails that call, and comes out of it. A true result is passed on as 1."""

    def guarded(_user: object, *arguments: object) -> int:
        try:
            return 1 if has_deferred() or function(*arguments) else 0
        except BaseException as error:
            defer(error)
            return 1

    return signature(guarded)


class Handle:
    """Owns an object of the library. Threads that share one take turns."""

    _as_parameter_: ctypes.c_void_p | None = None

    def __init__(self, kind: str, maker: str | None, *arguments: object) -> None:
        self._free = _freer(kind) if maker else None
        self._lock = threading.RLock()
        if maker:
            self._as_parameter_ = ctypes.c_void_p()
            call(maker, *arguments, ctypes.byref(self._as_parameter_))

    def __del__(self) -> None:
        if self._as_parameter_ and self._free:
            self._free(self._as_parameter_)

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"a {type(self).__name__} lives in the library, and cannot be copied or pickled")

    def _call(self, name: str, *arguments: object) -> None:
        with self._lock:
            call(name, self._as_parameter_, *arguments)

    def _get(self, kind: Any, name: str, *arguments: object) -> Any:
        with self._lock:
            return get(kind, name, self._as_parameter_, *arguments)

    def _sizes(self, kind: Any, count: int, name: str, *arguments: object) -> list[int]:
        """For a call that ends in `count` outputs."""
        outs = [kind() for _ in range(count)]
        self._call(name, *arguments, *map(ctypes.byref, outs))
        return [out.value for out in outs]


@functools.cache
def _freer(kind: str) -> Any:
    function = _library[f"lsq_{kind}_free"]
    function.restype = None
    return function


class Options(Handle):
    """From keywords, which are those of docs/options.md."""

    def __init__(self, values: dict[str, Any]) -> None:
        super().__init__("options", "options_new")
        for name, value in values.items():
            self._call("options_set_text" if isinstance(value, str) else "options_set_number", name, value)


def info(name: str) -> str:
    """One of "version", "cpu", "cpu_supported", "threads", "devices" and "opencl"."""
    return str(get(ctypes.c_char_p, "info", name))


@functools.lru_cache(maxsize=256)
def type_size(type: str) -> tuple[int, int]:
    """The numbers that store a variable, and the components of its step."""
    size, tangent = ctypes.c_int32(), ctypes.c_int32()
    call("type_get_size", type, ctypes.byref(size), ctypes.byref(tangent))
    return size.value, tangent.value
