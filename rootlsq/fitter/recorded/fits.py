"""Many fits of one model. Recorded full steps take those that plainly converge, and `solve` the rest."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.fitter.batches import joined, taken
from rootlsq.fitter.control import SHRINKING
from rootlsq.fitter.iteration import Solution, Status, solve
from rootlsq.fitter.linearisation import settled_violation
from rootlsq.fitter.recorded.arrays import Symbols
from rootlsq.fitter.recorded.formulas import Formulas
from rootlsq.fitter.recorded.playing import Player
from rootlsq.fitter.recorded.problem import linearised
from rootlsq.fitter.recorded.step import Step
from rootlsq.fitter.recorded.tape import Tape, TooLongError, Value, every, where
from rootlsq.fitter.sides import Sides
from rootlsq.formula.program import Program
from rootlsq.model.deviance import deviance
from rootlsq.model.model import Model

FEWEST_FITS = 200  # in a batch, below which NumPy's cost for each call outweighs what the tape saves
LONGEST = 300_000  # operations on a tape. Recording so many takes some seconds, which are lost if it is too long.
# The general step allows 4 eps |x| for rounding. Below a hundredth of the tolerance, that can be left out.
GRAIN = 400 * float(np.finfo(float).eps)
SIDE_ROUNDING = 1e-12  # of a side, which is between 0 and 1
# What a step finds. A fit is stalled if the general full steps would give it up too.
_DOUBTFUL, _STALLED, _RUNNING, _SETTLED = range(4)


@dataclass(frozen=True)
class _Outcome:
    """Of one step, each as (rows, batch)."""

    verdict: Floats
    length2: Floats
    x: Floats
    sides: Floats
    chi2: Floats  # without the counts
    means: Floats  # of the counts
    multipliers: Floats
    errors: Floats


@dataclass
class _Fits:
    """Those that are still running."""

    index: Ints
    y: Floats
    x: Floats  # the unknowns
    rest: Floats  # of x
    held: Floats  # causes
    sides: Sides
    length2: Floats  # of the last step


class _Recording:
    """One step, from x, y, the held causes, the sides and the last step's squared length to its `_Outcome`."""

    def __init__(self, fits: "ManyFits", holds_v: bool, on_bounds: bool) -> None:
        model, tape = fits.model, Tape(fits.longest)
        sizes = len(model.variables), len(model.measured), len(model.causes) * holds_v, len(model.own_errors.asymmetric)
        ends = np.cumsum([0, *sizes, 1]).tolist()
        x, y, held, sides, (last,) = ([*map(tape.input, range(*span))] for span in pairwise(ends))
        formulas, x = Formulas(model.graph, tape, ends[-1]), x[: model.unknowns]
        problem = linearised(model, formulas, x, *map(Symbols.column, (y, held, sides)))
        stopped = np.flatnonzero(fits.bounded & on_bounds).tolist()
        step = Step(model, problem, x, np.flatnonzero(~fits.frozen).tolist(), stopped)
        errors = [step.error(row) for row in range(len(model.free) * fits.with_errors)]

        # As `FullSteps` judges. A fit that needs its allowance for rounding is left to it.
        violation = settled_violation(fits.tolerance)
        finest = violation if model.conditions else fits.tolerance
        graininess = sum((value * value * weight for value, weight in zip(x, problem.precision, strict=True)), 0.0)
        sure = every([step.sure, graininess < (finest / GRAIN) ** 2, abs(step.chi2) < np.inf])
        mended = (abs(value) <= violation for value in problem.violations)
        settled = every([step.length2 <= fits.tolerance**2, *mended])
        shrinking = step.length2 < SHRINKING**2 * last
        verdict = where(sure, where(shrinking, where(settled, _SETTLED, _RUNNING), _STALLED), _DOUBTFUL)
        parts: list[list[Value]] = [[verdict], [step.length2], step.advanced(settled), problem.sides, [step.chi2]]
        parts += [problem.means, step.multipliers, errors]
        self._parts = [slice(*span) for span in pairwise(np.cumsum([0, *map(len, parts)]).tolist())]
        self._outside = Program(model.graph, formulas.outside, model.panels)
        self._player = Player(tape, [tape.node_of(value) for part in parts for value in part])

    def __call__(self, fits: _Fits, sides: Floats, outlook: float) -> _Outcome:
        x = np.concatenate([fits.x, fits.rest]) if len(fits.rest) else fits.x
        result = self._player([*x, *fits.y, *fits.held, *sides, *fits.length2, *self._outside(x)], outlook)
        return _Outcome(*(result[rows] for rows in self._parts))


class ManyFits:
    """The arguments are those of `solve`, and so are the results up to rounding.

    Errors are of the parameters alone, and need a fit with nothing frozen. Which way a fit goes depends
    on the model and the batch alone, so the same batch always gives the same bits.
    """

    def __init__(
        self,
        model: Model,
        tolerance: float,
        expected: int,
        *,
        frozen: Mask | None = None,
        with_errors: bool = True,
        patience: int | None = None,
    ) -> None:
        """About `expected` fits are to come, which decides whether compiling repays."""
        self._expected, self._seen = expected, 0
        self.model, self.tolerance, self.with_errors = model, model.tolerance or tolerance, with_errors
        self.frozen = np.zeros(model.unknowns, bool) if frozen is None else frozen
        self.bounded = ~model.is_unbounded & ~self.frozen
        self._options: dict[str, Any] = {
            "frozen": frozen,
            "tolerance": tolerance,
            "with_errors": with_errors,
            "patience": patience,
        }
        self._limit = min(model.max_iterations, patience or model.max_iterations)
        self._recordings: dict[tuple[bool, bool], _Recording | None] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_recordings": {}, "_seen": 0}  # machine code does not travel

    @property
    def longest(self) -> int:
        """Operations on a tape that still gains. A longer one has dense blocks, which LAPACK does better.

        The general step's cost goes as 1 / batch_size, and short batches make each operation dearer.
        """
        return min(32_000_000 // (self.model.batch_size + 50), LONGEST)

    @np.errstate(all="ignore")
    def solve(self, y: Floats, start: Floats, guess: Floats, held: Floats | None = None) -> Solution:
        """Each argument has a column for each fit."""
        parts, verdicts = self.full_steps(y, guess, held)
        if len(left := np.flatnonzero(verdicts != _SETTLED)):
            close = None if (verdicts[left] == _STALLED).all() else guess
            given: dict[str, Any] = {"y": y, "start": start, "guess": close, "held": held}
            general = solve(self.model, **{name: taken(array, left) for name, array in given.items()} | self._options)
            parts.append(replace(general, index=left, errors=general.errors[: len(self.model.free)]))
        solution = joined(parts)
        order = np.empty_like(solution.index)
        order[solution.index] = np.arange(len(order))
        return taken(solution, order)

    def full_steps(self, y: Floats, guess: Floats, held: Floats | None = None) -> tuple[list[Solution], Floats]:
        """The fits that recorded steps bring to an end, and the last verdict on every fit."""
        model, batch, verdicts = self.model, y.shape[1], np.full(y.shape[1], float(_DOUBTFUL))
        ended: list[Solution] = []
        if batch < FEWEST_FITS or model.exact.filler.size or model.is_sparse or model.layout.dense:
            return ended, verdicts
        self._seen += batch
        outlook = max(self._expected - self._seen + batch, 0) / self._seen
        fits = _Fits(
            index=np.arange(batch),
            y=y,
            x=np.clip(guess[: model.unknowns], *model.bounds),
            rest=guess[model.unknowns :],
            held=y[:0] if held is None else model.point(held).causes,
            sides=Sides.begin(len(model.own_errors.asymmetric), batch),
            length2=np.full((1, batch), np.inf),
        )
        for count in range(1, self._limit + 1):
            on_bounds = bool(self.bounded.any() and model.at_bound(fits.x)[self.bounded].any())
            if not (len(fits.index) and (step := self._recording(held is not None, on_bounds))):
                break
            outcome = step(fits, np.full_like(fits.sides.values, np.nan), outlook)
            # A fit that has long swung between two sides does not get those that the rule wants.
            if (swinging := abs(fits.sides.follow(outcome.sides) - outcome.sides) > SIDE_ROUNDING).any():
                outcome = step(fits, np.where(swinging, fits.sides.values, np.nan), outlook)
            verdicts[fits.index] = verdict = outcome.verdict[0]
            if len(done := np.flatnonzero(verdict == _SETTLED)):
                ended.append(self._conclude(fits, taken(outcome, done), done, count))
            fits.x, fits.length2 = outcome.x, outcome.length2
            if len(running := np.flatnonzero(verdict == _RUNNING)) < len(verdict):
                fits = taken(fits, running)
        return ended, verdicts

    def _recording(self, holds_v: bool, on_bounds: bool) -> _Recording | None:
        if (key := (holds_v, on_bounds)) not in self._recordings:
            try:
                self._recordings[key] = _Recording(self, *key)
            except TooLongError:
                self._recordings[key] = None
        return self._recordings[key]

    def _conclude(self, fits: _Fits, outcome: _Outcome, done: Ints, count: int) -> Solution:
        model, ones = self.model, np.ones(len(done), int)
        chi2 = outcome.chi2[0] + deviance(taken(fits.y[model.counted], done), outcome.means).sum(axis=0)
        return Solution(
            index=fits.index[done],
            x=np.concatenate([outcome.x, taken(fits.rest, done)]) if len(fits.rest) else outcome.x,
            sides=outcome.sides,
            multipliers=outcome.multipliers,
            curved=np.zeros(len(done), bool),
            status=Status.CONVERGED * ones,
            iterations=count * ones,
            chi2=np.maximum(chi2, 0),
            ndf=(model.independent - model.unknowns + len(model.conditions) * self.with_errors) * ones,
            errors=outcome.errors,
        )
