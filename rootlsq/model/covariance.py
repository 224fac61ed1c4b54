"""V in the parts that keep it cheap: a diagonal, some pairs, and a column for each shared cause."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from rootlsq.arrays import Floats, Ints
from rootlsq.model import linalg


@dataclass(frozen=True)
class Point:
    """All that V depends on, for a batch."""

    causes: Floats
    expected: Floats


class Covariance:
    """V = diag(diagonal) + pairs + pairs.T + columns @ columns.T, for a batch."""

    def __init__(self, size: int, batch: int) -> None:
        self.diagonal = np.zeros((size, batch))
        self.pairs: list[tuple[Ints, Ints, Floats]] = []  # rows, columns, values; no place twice in one entry
        self.columns = np.zeros((size, 0, batch))

    def add_columns(self, columns: Floats) -> None:
        self.columns = np.concatenate([self.columns, columns], axis=1) if self.columns.size else columns

    def dense(self) -> Floats:
        matrix = linalg.gram(linalg.transpose(self.columns))
        linalg.diagonal(matrix)[:] += self.diagonal
        for rows, columns, values in self.pairs:
            matrix[rows, columns] += values
            matrix[columns, rows] += values
        return matrix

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
    """A cause of error that shifts the expected values. It adds itself to V and fluctuates a toy."""

    @property
    def width(self) -> int:
        """How many numbers per observable it works with."""

    def add_to(self, covariance: Covariance, point: Point) -> None: ...

    def draw(self, random: np.random.Generator, point: Point) -> Floats:
        """The shift of each expected value in each toy."""

    def budget(self, gain: Floats, point: Point) -> list[tuple[str, Floats]]:
        """The variance that it gives to each row of gain @ y, by entry of the error budget."""
