"""Profile scans, and the intervals that any curve gives."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from rootlsq.arrays import Floats, Mask
from rootlsq.errors import InputError, listing
from rootlsq.results.fit import FitResult
from rootlsq.results.scans import Interval, Scan
from rootlsq.studies.intervals.landscape import Landscape
from rootlsq.studies.intervals.line import Line
from rootlsq.studies.intervals.profile import Profile
from rootlsq.studies.solutions.minima import EQUAL

ONE_SIGMA, TWO_SIGMA = math.erf(1 / math.sqrt(2)), math.erf(2 / math.sqrt(2))
SHOWN = 9  # a curve goes out to three sigma at least
ROUNDING = 1e-6  # of a delta
MOST_DESCENTS = 5


def level_of(cl: float, dimensions: int = 1) -> float:
    if not 0 < cl < 1:
        raise InputError(f"the confidence level {cl:g} must lie between 0 and 1, as 0.9 does")
    return round(float(special.chdtri(dimensions, 1 - cl)), 12)


def scan(landscape: Landscape, name: str, cl: float, points: int, span: Interval | None) -> Scan:
    level = level_of(cl)
    shown = max(2 * level, SHOWN)
    line = Line(Profile(landscape, [name], above=2 * shown))
    line.settle()
    values, deltas = curve(line, shown, points, span)
    # A range with few points may step over a dip.
    tried = np.union1d(values, [value for value, _ in line.dips(level) if values[0] < value < values[-1]])

    def crossings(pairs: list[tuple[int, int]]) -> list[float]:
        return line.walk([line.crossing(level, tried[inside], tried[outside]) for inside, outside in pairs])

    heights = line.at(tried)
    intervals = intervals_of(line, tried, heights <= level, np.isfinite(heights), crossings)
    fields, warnings = describe(line, cl, values, deltas, intervals, np.isnan(deltas))
    return Scan(**fields, warnings=(*warnings, *few_events(line.profile)), level=level)


def curve(line: Line, level: float, points: int, span: Interval | None) -> tuple[Floats, Floats]:
    """The values of a scan and their deltas. Should it meet a lower minimum, it starts again from there."""
    for left in reversed(range(MOST_DESCENTS)):
        values = line.axis(level, points, span)
        deltas = line.along(values)
        lowest = int(np.argmin(np.nan_to_num(deltas, nan=np.inf)))
        if not (left and deltas[lowest] < -ROUNDING):
            break
        line.descend(values[max(lowest - 1, 0)], values[min(lowest + 1, len(values) - 1)])
    return values, deltas


def intervals_of(
    line: Line, values: Floats, inside: Mask, known: Mask, crossings: Callable[[list[tuple[int, int]]], list[float]]
) -> list[Interval]:
    """Each run of points inside, with its ends: a crossing, a bound, or NaN where the points give out."""
    points = np.flatnonzero(known)
    edges = np.flatnonzero(np.diff(np.concatenate([[0], inside[points], [0]]).astype(int))).reshape(-1, 2)
    lasts = [(last, side) for first, stop in edges for last, side in ((first, -1), (stop - 1, 1))]
    crossed = iter(crossings([(points[i], points[i + side]) for i, side in lasts if 0 <= i + side < len(points)]))

    def end(last: int, side: int) -> float:
        if 0 <= last + side < len(points):
            return next(crossed)
        return float(values[points[last]]) if values[points[last]] == line.bounds[side > 0] else math.nan

    ends = [end(*last) for last in lasts]
    intervals = list(zip(ends[::2], ends[1::2], strict=True))
    if line.period and intervals[1:] and (ends[0], ends[-1]) == line.bounds:  # they meet behind the circle
        return [*intervals[1:-1], (ends[-2], ends[1] + line.period)]
    return intervals


def describe(
    line: Line, cl: float, values: Floats, deltas: Floats, intervals: list[Interval], failed: Mask
) -> tuple[dict[str, Any], list[str]]:
    """The fields that the results of all methods have, and all that is irregular about the scan."""
    best, period = line.best, line.period
    if period and intervals and not any(low <= best <= high for low, high in intervals):  # it has wrapped around
        intervals = sorted((a - period, b - period) if a <= best + period <= b else (a, b) for a, b in intervals)
    around = [(low, high) for low, high in intervals if not (low > best or high < best)]
    # With open ends several may seem to hold it.
    main = min(around, key=lambda ends: np.nanmin(abs(np.array([*ends, np.inf]) - best)), default=(math.nan,) * 2)
    warnings = line.profile.remarks() + _open_ends(line, main)
    if len(intervals) > 1:
        listed = ", ".join(f"[{low:.6g}, {high:.6g}]" for low, high in intervals[:6]) + ", ..." * (len(intervals) > 6)
        warnings.append(f"the confidence region has {len(intervals)} disjoint intervals: {listed}")
    fields = {
        "title": line.profile.model.title,
        "name": line.name,
        "display": line.profile.model.displays[line.name],
        "variant": "",
        "statistic": line.profile.landscape.statistic.name,
        "cl": cl,
        "best": best,
        "lower": main[0],
        "upper": main[1],
        "intervals": tuple(intervals),
        "at_bounds": tuple(bool(not period and end == bound) for end, bound in zip(main, line.bounds, strict=True)),
        "values": values,
        "delta_chi2": np.where(abs(deltas) < ROUNDING, 0, deltas),
    }
    return fields, warnings + failures(failed)


def with_profile_errors(result: FitResult, landscape: Landscape, advance: Callable[[int], None]) -> FitResult:
    """The result with each parameter's distances to a delta of 1, in the valley of its own minimum."""
    parameters, warnings = dict(result.parameters), list(result.warnings)
    for name, estimate in result.parameters.items():
        advance(1)
        if not estimate.error:
            continue
        line = Line(Profile(landscape, [name]))
        line.settle()
        outside = line.walk([line.reach(1, side, line.best, float(line.profile.errors[0])) for side in (-1, 1)])
        ends = line.walk([line.crossing(1, line.best, value) for value in outside])
        for side, (value, delta) in enumerate(zip(outside, line.at(np.array(outside)), strict=True)):
            if delta < -EQUAL:
                warnings.append(f"chi2 is lower by {-delta:.3g} at {name} = {value:.6g}; scan it")
            if delta < 1 and value == line.bounds[side]:
                ends[side] = value
                what = "the other side of its period" if line.period else f"its {('lower', 'upper')[side]} bound"
                warnings.append(f"the interval of '{name}' meets {what}, {value:g}")
        warnings += line.profile.remarks() + _open_ends(line, (ends[0], ends[1]), whole=False)
        minus, plus = (float(np.maximum(size, 0)) for size in (estimate.value - ends[0], ends[1] - estimate.value))
        parameters[name] = replace(estimate, minus=minus, plus=plus)
    return replace(result, parameters=parameters, warnings=tuple(warnings), profile_statistic=landscape.statistic.name)


def _open_ends(line: Line, interval: Interval, whole: bool = True) -> list[str]:
    if whole and interval == line.bounds:
        return [
            f"no value of '{line.name}' is excluded: the interval is its whole {'period' if line.period else 'range'}"
        ]
    return [
        f"the interval of '{line.name}' has no {side} end: "
        "the level is not reached in the range, or before the fits fail"
        for side, end in zip(("lower", "upper"), interval, strict=True)
        if math.isnan(end)
    ]


def few_events(profile: Profile, remedy: str = "--method feldman-cousins") -> list[str]:
    names = listing(profile.few_events())
    which = "the likelihood ratio" if profile.landscape.statistic.name == "likelihood" else "delta chi2"
    return [f"{names} rests on few events, where {which} is only a rough guide; use {remedy}"] * bool(names)


def failures(failed: Mask) -> list[str]:
    return [f"the fit failed at {failed.sum()} of {failed.size} scan points"] * bool(failed.any())
