"""The fit."""

from dataclasses import replace

from rootlsq.api.analysis import Analysis, problem_of
from rootlsq.api.arguments import checked_starts, checked_statistic, whole
from rootlsq.api.reporting import reported
from rootlsq.api.working import finished, working_on
from rootlsq.fitter.curves import curves_of
from rootlsq.fitter.minimum import minimise
from rootlsq.progress import progress
from rootlsq.results.fit import FitResult
from rootlsq.studies.intervals.landscape import Landscape
from rootlsq.studies.intervals.scans import with_profile_errors
from rootlsq.studies.solutions.search import search
from rootlsq.studies.solutions.table import chosen, with_solutions


def fit(
    analysis: Analysis,
    *,
    profile_errors: bool = False,
    statistic: str | None = None,
    solution: int | None = None,
    starts: int | None = None,
) -> FitResult:
    """Fit the measured data, and search for other minima.

    Parameters
    ----------
    profile_errors
        Also find each parameter's asymmetric errors, where the profile has risen by 1.
    statistic
        Of those errors: "likelihood", the default, or "chi2" with V held at the best fit.
    solution
        The number, from 1, of the entry of `solutions` to report. By default it is the one that the start leads to.
    starts
        How many the search takes; 0 turns it off. By default the number suits the problem.

    Raises
    ------
    ConvergenceError
        If the fit does not converge.
    InputError
        If the data cannot determine the parameters, or the inputs contradict each other.
    """
    problem, statistic, starts = problem_of(analysis), checked_statistic(statistic), checked_starts(starts)
    solution = None if solution is None else whole("the solution", solution, 1)
    with working_on(problem):
        minima = search(minimise(problem.model), starts)
        minimum = chosen(minima, solution)
        result = with_solutions(replace(reported(analysis, minimum), checksums=problem.checksums), minima, solution)
        curves, warnings = curves_of(result, minimum, problem.curves)
        result = replace(result, curves=curves, warnings=(*result.warnings, *warnings))
        if profile_errors:
            with progress("Profile errors", len(result.parameters)) as advance:
                result = with_profile_errors(result, Landscape.of_one(minimum, statistic), advance)
        return finished(problem, result)
