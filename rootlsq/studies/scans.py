"""Profile scans in one and two dimensions, and the intervals that they give."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from rootlsq.arrays import Floats, Mask
from rootlsq.errors import InputError, listing
from rootlsq.fitter.minimum import Minimum
from rootlsq.results.fit import FitResult
from rootlsq.results.scans import Interval, Scan, Scan2D
from rootlsq.studies.profile import Profile

ONE_SIGMA, TWO_SIGMA = math.erf(1 / math.sqrt(2)), math.erf(2 / math.sqrt(2))
NOTABLE = 1e-3  # a fall of chi2 below the fit's that the user must hear of
PROBED = 30  # sigma to each side in which other minima are sought


def level_of(cl: float, dimensions: int = 1) -> float:
    if not 0 < cl < 1:
        raise InputError(f"the confidence level {cl:g} must lie between 0 and 1, as 0.9 does")
    return round(float(special.chdtri(dimensions, 1 - cl)), 12)


def scan(profile: Profile, cl: float, points: int, span: Interval | None, variant: str) -> Scan:
    level, fitted = level_of(cl), float(profile.best[0])
    fall = _settle(profile)
    for _ in range(5):
        values = axis(profile, max(2 * level, 9), points, span, fitted)
        # Beyond the curve, and only where the user has not chosen the range, look for other minima.
        tried = values if span else np.union1d(values, _probes(profile, values))
        deltas, x = profile.grid(tried)
        lowest = int(np.argmin(np.nan_to_num(deltas, nan=np.inf)))
        if not deltas[lowest] < -1e-6:
            break
        fall += profile.descend(tried[max(lowest - 1, 0)], tried[min(lowest + 1, len(tried) - 1)], x[:, [lowest]])

    def crossing(inside: int, outside: int) -> float:
        return profile.crossing(level, tried[inside], tried[outside], x[:, [inside]])

    intervals = intervals_of(profile, tried, deltas <= level, np.isfinite(deltas), crossing)
    deltas, name = deltas[np.searchsorted(tried, values)], profile.names[0]
    fields, warnings = describe(profile, cl, variant, values, deltas, intervals, np.isnan(deltas))
    warnings += _few_events(profile)
    if fall > NOTABLE:
        warnings.insert(0, _lower_minimum(fall, f"{name} = {profile.best[0]:.6g}", f"{fitted:.6g}"))
    return Scan(**fields, warnings=tuple(warnings), level=level)


def axis(profile: Profile, level: float, points: int, span: Interval | None, include: float | None = None) -> Floats:
    """Evenly spaced values out to a delta chi2 of `level`, one of them moved onto the best fit."""
    best, bounds = float(profile.best[0]), profile.bounds()
    if span is None:
        include = best if include is None else include
        span = (min(profile.reach(level, -1), include), max(profile.reach(level, 1), include))
    low, high = max(span[0], bounds[0]), min(span[1], bounds[1])
    if not (low < high and math.isfinite(high - low)):
        raise InputError(f"the range {span[0]:g} to {span[1]:g} leaves nothing to scan for '{profile.names[0]}'")
    values = np.linspace(low, high, points)
    if low < best < high:
        values[1 + np.argmin(abs(values[1:-1] - best))] = best
    return values


def intervals_of(
    profile: Profile, values: Floats, inside: Mask, known: Mask, crossing: Callable[[int, int], float]
) -> list[Interval]:
    """Each run of points inside, with its ends: a crossing, a bound, or NaN where the points give out."""
    points = np.flatnonzero(known)
    edges = np.flatnonzero(np.diff(np.concatenate([[0], inside[points], [0]]).astype(int)))

    def end(last: int, direction: int) -> float:
        if 0 <= last + direction < len(points):
            return crossing(points[last], points[last + direction])
        return float(values[points[last]]) if values[points[last]] == profile.bounds()[direction > 0] else math.nan

    return [(end(first, -1), end(stop - 1, 1)) for first, stop in edges.reshape(-1, 2)]


def describe(
    profile: Profile, cl: float, variant: str, values: Floats, deltas: Floats, intervals: list[Interval], failed: Mask
) -> tuple[dict[str, Any], list[str]]:
    """The fields that the results of both methods have, and all that is irregular about the scan."""
    name, best = profile.names[0], float(profile.best[0])
    around = [(low, high) for low, high in intervals if not (low > best or high < best)]
    # With open ends several may seem to hold it.
    main = min(around, key=lambda ends: np.nanmin(abs(np.array([*ends, np.inf]) - best)), default=(math.nan,) * 2)
    warnings = _ends(profile, main)
    if len(intervals) > 1:
        listed = ", ".join(f"[{low:.6g}, {high:.6g}]" for low, high in intervals[:6]) + ", ..." * (len(intervals) > 6)
        warnings.append(f"the confidence region has {len(intervals)} disjoint intervals: {listed}")
    fields = {
        "title": profile.model.title,
        "name": name,
        "display": profile.model.displays[name],
        "variant": variant,
        "cl": cl,
        "best": best,
        "lower": main[0],
        "upper": main[1],
        "intervals": tuple(intervals),
        "values": values,
        "delta_chi2": np.where(abs(deltas) < 1e-6, 0, deltas),
    }
    return fields, warnings + _failures(failed)


def scan2d(
    minimum: Minimum,
    names: tuple[str, str],
    cls: tuple[float, ...],
    points: int,
    spans: tuple[Interval | None, Interval | None],
    renewed: bool,
    variant: str,
) -> Scan2D:
    from scipy import ndimage

    profile, levels = Profile(minimum, names, renewed), tuple(level_of(cl, 2) for cl in cls)
    x, y = (
        axis(Profile(minimum, [n], renewed), 1.4 * max(levels), points, s) for n, s in zip(names, spans, strict=True)
    )
    deltas, _ = profile.grid(x, y)
    best, warnings = (
        (float(profile.best[0]), float(profile.best[1])),
        _failures(np.isnan(deltas)) + _few_events(profile),
    )
    if (fall := -np.nanmin(deltas, initial=0)) > 0:
        deltas += fall
        if fall > NOTABLE:
            i, j = np.unravel_index(np.nanargmin(deltas), deltas.shape)
            found = f"{names[0]} = {x[i]:.6g}, {names[1]} = {y[j]:.6g}"
            warnings.append(_lower_minimum(fall, found, f"{best[0]:.6g}, {best[1]:.6g}"))
            best = (float(x[i]), float(y[j]))
    inside = deltas <= max(levels)
    for index, values in enumerate((x, y)):
        for edge in (0, -1):
            if inside.take(edge, index).any():
                what = "its bound" if values[edge] == profile.bounds(index)[edge] else "the end of the range"
                warnings.append(f"the region is cut off where '{names[index]}' meets {what}, {values[edge]:.6g}")
    if (regions := max(ndimage.label(deltas <= level, np.ones((3, 3)))[1] for level in levels)) > 1:
        warnings.append(f"the region has {regions} disjoint parts, or is too thin for {points} points")
    displays = (minimum.model.displays[names[0]], minimum.model.displays[names[1]])
    return Scan2D(minimum.model.title, names, displays, variant, best, cls, levels, tuple(warnings), x, y, deltas)


def with_profile_errors(result: FitResult, minimum: Minimum) -> FitResult:
    """The result with each parameter's distances to delta chi2 = 1."""
    parameters, warnings = dict(result.parameters), list(result.warnings)
    for name, estimate in result.parameters.items():
        if not estimate.error:
            continue
        profile = Profile(minimum, [name])
        _settle(profile)
        ends = []
        for direction in (-1, 1):
            outside = profile.reach(1, direction)
            delta, _ = profile.at(outside)
            if delta < -NOTABLE:
                warnings.append(f"chi2 is lower by {-delta:.3g} at {name} = {outside:.6g}; scan it")
            at_bound = delta < 1 and outside == profile.bounds()[direction > 0]
            ends.append(outside if at_bound else profile.crossing(1, float(profile.best[0]), outside))
        warnings += _ends(profile, (ends[0], ends[1]))
        parameters[name] = replace(estimate, minus=estimate.value - ends[0], plus=ends[1] - estimate.value)
    return replace(result, parameters=parameters, warnings=tuple(warnings))


def _settle(profile: Profile) -> float:
    """Where V varies along the scan, the fit is not quite the curve's minimum, as it leaves dV/dm out."""
    if not (profile.renewed or len(profile.model.own_errors.asymmetric)):
        return 0.0
    low, high = np.clip(profile.best[0] + profile.errors[0] * np.array([-1, 1]), *profile.bounds())
    return profile.descend(low, high, profile.x)


def _probes(profile: Profile, values: Floats) -> Floats:
    """Values outside the curve: nearby, at the mirror image that a square leaves, and between the bounds."""
    best, error, (low, high) = profile.best[0], profile.errors[0], profile.bounds()
    near, mirrored = (
        best + error * np.arange(-PROBED, PROBED + 0.5, 0.5),
        -best + error * np.arange(-4, 4.5, 0.5),
    )
    between_bounds = np.linspace(low, high, 101) if math.isfinite(high - low) else near

    probes = np.clip(np.concatenate([near, mirrored, between_bounds]), low, high)
    return np.asarray(probes[(probes < values[0]) | (probes > values[-1])])


def _ends(profile: Profile, interval: Interval) -> list[str]:
    warnings = []
    for side, end, bound in zip(("lower", "upper"), interval, profile.bounds(), strict=True):
        if end == bound:
            warnings.append(f"the interval of '{profile.names[0]}' meets its {side} bound, {bound:g}")
        elif math.isnan(end):
            warnings.append(
                f"the interval of '{profile.names[0]}' has no {side} end: the level is not reached "
                "in the range, or before the fits fail"
            )
    return warnings


def _few_events(profile: Profile) -> list[str]:
    how = "with V renewed" if profile.renewed else "with V held"
    advice = f"delta chi2 {how} is only a rough guide, so use Feldman-Cousins with V renewed"
    return [f"few events are expected in {listing(profile.few)}: {advice}"] * bool(profile.few)


def _failures(failed: Mask) -> list[str]:
    return [f"the fit failed at {failed.sum()} of {failed.size} scan points"] * bool(failed.any())


def _lower_minimum(fall: float, found: str, fitted: str) -> str:
    return (
        f"the scan found a lower minimum: chi2 is {fall:.3g} lower at {found} than at the fit's {fitted}. "
        "Delta chi2 counts from there. If it is far away, start the fit there."
    )
