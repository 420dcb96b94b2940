"""Matrices and their factorizations (docs/qr.md)."""

import ctypes
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Array, numbers
from ._library import ArgumentError, Handle, Options
from ._report import Warned

if TYPE_CHECKING:
    import scipy.sparse


def _apply(
    handle: Handle, name: str, arguments: tuple[int, ...], vectors: ArrayLike, rows_in: int, rows_out: int
) -> Array:
    """To a vector, or to each column of an array."""
    array = numbers(np.transpose(vectors), "a vector")
    if array.ndim not in (1, 2) or array.shape[-1] != rows_in:
        raise ArgumentError(f"expected {rows_in} rows, not the shape {array.shape[::-1]}")
    out = np.empty((*array.shape[:-1], rows_out))
    handle._call(name, *arguments, len(array) if array.ndim == 2 else 1, array, out)
    return out.T


class Matrix(Handle):
    """A copy of a NumPy array or a SciPy sparse matrix. It keeps float32, and the blocks of the format BSR."""

    def __init__(self, matrix: Any) -> None:
        form = getattr(matrix, "format", None)
        if form is None:
            matrix = np.asarray(matrix)
        elif form not in ("csr", "csc", "bsr"):
            matrix, form = matrix.tocsr(), "csr"
        if len(matrix.shape) != 2:
            raise ArgumentError(f"a matrix has 2 axes, not the shape {matrix.shape}")
        structure: list[object] = []
        if form is not None:
            matrix.check_format(full_check=False)
            structure = [
                *getattr(matrix, "blocksize", ()),
                matrix.indptr.astype(np.int64),
                matrix.indices.astype(np.int64),
            ]
        values = matrix if form is None else matrix.data
        single = values.dtype == np.float32
        values = np.ascontiguousarray(values) if single else numbers(values, "a matrix")
        super().__init__(
            "matrix", f"matrix_from_{form or 'dense'}{'_f32' if single else ''}", *matrix.shape, *structure, values
        )

    @staticmethod
    def _made(maker: str, *arguments: object) -> "Matrix":
        matrix = Matrix.__new__(Matrix)
        Handle.__init__(matrix, "matrix", maker, *arguments)
        return matrix

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns, _ = self._sizes(ctypes.c_int64, 3, "matrix_get_size")
        return rows, columns

    def transpose(self) -> "Matrix":
        return Matrix._made("matrix_transpose", self)

    def __matmul__(self, other: "Matrix | ArrayLike") -> Any:
        if isinstance(other, Matrix):
            return Matrix._made("matrix_multiply", self, other)
        return _apply(self, "matrix_apply", (0,), other, *reversed(self.shape))

    def to_scipy(self) -> "scipy.sparse.csr_array":
        import scipy.sparse

        rows, columns, entries = self._sizes(ctypes.c_int64, 3, "matrix_get_size")
        starts, indices, values = np.empty(rows + 1, np.int64), np.empty(entries, np.int64), np.empty(entries)
        self._call("matrix_get_csr", rows, entries, starts, indices, values)
        return scipy.sparse.csr_array((values, indices, starts), (rows, columns))


def _matrix(matrix: Any) -> Matrix:
    return matrix if isinstance(matrix, Matrix) else Matrix(matrix)


class Factorization(Warned):
    """By Cholesky for a symmetric positive definite matrix and else by QR, unless `solver` or a `structure` is given.

    Where rounding may change a solution by a percent, it raises a RuntimeWarning.
    """

    _kind = "factorization"

    def __init__(self, matrix: Any, structure: str | None = None, **options: str | float) -> None:
        super().__init__("factorization", "factorization_new", _matrix(matrix), structure, Options(options))
        self.shape = (int(self._number("rows")), int(self._number("columns")))
        self._raise_doubts(RuntimeWarning)

    @property
    def rank(self) -> int:
        """-1 with CG, which finds none."""
        return int(self._number("rank"))

    def refactor(self, matrix: Any) -> None:
        """One with the same entries as the first, and other values."""
        self._call("factorization_refactor", _matrix(matrix))
        self._raise_doubts(RuntimeWarning)

    def solve(self, b: ArrayLike) -> Array:
        """For a vector, or for each column. QR gives the shortest x that minimizes |A x - b|."""
        return _apply(self, "factorization_solve", (), b, *self.shape)

    def apply_q(self, x: ArrayLike, transpose: bool = False) -> Array:
        return _apply(self, "factorization_apply_q", (int(transpose),), x, self.shape[0], self.shape[0])

    def r(self) -> "scipy.sparse.csr_array":
        with self._lock:
            return Matrix._made("factorization_copy_r", self).to_scipy()

    def permutations(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """With these, A[rows][:, columns] is Q [R; 0]."""
        rows, columns = np.empty(self.shape[0], np.int64), np.empty(self.shape[1], np.int64)
        self._call("factorization_get_permutations", rows, columns)
        return rows, columns
