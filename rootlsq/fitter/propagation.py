"""From a minimum to its result."""

import math
from collections.abc import Collection

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints
from rootlsq.errors import listing
from rootlsq.fitter.budget import budget_of, measured_syst
from rootlsq.fitter.composition import composition_of
from rootlsq.fitter.corrected import corrected_yields
from rootlsq.fitter.health import health
from rootlsq.fitter.minimum import Minimum, p_value
from rootlsq.fitter.report_plan import ReportPlan
from rootlsq.fitter.uncertainty import SparseUncertainty
from rootlsq.model import linalg
from rootlsq.model.covariance import Covariance, Point
from rootlsq.results.bordered import Bordered
from rootlsq.results.estimates import Estimate, Observable, split_of
from rootlsq.results.fit import FitResult
from rootlsq.results.record import Display

_ROUNDING = 1e-9  # of a variance
MOST_STORED = 1000  # unknowns whose whole covariance a result holds, which is 20 MB of JSON


@np.errstate(all="ignore")
def result_of(minimum: Minimum, plan: ReportPlan | None = None) -> FitResult:
    model, here = minimum.model, minimum.here
    plan = plan or ReportPlan()
    estimates = _estimates(minimum, plan)

    before, after = here.covariance.variances()[:, 0], minimum.fitted_variances
    fitted = minimum.point.expected[:, 0]
    pulls = np.where(before - after > _ROUNDING * before, (model.measured - fitted) / np.sqrt(before - after), np.nan)
    columns = (model.measured, np.sqrt(before), fitted, np.sqrt(after), pulls, *_quoted(minimum, plan, before))
    rows_of = zip(model.observables, np.column_stack(columns).tolist(), strict=True)

    unknowns = (*model.parameters, *model.variables[len(model.free) : model.unknowns])
    position = {name: index for index, name in enumerate(unknowns)}
    rows = np.array([position[name] for name in model.variables[: model.unknowns]], int)
    spread = sparse.csr_array((np.ones(len(rows)), (np.arange(len(rows)), rows)), shape=(len(rows), len(unknowns)))
    covariance, bordered = _stored(minimum, rows, len(unknowns))
    return FitResult(
        title=model.title,
        iterations=minimum.iterations,
        chi2=minimum.chi2,
        ndf=minimum.ndf,
        p_value=float(p_value(np.array(minimum.chi2), np.array(minimum.ndf))),
        parameters={name: estimates[name] for name in model.parameters},
        definitions={name: estimates[name] for name in model.definitions},
        observables={name: Observable(*row, i < len(model.yields)) for i, (name, row) in enumerate(rows_of)},  # type: ignore[call-arg]
        multipliers=dict(zip(model.conditions, minimum.multipliers[:, 0].tolist(), strict=True)),
        corrected_yields=corrected_yields(minimum),
        composition=composition_of(minimum, plan),
        _presentation=plan.presentation,
        warnings=tuple(health(minimum) + _undefined(estimates)),
        _unknowns=unknowns,
        _covariance=covariance,
        _bordered=bordered,
        _jacobian=(minimum.jacobian @ spread).sorted_indices(),
    )


@np.errstate(all="ignore")
def errors_at_fixed(minimum: Minimum, names: list[str], measurements: Collection[str]) -> Floats:
    """The errors of quantities, were these measurements exact."""
    model, rows = minimum.model, minimum.propagate(names)[1]
    errors = np.linalg.norm(rows, axis=1)
    if held := [row for row, name in enumerate(model.observables) if name in measurements]:
        directions = minimum.jacobian[held].toarray() @ minimum.root.T
        directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), np.finfo(float).tiny)
        rows = rows - rows @ np.linalg.pinv(directions, _ROUNDING) @ directions
    remaining = np.linalg.norm(rows, axis=1)
    return np.where(remaining < _ROUNDING * errors, 0.0, remaining)


def _quoted(minimum: Minimum, plan: ReportPlan, variances: Floats) -> tuple[Floats, Floats, Floats]:
    """Each observable's own errors as a paper quotes them, which is at the data, and its systematic error."""
    model, own = minimum.model, minimum.model.own_errors

    def own_variances(point: Point, sides: Floats) -> Floats:
        covariance = Covariance(len(model.measured), 1)
        own.add_to(covariance, point, sides, model.measured[:, None])
        return np.asarray(covariance.diagonal[:, 0])

    data = Point(minimum.point.causes, model.measured[:, None])
    parts = np.array([plan.syst.get(name, (0.0, 0.0)) for name in model.observables]).T
    minus, plus = (
        np.where(own.poisson, own.variances(data, sides)[:, 0], own_variances(data, sides)) - parts[side] ** 2
        for side, sides in enumerate((0 * minimum.sides, 0 * minimum.sides + 1))
    )
    syst = variances - own_variances(minimum.point, minimum.sides) + measured_syst(minimum, plan) ** 2
    return (
        np.sqrt(np.fmax(minus, 0)),
        np.sqrt(np.fmax(plus, 0)),
        np.sqrt(np.where(syst > _ROUNDING * variances, syst, 0)),
    )


def _stored(minimum: Minimum, rows: Ints, size: int) -> tuple[Floats, Bordered | None]:
    """The covariance, with the unknowns in these rows. If the eta would make it huge, their system stands for them."""
    model, uncertainty, bordered = minimum.model, minimum.uncertainty, None
    if isinstance(uncertainty, SparseUncertainty) and size > max(MOST_STORED, len(model.parameters)):
        (matrix, kept), place, scale = uncertainty.factor.regular_part(), np.zeros(size, int), np.zeros(size)
        place[rows] = np.searchsorted(kept, np.arange(len(rows)))
        scale[rows] = uncertainty.factor.scales[: len(rows)] * (minimum.errors > 0)
        upper = sparse.triu(matrix)
        bordered = Bordered(upper.row.astype(int), upper.col.astype(int), upper.data, place, scale)
        rows, size = rows[: len(model.free)], len(model.parameters)
    covariance = np.zeros((size, size))
    covariance[np.ix_(rows, rows)] = uncertainty.covariance(len(rows))
    return covariance, bordered


def _undefined(estimates: dict[str, Estimate]) -> list[str]:
    names = [name for name, estimate in estimates.items() if not math.isfinite(estimate.value + estimate.error)]
    return [f"the definition {listing(names)} has no finite value or error at the result"] * bool(names)


def _estimates(minimum: Minimum, plan: ReportPlan) -> dict[str, Estimate]:
    model = minimum.model
    parts = linalg.parts([*model.parameters, *model.definitions], len(model.measured) + model.unknowns)
    return {name: estimate for names in parts for name, estimate in _estimates_of(minimum, list(names), plan).items()}


def _estimates_of(minimum: Minimum, names: list[str], plan: ReportPlan) -> dict[str, Estimate]:
    model = minimum.model
    values, rows = minimum.propagate(names)
    errors, budget = np.linalg.norm(rows, axis=1), budget_of(minimum, rows, plan)
    resting = {model.variables[i] for i in np.flatnonzero(model.at_bound(minimum.x))}
    budgets = [{entry: float(sizes[i]) for entry, sizes in budget.items()} for i in range(len(names))]
    external = frozenset(plan.presentation.external)
    return {
        name: Estimate(
            float(values[i]),
            float(errors[i]),
            budgets[i],
            model.displays.get(name, Display()),
            fixed=name in model.parameters and model.parameters[name].fixed,
            at_bound=name in resting,
            _split=split_of(budgets[i], external) if external else None,
        )
        for i, name in enumerate(names)
    }
