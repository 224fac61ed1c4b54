"""From a minimum to its result."""

import math

import numpy as np
from scipy import sparse

from rootlsq.errors import listing
from rootlsq.fitter.budget import budget_of
from rootlsq.fitter.corrected import corrected_yields
from rootlsq.fitter.health import health
from rootlsq.fitter.minimum import Minimum, p_value
from rootlsq.results.fit import Estimate, FitResult, Observable
from rootlsq.results.record import Display


@np.errstate(all="ignore")
def result_of(minimum: Minimum) -> FitResult:
    model, here, root = minimum.model, minimum.here, minimum.root
    estimates = _estimates(minimum)

    jacobian = sparse.csr_array(model.expected.expand(minimum.x)[:, :-1, 0])
    before, after = here.covariance.variances()[:, 0], ((jacobian @ root.T) ** 2).sum(axis=1)
    fitted = minimum.point.expected[:, 0]
    pulls = np.where(before - after > 1e-9 * before, (model.measured - fitted) / np.sqrt(before - after), np.nan)
    columns = (model.measured, np.sqrt(before), fitted, np.sqrt(after), pulls)

    unknowns = (*model.parameters, *model.variables[len(model.free) : model.unknowns])
    position = {name: index for index, name in enumerate(unknowns)}
    rows = np.array([position[name] for name in model.variables[: model.unknowns]], int)
    spread = sparse.csr_array((np.ones(len(rows)), (np.arange(len(rows)), rows)), shape=(len(rows), len(unknowns)))
    return FitResult(
        title=model.title,
        iterations=minimum.iterations,
        chi2=minimum.chi2,
        ndf=minimum.ndf,
        p_value=float(p_value(np.array(minimum.chi2), np.array(minimum.ndf))),
        parameters={name: estimates[name] for name in model.parameters},
        definitions={name: estimates[name] for name in model.definitions},
        observables={
            name: Observable(*map(float, row)) for name, *row in zip(model.observables, *columns, strict=True)
        },
        multipliers=dict(zip(model.conditions, minimum.multipliers[:, 0].tolist(), strict=True)),
        corrected_yields=corrected_yields(minimum),
        warnings=tuple(health(minimum) + _undefined(estimates)),
        _unknowns=unknowns,
        _covariance=(root @ spread).T @ (root @ spread),
        _jacobian=(jacobian @ spread).sorted_indices(),
    )


def _undefined(estimates: dict[str, Estimate]) -> list[str]:
    names = [name for name, estimate in estimates.items() if not math.isfinite(estimate.value + estimate.error)]
    return [f"the definition {listing(names)} has no finite value or error at the result"] * bool(names)


def _estimates(minimum: Minimum) -> dict[str, Estimate]:
    model = minimum.model
    names = [*model.parameters, *model.definitions]
    values, rows = minimum.propagate(names)
    errors, budget = np.linalg.norm(rows, axis=1), budget_of(minimum, rows)
    resting = {model.variables[i] for i in np.flatnonzero(model.at_bound(minimum.x))}
    return {
        name: Estimate(
            float(values[i]),
            float(errors[i]),
            {entry: float(sizes[i]) for entry, sizes in budget.items()},
            model.displays.get(name, Display()),
            fixed=name in model.parameters and model.parameters[name].fixed,
            at_bound=name in resting,
        )
        for i, name in enumerate(names)
    }
