"""Copies of a solution: minima that differ from it in signs or periods, or in the names of interchangeable parts."""

from dataclasses import dataclass

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.fitter.minimum import Minimum
from rootlsq.model.periods import turned_towards

# Values this many sigma apart are equal, as are predictions. Minima are known far better.
UNSEEN = 0.01
CLEAR = 3  # sigma by which a value must have moved, for it to be no chance that it equals another


@dataclass(frozen=True)
class Symmetry:
    """Takes the unknowns u to signs * u + shifts."""

    signs: Floats
    shifts: Floats

    def __call__(self, x: Floats) -> Floats:
        moved = x.copy()
        moved[: len(self.signs)] = self.signs * x[: len(self.signs)] + self.shifts
        return moved


@np.errstate(all="ignore")
def symmetry_between(minimum: Minimum, other: Floats, periods: Floats) -> Symmetry | None:
    """The one that takes a minimum to the other x, if it holds away from them too.

    The solutions of interfering amplitudes predict the same as well, but a step from one is not the same from another.
    """
    model, errors = minimum.model, minimum.errors[:, None]
    here, there = minimum.x[: model.unknowns], other[: model.unknowns]
    kept, flipped = (abs(turned_towards(there, place, periods) - place) <= UNSEEN * errors for place in (here, -here))
    signs = np.where(flipped & ~kept, -1.0, 1.0)
    symmetry = Symmetry(signs, there - signs * here)
    aside = np.repeat(minimum.x, 3, axis=1)
    widths = np.fmin(3 * errors, model.sizes(minimum.x) / 10)
    aside[: model.unknowns] += widths * np.random.default_rng(0).standard_normal((model.unknowns, 3))
    aside[: model.unknowns] = np.clip(aside[: model.unknowns], *model.bounds)
    step = _difference(minimum, aside, minimum.x)
    return symmetry if _difference(minimum, symmetry(aside), aside) <= UNSEEN * min(step, 1) else None


@np.errstate(all="ignore")
def renamed(minimum: Minimum, other: Floats, periods: Floats) -> Mask:
    """The parameters by which the other x is the same solution in other words; none if it is not.

    A width has then changed its sign, or two resonances their masses and widths, and the couplings make up for it.
    One pair of values alone that change places is a real ambiguity.
    """
    count = len(minimum.model.free)
    here, there, errors = minimum.x[:count], other[:count], minimum.errors[:count, None]
    moved = ((abs(there - here) > CLEAR * errors)[:, 0]) & (periods[:count] == 0)
    equal = (abs(abs(there) - abs(here.T)) <= UNSEEN * errors.T) & moved & moved[:, None]
    mirrored = np.diag(equal)
    exchanged = equal.any(axis=1) & ~mirrored
    same = _difference(minimum, other, minimum.x) <= UNSEEN
    return np.asarray((mirrored | (exchanged & (exchanged.sum() > 2))) & same)


def _difference(minimum: Minimum, x: Floats, other: Floats) -> float:
    """Of the predictions and the constraints, in sigma."""
    model, here = minimum.model, minimum.here
    data = here.weights.whiten((model.expected(x) - model.expected(other))[..., None])
    constraints = (abs(model.constraints(x)) - abs(model.constraints(other))) / here.system.constraint_errors
    return float(np.hypot(np.linalg.norm(data), np.linalg.norm(constraints)))
