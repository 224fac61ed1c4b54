"""Array types. Wherever an array holds a batch of data sets, the batch is its last axis."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Matrices: TypeAlias = NDArray[Any]  # (rows, columns, batch), or (batch,) objects that are sparse or only applied
Sparse: TypeAlias = Any  # scipy.sparse.csr_array, which ships no types
