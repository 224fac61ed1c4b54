"""Each error by its causes."""

from collections import defaultdict

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.fitter.minimum import Minimum
from rootlsq.model import linalg
from rootlsq.model.covariance import Covariance
from rootlsq.results.fit import MEASUREMENTS, OWN_ENTRIES, YIELDS


def budget_of(minimum: Minimum, rows: Floats) -> dict[str, Floats]:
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
