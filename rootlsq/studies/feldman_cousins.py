"""Feldman-Cousins intervals, with the nuisance parameters plugged in from the fit at each point."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from rootlsq.arrays import Floats, Ints
from rootlsq.errors import ConvergenceError
from rootlsq.fitter.iteration import Status, solve
from rootlsq.fitter.minimum import Minimum
from rootlsq.model.model import Model
from rootlsq.progress import progress
from rootlsq.results.scans import FeldmanCousins, Interval
from rootlsq.studies import scans
from rootlsq.studies.generation import observe, stream
from rootlsq.studies.profile import Profile, solve_pinned
from rootlsq.studies.toys import BLOCKS_PER_CHUNK

TIE = 1e-3  # test statistics this close are equal; counts and bounds make real ties


@dataclass(frozen=True)
class _Trials:
    """Toys at scan points. All points share their random numbers, which keeps the curve smooth."""

    model: Model
    pinned: Model
    names: list[str]
    renewed: bool
    seed: int
    values: Floats
    truths: Floats
    observed: Floats  # delta chi2 of the data

    def __call__(self, task: tuple[int, range]) -> Ints:
        """How many toys are fitted, are at least as extreme as the data, and come out negative."""
        point, toys = task
        statistic = self._statistic(point, toys)
        extreme = np.maximum(statistic, 0) >= self.observed[point] * (1 - TIE / 10) - TIE
        return np.array([np.isfinite(statistic).sum(), extreme.sum(), (statistic < -TIE).sum()])

    def _statistic(self, point: int, toys: range) -> Floats:
        size, truth, target = (
            self.model.batch_size,
            self.truths[:, [point]],
            np.full((1, len(toys)), self.values[point]),
        )
        streams = (stream(self.seed, first // size) for first in toys[::size])
        y = np.hstack([observe(self.model, truth.repeat(size, axis=1), random) for random in streams])[:, : len(toys)]
        free = solve(self.model, y, truth, guess=truth, tolerance=TIE / 10, with_errors=False)
        held = None if self.renewed else np.concatenate([free.x, target])
        start = np.concatenate([truth, target[:, :1]])
        tied = solve_pinned(self.pinned, self.names, y, start, quick=True, held=held, tolerance=TIE / 10)
        converged = (free.status == Status.CONVERGED) & (tied.status == Status.CONVERGED)
        return np.where(converged, tied.chi2, np.nan) - free.chi2


def confidence_curve(
    minimum: Minimum,
    profile: Profile,
    cl: float,
    points: int,
    span: Interval | None,
    toys: int,
    seed: int,
    variant: str,
    completed: Callable[[Any, Sequence[Any]], Iterator[tuple[Any, Any]]],
) -> FeldmanCousins:
    values = scans.axis(profile, (math.sqrt(scans.level_of(cl)) + 1.5) ** 2, points, span)
    deltas, truths = profile.grid(values)
    trials = _Trials(
        replace(minimum.model, panels=profile.model.panels),
        profile.model,
        profile.names,
        profile.renewed,
        seed,
        values,
        truths,
        deltas,
    )
    size = BLOCKS_PER_CHUNK * minimum.model.batch_size
    tasks = [
        (int(point), range(first, min(first + size, toys)))
        for point in np.flatnonzero(np.isfinite(deltas))
        for first in range(0, toys, size)
    ]
    counts = np.zeros((3, points), int)
    with progress("Feldman-Cousins toys", sum(len(chunk) for _, chunk in tasks)) as advance:
        for (point, chunk), outcome in completed(trials, tasks):
            counts[:, point] += outcome
            advance(len(chunk))
    fitted, extreme, negative = counts
    if not fitted.any():
        raise ConvergenceError(f"no toy could be fitted at any value of '{profile.names[0]}'; check the range")
    with np.errstate(all="ignore"):
        fraction = extreme / fitted
        error = np.sqrt(fraction * (1 - fraction) / fitted)
        # In sigmas the curve is nearly straight, so it interpolates well.
        sigmas = special.ndtri(np.maximum(extreme, 0.5) / fitted / 2)

    steps = [0.0]

    def crossing(inside: int, outside: int) -> float:
        ends = [outside, inside]
        steps.append(sigmas[inside] - sigmas[outside])
        return float(np.interp(special.ndtri((1 - cl) / 2), sigmas[ends], values[ends]))

    intervals = scans.intervals_of(profile, values, fraction > 1 - cl, fitted > 0, crossing)
    fields, warnings = scans.describe(profile, cl, variant, values, deltas, intervals, fitted == 0)
    failed = np.where(np.isfinite(deltas), toys - fitted, 0)
    findings = (
        (
            failed.any(),
            f"{failed.sum():,} toys failed and are left out, at most {failed.max():,} at one point",
        ),
        (negative.any(), f"{negative.sum():,} toys have a negative test statistic, which counts as 0"),
        (
            (deltas < -scans.NOTABLE).any(),
            "the data have a lower minimum than the fit's; see the profile scan",
        ),
        (max(steps) > 1, "the points are too far apart to place the ends; narrow the range, or take more"),
        (bool(profile.few), "toys are ranked by delta chi2, so with few events the ends differ from Poisson tables"),
        (toys * (1 - cl) < 25, f"{toys:,} toys a point are too few for this confidence level"),
    )
    return FeldmanCousins(
        **fields,
        warnings=(*warnings, *(text for found, text in findings if found)),
        one_minus_cl=fraction,
        one_minus_cl_error=error,
        toys=toys,
        failed=failed,
        negative=negative,
        seed=seed,
    )
