"""The last step of every source: check the numbers, judge their errors, and scale."""

from dataclasses import replace

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.errors import InputError, listing
from rootlsq.readers.arrays.labelled import Labelled
from rootlsq.readers.arrays.raw import BARE, PERCENT, Raw, floats
from rootlsq.readers.arrays.request import Request

POISSON = "so yields are Poisson and all else is exact"


def finish(raw: Raw, request: Request, origin: str) -> Labelled:
    """Turn a matched source into what the analysis gets."""
    scale = request.scale()
    if scale == 0.01 and raw.mask(PERCENT).any():
        raise InputError(
            f"the value{_places(raw, raw.mask(PERCENT))} has a %, which divides it by 100. Remove 'scale'."
        )
    if scale != 1:
        raw = _scaled(raw, scale)
    if raw.error_fault and (request.uses_errors or request.symmetric):
        raise InputError(raw.error_fault)
    if not request.uses_errors and (raw.error_fault or not _has_sound_errors(raw)):
        raw = replace(raw, covariance=None).without_errors("its errors are not used")
    _check_numbers(raw)
    judged = _judge_errors(raw)
    raw = judged if request.uses_errors else replace(judged, warnings=raw.warnings)
    if request.holds_errors and not raw.stated:  # the errors of errors are not their two sides
        raw = replace(raw, asymmetric=None).marked(BARE, False)
    doubts = [mark for mark in raw.marks if mark not in (BARE, PERCENT) and raw.mask(mark).any()]
    return Labelled(
        values=raw.values,
        labels=tuple(labels or () for labels in raw.labels),
        errors=raw.errors,
        asymmetric=raw.asymmetric,
        covariance=raw.covariance,
        bare=raw.mask(BARE) if raw.mask(BARE).any() else None,
        percent=raw.mask(PERCENT) if raw.mask(PERCENT).any() else None,
        in_percent=raw.in_percent and "scale" not in request and not raw.mask(PERCENT).any(),
        counts=raw.counts and scale == 1,
        is_fit=raw.is_fit,
        commented=tuple(request.commented),
        origin=origin,
        remarks=(*raw.remarks, *map(str, request.left)),
        warnings=(*raw.warnings, *(raw.error_warnings if request.uses_errors else ()), *doubts),
    )


def is_square_root(errors: Floats, values: Floats) -> Mask:
    """Where an error is sqrt(value), to single precision."""
    return np.isclose(errors, np.sqrt(np.abs(values)), rtol=1e-6, atol=0)


def _scaled(raw: Raw, scale: float) -> Raw:
    if raw.counts and raw.values.ndim < 2:
        raw = raw.warn(
            f"whole numbers without errors are scaled by {scale:g}. If they count events, the scaled "
            "values are not Poisson: give their errors, or put the factor into the efficiency"
        )
    # Where the values are the covariance of a fit, `scale` is still that of its parameters.
    factor = scale * scale if raw.covariance is not None and raw.values.ndim == 2 else scale
    with np.errstate(all="ignore"):
        scaled = raw.rearranged(lambda array: array * abs(factor), raw.labels)
        if raw.covariance is not None:
            scaled = replace(scaled, covariance=raw.covariance * scale * scale)
    if factor < 0:
        sides = scaled.asymmetric
        scaled = replace(scaled, values=floats(-scaled.values), asymmetric=sides and (sides[1], sides[0]))
    return scaled.remark(f"scaled by {factor:g}")


def _places(raw: Raw, where: Mask) -> str:
    """The labels of some entries, as the end of a phrase."""
    if where.ndim == 0:
        return ""
    labels = [labels or () for labels in raw.labels]
    places = (" / ".join(axis[i] for axis, i in zip(labels, index, strict=True)) for index in np.argwhere(where))
    return f" of {listing(places, 4)}"


def _has_sound_errors(raw: Raw) -> bool:
    errors = [] if raw.errors is None else [raw.errors, *(raw.asymmetric or ())]
    return all((np.isfinite(array) & (array >= 0)).all() for array in errors)


def _check_numbers(raw: Raw) -> None:
    if (bad := np.isnan(raw.values)).any() and raw.undefined:
        raise InputError(f"the value{_places(raw, bad)} is undefined: {raw.undefined}")
    errors = [] if raw.errors is None else [raw.errors, *(raw.asymmetric or ())]
    for what, array in [("value", raw.values), *(("error", array) for array in errors)]:
        if (bad := ~np.isfinite(array)).any():
            found = "NaN" if np.isnan(array[bad][0]) else "infinite"
            raise InputError(f"the {what}{_places(raw, bad)} is {found}. Correct it in the source.")
        if what == "error" and (bad := array < 0).any():
            raise InputError(f"the error{_places(raw, bad)} is negative ({array[bad][0]:g}). Store it without a sign.")
    if raw.covariance is not None and not np.isfinite(raw.covariance).all():
        raise InputError("the covariance holds NaN or infinity. Repeat the fit that made it.")


def _judge_errors(raw: Raw) -> Raw:
    """Drop errors that carry no information, and point at those that look like an accident."""
    if raw.errors is None:
        return raw
    errors, values = raw.errors, raw.values
    if raw.asymmetric and np.array_equal(*raw.asymmetric):
        raw = replace(raw, asymmetric=None)
    if raw.stated:
        return raw
    if not errors.any():
        raw = replace(raw, covariance=None).without_errors(f"no errors are stored, {POISSON}")
        return raw.warn("the stored errors are all 0, so they are not used") if values.any() else raw
    if raw.covariance is not None:
        raw = replace(raw, asymmetric=None)  # they would contradict the covariance
    elif values.ndim == 1 and is_square_root(errors, values).all():
        return replace(raw, counts=True).without_errors(f"the errors are just sqrt(value), {POISSON}")
    if (zero := (errors == 0) & (values != 0) & ~raw.mask(BARE)).any():
        raw = raw.warn(f"the error{_places(raw, zero)} is 0")
    if (equal := np.isclose(errors, np.abs(values), rtol=1e-6, atol=0) & (values != 0) & (values != 1)).any():
        cause = ", as after Fill(x, N) in place of SetBinContent" if raw.binned else ""
        raw = raw.warn(f"the error{_places(raw, equal)} equals the value{cause}")
    return raw
