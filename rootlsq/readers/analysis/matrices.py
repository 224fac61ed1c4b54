"""Covariance and correlation matrices, from one triangle or both, and from one source or a sum."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.errors import listing
from rootlsq.model.elimination import Elimination
from rootlsq.model.linalg import negative_direction
from rootlsq.model.operators import identity
from rootlsq.readers.analysis.section import Section, first_where, placed
from rootlsq.readers.arrays.labelled import Axis, Labelled
from rootlsq.readers.arrays.request import is_number
from rootlsq.readers.arrays.scattered import by_row_and_column, from_entries, from_square

# As a correlation. Two triangles that were summed in single precision differ by 1e-4, and no fit feels 1e-3.
_ASYMMETRY = 1e-3
_SINGLE_PRECISION = 1e-6
# What two printed digits can do to an eigenvalue of a few rows. More is not put down to rounding.
_MOST_ROUNDING = 0.02


def parts_of(section: Section, key: str) -> list[tuple[Section, str]]:
    """Where to read each term, if the key holds a list of matrices, or else the key itself."""
    source = section[key]
    if not isinstance(source, list | tuple) or len(source) < 2 or not all(map(_is_matrix, source)):
        return [(section, key)]
    parts = Section(section.reading, section.place, {f"{key}, term {n}": part for n, part in enumerate(source, 1)})
    return [(parts, name) for name in parts]


def read_symmetric(section: Section, key: str, axis: Axis) -> Labelled:
    """A full symmetric matrix. A list of them is their sum."""
    parts = [_read_one(part, name, axis) for part, name in parts_of(section, key)]
    if len(parts) == 1:
        return parts[0]
    labels = tuple(dict.fromkeys(label for part in parts for label in part.labels[0]))
    values = from_square(sum(placed(part.values, part.labels, labels, labels) for part in parts))
    return Labelled(values, (labels, labels), origin=" + ".join(dict.fromkeys(part.origin for part in parts)))


def symmetrised(section: Section, key: str, matrix: Labelled, triangle: bool) -> Labelled:
    """With `triangle`, an element that is 0 stands for its mirror image."""
    values = np.where(matrix.values == 0, matrix.values.T, matrix.values) if triangle else matrix.values
    errors = np.sqrt(abs(np.diag(values)))
    scales = np.maximum(np.multiply(*by_row_and_column(values, errors)), abs(values))
    if entry := first_where(matrix, abs(values - values.T) > _ASYMMETRY * scales):
        raise section.error(f"the matrix is not symmetric: {entry} differs from its mirror image", key)
    return replace(matrix, values=np.where(values == values.T, values, (values + values.T) / 2))


def read_correlation(section: Section, axis: Axis) -> Labelled:
    matrix = _read_one(section, "correlation", axis)
    if matrix.covariance is not None:  # a fit result
        return Labelled(normalised(section, "correlation", matrix)[0], matrix.labels)
    values = matrix.values
    if entry := first_where(matrix, abs(values) > 1 + _SINGLE_PRECISION):
        advice = "If it is in percent, add scale = 0.01; if it is a covariance, say so."
        raise section.error(f"the correlation {entry} lies outside [-1, 1]. {advice}", "correlation")
    diagonal = np.diag(values)
    if entry := _first_on_diagonal(matrix, (diagonal != 0) & (abs(diagonal - 1) > _SINGLE_PRECISION)):
        raise section.error(f"the diagonal of a correlation matrix is 1, not {entry}", "correlation")
    np.fill_diagonal(values, 1)
    _warn_if_impossible(section, "correlation", values, values, matrix.labels[0])
    return matrix


def normalised(section: Section, key: str, matrix: Labelled) -> tuple[Floats, Floats]:
    """The correlations and the errors of a covariance matrix."""
    variances = np.diag(matrix.values)
    missing = (variances < 0) | ((variances == 0) & matrix.values.any(axis=0))
    if entry := _first_on_diagonal(matrix, missing):
        raise section.error(f"the variance {entry} must be positive", key)
    errors = np.sqrt(variances)
    rows, columns = by_row_and_column(matrix.values, np.where(errors > 0, errors, 1))
    correlation = matrix.values / columns / rows
    if (excess := abs(correlation) > 1 + _SINGLE_PRECISION).any():
        excess = excess & (abs(correlation) > 1 + _rounding(matrix.values))
        if entry := first_where(Labelled(correlation, matrix.labels), excess):
            raise section.error(f"it implies the correlation {entry}, so it is not positive definite", key)
        correlation = np.clip(correlation, -1, 1)
    _warn_if_impossible(section, key, correlation, matrix.values, matrix.labels[0])
    return correlation, errors


def _first_on_diagonal(matrix: Labelled, wrong: Mask) -> str | None:
    rows = np.flatnonzero(wrong)[:1]
    return first_where(matrix, from_entries(matrix.values.shape, (rows, rows), np.ones(len(rows))))


def _is_matrix(part: object) -> bool:
    """As against a row of one."""
    if isinstance(part, list | tuple):
        return bool(part) and all(isinstance(row, list | tuple | np.ndarray) for row in part)
    return isinstance(part, Mapping) or (not is_number(part) and getattr(part, "ndim", 2) > 1)


def _read_one(section: Section, key: str, axis: Axis) -> Labelled:
    array = section.read(key, matrix=(axis, axis), symmetric=True)
    labels = tuple(dict.fromkeys(array.labels[0] + array.labels[1]))
    values = from_square(placed(array.values, array.labels, labels, labels))
    full = Labelled(values, (labels, labels), covariance=array.covariance, origin=array.origin)
    return symmetrised(section, key, full, triangle=True)


def _warn_if_impossible(section: Section, key: str, correlation: Floats, given: Floats, labels: Sequence[str]) -> None:
    """Not an error yet, as the whole of V may still be sound. One that is singular up to its rounding is no fault."""
    if len(_negative(correlation, _SINGLE_PRECISION)):
        involved = _negative(correlation, _rounding(given))
        if len(involved):
            section.warn(f"the matrix is not positive definite among {listing(labels[i] for i in involved)}", key)


def _negative(correlation: Floats, beyond: float) -> Ints:
    """The rows in the directions whose eigenvalue is negative by more than that."""
    if isinstance(correlation, np.ndarray):
        return negative_direction(correlation, below=-beyond)
    size, places = len(correlation), np.nonzero(correlation)
    matrix = sparse.csr_array((correlation[places], places), shape=(size, size))
    return Elimination(matrix + identity(size, beyond)).null_rows(size)


def _rounding(values: Floats) -> float:
    """How far the digits that a matrix is given with can move an eigenvalue of its correlations."""
    rows, columns = np.nonzero(values)
    sizes = abs(values[rows, columns])
    leading = 10 ** np.floor(np.log10(sizes))

    def last_place(units: Floats, most: int) -> Floats:
        """The coarsest power of ten, in these units, of which all entries are multiples, to single precision."""
        for digits in range(1, most):
            multiples = sizes / units * 10.0**digits
            if np.allclose(multiples, np.round(multiples), rtol=2e-7, atol=0):
                break
        return units * 10.0**-digits

    # It is printed with so many significant digits, or with so many decimals.
    places = np.maximum(last_place(leading, 7), last_place(np.full_like(sizes, leading.max()), 14))
    errors = np.sqrt(np.where(np.diag(values) > 0, np.diag(values), 1))
    shifts = np.bincount(rows, places / (errors[rows] * errors[columns])) / 2
    return float(np.clip(shifts.max(), _SINGLE_PRECISION, _MOST_ROUNDING))
