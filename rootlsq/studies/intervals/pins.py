"""A model with some quantities held. A parameter is set and frozen; a definition gets one more constraint."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.fitter.iteration import Solution, Status, solve
from rootlsq.model.model import Model

# Pinned fits start close to their answer, so one that needs more iterations is out of reach.
PATIENCE = 100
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

    def solve(
        self, y: Floats, start: Floats, targets: Floats, held: Floats | None = None, tolerance: float = TOLERANCE
    ) -> Solution:
        start = self.placed(start, targets)
        solution = solve(
            self.model,
            y,
            start,
            guess=start,
            held=held,
            frozen=self.frozen,
            tolerance=tolerance,
            with_errors=False,
            patience=PATIENCE,
        )
        return self.concluded(solution)

    def concluded(self, solution: Solution) -> Solution:
        """Without the pins of definitions, and with NaN for the chi2 of a failed fit."""
        chi2 = np.where(solution.status == Status.CONVERGED, solution.chi2, np.nan)
        return replace(solution, x=solution.x[: self.size], chi2=chi2)


def lowest_of(chi2: Floats, x: Floats, attempts: int) -> tuple[Floats, Floats]:
    """From several attempts at the same fits, one after the other, the best of each."""
    best = np.argmin(np.nan_to_num(chi2, nan=np.inf).reshape(attempts, -1), axis=0)
    columns = best * len(best) + np.arange(len(best))
    return chi2[columns], x[:, columns]
