"""Covariance and correlation matrices, from one triangle or both, and from one source or a sum."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import listing
from rootlsq.model.linalg import negative_direction
from rootlsq.readers.analysis.section import Section, first_where, placed
from rootlsq.readers.arrays.labelled import Axis, Labelled
from rootlsq.readers.arrays.request import is_number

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
    values = np.sum([placed(part.values, part.labels, labels, labels).toarray() for part in parts], axis=0)
    return Labelled(values, (labels, labels), origin=" + ".join(dict.fromkeys(part.origin for part in parts)))


def symmetrised(section: Section, key: str, matrix: Labelled, triangle: bool) -> Labelled:
    """With `triangle`, an element that is 0 stands for its mirror image."""
    values = np.where(matrix.values == 0, matrix.values.T, matrix.values) if triangle else matrix.values
    errors = np.sqrt(abs(np.diag(values)))
    scales = np.maximum(np.outer(errors, errors), abs(values))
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
    if entry := first_where(matrix, np.diag((diagonal != 0) & (abs(diagonal - 1) > _SINGLE_PRECISION))):
        raise section.error(f"the diagonal of a correlation matrix is 1, not {entry}", "correlation")
    np.fill_diagonal(values, 1)
    _warn_if_impossible(section, "correlation", values, values, matrix.labels[0])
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
    if (excess := abs(correlation) > 1 + _SINGLE_PRECISION).any():
        excess &= abs(correlation) > 1 + _rounding(matrix.values)
        if entry := first_where(Labelled(correlation, matrix.labels), excess):
            raise section.error(f"it implies the correlation {entry}, so it is not positive definite", key)
        correlation = np.clip(correlation, -1, 1)
    _warn_if_impossible(section, key, correlation, matrix.values, matrix.labels[0])
    return correlation, errors


def _is_matrix(part: object) -> bool:
    """As against a row of one."""
    if isinstance(part, list | tuple):
        return bool(part) and all(isinstance(row, list | tuple | np.ndarray) for row in part)
    return isinstance(part, Mapping) or (not is_number(part) and getattr(part, "ndim", 2) > 1)


def _read_one(section: Section, key: str, axis: Axis) -> Labelled:
    array = section.read(key, matrix=(axis, axis), symmetric=True)
    labels = tuple(dict.fromkeys(array.labels[0] + array.labels[1]))
    values = placed(array.values, array.labels, labels, labels).toarray()
    full = Labelled(values, (labels, labels), covariance=array.covariance, origin=array.origin)
    return symmetrised(section, key, full, triangle=True)


def _warn_if_impossible(section: Section, key: str, correlation: Floats, given: Floats, labels: Sequence[str]) -> None:
    """Not an error yet, as the whole of V may still be sound. One that is singular up to its rounding is no fault."""
    if len(negative_direction(correlation, below=-_SINGLE_PRECISION)):
        involved = negative_direction(correlation, below=-_rounding(given))
        if len(involved):
            section.warn(f"the matrix is not positive definite among {listing(labels[i] for i in involved)}", key)


def _rounding(values: Floats) -> float:
    """How far the digits that a matrix is given with can move an eigenvalue of its correlations."""
    sizes = abs(values[values != 0])
    leading = 10 ** np.floor(np.log10(sizes))

    def last_place(units: Floats, most: int) -> Floats:
        """The coarsest power of ten, in these units, of which all entries are multiples, to single precision."""
        for digits in range(1, most):
            multiples = sizes / units * 10.0**digits
            if np.allclose(multiples, np.round(multiples), rtol=2e-7, atol=0):
                break
        return units * 10.0**-digits

    # It is printed with so many significant digits, or with so many decimals.
    places = np.zeros_like(values)
    places[values != 0] = np.maximum(last_place(leading, 7), last_place(np.full_like(sizes, leading.max()), 14))
    errors = np.sqrt(np.where(np.diag(values) > 0, np.diag(values), 1))
    shifts = (places / np.outer(errors, errors)).sum(axis=1) / 2
    return float(np.clip(shifts.max(), _SINGLE_PRECISION, _MOST_ROUNDING))
