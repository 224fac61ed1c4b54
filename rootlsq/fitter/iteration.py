"""The Lagrange iteration, on a batch of data sets. A single fit is a batch of one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial

import numpy as np

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.fitter.batches import joined, split, taken
from rootlsq.fitter.control import Damping, FullSteps
from rootlsq.fitter.linearisation import MOST_VIOLATION, Linearisation
from rootlsq.fitter.sides import Sides
from rootlsq.model import linalg
from rootlsq.model.model import AS_ZERO, Model

TOLERANCE = 1e-6  # the step, in sigma, at which a fit has converged unless the analysis says otherwise
SECOND_OPINION = 50  # cautious iterations for a large fit that has converged undetermined, as each takes long
_RUNNING = -1


class Status(IntEnum):
    """How a fit ended. The numbers are stored in toy files."""

    CONVERGED = 0
    ITERATION_LIMIT = 1
    STALLED = 2
    NOT_FINITE = 3
    SINGULAR_COVARIANCE = 4
    UNDETERMINED = 5
    CONTRADICTION = 6
    NOT_GENERATED = 7


@dataclass(frozen=True)
class Solution:
    """Where each fit ended. Only with status CONVERGED is that a minimum."""

    index: Ints  # the column of the data
    x: Floats
    sides: Floats
    multipliers: Floats
    curved: Mask  # whether the last step took second derivatives
    status: Ints
    iterations: Ints
    chi2: Floats
    ndf: Ints  # this and the errors only if they were asked for
    errors: Floats


@dataclass
class _Fits:
    """Fits that are still running."""

    index: Ints
    y: Floats
    x: Floats
    held: Floats | None
    control: FullSteps | Damping
    sides: Sides


@np.errstate(all="ignore")
def solve(
    model: Model,
    y: Floats,
    start: Floats,
    *,
    guess: Floats | None = None,
    held: Floats | None = None,
    frozen: Mask | None = None,
    tolerance: float = TOLERANCE,
    with_errors: bool = True,
    patience: int | None = None,
) -> Solution:
    """Fit each column of y; a single column of any argument serves for all.

    Each attempt takes only the fits that the one before has left: full steps from a close `guess`,
    if there is one, then damped steps from `start`, then cautious ones. V is renewed at each step
    unless `held` gives the x to take it at. `frozen` unknowns do not move. With a `patience`, there is
    one damped attempt of at most so many iterations.
    """
    limit = min(model.max_iterations, patience or model.max_iterations)
    iteration = _Iteration(model, frozen, model.tolerance or tolerance, with_errors, limit)

    def attempt(index: Ints, origin: Floats, begin: Callable[[Model, Floats], FullSteps | Damping]) -> Solution:
        def columns(array: Floats) -> Floats:
            return array.take(index, axis=1, mode="clip")

        x = columns(origin)
        x[: model.unknowns] = np.clip(x[: model.unknowns], *model.bounds)
        x[model.exact.rows] = model.exact.relations @ columns(y)
        control, sides = begin(model, x[: model.unknowns]), Sides.begin(len(model.own_errors.asymmetric), len(index))
        return iteration.run(_Fits(index, columns(y), x, None if held is None else columns(held), control, sides))

    kept, left = [], np.arange(max(y.shape[1], start.shape[1]))
    if guess is not None:
        quick = attempt(left, guess, FullSteps.begin)
        kept, left = [quick], quick.index[quick.status != Status.CONVERGED]
    if len(left):
        kept.append(damped := attempt(left, _off_the_bounds(model, start, frozen), Damping.begin))
        left = damped.index[~np.isin(damped.status, (Status.CONVERGED, Status.CONTRADICTION))]
    if len(left) and not patience:
        if model.is_sparse and (damped.status == Status.UNDETERMINED).sum() == len(left):
            iteration = replace(iteration, limit=min(limit, SECOND_OPINION))
        careful = attempt(left, start, partial(Damping.begin, cautious=True))
        kept.append(taken(careful, careful.status == Status.CONVERGED))
    solution = joined(kept)
    latest = np.zeros(len(kept[0].index), int)
    np.maximum.at(latest, solution.index, np.arange(len(solution.index)))
    return taken(solution, latest)


def _off_the_bounds(model: Model, start: Floats, frozen: Mask | None) -> Floats:
    """A bound is often a branch point, or a zero that leaves other unknowns idle. No step leads away from either."""
    (lower, upper), x = model.bounds, start.copy()
    unknowns, usual = x[: model.unknowns], model.start[: model.unknowns, None]
    for bound, inward, resting in ((lower, 1, unknowns <= lower), (upper, -1, unknowns >= upper)):
        size = np.fmax(abs(usual - bound), abs(bound))
        size = np.minimum(np.where(size > AS_ZERO, size, 1), upper - lower)
        np.copyto(unknowns, bound + inward * size / 10, where=resting if frozen is None else resting & ~frozen[:, None])
    return x


@dataclass(frozen=True)
class _Iteration:
    model: Model
    frozen: Mask | None
    tolerance: float
    with_errors: bool
    limit: int  # of iterations

    def run(self, fits: _Fits) -> Solution:
        """Ended fits drop out, and the rest are regrouped so that every NumPy call stays long."""
        ended: list[Solution] = []
        for count in range(1, self.limit + 1):
            groups = split(fits, len(fits.index), self.model.group_size)
            running = [rest for group in groups if (rest := self._step(group, count, ended))]
            if not running:
                break
            fits = joined(running)
        return joined(ended)

    def _step(self, fits: _Fits, count: int, ended: list[Solution]) -> _Fits | None:
        model, control = self.model, fits.control
        here = Linearisation(
            model, fits.y, fits.x, fits.sides.follow, fits.held, self.frozen, quick=isinstance(control, FullSteps)
        )
        settled, stalled = control.judge(here, self.tolerance)
        status = np.full(len(settled), Status.ITERATION_LIMIT if count == self.limit else _RUNNING)
        status[stalled] = Status.STALLED
        if count == 1:
            status[~here.finite] = Status.NOT_FINITE
            status[~here.sound & ~here.weights.regular] = Status.SINGULAR_COVARIANCE
        violated = abs(here.system.violations).max(axis=0, initial=0) > min(self.tolerance, MOST_VIOLATION) + here.noise
        status[settled] = np.where(violated[settled], Status.CONTRADICTION, Status.CONVERGED)

        if (done := status != _RUNNING).any():
            ended.append(self._conclude(here, fits, status, count))
        if done.all():
            return None
        fits.x[: model.unknowns] = control.advance(here)
        return taken(fits, ~done) if done.any() else fits

    def _conclude(self, here: Linearisation, fits: _Fits, status: Ints, count: int) -> Solution:
        """The solution of the fits that have ended. A converged one still takes its last small step."""
        model, done = self.model, np.flatnonzero(ended := status != _RUNNING)
        status, x, system = status[done], taken(fits.x, done), taken(here.system, done)
        shift = np.where(status == Status.CONVERGED, taken(here.newton.shift, done), 0)
        x[: model.unknowns] = np.clip(x[: model.unknowns] + shift, *model.bounds)
        chi2 = np.maximum(system.chi2 - 2 * linalg.dot(system.gradient, shift) + here.length2[done], 0)
        ndf, errors = np.full(len(done), model.independent - model.unknowns), x[:0]
        if self.with_errors:
            errors, repeated, undetermined = here.for_errors(ended)[0].errors()
            status[undetermined & (status == Status.CONVERGED)] = Status.UNDETERMINED
            ndf += (~repeated).sum(axis=0)
        sides, multipliers = taken(fits.sides.values, done), taken(here.newton.multipliers, done)
        multipliers /= system.constraint_errors
        counts = np.full(len(done), count)
        return Solution(fits.index[done], x, sides, multipliers, here.curved[done], status, counts, chi2, ndf, errors)
