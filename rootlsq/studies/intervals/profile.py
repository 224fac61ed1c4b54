"""The profile of the statistic: the fit repeated with quantities pinned, on every branch."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.errors import InputError, listing
from rootlsq.fitter.health import FEW, effective_events
from rootlsq.fitter.iteration import Solution, Status
from rootlsq.model.integrals import refined
from rootlsq.model.periods import period_of_formula
from rootlsq.studies.intervals.branch import Branch
from rootlsq.studies.intervals.landscape import Landscape
from rootlsq.studies.intervals.pins import Pinned, lowest_of
from rootlsq.studies.solutions.minima import EQUAL, SAME
from rootlsq.studies.solutions.table import lower_undetermined

MOST_FOLLOWED = 16
# Iterations for every start, and then for those that are not yet hopeless: so much above another at the same point.
PATIENCES, HOPELESS = (30, 120), 5
FURTHER = 8  # times the distance, in sigma, of the nearest branch
AT_ONCE = 1024  # points of a grid
APART = 0.1  # sigma between the minima of the fit and of the likelihood that the user must hear of
DEPENDENT = 1e-6  # radians between the directions of two quantities that are one
MISSED = 1e-4  # of its error or its distance, by which a quantity may miss its pin
CONCAVE = 0.05  # a point this far above the mean of its neighbours may sit in another valley than they do


class Profile:
    """Deltas count from the lowest minimum, and are NaN where every fit has failed."""

    def __init__(self, landscape: Landscape, names: Sequence[str], above: float = math.inf) -> None:
        """Branches more than `above` higher are left out, as they cannot lower the profile to that level."""
        self.landscape, self.names, self.model = landscape, list(names), landscape.statistic.model
        self.quantities = self.model.function([self.model.quantity(name) for name in names])
        self.pinned = Pinned.of(self.model, names)
        self.branches = self._branches(above)
        self.x, self.chi2, self.best = self.branches[0].x, self.branches[0].chi2, self.branches[0].values
        self.errors = self.branches[0].errors
        if still := [name for name, error in zip(names, self.errors, strict=True) if not error > 0]:
            raise InputError(f"{listing(still)} is fixed or has no error at the best fit, so it cannot be scanned")
        if names[1:] and np.linalg.matrix_rank(self._directions(), DEPENDENT) < len(names):
            raise InputError(f"{listing(names)} cannot vary independently")

    def _directions(self) -> Floats:
        rows = self.landscape.fit.propagate(self.names)[1]
        lengths = np.linalg.norm(rows, axis=1)
        sloped = (lengths > 0) & (lengths < np.inf)  # any other gets a direction of its own
        return np.hstack([np.where(sloped[:, None], rows, 0) / np.where(sloped, lengths, 1)[:, None], np.diag(~sloped)])

    def _branches(self, above: float) -> list[Branch]:
        """Copies of a solution count only where the pinned quantities tell them apart."""
        found, chi2 = self.landscape.branches, self.landscape.branches.chi2
        values, branches = self.quantities(found.x), list[Branch]()
        originals = len(self.landscape.minima.followed)
        for index in np.flatnonzero(chi2 < chi2[0] + above):
            twins = (
                abs(b.chi2 - chi2[index]) < EQUAL and (abs(b.values - values[:, index]) <= SAME * b.errors).all()
                for b in branches
            )
            is_original = found.index[index] < originals
            if (is_original or not any(twins)) and len(branches) < MOST_FOLLOWED:
                branches.append(Branch.of(self.landscape.minimum(int(index)), float(chi2[index]), self.names))
        return branches

    def period(self, axis: int = 0) -> float:
        """Of a parameter that no bounds confine, or of a definition that is a phase; else 0."""
        model, name = self.landscape.fit.model, self.names[axis]
        if name not in model.free:
            return period_of_formula(model, model.quantity(name))
        row = model.variables.index(name)
        return float(self.landscape.minima.periods[row] * model.is_unbounded[row])

    def fits(self, targets: Floats, *starts: Floats) -> tuple[Floats, Floats]:
        """The delta and x for each column of pinned values: the lowest that a start leads to. NaN is no start."""
        pinned, count = self.pinned, targets.shape[1]
        x = pinned.placed(np.hstack(starts), np.tile(targets, len(starts)))
        chi2, left = np.full(x.shape[1], np.nan), np.flatnonzero(np.isfinite(x).all(axis=0))
        for patience in PATIENCES:
            if len(left):
                found = pinned.solve(x[:, left], self.landscape.held, patience)
                x[:, left], chi2[left] = found.x, np.where(self._holds(found), found.chi2, np.nan)
                lowest = np.fmin.reduce(chi2.reshape(-1, count), axis=0)[left % count]
                left = left[(found.status == Status.ITERATION_LIMIT) & ~(found.chi2 > lowest + HOPELESS)]
        self.landscape.advance(count)
        chi2, x = lowest_of(chi2, x, len(starts))
        sound = np.isfinite(chi2)
        finer, rough = refined(pinned.model, x[:, sound])
        if finer is not pinned.model:
            self.pinned = replace(pinned, model=finer)
            return self.fits(targets, *starts)
        sound[sound] = ~rough.any(axis=0)
        return np.where(sound, chi2 - self.chi2, np.nan), x[: pinned.size]

    def _holds(self, found: Solution) -> Mask:
        """Where a definition is endlessly steep, as a root is at 0, any miss of its pin seems small to the fitter."""
        targets = found.x[self.pinned.rows]
        allowed = MISSED * np.maximum(self.errors[:, None], abs(targets - self.best[:, None]))
        return np.asarray(
            (found.status == Status.CONVERGED) & (abs(self.quantities(found.x) - targets) <= allowed).all(axis=0)
        )

    def on_all_branches(self, targets: Floats, *starts: Floats) -> tuple[Floats, Floats]:
        """Those that lie far further off than another are not tried."""
        with np.errstate(all="ignore"):
            distances = np.array([np.linalg.norm((targets.T - b.values) / b.errors, axis=1) for b in self.branches])
        too_far = distances > FURTHER * (np.fmin.reduce(distances, axis=0) + 1)
        guesses = (np.where(far, np.nan, b.towards(targets)) for b, far in zip(self.branches, too_far, strict=True))
        deltas, x = self.fits(targets, *guesses, *starts)
        if (failed := np.isnan(deltas)).any():
            deltas[failed], x[:, failed] = self.fits(targets[:, failed], np.repeat(self.x, failed.sum(), axis=1))
        return deltas, x

    def grid(self, axes: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The deltas on a grid, and x (variables, points)."""
        shape = tuple(map(len, axes))
        targets, size = np.stack([m.ravel() for m in np.meshgrid(*axes, indexing="ij")]), math.prod(shape)
        parts = [self.on_all_branches(part) for part in np.array_split(targets, math.ceil(size / AT_ONCE), axis=1)]
        deltas, x = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))

        def retry(points: Ints, start: Floats) -> Ints:
            """Gives the points that it has lowered."""
            again, moved = self.fits(targets[:, points], start) if len(points) else (deltas[:0], start)
            lower = np.isfinite(again) & ~(again > deltas[points] - EQUAL)
            order = np.flatnonzero(lower)[np.argsort(-again[lower])]  # of a point's several tries, the last one stays
            deltas[points[order]], x[:, points[order]] = again[order], moved[:, order]
            return points[order]

        if tries := min(self.landscape.minima.starts // 2, size) * (not self.pinned.frozen.all()):
            retry(np.random.default_rng(0).choice(size, tries, False), self.landscape.scattered(tries, 1))
        lowered = np.arange(size)
        while len(lowered):  # what one point has found spreads to its neighbours
            points, neighbours = _beside_better(deltas, shape, lowered)
            lowered = retry(points, x[:, neighbours])
        return deltas.reshape(shape), x

    def move_to(self, values: Floats, x: Floats, fall: float) -> None:
        """Count from a lower point."""
        self.x, self.best, self.chi2 = x, values, self.chi2 - fall
        self.branches.insert(0, replace(self.branches[0], x=x, chi2=self.chi2, values=values))

    def remarks(self) -> list[str]:
        """What the user must know of the minimum that the profile counts from."""
        landscape, started = self.landscape, self.landscape.minima.started
        (fitted, rows), warnings = landscape.fit.propagate(self.names), lower_undetermined(landscape.minima)
        if landscape.fit is not started:
            fall = started.chi2 - landscape.fit.chi2
            warnings.append(self._lower(fall, fitted, started.propagate(self.names)[0]))
        shift = (abs(self.best - fitted) / np.fmax(np.linalg.norm(rows, axis=1), self.errors)).max()
        if (fall := float(landscape.branches.chi2[0]) - self.chi2) > EQUAL and (shift > APART or landscape.is_exact):
            warnings.append(self._lower(fall, self.best, fitted))
        elif shift > APART:
            warnings.append(
                f"the likelihood is largest at {self._at(self.best)}, {shift:.2g} sigma from the fit's "
                f"{self._at(fitted)}. Quote the value that belongs to the interval"
            )
        return warnings

    def few_events(self) -> list[str]:
        """The quantities that rest on so few events that Wilks' theorem is only a rough guide."""
        events = effective_events(self.landscape.fit, self.landscape.fit.propagate(self.names)[1])
        return [name for name, count in zip(self.names, events, strict=True) if count < FEW - 0.01]

    def _lower(self, fall: float, found: Floats, fitted: Floats) -> str:
        return (
            f"there is a lower minimum: chi2 is {fall:.3g} lower at {self._at(found)} than at the fit's "
            f"{self._at(fitted)}. Delta chi2 counts from there. If it is far away, start the fit there."
        )

    def _at(self, values: Floats) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.names, values, strict=True))


def _beside_better(deltas: Floats, shape: tuple[int, ...], lowered: Ints) -> tuple[Ints, Ints]:
    """The points of a grid that have failed or stand out, each with a `lowered` neighbour to start from."""
    index = np.arange(len(deltas))
    is_start = np.isin(index, lowered) & np.isfinite(deltas)
    points, neighbours = [], []
    for axis, length in enumerate(shape):
        before, after = (index.reshape(shape).take(np.arange(length) + k, axis, mode="clip").ravel() for k in (-1, 1))
        suspect = np.isnan(deltas) | (deltas > (deltas[before] + deltas[after]) / 2 + CONCAVE)
        for beside in (before, after):
            points.append(chosen := np.flatnonzero(suspect & is_start[beside]))
            neighbours.append(beside[chosen])
    return np.concatenate(points), np.concatenate(neighbours)
