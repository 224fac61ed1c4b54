"""A large matrix of which few entries are given, as 10,000 yields with crossfeed: 800 MB if it were written out.

It stands in for a NumPy array. What readers do to every matrix takes only the entries; all else makes it dense.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from rootlsq.arrays import Floats, Ints, Sparse
from rootlsq.model.operators import identity

MOST_DENSE = 10**6  # cells
_ELEMENTWISE = (np.isclose, np.where, np.full_like, np.clip)


def from_entries(shape: Sequence[int], index: Sequence[Any], entries: Any) -> Floats:
    """The array with these entries, each at a place of its own, and 0 elsewhere."""
    if len(shape) == 2 and _is_scattered(shape, len(entries)):
        return cast(Floats, Scattered.of(shape, index[0], index[1], np.append(np.asarray(entries, float), 0.0)))
    array = np.zeros(shape)
    array[tuple(index)] = entries
    return array


def from_square(matrix: Sparse) -> Floats:
    """The array, with a place also for the diagonal and for the mirror image of each entry."""
    if not _is_scattered(matrix.shape, matrix.nnz):
        return np.asarray(matrix.toarray())
    places = (abs(matrix) + abs(matrix.T) + identity(matrix.shape[0])).nonzero()
    return cast(Floats, Scattered.of(matrix.shape, places[0], places[1], np.append(matrix[places], 0.0)))


def by_row_and_column(matrix: Any, vector: Floats) -> tuple[Any, Any]:
    """Scales for each entry of a square matrix: that of its row, and that of its column."""
    if not isinstance(matrix, Scattered):
        return vector[:, None], vector
    first, second = (replace(matrix, entries=np.append(vector[axis], 1.0)) for axis in (matrix.rows, matrix.columns))
    return first, second


def _is_scattered(shape: Sequence[int], count: int) -> bool:
    return shape[0] * shape[1] > max(MOST_DENSE, 8 * count)


@dataclass(frozen=True, eq=False)
class Scattered(np.lib.mixins.NDArrayOperatorsMixin):
    shape: tuple[int, int]
    rows: Ints  # in the order of the dense matrix
    columns: Ints
    entries: Any  # and last, what all other cells hold

    ndim = 2

    @classmethod
    def of(cls, shape: Sequence[int], rows: Any, columns: Any, entries: Any) -> "Scattered":
        rows, columns = np.array(rows, np.intp), np.array(columns, np.intp)
        order = np.lexsort((columns, rows))
        return cls((shape[0], shape[1]), rows[order], columns[order], entries[np.append(order, -1)])

    @property
    def T(self) -> "Scattered":
        return Scattered.of(self.shape[::-1], self.columns, self.rows, self.entries)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return self._block(0, self.shape[0]).astype(dtype or self.entries.dtype, copy=False)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return self._elementwise(getattr(ufunc, method), inputs, options, method == "__call__" and not options)

    def __array_function__(self, function: Callable[..., Any], _: Any, inputs: Any, options: Any) -> Any:
        if function is np.transpose:
            return self.T
        if function in (np.nonzero, np.argwhere) and not self.entries[-1]:
            chosen = np.flatnonzero(self.entries)
            places = self.rows[chosen], self.columns[chosen]
            return places if function is np.nonzero else np.column_stack(places)
        if function is np.diag:
            return self[(np.arange(min(self.shape)),) * 2]
        if function is np.fill_diagonal:
            assert (self.rows == self.columns).sum() == len(self), "only `from_square` has a place for all of it"
            self.entries[:-1][self.rows == self.columns] = inputs[1]
            return None
        if function is np.ndim:
            return self.ndim
        if function is np.array_equal:
            return bool((inputs[0] == inputs[1]).all())
        return self._elementwise(function, inputs, options, function in _ELEMENTWISE and len(inputs) > 1)

    def __getitem__(self, index: Any) -> Any:
        if self._is_alike(index) and not index.entries[-1]:
            return self.entries[index.entries]
        if isinstance(index, tuple) and all(np.asarray(axis).dtype.kind == "i" for axis in index):
            cells = self._cells
            found = np.searchsorted(cells, wanted := np.ravel_multi_index(index, self.shape, "wrap"))
            return self.entries[np.where(cells[found] == wanted, found, -1)]
        return np.asarray(self)[index]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __len__(self) -> int:
        return self.shape[0]

    def any(self, axis: int | None = None) -> Any:
        if axis is None:
            return self.entries.any()
        return np.isin(np.arange(self.shape[1 - axis]), np.nonzero(self)[1 - axis])

    def all(self, axis: int | None = None) -> Any:
        return ~(self == 0).any(axis)

    def take(self, positions: Any, axis: int) -> Any:
        if np.ndim(positions) != 1 or len(set(positions)) < len(positions):
            return np.asarray(self).take(positions, axis)
        moved, shape, places = np.full(self.shape[axis], -1), list(self.shape), [self.rows, self.columns]
        moved[positions], shape[axis] = np.arange(len(positions)), len(positions)
        places[axis] = moved[places[axis]]
        kept = places[axis] >= 0
        return Scattered.of(shape, places[0][kept], places[1][kept], self.entries[np.append(kept, True)])

    def digest(self) -> bytes:
        """The SHA-256 of the dense matrix."""
        digest, step = hashlib.sha256(), max(MOST_DENSE // self.shape[1], 1)
        for first in range(0, self.shape[0], step):
            digest.update(self._block(first, min(first + step, self.shape[0])).tobytes())
        return digest.digest()

    def _block(self, first: int, stop: int) -> Any:
        block = np.full((stop - first, self.shape[1]), self.entries[-1])
        inside = (self.rows >= first) & (self.rows < stop)
        block[self.rows[inside] - first, self.columns[inside]] = self.entries[:-1][inside]
        return block

    @cached_property
    def _cells(self) -> Ints:
        """The entries' places in the flat array, and its end."""
        return np.append(self.rows * self.shape[1] + self.columns, self.size)

    def _is_alike(self, other: Any) -> bool:
        same_shape = isinstance(other, Scattered) and other.shape == self.shape
        return same_shape and np.array_equal(other.rows, self.rows) and np.array_equal(other.columns, self.columns)

    def _elementwise(self, function: Any, inputs: Any, options: Any, is_elementwise: bool) -> Any:
        if is_elementwise and all(self._is_alike(each) or not np.ndim(each) for each in inputs):
            own = (each.entries if isinstance(each, Scattered) else each for each in inputs)
            return replace(self, entries=function(*own, **options))
        return function(*_dense(inputs), **dict(zip(options, _dense(list(options.values())), strict=True)))


def _dense(item: Any) -> Any:
    if isinstance(item, list | tuple):
        return type(item)(map(_dense, item))
    return np.asarray(item) if isinstance(item, Scattered) else item
