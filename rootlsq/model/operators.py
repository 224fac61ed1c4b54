"""Sparse matrices, and matrices that are only ever applied.

A batch of them is an array of objects, so it is selected from and joined like any other batch.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Matrices, Sparse

# BLAS multiplies about this many times as fast as a sparse product does, and repays its copies from so many.
BLAS_GAIN, FEW_PRODUCTS = 40, 1e6


@dataclass(frozen=True)
class Operator:
    """A matrix that is known by what it, and its transpose, make of columns."""

    shape: tuple[int, int]
    forward: Callable[[Floats], Floats]
    backward: Callable[[Floats], Floats]

    __array_ufunc__ = None  # so that NumPy leaves array @ operator to it

    @property
    def T(self) -> "Operator":
        return Operator(self.shape[::-1], self.backward, self.forward)

    def __matmul__(self, right: Floats) -> Floats:
        return self.forward(right) if right.ndim == 2 else self.forward(right[:, None])[:, 0]

    def __rmatmul__(self, left: Floats) -> Floats:
        return (self.T @ left.T).T

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self @ np.eye(self.shape[1]) if self.shape[1] <= self.shape[0] else np.eye(self.shape[0]) @ self


def batch_of(matrices: Iterable[Any]) -> Matrices:
    return np.fromiter(matrices, object)


def rows_of(matrix: Sparse) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def scaled(matrix: Sparse, rows: Floats | None = None, columns: Floats | None = None) -> Sparse:
    """With its rows and columns multiplied by these."""
    factors = 1.0 if rows is None else np.repeat(rows, np.diff(matrix.indptr))
    factors = factors if columns is None else factors * columns[matrix.indices]
    return sparse.csr_array((matrix.data * factors, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def column_squares(matrix: Sparse) -> Floats:
    return np.asarray(np.bincount(matrix.indices, matrix.data**2, matrix.shape[1]), float)


def spread(block: Floats, columns: Ints, width: int) -> Sparse:
    """A sparse matrix with a dense block in these columns."""
    matrix = sparse.csr_array(block)
    return sparse.csr_array((matrix.data, columns[matrix.indices], matrix.indptr), shape=(len(block), width))


def used_columns(matrix: Sparse) -> Ints:
    return np.flatnonzero(np.bincount(matrix.indices, minlength=matrix.shape[1]))


def cross(left: Sparse, right: Sparse) -> Sparse:
    """left.T @ right, by BLAS where the columns in use are nearly full."""
    products = np.diff(left.indptr).astype(float) @ np.diff(right.indptr)
    if products > FEW_PRODUCTS:
        rows, columns = used_columns(left), used_columns(right)
        if BLAS_GAIN * products > left.shape[0] * len(rows) * len(columns):
            block = sparse.coo_array(left[:, rows].toarray().T @ right[:, columns].toarray())
            places = rows[block.row], columns[block.col]
            return sparse.csr_array((block.data, places), shape=(left.shape[1], right.shape[1]))
    return left.T.tocsr() @ right


def bordered(matrix: Sparse, borders: Sparse, corner: Sparse = None) -> Sparse:
    """[[matrix, borders.T], [borders, corner]]. Borders that are too short end in zeros."""
    size, count = matrix.shape[0], borders.shape[0]
    if not count:
        return matrix
    own = size + rows_of(borders)
    blocks = [(rows_of(matrix), matrix.indices, matrix.data)]
    blocks += [(borders.indices, own, borders.data), (own, borders.indices, borders.data)]
    if corner is not None:
        blocks.append((size + rows_of(corner), size + corner.indices, corner.data))
    rows, columns, values = map(np.concatenate, zip(*blocks, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(size + count,) * 2)


def identity(size: int, factor: float = 1.0) -> Sparse:
    return sparse.csr_array((np.full(size, factor), np.arange(size), np.arange(size + 1)), shape=(size, size))
