"""What a fit's result says of its other minima."""

from dataclasses import replace

import numpy as np

from rootlsq.errors import InputError, listing
from rootlsq.fitter.minimum import Minimum
from rootlsq.results.fit import FitResult
from rootlsq.results.solutions import Solution
from rootlsq.studies.solutions.minima import EQUAL, Minima

LISTED = 9  # chi2 above the lowest: three sigma
AS_GOOD = 2  # a minimum this near has more than a third of the likelihood


def listed(minima: Minima) -> list[Minimum]:
    return [m for m in minima.distinct if m.chi2 < minima.distinct[0].chi2 + LISTED or m is minima.started]


def chosen(minima: Minima, number: int | None) -> Minimum:
    """The solution of that number, from 1; by default the one that the start leads to."""
    solutions = listed(minima)
    if number is not None and number > len(solutions):
        raise InputError(
            f"there is no solution {number}: the search from {minima.starts} starts found {len(solutions)}"
        )
    return minima.started if number is None else solutions[number - 1]


def with_solutions(result: FitResult, minima: Minima, number: int | None) -> FitResult:
    reported, names = chosen(minima, number), [*result.parameters, *result.definitions]
    solutions = []
    for minimum in listed(minima):
        if minimum is reported:
            table = np.array([(e.value, e.error) for e in (*result.parameters.values(), *result.definitions.values())])
        else:
            with np.errstate(all="ignore"):
                values, rows = minimum.propagate(names)
            table = np.column_stack([values, np.linalg.norm(rows, axis=1)])
        columns = (dict(zip(names, column, strict=True)) for column in table.reshape(-1, 2).T.tolist())
        solutions.append(Solution(minimum.chi2, next(columns), next(columns), minimum is reported))
    warnings = [
        *_rivals(solutions, told=number is not None),
        *lower_undetermined(minima),
        *_open_signs(minima),
    ]
    return replace(
        result,
        solutions=tuple(solutions),
        starts=minima.starts,
        copied=_copied(minima),
        warnings=(*warnings, *result.warnings),
    )


def lower_undetermined(minima: Minima) -> list[str]:
    if minima.undetermined is None or (fall := minima.distinct[0].chi2 - minima.undetermined[0]) < EQUAL:
        return []
    model = minima.started.model
    values = [
        f"{name} = {value:.4g}"
        for name, value in zip(model.free, model.snapped(minima.undetermined[1])[:, 0], strict=False)
    ]
    place = ", ".join(values[:8]) + ", ..." * (len(values) > 8)
    return [f"chi2 is lower by {fall:.3g} at {place}, where the data do not determine all parameters"]


def _rivals(solutions: list[Solution], told: bool) -> list[str]:
    """One who has chosen a solution knows that others are as good."""
    reported = next(solution for solution in solutions if solution.reported)
    if (fall := reported.chi2 - solutions[0].chi2) > EQUAL:
        return [
            (
                f"this is not the best minimum: chi2 is lower by {fall:.3g} in solution 1. "
                "Report that with --solution 1, or start there"
            )
        ]
    rivals = [str(n) for n, s in enumerate(solutions, 1) if s is not reported and s.chi2 < reported.chi2 + AS_GOOD]
    which = f"solutions {', '.join(rivals)} describe" if rivals[1:] else f"solution {''.join(rivals)} describes"
    advice = "Quote each that you cannot rule out; --solution N reports another"
    return [f"{which} the data as well as the reported minimum, or nearly so. {advice}"] * bool(rivals and not told)


def _open_signs(minima: Minima) -> list[str]:
    """That of a phase matters, or of a value bounded on both sides of 0. That of a squared width does not."""
    model, meant = minima.started.model, minima.signs_meant
    flips = [symmetry.signs[: len(meant), 0] < 0 for symmetry in minima.symmetries]
    rows = np.flatnonzero(np.any([flipped for flipped in flips if not (flipped & ~meant).any()], axis=0))
    names = listing(model.free[row] for row in rows)
    return [f"a solution with the other sign of {names} is as good; if you mean only one, set a bound"] * bool(names)


def _copied(minima: Minima) -> tuple[str, ...]:
    flipped = {row for symmetry in minima.symmetries for row in np.flatnonzero(symmetry.signs < 0)}
    return tuple(name for row, name in enumerate(minima.started.model.free) if row in flipped or name in minima.renamed)
