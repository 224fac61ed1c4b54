"""The fit repeated with a part of the observables, from the minimum of all.

Directions that the part cannot determine are stopped by holding some unknowns. That changes neither chi2 nor
any quantity that is still determined, and only those are reported.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.errors import ConvergenceError, InputError
from rootlsq.fitter.health import expects_nothing
from rootlsq.fitter.iteration import Solution, Status, solve
from rootlsq.fitter.minimum import Minimum, minimise
from rootlsq.formula.graph import Variable
from rootlsq.model.model import Model
from rootlsq.model.periods import turned_towards
from rootlsq.model.selection import restricted
from rootlsq.results.review import Refit
from rootlsq.studies.review.ranks import NOTHING, Slopes, stopping

PATIENCE = 200  # iterations, from a start as good as this
SLACK = 1e-3  # the slope of chi2 / 2 per sigma of a held unknown, up to which holding it costs nothing
STEPS = 30  # iterations, for a fit that should end close by
FAR = 3  # errors of the whole fit; an unknown that moves further may have jumped to another solution
STAGES = (0.03, 0.1, 0.3, 0.6)  # of the way from the fitted data to the measured ones
VANISHED = 0.5  # of the error at the whole fit: less, beside an empty yield, is the work of its variance of 0
TRIES = 3  # with other unknowns held, as a bound or the range of a cosine may make one choice bind


@dataclass(frozen=True)
class Part:
    """A refit, and how it was made."""

    refit: Refit
    kept: Mask
    model: Model | None = None  # with its unknowns held


@dataclass(frozen=True)
class Refitter:
    minimum: Minimum
    name: str  # of the result under review

    @cached_property
    def names(self) -> list[str]:
        """Of the quantities to report; the result is the last."""
        return [*(name for name in self.minimum.model.parameters if name != self.name), self.name]

    @cached_property
    def slopes(self) -> Slopes:
        return Slopes.of(self.minimum, self.names)

    @cached_property
    def _model(self) -> Model:
        return self.minimum.model.varied(max_iterations=min(self.minimum.model.max_iterations, PATIENCE))

    def part(self, kept: Mask, members: tuple[str, ...], *, may_hold: bool = False) -> Part:
        """If it `may_hold` them, parameters stay at the whole fit where the result needs that to be determined."""
        nothing = dict.fromkeys(self.names, math.nan)
        if not kept.any():
            return Part(Refit(members, 0.0, 0, nothing, nothing, undetermined=tuple(self.names)), kept)
        try:
            return self._fitted(kept, members, may_hold)
        except (InputError, ConvergenceError) as error:
            return Part(Refit(members, math.nan, 0, nothing, nothing, failure=str(error)), kept)

    def linear_gain(self, part: Part) -> Floats:
        """The derivative by y of the part's result, with V and J at the whole fit."""
        assert part.model is not None
        minimum, gain = self._at_whole(part.model, part.kept), np.zeros(len(part.kept))
        gain[part.kept] = minimum.gain(minimum.propagate([self.name])[1])[0]
        return gain

    def _at_whole(self, model: Model, kept: Mask) -> Minimum:
        """A part's linear problem, at the x of the whole fit."""
        whole, one = self.minimum, np.zeros(1, int)
        sides, multipliers = whole.sides[kept[whole.model.own_errors.asymmetric]], np.zeros((len(model.conditions), 1))
        status = one + Status.CONVERGED
        there = Solution(one, self._start(model), sides, multipliers, one > 0, status, one, one * 0.0, one, sides[:0])
        return Minimum.of(model, there)

    def _fitted(self, kept: Mask, members: tuple[str, ...], may_hold: bool) -> Part:
        whole, slopes = self.minimum, self.slopes
        model = restricted(self._model, kept)
        loose, allowed = slopes.loose(kept), np.ones(model.unknowns, bool)
        others = abs(slopes.quantities[-1]) < NOTHING
        holds = bool(may_hold and slopes.moved_by(loose)[-1] and stopping(loose, others) is not None)
        allowed &= others | (not holds)
        for _ in range(TRIES):
            if (pins := stopping(loose, allowed)) is None:
                break
            directions = loose @ np.linalg.inv(loose[pins])  # each moves one of them alone
            directions /= np.linalg.norm(directions, axis=0)
            held = holds & (abs(slopes.quantities[-1] @ directions) > NOTHING)
            pinned = self._holding(model, pins)
            minimum = self._nearest(pinned)
            forces = minimum.multipliers[: len(pins), 0] * whole.errors[pins]
            if not (binding := ~held & (abs(forces) > SLACK)).any():
                undetermined = slopes.moved_by(directions[:, ~held])
                return Part(self._refit(minimum, kept, members, undetermined, pins[held]), kept, pinned)
            allowed[pins[binding]] = False
        raise ConvergenceError("some parameters are not determined, and no minimum was found with any of them held")

    def _nearest(self, model: Model) -> Minimum:
        """Close to the whole fit there is no saddle to leave, and its integrals are fine enough.

        Further off, a weak part may leap to a mirror solution. Moving its data there by stages keeps it on its own.
        """
        x, y = self._start(model), model.measured[:, None]
        solution = solve(model, y, x, guess=x, patience=STEPS)
        if solution.status[0] == Status.CONVERGED and (
            self.minimum.model.is_linear or self._distance(solution.x) < FAR
        ):
            minimum = Minimum.of(model, solution)
            if not (minimum.flat.any() or self.minimum.flat.any()):
                return minimum
        followed, fitted = x, model.expected(x)
        for stage in STAGES:
            step = solve(model, fitted + stage * (y - fitted), followed, tolerance=0.01, patience=STEPS)
            followed = step.x if step.status[0] == Status.CONVERGED else followed
        try:
            return minimise(model, followed)
        except (InputError, ConvergenceError):
            return minimise(model, x)

    def _distance(self, x: Floats) -> float:
        """Of the unknown that has moved most, in its errors."""
        whole = self.minimum
        moves = abs(x[: whole.model.unknowns] - whole.x[: whole.model.unknowns])[:, 0]
        return float((moves / np.where(whole.errors > 0, whole.errors, np.inf)).max(initial=0))

    def _holding(self, model: Model, pins: Ints) -> Model:
        """These constraints come first."""
        if not len(pins):
            return model
        graph, x = model.graph, model.snapped(self.minimum.x)[:, 0]
        conditions = {
            f"hold of {model.variables[row]}": graph.minus(graph.node(Variable(row)), graph.node(float(x[row])))
            for row in pins.tolist()
        }
        return model.varied(conditions=conditions | dict(model.conditions))

    def _start(self, model: Model) -> Floats:
        return np.vstack([self.minimum.x[: model.unknowns], model.start[model.unknowns :, None]])

    def _refit(self, minimum: Minimum, kept: Mask, members: tuple[str, ...], undetermined: Mask, held: Ints) -> Refit:
        whole, model = self.minimum, minimum.model
        minimum = replace(minimum, x=turned_towards(minimum.x, whole.x, model.periods))
        values, rows = minimum.propagate(self.names)
        blank = np.where(undetermined, np.nan, 0)
        errors, rough = np.linalg.norm(rows, axis=1), minimum.flat.any() or model.at_bound(minimum.x).any()
        if expects_nothing(minimum):  # no events would mean no error, so take that of the events which all data expect
            usual = np.linalg.norm(self._at_whole(model, kept).propagate(self.names)[1], axis=1)
            vanished = errors < VANISHED * usual
            errors, rough = np.where(vanished, usual, errors), rough or vanished[-1]
        return Refit(
            members,
            minimum.chi2,
            minimum.ndf,
            dict(zip(self.names, (values + blank).tolist(), strict=True)),
            dict(zip(self.names, (errors + blank).tolist(), strict=True)),
            undetermined=tuple(name for name, lost in zip(self.names, undetermined, strict=True) if lost),
            held=tuple(model.variables[row] for row in sorted(held)),
            rough=bool(rough),
        )
