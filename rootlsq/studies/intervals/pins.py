"""A model with some quantities held. A parameter is set and frozen; a definition gets one more constraint."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.fitter.iteration import Solution, solve
from rootlsq.model.model import Model

TOLERANCE = 1e-4  # sigma, which leaves 1e-8 of the statistic


@dataclass(frozen=True)
class Pinned:
    model: Model
    rows: Ints  # of x, which hold the pinned values
    size: int  # of x without the pins of definitions

    @classmethod
    def of(cls, model: Model, names: Sequence[str] = ()) -> "Pinned":
        """With no names it is the free model."""
        pinned = model.pinned([name for name in names if name not in model.parameters])
        rows = [pinned.variables.index(name if name in model.parameters else f"scan of {name}") for name in names]
        return cls(pinned, np.array(rows, int), len(model.variables))

    @property
    def frozen(self) -> Mask:
        return np.isin(np.arange(self.model.unknowns), self.rows)

    def placed(self, x: Floats, targets: Floats) -> Floats:
        x = np.pad(x, ((0, len(self.model.variables) - self.size), (0, 0)))
        x[self.rows] = targets
        return x

    def solve(self, x: Floats, held: Floats | None, patience: int) -> Solution:
        """Of the measured data, from an x that is `placed`."""
        y = self.model.measured[:, None]
        return solve(
            self.model,
            y,
            x,
            guess=x,
            held=held,
            frozen=self.frozen,
            tolerance=TOLERANCE,
            with_errors=False,
            patience=patience,
        )


def lowest_of(chi2: Floats, x: Floats, attempts: int) -> tuple[Floats, Floats]:
    """From several attempts at the same fits, one after the other, the best of each."""
    best = np.argmin(np.nan_to_num(chi2, nan=np.inf).reshape(attempts, -1), axis=0)
    columns = best * len(best) + np.arange(len(best))
    return chi2[columns], x[:, columns]
