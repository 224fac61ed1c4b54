"""The review of a result."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from rootlsq.api.analysis import Analysis, problem_of
from rootlsq.api.arguments import checked_starts, whole
from rootlsq.api.working import finished, working_on
from rootlsq.errors import InputError, suggestion
from rootlsq.fitter.minimum import minimise
from rootlsq.readers.analysis.problem import Problem
from rootlsq.results.review import Review
from rootlsq.studies.review.checks import review_of
from rootlsq.studies.solutions.search import search
from rootlsq.studies.solutions.table import chosen


def review(
    analysis: Analysis,
    name: str | None = None,
    *,
    groups: Mapping[str, str | Iterable[str]] | None = None,
    solution: int | None = None,
    starts: int | None = None,
) -> Review:
    """Check a result: the pulls of the sources, the fit without each observable, and each tag alone.

    Parameters
    ----------
    name
        The parameter, definition or fitted measurement to follow; by default the first free parameter.
    groups
        The tags or experiments, each with its observables, named as for `Analysis.without`: ``{"CDF": "CDF_*"}``.
        By default each observable that gives the result is one.
    solution, starts
        As for `fit`. Other minima are searched for only if a solution is named.

    Raises
    ------
    ConvergenceError
        If the fit of all the data does not converge. A repeated fit that fails is part of the review.
    """
    problem, starts = problem_of(analysis), checked_starts(starts)
    solution = None if solution is None else whole("the solution", solution, 1)
    with working_on(problem):
        model = problem.model
        name = next(iter(model.free or model.definitions or model.observables)) if name is None else str(name)
        if name in model.measurements and name not in model.definitions:
            (cause,) = model.design[[model.observables.index(name)]].indices
            model = model.varied(definitions={**model.definitions, name: model.causes[cause]})
        model.quantity(name)
        members = _members(problem, {} if groups is None else groups)
        minimum = minimise(model)
        if solution is not None:
            minimum = chosen(search(minimum, starts), solution)
        result = review_of(minimum, name, members)
        return finished(problem, replace(result, presentation=problem.reading.presentation))


def _members(problem: Problem, groups: Mapping[str, str | Iterable[str]]) -> dict[str, tuple[str, ...]]:
    if not isinstance(groups, Mapping):
        raise InputError(f"give the groups as a dict, from each one's name to its observables, not {groups!r:.60}")
    observables, found = problem.model.observables, {}
    for group, names in groups.items():
        picked: dict[str, None] = {}
        for name in map(str, names if isinstance(names, Iterable) and not isinstance(names, str) else [names]):
            if not (members := problem.members(name, observables)):
                hint = suggestion(name, observables)
                raise InputError(f"the group '{group}': '{name}' is no yield or measurement of this fit. {hint}")
            picked |= dict.fromkeys(members)
        if not picked:
            raise InputError(f"the group '{group}' is empty")
        found[str(group)] = tuple(picked)
    return found
