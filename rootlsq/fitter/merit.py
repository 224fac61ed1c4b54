"""How a trial step is judged: by the fall of chi2 + penalty * |violations|, against the predicted fall."""

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.fitter.linearisation import Linearisation, Trial
from rootlsq.model import linalg

# The gain is the fall of chi2 over the predicted fall. A step is taken from the first, trusted from the
# second, and from the third it is too short, as it is beside an empty count, whose deviance is not curved.
ACCEPTED, TRUSTED, TOO_SHORT = 1e-3, 0.75, 1.5
LONGER = (4, 16, 64)  # the multiples of such a step that are tried
CHI2_ROUNDING = 1e-13  # relative
OVERSHOOT = 1 + 1e-9  # of the way to the first bound, so that clipping leaves a step exactly there


class Merit:
    """`gain` is that of the trial, and `measurable` says where rounding lets one tell it."""

    def __init__(self, here: Linearisation, trial: Trial, multipliers: Floats) -> None:
        self._here, self._trial, self._multipliers = here, trial, multipliers
        system, self._shift = here.system, trial.x - here.x
        self._moved = _norm(linalg.apply(here.jacobian, self._shift))
        length2 = self._moved**2
        if here.curved.any():
            length2 = np.where(here.curved, linalg.dot(self._shift, linalg.apply(system.normal, self._shift)), length2)
        predicted = 2 * linalg.dot(system.gradient, self._shift) - length2
        mended = _norm(system.violations) - _norm(system.violations + linalg.apply(system.borders, self._shift))
        # Above the multipliers, and enough for mending the constraints to count as a fall.
        self._penalty = np.maximum(
            1 + 3 * _norm(multipliers), np.where(mended > here.noise, -2 * predicted / mended, 0)
        )
        self._penalty *= bool(len(multipliers))
        self.predicted = predicted + self._penalty * mended
        self._rounding = here.noise * (here.noise + 2 * np.sqrt(abs(system.chi2)) + self._penalty)
        self._rounding += CHI2_ROUNDING * system.chi2
        self.measurable: Mask = self.predicted > 10 * self._rounding
        self.gain = self._gain_of(trial)

    def _gain_of(self, trial: Trial) -> Floats:
        system = self._here.system
        fall = system.chi2 - trial.chi2 + self._penalty * (_norm(system.violations) - _norm(trial.violations))
        gain = np.where(self.measurable, fall / self.predicted, np.where(fall > -10 * self._rounding, 1, 0))
        return np.where(np.isnan(gain), 0, gain)

    def improved(self, damping: Floats, scale: Floats, wanted: Mask) -> tuple[Floats, Floats]:
        """The unknowns and the gain of the trial, or of a bent or a longer step where that gains more."""
        here, best, gain = self._here, self._trial.x, self.gain

        def better(unknowns: Floats, allowed: Mask) -> Mask:
            nonlocal best, gain
            other = self._gain_of(here.at(unknowns))
            chosen: Mask = allowed & (other > gain)
            best, gain = np.where(chosen, unknowns, best), np.where(chosen, other, gain)
            return chosen

        if (doubtful := wanted & (gain < TRUSTED)).any():
            bend = here.bend(self._trial, damping)
            slight = linalg.dot(bend**2, scale) < linalg.dot(self._shift**2, scale) / 4
            better(np.clip(best + bend, *here.model.bounds), doubtful & slight)
        # Only a likelihood has a merit that holds however far the step goes, as V does not enter it.
        short = wanted & (gain > TOO_SHORT) & bool(len(here.model.counted))
        for factor in LONGER:
            if short.any():
                short = better(within_bounds(here, factor * self._shift), short)
        return best, gain

    def second_order(self) -> tuple[Mask, Mask]:
        """Whether second derivatives mattered along the step, and whether they explain most of what was unforeseen."""
        here = self._here
        residuals, violations = here.beyond_linear(self._trial)
        second = 2 * abs(linalg.dot(here.residuals, residuals) + linalg.dot(self._multipliers, violations))
        unforeseen = np.hypot(_norm(residuals), _norm(violations))
        higher = unforeseen * (unforeseen + 2 * self._moved)
        return second > np.maximum((1 - TRUSTED) * self._moved**2, 10 * self._rounding), second > higher


def within_bounds(here: Linearisation, shift: Floats) -> Floats:
    """x + shift, shortened to end on the first bound in its way."""
    lower, upper = here.model.bounds
    if np.isinf([lower, upper]).all():
        return here.x + shift
    room = np.where(shift > 0, upper - here.x, lower - here.x) / shift
    fraction = np.minimum(1, OVERSHOOT * np.where(room > 0, room, 1).min(axis=0))
    return np.asarray(np.clip(here.x + fraction * shift, lower, upper))


def _norm(vectors: Floats) -> Floats:
    return np.sqrt(linalg.dot(vectors, vectors))
