"""Many fits of one model. Recorded full steps take those that plainly converge, and `solve` the rest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.fitter.batches import joined, taken
from rootlsq.fitter.control import SHRINKING
from rootlsq.fitter.iteration import Solution, Status, solve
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

FEWEST_FITS = 100  # in a batch, below which NumPy's cost for each call outweighs what the tape saves
GRAINIEST = float(np.finfo(float).eps) ** -2  # x^2 / variance, at which floats lie a sigma apart
# What a step finds. A fit is stalled if the general full steps would give it up too.
_DOUBTFUL, _STALLED, _RUNNING, _SETTLED = range(4)


@dataclass(frozen=True)
class _Outcome:
    """Of one step. While it is recorded, each field is a list of values."""

    verdict: Any
    length2: Any
    x: Any
    sides: Any
    chi2: Any
    means: Any
    multipliers: Any
    errors: Any


class _Recording:
    """One step, from x, y, the held causes and the last step's squared length to its `_Outcome`."""

    def __init__(self, fits: "ManyFits", holds_v: bool, on_bounds: bool) -> None:
        model, tape = fits.model, Tape(fits.longest)
        ends = np.cumsum([0, len(model.variables), len(model.measured), len(model.causes) * holds_v, 1]).tolist()
        x, y, held, (last,) = ([*map(tape.input, range(*ends[k : k + 2]))] for k in range(4))
        formulas, x = Formulas(model.graph, tape, ends[-1]), x[: model.unknowns]
        problem = linearised(model, formulas, x, Symbols.column(y), Symbols.column(held))
        stopped = np.flatnonzero(fits.bounded & on_bounds).tolist()
        step = Step(model, problem, x, np.flatnonzero(~fits.frozen).tolist(), stopped)
        errors = [step.error(row) for row in range(len(model.free) * fits.with_errors)]

        # As `FullSteps` judges, but with no allowance for rounding.
        graininess = sum((value * value * weight for value, weight in zip(x, problem.precision, strict=True)), 0.0)
        sure = every([step.sure, graininess < GRAINIEST, abs(step.chi2) < np.inf])
        mended = (abs(violation) <= min(fits.tolerance, 1e-4) / 100 for violation in problem.violations)
        settled = every([step.length2 <= fits.tolerance**2, *mended])
        shrinking = step.length2 < SHRINKING**2 * last
        verdict = where(sure, where(shrinking, where(settled, _SETTLED, _RUNNING), _STALLED), _DOUBTFUL)
        parts: list[list[Value]] = [[verdict], [step.length2], step.advanced(settled), problem.sides, [step.chi2]]
        parts += [problem.means, step.multipliers, errors]
        self._ends = np.cumsum([len(part) for part in parts[:-1]])
        self._outside = Program(model.graph, formulas.outside, model.panels)
        self._player = Player(tape, [tape.node_of(value) for part in parts for value in part])

    def __call__(self, x: Floats, y: Floats, held: Floats, last: Floats, outlook: float) -> _Outcome:
        return _Outcome(*np.split(self._player([*x, *y, *held, *last, *self._outside(x)], outlook), self._ends))


@dataclass(frozen=True)
class _Fits:
    """Those that are still running."""

    index: Ints
    y: Floats
    held: Floats  # causes
    rest: Floats  # of x, after the unknowns
    sides: Sides


class ManyFits:
    """The arguments are those of `solve`, and so are the results up to rounding. Errors are of the parameters alone.

    Which way a fit goes depends on the model and the batch alone, so the same batch always gives the same bits.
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
        return 32_000_000 // (self.model.batch_size + 50)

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
        if batch < FEWEST_FITS or model.exact.filler.size or model.layout.dense:
            return ended, verdicts
        self._seen += batch
        outlook = max(self._expected - self._seen + batch, 0) / self._seen
        x, last = np.clip(guess[: model.unknowns], *model.bounds), np.full((1, batch), np.inf)
        causes, sides = y[:0] if held is None else model.point(held).causes, len(model.own_errors.asymmetric)
        fits = _Fits(np.arange(batch), y, causes, guess[model.unknowns :], Sides.begin(sides, batch))
        for count in range(1, self._limit + 1):
            on_bounds = bool(self.bounded.any() and model.at_bound(x)[self.bounded].any())
            if not (len(fits.index) and (step := self._recording(held is not None, on_bounds))):
                break
            outcome = step(np.concatenate([x, fits.rest]) if len(fits.rest) else x, fits.y, fits.held, last, outlook)
            verdict = outcome.verdict[0]
            # The tape takes the sides that the rule wants. A fit that swings between them needs more care.
            verdict[(abs(fits.sides.follow(outcome.sides) - outcome.sides) > 1e-12).any(axis=0)] = _DOUBTFUL
            verdicts[fits.index] = verdict
            if len(done := np.flatnonzero(verdict == _SETTLED)):
                ended.append(self._conclude(fits, taken(outcome, done), done, count))
            x, last = outcome.x, outcome.length2
            if len(running := np.flatnonzero(verdict == _RUNNING)) < len(verdict):
                x, last, fits = taken(x, running), taken(last, running), taken(fits, running)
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
