"""The minima of a fit, from a seeded batch of starts. A search can miss one."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.fitter.batches import joined, taken
from rootlsq.fitter.iteration import Solution, Status, solve
from rootlsq.fitter.minimum import Minimum
from rootlsq.model.integrals import refined
from rootlsq.model.model import Model
from rootlsq.model.periods import periods_of, turned_towards
from rootlsq.studies.solutions.starts import drawn, mirrored, usual_starts
from rootlsq.studies.solutions.symmetries import Symmetry, renamed, symmetry_between

FOLLOWED = 50  # minima up to this far above the lowest are kept, as a scan or a null hypothesis may reach them
MOST_MINIMA = 32
ROUNDS = 3  # a round that finds a new solution is followed by one around it
PATIENCE, HOPEFUL = 30, 20  # after so many iterations a start is given up, unless it is this near the lowest chi2
ROUGHLY = 1e-3  # sigma: the tolerance of the search's own fits
SAME = 0.02  # sigma: minima this close in every unknown are one
SAME_ON_A_KINK = 0.5  # asymmetric errors can leave resting places this close, which are no solutions of their own
PLAIN_SIGN = 100  # sigma from 0, beyond which nobody doubts the sign of a value
EQUAL = 1e-3  # values of chi2


@dataclass(frozen=True)
class Copy:
    x: Floats
    errors: Floats
    chi2: float
    symmetry: Symmetry | None  # None if the other parameters make up for a sign or an exchange


@dataclass
class Minima:
    """The distinct minima that are known, and the copies of them."""

    started: Minimum  # the one that the analysis' own start leads to
    periods: Floats  # of each unknown, declared or noticed; 0 for none
    starts: int = 0
    distinct: list[Minimum] = field(default_factory=list)  # lowest first
    copies: list[Copy] = field(default_factory=list)
    renamed: set[str] = field(default_factory=set)  # the parameters whose signs or places differ in some copy
    symmetries: list[Symmetry] = field(default_factory=list)
    # A lower point at which some unknown has no effect, with its chi2.
    undetermined: tuple[float, Floats] | None = None

    @property
    def lowest(self) -> Minimum:
        """Of those that are equally low, the one that the start leads to."""
        return self.started if self.started.chi2 < self.distinct[0].chi2 + EQUAL else self.distinct[0]

    def branches(self, above: float, names: Collection[str]) -> Floats:
        """x of the lowest minimum, of all within `above` of it, and of those copies that matter to a scan of `names`."""
        model, lowest = self.started.model, self.lowest
        near = [lowest, *(m for m in self.distinct if m is not lowest and m.chi2 < lowest.chi2 + above)]
        x = np.hstack([m.x for m in near])
        found = (
            copy.x for copy in self.copies if copy.chi2 < lowest.chi2 + above and self._matters(copy.symmetry, names)
        )
        x = self._turned(
            np.hstack([x, *found, *(symmetry(x) for symmetry in self.symmetries if self._matters(symmetry, names))]),
            lowest.x,
        )
        unknowns, (lower, upper) = x[: model.unknowns], model.bounds
        return x[:, ((unknowns >= lower) & (unknowns <= upper)).all(axis=0)]

    def _matters(self, symmetry: Symmetry | None, names: Collection[str]) -> bool:
        """Where several free signs must change together, as those of all masses or all widths, they are a convention.

        It is then left alone, unless the scan is of one of them and the data could well mean the other sign.
        """
        if symmetry is None:
            return False
        model, count = self.started.model, len(self.started.model.free)
        rows = np.flatnonzero((symmetry.signs[:count, 0] < 0) & ~self.signs_meant)
        is_plain = (abs(self.started.x[rows, 0]) > PLAIN_SIGN * self.started.errors[rows]).any()
        return len(rows) < 2 or (not is_plain and any(model.free[row] in names for row in rows))

    @property
    def signs_meant(self) -> Mask:
        """The parameters that the user lets have both signs on purpose: phases, and those between two bounds."""
        model = self.started.model
        return np.asarray((self.periods > 0) | np.isfinite(np.hstack(model.bounds)).all(axis=1))[: len(model.free)]

    def draw(self, centres: list[Minimum], count: int, random: np.random.Generator, *, signs: bool = True) -> Floats:
        """Starts around these minima. Those at which a formula is undefined are the last choice."""
        model, chosen = self.started.model, [centres[index % len(centres)] for index in range(2 * count)]
        x, errors = np.hstack([m.x for m in chosen]), np.column_stack([m.errors for m in chosen])
        return _defined_first(model, drawn(model, x, errors, self.periods, random, signs))[:, :count]

    def explore(self, starts: Floats) -> list[Minimum]:
        """Fit from these starts, and give the solutions that are new."""
        model, y = self.started.model, self.started.model.measured[:, None]
        rough = solve(model, y, starts, tolerance=ROUGHLY, with_errors=False, patience=PATIENCE)
        hopeful = (rough.status == Status.ITERATION_LIMIT) & (rough.chi2 < self.distinct[0].chi2 + HOPEFUL)
        if (x := self._unseen(taken(rough, hopeful))).size:
            rough = joined([rough, solve(model, y, x, tolerance=ROUGHLY, with_errors=False, patience=2 * PATIENCE)])
        rough = taken(rough, rough.status == Status.CONVERGED)
        x = self._unseen(taken(rough, rough.chi2 < rough.chi2.min(initial=self.distinct[0].chi2) + FOLLOWED))
        if not x.size:
            return []
        # An integral that was fine enough for the first minimum may make a false one elsewhere.
        model, failing = refined(model, x)
        fine = solve(model, y, x, guess=x, patience=2 * PATIENCE)
        fine = taken(fine, ~failing.any(axis=0) & np.isin(fine.status, (Status.CONVERGED, Status.UNDETERMINED)))
        fine = replace(fine, x=self._turned(fine.x, model.start[:, None]))
        known = list(self.distinct)
        for index in np.argsort([self._remoteness(x) for x in fine.x.T], kind="stable"):
            self._sort_in(model, taken(fine, np.array([index])))
        ceiling = self.distinct[0].chi2 + FOLLOWED
        return [m for m in self.distinct if m.chi2 < ceiling and not any(m is other for other in known)]

    def _sort_in(self, model: Model, found: Solution) -> None:
        x, chi2 = found.x, float(found.chi2[0])
        if self._is_known(x)[0]:
            return
        for original in (m for m in self.distinct if abs(m.chi2 - chi2) < EQUAL):
            symmetry, names = symmetry_between(original, x, self.periods), renamed(original, x, self.periods)
            if symmetry or names.any():
                self.renamed.update(model.free[row] for row in np.flatnonzero(names))
                if symmetry and not any((symmetry.signs == s.signs).all() for s in self.symmetries):
                    self.symmetries.append(symmetry)
                self.copies.append(Copy(x, original.errors, chi2, symmetry))
                if original is self.started or self._remoteness(x[:, 0]) >= self._remoteness(original.x[:, 0]):
                    return
                self.copies[-1] = replace(self.copies[-1], x=original.x)  # this is the better one to show
                self.distinct = [m for m in self.distinct if m is not original]
                break
        if found.status[0] == Status.CONVERGED and (minimum := Minimum.of(model, found)).is_determined():
            if len(self.distinct) < MOST_MINIMA or chi2 < self.distinct[-1].chi2 - EQUAL:
                self._add(minimum)
        elif chi2 < min(self.distinct[0].chi2, (self.undetermined or (np.inf,))[0]) - EQUAL:
            self.undetermined = chi2, x

    def _remoteness(self, x: Floats) -> float:
        """From the start, which shows what signs and names the user means. Precise values count most."""
        plain, start = self.periods == 0, self.started.x[: len(self.periods), 0]
        distances = abs(x[: len(start)] - start) / np.where(self.started.errors > 0, self.started.errors, np.inf)
        return float(np.log1p(distances[plain]).sum())

    def _add(self, minimum: Minimum) -> None:
        """Those of equal chi2 go by their values, so that their numbers do not depend on the start."""
        ranked = sorted([*self.distinct, minimum], key=lambda m: m.chi2)
        steps = np.cumsum(np.diff([m.chi2 for m in ranked], prepend=ranked[0].chi2) > EQUAL)
        errors = np.min([m.errors for m in ranked], axis=0)
        x = np.hstack([m.x for m in ranked])[: len(errors)]
        telling = x[np.ptp(x, axis=1) > SAME * errors]
        self.distinct = [ranked[i] for i in np.lexsort([*telling[::-1], steps])]

    def _unseen(self, found: Solution) -> Floats:
        """One x for each place that is not yet known, lowest first."""
        x = found.x[:, np.argsort(found.chi2, kind="stable")]
        x, kept = x[:, ~self._is_known(x)], list[Floats]()
        while x.size and len(kept) < 2 * MOST_MINIMA:
            kept.append(x[:, :1])
            x = x[:, ~self._same(x, x[:, :1], self.started.errors)]
        return np.hstack([x[:, :0], *kept])

    def _is_known(self, x: Floats) -> Mask:
        places: list[Minimum | Copy] = [*self.distinct, *self.copies]
        return np.asarray(np.any([self._same(x, known.x, known.errors) for known in places], axis=0))

    def _same(self, x: Floats, other: Floats, errors: Floats) -> Mask:
        model = self.started.model
        close = max(SAME_ON_A_KINK if len(model.own_errors.asymmetric) else SAME, 10 * (model.tolerance or 0))
        distances = abs(self._turned(x, other) - other)[: model.unknowns]
        # An error may be larger than the value, and then says nothing of how near another minimum can lie.
        reach = close * np.fmin(errors[:, None], model.sizes(other)) + 1e-9 * model.sizes(other)
        return np.asarray((distances <= reach).all(axis=0))

    def _turned(self, x: Floats, centre: Floats) -> Floats:
        return turned_towards(x, centre, np.where(self.started.model.is_unbounded, self.periods, 0))


@np.errstate(all="ignore")
def search(minimum: Minimum, starts: int | None = None) -> Minima:
    """`starts` is the size of the first round; by default it suits the problem."""
    model = minimum.model
    starts = usual_starts(model) if starts is None else starts * bool(model.unknowns)
    minima = Minima(minimum, periods_of(model, noticed=bool(starts)), starts, [minimum])
    random, new = np.random.default_rng(0), [minimum]
    for _ in range(ROUNDS * bool(starts)):
        mirrors = np.hstack([mirrored(model, m.x, minimum.x) for m in new])
        mirrors = _defined_first(model, mirrors)[:, : starts // 4]
        if not (new := minima.explore(np.hstack([mirrors, minima.draw(new, starts - mirrors.shape[1], random)]))):
            break
    return minima


@np.errstate(all="ignore")
def _defined_first(model: Model, x: Floats) -> Floats:
    undefined = ~np.isfinite(model.expected(x).sum(axis=0) + model.constraints(x).sum(axis=0))
    return x[:, np.argsort(undefined, kind="stable")]
