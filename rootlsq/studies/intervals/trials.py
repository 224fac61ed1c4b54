"""The test statistic in toys, generated where the data's pinned fit lies (the plug-in method)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rootlsq.arrays import Floats, Ints
from rootlsq.fitter.iteration import Solution, Status
from rootlsq.fitter.recorded.fits import ManyFits
from rootlsq.model.likelihood import Statistic
from rootlsq.model.linalg import NUMBERS_AT_ONCE
from rootlsq.model.model import Model
from rootlsq.progress import progress
from rootlsq.studies.generation import blocks_per_chunk, fluctuated, stream
from rootlsq.studies.intervals.pins import Pinned, lowest_of
from rootlsq.studies.intervals.profile import Profile
from rootlsq.studies.parallel import Run

TIE = 1e-3  # test statistics this close are equal; counts and bounds make real ties
TOLERANCE = 3e-3  # sigma, which leaves a hundredth of a tie
PATIENCE = 100  # iterations. A toy starts close to its answer, so one that needs more is out of reach.
MOST_STARTS = 8  # of a toy's fit on other branches
RIVAL = 25  # a branch this far above the data's pinned fit is the lowest in no toy


@dataclass(frozen=True)
class Hypothesis:
    targets: Floats  # (names, 1)
    observed: float  # the statistic of the data
    pinned: Floats  # x of the data's pinned fit, which is the truth, and then of its other branches
    free: Floats  # further starts of the free fit


@dataclass(frozen=True)
class Counts:
    """Toys, for each hypothesis."""

    fitted: Ints
    extreme: Ints  # at least as much as the data
    tied: Ints  # exactly as much
    negative: Ints


class _Fitter:
    """A pinned or the free model, for about so many `fits`."""

    def __init__(self, pins: Pinned, fits: int) -> None:
        self._pins = pins
        self._fits = ManyFits(pins.model, TOLERANCE, fits, frozen=pins.frozen, with_errors=False, patience=PATIENCE)

    def __call__(self, y: Floats, start: Floats, targets: Floats, held: Floats | None = None) -> Solution:
        """Without the pins of definitions, and with NaN for the chi2 of a failed fit."""
        start = self._pins.placed(start, targets)
        solution = self._fits.solve(y, start, start, held)
        chi2 = np.where(solution.status == Status.CONVERGED, solution.chi2, np.nan)
        return replace(solution, x=solution.x[: self._pins.size], chi2=chi2)


@dataclass(frozen=True)
class _Trials:
    """All hypotheses share their random numbers, which keeps a curve smooth."""

    model: Model
    statistic: Statistic
    free: _Fitter
    pinned: _Fitter
    seed: int
    hypotheses: Sequence[Hypothesis]

    @np.errstate(all="ignore")
    def __call__(self, task: tuple[int, int, int]) -> Ints:
        """One hypothesis' `Counts` in a range of toys."""
        hypothesis, size = self.hypotheses[task[0]], self.model.batch_size
        truth = self.model.point(self.statistic.narrowed(hypothesis.pinned[:, :1]))
        streams = (stream(self.seed, first // size) for first in range(*task[1:], size))
        y = np.hstack([fluctuated(self.model, truth, random, size) for random in streams])
        y, weights = _distinct(y[:, : task[2] - task[1]], bool(self.model.own_errors.poisson.all()))
        starts = hypothesis.pinned.shape[1] + hypothesis.free.shape[1]
        step = max(NUMBERS_AT_ONCE // (starts * (len(y) + self.statistic.model.unknowns)), size)
        found = np.concatenate([self._deltas(hypothesis, y[:, k : k + step]) for k in range(0, y.shape[1], step)])
        excess, tie = np.maximum(found, 0) - hypothesis.observed, TIE * (1 + hypothesis.observed / 10)
        return np.array([np.isfinite(found), excess >= -tie, abs(excess) <= tie, found < -TIE]) @ weights

    def _deltas(self, hypothesis: Hypothesis, y: Floats) -> Floats:
        statistic, y, none = self.statistic, self.statistic.data(y), hypothesis.targets[:0]

        def fit(fitter: _Fitter, starts: Floats, targets: Floats, held: Floats | None = None) -> tuple[Floats, Floats]:
            tries = starts.shape[1]
            x = statistic.widened(statistic.narrowed(starts)).repeat(y.shape[1], axis=1)  # each theta is 0 in a toy
            solution = fitter(np.tile(y, tries), x, targets, held if held is None else np.tile(held, tries))
            return lowest_of(solution.chi2, solution.x, tries)

        free, x = fit(self.free, np.hstack([hypothesis.pinned[:, :1], hypothesis.free]), none)
        held = x if statistic.holds_v else None
        tied, x = fit(self.pinned, hypothesis.pinned, hypothesis.targets, held)
        if (missed := np.isfinite(tied) & ~(free < tied + TIE)).any() and held is None:
            again = self.free(y[:, missed], x[:, missed], none)
            free[missed] = np.fmin(free[missed], again.chi2)
        return np.asarray(tied - free)


def _distinct(y: Floats, counted: bool) -> tuple[Floats, Ints]:
    """Small counts repeat, and each set of them needs one fit."""
    if not counted:
        return y, np.ones(y.shape[1], int)
    keys = (np.random.default_rng(0).uniform(1, 2, (len(y), 1)) * y.round(6)).sum(axis=0)
    _, first, weights = np.unique(keys, return_index=True, return_counts=True)
    return y[:, first], weights


def hypotheses_at(profile: Profile, targets: Floats, deltas: Floats, x: Floats, *more: Floats) -> list[Hypothesis]:
    """Each toy tries the known solutions, and any `more` starts of its free fit."""
    branches = profile.branches[:MOST_STARTS] if profile.branches[1:] else []
    others = [profile.fits(targets, branch.towards(targets)) for branch in branches]
    free = np.hstack([x[:, :0], *(branch.x for branch in branches), *more])
    errors = profile.landscape.lowest.errors[:, None]
    hypotheses = []
    for point, observed in enumerate(deltas.tolist()):
        starts = x[:, [point]]
        for heights, places in others:
            is_new = (abs(starts - places[:, [point]])[: len(errors)] > errors / 10).any(axis=0).all()
            if is_new and heights[point] < observed + RIVAL:
                starts = np.hstack([starts, places[:, [point]]])
        hypotheses.append(Hypothesis(targets[:, [point]], observed, starts, free))
    return hypotheses


def counted(profile: Profile, hypotheses: Sequence[Hypothesis], toys: int, seed: int, run: Run) -> Counts:
    """A hypothesis at which the data's own fit has failed gets no toys."""
    statistic, model, panels = profile.landscape.statistic, profile.landscape.fit.model, profile.pinned.model.panels
    model, free = (m if m.panels == panels else replace(m, panels=panels) for m in (model, statistic.model))
    size = blocks_per_chunk(model) * model.batch_size
    points = [point for point, hypothesis in enumerate(hypotheses) if np.isfinite(hypothesis.observed)]
    fits = toys * len(points)
    trials = _Trials(model, statistic, _Fitter(Pinned.of(free), fits), _Fitter(profile.pinned, fits), seed, hypotheses)
    tasks = ((point, first, min(first + size, toys)) for point in points for first in range(0, toys, size))
    counts = np.zeros((4, len(hypotheses)), int)
    with progress("Toys", toys * len(points)) as advance:
        for (point, first, stop), outcome in run(trials, tasks):
            counts[:, point] += outcome
            advance(stop - first)
    return Counts(*counts)
