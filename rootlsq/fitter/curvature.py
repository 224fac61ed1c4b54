"""Second derivatives, for the unknowns that no prediction follows to first order.

That is m at m = 0 if only m^2 is measured, or a phase whose cosine is measured above 1. The linear
problem is flat there, and cannot tell a minimum from a maximum.
"""

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.fitter.linearisation import Linearisation
from rootlsq.model import linalg

DOMINANT = 30  # how many times larger than the linear term the curvature must be to count
MOST_UNKNOWNS = 300  # beyond these the second derivatives would cost more than the fit
PROBE = 1e-3  # in sigma


def flat_curvature(here: Linearisation, multipliers: Floats) -> Floats:
    """The curvature of the Lagrangian along each unknown where it is all that counts; elsewhere 0."""
    if len(here.x) > MOST_UNKNOWNS:
        return np.zeros_like(here.x)

    def curvature_at(unknowns: Floats) -> Floats:
        x, model = here.full(unknowns), here.model
        of_data = linalg.transpose(here.weights.whiten(model.expected.second_derivatives(x)))
        of_constraints = linalg.transpose(model.constraints.second_derivatives(x))
        return linalg.apply(of_constraints, multipliers) - linalg.apply(of_data, here.whitened[:, -1])

    curvature = curvature_at(here.x)
    flat = abs(curvature) > DOMINANT * np.where(here.system.idle, 0, here.system.precision)
    if not flat.any():
        return np.zeros_like(here.x)
    # Next to a branch point, as of sqrt(p), the curvature is huge but holds over no distance.
    nearby = curvature_at(here.x + np.where(flat, here.inward * PROBE / np.sqrt(abs(curvature)), 0))
    return np.where(flat & (abs(nearby - curvature) < abs(curvature) / 2), curvature, 0)
