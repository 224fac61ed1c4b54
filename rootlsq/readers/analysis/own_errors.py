"""Collects each observable's own error, and the correlations between them, from wherever they are given."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Sparse
from rootlsq.errors import InputError, listing
from rootlsq.formula.graph import Graph, Node
from rootlsq.readers.analysis.matrices import normalised, read_correlation, read_symmetric
from rootlsq.readers.analysis.section import Section
from rootlsq.readers.arrays.labelled import Axis, Labelled


@dataclass(frozen=True)
class OwnError:
    rule: str  # in words
    sides: tuple[Node, Node] | None  # (minus, plus); None for Poisson
    explicit: bool = False  # written by the user, so not to be overruled
    offset: float = 0.0  # the background under a yield that is a Poisson count


POISSON = OwnError("Poisson", None)
# A covariance is in all likelihood not that of its values if it gives an error that is smaller than the stored one
# by more than rounding to two digits, or makes all errors larger than any systematic error does, or all just tenfold.
_LEAST_RATIO, _MOST_RATIO = 0.94, 50.0


class ErrorTable:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.errors: dict[str, OwnError] = {}
        self.counts: dict[str, float] = {}  # the yields that their source gives as numbers of events
        self.fits: dict[str, list[str]] = {}  # the observables that were read one by one from each fit
        self._correlations: list[tuple[str, Floats, tuple[str, ...]]] = []

    def constant(self, rule: str, minus: float, plus: float, explicit: bool = False) -> OwnError:
        return OwnError(rule, (self.graph.node(float(minus)), self.graph.node(float(plus))), explicit)

    def add_stored(self, section: Section, key: str, array: Labelled, names: Sequence[str]) -> None:
        """The errors that a source stores beside its values, if any."""
        if array.counts and array.values.ndim:
            self.counts.update(zip(names, array.values.tolist(), strict=True))
        if array.errors is None:
            return
        if array.is_fit and array.covariance is None:
            self.fits.setdefault(array.origin, []).extend(names)
        correlated = array.covariance is not None and len(names) > 1
        minus, plus = array.asymmetric if array.asymmetric and not correlated else (array.errors, array.errors)
        bare = np.zeros(len(names), bool) if array.bare is None else array.bare
        rule = "given" if array.origin == "inline" and not array.remarks else "stored in the source"
        for name, low, high, is_bare in zip(names, minus.flat, plus.flat, bare.flat, strict=True):
            if not is_bare:
                self.errors[name] = self.constant(rule, low, high)
        if correlated:
            assert array.covariance is not None
            self._add_covariance(section, key, Labelled(array.covariance, (tuple(names),) * 2, origin=array.origin))

    def read_covariance(self, section: Section, key: str, axis: Axis) -> None:
        self._add_covariance(section, key, read_symmetric(section, key, axis))

    def read_block(self, block: Section, axis: Axis) -> None:
        """One [[correlations]] block."""
        if ("correlation" in block) == ("covariance" in block):
            raise block.error("give either 'correlation' or 'covariance'")
        if "covariance" in block:
            self.read_covariance(block, "covariance", axis)
        else:
            matrix = read_correlation(block, axis)
            self._correlations.append((block.at("correlation"), matrix.values, matrix.labels[0]))

    def _add_covariance(self, section: Section, key: str, matrix: Labelled) -> None:
        correlation, errors = normalised(section, key, matrix)
        self._compare_with_stored(section, key, dict(zip(matrix.labels[0], errors, strict=True)))
        for name, error in zip(matrix.labels[0], errors, strict=True):
            known = self.errors.get(name)
            if known and known.explicit:
                given = [self.graph.value(side) for side in known.sides or ()]
                if not (given and all(value is not None and abs(value - error) <= 0.01 * error for value in given)):
                    raise section.error(
                        f"it gives '{name}' the error {error:g}, but another error is given too ({known.rule}). "
                        "Remove that one, or give a 'correlation' here.",
                        key,
                    )
            self.errors[name] = self.constant(f"from {section.at(key)}", error, error, explicit=True)
        self._correlations.append((section.at(key), correlation, matrix.labels[0]))

    def _compare_with_stored(self, section: Section, key: str, errors: dict[str, float]) -> None:
        """A covariance replaces the errors that a source stores, so it must hold them, and in the same units."""
        stored = {name: float(np.sqrt(abs(self.counts.get(name, 0.0)))) for name in errors}
        for name in errors:
            if (known := self.errors.get(name)) and (known.explicit or known.sides):
                sides = [self.graph.value(side) or 0.0 for side in known.sides or ()]
                stored[name] = 0.0 if known.explicit else min(sides)
        ratios = {name: errors[name] / error for name, error in stored.items() if error > 0}
        name = min(ratios, key=ratios.__getitem__, default="")
        is_tenfold = all(abs(ratio / 10 - 1) < 1 - _LEAST_RATIO for ratio in ratios.values())
        if name and (is_tenfold or not _LEAST_RATIO <= ratios[name] <= _MOST_RATIO):
            remedy = "If it is in other units, add 'scale'"
            if ratios[name] < 1:
                remedy += "; if it is only a part, give the sum as a list of covariances"
            own = f"{stored[name]:.3g}" + " (Poisson)" * (name in self.counts)
            section.warn(
                f"this covariance gives '{name}' the error {errors[name]:.3g}, in place of the {own} of its source. "
                + remedy,
                key,
            )

    def has_correlation(self, first: str, second: str) -> bool:
        """Whether some matrix says how these two are correlated, even if not at all."""
        return any(first in labels and second in labels for _, _, labels in self._correlations)

    def correlation(self, observables: Sequence[str]) -> Sparse:
        """All correlations above the diagonal."""
        size, index = len(observables), {name: row for row, name in enumerate(observables)}
        cells, sizes = [np.zeros(0, int)], [np.zeros(0)]
        for _, values, labels in self._correlations:
            own, entries = np.array([index.get(label, -1) for label in labels], int), np.nonzero(values)
            rows, columns = own[entries[0]], own[entries[1]]
            kept = (rows >= 0) & (rows < columns)
            cells.append(rows[kept] * size + columns[kept])
            sizes.append(values[entries][kept])
        blocks, given = np.repeat(np.arange(-1, len(cells) - 1), list(map(len, cells))), np.concatenate(sizes)
        pairs, first, pair = np.unique(np.concatenate(cells), return_index=True, return_inverse=True)
        for clash in np.flatnonzero(abs(given - given[first][pair]) > 1e-6)[:1]:
            place, names = (
                self._correlations[blocks[clash]][0],
                (observables[k] for k in divmod(pairs[pair[clash]], size)),
            )
            raise InputError(f"{place}: the pair {listing(names)} already has another correlation; give it once")
        return sparse.csr_array((given[first], np.divmod(pairs, size)), shape=(size, size))
