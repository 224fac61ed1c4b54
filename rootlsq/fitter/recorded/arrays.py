"""Arrays of recorded values, so that the model's own code for V records itself."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from rootlsq.arrays import Sparse
from rootlsq.fitter.recorded.tape import Value, apply, is_zero, where


class Symbols(np.lib.mixins.NDArrayOperatorsMixin):
    """As much of an array as the terms of V use. It has no length, or NumPy and SciPy would unpack it."""

    def __init__(self, values: Any) -> None:
        self.values = _unwrapped(values)

    @classmethod
    def column(cls, values: Iterable[Value]) -> Any:
        """A batch of one."""
        return cls(np.fromiter(values, object)[:, None])

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    @property
    def size(self) -> int:
        return int(self.values.size)

    def reshape(self, *shape: int) -> "Symbols":
        return Symbols(self.values.reshape(shape))

    def any(self) -> bool:
        """Whether any may be true."""
        return not all(map(is_zero, self.values.flat))

    def __getitem__(self, index: Any) -> "Symbols":
        return Symbols(self.values[index])

    def __setitem__(self, index: Any, values: Any) -> None:
        self.values[index] = _unwrapped(values)

    def __rmatmul__(self, matrix: Sparse) -> Any:
        rows, values = matrix.tocsr(), self.values[:, 0]
        sums = [0.0] * rows.shape[0]
        places = np.repeat(np.arange(len(sums)), np.diff(rows.indptr))
        for row, factor, value in zip(places.tolist(), rows.data.tolist(), values[rows.indices], strict=True):
            sums[row] += value * factor
        return Symbols.column(sums)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arrays: Any, out: Any = None) -> "Symbols":
        result = _each(partial(apply, ufunc), *arrays)
        if out:
            out[0][...] = result
        return out[0] if out else result

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.where:
            return _each(where, *arguments)
        if function is np.clip:
            return np.minimum(np.maximum(arguments[0], arguments[1]), arguments[2])
        if function is np.concatenate:
            return Symbols(np.concatenate([_unwrapped(array) for array in arguments[0]], **options))
        return NotImplemented


def listed(array: Any) -> list[Value]:
    """The values of a batch of one, recorded or not."""
    return list(_unwrapped(array)[..., 0])


def _unwrapped(array: Any) -> Any:
    return array.values if isinstance(array, Symbols) else np.asarray(array).astype(object, copy=False)


def _each(function: Any, *arrays: Any) -> Symbols:
    return Symbols(np.frompyfunc(function, len(arrays), 1)(*map(_unwrapped, arrays)))
