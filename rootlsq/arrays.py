"""Array types and grids. Wherever an array holds a batch of data sets, the batch is its last axis."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Matrices: TypeAlias = NDArray[Any]  # (rows, columns, batch), or (batch,) objects that are sparse or only applied
Sparse: TypeAlias = Any  # scipy.sparse.csr_array, which ships no types


def subdivided(points: Floats, parts: int) -> Floats:
    """With each step between two points cut into so many equal ones."""
    return np.asarray(np.interp(np.arange(parts * (len(points) - 1) + 1) / parts, np.arange(len(points)), points))
