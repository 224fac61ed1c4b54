"""What a part of the observables can determine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.fitter.minimum import Minimum

# What is left of a unit vector counts as nothing below this: far above rounding, and below what the fitter separates.
NOTHING = 1e-8


@dataclass(frozen=True)
class Slopes:
    """Derivatives by the unknowns, in units of their errors, with each row of length 1 or 0.

    They are taken beside the minimum, as at a special place a dependence may hide.
    """

    observables: Floats
    constraints: Floats
    quantities: Floats
    lengths: Floats  # that the rows of the observables had

    @classmethod
    def of(cls, minimum: Minimum, names: list[str]) -> "Slopes":
        model = minimum.model
        sizes = model.sizes(minimum.x)[:, 0]
        scales = np.where(minimum.errors > 0, np.fmin(minimum.errors, 1e3 * sizes), sizes)
        # The exact relations come last, and only repeat what the observables say.
        conditions = list(model.conditions.values())[: len(model.conditions) - len(model.exact.rows)]
        functions = (model.expected, model.function(conditions), model.function(list(map(model.quantity, names))))
        for x in (model.near(minimum.x), minimum.x):  # a formula may be undefined even that close
            rows = [function.expand(x)[:, :-1, 0] * scales for function in functions]
            if all(np.isfinite(block).all() for block in rows[:2]):
                break
        lengths = [np.linalg.norm(block, axis=1) for block in rows]
        observables, constraints, quantities = (
            np.nan_to_num(b / n[:, None]) for b, n in zip(rows, lengths, strict=True)
        )
        return cls(observables, constraints, quantities, np.nan_to_num(lengths[0]))

    def loose(self, kept: Mask) -> Floats:
        """Orthonormal columns: the directions in which no `kept` prediction and no constraint changes."""
        size = self.observables.shape[1]
        if self._leverages[~kept].sum() < 0.999:  # those that are left out own no direction
            return np.zeros((size, 0))
        rows = np.vstack([self.observables[kept], self.constraints])
        _, sizes, directions = np.linalg.svd(rows, full_matrices=len(rows) < size)
        return np.asarray(directions[np.count_nonzero(sizes > NOTHING) :].T)

    def moved_by(self, directions: Floats) -> Mask:
        """Which quantities."""
        return np.asarray(np.linalg.norm(self.quantities @ directions, axis=1) > NOTHING)

    @cached_property
    def _leverages(self) -> Floats:
        basis = np.linalg.qr(np.vstack([self.observables, self.constraints]))[0]
        return np.asarray((basis[: len(self.observables)] ** 2).sum(axis=1))


def stopping(directions: Floats, allowed: Mask) -> Ints | None:
    """As many `allowed` unknowns as there are directions, which stop all of them when held; None if none do."""
    if not (count := directions.shape[1]):
        return np.zeros(0, int)
    triangle, order = linalg.qr(directions.T * allowed, mode="r", pivoting=True)
    return order[:count] if abs(triangle[count - 1, count - 1]) > NOTHING else None
