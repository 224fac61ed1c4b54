"""The covariance of the unknowns of one fit, as a root R with covariance = R.T R, and what follows from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Mask, Sparse
from rootlsq.model import linalg
from rootlsq.model.elimination import Elimination
from rootlsq.model.operators import Operator
from rootlsq.model.sparse_weights import Whitened

HELD_EXACTLY = 1e-22  # the share of a variance that is only rounding, after constraints have taken the rest
CANCELLED = 1e-6  # a variance that is this small a part of its terms is found again, as a sum of squares


@dataclass(frozen=True)
class Uncertainty:
    """`slopes` have a row for each quantity, with its derivatives by the unknowns."""

    root: Floats
    repeated: Mask  # the constraints that repeat others
    # From slopes, how the quantities follow the right side of each constraint, in units of its error.
    by_constraints: Callable[[Floats], Floats]

    @cached_property
    def errors(self) -> Floats:
        return np.asarray(np.linalg.norm(self.root, axis=0))

    def variances(self, slopes: Sparse) -> Floats:
        columns = np.ascontiguousarray(self.root.T)
        parts = linalg.parts(np.arange(slopes.shape[0]), len(columns))
        return np.concatenate([np.zeros(0), *(((slopes[part] @ columns) ** 2).sum(axis=1) for part in parts)])

    def covariance(self, count: int) -> Floats:
        """Of the first so many unknowns."""
        return self.root[:, :count].T @ self.root[:, :count]


class SparseUncertainty:
    """The same without a dense matrix. R is the whitened Jacobian times the covariance, so it is not square."""

    def __init__(self, factor: Elimination, jacobian: Whitened, constraints: int) -> None:
        """The rows of the bordered system in `factor` begin with the unknowns, and end with the constraints."""
        self.factor, self._jacobian, self._size = factor, jacobian, jacobian.shape[1]
        self._first = len(factor.scales) - constraints
        self.repeated: Mask = factor.dependent[self._first :]

    @property
    def root(self) -> Operator:
        jacobian = self._jacobian
        return Operator(
            jacobian.shape,
            lambda right: jacobian @ self._covariance_times(right),
            lambda right: self._covariance_times(jacobian.T @ right),
        )

    def by_constraints(self, slopes: Floats) -> Floats:
        return self._solved(slopes.T)[self._first :].T

    @cached_property
    def errors(self) -> Floats:
        return np.sqrt(self.variances(sparse.eye_array(self._size, format="csr")))

    def variances(self, slopes: Sparse) -> Floats:
        variances, sizes = self.factor.squares(slopes)
        for part in linalg.parts(np.flatnonzero(variances < CANCELLED * sizes), len(self.factor.scales)):
            moves = self._jacobian @ self._solved(slopes[part].toarray().T)[: self._size]
            variances[part] = (moves**2).sum(axis=0)
        return np.where(variances <= HELD_EXACTLY * sizes, 0, variances)

    def covariance(self, count: int) -> Floats:
        covariance = np.empty((count, count))
        for part in linalg.parts(np.arange(count), len(self.factor.scales)):
            covariance[part] = self._covariance_times(np.eye(self._size, len(part), -part[0]))[:count].T
        covariance += covariance.T
        covariance /= 2
        np.fill_diagonal(covariance, self.errors[:count] ** 2)
        return covariance

    def _covariance_times(self, right: Floats) -> Floats:
        varying = (self.errors > 0)[:, None]
        return np.asarray(varying * self._solved(varying * right)[: self._size])

    def _solved(self, right: Floats) -> Floats:
        return self.factor.solve(np.pad(right, ((0, len(self.factor.scales) - self._size), (0, 0))))
