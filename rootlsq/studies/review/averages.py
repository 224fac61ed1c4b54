"""The weights of an average, and the scale factor of the Particle Data Group."""

import math

import numpy as np

from rootlsq.results.review import Average
from rootlsq.studies.review.refits import Refitter

IMPRECISE = 3  # times sqrt(N) times the average's error: the PDG's limit for an input to count in the scale factor


def average_of(refitter: Refitter) -> Average | None:
    """None unless the fit is one: a single unknown, in which each prediction is linear."""
    minimum = refitter.minimum
    model = minimum.model
    if model.unknowns != 1 or model.conditions or minimum.ndf < 1 or not model.is_linear:
        return None
    slopes, errors = model.expected.expand(minimum.x)[:, 0, 0], np.sqrt(minimum.here.covariance.variances()[:, 0])
    weights = minimum.sensitivity([refitter.name])[0] * slopes
    weights /= weights.sum()  # the result may be a function of the average
    counted = errors < IMPRECISE * math.sqrt(np.count_nonzero(slopes)) * minimum.errors[0] * abs(slopes)
    chi2, ndf = minimum.chi2, minimum.ndf
    # With one precise input there would be no spread to judge by.
    if counted.sum() > 1 and not counted.all() and (precise := refitter.part(counted, ()).refit).ndf:
        chi2, ndf = precise.chi2, precise.ndf
    else:
        counted[:] = True
    return Average(
        dict(zip(model.observables, weights.tolist(), strict=True)),
        math.sqrt(max(chi2 / ndf, 1)),
        tuple(name for name, counts in zip(model.observables, counted, strict=True) if not counts),
    )
