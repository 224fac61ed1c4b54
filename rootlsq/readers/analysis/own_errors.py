"""Collects each observable's own error, and the correlations between them, from wherever they are given."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Sparse
from rootlsq.errors import InputError, listing
from rootlsq.formula.graph import Graph, Node
from rootlsq.model.linalg import negative_direction
from rootlsq.readers.analysis.section import Section, first_where, placed
from rootlsq.readers.arrays.labelled import Axis, Labelled


@dataclass(frozen=True)
class OwnError:
    rule: str  # in words
    sides: tuple[Node, Node] | None  # (minus, plus); None for Poisson
    explicit: bool = False  # written by the user, so not to be overruled
    offset: float = 0.0  # the background under a yield that is a Poisson count


POISSON = OwnError("Poisson", None)


class ErrorTable:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.errors: dict[str, OwnError] = {}
        self._correlations: list[tuple[str, Floats, tuple[str, ...]]] = []

    def constant(self, rule: str, minus: float, plus: float, explicit: bool = False) -> OwnError:
        return OwnError(rule, (self.graph.node(float(minus)), self.graph.node(float(plus))), explicit)

    def add_stored(self, section: Section, key: str, array: Labelled, names: Sequence[str]) -> None:
        """The errors that a source stores beside its values, if any."""
        if array.errors is None:
            return
        correlated = array.covariance is not None and len(names) > 1
        minus, plus = array.asymmetric if array.asymmetric and not correlated else (array.errors, array.errors)
        for name, low, high in zip(names, minus.flat, plus.flat, strict=True):
            self.errors[name] = self.constant("stored in the source", low, high)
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

    def correlation(self, observables: Sequence[str]) -> Sparse:
        """All correlations above the diagonal."""
        total = sparse.csr_array((len(observables),) * 2)
        for place, values, labels in self._correlations:
            block = sparse.triu(placed(values, (labels, labels), observables, observables), 1, format="csr")
            repeated = block.multiply(total != 0)
            rows, columns = (abs(repeated - total.multiply(block != 0)) > 1e-6).nonzero()
            if len(rows):
                pair = listing([observables[rows[0]], observables[columns[0]]])
                raise InputError(f"{place}: the pair {pair} already has another correlation; give it once")
            total = total + block - repeated
        return total


def read_symmetric(section: Section, key: str, axis: Axis) -> Labelled:
    """A full symmetric matrix from either triangle or both."""
    array = section.read(key, matrix=(axis, axis), symmetric=True)
    labels = tuple(dict.fromkeys(array.labels[0] + array.labels[1]))
    values = placed(array.values, array.labels, labels, labels).toarray()
    full = Labelled(values, (labels, labels), origin=array.origin)
    unequal = (values != 0) & (values.T != 0) & (abs(values - values.T) > 1e-6 * abs(values))
    if entry := first_where(full, unequal):
        raise section.error(f"the matrix is not symmetric: {entry} differs from its mirror image", key)
    return Labelled(
        np.where(values == 0, values.T, values), full.labels, covariance=array.covariance, origin=array.origin
    )


def read_correlation(section: Section, axis: Axis) -> Labelled:
    matrix = read_symmetric(section, "correlation", axis)
    if matrix.covariance is not None:  # a fit result
        return Labelled(normalised(section, "correlation", matrix)[0], matrix.labels)
    values = matrix.values
    if entry := first_where(matrix, abs(values) > 1 + 1e-6):
        advice = "If it is in percent, add scale = 0.01; if it is a covariance, say so."
        raise section.error(f"the correlation {entry} lies outside [-1, 1]. {advice}", "correlation")
    if entry := first_where(matrix, np.diag((np.diag(values) != 0) & (abs(np.diag(values) - 1) > 1e-6))):
        raise section.error(f"the diagonal of a correlation matrix is 1, not {entry}", "correlation")
    np.fill_diagonal(values, 1)
    _warn_if_impossible(section, "correlation", values, matrix.labels[0])
    return matrix


def normalised(section: Section, key: str, matrix: Labelled) -> tuple[Floats, Floats]:
    """The correlations and the errors of a covariance matrix."""
    variances = np.diag(matrix.values)
    missing = (variances < 0) | ((variances == 0) & matrix.values.any(axis=0))
    if entry := first_where(matrix, np.diag(missing)):
        raise section.error(f"the variance {entry} must be positive", key)
    errors = np.sqrt(variances)
    scales = np.where(errors > 0, errors, 1)
    correlation = matrix.values / scales / scales[:, None]
    if entry := first_where(Labelled(correlation, matrix.labels), abs(correlation) > 1 + 1e-6):
        raise section.error(f"it implies the correlation {entry}, so it is not positive definite", key)
    _warn_if_impossible(section, key, correlation, matrix.labels[0])
    return correlation, errors


def _warn_if_impossible(section: Section, key: str, correlation: Floats, labels: Sequence[str]) -> None:
    """Not an error yet: rounded tables are often a little off, and the whole of V may still be sound."""
    involved = negative_direction(correlation, below=-1e-6)
    if len(involved):
        section.warn(f"the matrix is not positive definite among {listing(labels[i] for i in involved)}", key)
