"""The terms of V that come from efficiencies, backgrounds and systematic sources."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Sparse
from rootlsq.errors import InputError
from rootlsq.model.covariance import Covariance, Point
from rootlsq.results.fit import EFFICIENCY

# Correlations printed to two digits leave eigenvalues this far below zero.
ROUNDING = 0.02


def square_root(correlation: Floats, what: str) -> Floats:
    """A factor with factor @ factor.T = correlation, which may be singular."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    if eigenvalues.min(initial=0) < -ROUNDING:
        raise InputError(
            f"{what} has the negative eigenvalue {eigenvalues.min():.2g}, so no random numbers can have it. "
            "Correct the correlations."
        )
    # The symmetric root is unique, so the same seed gives the same toys with every LAPACK.
    return np.asarray(vectors * np.sqrt(np.where(eigenvalues > 1e-12, eigenvalues, 0)) @ vectors.T)


@dataclass(frozen=True)
class ElementErrors:
    """Independent errors of the elements of E and F."""

    errors: Sparse  # (observables, causes)

    @property
    def width(self) -> int:
        return int(self.errors.nnz // self.errors.shape[0])

    def add_to(self, covariance: Covariance, point: Point) -> None:
        covariance.diagonal += self._squares @ point.causes**2

    def draw(self, random: np.random.Generator, point: Point) -> Floats:
        errors = self.errors
        changes = point.causes[errors.indices] * random.standard_normal((errors.nnz, point.causes.shape[1]))
        return np.asarray(sparse.csr_array((errors.data, np.arange(errors.nnz), errors.indptr)) @ changes)

    def budget(self, gain: Floats, point: Point) -> list[tuple[str, Floats]]:
        return [(EFFICIENCY, gain**2 @ (self._squares @ point.causes[:, 0] ** 2))]

    @cached_property
    def _squares(self) -> Sparse:
        return self.errors.power(2)


@dataclass(frozen=True)
class Sources:
    """Standard normal variables that each shift many observables together."""

    names: tuple[str, ...]  # the budget entry of each; several may share one
    linear: Sparse  # (observables * sources, causes): the shifts are linear in the causes

    @property
    def width(self) -> int:
        return len(self.names)

    def shifts(self, point: Point) -> Floats:
        """(observables, sources, batch), for one sigma."""
        size, batch = point.expected.shape
        return np.asarray(self.linear @ point.causes).reshape(size, self.width, batch)

    def add_to(self, covariance: Covariance, point: Point) -> None:
        covariance.add_columns(self.shifts(point))

    def draw(self, random: np.random.Generator, point: Point) -> Floats:
        shifts = self.shifts(point)
        return np.asarray(np.einsum("ikb,kb->ib", shifts, random.standard_normal(shifts.shape[1:])))

    def budget(self, gain: Floats, point: Point) -> list[tuple[str, Floats]]:
        return list(zip(self.names, (gain @ self.shifts(point)[..., 0]).T ** 2, strict=True))


@dataclass(frozen=True)
class PartlyCorrelated:
    """A source that gives rho_ij s_i s_j."""

    name: str
    rows: Ints  # the observables that it shifts
    linear: Sparse  # (rows, causes)
    correlation: Floats  # (rows, rows)
    width: int = 1

    def add_to(self, covariance: Covariance, point: Point) -> None:
        shifts = self.linear @ point.causes
        covariance.diagonal[self.rows] += shifts**2
        i, j = self._pairs
        covariance.pairs.append((self.rows[i], self.rows[j], self.correlation[i, j, None] * shifts[i] * shifts[j]))

    def draw(self, random: np.random.Generator, point: Point) -> Floats:
        shifts = self.linear @ point.causes
        result = np.zeros_like(point.expected)
        result[self.rows] = shifts * (self._factor @ random.standard_normal(shifts.shape))
        return result

    def budget(self, gain: Floats, point: Point) -> list[tuple[str, Floats]]:
        moved = gain[:, self.rows] * (self.linear @ point.causes[:, 0])
        return [(self.name, (moved @ self.correlation * moved).sum(axis=1))]

    @cached_property
    def _pairs(self) -> tuple[Ints, ...]:
        return np.nonzero(np.triu(self.correlation, 1))

    @cached_property
    def _factor(self) -> Floats:
        return square_root(self.correlation, f"the correlation of the source '{self.name}'")
