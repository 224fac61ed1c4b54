"""The fit and its scans."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from rootlsq.api.analysis import Analysis, problem_of
from rootlsq.api.arguments import whole
from rootlsq.errors import InputError, located, log_warnings
from rootlsq.fitter.minimum import minimise
from rootlsq.fitter.propagation import result_of
from rootlsq.readers.analysis.problem import Problem
from rootlsq.results.fit import FitResult
from rootlsq.results.scans import FeldmanCousins, Scan, Scan2D
from rootlsq.studies import scans
from rootlsq.studies.feldman_cousins import confidence_curve
from rootlsq.studies.parallel import blas, completed
from rootlsq.studies.profile import Profile

_Result = TypeVar("_Result", FitResult, Scan, Scan2D, FeldmanCousins)


def fit(analysis: Analysis, *, profile_errors: bool = False) -> FitResult:
    """Fit the measured data.

    Parameters
    ----------
    profile_errors
        Also find each parameter's asymmetric errors, where the profile of chi2 has risen by 1.

    Raises
    ------
    ConvergenceError
        If the fit does not converge.
    InputError
        If the data cannot determine the parameters, or the inputs contradict each other.
    """
    problem = problem_of(analysis)
    with _working_on(problem):
        minimum = minimise(problem.model)
        result = replace(result_of(minimum), checksums=problem.checksums)
        return _finished(problem, scans.with_profile_errors(result, minimum) if profile_errors else result)


def scan(
    analysis: Analysis,
    name: str,
    *,
    cl: float = scans.ONE_SIGMA,
    points: int = 61,
    span: tuple[float, float] | None = None,
    renew: bool = False,
) -> Scan:
    """Profile chi2 along a parameter or a definition, and find its interval.

    Parameters
    ----------
    cl
        The confidence level; by default that of delta chi2 = 1.
    points, span
        The number of points, and their range in the units of the formulas; by default about 3 sigma.
    renew
        Renew V at each point. By default it stays at the best fit.
    """
    problem, points = problem_of(analysis), whole("points", points, 3)
    with _working_on(problem):
        profile = Profile(minimise(problem.model), [name], renew)
        return _finished(problem, scans.scan(profile, cl, points, span, problem.variant))


def scan2d(
    analysis: Analysis,
    x: str,
    y: str,
    *,
    cl: float | Sequence[float] = (scans.ONE_SIGMA, scans.TWO_SIGMA),
    points: int = 61,
    spans: tuple[tuple[float, float] | None, tuple[float, float] | None] = (None, None),
    renew: bool = False,
) -> Scan2D:
    """Profile chi2 over two parameters or definitions.

    Parameters
    ----------
    cl
        The confidence level of each contour, for two degrees of freedom.
    points, spans, renew
        As for `scan`, along each axis.
    """
    problem, points = problem_of(analysis), whole("points", points, 3)
    cls = tuple(sorted({float(level) for level in ([cl] if isinstance(cl, float | int) else cl)}))
    if not cls:
        raise InputError("give at least one confidence level")
    with _working_on(problem):
        return _finished(
            problem, scans.scan2d(minimise(problem.model), (x, y), cls, points, spans, renew, problem.variant)
        )


def feldman_cousins(
    analysis: Analysis,
    name: str,
    *,
    cl: float = scans.ONE_SIGMA,
    points: int = 40,
    span: tuple[float, float] | None = None,
    renew: bool = False,
    toys: int = 5000,
    seed: int = 1,
    workers: int | None = None,
    executor: Any = None,
) -> FeldmanCousins:
    """Find the interval of a parameter or a definition from toys at each scan point (plug-in method).

    Parameters
    ----------
    cl, points, span, renew
        As for `scan`.
    toys
        The number at each point.
    seed, workers, executor
        As for `run_toys`.
    """
    problem, points, toys, seed = (
        problem_of(analysis),
        whole("points", points, 3),
        whole("toys", toys, 1),
        whole("seed", seed, 0),
    )
    run = partial(completed, workers=None if workers is None else whole("workers", workers, 1), executor=executor)
    with _working_on(problem):
        minimum = minimise(problem.model)
        profile = Profile(minimum, [name], renew)
        return _finished(
            problem,
            confidence_curve(minimum, profile, cl, points, span, toys, seed, problem.variant, run),
        )


@contextmanager
def _working_on(problem: Problem) -> Iterator[None]:
    """On small matrices BLAS threads only wait for each other, which can take most of the time."""
    small = len(problem.model.measured) + problem.model.unknowns < 1500
    with located(problem.file), blas().limit(limits=1 if small else None):
        yield


def _finished(problem: Problem, result: _Result) -> _Result:
    """Tell of the result's own warnings, and keep those of its inputs with it."""
    log_warnings(result.warnings)
    return replace(result, warnings=(*problem.warnings, *result.warnings), expected=problem.expected)
