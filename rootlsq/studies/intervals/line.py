"""The profile along one quantity: where it ends, how far it reaches, and where it crosses a level.

A walk is a generator that yields a value and is sent its delta. Walks go side by side, so that each step
of them all is one batch of fits.
"""

import math
from collections.abc import Generator, Sequence
from typing import TypeAlias

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import InputError
from rootlsq.results.scans import Interval
from rootlsq.studies.intervals.extremes import extreme
from rootlsq.studies.intervals.profile import Profile

Walk: TypeAlias = Generator[float, float, float]

MOST_STEPS = 60
LEVELLED = 0.01  # a rise of the delta below which a curve has levelled off
PRECISION = 1e-7  # of a crossing, in the root of the delta
SEAM = 1 - 1e-9
WHOLE_TURN = 0.01  # a range this near a period is one
BETWEEN = 20  # a gap between dips gets a pair of points for so many; an even number misses a singular middle


class Line:
    def __init__(self, profile: Profile) -> None:
        self.profile, self.name, self.period = profile, profile.names[0], profile.period()
        self._known: dict[float, tuple[float, Floats]] = {}  # the statistic itself, and x
        self._curve = math.inf, -math.inf  # the range in which all branches have been compared
        self._centre: float | None = None  # of the range that the user has chosen for a phase
        parameter = profile.model.parameters.get(self.name)
        self._limits = [parameter.min, parameter.max] if parameter else [-math.inf, math.inf]
        self._reachable, self._sought = self._limits.copy(), [bool(parameter or self.period)] * 2

    @property
    def best(self) -> float:
        return self.turned(float(self.profile.best[0]))

    def turned(self, value: float) -> float:
        centre = float(self.profile.best[0]) if self._centre is None else self._centre
        return value - self.period * round((value - centre) / self.period) if self.period else value

    @property
    def bounds(self) -> Interval:
        """A definition's are known once a fit beyond them has failed. A period lies around the range or best value."""
        if self.period:
            centre = self.best if self._centre is None else self._centre
            return centre - self.period / 2, centre + self.period / 2
        return self._limits[0], self._limits[1]

    def seek_limit(self, direction: int) -> bool:
        """Whether a limit on that side is newly found."""
        side = direction > 0
        sought, self._sought[side] = self._sought[side], True
        if not sought and (found := extreme(self.profile, direction)):
            self._limits[side], self._reachable[side] = found
            return True
        return False

    def reachable(self, values: Floats) -> Floats:
        """Where the fits for these values are made: at a definition's limit, a hair inside."""
        if self.period:  # in the turn of the branches, and off the seam of a definition
            best, half = self.profile.best[0], self.period / 2
            return np.asarray(best + np.clip((values - best + half) % self.period - half, -SEAM * half, SEAM * half))
        values = np.where(values == self._limits[0], self._reachable[0], values)
        return np.where(values == self._limits[1], self._reachable[1], values)

    def at(self, values: Floats) -> Floats:
        """The deltas. A fit starts from the known points beside it, and outside the curve on every branch too."""
        if len(new := np.array([value for value in dict.fromkeys(values.tolist()) if value not in self._known])):
            solved = np.sort([value for value, (chi2, _) in self._known.items() if chi2 < math.inf])
            places = np.searchsorted(solved, new) + np.array([[-1], [0]])
            sides = solved.take(places, mode="clip").tolist() if len(solved) else []
            beside = [np.hstack([self.x_at(value) for value in side]) for side in sides]
            is_between = bool(beside) and self._curve[0] < new.min() and new.max() < self._curve[1]
            fits = self.profile.fits if is_between else self.profile.on_all_branches
            self._note(new, *fits(self.reachable(new)[None], *beside))
        return np.array([self._known[value][0] - self.profile.chi2 for value in values.tolist()])

    def x_at(self, value: float) -> Floats:
        return self._known[value][1]

    def along(self, values: Floats) -> Floats:
        """The deltas of a whole curve, whose points help each other to the lowest valley."""
        self._note(values, *self.profile.grid([self.reachable(values)]))
        self._curve = values[0], values[-1]
        return self.at(values)

    def _note(self, values: Floats, deltas: Floats, x: Floats) -> None:
        for column, (value, chi2) in enumerate(zip(values.tolist(), deltas + self.profile.chi2, strict=True)):
            if not self._known.get(value, (math.nan,))[0] < np.nan_to_num(chi2, nan=math.inf):
                self._known[value] = (chi2, x[:, [column]])

    def walk(self, walks: Sequence[Walk]) -> list[float]:
        """What each returns."""
        ends, asked = [math.nan] * len(walks), dict.fromkeys(range(len(walks)))
        while asked:
            for index, delta in list(asked.items()):
                try:
                    asked[index] = walks[index].send(delta)  # type: ignore[arg-type]
                except StopIteration as stop:
                    ends[index] = float(stop.value)
                    del asked[index]
            asked = dict(zip(asked, self.at(np.array(list(asked.values()), float)).tolist(), strict=True))
        return ends

    def reach(self, level: float, direction: int, origin: float, error: float) -> Walk:
        """To a value on one side where the delta is 1 to 2 times `level`, unless it ends, levels off or falls."""
        distance = 1.05 * math.sqrt(level) * error
        near, far, risen = 0.0, math.inf, 0.0  # the level lies between the first two
        for _ in range(MOST_STEPS):
            bound = self.bounds[direction > 0]
            distance = min(distance, abs(bound - origin))
            value = bound if distance == abs(bound - origin) else origin + direction * distance
            delta = yield value
            if math.isnan(delta) and self.seek_limit(direction):
                continue
            gives_out = value == bound or LEVELLED < risen > delta - LEVELLED
            if delta < -1 or level <= delta <= 2 * level or (delta < level and gives_out):
                return value
            near, far, risen = (distance, far, delta) if delta < level else (near, distance, risen)
            if far < 1.01 * near:  # a wall, or the edge of what can be fitted
                return value if delta > level else origin + direction * near
            if math.isinf(far):  # as a parabola would, and a little further
                distance *= 1.2 * math.sqrt(level / max(delta, 1e-4))
            else:
                distance = math.sqrt(near * far) if near else far / 2
        return origin + direction * near

    def crossing(self, level: float, inside: float, outside: float) -> Walk:
        """To where the delta passes `level`; NaN if it does not, or a fit fails. This is the Illinois method."""

        def excess(delta: float) -> float:  # nearly linear, so the root comes in few fits
            return math.sqrt(min(max(delta, 0), 100 * level)) - math.sqrt(level)

        older, newer, width = inside, outside, abs(outside - inside)
        before, now = excess((yield inside)), excess((yield outside))
        if not before <= PRECISION >= -now:
            return math.nan
        for _ in range(MOST_STEPS):
            if not abs(now) > PRECISION or abs(newer - older) < PRECISION * width:
                break
            value = newer - now * (newer - older) / (now - before)
            found = excess((yield value))
            older, before = (newer, now) if found * now < 0 else (older, before / 2)
            newer, now = value, found
        return math.nan if math.isnan(now) else newer

    def dips(self, level: float) -> list[tuple[float, float]]:
        """The place and the width of each minimum below `level`, the best first."""
        dips: list[tuple[float, float]] = []
        for branch in self.profile.branches:
            value, error = float(branch.values[0]), float(branch.errors[0]) or float(self.profile.errors[0])
            value = self.turned(value)
            if branch.chi2 < self.profile.chi2 + level and all(abs(value - v) > min(error, e) / 10 for v, e in dips):
                dips.append((value, error))
        return dips

    def axis(self, level: float, points: int, span: Interval | None) -> Floats:
        """`points` even values over the span, or else for each dip out to `level`. One is moved onto each minimum."""
        span = self._around(span) if span and self.period else span
        dips = self.dips(level)
        if span is None:
            ends = self.walk([self.reach(level, side, *dip) for dip in dips for side in (-1, 1)])
            for side, near, far in ((1, *self.bounds[::-1]), (-1, *self.bounds)):
                if self.period and near in ends and far not in ends:  # a window goes on behind the circle
                    ends += sorted([far, *self.walk([self.reach(level, side, far, dips[0][1])])])
            values = _covering(sorted(zip(ends[::2], ends[1::2], strict=True)), points)
        else:
            for direction, end in zip((-1, 1), span, strict=True):
                if not self._sought[direction > 0] and math.isfinite(end) and np.isnan(self.at(np.array([end])))[0]:
                    self.seek_limit(direction)
            values = np.linspace(max(span[0], self._limits[0]), min(span[1], self._limits[1]), points)
        if not (values[0] < values[-1] and np.isfinite(values).all()):
            low, high = span or values[[0, -1]]
            raise InputError(f"the range {low:g} to {high:g} leaves nothing to scan for '{self.name}'")
        for value, _ in reversed(dips):
            if values[0] < value < values[-1]:
                values[1 + np.argmin(abs(values[1:-1] - value))] = value
        return values

    def _around(self, span: Interval) -> Interval:
        """Take the period around this range. Over several periods, each is shown as it comes."""
        turns = (span[1] - span[0]) / self.period
        if not 0 < turns < 1 + WHOLE_TURN:
            self.period = 0.0
            return span
        self._centre = sum(span) / 2
        return self.bounds if turns > 1 - WHOLE_TURN else span

    def descend(self, low: float, high: float) -> None:
        """Count from the lowest point between two values, if it is below the present minimum."""
        from scipy.optimize import minimize_scalar

        def delta(fraction: float) -> float:
            return float(np.nan_to_num(self.at(np.array([low + fraction * (high - low)]))[0], nan=1e30))

        inner = minimize_scalar(delta, bounds=(0, 1), method="bounded", options={"xatol": 1e-6}).x
        fraction = min((0.0, inner, 1.0), key=delta)
        if (fall := -delta(fraction)) > 1e-9:
            value = low + fraction * (high - low)
            self.profile.move_to(np.array([value]), self.x_at(value), fall)

    def settle(self) -> None:
        """Count from the curve's own minimum, if the fit does not lie on it."""
        if not self.profile.landscape.is_exact:
            self.descend(*np.clip(self.best + self.profile.errors[0] * np.array([-1, 1]), *self.bounds))


def _covering(windows: list[Interval], points: int) -> Floats:
    """Windows that overlap are joined, and keep the points of both."""
    joined: list[tuple[float, float, int]] = []
    for low, high in windows:
        if joined and low <= joined[-1][1]:
            first, last, count = joined.pop()
            joined.append((first, max(last, high), count + (high > last) * (points - 1)))
        else:
            joined.append((low, high, points))
    parts = [np.linspace(*joined[0])]
    for low, high, count in joined[1:]:
        parts += [np.linspace(parts[-1][-1], low, 2 * (points // BETWEEN + 2))[1:-1], np.linspace(low, high, count)]
    return np.concatenate(parts)
