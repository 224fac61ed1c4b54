"""Bayesian upper limits: the profile likelihood, integrated with a flat prior."""

import math
from itertools import count

import numpy as np

from rootlsq.arrays import Floats, subdivided
from rootlsq.errors import ConvergenceError, InputError
from rootlsq.results.scans import BayesLimit, Interval
from rootlsq.studies.intervals import scans
from rootlsq.studies.intervals.landscape import Landscape
from rootlsq.studies.intervals.line import Line
from rootlsq.studies.intervals.profile import Profile

CORE = 12  # the delta out to which the points are even
TAIL = 1.15 ** np.arange(1, 9)  # beyond it they go by these factors, batch after batch
MOST_BATCHES = 6  # a thousand times the core's width
# The likelihood at the end times the whole width, relative to the integral and to 1 - CL: where the tail may
# be dropped, and from where the limit depends on the cut.
NEGLIGIBLE, NOTABLE = 1e-4, 0.02
STEEP, HALVINGS = 0.1, 6  # cells over which the likelihood changes by more than this part of its peak are halved
FINE = 50  # steps of the integral in each cell


def upper_limit(landscape: Landscape, name: str, cl: float, points: int, span: Interval | None) -> BayesLimit:
    level = max(CORE, 2 * scans.level_of(cl))
    line = Line(Profile(landscape, [name], above=4 * level))
    line.settle()
    line.seek_limit(-1)
    low, high = _support(line, span)
    values = line.axis(level, points, (low, high)) if line.period else _core(line, low, high, level, points)
    line.along(values)
    has_tail = values[-1] < high and not line.period
    values = _with_tail(line, values, high, 1 - cl) if has_tail else values
    for _ in range(HALVINGS):
        steep = abs(np.diff(_likelihood(line, values))) > STEEP
        values = np.union1d(values, (values[1:] + values[:-1])[steep] / 2)

    deltas, likelihood = line.at(values), _likelihood(line, values)
    fine, sums = _integral(values, likelihood)
    upper = float(np.interp(cl * sums[-1], sums, fine))
    fields, _ = scans.describe(line, cl, values, deltas, [(low, upper)], np.isnan(deltas))
    warnings = line.profile.remarks() + scans.failures(np.isnan(deltas))
    # A bound within the peak is part of the question. Any other end should not matter.
    is_cut = has_tail or (high < line.bounds[1] and not line.period)
    if is_cut and _tail_weights(values, likelihood, high)[-1] > NOTABLE * (1 - cl):
        warnings.append(
            f"the likelihood does not fall off: at {name} = {values[-1]:.4g}, where the integral ends, it is still "
            f"{likelihood[np.isfinite(likelihood)][-1]:.2g} of its peak. The limit depends on that end; "
            "choose it with --range or a bound, and quote it"
        )
    fields |= {"lower": low, "upper": upper, "at_bounds": (True, False)}
    return BayesLimit(**fields, warnings=tuple(warnings), likelihood=likelihood / sums[-1])


def _support(line: Line, span: Interval | None) -> Interval:
    """Where the prior is flat."""
    low, high = (0.0, line.period) if line.period else line.bounds
    if span is not None:
        low, high = span if line.period else (max(span[0], low), min(span[1], high))
    low = low if math.isfinite(low) else 0.0
    if not low < high or (span and math.isinf(high)):
        raise InputError(f"the range {low:g} to {high:g} leaves nothing to integrate for '{line.name}'")
    return low, high


def _core(line: Line, low: float, high: float, level: float, points: int) -> Floats:
    """The scan's own points, and some more down to the start of the integral."""
    error = float(line.profile.errors[0])
    if line.best < low:  # only the flank counts, from its own height
        height = float(np.nan_to_num(line.at(np.array([low]))[0]))
        (beyond,) = line.walk([line.reach(height + level, 1, low, error)])
        (end,) = line.walk([line.crossing(height + level, low, beyond)])
        values = np.linspace(low, end if end > low else low + error, points)
        dips = line.axis(height + level, points, None) if line.dips(height + level)[1:] else values[:0]
        values = np.union1d(values, dips[dips > values[-1]])
    else:
        values = line.axis(level, points, None)
    if values[-1] > high or values[0] < low:  # the range cuts the peak
        first = values[0] if low < values[0] < high else low
        values = np.union1d(values[(values > low) & (values < high)], np.linspace(first, min(values[-1], high), points))
    values = values[values > low]
    return np.union1d(np.linspace(low, values[0], 2 + int(min((values[0] - low) / error, points / 4))), values)


def _with_tail(line: Line, values: Floats, high: float, share: float) -> Floats:
    """An error on the efficiency leaves a plateau. If that matters and has no end, it is cut where it matters least."""
    core, low = len(values), values[0]
    for batch in count():
        weights = _tail_weights(values, _likelihood(line, values), high)[core - 1 :]
        if values[-1] >= high and weights.min() > NEGLIGIBLE * share:
            return values
        if weights.min() <= NEGLIGIBLE * share or (batch >= MOST_BATCHES and math.isinf(high)):
            break
        further = np.minimum(low + (values[-1] - low) * TAIL ** max(batch - MOST_BATCHES + 1, 1), high)
        if np.isnan(line.at(further)).any() and line.seek_limit(1):
            high = min(high, line.bounds[1])
        values = np.union1d(values, np.minimum(further, high))
    return values[: core + int(np.argmin(np.maximum(weights, NEGLIGIBLE * share)))]


def _likelihood(line: Line, values: Floats) -> Floats:
    """Relative to its peak among the values; NaN where the fit has failed."""
    deltas = line.at(values)
    if np.isfinite(deltas).sum() < 2:
        raise ConvergenceError(f"no fit converged with '{line.name}' between {values[0]:g} and {values[-1]:g}")
    return np.asarray(np.exp((np.nanmin(deltas) - deltas) / 2))


def _tail_weights(values: Floats, likelihood: Floats, high: float) -> Floats:
    """A rough measure of what lies beyond each value. Where a fit has failed, the last known height stands in."""
    known = np.isfinite(likelihood)
    heights = np.interp(values, values[known], likelihood[known])
    sums = np.append(0, np.cumsum(np.diff(values) * (heights[1:] + heights[:-1]) / 2))
    return np.asarray(heights * ((values if math.isinf(high) else high) - values[0]) / np.maximum(sums, 1e-300))


def _integral(values: Floats, likelihood: Floats) -> tuple[Floats, Floats]:
    """Finer values, and the integral up to each. The interpolation cannot overshoot, even at a kink."""
    from scipy.interpolate import PchipInterpolator

    values, likelihood = values[np.isfinite(likelihood)], likelihood[np.isfinite(likelihood)]
    fine = subdivided(values, FINE)
    with np.errstate(all="ignore"):  # its slopes overflow in a tail that has underflowed
        return fine, PchipInterpolator(values, likelihood).antiderivative()(fine)
