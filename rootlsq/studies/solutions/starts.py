"""Where a search begins: at a known minimum, with some values drawn from their errors, signs, bounds or period."""

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.fitter.minimum import Minimum
from rootlsq.model.model import Model

# A start moves each parameter with a chance of its own from this range, as solutions often share most values.
CHANCES = (0.15, 1.0)
WANDER = (2, 40)  # sigma, spread evenly in the logarithm
WIDEST = 1.0  # the largest width of a step in the logarithm of a value
# The shares of the moves that take any value of a period, any between two bounds, and the other sign.
ANY_PHASE, ANY_BETWEEN, OTHER_SIGN = 0.9, 0.3, 0.15
LEAPING = 0.2  # the share of starts in which one parameter changes by a part of its size, whatever its error

# The default number of starts is what fits in this much arithmetic for each iteration: about a second in all.
BUDGET = 1.2e8
FEWEST, USUAL, PER_PARAMETER, MOST = 4, 24, 16, 256


def usual_starts(model: Model) -> int:
    """None for a linear problem, which has one minimum, nor for one so large that a few would take long."""
    rows, unknowns = len(model.measured) + len(model.conditions), model.unknowns
    dense = (rows + unknowns) * unknowns**2 + len(model.layout.core) ** 3 / 3
    cost = dense + 100 * rows * (unknowns + sum(term.width for term in model.systematics)) + 8 * model.work
    starts = int(min(BUDGET / max(cost, 1), USUAL + PER_PARAMETER * (len(model.free) or unknowns), MOST))
    return 0 if starts < FEWEST or model.is_linear else starts


@np.errstate(all="ignore")
def around(minima: list[Minimum], count: int, periods: Floats, random: np.random.Generator, *, signs: bool) -> Floats:
    """Starts around these minima, some with other `signs`. Only the parameters move, unless there are none."""
    model, chosen = minima[0].model, [minima[index % len(minima)] for index in range(2 * count)]
    centres, errors = np.hstack([m.x for m in chosen]), np.column_stack([m.errors for m in chosen])
    return _defined_first(model, _drawn(model, centres, errors, periods, random, signs))[:, :count]


@np.errstate(all="ignore")
def mirrored(minima: list[Minimum], usual: Floats) -> Floats:
    """Each minimum with the `usual` signs, and with each single sign changed that the bounds allow."""
    model, starts = minima[0].model, []
    count = len(model.free)
    lower, upper = (bound[:count, 0] for bound in model.bounds)
    for x in (minimum.x for minimum in minima):
        rows = np.flatnonzero((lower < -x[:count, 0]) & (-x[:count, 0] < upper))[:MOST]
        starts.append(changed := np.repeat(x, len(rows) + 1, axis=1))
        changed[:count, 0] = np.copysign(x, usual)[:count, 0]
        changed[rows, np.arange(len(rows)) + 1] *= -1
    return _defined_first(model, np.hstack(starts))


def _defined_first(model: Model, x: Floats) -> Floats:
    """Starts at which a formula is undefined are the last choice."""
    undefined = ~np.isfinite(model.expected(x).sum(axis=0) + model.constraints(x).sum(axis=0))
    return x[:, np.argsort(undefined, kind="stable")]


def _drawn(
    model: Model, centres: Floats, errors: Floats, periods: Floats, random: np.random.Generator, signs: bool
) -> Floats:
    x, count = centres.copy(), len(model.free) or model.unknowns
    values, errors, periods = x[:count], errors[:count], periods[:count, None]
    lower, upper = (bound[:count] for bound in model.bounds)
    sizes, batch = model.sizes(x)[:count], x.shape[1]

    def chance(probability: Floats | float) -> Mask:
        return random.random(values.shape) < probability

    widths = np.fmin(errors, sizes) * WANDER[0] * (WANDER[1] / WANDER[0]) ** random.random(batch)
    leaping = (random.integers(count, size=batch) == np.arange(count)[:, None]) & (random.random(batch) < LEAPING)
    widths = np.where(leaping, sizes * 10 ** random.uniform(-2, 0, batch), widths)
    normal = random.standard_normal(values.shape)
    # A value that stands clear of 0 moves by factors, so that it keeps its sign unless that is drawn.
    scaled = values * np.exp(normal * np.minimum(widths / abs(values), WIDEST))
    moved = np.where(abs(values) > errors, scaled, values + normal * np.minimum(widths, 3 * sizes))
    moved = np.where(chance(min(OTHER_SIGN, 1 / count) * signs) & (lower < -values) & (-values < upper), -moved, moved)
    anywhere = lower + random.random(values.shape) * (upper - lower)
    outside = (moved < lower) | (moved > upper)
    moved = np.where(np.isfinite(anywhere) & (outside | chance(ANY_BETWEEN)), anywhere, moved)
    moved = np.where(chance(random.uniform(*CHANCES, batch)) | leaping, moved, values)

    first, last = np.maximum(values - periods / 2, lower), np.minimum(values + periods / 2, upper)
    first, last = (np.where(upper - lower <= periods, bound, end) for bound, end in ((lower, first), (upper, last)))
    phases = first + random.random(values.shape) * (last - first)
    values[:] = np.clip(np.where((periods > 0) & chance(ANY_PHASE), phases, moved), lower, upper)
    return x
