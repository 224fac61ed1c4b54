"""The yields corrected for efficiency and backgrounds."""

import numpy as np

from rootlsq.fitter.minimum import Minimum
from rootlsq.results.fit import CorrectedYields

MOST_CORRECTED = 1000  # modes whose V_c is kept


def corrected_yields(minimum: Minimum) -> CorrectedYields | None:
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
