"""V in the parts that keep it cheap: a diagonal, some pairs, and a column for each shared cause."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from scipy.sparse import csr_array

from rootlsq.arrays import Floats, Ints, Mask, Sparse
from rootlsq.formula.graph import Graph, Node
from rootlsq.model import linalg
from rootlsq.model.operators import cross


@dataclass(frozen=True)
class Point:
    """All that V depends on, for a batch."""

    causes: Floats
    expected: Floats


@dataclass(frozen=True)
class Exact:
    """The directions in which V has no variance."""

    filler: Floats  # (observables, directions): columns that make V regular and change no result
    relations: Floats  # (constraints, observables): relations @ y are the right sides of the constraints that hold them
    rows: Ints  # of x, which carry those right sides
    warnings: tuple[str, ...] = ()

    @classmethod
    def none(cls, size: int) -> "Exact":
        return cls(np.zeros((size, 0)), np.zeros((0, size)), np.zeros(0, int))

    def padded(self, size: int, unknowns: int) -> "Exact":
        """For a model with `size` observables, and that many more unknowns."""
        more = size - len(self.filler)
        filler, relations = np.pad(self.filler, ((0, more), (0, 0))), np.pad(self.relations, ((0, 0), (0, more)))
        return replace(self, filler=filler, relations=relations, rows=self.rows + unknowns)


class Covariance:
    """V = diag(diagonal) + pairs + pairs.T + columns @ columns.T, for a batch."""

    def __init__(self, size: int, batch: int) -> None:
        self.diagonal = np.zeros((size, batch))
        self.pairs: list[tuple[Ints, Ints, Floats]] = []  # rows, columns, values; no place twice in one entry
        self.columns = np.zeros((size, 0, batch))

    def add_columns(self, columns: Floats) -> None:
        self.columns = np.concatenate([self.columns, columns], axis=1) if self.columns.size else columns

    def dense(self, among: Ints | None = None) -> Floats:
        """V, or its block for some observables."""
        chosen = slice(None) if among is None else among
        matrix = linalg.gram(linalg.transpose(self.columns[chosen]))
        linalg.diagonal(matrix)[:] += self.diagonal[chosen]
        place = np.full(len(self.diagonal), -1)
        place[chosen] = np.arange(len(matrix))
        for rows, columns, values in self.pairs:
            if among is not None:
                kept = (place[rows] >= 0) & (place[columns] >= 0)
                rows, columns, values = place[rows[kept]], place[columns[kept]], values[kept]
            matrix[rows, columns] += values
            matrix[columns, rows] += values
        return matrix

    def sparse(self, fit: int, filler: Floats | None = None) -> tuple[Sparse, Sparse]:
        """For one data set, all of V but its columns, and those. The columns of a `filler` join the first."""
        places = [(np.arange(len(self.diagonal)),) * 2 + (self.diagonal,), *self.pairs]
        places += [(columns, rows, values) for rows, columns, values in self.pairs]
        rows, columns = (np.concatenate([place[k] for place in places]) for k in (0, 1))
        own = csr_array((np.concatenate([place[2][:, fit] for place in places]), (rows, columns)))
        if filler is not None and filler.size:
            own = own + cross(*(csr_array(filler.T),) * 2)
        return own, csr_array(self.columns[..., fit])

    def variances(self) -> Floats:
        return np.asarray(self.diagonal + (self.columns**2).sum(axis=1))

    def times(self, vectors: Floats) -> Floats:
        """V @ vectors for a batch of one, without forming V."""
        shifts = self.columns[..., 0]
        result = self.diagonal * vectors + shifts @ (shifts.T @ vectors)
        for rows, columns, values in self.pairs:
            pairs = csr_array((values[:, 0], (rows, columns)), shape=(len(vectors),) * 2)
            result += pairs @ vectors + pairs.T @ vectors
        return np.asarray(result)


class Term(Protocol):
    """A cause of error that shifts the expected values. It adds itself to V, a toy and the likelihood."""

    @property
    def width(self) -> int:
        """How many numbers per observable it works with."""

    def add_to(self, covariance: Covariance, point: Point) -> None: ...

    def draw(self, random: np.random.Generator, point: Point, toys: int) -> Floats:
        """The shift of each expected value in each toy. A point of one column serves them all."""

    def budget(self, gain: Floats, point: Point) -> list[tuple[str, Floats]]:
        """The variance that it gives to each row of gain @ y, by entry of the error budget."""

    @property
    def nuisances(self) -> int:
        """How many standard normal variables it stands for in the likelihood."""

    def written_out(self, graph: Graph, causes: Sequence[Node], thetas: Sequence[Node]) -> tuple[list[Node], Sparse]:
        """Its shift of the expected values by those variables, as nodes and the matrix that mixes them."""

    def parted(self, rows: Mask, causes: Mask) -> tuple[Self | None, Self | None]:
        """The part that has nothing to do with these observables and causes, and the rest."""

    def padded(self, observables: int, causes: int) -> Self:
        """For a model that has more of each."""
