"""The linear problem at x, recorded. It is what `Linearisation` computes."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rootlsq.fitter.recorded.arrays import Symbols, listed
from rootlsq.fitter.recorded.elimination import Matrix, Vector
from rootlsq.fitter.recorded.formulas import Formulas
from rootlsq.fitter.recorded.tape import Value, apply, every, is_zero, where
from rootlsq.model.covariance import Covariance, Point
from rootlsq.model.deviance import working
from rootlsq.model.model import AS_ZERO, Model

# A pivot that elimination leaves less of than this has lost too many digits; at this size seven remain.
LEAST_PIVOT = 1e-9
_RESIDUAL = "residual"


@dataclass(frozen=True)
class Problem:
    """Minimise s.N s - 2 g.s subject to C s + c = 0. An unknown's name is its row of x."""

    normal: Matrix
    gradient: Vector
    chi2: Value  # without the counts
    means: list[Value]  # of the counts
    sides: list[Value]
    borders: list[Vector]  # C, each row in units of its constraint's error
    violations: list[Value]
    constraint_errors: list[Value]
    precision: list[Value]
    gross: list[Value]  # N's diagonal before the sources have taken their part, which measures its rounding
    sure: Value  # whether V is regular, with digits to spare


def linearised(model: Model, formulas: Formulas, x: list[Value], y: Any, held: Any, given: Any) -> Problem:
    """V is taken at the causes `held`, if there are any. A side that is `given` as NaN follows the rule."""
    causes, counted, unknowns = Symbols.column(formulas.values(model.causes)), model.counted, range(model.unknowns)
    expected = model.design @ causes
    point, residuals = Point(held, model.design @ held) if held.size else Point(causes, expected), y - expected
    sides = np.where(given >= 0, given, model.own_errors.sides(point, residuals))
    covariance = Covariance(len(model.measured), 1)
    covariance.diagonal = Symbols.column(listed(covariance.diagonal))
    model.own_errors.add_to(covariance, point, sides, y)
    for term in model.systematics:
        term.add_to(covariance, point)
    residuals[counted], covariance.diagonal[counted] = working(y[counted], expected[counted])

    # Eliminating the observables and then the sources leaves -N and -g.
    matrix, variances = _bordered(model, formulas, covariance, listed(residuals)), listed(covariance.diagonal)
    observables, sources = (("y", k) for k in range(len(variances))), _sources(covariance)
    pivots = {pivot.row: pivot for pivot in matrix.eliminate(observables)}
    sure = [_is_regular(pivots["y", row].value, variance) for row, variance in enumerate(variances)]
    sure += [matrix[source, source] > -1 / LEAST_PIVOT for source in sources]
    gross = [-matrix[row, row] for row in unknowns]
    pivots |= {pivot.row: pivot for pivot in matrix.eliminate(sources)}
    for row in counted.tolist():  # a count is linked to no other observable or source, so its part is its own
        del pivots["y", row]
    parts = (pivot.scaled.get(_RESIDUAL, 0.0) * pivot.links.get(_RESIDUAL, 0.0) for pivot in pivots.values())

    conditions = list(model.conditions.values())
    slopes = formulas.slopes(conditions, model.unknowns)
    precision, errors = _scales([-matrix[row, row] for row in unknowns], slopes, x)
    units = [apply(np.divide, 1.0, error) for error in errors]
    return Problem(
        normal=matrix.block(unknowns, -1.0),
        gradient={row: -matrix[row, _RESIDUAL] for row in unknowns},
        chi2=sum(parts, 0.0),
        means=listed(expected[counted]),
        sides=listed(sides),
        borders=[{j: slope * unit for j, slope in row.items()} for row, unit in zip(slopes, units, strict=True)],
        violations=[value * unit for value, unit in zip(formulas.values(conditions), units, strict=True)],
        constraint_errors=errors,
        precision=precision,
        gross=gross,
        sure=every(sure),
    )


def _sources(covariance: Covariance) -> list[Hashable]:
    return [("source", k) for k in range(covariance.columns.shape[1])]


def _bordered(model: Model, formulas: Formulas, covariance: Covariance, residuals: list[Value]) -> Matrix:
    """V without its sources, bordered by them, by J and by the residuals."""
    matrix, sources = Matrix(), _sources(covariance)
    for row, (variance, shifts) in enumerate(zip(listed(covariance.diagonal), listed(covariance.columns), strict=True)):
        matrix.add(("y", row), ("y", row), variance)
        matrix.add(("y", row), _RESIDUAL, residuals[row])
        for source, shift in zip(sources, shifts, strict=True):
            matrix.add(("y", row), source, shift)
    for source in sources:
        matrix.add(source, source, -1.0)
    for rows, columns, values in covariance.pairs:
        for row, column, value in zip(rows.tolist(), columns.tolist(), listed(values), strict=True):
            matrix.add(("y", row), ("y", column), value)
    design = model.design.tocoo()
    mixed = np.unique(design.col).tolist()
    slopes = dict(zip(mixed, formulas.slopes([model.causes[cause] for cause in mixed], model.unknowns), strict=True))
    for row, cause, factor in zip(design.row.tolist(), design.col.tolist(), design.data.tolist(), strict=True):
        for unknown, slope in slopes[cause].items():
            matrix.add(("y", row), unknown, slope * factor)
    return matrix


def _is_regular(pivot: Value, variance: Value) -> Value:
    return pivot > (0.0 if pivot is variance else LEAST_PIVOT * abs(variance))


def _scales(precision: list[Value], borders: list[dict[int, Value]], x: list[Value]) -> tuple[list[Value], list[Value]]:
    """As in `System`. A precision that is 0 only by chance gives NaN here, and so leaves that fit to `System`."""

    def weighted(slopes: dict[int, Value], divisors: list[Value]) -> Value:
        known = ((slope, divisors[k]) for k, slope in slopes.items() if not is_zero(divisors[k]))
        return sum((slope * slope * apply(np.divide, 1.0, divisor) for slope, divisor in known), 0.0)

    while True:
        variances = [weighted(row, precision) for row in borders]
        if not (unscaled := [j for j, value in enumerate(precision) if is_zero(value)]):
            return precision, [apply(np.sqrt, variance) for variance in variances]
        passed_on = {j: weighted({k: row[j] for k, row in enumerate(borders) if j in row}, variances) for j in unscaled}
        if all(map(is_zero, passed_on.values())):
            passed_on = {j: where(abs(x[j]) > AS_ZERO, 1 / (x[j] * x[j]), 1.0) for j in unscaled}
        precision = [passed_on.get(j, value) for j, value in enumerate(precision)]
