"""The observables' own errors: Poisson or given, asymmetric, correlated, and shared through overlap."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Mask, Sparse
from rootlsq.model import linalg
from rootlsq.model.covariance import Covariance, Point
from rootlsq.model.deviance import LEAST_VARIANCE
from rootlsq.model.systematics import square_root

# A smaller expected count is taken as none: it is that of a parameter on its bound, a hair from 0.
RESOLVED = 1e-80
MOST_COUNTED = 1e15  # a larger count is drawn as a Gaussian, as NumPy's Poisson ends soon after


@dataclass(frozen=True)
class OwnErrors:
    """Yields overlap, but their exclusive classes are independent: n = (1 + contains) @ classes."""

    poisson: Mask
    offsets: Floats  # a Poisson yield plus its offset is the count
    minus: Ints  # for each observable, the cause that is its error on that side
    plus: Ints
    rule: str  # for asymmetric errors: "side" or "pdg"
    correlation: Sparse  # above the diagonal
    contains: Sparse
    counting_chosen: bool  # whether the user has said which given errors are those of counts

    @cached_property
    def asymmetric(self) -> Ints:
        return np.flatnonzero(self.minus != self.plus)

    @property
    def midway(self) -> Floats:
        """Sides for where no fit has chosen any: each asymmetric error is the mean of its two."""
        return np.full((len(self.asymmetric), 1), 0.5)

    def sides(self, point: Point, residuals: Floats) -> Floats:
        """Where the rule puts each asymmetric error, from minus (0) to plus (1), given measured - fitted."""
        rows = self.asymmetric
        minus, plus = abs(point.causes[self.minus[rows]]), abs(point.causes[self.plus[rows]])
        if self.rule == "pdg":
            sides: Floats = (minus - residuals[rows]) / (plus + minus)
        else:  # a tie takes the mean of the two, whichever way rounding falls
            sides = 0.5 - 1e9 * residuals[rows] / (plus + minus)
        return np.clip(sides, 0, 1)

    def variances(self, point: Point, sides: Floats) -> Floats:
        """The point, or its causes alone, may have one column that serves the whole batch."""
        given, rows, causes = ~self.poisson, self.asymmetric, point.causes
        variances = point.expected + self.offsets[:, None]
        if len(rows) and variances.shape[1] < sides.shape[1]:
            variances = variances.repeat(sides.shape[1], axis=1)
        variances[given] = causes[self.minus[given]] ** 2
        if len(rows):
            minus, plus = abs(causes[self.minus[rows]]), abs(causes[self.plus[rows]])
            variances[rows] = np.where(given[rows, None], (minus + sides * (plus - minus)) ** 2, variances[rows])
        return variances

    def classes(self, variances: Floats) -> Floats:
        """The variance of each exclusive class, which for a Poisson class is its expected count."""
        classes: Floats = self.exclusive @ variances if self.contains.nnz else variances
        return classes

    def counts(self, y: Floats) -> Floats:
        """The events in each Poisson class."""
        return self.classes(y + self.offsets[:, None])

    def overlapping(self, member: Mask) -> Mask:
        """These observables, and all that share events with them, directly or through others."""
        while ((grown := member | ((self.contains + self.contains.T) @ member > 0)) != member).any():
            member = grown
        return member

    def separating(self, chosen: Mask) -> Sparse:
        """The matrix that turns the chosen yields into their exclusive classes."""
        return _undoing(sparse.csr_array(self.contains.multiply(chosen[:, None])))

    def add_to(self, covariance: Covariance, point: Point, sides: Floats, y: Floats | None = None) -> None:
        """A count has a least variance, unless that would hide an event which is in the data `y`."""
        classes = self.classes(self.variances(point, sides))
        # Far from the solution a count may be expected negative. Its size still makes a fair weight.
        variances = np.maximum(abs(classes), self.floor)
        if y is not None and (faint := (classes < self.floor) & (classes > RESOLVED)).any():
            variances = np.where(faint & (self.counts(y) > self.floor), classes, variances)
        if self.contains.nnz:
            rows, columns, shared, squares = self._overlap
            covariance.pairs.append((rows, columns, shared @ variances))
            variances = squares @ variances
        covariance.diagonal += variances
        if self.correlation.nnz:
            pairs, errors = self.correlation.tocoo(), np.sqrt(variances)
            values = pairs.data[:, None] * errors[pairs.row] * errors[pairs.col]
            covariance.pairs.append((pairs.row, pairs.col, values))

    def draw(self, random: np.random.Generator, point: Point, shifted: Floats) -> Floats:
        """The observed values around `shifted`. They are NaN if the truth itself expects a negative count."""
        normal = random.standard_normal(shifted.shape)
        group = np.flatnonzero(self.correlated)
        if len(group):
            normal[group] = linalg.apply(self._correlating(point), normal[group])
        sides = (normal[self.asymmetric] > 0).astype(float)
        classes = at_truth = self.classes(self.variances(point, sides))
        if self.poisson.any():
            classes = self.classes(self.variances(Point(point.causes, shifted), sides))
        # A systematic shift may still take a small class below zero, which leaves it empty.
        classes = classes if classes.min() >= 0 else np.fmax(classes, 0)
        counted = self.poisson & ~self.correlated & (classes.max(axis=1) < MOST_COUNTED)
        deviations, means = np.empty_like(shifted), classes[counted]
        deviations[~counted] = normal[~counted] * -np.sqrt(classes[~counted])
        deviations[counted] = random.poisson(means) - means
        if self.contains.nnz:
            deviations += self.contains @ deviations
        if self.contains.nnz and len(group):
            deviations[group] = -normal[group] * np.sqrt((self._overlap[3] @ classes)[group])
        observed = np.add(shifted, deviations, out=deviations)
        observed[counted] = np.maximum(observed[counted], -self.offsets[counted, None])
        if not at_truth.min() >= 0:
            return np.where(at_truth >= -1e-9 * (1 + abs(point.expected)), observed, np.nan)
        return observed

    def _correlating(self, point: Point) -> Floats:
        """What turns independent normals into those of the correlated group."""
        group = np.flatnonzero(self.correlated)
        if not self.contains[group].nnz:
            return self._constant_root[..., None]
        covariance = Covariance(*point.expected.shape)
        self.add_to(covariance, point, self.midway)
        lower = linalg.Cholesky(covariance.dense()[np.ix_(group, group)]).lower
        return np.asarray(lower / np.sqrt(covariance.diagonal[group, None]))

    @cached_property
    def _constant_root(self) -> Floats:
        upper = self.correlation[self.correlated][:, self.correlated].toarray()
        return square_root(upper + upper.T + np.eye(len(upper)), "the correlation of the observables")

    @cached_property
    def correlated(self) -> Mask:
        """Those with a correlation, and all that overlap them. They have no classes, so are drawn as Gaussians."""
        return self.overlapping(abs(self.correlation + self.correlation.T).sum(axis=1) > 0)

    @cached_property
    def overlaps(self) -> Mask:
        return np.asarray((self.contains + self.contains.T).sum(axis=1) > 0)

    @cached_property
    def floor(self) -> Floats:
        return np.where(self.poisson, LEAST_VARIANCE, 0.0)[:, None]

    @cached_property
    def exclusive(self) -> Sparse:
        """The matrix that turns variances into those of the classes.

        A Poisson yield counts its parts a times; a given variance holds theirs a^2 times.
        """
        counts = self.poisson[:, None]
        return _undoing(sparse.csr_array(self.contains.multiply(counts) + self.contains.power(2).multiply(~counts)))

    @cached_property
    def _overlap(self) -> tuple[Ints, Ints, Sparse, Sparse]:
        """The pairs that share events, and the maps from class variances to covariances and variances."""
        counted = (self.contains + sparse.eye_array(len(self.poisson))).tocsr()
        pairs = sparse.triu(counted @ counted.T, 1).tocoo()
        return pairs.row, pairs.col, counted[pairs.row].multiply(counted[pairs.col]).tocsr(), counted.power(2)


def _undoing(parts: Sparse) -> Sparse:
    """The inverse of 1 + parts."""
    parts.eliminate_zeros()
    inverse = term = sparse.eye_array(parts.shape[0], format="csr")
    while (term := -(parts @ term)).nnz:  # ends, as no yield contains itself
        inverse = inverse + term
    return inverse
