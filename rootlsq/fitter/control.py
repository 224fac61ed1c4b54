"""Step control: the paper's full steps where they plainly converge, and damped ones elsewhere."""

from dataclasses import dataclass

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.fitter.curvature import flat_curvature
from rootlsq.fitter.linearisation import Linearisation
from rootlsq.model import linalg
from rootlsq.model.model import Model

FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e-14, 1e40
MOST_WAITS = 12


@dataclass
class FullSteps:
    """No control at all, which is fastest. A fit is given up as soon as its steps fail to shrink."""

    length2: Floats  # of the last step

    @classmethod
    def begin(cls, _: Model, x: Floats) -> "FullSteps":
        return cls(np.full(x.shape[1], np.inf))

    def judge(self, here: Linearisation, tolerance: float) -> tuple[Mask, Mask]:
        """Which fits have settled, and which cannot go on."""
        length2 = here.length2 + linalg.dot(here.system.violations, here.system.violations)
        shrinking, self.length2 = here.sound & (length2 < 0.7**2 * self.length2), length2
        shrinking &= (here.graininess < 1) & ~here.system.idle.any(axis=0)
        return here.settled(tolerance) & shrinking, ~shrinking

    def advance(self, here: Linearisation) -> Floats:
        return _within_bounds(here, here.newton.shift)


@dataclass
class Damping:
    """Levenberg-Marquardt damping on a merit function with V held, and relaxation against V's swings.

    Damping is usually measured by each unknown's effect on the fit. One with almost no effect can
    then run away, so a `cautious` attempt damps from the start, by the parameters' own sizes.
    """

    cautious: bool
    damping: Floats
    growth: Floats  # of the damping, at the next failure
    scale: Floats  # of the damping, for each unknown
    previous: Floats  # where the last step started
    precision: Floats  # of the unknowns there
    last_step: Floats  # the full step there, if it was taken undamped
    relaxation: Floats
    multipliers: Floats  # of the last step
    waiting: Mask  # the unknowns that sit out this step
    waits: Floats  # how often any has

    @classmethod
    def begin(cls, model: Model, x: Floats, cautious: bool = False) -> "Damping":
        ones, zeros = np.ones(x.shape[1]), np.zeros_like(x)
        return cls(
            cautious,
            damping=cautious * ones,
            growth=2 * ones,
            scale=zeros,
            previous=x.copy(),
            precision=zeros,
            last_step=zeros,
            relaxation=ones,
            multipliers=np.zeros((len(model.conditions), len(ones))),
            waiting=zeros > 0,
            waits=0 * ones,
        )

    def judge(self, here: Linearisation, tolerance: float) -> tuple[Mask, Mask]:
        """Which fits have settled, and which cannot go on."""
        failed_before = (self.damping > 0) & (not self.cautious)
        suspect = failed_before | (here.system.idle | here.model.at_bound(here.x)).any(axis=0)
        if suspect.any():
            here.stiffen(flat_curvature(here, self.multipliers) * suspect)
        tolerance = here.model.tolerance or min(tolerance, 1e-3)  # these may converge slowly
        return here.settled(tolerance) & ~self._lost(here), self.damping > MOST_DAMPING

    def _lost(self, here: Linearisation) -> Mask:
        """Whether the last step ended with no way on: on NaN, or where an unknown has lost its effect or run off."""
        resting = here.model.at_bound(here.x)
        excused = resting | (resting.any(axis=0) & (self.waits >= MOST_WAITS))
        faded = (here.system.precision < 1e-6 * self.precision) & ~excused
        ran_off = (here.graininess > 1) & (here.x != self.previous).any(axis=0)
        return np.asarray(~here.sound | ran_off | faded.any(axis=0))

    def advance(self, here: Linearisation) -> Floats:
        """The next values of the unknowns. After a failed step they are the old ones, with more damping."""
        lost = self._lost(here)
        self.scale = np.where(lost, self.scale, self._scale(here))
        damping = self.damping * self.scale
        plain = not (self.damping.any() or self.waiting.any())
        step = here.newton if plain else here.step(damping, 1 / (1 + self.damping), self.waiting)
        trial = _within_bounds(here, step.shift * self._relax(here))
        shift = trial - here.x
        gain, measurable = _gain(here, shift, trial, step.multipliers)
        # A step that falls short may only have missed a bend.
        if (doubtful := (gain < 0.75) & measurable & ~lost).any():
            bend = here.bend(shift, damping)
            bent = np.clip(trial + bend, *here.model.bounds)
            bent_gain, _ = _gain(here, shift, bent, step.multipliers)
            slight = linalg.dot(bend**2, self.scale) < 0.25 * linalg.dot(shift**2, self.scale)
            better = doubtful & slight & (bent_gain > gain)
            trial, gain = np.where(better, bent, trial), np.where(better, bent_gain, gain)

        good = (gain > 1e-3) & ~lost
        self.multipliers = np.where(lost, self.multipliers, step.multipliers / here.system.constraint_errors)
        self._learn(here, lost, good, gain, measurable)
        return np.where(good, trial, self.previous)

    def _learn(self, here: Linearisation, lost: Mask, good: Mask, gain: Floats, measurable: Mask) -> None:
        """Ease the damping after a good step, raise it after a bad one, and note the point to fall back on."""
        self.last_step = np.where(good & (self.damping == 0), here.newton.shift, 0)
        eased = self.damping * np.where(measurable, np.maximum(1 / 3, 1 - (2 * gain - 1) ** 3), 1)
        # A lost step had passed as good, so its easing is undone too.
        raised = np.where(self.damping > 0, self.damping * np.where(lost, 30, self.growth), FIRST_DAMPING)
        # A magnitude that lands on 0 takes its phase's effect away. It waits a step, so that the phase can turn.
        landed = here.model.at_bound(here.x) & ~here.model.at_bound(self.previous) & lost & here.sound
        self.waiting, self.waits = landed | (self.waiting & ~good), self.waits + landed.any(axis=0)
        raised = np.where(landed.any(axis=0), self.damping, raised)
        self.damping = np.where(good, np.where(eased < LEAST_DAMPING, 0, eased), raised)
        self.growth = np.where(good, 2, 2 * self.growth)
        self.previous = np.where(lost, self.previous, here.x)
        self.precision = np.where(lost, self.precision, here.system.precision)

    def _scale(self, here: Linearisation) -> Floats:
        system = here.system
        if not self.cautious:
            return np.maximum(self.scale / 2, system.precision)
        misfit = system.chi2 + linalg.dot(system.violations, system.violations)
        is_parameter = np.arange(len(here.x))[:, None] < len(here.model.free)
        return np.where(is_parameter & (abs(here.x) > 1e-90), misfit / here.x**2, system.precision)

    def _relax(self, here: Linearisation) -> Floats:
        """Renewing V can make steps swing to and fro. The secant of two steps says how much to take."""
        last = self.last_step
        ratio = linalg.dot(last, here.curved) / linalg.dot(last, linalg.apply(here.system.normal, last))
        swinging = (ratio < -0.3) | ((self.relaxation < 1) & (ratio < 1))
        secant = np.clip(self.relaxation / np.maximum(1 - ratio, 0.5), 0.01, 1)
        self.relaxation = np.where(swinging, secant, np.minimum(1, 2 * self.relaxation))
        return self.relaxation


def _within_bounds(here: Linearisation, shift: Floats) -> Floats:
    """x + shift, shortened to end on the first bound in its way."""
    lower, upper = here.model.bounds
    if np.isinf([lower, upper]).all():
        return here.x + shift
    room = np.where(shift > 0, upper - here.x, lower - here.x) / shift
    fraction = np.minimum(1, (1 + 1e-9) * np.where(room > 0, room, 1).min(axis=0))  # past it, to clip exactly
    return np.asarray(np.clip(here.x + fraction * shift, lower, upper))


def _gain(here: Linearisation, shift: Floats, trial: Floats, multipliers: Floats) -> tuple[Floats, Mask]:
    """The fall of chi2 + penalty * |violations| over the predicted fall, and whether rounding lets one tell."""
    system = here.system
    residuals, violations = here.at(trial)
    moved = linalg.apply(here.whitened[:, :-1], shift)
    length2 = linalg.dot(moved, moved) + linalg.dot(abs(here.curvature), shift**2)
    predicted = 2 * linalg.dot(system.gradient, shift) - length2
    actual = system.chi2 - linalg.dot(residuals, residuals)
    rounding = here.noise * (here.noise + 2 * np.sqrt(system.chi2)) + 1e-13 * system.chi2
    if len(violations):
        before = _norm(system.violations)
        mended = before - _norm(system.violations + linalg.apply(system.borders, shift))
        penalty = np.maximum(1 + 3 * _norm(multipliers), np.where(mended > here.noise, -2 * predicted / mended, 0))
        predicted += penalty * mended
        actual += penalty * (before - _norm(violations))
        rounding += penalty * here.noise
    measurable = predicted > 10 * rounding
    gain = np.where(measurable, actual / predicted, np.where(actual > -10 * rounding, 1, 0))
    return np.where(np.isnan(gain), 0, gain), measurable


def _norm(vectors: Floats) -> Floats:
    return np.sqrt(linalg.dot(vectors, vectors))
