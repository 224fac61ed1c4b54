"""A large covariance, kept as the sparse system whose inverse it is."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints
from rootlsq.results.record import Record


@dataclass(frozen=True)
class Bordered(Record):
    """The covariance of unknowns i and j is scale[i] * scale[j] * inverse[place[i], place[j]]."""

    row: Ints  # with `column` and `value`, the upper triangle of a regular symmetric matrix
    column: Ints
    value: Floats
    place: Ints
    scale: Floats  # 0 for an unknown that has no error

    def covariance_times(self, right: Floats) -> Floats:
        from scipy.sparse.linalg import splu

        size = self.column.max() + 1
        upper = sparse.csc_array((self.value, (self.row, self.column)), shape=(size, size))
        chosen = sparse.csr_array((self.scale, (np.arange(len(self.place)), self.place)), shape=(len(self.place), size))
        factor = splu(sparse.csc_array(upper + sparse.triu(upper, 1).T), "MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
        return np.asarray(chosen @ factor.solve(chosen.T @ right))
