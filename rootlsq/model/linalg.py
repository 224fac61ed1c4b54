"""Linear algebra on batches of matrices, shaped (rows, columns, batch).

Many small matrices are looped over by column, so that each NumPy call runs along the batch. Few or
large ones go to BLAS and LAPACK. A batch of one broadcasts. `apply` and `transpose` also take a batch of the
sparse matrices of `operators`.
"""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from rootlsq.arrays import Floats, Ints, Mask, Matrices, Sparse

# A pivot below this fraction of its diagonal element marks a row that depends on earlier ones.
SINGULAR = 1e-13
# A constraint within about 1e-5 radians of the span of the others repeats them.
REPEATED = 1e-10
NUMBERS_AT_ONCE = 2**21  # in a dense block of a large problem: 16 MB
LOOPED = 64  # rows, beyond which a singular matrix is halved, so that BLAS does most of the work

_Items = TypeVar("_Items", Sequence[str], Ints)


def parts(items: _Items, length: int) -> Iterator[_Items]:
    """A few at a time, where each needs a dense vector of that length."""
    count = max(NUMBERS_AT_ONCE // max(length, 1), 1)
    return (items[first : first + count] for first in range(0, len(items), count))


def diagonal(matrix: Floats) -> Floats:
    """A writeable view, (rows, batch)."""
    view: Floats = np.einsum("iib->ib", matrix)
    return view


def dot(left: Floats, right: Floats) -> Floats:
    """The scalar product of (rows, batch) vectors."""
    return np.asarray(np.einsum("ib,ib->b", left, right))


def apply(matrix: Matrices, vector: Floats) -> Floats:
    """matrix @ vector."""
    if matrix.ndim == 1:
        return np.column_stack([one @ column for one, column in zip(matrix, vector.T, strict=True)])
    return np.asarray(np.einsum("ijb,jb->ib", matrix, vector))


def product(left: Floats, right: Floats) -> Floats:
    """left @ right."""
    if left.shape[0] * left.shape[1] * right.shape[1] < 3000:
        return np.asarray(np.einsum("ikb,kjb->ijb", left, right))
    return _batch_last(_batch_first(left) @ _batch_first(right))


def transpose(matrix: Matrices) -> Matrices:
    return np.fromiter((one.T for one in matrix), object) if matrix.ndim == 1 else matrix.transpose(1, 0, 2)


def padded(matrix: Sparse, rows: int, columns: int) -> Sparse:
    """With more rows and columns, all 0."""
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.resize(rows, columns)
    matrix.eliminate_zeros()
    return matrix


def gram(matrix: Floats) -> Floats:
    """matrix.T @ matrix."""
    rows, columns, batch = matrix.shape
    if batch < 16 or rows * columns * columns >= 6000:
        stacked = _batch_first(matrix)
        return _batch_last(stacked.transpose(0, 2, 1) @ stacked)
    result = np.empty((columns, columns, batch))
    # Many columns end in zeros, as most parameters and sources leave the outside measurements alone.
    ends = rows - np.argmax(matrix[::-1, :, 0] != 0, axis=0) if rows else np.zeros(columns, int)
    for j, end in enumerate(ends):
        used = slice(None if matrix[end:, j].any() else end)
        np.einsum("kib,kb->ib", matrix[used, j:], matrix[used, j], out=result[j, j:])
        result[j + 1 :, j] = result[j, j + 1 :]
    return result


class Cholesky:
    """matrix = L L^T. Rows that depend on earlier ones are marked, and left out of every solution."""

    def __init__(self, matrix: Floats, singular: float = SINGULAR, reference: Floats | None = None) -> None:
        """`reference` is the diagonal before any elimination that has already been done."""
        size, _, batch = matrix.shape
        floor = singular * abs(diagonal(matrix) if reference is None else reference)
        self._by_lapack = size > 0 and (size > 24 or batch < size)
        factor = _lapack_factor(matrix, floor) if self._by_lapack else None
        self._factor = _marking_factor(matrix, floor) if factor is None else factor
        self.dependent: Mask = np.isinf(diagonal(self._factor))
        self.regular: Mask = ~np.asarray(self.dependent.any(axis=0))

    @property
    def lower(self) -> Floats:
        """L itself, with a column of zeros for each dependent row."""
        return np.where(np.isinf(self._factor), 0.0, self._factor)

    def whiten(self, right: Floats) -> Floats:
        """L^-1 right, for (rows, columns, batch)."""
        if self._by_lapack:
            return self._lapack_solve(right, transposed=False)
        factor = self._factor
        result = np.empty((*right.shape[:2], max(right.shape[2], factor.shape[2]) if right.shape[2] else 0))
        for j in range(len(factor)):
            known = np.einsum("kb,kcb->cb", factor[j, :j], result[:j])
            np.divide(right[j] - known, factor[j, j], out=result[j])
        return result

    def unwhiten(self, right: Floats) -> Floats:
        """L^-T right, so that unwhiten(whiten(right)) solves the system."""
        if self._by_lapack:
            return self._lapack_solve(right, transposed=True)
        factor, result = self._factor, np.empty_like(right)
        for j in reversed(range(len(factor))):
            known = np.einsum("kb,kcb->cb", factor[j + 1 :, j], result[j + 1 :])
            np.divide(right[j] - known, factor[j, j], out=result[j])
        return result

    def _lapack_solve(self, right: Floats, transposed: bool) -> Floats:
        def solve(factor: Floats, columns: Floats) -> Floats:
            return np.asarray(lapack.dtrtrs(factor.T, columns, lower=False, trans=int(not transposed))[0])

        size, batch = len(self._factor), self._factor.shape[2]
        if batch == 1:
            columns = right.reshape(size, -1)
            return np.ascontiguousarray(solve(self._factor[..., 0], columns)).reshape(right.shape)
        right = np.broadcast_to(right, (*right.shape[:2], batch))
        return _batch_last(np.stack([solve(self._factor[..., b], right[..., b]) for b in range(batch)]))


def _marking_factor(matrix: Floats, floor: Floats) -> Floats:
    if len(matrix) <= LOOPED:
        return _looped_factor(matrix, floor)
    half, factor = len(matrix) // 2, np.zeros(matrix.shape)
    first = Cholesky(matrix[:half, :half], 1.0, floor[:half])
    across = first.whiten(matrix[:half, half:])
    last = Cholesky(matrix[half:, half:] - gram(across), 1.0, floor[half:])
    factor[:half, :half], factor[half:, :half], factor[half:, half:] = first._factor, transpose(across), last._factor
    return factor


def _looped_factor(matrix: Floats, floor: Floats) -> Floats:
    factor = np.zeros(matrix.shape)
    for j in range(len(matrix)):
        column = matrix[j:, j] - apply(factor[j:, :j], factor[j, :j])
        # Dividing by an infinite pivot drops the row from this and every later step.
        factor[j, j] = np.sqrt(np.where(column[0] > floor[j], column[0], np.inf))
        np.divide(column[1:], factor[j, j], out=factor[j + 1 :, j])
    return factor


def _lapack_factor(matrix: Floats, floor: Floats) -> Floats | None:
    try:
        factor = np.asarray(np.linalg.cholesky(matrix.transpose(2, 0, 1)), float).transpose(1, 2, 0)
    except np.linalg.LinAlgError:
        return None
    return factor if (diagonal(factor) ** 2 > floor).all() else None


def _batch_first(matrix: Floats) -> Floats:
    return np.ascontiguousarray(matrix.transpose(2, 0, 1))


def _batch_last(stack: Floats) -> Floats:
    return np.ascontiguousarray(stack.transpose(1, 2, 0))


def negative_direction(matrix: Floats, below: float) -> Ints:
    """The rows, weightiest first, in the eigenvectors below `below` of one matrix with a unit diagonal."""
    if lapack.dpotrf(matrix - below * np.eye(len(matrix)))[1] == 0:
        return np.zeros(0, int)
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return weightiest(vectors[:, eigenvalues < below])


def weightiest(directions: Floats, least: float = 0.01) -> Ints:
    """The rows that have a part in these orthonormal columns, by its size."""
    weights = np.linalg.norm(directions, axis=1)
    rows = np.flatnonzero(weights > least * weights.max())
    return rows[np.argsort(-weights[rows].round(6), kind="stable")]
