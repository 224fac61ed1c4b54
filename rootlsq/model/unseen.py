"""Yields that are left out while others still contain their events, as two single tags share a double tag.

The class of such a yield is taken out of the own variance of those that contain it, and comes back as a
source that they share. V is then the block of the whole V, and the likelihood gets one theta for the class.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Mask, Sparse
from rootlsq.formula.graph import Node
from rootlsq.model.covariance import Point
from rootlsq.model.deviance import LEAST_VARIANCE
from rootlsq.model.model import Model
from rootlsq.model.own_errors import MOST_COUNTED, OwnErrors
from rootlsq.model.systematics import Sources
from rootlsq.results.estimates import YIELDS


@dataclass(frozen=True)
class PartlySeen(OwnErrors):
    """Own errors that lack the unseen classes."""

    holders: Sparse  # (observables, unseen classes): how often each is counted
    roots: Ints  # the cause that is the error of each class
    are_counts: Mask

    @classmethod
    def of(cls, own: OwnErrors) -> "PartlySeen":
        if isinstance(own, PartlySeen):
            return own
        given = {field.name: getattr(own, field.name) for field in fields(own)}
        nothing = sparse.csr_array((len(own.poisson), 0))
        return cls(**given, holders=nothing, roots=np.zeros(0, int), are_counts=np.zeros(0, bool))

    def variances(self, point: Point, sides: Floats) -> Floats:
        """A given error has lost them already. The likelihood's model has more rows, and none is Poisson."""
        variances = super().variances(point, sides)
        if not self.poisson.any():
            return variances
        rest: Floats = variances - self.poisson[:, None] * (self.holders @ point.causes[self.roots] ** 2)
        return rest

    def draw(self, random: np.random.Generator, point: Point, shifted: Floats) -> Floats:
        """Unseen counts are counted too, so that the yields which hold them stay whole numbers."""
        observed = super().draw(random, point, shifted)
        means = np.broadcast_to(np.nan_to_num(point.causes[self.roots] ** 2), (len(self.roots), shifted.shape[1]))
        deviations = np.sqrt(means) * random.standard_normal(means.shape)
        counted = self.are_counts & (means < MOST_COUNTED).all(axis=1)
        deviations[counted] = random.poisson(means[counted]) - means[counted]
        return np.asarray(observed + self.holders @ deviations)


@dataclass(frozen=True)
class SharedEvents(Sources):
    """The unseen classes in V and in the likelihood. In a toy the own errors draw them."""

    def draw(self, random: np.random.Generator, point: Point, toys: int) -> Floats:
        return np.zeros((len(point.expected), toys))


def with_unseen(model: Model, kept: Mask) -> Model:
    """The model in which the `kept` observables no longer need the others for their own errors."""
    own, graph = model.own_errors, model.graph
    holders = sparse.csc_array(sparse.diags_array(kept * 1.0) @ own.contains @ sparse.diags_array(~kept * 1.0))
    holders.eliminate_zeros()
    # A class that is counted once, in one yield, just merges with the class of that.
    if not len(unseen := np.flatnonzero((np.diff(holders.indptr) > 1) | (holders.power(2).sum(0) != holders.sum(0)))):
        return model
    own, holders, causes = PartlySeen.of(own), holders[:, unseen].tocsr(), list(model.causes)

    def error_of(variance: Node) -> int:
        """The tiny term keeps the derivative finite where the variance vanishes."""
        size = graph.apply(np.hypot, variance, graph.node(LEAST_VARIANCE**3))
        causes.append(graph.apply(np.sqrt, size))
        return len(causes) - 1

    exclusive = sparse.csr_array(own.exclusive)[unseen]
    variances = {row: _variance(model, own, row) for row in np.unique(exclusive.indices).tolist()}
    classes = [_sum(model, exclusive, index, variances) for index in range(len(unseen))]
    roots = np.array([error_of(variance) for variance in classes])
    minus, plus, squares = own.minus.copy(), own.plus.copy(), holders.power(2).tocsr()
    for row in np.flatnonzero(~own.poisson & (np.diff(holders.indptr) > 0)).tolist():
        shared = _sum(model, squares, row, classes)
        sides = {side: error_of(graph.minus(_square(model, side), shared)) for side in (minus[row], plus[row])}
        minus[row], plus[row] = sides[minus[row]], sides[plus[row]]

    entries, width = holders.tocoo(), len(unseen)
    places = (entries.row.astype(int) * width + entries.col, roots[entries.col])
    linear = sparse.csr_array((entries.data, places), shape=(len(kept) * width, len(causes)))
    design = model.design.copy()
    design.resize(len(kept), len(causes))
    apart = replace(
        model,
        causes=tuple(causes),
        design=design,
        own_errors=replace(
            own,
            minus=minus,
            plus=plus,
            holders=sparse.hstack([own.holders, holders], format="csr"),
            roots=np.append(own.roots, roots),
            are_counts=np.append(own.are_counts, own.poisson[unseen]),
        ),
        systematics=(
            *(term.padded(len(kept), len(causes)) for term in model.systematics),
            SharedEvents((YIELDS,) * width, linear),
        ),
    )
    return _with_same_covariances(model, apart) if own.correlation.nnz else apart


def _variance(model: Model, own: PartlySeen, row: int) -> Node:
    """Of one observable. One that is not seen lies on no side of an asymmetric error, and takes their mean."""
    graph = model.graph
    if not own.poisson[row]:
        error = graph.times(graph.node(0.5), graph.add(model.causes[side[row]] for side in (own.minus, own.plus)))
        return graph.times(error, error)
    expected = _sum(model, model.design, row, model.causes)
    lost = _sum(model, own.holders, row, [_square(model, root) for root in own.roots])
    return graph.minus(graph.add([expected, graph.node(float(own.offsets[row]))]), lost)


def _square(model: Model, cause: int) -> Node:
    return model.graph.times(model.causes[cause], model.causes[cause])


def _sum(model: Model, matrix: Sparse, row: int, nodes: Sequence[Node] | Mapping[int, Node]) -> Node:
    """One row of matrix @ nodes."""
    graph, entries = model.graph, slice(matrix.indptr[row], matrix.indptr[row + 1])
    pairs = zip(matrix.data[entries].tolist(), matrix.indices[entries].tolist(), strict=True)
    return graph.add(graph.times(graph.node(float(weight)), nodes[column]) for weight, column in pairs)


def _with_same_covariances(whole: Model, apart: Model) -> Model:
    """A correlation was one of the whole errors. Their ratio to what is left is a constant if they are given."""
    own = apart.own_errors
    with np.errstate(all="ignore"):
        point, sides = apart.point(apart.start[:, None]), own.midway
        own_variances = whole.own_errors.variances(point, sides)[:, 0]
        ratios = np.nan_to_num(np.sqrt(own_variances / own.variances(point, sides)[:, 0]), nan=1, posinf=1)
    scaling = sparse.diags_array(ratios)
    return replace(apart, own_errors=replace(own, correlation=sparse.csr_array(scaling @ own.correlation @ scaling)))
