"""Directions in which V has no variance, as the sum of a normalised spectrum has none.

Where the predictions move in such a direction it is an exact constraint. Where they do not, it tells
nothing, and is left out of chi2 and of ndf.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints
from rootlsq.errors import InputError, listing
from rootlsq.formula.graph import Variable
from rootlsq.model import linalg
from rootlsq.model.covariance import Covariance, Exact
from rootlsq.model.elimination import Elimination
from rootlsq.model.model import Model
from rootlsq.model.operators import scaled, used_columns

# An eigenvalue of a correlation matrix below this, for each row, is the rounding of doubles.
NO_VARIANCE = 1e-13
# No correlation is taken as coarser than two decimals, as 0.5 is seldom meant to be rough.
COARSEST, SINGLE_PRECISION = 0.005, 1e-7
# A direction that is left out gets this many times the usual error, so that it adds nothing to chi2.
IGNORED = 1e3
# How far, in errors, the data may miss a relation that no parameter can mend: unnoticed, and with a warning.
UNNOTICED, TOLERATED = 0.01, 1.0
# An eigenvalue of the given correlations below the first is flagged, or below the second if they have all digits.
NEARLY, NEARLY_IF_PRECISE = 1e-4, 1e-9
MOST_SUSPECTS = 300  # observables whose eigenvalues are quickly found


@np.errstate(all="ignore")
def with_exact_directions(model: Model, scales: Floats | None = None, x: Floats | None = None) -> Model:
    """`scales` are the errors to measure directions by, if some observable has none in this model."""
    points = model.near(model.start[:, None] if x is None else x, 2)
    sides = model.own_errors.midway
    covariances = [model.covariance(model.point(points[:, [k]]), sides) for k in range(2)]
    if not len(rows := _suspects(model, points, sides)):
        return model
    if len(rows) > MOST_SUSPECTS and not len(rows := _nearly_singular(covariances[0], rows)):
        return model
    # Only a direction that has no variance anywhere is one relation for the whole fit.
    matrix = sum(covariance.dense(rows)[..., 0] for covariance in covariances) / 2
    matrix += model.exact.filler[rows] @ model.exact.filler[rows].T
    errors = np.sqrt(np.diag(matrix)) if scales is None else scales[rows]
    matrix = matrix / errors / errors[:, None]
    if not np.isfinite(matrix).all() or not len(linalg.negative_direction(matrix, below=4 * COARSEST)):
        return model
    eigenvalues, vectors = np.linalg.eigh(matrix)
    rounding = _rounding(model, rows, errors, vectors) if scales is None else np.zeros(len(rows))
    empty = abs(eigenvalues) <= np.maximum(rounding, NO_VARIANCE * len(rows))
    if scales is None and (fragile := _fragile(model, rows, errors, vectors[:, ~empty & (abs(eigenvalues) < NEARLY)])):
        model = replace(model, exact=replace(model.exact, warnings=(*model.exact.warnings, fragile)))
    if not empty.any():
        return model

    slopes = sparse.hstack([jacobian[rows] for jacobian in model.expected.expand_sparse(points)[1]], format="csr")
    slopes = slopes[:, used_columns(slopes)].toarray() / errors[:, None]
    blur = max(3 * rounding[empty].max() / min(abs(eigenvalues[~empty]).min(initial=1), 1), 1e-9)
    seen, blind = _by_effect(vectors[:, empty], slopes, min(blur, 0.03))
    variances, turned = np.linalg.eigh(seen.T @ matrix @ seen)
    held = (seen @ turned)[:, variances <= NO_VARIANCE * len(rows)]  # a small variance that is positive may be real

    def spread(directions: Floats, weights: Floats) -> Floats:
        whole = np.zeros((len(model.measured), directions.shape[1]))
        whole[rows] = np.where(abs(directions) > 1e-12, directions, 0) * weights[:, None]
        return whole

    names = _names(model, rows, vectors[:, empty])
    misses = (model.measured[:, None] - model.expected(points[:, :1])).T @ spread(blind, 1 / errors)
    is_rounded = (abs(eigenvalues[empty]) > NO_VARIANCE * len(rows)).any()
    warnings = _warnings(names, float(np.linalg.norm(misses)), bool(is_rounded), bool(seen.size))
    filler = np.hstack([spread(held, errors), IGNORED * spread(blind, errors)])
    return _holding(model, names, spread(held, 1 / errors).T, filler, warnings)


def _suspects(model: Model, points: Floats, sides: Floats) -> Ints:
    """The observables in which the own errors may be singular, as they must be if V is."""
    own = model.own_errors
    variances = own.variances(model.point(points), sides)
    bare = ~own.poisson & (own.classes(variances) <= NO_VARIANCE * variances).all(axis=1)
    return np.flatnonzero(own.correlated | own.overlapping(bare))


def _nearly_singular(covariance: Covariance, rows: Ints) -> Ints:
    """Of these observables, those with any part in a direction whose own variance may be only rounding."""
    if sum(len(pairs) for pairs, *_ in covariance.pairs) > len(rows) ** 2 / 8:  # a full V gains nothing
        return rows
    own = covariance.sparse(0)[0][rows][:, rows]
    if not np.isfinite(own.data).all():
        return rows[:0]
    variances = own.diagonal()
    correlations = np.nan_to_num(scaled(own, variances**-0.5, variances**-0.5).data)
    place = max(_last_place(correlations), _last_place(own.data / _leading(own.data)))
    rounding = np.clip(max(place, SINGLE_PRECISION) * np.diff(own.indptr).max(), NEARLY, 4 * COARSEST)
    factor = Elimination(sparse.csr_array(own - sparse.diags_array(rounding * variances)), sizes=variances)
    return rows[np.sort(factor.null_rows(len(rows), least=NO_VARIANCE / 10))]


def _rounding(model: Model, rows: Ints, errors: Floats, vectors: Floats) -> Floats:
    """How far each eigenvalue may be moved by the rounding of the correlations or covariances that were given."""
    correlation, products = _given(model, rows)
    covariance = (correlation + np.eye(len(rows))) * products
    leading = _leading(covariance)
    as_correlations, as_covariances = _last_place(correlation), _last_place(covariance / leading)
    if as_correlations >= as_covariances:
        steps = as_correlations / 2 * (correlation != 0)
    else:
        steps = as_covariances / 2 * np.nan_to_num(leading / products)
    steps = np.clip(steps, SINGLE_PRECISION * abs(correlation), COARSEST) * products / errors / errors[:, None]
    at_worst = (abs(vectors) * (steps @ abs(vectors))).sum(axis=0)
    three_sigma = 3 * np.sqrt(2 / 3 * (vectors**2 * (steps**2 @ vectors**2)).sum(axis=0))
    return np.asarray(np.minimum(at_worst, three_sigma))


def _fragile(model: Model, rows: Ints, errors: Floats, vectors: Floats) -> str | None:
    """A warning if the given correlations leave these directions hardly any variance. A large source may do so too."""
    if not vectors.size:
        return None
    correlation, products = _given(model, rows)
    covariance = (correlation + np.eye(len(rows))) * products
    is_printed = _last_place(correlation) or _last_place(covariance / _leading(covariance))
    directions = vectors / errors[:, None]
    shares = (directions * (covariance @ directions)).sum(axis=0) / (np.diag(products) @ directions**2)
    if not (weak := abs(shares) < (NEARLY if is_printed else NEARLY_IF_PRECISE)).any():
        return None
    return (
        f"the covariance of {_names(model, rows, vectors[:, weak])} is nearly singular: a combination of them has "
        f"{abs(shares).min():.1g} of their variance, so the result may hang on the last digits of the correlations"
    )


def _given(model: Model, rows: Ints) -> tuple[Floats, Floats]:
    """The own correlations off the diagonal, and the products of the own errors."""
    upper = model.own_errors.correlation[rows][:, rows].toarray()
    own = model.own_errors.variances(model.point(model.start[:, None]), model.own_errors.midway)[rows, 0]
    return upper + upper.T, np.sqrt(abs(own) * abs(own[:, None]))


def _leading(numbers: Floats) -> Floats:
    """The power of ten of the first digit."""
    return np.asarray(10 ** np.floor(np.log10(abs(numbers) + 1e-300)))


def _last_place(numbers: Floats) -> float:
    """The coarsest power of ten of which all are multiples; 0 if they have more than seven decimals."""
    for place in 10.0 ** -np.arange(8):
        if (abs(numbers - place * np.round(numbers / place)) < 1e-11).all():
            return float(place)
    return 0.0


def _by_effect(directions: Floats, slopes: Floats, blur: float) -> tuple[Floats, Floats]:
    """The combinations in which the predictions move, and those in which they move by no more than `blur`."""
    slopes = np.nan_to_num(slopes / np.linalg.norm(slopes, axis=0))
    moves = directions.T @ slopes
    turned, sizes, _ = np.linalg.svd(np.hstack([moves, np.zeros((len(moves),) * 2)]), full_matrices=False)
    return directions @ turned[:, sizes > blur], directions @ turned[:, sizes <= blur]


def _names(model: Model, rows: Ints, directions: Floats) -> str:
    return listing(model.observables[row] for row in rows[np.sort(linalg.weightiest(directions))])


def _warnings(names: str, miss: float, is_rounded: bool, matters: bool) -> tuple[str, ...]:
    if is_rounded:
        outcome = "Errors that rest on it are only rounding" if matters else "It is left out of chi2 and ndf"
        return (
            (
                f"the covariance of {names} is singular within the rounding of its entries: a combination of them has "
                f"no known variance. {outcome}. If the data are normalised, leave one of them out; "
                "else give more digits"
            ),
        )
    cause = f"the covariance of {names} is singular, so a combination of them is exact, but the data miss it"
    if miss > TOLERATED:
        raise InputError(
            f"V is not positive definite: {cause} by {miss:.2g} times their errors. Check the correlations."
        )
    return (f"{cause} by {miss:.2g} times their errors. That is ignored",) * (miss > UNNOTICED)


def _holding(model: Model, names: str, relations: Floats, filler: Floats, warnings: tuple[str, ...]) -> Model:
    """The model with the constraints relations @ mu = relations @ y, whose right sides are new rows of x."""
    graph, first, before = model.graph, len(model.variables), model.exact
    conditions = {}
    for index, weights in enumerate(relations @ model.design if len(relations) else ()):
        terms = (graph.times(graph.node(float(weights[j])), model.causes[j]) for j in np.flatnonzero(weights))
        label = f"exact relation {len(before.rows) + index + 1} of {names}"
        conditions[label] = graph.minus(graph.add(terms), graph.node(Variable(first + index)))
    return replace(
        model,
        variables=(*model.variables, *conditions),
        start=np.append(model.start, relations @ model.measured),
        conditions={**model.conditions, **conditions},
        exact=Exact(
            np.hstack([before.filler, filler]),
            np.vstack([before.relations, relations]),
            np.append(before.rows, first + np.arange(len(relations))),
            before.warnings + warnings,
        ),
    )
