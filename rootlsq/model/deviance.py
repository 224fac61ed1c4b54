"""The Poisson deviance, and the weighted residuals through which a least-squares step minimises it."""

import numpy as np

from rootlsq.arrays import Floats, Mask

# The least variance of an empty count. It keeps V regular, and is the wall that holds its mean from below 0.
LEAST_VARIANCE = 1e-4
# A mean below this is none at all. A parameter on a bound at 0 lies a hair of 1e-100 inside.
NOTHING = 1e-110


def impossible(counts: Floats, means: Floats) -> Mask:
    """Where events are seen and none can be."""
    return (counts > 0) & (means < NOTHING)


def deviance(counts: Floats, means: Floats) -> Floats:
    """-2 ln L of each count. Below a mean of 0 it is finite, and steep enough to lead a fit back."""
    ratio = np.maximum(means, NOTHING) / counts
    seen = 2 * counts * (ratio - 1 - np.log(ratio))
    seen += np.where(impossible(counts, means), (counts - means) ** 2 / (LEAST_VARIANCE * counts), 0)
    empty = np.where(means > LEAST_VARIANCE, 2 * means, LEAST_VARIANCE + means**2 / LEAST_VARIANCE)
    return np.where(counts > 0, seen, empty)


def working(counts: Floats, means: Floats) -> tuple[Floats, Floats]:
    """Residuals and variances whose chi2 has the deviance's slope.

    Near the count it has the deviance's curvature too, which makes the step Newton's. Far above it, that
    step would pass 0, and the variance tends to the mean, as in the fit.
    """
    stretch = means / np.maximum(counts, means - counts / 2)
    regular = np.where(counts > 0, means >= NOTHING, means > LEAST_VARIANCE)
    wall = LEAST_VARIANCE * np.where(counts > 0, counts, 1)
    return (counts - means) * np.where(regular, stretch, 1), np.where(regular, means * stretch, wall)
