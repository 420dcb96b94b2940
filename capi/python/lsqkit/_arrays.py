"""Arrays as the library takes them. It cannot see their lengths, so every shape is checked here."""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._library import ArgumentError

Array = NDArray[np.float64]
Indices = NDArray[np.int32]


def numbers(values: ArrayLike, name: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind == "c":
        raise ArgumentError(f"{name} must be real, not complex")
    return np.asarray(array, np.float64, order="C")


def integers(values: ArrayLike, name: str, dtype: Any = np.int32) -> NDArray[Any]:
    array = np.asarray(values)
    with np.errstate(invalid="ignore"):
        cast = np.asarray(array, dtype, order="C")
    if array.dtype != dtype and not np.array_equal(cast, array):
        raise ArgumentError(f"{name} must be whole numbers of {8 * cast.itemsize} bits")
    return cast


def rows(array: NDArray[Any], width: int, name: str) -> NDArray[Any]:
    """A row per member. One member may be a plain vector, and so may members of one number."""
    if array.size == 0 and width > 0:
        return array.reshape(0, width)
    if (array.ndim >= 2 and math.prod(array.shape[1:]) == width) or (array.ndim < 2 and width in (1, array.size)):
        return array.reshape(-1, width) if width > 0 else array
    raise ArgumentError(f"{name} must have a row of {width} number(s) for each member, not the shape {array.shape}")


def shaped(values: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    """Broadcast to that shape, whose axes of length 1 may be left out."""
    array = numbers(values, name)
    if array.shape == tuple(length for length in shape if length != 1) or array.shape == shape:
        return array.reshape(shape)
    try:
        return np.ascontiguousarray(np.broadcast_to(array, shape))
    except ValueError:
        raise ArgumentError(f"{name} must have the shape {shape}, not {array.shape}") from None


def view(address: int | None, *shape: int) -> Array:
    """Of memory that the library lends to a callback."""
    if not address:
        return np.empty(shape)
    return np.ctypeslib.as_array((ctypes.c_double * math.prod(shape)).from_address(address)).reshape(shape)
