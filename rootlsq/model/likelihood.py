"""The likelihood of an analysis, as another model for the same fitter.

Each shift becomes part of the prediction, mu = mu0(m) + sum theta s(m), with theta an unknown that is
measured as 0 +- 1. Counts that overlap are split into their independent classes.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Mask, Sparse
from rootlsq.formula.graph import ONE, Node, Variable
from rootlsq.model import linalg
from rootlsq.model.covariance import Covariance, Point, Term
from rootlsq.model.model import Model
from rootlsq.model.own_errors import OwnErrors
from rootlsq.model.singular import with_exact_directions

# A count this far below 0, for its size, is more than the rounding of a difference.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Statistic:
    """A model whose minimum is the test statistic, and the way to it from the analysis' own data and x."""

    name: str  # "likelihood" or "chi2"
    model: Model
    classes: Sparse  # its observables are classes @ y + offsets
    offsets: Floats
    rows: Ints  # where each row of the analysis' x lies in its own
    holds_v: bool  # whether V stays at the free fit

    def data(self, y: Floats) -> Floats:
        data = np.asarray(self.classes @ y + self.offsets[:, None])
        data[self.model.counted] = np.where(data[self.model.counted] < ROUNDING, 0, data[self.model.counted])
        return data

    def widened(self, x: Floats) -> Floats:
        wide = np.zeros((len(self.model.variables), x.shape[1]))
        wide[self.rows] = x
        return wide

    def narrowed(self, x: Floats) -> Floats:
        return x[self.rows]


def chi2_of(model: Model, renewed: bool) -> Statistic:
    size = len(model.measured)
    unit = sparse.eye_array(size, format="csr")
    return Statistic("chi2", model, unit, np.zeros(size), np.arange(len(model.variables)), not renewed)


@dataclass(frozen=True)
class _Classes:
    """The observables of the likelihood, matrix @ y + offsets, before those of the thetas."""

    matrix: Sparse
    offsets: Floats
    split: Mask  # the yields that give way to their exclusive classes
    counted: Mask
    altered: Mask  # those whose given error, if any, no longer serves
    errors: Floats  # at the best fit

    @classmethod
    def of(cls, model: Model, point: Point, sides: Floats) -> "_Classes":
        own, expected, y = model.own_errors, point.expected[:, 0], model.measured
        split = own.overlapping(own.poisson) & ~own.correlated
        matrix, variances = own.separating(split), _own_variances(own, point, sides, split)
        offsets = np.where(own.poisson, variances - matrix @ expected, 0)
        offsets[abs(offsets) < ROUNDING * abs(expected)] = 0
        # What is negative is no count, and is taken as Gaussian.
        counted = split & own.poisson & (matrix @ y + offsets >= -ROUNDING * (1 + abs(y)))
        errors = np.sqrt(np.maximum(abs(variances), own.floor[:, 0]))
        return cls(matrix, offsets * counted, split, counted, own.poisson | (split & own.overlaps), errors)


@np.errstate(all="ignore")
def likelihood_of(model: Model, x: Floats, sides: Floats) -> Statistic:
    """Errors that are neither counts nor constants stay as they are at the best fit, x."""
    point, own = model.point(x), model.own_errors
    classes = _Classes.of(model, point, sides)
    kept, written = _sorted_terms(model, classes.altered | (own.minus != own.plus))
    count = sum(term.nuisances for term in written)
    if not (count or own.poisson.any() or model.unknowns_in(model.causes[i] for i in {*own.minus, *own.plus})):
        return replace(chi2_of(model, renewed=True), name="likelihood")  # V is constant, so the two are the same

    moved, size = _renumbered(model, count), len(model.measured) + count
    thetas = [model.graph.node(Variable(model.unknowns + index)) for index in range(count)]
    causes, design = _shifted(model, [moved[node] for node in model.causes], written, thetas)
    errors, constants = _constant_errors(own, classes, point, count, first=len(causes))
    causes += [*map(model.graph.node, constants.tolist()), ONE]
    offsets = np.append(classes.offsets, np.zeros(count))
    design = linalg.padded(sparse.block_diag([classes.matrix, sparse.eye_array(count)]) @ design, size, len(causes))
    design += sparse.csr_array((offsets, (np.arange(size), np.full(size, len(causes) - 1))), shape=design.shape)
    design.eliminate_zeros()

    names = tuple(f"nuisance parameter {index + 1}" for index in range(count))
    likely = replace(
        model,
        variables=(*model.variables[: model.unknowns], *names, *model.variables[model.unknowns :]),
        unknowns=model.unknowns + count,
        start=np.insert(model.start, model.unknowns, np.zeros(count)),
        measurements=model.measurements + names,
        causes=tuple(causes),
        design=design,
        conditions={name: moved[node] for name, node in model.conditions.items()},
        definitions={name: moved[node] for name, node in model.definitions.items()},
        places={name: moved[node] for name, node in model.places.items()},
        own_errors=errors,
        systematics=tuple(term.padded(size, len(causes)) for term in kept),
        counted=np.flatnonzero(classes.counted),
        exact=model.exact.padded(size, count),
    )
    rows = np.arange(len(model.variables))
    rows[model.unknowns :] += count
    lifted = linalg.padded(classes.matrix, size, len(model.measured))
    statistic = Statistic("likelihood", likely, lifted, offsets, rows, holds_v=False)
    likely = replace(likely, measured=statistic.data(model.measured[:, None])[:, 0])
    # A measurement whose whole error was a source now has none: it fixes that source's theta.
    scales = np.append(np.sqrt(model.covariance(point, sides).variances()[:, 0]), np.ones(count))
    return replace(statistic, model=with_exact_directions(likely, scales, statistic.widened(x)))


def _constant_errors(
    own: OwnErrors, classes: _Classes, point: Point, thetas: int, first: int
) -> tuple[OwnErrors, Floats]:
    """The own errors of the classes and the thetas, and their values, which are to be the causes from `first` on."""
    size = len(classes.errors) + thetas
    values = [
        np.append(np.where(classes.altered, classes.errors, abs(point.causes[side, 0])), np.ones(thetas))
        for side in (own.minus, own.plus)
    ]
    minus = first + np.arange(size)
    asymmetric = np.append(~classes.altered & (own.minus != own.plus), np.zeros(thetas, bool))
    errors = replace(
        own,
        poisson=np.zeros(size, bool),
        offsets=np.zeros(size),
        minus=minus,
        plus=np.where(asymmetric, minus + size, minus),
        correlation=linalg.padded(own.correlation, size, size),
        contains=linalg.padded(sparse.diags_array(~classes.split * 1.0) @ own.contains, size, size),
    )
    return errors, np.concatenate(values)


def _own_variances(own: OwnErrors, point: Point, sides: Floats, split: Mask) -> Floats:
    """Of the class for a yield that is split, and else of the whole observable."""
    whole = Covariance(len(split), 1)
    own.add_to(whole, point, sides)
    return np.where(split, own.classes(own.variances(point, sides))[:, 0], whole.diagonal[:, 0])


def _sorted_terms(model: Model, special: Mask) -> tuple[list[Term], list[Term]]:
    """Those that may stay in V, and those to write out. For a constant shift of plain Gaussians both are the same."""
    graph = model.graph
    varies: set[Node] = set()
    for node in graph.needed(model.causes):
        operation, operands = graph.nodes[node]
        if (isinstance(operation, Variable) and operation.index < model.unknowns) or varies.intersection(operands):
            varies.add(node)
    moving = np.array([node in varies for node in model.causes])
    parts = [term.parted(special, moving) for term in model.systematics]
    return [kept for kept, _ in parts if kept], [written for _, written in parts if written]


def _renumbered(model: Model, count: int) -> dict[Node, Node]:
    """Each node's twin for an x with `count` more unknowns, which come before the fixed parameters."""
    graph = model.graph
    twins: dict[Node, Node] = {}
    used = [*model.causes, *model.conditions.values(), *model.definitions.values(), *model.places.values()]
    for node in graph.needed(used):
        operation, operands = graph.nodes[node]
        if isinstance(operation, Variable) and operation.index >= model.unknowns:
            operation = Variable(operation.index + count)
        twins[node] = graph.node(operation, *(twins[operand] for operand in operands))
    return twins


def _shifted(model: Model, causes: list[Node], terms: list[Term], thetas: list[Node]) -> tuple[list[Node], Sparse]:
    """The causes and the design of mu0 + sum theta s, with a further row for each theta itself."""
    graph, blocks, nodes, first = model.graph, [model.design], list(causes), 0
    for term in terms:
        products, mixing = term.written_out(graph, causes, thetas[first : first + term.nuisances])
        blocks.append(linalg.padded(mixing, len(model.measured), len(products)))
        nodes += products
        first += term.nuisances
    return [*nodes, *thetas], sparse.block_diag([sparse.hstack(blocks), sparse.eye_array(len(thetas))], format="csr")
