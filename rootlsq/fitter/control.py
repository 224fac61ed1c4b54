"""Step control: the paper's full steps where they plainly converge, and one damped scheme elsewhere.

A damped step minimises a quadratic model within a region that shrinks when the model fails. The model is
the paper's linear problem until the steps show that second derivatives decide, and then it has those too.
"""

from dataclasses import dataclass

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.fitter.linearisation import Linearisation
from rootlsq.fitter.merit import ACCEPTED, TRUSTED, Merit, within_bounds
from rootlsq.model import linalg
from rootlsq.model.model import AS_ZERO, Model

# Damping relative to N's diagonal: after a first failure, where it is dropped, and where no step is left.
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e-14, 1e40
AFTER_LOST = 30  # the damping's growth after a step that had passed as good, so that its easing is undone too
SHRINKING = 0.7  # the ratio of successive full steps below which they plainly converge
FADED = 1e-6  # an unknown that loses this much of its precision in one step has left the data behind
STEEPER = 1e3  # a constraint whose error grows by this much in one step has met a branch point
UNMET = 1e-9  # a violation, in the error before that step, which is more than rounding
SHARP = 1e-8  # a smaller relative error is that of a branch point, as of sqrt(p) at 0, and no loss to leave
SWINGING = -0.3  # the ratio of successive steps below which renewing V drives them to and fro
LEAST_RELAXED = 0.01  # the share of such a step that is always taken
LOOSEST = 1e-3  # tolerance of damped steps, which may converge too slowly for the last one to finish the work
MOST_WAITS = 12  # then a magnitude at 0 is taken to belong there
BLIND = 1e6  # damping at which the linear problem has failed at so many lengths that its slopes must be rounding
# A fit has stalled after so many steps in a row that are lost in rounding, and change the full step's square by
# less than this in all. At that pace it would need a million more.
MOST_FUTILE, UNCHANGED = 50, 1e-3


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
        shrinking, self.length2 = here.sound & (length2 < SHRINKING**2 * self.length2), length2
        shrinking &= (here.graininess < 1) & ~here.idle.any(axis=0) & ~here.newton.singular
        return here.settled(tolerance) & shrinking, ~shrinking

    def advance(self, here: Linearisation) -> Floats:
        return within_bounds(here, here.newton.shift)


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
    curved: Mask  # whether the model has second derivatives
    was_blind: Mask  # whether the damping has once begun anew with them
    previous: Floats  # where the last step started
    precision: Floats  # of the unknowns there
    constraint_errors: Floats  # there
    last_step: Floats  # the full step there, if it was taken undamped
    relaxation: Floats  # the share of the step that is taken
    multipliers: Floats  # of the last step
    waiting: Mask  # the unknowns that sit out this step
    waits: Floats  # how often any has
    futile: Floats  # how many steps in a row have achieved nothing
    length2: Floats  # of the full step, before those

    @classmethod
    def begin(cls, model: Model, x: Floats, cautious: bool = False) -> "Damping":
        batch, ones, zeros = x.shape[1], np.ones(x.shape[1]), np.zeros_like(x)
        return cls(
            cautious,
            damping=cautious * ones,
            growth=2 * ones,
            scale=zeros,
            curved=np.zeros(batch, bool),
            was_blind=np.zeros(batch, bool),
            previous=x.copy(),
            precision=zeros,
            constraint_errors=np.full((len(model.conditions), batch), np.inf),
            last_step=zeros,
            relaxation=ones,
            multipliers=np.zeros((len(model.conditions), batch)),
            waiting=np.zeros(x.shape, bool),
            waits=np.zeros(batch),
            futile=np.zeros(batch),
            length2=np.zeros(batch),
        )

    def judge(self, here: Linearisation, tolerance: float) -> tuple[Mask, Mask]:
        """Which fits have settled, and which cannot go on."""
        tolerance = here.model.tolerance or min(tolerance, LOOSEST)
        self.curved |= here.newton.singular & here.settled(tolerance)  # it may only be blind to the way on
        here.curve(self.curved | here.idle.any(axis=0), self.multipliers)
        stalled = (self.damping > MOST_DAMPING) | (self.futile >= MOST_FUTILE)
        return here.settled(tolerance) & ~self._lost(here), stalled

    def _lost(self, here: Linearisation) -> Mask:
        """Whether the last step ended with no way on: on NaN, or where an unknown has lost its effect or run off."""
        resting = here.model.at_bound(here.x) & ~here.frozen
        excused = resting | here.frozen | (resting.any(axis=0) & (self.waits >= MOST_WAITS))
        faded = (here.system.precision < FADED * self.precision) & ~excused
        ran_off = (here.graininess > 1) & (here.x != self.previous).any(axis=0)
        # At a branch point, as of sqrt(p) = 1 at 0, a constraint is so steep that any violation seems small.
        steeper = here.linear.constraint_errors / self.constraint_errors
        hidden = (steeper > STEEPER) & (abs(here.linear.violations) * steeper > UNMET)
        return np.asarray(~here.sound | ran_off | faded.any(axis=0) | hidden.any(axis=0))

    def advance(self, here: Linearisation) -> Floats:
        """The next values of the unknowns. After a failed step they are the old ones, with more damping."""
        lost = self._lost(here)
        self.scale = np.where(lost, self.scale, self._scale(here))
        damping = self.damping * self.scale
        plain = not (self.damping.any() or self.waiting.any())
        step = here.newton if plain else here.step(damping, 1 / (1 + self.damping), self.waiting)
        merit = Merit(here, here.at(within_bounds(here, step.shift * self._relax(here))), step.multipliers)
        trial, gain = merit.improved(damping, self.scale, merit.measurable & ~lost)

        good = (gain > ACCEPTED) & ~lost
        self.multipliers = np.where(lost, self.multipliers, step.multipliers / here.system.constraint_errors)
        self.last_step = np.where(good & (self.damping == 0), here.newton.shift, 0)
        self._adapt_damping(here, lost, good, gain, merit.measurable)
        self._choose_waiting(here, lost, good)
        self._note_fallback(here, lost)
        self._choose_model(merit, ~lost)
        self._count_futile(here, merit.measurable)
        return np.where(good, trial, self.previous)

    def _adapt_damping(self, here: Linearisation, lost: Mask, good: Mask, gain: Floats, measurable: Mask) -> None:
        """Ease it after a good step, and raise it after a bad one."""
        # Nielsen's rule. With second derivatives the model is exact at the minimum, and is trusted sooner.
        least = np.where(here.curved, 1 / 10, 1 / 3)
        eased = self.damping * np.where(measurable, np.maximum(least, 1 - (2 * gain - 1) ** 3), 1)
        raised = np.where(self.damping > 0, self.damping * np.where(lost, AFTER_LOST, self.growth), FIRST_DAMPING)
        self.damping = np.where(good, np.where(eased < LEAST_DAMPING, 0, eased), raised)
        self.growth = np.where(good, 2, 2 * self.growth)

    def _choose_waiting(self, here: Linearisation, lost: Mask, good: Mask) -> None:
        """A magnitude that lands on 0 takes its phase's effect away. It waits a step, so that the phase can turn."""
        landed = here.model.at_bound(here.x) & ~here.model.at_bound(self.previous) & lost & here.sound
        self.waiting, self.waits = landed | (self.waiting & ~good), self.waits + landed.any(axis=0)

    def _note_fallback(self, here: Linearisation, lost: Mask) -> None:
        """The point to return to if the step fails, and what `_lost` compares the next one with."""
        ample = (here.model.sizes(here.x) * SHARP) ** -2
        self.constraint_errors = np.where(lost, self.constraint_errors, here.linear.constraint_errors)
        self.previous = np.where(lost, self.previous, here.x)
        self.precision = np.where(lost, self.precision, np.minimum(here.linear.precision, ample))

    def _choose_model(self, merit: Merit, sound: Mask) -> None:
        """Take second derivatives if they explain what the linear problem missed; drop them if they fail and do not."""
        matter, explain = merit.second_order()
        judged = sound & merit.measurable
        taken_up = judged & (abs(merit.gain - 1) > 1 - TRUSTED) & matter & explain
        blind = sound & (self.damping > BLIND) & ~self.curved & ~self.was_blind
        self.was_blind, self.damping = self.was_blind | blind, np.where(blind, 1, self.damping)
        taken_up = (taken_up | blind) & ~self.curved
        self.curved = taken_up | (self.curved & ~(judged & ~explain & (merit.gain < 1 - TRUSTED)))
        self.growth = np.where(taken_up, 2, self.growth)

    def _count_futile(self, here: Linearisation, measurable: Mask) -> None:
        """A step that is too short to judge leaves the damping as it is, so the next is as short."""
        futile = ~measurable & (abs(here.length2 - self.length2) < UNCHANGED * self.length2)
        self.futile, self.length2 = np.where(futile, self.futile + 1, 0), np.where(futile, self.length2, here.length2)

    def _scale(self, here: Linearisation) -> Floats:
        system = here.system
        if not self.cautious:
            return np.maximum(self.scale / 2, system.precision)
        misfit = system.chi2 + linalg.dot(system.violations, system.violations)
        is_parameter = np.arange(len(here.x))[:, None] < len(here.model.free)
        return np.where(is_parameter & (abs(here.x) > AS_ZERO), misfit / here.x**2, system.precision)

    def _relax(self, here: Linearisation) -> Floats:
        """Renewing V can make steps swing to and fro. The secant of two steps says how much to take."""
        last = self.last_step
        ratio = linalg.dot(last, here.pushed) / linalg.dot(last, linalg.apply(here.system.normal, last))
        swinging = (ratio < SWINGING) | ((self.relaxation < 1) & (ratio < 1))
        secant = np.clip(self.relaxation / np.maximum(1 - ratio, 0.5), LEAST_RELAXED, 1)
        self.relaxation = np.where(swinging, secant, np.minimum(1, 2 * self.relaxation))
        return self.relaxation
