"""All the checks of one result, as a record."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rootlsq.arrays import Floats, Ints
from rootlsq.errors import InputError, listing
from rootlsq.fitter.health import health
from rootlsq.fitter.minimum import Minimum, p_value
from rootlsq.formula.members import families
from rootlsq.progress import progress
from rootlsq.results.record import Display
from rootlsq.results.review import Refit, Review
from rootlsq.studies.review.averages import average_of
from rootlsq.studies.review.refits import Refitter
from rootlsq.studies.review.sources import source_pulls
from rootlsq.studies.review.tags import common_observables, each_alone, usual_groups

# Observables that are left out one by one: at most so many, or what this many multiplications allow, about a minute's.
MOST_REFITS, FEWEST_REFITS, MOST_WORK = 1000, 20, 3e10
MOST_WEIGHTS = 250_000  # past which only those of the result are kept


@np.errstate(all="ignore")
def review_of(minimum: Minimum, name: str, groups: Mapping[str, tuple[str, ...]]) -> Review:
    """`groups` are the user's, each with its observables."""
    model, refitter = minimum.model, Refitter(minimum, name)
    (value,), rows = minimum.propagate([name])
    if not 0 < (error := float(np.linalg.norm(rows))) < np.inf:
        raise InputError(f"'{name}' has no error, so there is nothing to review; name another result")
    gain = minimum.gain(rows)[0]
    weighted = list(dict.fromkeys([*model.free * (len(model.free) * len(gain) <= MOST_WEIGHTS), name]))
    weights = minimum.sensitivity(weighted).tolist()
    review = Review(
        title=model.title,
        name=name,
        value=float(value),
        error=error,
        chi2=minimum.chi2,
        ndf=minimum.ndf,
        p_value=float(p_value(np.array(minimum.chi2), np.array(minimum.ndf))),
        sources=source_pulls(minimum, gain),
        weights={
            key: dict(zip(model.observables, row, strict=True)) for key, row in zip(weighted, weights, strict=True)
        },
        average=average_of(refitter),
        displays={key: model.displays.get(key, Display()) for key in refitter.names},
        warnings=tuple(health(minimum)),
    )
    if len(gain) * model.unknowns**2 > MOST_WORK:
        warning = "the fit is too large to be repeated for each observable; leave out chosen ones with fit --without"
        return replace(review, warnings=(*review.warnings, warning))
    return _with_refits(review, refitter, gain, groups)


def _with_refits(review: Review, refitter: Refitter, gain: Floats, groups: Mapping[str, tuple[str, ...]]) -> Review:
    minimum, name, warnings = refitter.minimum, refitter.name, list(review.warnings)
    model, observables = minimum.model, np.array(minimum.model.observables, object)
    singles = {observable: (observable,) for observable in observables[_foremost(minimum, gain)]}
    if len(singles) < len(observables):
        warnings.append(
            f"only {len(singles)} of the {len(observables):,} observables are left out one by one: "
            f"those that are furthest from the fit, and those that move '{name}' most"
        )
    wholes = {family: members for family, members in families(model.observables).items() if members[1:]} | dict(groups)
    wholes = {group: members for group, members in wholes.items() if len(members) < len(observables)}
    with progress("Fits", len(singles) + len(wholes)) as advance:

        def without(members: tuple[str, ...]) -> Refit:
            advance(1)
            return refitter.part(~np.isin(observables, members), members).refit

        left_out, groups_left_out = ({key: without(names) for key, names in s.items()} for s in (singles, wholes))

    common = common_observables(minimum, refitter.slopes)
    tags = groups or usual_groups(observables[~common].tolist() * bool(minimum.ndf))
    common &= ~np.isin(observables, [member for members in groups.values() for member in members])
    alone, compatibility = each_alone(refitter, tags, common, named=bool(groups))
    # A default group may be too weak for a fit of its own, which is no fault of the analysis.
    refits = [item for made in (left_out, groups_left_out, alone if groups else {}) for item in made.items()]
    if failed := dict.fromkeys(key for key, refit in refits if refit.failure):
        warnings.append(f"the fit has no result without {listing(failed)}, or with that alone; the JSON has the cause")
    return replace(
        review,
        left_out=left_out,
        groups_left_out=groups_left_out,
        alone=alone,
        common=tuple(observables[common]) if alone else (),
        compatibility=compatibility,
        warnings=tuple(warnings),
    )


def _foremost(minimum: Minimum, gain: Floats) -> Ints:
    """The rows to leave out one by one: all, unless that would take too long."""
    model, size = minimum.model, len(gain)
    work = size * (model.unknowns + sum(term.width for term in model.systematics)) ** 2 + len(model.layout.core) ** 3
    most = int(np.clip(MOST_WORK / work, FEWEST_REFITS, MOST_REFITS))
    residuals = model.measured - minimum.point.expected[:, 0]
    merits = (abs(residuals) / np.sqrt(minimum.here.covariance.variances()[:, 0]), abs(gain * residuals))
    ranks = np.min([np.argsort(np.argsort(-merit)) for merit in merits], axis=0)
    return np.sort(np.argsort(ranks, kind="stable")[:most])
