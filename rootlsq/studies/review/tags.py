"""The result from each tag or experiment alone, and whether those results agree.

No tag is fitted quite alone. The common observables stay with it: as many as there can be that together still
leave the result open, such as the single tags and the outside inputs of other parameters.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy.linalg import null_space

from rootlsq.arrays import Floats, Mask
from rootlsq.fitter.minimum import Minimum, p_value
from rootlsq.formula.members import split_member, split_names
from rootlsq.results.review import Compatibility, Refit
from rootlsq.studies.review.ranks import NOTHING, Slopes
from rootlsq.studies.review.refits import Refitter

MOST_TAGS = 40  # that are found unasked; no more fit on a page
UNKNOWN = 1e5  # in errors of the whole fit: how well each unknown is known before any observable
# Cross-feed lets nearly any observables determine the result in principle. With this many times its error, it is open.
OPEN = 30
SLIGHT = 0.01  # of all that a prediction changes by within the errors: less is no dependence to speak of
# A single tag has hundreds of times the events of a double tag, and seldom less than the square of this.
MORE_PRECISE = 4
# A difference with less of the variance of its two sides is none, as between two tags that add nothing to the rest.
NO_DIFFERENCE = 1e-8


def common_observables(minimum: Minimum, slopes: Slopes) -> Mask:
    """Yields that contain others are tried first, then what does not depend on the result, each by its precision."""
    own, result = minimum.model.own_errors, slopes.quantities[-1]
    errors = np.sqrt(abs(own.variances(minimum.point, minimum.sides)[:, 0]))
    errors = np.fmax(errors, 1e-3 * np.sqrt(minimum.here.covariance.variances()[:, 0]))  # some have no own error
    precision = np.nan_to_num(abs(minimum.point.expected[:, 0]) / errors)
    containing, dependent = np.ravel(own.contains.sum(axis=1)) > 0, abs(slopes.observables) @ abs(result) > SLIGHT
    rows = np.nan_to_num(slopes.observables * (slopes.lengths / errors)[:, None])

    root = UNKNOWN * np.eye(len(result))
    if len(slopes.constraints):
        root = UNKNOWN * null_space(slopes.constraints, NOTHING)
    best = np.linalg.norm(result @ reduce(_informed, rows, root))
    common = np.zeros(len(rows), bool)
    for row in np.lexsort([-precision, dependent, ~containing]):
        if np.linalg.norm(result @ (narrower := _informed(root, rows[row]))) > OPEN * best:
            root, common[row] = narrower, True
    if common.all():
        return common
    # One that is no better than the tags is a tag itself, even if a shared parameter must then be held.
    precise = precision > MORE_PRECISE * np.median(precision[~common])
    return np.asarray(common & (containing | ~dependent | precise))


def _informed(root: Floats, row: Floats) -> Floats:
    """The covariance root @ root.T after one more measurement, of row @ unknowns with the error 1."""
    seen = row @ root
    total = np.sqrt(1 + seen @ seen)
    return np.asarray(root - np.outer(root @ seen, seen) / (total * (total + 1)))


def usual_groups(names: list[str]) -> dict[str, tuple[str, ...]]:
    """Each of these by itself. If they are too many, members go together by their first label, or by their family."""
    for depth in (None, 1, 0):
        groups: dict[str, tuple[str, ...]] = {}
        for name in names:
            key = name
            if depth is not None and (split := split_member(name)):
                labels = split_names(split[1])
                key = (f"{split[0]}[{labels[0]},*]" if labels[1:] else name) if depth else split[0]
            groups[key] = (*groups.get(key, ()), name)
        if len(groups) <= MOST_TAGS:
            return groups
    return {}


def each_alone(
    refitter: Refitter, groups: Mapping[str, tuple[str, ...]], common: Mask, *, named: bool
) -> tuple[dict[str, Refit], Compatibility | None]:
    """Unless the user has `named` the groups, there are none where the fit has no tags to speak of."""
    observables = np.array(refitter.minimum.model.observables, object)
    parts = {}
    for group, members in groups.items():
        parts[group] = refitter.part(common | np.isin(observables, members), members, may_hold=True)
        if not named and parts[group].refit.held[1:]:
            return {}, None
    alone = {group: part.refit for group, part in parts.items()}
    usable = [group for group, refit in alone.items() if refit.errors[refitter.name] > 0]
    if not named and len(usable) < 2:
        return {}, None
    gains = {group: refitter.linear_gain(parts[group]) for group in usable}
    if not (gains := {group: gain for group, gain in gains.items() if np.isfinite(gain).all() and gain.any()}):
        return alone, None
    pulls, compatibility = _compared(refitter.minimum, np.array(list(gains.values())))
    alone |= {group: replace(alone[group], pull=pull) for group, pull in zip(gains, pulls.tolist(), strict=True)}
    return alone, compatibility


def _compared(minimum: Minimum, gains: Floats) -> tuple[Floats, Compatibility | None]:
    """Each result's distance from the whole fit in sigma, and the chi2 of the differences among them.

    To first order a distance is gain @ residuals, and the residuals have the covariance V - J C J.T. That counts
    all that the results share: common observables, sources, and held parameters.
    """
    model = minimum.model
    distances = gains @ (model.measured - minimum.point.expected[:, 0])
    fitted = (minimum.jacobian.T @ gains.T).T @ minimum.root.T
    whole = gains @ minimum.here.covariance.times(gains.T)
    covariance, variances = whole - fitted @ fitted.T, np.diag(whole)
    spreads = np.diag(covariance)
    pulls = np.where(spreads > NO_DIFFERENCE * variances, distances / np.sqrt(spreads), np.nan)

    best = int(np.argmin(variances))
    differences = np.eye(len(gains))
    differences[:, best] -= 1
    differences /= np.sqrt(variances + variances[best])[:, None]
    sizes, axes = np.linalg.eigh(np.nan_to_num(differences @ covariance @ differences.T))
    real = sizes > NO_DIFFERENCE
    chi2, ndf = float(((axes.T @ differences @ distances)[real] ** 2 / sizes[real]).sum()), int(real.sum())
    return pulls, Compatibility(chi2, ndf, float(p_value(np.array(chi2), np.array(ndf)))) if ndf else None
