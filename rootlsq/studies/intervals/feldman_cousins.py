"""Feldman-Cousins intervals: toys on an even grid, and then on finer ones around the ends."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from rootlsq.arrays import Floats, Mask
from rootlsq.errors import ConvergenceError
from rootlsq.fitter.batches import joined, taken
from rootlsq.results.scans import Confidences, FeldmanCousins, Interval
from rootlsq.studies.intervals import scans
from rootlsq.studies.intervals.landscape import Landscape
from rootlsq.studies.intervals.line import Line
from rootlsq.studies.intervals.profile import Profile
from rootlsq.studies.intervals.trials import Counts, counted, hypotheses_at
from rootlsq.studies.parallel import Run

MARGIN = 1.5  # sigma by which the grid reaches beyond the interval that Wilks' theorem gives
PARTS = 4  # into which a round cuts a cell
MOST_ROUNDS = 5
STRAIGHT = 0.3  # sigma: over a smaller step a smooth curve is interpolated
STEPPED = 0.005  # the share of toys that tie with the data, from which the curve jumps
# Of the interval's width: how well a jump is placed, and the narrowest island beyond it that is sought.
FINEST, ISLAND = 0.002, 0.005
FEWEST_BEYOND = 25  # toys that should lie beyond the level


@dataclass(frozen=True)
class _Points:
    values: Floats
    counts: Counts
    on_grid: Mask

    @property
    @np.errstate(all="ignore")
    def confidences(self) -> Confidences:
        fraction = self.counts.extreme / self.counts.fitted
        return Confidences(self.values, fraction, np.sqrt(fraction * (1 - fraction) / self.counts.fitted))

    @property
    def jumps(self) -> Floats:
        """Where counts are discrete, the curve jumps by about the share of ties."""
        ties = self.counts.tied / self.counts.fitted
        return np.where(ties > STEPPED, ties, 0)

    @property
    def sigmas(self) -> Floats:
        """In these the curve is nearly straight."""
        return np.asarray(special.ndtri(np.maximum(self.counts.extreme, 0.5) / self.counts.fitted / 2))

    def accepted(self, cl: float) -> Mask:
        """As in Feldman and Cousins' tables, an interval spans the holes that jumps or chance leave in it."""
        curve = self.confidences
        inside = curve.one_minus_cl > 1 - cl
        shallow = curve.one_minus_cl + self.jumps + 2 * curve.one_minus_cl_error > 1 - cl
        for before, after in pairwise(np.flatnonzero(inside)):
            inside[before:after] |= shallow[before:after].all()
        return inside


def confidence_curve(
    landscape: Landscape, name: str, cl: float, points: int, span: Interval | None, toys: int, seed: int, run: Run
) -> FeldmanCousins:
    level = (math.sqrt(scans.level_of(cl)) + MARGIN) ** 2
    line = Line(Profile(landscape, [name], above=level + 25))
    values, deltas = (
        scans.curve(line, level, points, span) if landscape.is_exact else _unsettled(line, level, points, span)
    )

    def tried(values: Floats, on_grid: bool) -> _Points:
        heights, x = line.at(values), np.hstack([line.x_at(value) for value in values.tolist()])
        hypotheses = hypotheses_at(line.profile, line.reachable(values)[None], heights, x)
        return _Points(values, counted(line.profile, hypotheses, toys, seed, run), np.full(len(values), on_grid))

    grid = tried(values, on_grid=True)
    if not grid.counts.fitted.any():
        raise ConvergenceError(f"no toy could be fitted at any value of '{name}'; check the range")
    known = taken(grid, grid.counts.fitted > 0)
    # An even grid may step over a whole interval.
    more = np.array([value for value, _ in line.dips(scans.level_of(cl)) if values[0] < value < values[-1]])
    for _ in range(MOST_ROUNDS):
        if not len(more := np.setdiff1d(np.append(more, _finer(known, cl)), known.values)):
            break
        known = joined([known, tried(more, on_grid=False)])
        known = taken(known, np.argsort(known.values))
        known, more = taken(known, known.counts.fitted > 0), more[:0]

    def crossings(pairs: list[tuple[int, int]]) -> list[float]:
        sigmas, wanted = known.sigmas, special.ndtri((1 - cl) / 2)
        return [float(np.interp(wanted, sigmas[[out, inner]], known.values[[out, inner]])) for inner, out in pairs]

    intervals = scans.intervals_of(line, known.values, known.accepted(cl), known.counts.fitted > 0, crossings)
    fields, warnings = scans.describe(line, cl, values, deltas, intervals, grid.counts.fitted == 0)
    failed, negative = np.where(np.isfinite(deltas), toys - grid.counts.fitted, 0), grid.counts.negative
    findings = (
        (failed.any(), f"{failed.sum():,} toys failed and are left out, at most {failed.max():,} at one point"),
        (negative.any(), f"{negative.sum():,} toys have a negative test statistic, which counts as 0"),
        (toys * (1 - cl) < FEWEST_BEYOND, f"{toys:,} toys a point are too few for this confidence level"),
        (
            landscape.statistic.name == "chi2" and bool(line.profile.few_events()),
            "toys are ranked by delta chi2, so with few events the ends differ from Poisson tables",
        ),
    )
    return FeldmanCousins(
        **fields,
        warnings=(*warnings, *(text for found, text in findings if found)),
        one_minus_cl=grid.confidences.one_minus_cl,
        one_minus_cl_error=grid.confidences.one_minus_cl_error,
        toys=toys,
        failed=failed,
        negative=negative,
        seed=seed,
        refined=taken(known, ~known.on_grid).confidences,
    )


def _unsettled(line: Line, level: float, points: int, span: Interval | None) -> tuple[Floats, Floats]:
    """The data must count from their free fit, as the toys do, though it is not the lowest point."""
    values = line.axis(level, points, span)
    return values, line.along(values)


def _finer(points: _Points, cl: float) -> Floats:
    """New values in the cells where an end may lie and cannot yet be placed."""
    values, inside, curve = points.values, points.accepted(cl), points.confidences.one_minus_cl
    widths, jumps = np.diff(values), np.maximum(points.jumps[1:], points.jumps[:-1])
    crossed = inside[1:] != inside[:-1]
    extent = widths[inside[1:] | inside[:-1]].sum()
    rough = crossed & ((jumps > 0) | (abs(np.diff(points.sigmas)) > STRAIGHT)) & (widths > FINEST * extent)
    # A jump may lift the curve over the level again, outside what seems to be the end.
    reach = np.minimum(curve + points.jumps, 2 * curve) > 1 - cl
    hopeful = ~inside[1:] & ~inside[:-1] & (jumps > 0) & (reach[1:] | reach[:-1]) & (widths > PARTS * ISLAND * extent)
    cells = np.flatnonzero(rough | (hopeful & (extent > 0)))
    return np.asarray(values[cells, None] + widths[cells, None] * np.arange(1, PARTS) / PARTS).ravel()
