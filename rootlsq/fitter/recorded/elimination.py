"""A sparse symmetric matrix of recorded values, and its factorisation L D L^T."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from rootlsq.fitter.recorded.tape import TooLongError, Value, apply, is_zero, where

Vector: TypeAlias = dict[Any, Value]  # by the rows' names; what it lacks is 0

# Products in one factorisation. Those of constants leave nothing on the tape, but take as long to work out.
MOST_PRODUCTS = 200_000


@dataclass(frozen=True)
class Pivot:
    row: Hashable
    value: Value
    inverse: Value
    links: Vector  # to the rows that were still there
    scaled: Vector  # the links times the inverse, which is a column of L


class Matrix:
    """Rows have any names."""

    def __init__(self) -> None:
        self._rows: dict[Hashable, Vector] = defaultdict(dict)
        self._products = 0

    def __getitem__(self, place: tuple[Hashable, Hashable]) -> Value:
        return self._rows[place[0]].get(place[1], 0.0)

    def add(self, row: Hashable, column: Hashable, value: Value) -> None:
        if not is_zero(value):
            self._rows[row][column] = self._rows[column][row] = self[row, column] + value

    def block(self, rows: Sequence[Hashable], factor: float = 1.0) -> "Matrix":
        block = Matrix()
        for place, row in enumerate(rows):
            for column in rows[: place + 1]:
                block.add(row, column, self[row, column] * factor)
        return block

    def eliminate(self, rows: Iterable[Hashable], active: Mapping[Hashable, Value] | None = None) -> list[Pivot]:
        """Take these rows out, each time the one with the fewest links. One that is not `active` has no effect."""
        pivots, left = [], list(rows)
        while left:
            left.remove(row := min(left, key=lambda row: len(self._rows[row])))
            links = self._rows.pop(row)
            value = links.pop(row, 0.0)
            self._products += len(links) * (len(links) + 1) // 2
            if self._products > MOST_PRODUCTS:
                raise TooLongError
            inverse = where(active[row] if active else True, apply(np.divide, 1.0, value), 0.0)
            scaled = {other: link * inverse for other, link in links.items()}
            others = list(links)
            for place, other in enumerate(others):
                del self._rows[other][row]
                for column in others[: place + 1]:
                    self.add(other, column, -(scaled[other] * links[column]))
            pivots.append(Pivot(row, value, inverse, links, scaled))
        return pivots


def forward(pivots: Sequence[Pivot], right: Vector) -> Vector:
    """What eliminating these rows makes of a right side."""
    right = dict(right)
    for pivot in pivots:
        if pivot.row in right:
            for row, factor in pivot.scaled.items():
                right[row] = right.get(row, 0.0) - factor * right[pivot.row]
    return right


def backward(pivots: Sequence[Pivot], right: Vector, known: Vector) -> Vector:
    """The solution, from what `forward` gave and the `known` values of the later rows."""
    solution = dict(known)
    for pivot in reversed(pivots):
        solution[pivot.row] = less(right.get(pivot.row, 0.0) * pivot.inverse, pivot.scaled, solution)
    return solution


def squared_length(pivots: Sequence[Pivot], right: Vector, known: Vector) -> Value:
    """s.M s for that solution and the block of these rows, as a sum of squares in which nothing cancels."""
    rests = (less(right.get(pivot.row, 0.0), pivot.links, known) for pivot in pivots)
    return sum((rest * pivot.inverse * rest for rest, pivot in zip(rests, pivots, strict=True)), 0.0)


def less(value: Value, left: Vector, right: Vector) -> Value:
    """value - left . right"""
    for row, factor in left.items():
        value = value - factor * right.get(row, 0.0)
    return value
