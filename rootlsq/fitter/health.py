"""What makes a converged fit less than it seems."""

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.errors import listing
from rootlsq.fitter.curvature import MOST_CURVED, Curvature
from rootlsq.fitter.minimum import Minimum
from rootlsq.model import linalg
from rootlsq.model.deviance import LEAST_VARIANCE, deviance

OTHER_ERROR = 0.2  # the relative difference from the error of the full curvature that the user must hear of
NOTABLE_SHARE = 0.01  # of a parameter's variance
FEW = 5  # expected events, below which a count is far from Gaussian
# A given error looks like that of a count if its square is between these multiples of the yield, plus a few events.
LIKE_A_COUNT = (0.7, 10)
NOTABLE_BIAS = 1 / 3  # in sigma; it then adds a twentieth to the error


@np.errstate(all="ignore")
def health(minimum: Minimum) -> list[str]:
    model, warnings = minimum.model, list(minimum.model.exact.warnings)
    resting = model.at_bound(minimum.x)[:, 0]
    if minimum.flat.any():
        warnings.append(_flat(minimum))
    elif not resting.any():
        warnings += _other_curvature(minimum)
    if resting.any():
        warnings.append(f"{_unknowns(minimum, resting)} is at its bound, so the errors are not to be trusted; scan it")
    if names := listing(minimum.repeated):
        warnings.append(f"the constraint {names} repeats others or always holds, and does not count in ndf")
    return [*warnings, *_empty_counts(minimum), *_sparse_counts(minimum), *_counts_with_fixed_errors(minimum)]


def expects_nothing(minimum: Minimum) -> bool:
    """Whether a Poisson yield rests on the least variance."""
    return bool((_means(minimum)[minimum.model.own_errors.poisson] < 2 * LEAST_VARIANCE).any())


def effective_events(minimum: Minimum, rows: Floats) -> Floats:
    """For each quantity, the size of a single count that is as skewed as its estimate."""
    own, means = minimum.model.own_errors, _means(minimum)
    gain = minimum.gain(rows)
    gain = (gain + gain @ own.contains)[:, own.poisson]
    third_moments = gain**3 @ np.maximum(means[own.poisson], LEAST_VARIANCE)
    with np.errstate(all="ignore"):
        return np.asarray((rows**2).sum(axis=1) ** 3 / third_moments**2)


def _flat(minimum: Minimum) -> str:
    names = _unknowns(minimum, minimum.flat)
    if minimum.flat.sum() == 1:
        return (
            f"no prediction changes with {names} to first order, so the error comes from the curvature of chi2 "
            "and is not to be trusted; scan it"
        )
    return (
        f"two solutions have merged here: no prediction changes to first order with a combination of {names}, "
        "so the errors come from the full curvature of chi2. Scan these parameters for their intervals"
    )


def _other_curvature(minimum: Minimum) -> list[str]:
    model, here = minimum.model, minimum.here
    if model.unknowns > MOST_CURVED or model.is_sparse or model.is_linear:
        return []
    second, loose = here.second_order(np.ones(1, bool), minimum.multipliers), np.ones(here.x.shape, bool)
    curved = Curvature.of(here.linear, second, loose).applied(here.linear, np.zeros(here.x.shape))
    full, first = curved.errors()[0][:, 0], minimum.errors
    ratios = np.nan_to_num(np.where(first > 0, full / first, 1), nan=1)[: len(model.free)]
    if not (differing := abs(ratios - 1) > OTHER_ERROR).any():
        return []
    worst = np.argmax(abs(np.log(ratios)))
    return [
        (
            f"the errors of {_unknowns(minimum, differing)} differ by more than {100 * OTHER_ERROR:.0f} % from "
            f"those of the full curvature of chi2: '{model.variables[worst]}' has {first[worst]:.3g} against "
            f"{full[worst]:.3g}. Quote profile errors"
        )
    ]


def _empty_counts(minimum: Minimum) -> list[str]:
    """Those where the least variance decides something, or the prediction is impossible."""
    own, means = minimum.model.own_errors, _means(minimum)
    if not (empty := own.poisson & (means < 2 * LEAST_VARIANCE)).any():
        return []
    counts = own.counts(minimum.model.measured[:, None])[:, 0]
    impossible = (means < -LEAST_VARIANCE) | ((means <= 0) & (counts > LEAST_VARIANCE))
    deciding = empty & ~impossible & (counts <= LEAST_VARIANCE)
    deciding[deciding] = _leverages(minimum, np.flatnonzero(deciding)) * LEAST_VARIANCE > NOTABLE_SHARE
    names = _observables(minimum, deciding | (empty & impossible))
    return [
        (
            f"the fit expects no events in {names} (beyond those that it contains), or a negative number. "
            "Errors that rest on that Poisson variance are not to be trusted; scan it"
        )
    ] * bool(names)


def _leverages(minimum: Minimum, classes: Ints) -> Floats:
    """How far one more event in each of these classes moves the fit, in sigma squared."""
    here, size, squares = minimum.here, len(minimum.model.measured), [np.zeros(0)]
    events = sparse.csc_array(sparse.eye_array(size) + minimum.model.own_errors.contains)
    for part in linalg.parts(classes, size):
        forces = here.weights.weighted(here.weights.whiten(events[:, part].toarray()[..., None]))[..., 0]
        squares.append(((minimum.root @ (minimum.jacobian.T @ forces)) ** 2).sum(axis=0))
    return np.concatenate(squares)


def _sparse_counts(minimum: Minimum) -> list[str]:
    """Whether chi2 is far from its distribution: wider by the small counts, or raised by an event in one."""
    own, means, ndf = minimum.model.own_errors, _means(minimum), minimum.ndf
    few = own.poisson & (means < FEW) & (means > 0)
    if ndf < 1 or not few.any():
        return []
    counts, means = own.counts(minimum.model.measured[:, None])[few, 0], means[few]
    variances = minimum.here.covariance.variances()[few, 0]
    # What the fit or other errors take of a count's residual does not enter chi2.
    shares = np.maximum(1 - minimum.fitted_variances[few] / variances, 0) * np.minimum(means / variances, 1)
    widening = (shares**2 / means).sum()
    raised = (
        shares * ((counts - means) ** 2 / means - deviance(np.maximum(counts, 0), means)) * (counts > means)
    ).sum()
    if widening < 2 * ndf and raised < np.sqrt(2 * ndf):
        return []
    few[few] = means <= max(1, means.min())
    return [
        (
            f"the probability of chi2 rests on tiny expected counts, in {_observables(minimum, few)}, and is not to be "
            "trusted. Take it from toys: rootlsq toys --truth fit"
        )
    ]


def _counts_with_fixed_errors(minimum: Minimum) -> list[str]:
    """A count that falls gets a smaller error and more weight, which pulls the fit down by about an event each."""
    model, own = minimum.model, minimum.model.own_errors
    y, variances = model.measured, own.variances(minimum.point, minimum.sides)[:, 0]
    like = (variances > LIKE_A_COUNT[0] * y) & (variances < LIKE_A_COUNT[1] * (y + FEW)) & ~own.poisson
    like &= (y >= 1) & (np.arange(len(y)) < len(model.yields))
    if own.counting_chosen or not like.any() or not model.free:
        return []
    remaining = 1 - minimum.fitted_variances[like] / minimum.here.covariance.variances()[like, 0]
    bias, worst, shares = 0.0, "", remaining
    for names in linalg.parts(model.free, len(y) + model.unknowns):
        _, rows = minimum.propagate(list(names))
        gain = np.nan_to_num(minimum.gain(rows)[:, like] / np.linalg.norm(rows, axis=1, keepdims=True))
        # The second term is the bias of the pull that even a lone count has, as its error falls with it.
        biases = gain * (remaining + gain**2 * variances[like] / 2)
        sums = abs(biases.sum(axis=1))
        if sums[row := int(np.argmax(sums))] > bias:
            bias, worst, shares = sums[row], names[row], abs(biases[row])
    if bias < NOTABLE_BIAS:
        return []
    like[like] = shares > shares.max() / 10
    return [
        (
            f"the errors of the small yields {_observables(minimum, like)} look like those of counts. Held fixed, they "
            f"would bias '{worst}' by about {bias:.1g} sigma. Set counting = true in [yields], or "
            "counting = false if they are no counts"
        )
    ]


def _means(minimum: Minimum) -> Floats:
    """For a Poisson yield, the events expected beyond those that it contains."""
    own = minimum.model.own_errors
    return own.classes(own.variances(minimum.point, minimum.sides))[:, 0]


def _unknowns(minimum: Minimum, chosen: Mask) -> str:
    return listing(minimum.model.variables[i] for i in np.flatnonzero(chosen))


def _observables(minimum: Minimum, chosen: Mask) -> str:
    return listing(minimum.model.observables[i] for i in np.flatnonzero(chosen))
