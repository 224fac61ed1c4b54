"""Intervals, contours, limits and significances."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

from rootlsq.api.analysis import Analysis, problem_of
from rootlsq.api.arguments import MOST_POINTS, MOST_POINTS_2D, checked_starts, checked_statistic, whole
from rootlsq.api.working import finished, working_on
from rootlsq.errors import InputError
from rootlsq.fitter.minimum import minimise
from rootlsq.progress import progress
from rootlsq.readers.analysis.problem import Problem
from rootlsq.results.scans import BayesLimit, FeldmanCousins, Scan, Scan2D
from rootlsq.results.significance import Significance
from rootlsq.studies.intervals import bayes, contours, scans
from rootlsq.studies.intervals.feldman_cousins import confidence_curve
from rootlsq.studies.intervals.landscape import Landscape
from rootlsq.studies.intervals.significance import tested
from rootlsq.studies.parallel import Run, completed
from rootlsq.studies.solutions.search import search
from rootlsq.writers.publication import stem_of
from rootlsq.writers.toy_folder.journal import resumable


def scan(
    analysis: Analysis,
    name: str,
    *,
    cl: float = scans.ONE_SIGMA,
    points: int = 61,
    span: tuple[float, float] | None = None,
    renew: bool = False,
    statistic: str | None = None,
    starts: int | None = None,
) -> Scan:
    """Profile the likelihood along a parameter or a definition, and find its interval.

    Parameters
    ----------
    cl
        The confidence level; by default that of delta chi2 = 1.
    points, span
        The number of points, and their range in the units of the formulas. By default that is about
        3 sigma around each minimum, and each has so many points.
    statistic
        "likelihood", the default, or "chi2" with V held at the best fit.
    renew
        Take chi2, with V renewed at each point.
    starts
        Of the search for other minima, as for `fit`. The scan follows each that is found.
    """
    problem, points = problem_of(analysis), whole("points", points, 3, MOST_POINTS)
    with _landscape(problem, [name], statistic, renew, starts) as landscape:
        result = scans.scan(landscape, name, cl, points, span)
    return finished(problem, result)


def scan2d(
    analysis: Analysis,
    x: str,
    y: str,
    *,
    cl: float | Sequence[float] = (scans.ONE_SIGMA, scans.TWO_SIGMA),
    points: int = 61,
    spans: tuple[tuple[float, float] | None, tuple[float, float] | None] = (None, None),
    renew: bool = False,
    statistic: str | None = None,
    starts: int | None = None,
) -> Scan2D:
    """Profile the likelihood over two parameters or definitions.

    Parameters
    ----------
    cl
        The confidence level of each contour, for two degrees of freedom.
    points, spans, renew, statistic, starts
        As for `scan`, along each axis.
    """
    problem, points = problem_of(analysis), whole("points", points, 3, MOST_POINTS_2D)
    cls = tuple(sorted({float(level) for level in ([cl] if isinstance(cl, float | int) else cl)}))
    if not cls:
        raise InputError("give at least one confidence level")
    with _landscape(problem, [x, y], statistic, renew, starts) as landscape:
        result = contours.scan2d(landscape, (x, y), cls, points, spans)
    return finished(problem, result)


def bayes_limit(
    analysis: Analysis,
    name: str,
    *,
    cl: float = 0.9,
    points: int = 61,
    span: tuple[float, float] | None = None,
    renew: bool = False,
    statistic: str | None = None,
    starts: int | None = None,
) -> BayesLimit:
    """Find the upper limit that holds `cl` of the integral of the profile likelihood.

    Parameters
    ----------
    span
        The range of the flat prior. By default it begins at the quantity's lower bound, or else at 0.
    points, renew, statistic, starts
        As for `scan`. More points are added where the integral needs them.
    """
    problem, points = problem_of(analysis), whole("points", points, 3, MOST_POINTS)
    with _landscape(problem, [name], statistic, renew, starts) as landscape:
        result = bayes.upper_limit(landscape, name, cl, points, span)
    return finished(problem, result)


def feldman_cousins(
    analysis: Analysis,
    name: str,
    *,
    cl: float = scans.ONE_SIGMA,
    points: int = 40,
    span: tuple[float, float] | None = None,
    renew: bool = False,
    statistic: str | None = None,
    starts: int | None = None,
    toys: int = 5000,
    seed: int = 1,
    workers: int | None = None,
    executor: Any = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
) -> FeldmanCousins:
    """Find the interval of a parameter or a definition from toys at each scan point (plug-in method).

    Parameters
    ----------
    cl, points, span, renew, statistic, starts
        As for `scan`. More points are added around the ends.
    toys
        The number at each point.
    seed, workers, executor
        As for `run_toys`.
    output, resume
        A folder in which finished toys are noted until the scan ends, and whether to go on from those.
    """
    problem, points = problem_of(analysis), whole("points", points, 3, MOST_POINTS)
    toys, seed, run = whole("toys", toys, 1), whole("seed", seed, 0), _runner(workers, executor)
    key = repr(
        (problem.fingerprint(), problem.model.measured.tolist(), cl, points, span, renew, statistic, starts, toys, seed)
    )
    stem = stem_of("feldman-cousins", str(name), *[problem.variant] * bool(problem.variant))
    with (
        resumable(None if output is None else Path(output), stem, key, resume, run) as run,
        _landscape(problem, [name], statistic, renew, starts, shown=False) as landscape,
    ):
        result = confidence_curve(landscape, name, cl, points, span, toys, seed, run)
    return finished(problem, result)


def significance(
    analysis: Analysis,
    held: str | Sequence[str] | Mapping[str, float],
    *,
    statistic: str | None = None,
    starts: int | None = None,
    toys: int = 0,
    seed: int = 1,
    workers: int | None = None,
    executor: Any = None,
) -> Significance:
    """Compare the fit that holds some parameters or definitions with the free one.

    Parameters
    ----------
    held
        Their values by name; or just the names, to hold them at 0.
    statistic, starts
        As for `scan`.
    toys
        The number to take the p-value from. With 0 it is that of the chi2 distribution.
    seed, workers, executor
        As for `run_toys`.
    """
    values = dict(held) if isinstance(held, Mapping) else dict.fromkeys([held] if isinstance(held, str) else held, 0.0)
    if not values:
        raise InputError("name at least one parameter or definition to hold")
    for name, value in values.items():
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"'{name}' must be held at a finite number, not at {value!r}")
    problem, toys, seed = problem_of(analysis), whole("toys", toys, 0), whole("seed", seed, 0)
    run = _runner(workers, executor)
    with _landscape(problem, list(values), statistic, False, starts, shown=not toys) as landscape:
        result = tested(landscape, {name: float(value) for name, value in values.items()}, toys, seed, run)
    return finished(problem, result)


@contextmanager
def _landscape(
    problem: Problem, names: list[str], statistic: str | None, renew: bool, starts: int | None, *, shown: bool = True
) -> Iterator[Landscape]:
    """Its fits are `shown` as they go, unless toys have a progress bar of their own."""
    statistic, starts = checked_statistic(statistic, renew), checked_starts(starts)
    with working_on(problem), progress("Fits", None if shown else 0) as advance:
        for name in names:
            problem.model.quantity(name)  # a misspelt name is refused before the work
        yield replace(Landscape.of(search(minimise(problem.model), starts), names, statistic, renew), advance=advance)


def _runner(workers: int | None, executor: Any) -> Run:
    return partial(completed, workers=None if workers is None else whole("workers", workers, 1), executor=executor)
