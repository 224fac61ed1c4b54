"""The minima that are known: which are distinct, which are copies, and which a scan must follow."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.fitter.batches import taken
from rootlsq.fitter.iteration import Solution, Status
from rootlsq.fitter.minimum import Minimum
from rootlsq.model.model import Model
from rootlsq.model.periods import turned_towards
from rootlsq.studies.solutions.symmetries import Symmetry, renamed, symmetry_between

FOLLOWED = 50  # minima up to this far above the lowest are kept, as a scan or a null hypothesis may reach them
MOST_MINIMA = 32
EQUAL = 1e-3  # values of chi2
SAME = 0.02  # sigma: minima this close in every unknown are one
SAME_ON_A_KINK = 0.5  # asymmetric errors can leave resting places this close, which are no solutions of their own
PLAIN_SIGN = 100  # sigma from 0, beyond which nobody doubts the sign of a value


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

    @property
    def followed(self) -> list[Minimum]:
        """The lowest, and then the others that a scan may reach."""
        lowest = self.lowest
        return [lowest, *(m for m in self.distinct if m is not lowest and m.chi2 < lowest.chi2 + FOLLOWED)]

    def branches(self, names: Collection[str]) -> Floats:
        """x of those, and then of the copies that matter to a scan of `names`."""
        model, x = self.started.model, np.hstack([m.x for m in self.followed])
        copies = [
            copy.x
            for copy in self.copies
            if copy.chi2 < self.lowest.chi2 + FOLLOWED and self._matters(copy.symmetry, names)
        ]
        images = [symmetry(x) for symmetry in self.symmetries if self._matters(symmetry, names)]
        x = self._turned(np.hstack([x, *copies, *images]), self.lowest.x)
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

    def take_in(self, model: Model, found: Solution) -> list[Minimum]:
        """Note these ends of fits, and give the solutions that are new and worth following."""
        found, known = replace(found, x=self._turned(found.x, model.start[:, None])), list(self.distinct)
        for index in np.argsort([self._remoteness(x) for x in found.x.T], kind="stable"):
            self._sort_in(model, taken(found, np.array([index])))
        return [m for m in self.followed if not any(m is other for other in known)]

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

    def unseen(self, found: Solution) -> Floats:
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
