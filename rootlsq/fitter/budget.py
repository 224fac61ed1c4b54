"""Each error by its causes."""

from collections import defaultdict

import numpy as np

from rootlsq.arrays import Floats, Ints
from rootlsq.fitter.minimum import Minimum
from rootlsq.fitter.report_plan import ReportPlan
from rootlsq.model import linalg
from rootlsq.model.covariance import Covariance
from rootlsq.model.model import Model
from rootlsq.results.estimates import MEASURED_SYST, MEASUREMENTS, OWN_ENTRIES, YIELDS


def budget_of(minimum: Minimum, rows: Floats, plan: ReportPlan) -> dict[str, Floats]:
    """sqrt(K V_part K.T), with K the derivative of each quantity by y."""
    model, gain = minimum.model, minimum.gain(rows)
    variances: dict[str, Floats] = defaultdict(float, dict.fromkeys(OWN_ENTRIES, np.zeros(len(rows))))  # type: ignore[arg-type]
    variances |= _own_variances(minimum, gain, plan)
    for term in model.systematics:
        for entry, variance in term.budget(gain, minimum.point):
            variances[entry] = variances[entry] + variance
    if minimum.flat.any():  # what the curvature adds to an error has no K, and counts as statistical
        entry, totals = YIELDS if model.yields else MEASUREMENTS, (rows**2).sum(axis=1)
        explained = sum(variances.values())
        variances = {name: variance * np.fmin(totals / explained, 1) for name, variance in variances.items()}
        variances[entry] = variances[entry] + np.maximum(totals - explained, 0)
    # Only a correlation matrix that is not positive definite gives a real negative share. It keeps its sign.
    rounding = -1e-12 * (rows**2).sum(axis=1)
    return {entry: np.sqrt(abs(v)) * np.where(v < rounding, -1, 1) for entry, v in variances.items()}


def measured_syst(minimum: Minimum, plan: ReportPlan) -> Floats:
    """The `syst` within each observable's own error, on the side that the fit took."""
    model = minimum.model
    minus, plus = np.array([plan.syst.get(name, (0.0, 0.0)) for name in model.observables]).T
    sides = np.full(len(minus), 0.5)
    sides[model.own_errors.asymmetric] = minimum.sides[:, 0]
    return np.asarray(minus + sides * (plus - minus))


def _own_variances(minimum: Minimum, gain: Floats, plan: ReportPlan) -> dict[str, Floats]:
    """Where two groups of observables are correlated, the earlier takes what they share."""
    model = minimum.model
    own = Covariance(len(model.measured), 1)
    model.own_errors.add_to(own, minimum.point, minimum.sides, model.measured[:, None])
    covariances = own.times(gain.T)
    shares, groups = covariances * gain.T, _groups(model, plan)
    group_of = np.zeros(len(shares), int)
    for number, members in enumerate(groups.values()):
        group_of[members] = number
    pairs = model.own_errors.correlation.tocoo()
    if (group_of[pairs.row] != group_of[pairs.col]).any():
        *earlier, last = groups.values()
        order, total = np.concatenate(earlier), shares.sum(axis=0)
        shares[order] = linalg.Cholesky(own.dense(order)).whiten(covariances[order, :, None])[..., 0] ** 2
        shares[last] = (total - shares[order].sum(axis=0)) / len(last)
    variances = {entry: shares[members].sum(axis=0) for entry, members in groups.items()}
    if (inner := groups.get(MEASUREMENTS)) is not None and (syst := measured_syst(minimum, plan)[inner]).any():
        variances[MEASURED_SYST] = gain[:, inner] ** 2 @ syst**2
        variances[MEASUREMENTS] = variances[MEASUREMENTS] - variances[MEASURED_SYST]
    return variances


def _groups(model: Model, plan: ReportPlan) -> dict[str, Ints]:
    """The observables of each entry that has any."""
    outside = {name for names in plan.external.values() for name in names}
    inner = [name for name in model.measurements if name not in outside]
    place = {name: row for row, name in enumerate(model.observables)}
    groups = {YIELDS: model.yields, MEASUREMENTS: inner, **plan.external}
    return {entry: np.array([place[name] for name in names]) for entry, names in groups.items() if names}
