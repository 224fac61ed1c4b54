"""The profile of chi2: the fit repeated with quantities pinned by further constraints."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import InputError, listing
from rootlsq.fitter.iteration import Solution, Status, solve
from rootlsq.fitter.minimum import Minimum
from rootlsq.model.integrals import refined
from rootlsq.model.model import Model
from rootlsq.model.own_errors import LEAST_VARIANCE

# Points start close to their answer, so one that needs more is out of reach.
MOST_ITERATIONS = 150
FEW_EVENTS = 5


def solve_pinned(
    model: Model, names: Sequence[str], y: Floats, start: Floats, *, quick: bool = False, **options: Any
) -> Solution:
    """Fit a pinned model. A pinned parameter is set and frozen, so that a pin at 0 is exactly 0."""
    start, frozen = start.copy(), np.zeros(model.unknowns, bool)
    for name, target in zip(names, start[-len(names) :], strict=True):
        if name in model.parameters:
            row = model.variables.index(name)
            start[row], frozen[row] = target, True
    return solve(model, y, start, guess=start if quick else None, frozen=frozen, with_errors=False, **options)


class Profile:
    """V stays at the best fit, unless it is to be `renewed`; an asymmetric error follows its side."""

    def __init__(self, minimum: Minimum, names: Sequence[str], renewed: bool = False) -> None:
        # The variance of a yield that expects nothing is no guide to any other point.
        self.renewed = renewed = renewed or bool(minimum.expecting_under(2 * LEAST_VARIANCE))
        self.names, self.few = list(names), minimum.expecting_under(FEW_EVENTS)
        self.best, rows = minimum.propagate(self.names)
        self.errors = np.linalg.norm(rows, axis=1)
        if still := [name for name, error in zip(names, self.errors, strict=True) if not error > 0]:
            raise InputError(f"{listing(still)} is fixed or has no error at the best fit, so it cannot be scanned")
        if np.linalg.matrix_rank(rows / self.errors[:, None], tol=1e-6) < len(names):
            raise InputError(f"{listing(names)} cannot vary independently, so they have no contour")
        most = min(minimum.model.max_iterations, MOST_ITERATIONS)
        self.model = replace(minimum.model.pinned(names), max_iterations=most)
        self.x, self.chi2 = minimum.x, float(minimum.here.system.chi2[0])
        self._held = None if renewed else np.concatenate([minimum.x, self.best[:, None]])
        # How the unknowns follow the pinned quantities in the linear problem.
        self._slopes = minimum.root.T @ np.linalg.pinv(rows / self.errors[:, None]) / self.errors
        self._quantities = minimum.model.function([minimum.model.quantity(name) for name in names])
        parameters = map(self.model.parameters.get, names)
        self._bounds = [[p.min, p.max] if p else [-math.inf, math.inf] for p in parameters]

    def bounds(self, axis: int = 0) -> tuple[float, float]:
        """Those of a definition follow from the parameters', and are known once `reach` has met them."""
        return self._bounds[axis][0], self._bounds[axis][1]

    def fits(self, targets: Floats, start: Floats | None = None) -> tuple[Floats, Floats]:
        """Delta chi2 (NaN for a failed fit) and x for each column of pinned values."""
        if start is not None:
            return self._solve(np.concatenate([start, targets]))
        guess = np.repeat(self.x, targets.shape[1], axis=1)
        guess[: self.model.unknowns] += self._slopes @ (targets - self.best[:, None])
        deltas, x = self.fits(targets, guess)
        if (failed := np.isnan(deltas)).any():
            deltas[failed], x[:, failed] = self.fits(targets[:, failed], np.repeat(self.x, failed.sum(), axis=1))
        return deltas, x

    def _solve(self, start: Floats) -> tuple[Floats, Floats]:
        solution = solve_pinned(self.model, self.names, self.model.measured[:, None], start, held=self._held)
        sound = solution.status == Status.CONVERGED
        finer, rough = refined(self.model, solution.x[:, sound])
        if finer is not self.model:
            self.model = finer
            return self._solve(start)
        sound[sound] = ~rough.any(axis=0)
        return np.where(sound, solution.chi2 - self.chi2, np.nan), solution.x[: len(self.x)]

    def at(self, value: float, start: Floats | None = None) -> tuple[float, Floats]:
        deltas, x = self.fits(np.array([[value]]), start)
        return float(deltas[0]), x

    def grid(self, *axes: Floats) -> tuple[Floats, Floats]:
        """Delta chi2 on a grid, and x (variables, points).

        A point that failed or stands above its neighbours may sit in another valley, and is fitted again from them.
        """
        mesh = np.meshgrid(*axes, indexing="ij")
        targets, index = np.stack([m.ravel() for m in mesh]), np.arange(mesh[0].size).reshape(mesh[0].shape)
        deltas, x = self.fits(targets)
        fresh = np.ones(len(deltas), bool)
        while fresh.any():
            improved = np.zeros_like(fresh)
            for axis, size in enumerate(map(len, axes)):
                before, after = (index.take(np.clip(np.arange(size) + k, 0, size - 1), axis).ravel() for k in (-1, 1))
                for source in (before, after):
                    suspect = np.isnan(deltas) | (deltas > (deltas[before] + deltas[after]) / 2 + 0.05)
                    points = np.flatnonzero(suspect & fresh[source] & np.isfinite(deltas[source]))
                    if len(points):
                        again, moved = self.fits(targets[:, points], x[:, source[points]])
                        lower = np.isfinite(again) & ~(again > deltas[points] - 1e-3)
                        deltas[points[lower]], x[:, points[lower]] = again[lower], moved[:, lower]
                        improved[points[lower]] = True
            fresh = improved
        return deltas.reshape(index.shape), x

    def reach(self, level: float, direction: int) -> float:
        """A value on one side where delta chi2 is 1 to 2 times `level`, unless it ends, levels off or falls."""
        best, bound = float(self.best[0]), self.bounds()[direction > 0]
        room, distance = abs(bound - best), 1.05 * math.sqrt(level) * float(self.errors[0])
        near, far, risen = 0.0, math.inf, 0.0
        for _ in range(60):
            distance = min(distance, room)
            value = bound if distance == room else best + direction * distance
            delta, x = self.at(value)
            if math.isnan(delta) and self._meets_bound(x, direction):
                return self.reach(level, direction)
            if (
                delta < -1
                or level <= delta <= 2 * level
                or (delta < level and (distance == room or 0.01 < risen > delta - 0.01))
            ):
                return value
            near, far, risen = (distance, far, delta) if delta < level else (near, distance, risen)
            if far < 1.01 * near:
                return value if delta > level else best + direction * near
            if math.isinf(far):
                distance *= 1.2 * math.sqrt(level / max(delta, 1e-4))
            else:
                distance = math.sqrt(near * far) if near else far / 2
        return best + direction * near

    def _meets_bound(self, x: Floats, direction: int) -> bool:
        """Whether a fit failed because a parameter's bound keeps the definition from going further. Notes where."""
        if math.isfinite(self.bounds()[direction > 0]) or not self.model.at_bound(x).any():
            return False
        limit = float(self._quantities(self.model.snapped(x))[0, 0])
        reached, beyond = self.fits(limit + direction * self.errors * np.array([[0, 1e-3]]), x.repeat(2, axis=1))[0]
        if (
            found := (limit - self.best[0]) * direction > -1e-6 * self.errors[0]
            and reached < math.inf
            and math.isnan(beyond)
        ):
            self._bounds[0][direction > 0] = limit
        return bool(found)

    def crossing(self, level: float, inside: float, outside: float, start: Floats | None = None) -> float:
        """Where delta chi2 passes `level` between two values; NaN if it does not, or a fit fails."""
        from scipy.optimize import brentq

        def excess(value: float) -> float:  # nearly linear, so the root comes in few fits
            return float(np.sqrt(np.maximum(self.at(value, start)[0], 0))) - math.sqrt(level)

        try:
            return float(brentq(excess, inside, outside, xtol=1e-7 * abs(outside - inside) + 1e-300))
        except ValueError:
            return math.nan

    def descend(self, low: float, high: float, start: Floats) -> float:
        """Move to the lowest point between two values if it is below the present minimum; give the fall."""
        from scipy.optimize import minimize_scalar

        def delta(fraction: float) -> float:
            return float(np.nan_to_num(self.at(low + fraction * (high - low), start)[0], nan=1e30))

        inner = minimize_scalar(delta, bounds=(0, 1), method="bounded", options={"xatol": 1e-6}).x
        value = low + min((0.0, inner, 1.0), key=delta) * (high - low)
        fall, x = self.at(value, start)
        if not fall < -1e-9:
            return 0.0
        self.best, self.x, self.chi2 = np.array([value]), x, self.chi2 + fall
        return -fall
