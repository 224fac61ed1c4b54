"""From a minimum to its result: errors, pulls, the error budget and corrected yields."""

import math
from collections import defaultdict

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats
from rootlsq.errors import listing
from rootlsq.fitter.health import health
from rootlsq.fitter.minimum import Minimum, p_value
from rootlsq.model import linalg
from rootlsq.model.covariance import Covariance
from rootlsq.results.fit import MEASUREMENTS, OWN_ENTRIES, YIELDS, CorrectedYields, Estimate, FitResult, Observable
from rootlsq.results.record import Display

MOST_CORRECTED = 1000  # modes whose V_c is kept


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
        corrected_yields=_corrected(minimum),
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
    errors, budget = np.linalg.norm(rows, axis=1), _budget(minimum, rows)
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


def _budget(minimum: Minimum, rows: Floats) -> dict[str, Floats]:
    """sqrt(K V_part K.T), with K the derivative of each quantity by y."""
    model = minimum.model
    size, counts = len(model.measured), len(model.yields)
    gain = minimum.gain(rows)
    own = Covariance(size, 1)
    model.own_errors.add_to(own, minimum.point, minimum.sides, model.measured[:, None])
    covariances = own.times(gain.T)
    shares = covariances * gain.T
    variances: dict[str, Floats] = defaultdict(float, dict.fromkeys(OWN_ENTRIES, np.zeros(len(rows))))  # type: ignore[arg-type]
    variances[YIELDS] = shares[:counts].sum(axis=0)
    if model.own_errors.correlation[:counts, counts:].nnz:  # the yields take what they share with measurements
        shared = linalg.Cholesky(own.dense()[:counts, :counts]).whiten(covariances[:counts, :, None])
        variances[YIELDS] = (shared[..., 0] ** 2).sum(axis=0)
        variances[MEASUREMENTS] = shares.sum(axis=0) - variances[YIELDS]
    else:
        variances[MEASUREMENTS] = shares[counts:].sum(axis=0)
    for term in model.systematics:
        for entry, variance in term.budget(gain, minimum.point):
            variances[entry] = variances[entry] + variance
    if minimum.flat.any():  # what the curvature adds to an error has no K, and counts as statistical
        entry, totals, explained = YIELDS if counts else MEASUREMENTS, (rows**2).sum(axis=1), sum(variances.values())
        variances = {name: variance * np.fmin(totals / explained, 1) for name, variance in variances.items()}
        variances[entry] = variances[entry] + np.maximum(totals - explained, 0)
    # Only a correlation matrix that is not positive definite gives a real negative share. It keeps its sign.
    rounding = -1e-12 * (rows**2).sum(axis=1)
    return {entry: np.sqrt(abs(v)) * np.where(v < rounding, -1, 1) for entry, v in variances.items()}


def _corrected(minimum: Minimum) -> CorrectedYields | None:
    """The paper's Eqs. 2 and 5."""
    model = minimum.model
    size = len(model.modes)
    if not size or size != len(model.yields):
        return None
    efficiency = model.design[:size, :size]
    try:
        inverse = np.linalg.inv(efficiency.toarray())
    except np.linalg.LinAlgError:
        return None
    if not (abs(inverse) @ abs(efficiency).sum(axis=1)).max() < 1e12:
        return None
    values = minimum.point.causes[:size, 0] + inverse @ (model.measured - minimum.point.expected[:, 0])[:size]
    half = minimum.here.covariance.times(np.pad(inverse.T, ((0, len(model.measurements)), (0, 0))))[:size]
    errors = np.sqrt(np.einsum("ij,ji->i", inverse, half))
    return CorrectedYields(
        dict(zip(model.modes, values.tolist(), strict=True)),
        dict(zip(model.modes, errors.tolist(), strict=True)),
        inverse @ half if size <= MOST_CORRECTED else None,
    )
