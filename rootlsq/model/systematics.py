"""The terms of V that come from efficiencies, backgrounds and systematic sources."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Mask, Sparse
from rootlsq.errors import InputError
from rootlsq.formula.graph import Graph, Node
from rootlsq.model import linalg
from rootlsq.model.covariance import Covariance, Point
from rootlsq.results.estimates import EFFICIENCY

# Correlations printed to two digits leave eigenvalues this far below zero.
ROUNDING = 0.02
NO_EIGENVALUE = 1e-12  # the rounding of doubles


def square_root(correlation: Floats, what: str) -> Floats:
    """A factor with factor @ factor.T = correlation, which may be singular."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    if eigenvalues.min(initial=0) < -ROUNDING:
        raise InputError(
            f"{what} has the negative eigenvalue {eigenvalues.min():.2g}, so no random numbers can have it. "
            "Correct the correlations."
        )
    # The symmetric root is unique, so the same seed gives the same toys with every LAPACK.
    return np.asarray(vectors * np.sqrt(np.where(eigenvalues > NO_EIGENVALUE, eigenvalues, 0)) @ vectors.T)


def _products(
    graph: Graph, thetas: Sequence[Node], causes: Sequence[Node], places: tuple[Ints, ...], values: Floats, size: int
) -> tuple[list[Node], Sparse]:
    """Shifts of values * theta * cause, at `places` that are (observable, theta, cause)."""
    rows, theta, cause = places
    pairs, columns = np.unique(theta.astype(int) * len(causes) + cause, return_inverse=True)
    products = [graph.times(thetas[pair // len(causes)], causes[pair % len(causes)]) for pair in pairs.tolist()]
    return products, sparse.csr_array((values, (rows, columns)), shape=(size, len(products)))


@dataclass(frozen=True)
class ElementErrors:
    """Independent errors of the elements of E and F."""

    errors: Sparse  # (observables, causes)

    @property
    def width(self) -> int:
        return int(self.errors.nnz // self.errors.shape[0])

    def add_to(self, covariance: Covariance, point: Point) -> None:
        covariance.diagonal += self._squares @ point.causes**2

    def draw(self, random: np.random.Generator, point: Point, toys: int) -> Floats:
        changes = random.standard_normal((self.errors.nnz, toys))
        changes *= point.causes[self.errors.indices]
        return np.asarray(self._summing @ changes)

    def budget(self, gain: Floats, point: Point) -> list[tuple[str, Floats]]:
        return [(EFFICIENCY, gain**2 @ (self._squares @ point.causes[:, 0] ** 2))]

    @property
    def nuisances(self) -> int:
        return int(np.count_nonzero(np.diff(self.errors.indptr)))

    def written_out(self, graph: Graph, causes: Sequence[Node], thetas: Sequence[Node]) -> tuple[list[Node], Sparse]:
        """A yield's elements are taken together, as they shift nothing else."""
        errors, products = self.errors, []
        rows = np.flatnonzero(np.diff(errors.indptr))
        for row, theta in zip(rows, thetas, strict=True):
            entries = range(errors.indptr[row], errors.indptr[row + 1])
            parts = [graph.times(graph.node(float(errors.data[k])), causes[errors.indices[k]]) for k in entries]
            if parts[1:]:  # the tiny term keeps the derivative finite where all vanish
                parts = [graph.apply(np.sqrt, graph.add([*(graph.times(p, p) for p in parts), graph.node(1e-300)]))]
            products.append(graph.times(theta, parts[0]))
        places = (rows, np.arange(len(rows)))
        return products, sparse.csr_array((np.ones(len(rows)), places), shape=(errors.shape[0], len(rows)))

    def parted(self, rows: Mask, causes: Mask) -> tuple[Self | None, Self | None]:
        touched = rows | (abs(self.errors) @ causes > 0)
        apart, rest = (sparse.csr_array(self.errors.multiply(chosen[:, None])) for chosen in (~touched, touched))
        apart.eliminate_zeros()
        rest.eliminate_zeros()
        return replace(self, errors=apart) if apart.nnz else None, replace(self, errors=rest) if rest.nnz else None

    def padded(self, observables: int, causes: int) -> Self:
        return replace(self, errors=linalg.padded(self.errors, observables, causes))

    @cached_property
    def _squares(self) -> Sparse:
        return self.errors.power(2)

    @cached_property
    def _summing(self) -> Sparse:
        """The errors with a column for each element."""
        errors = self.errors
        return sparse.csr_array((errors.data, np.arange(errors.nnz), errors.indptr), (errors.shape[0], errors.nnz))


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
        shifts: Floats = self.linear @ point.causes
        return shifts.reshape(size, self.width, batch)

    def add_to(self, covariance: Covariance, point: Point) -> None:
        covariance.add_columns(self.shifts(point))

    def draw(self, random: np.random.Generator, point: Point, toys: int) -> Floats:
        shifts, normal = self.shifts(point), random.standard_normal((self.width, toys))
        return shifts[..., 0] @ normal if shifts.shape[2] == 1 else linalg.apply(shifts, normal)

    def budget(self, gain: Floats, point: Point) -> list[tuple[str, Floats]]:
        return list(zip(self.names, (gain @ self.shifts(point)[..., 0]).T ** 2, strict=True))

    @property
    def nuisances(self) -> int:
        return self.width

    def written_out(self, graph: Graph, causes: Sequence[Node], thetas: Sequence[Node]) -> tuple[list[Node], Sparse]:
        entries = self.linear.tocoo()
        rows, sources = np.divmod(entries.row, self.width)
        size = self.linear.shape[0] // self.width
        return _products(graph, thetas, causes, (rows, sources, entries.col), entries.data, size)

    def parted(self, rows: Mask, causes: Mask) -> tuple[Self | None, Self | None]:
        moving, shifted = ((abs(self.linear) @ c).reshape(-1, self.width) > 0 for c in (causes, np.ones(len(causes))))
        touched = (moving | (shifted & rows[:, None])).any(axis=0)

        def only(chosen: Mask) -> Self | None:
            names = tuple(name for name, kept in zip(self.names, chosen, strict=True) if kept)
            linear = self.linear[np.flatnonzero(np.tile(chosen, len(rows)))]
            return replace(self, names=names, linear=linear) if names else None

        return only(~touched), only(touched)

    def padded(self, observables: int, causes: int) -> Self:
        return replace(self, linear=linalg.padded(self.linear, observables * self.width, causes))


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

    def draw(self, random: np.random.Generator, point: Point, toys: int) -> Floats:
        shifts, result = self.linear @ point.causes, np.zeros((len(point.expected), toys))
        result[self.rows] = shifts * (self._factor @ random.standard_normal((len(shifts), toys)))
        return result

    def budget(self, gain: Floats, point: Point) -> list[tuple[str, Floats]]:
        moved = gain[:, self.rows] * (self.linear @ point.causes[:, 0])
        return [(self.name, (moved @ self.correlation * moved).sum(axis=1))]

    @property
    def nuisances(self) -> int:
        return int(self._axes.shape[1])

    def written_out(self, graph: Graph, causes: Sequence[Node], thetas: Sequence[Node]) -> tuple[list[Node], Sparse]:
        mixed = [graph.add(map(graph.times, map(graph.node, row), thetas)) for row in self._axes.tolist()]
        entries = self.linear.tocoo()
        places = (self.rows[entries.row], entries.row, entries.col)
        return _products(graph, mixed, causes, places, entries.data, self.rows.max(initial=0) + 1)

    def parted(self, rows: Mask, causes: Mask) -> tuple[Self | None, Self | None]:
        return (None, self) if rows[self.rows].any() or causes[self.linear.indices].any() else (self, None)

    def padded(self, observables: int, causes: int) -> Self:
        return replace(self, linear=linalg.padded(self.linear, len(self.rows), causes))

    @cached_property
    def _axes(self) -> Floats:
        """A factor with as few columns as can be. A negative eigenvalue, which the reader warns of, counts as 0."""
        eigenvalues, vectors = np.linalg.eigh(self.correlation)
        kept = eigenvalues > NO_EIGENVALUE
        return np.asarray(vectors[:, kept] * np.sqrt(eigenvalues[kept]))

    @cached_property
    def _pairs(self) -> tuple[Ints, ...]:
        return np.nonzero(np.triu(self.correlation, 1))

    @cached_property
    def _factor(self) -> Floats:
        return square_root(self.correlation, f"the correlation of the source '{self.name}'")
