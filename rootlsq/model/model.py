"""An analysis as the fitter sees it: y = expected(x) with covariance V(x), and constraints(x) = 0.

x holds the free parameters, then the eta of each measurement that has no `expected` formula. These
are the unknowns. The fixed parameters follow, then the right sides of exact relations and of a scan's pins.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rootlsq.arrays import Floats, Ints, Mask, Sparse
from rootlsq.errors import InputError, suggestion
from rootlsq.formula.blackbox import BlackBox
from rootlsq.formula.graph import Graph, Node, Variable
from rootlsq.formula.program import Program, work
from rootlsq.formula.quadrature import COARSEST, Fineness, WeightedSum
from rootlsq.formula.vector_function import VectorFunction
from rootlsq.model.covariance import Covariance, Exact, Point, Term
from rootlsq.model.own_errors import OwnErrors
from rootlsq.model.sparse_weights import SparseWeights
from rootlsq.model.weights import Layout, Weights
from rootlsq.results.record import Display

HAIR = 1e-100  # by which a bound lies inside the user's
AS_ZERO = 1e-90  # a smaller value is 0, or a hair from it, and gives no scale
MUCH_WORK = 100_000  # numbers for one data set, past which integrals are long enough arrays without a large batch
# With more unknowns, and a smaller share of derivatives that are not 0, sparse algebra is the quicker.
MOST_DENSE, SPARSE_SHARE = 300, 0.1


@dataclass(frozen=True)
class Parameter:
    start: float
    truth: float
    fixed: bool = False
    min: float = -math.inf
    max: float = math.inf
    spread: float = 0.0
    # The repr enters the fingerprint of toy files, which older analyses must keep.
    period: float = field(default=0.0, repr=False)  # 0 for none
    has_truth: bool = field(default=False, repr=False)  # whether the user set it


@dataclass(frozen=True)
class Model:
    title: str
    parameters: Mapping[str, Parameter]
    displays: Mapping[str, Display]
    variables: tuple[str, ...]  # the rows of x
    unknowns: int
    start: Floats
    yields: tuple[str, ...]
    measurements: tuple[str, ...]
    modes: tuple[str, ...]
    measured: Floats

    graph: Graph
    causes: tuple[Node, ...]  # c, then b, then all else that y and V are linear in
    design: Sparse  # expected = design @ causes
    conditions: Mapping[str, Node]  # left minus right side of each constraint
    definitions: Mapping[str, Node]
    places: Mapping[str, Node]  # every formula, for messages

    own_errors: OwnErrors
    systematics: tuple[Term, ...]
    max_iterations: int
    tolerance: float | None
    panels: Fineness = COARSEST  # of the integrals' rules
    # The observables whose misfit is the Poisson deviance. Only the model of a likelihood has any.
    counted: Ints = field(default_factory=lambda: np.zeros(0, int))
    exact: Exact = field(default_factory=lambda: Exact.none(0))

    def __post_init__(self) -> None:
        if not self.exact.filler.size:
            object.__setattr__(self, "exact", replace(Exact.none(len(self.measured)), warnings=self.exact.warnings))

    @property
    def observables(self) -> tuple[str, ...]:
        return self.yields + self.measurements

    @property
    def independent(self) -> int:
        """How many ways the data can fluctuate in."""
        return int(len(self.measured) - self.exact.filler.shape[1])

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name, parameter in self.parameters.items() if not parameter.fixed)

    @cached_property
    def expected(self) -> VectorFunction:
        mixed = np.unique(self.design.indices)
        return self.function([self.causes[i] for i in mixed], self.design[:, mixed])

    @cached_property
    def constraints(self) -> VectorFunction:
        return self.function(list(self.conditions.values()))

    def function(self, nodes: Sequence[Node], mixing: Sparse = None) -> VectorFunction:
        return VectorFunction(self.graph, nodes, self.unknowns, self.panels, mixing)

    def point(self, x: Floats) -> Point:
        causes = self._causes(x)
        return Point(causes, self.design @ causes)

    def covariance(self, point: Point, sides: Floats, y: Floats | None = None) -> Covariance:
        """V at a point, with each asymmetric error between its minus (0) and its plus side (1)."""
        covariance = Covariance(*point.expected.shape)
        self.own_errors.add_to(covariance, point, sides, y)
        for term in self.systematics:
            term.add_to(covariance, point)
        return covariance

    @cached_property
    def layout(self) -> Layout:
        x = self.start[:, None]
        with np.errstate(all="ignore"):
            return Layout(self.covariance(self.point(x), np.zeros((len(self.own_errors.asymmetric), 1))))

    def weights(self, covariance: Covariance) -> Weights | SparseWeights:
        if self.is_sparse or self.layout.sparse:
            return SparseWeights(covariance, self.exact.filler)
        return Weights(covariance, self.layout, self.exact.filler)

    @cached_property
    def is_sparse(self) -> bool:
        """Whether its linear problem is kept sparse. A full V would fill that."""
        if self.unknowns <= MOST_DENSE or self.layout.dense:
            return False
        functions = (self.expected, self.constraints)
        return bool(np.average([f.density for f in functions], weights=list(map(len, functions))) < SPARSE_SHARE)

    @cached_property
    def _causes(self) -> Program:
        return Program(self.graph, self.causes, self.panels)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """(unknowns, 1) each. They lie a hair inside, where sqrt(p) still has a derivative."""
        lower, upper = self._limits
        inner_lower = np.where(np.isinf(lower), lower, np.nextafter(lower, np.inf) + HAIR)
        return inner_lower, np.where(np.isinf(upper), upper, np.nextafter(upper, -np.inf) - HAIR)

    @cached_property
    def periods(self) -> Floats:
        """Of each unknown, as declared; 0 for none."""
        return np.array([self.parameters[name].period for name in self.free] + [0.0] * (self.unknowns - len(self.free)))

    @property
    def is_unbounded(self) -> Mask:
        return np.asarray(np.isinf(np.hstack(self.bounds)).all(axis=1))

    def sizes(self, x: Floats) -> Floats:
        """A rough size for each unknown: its value, or its start if that is larger. A start of 0 counts as 1."""
        start = abs(self.start[: self.unknowns, None])
        return np.asarray(np.maximum(abs(x[: self.unknowns]), np.where(start > 0, start, 1.0)))

    def near(self, x: Floats, count: int = 1) -> Floats:
        """Points beside x, off any special place that it may be, such as a zero that hides a dependence."""
        points, (lower, upper) = np.repeat(x, count, axis=1), self.bounds
        unknowns = points[: self.unknowns]
        steps = np.random.default_rng(0).uniform(0.005, 0.02, unknowns.shape) * np.fmin(self.sizes(x), upper - lower)
        unknowns += np.where(unknowns + steps > upper, -steps, steps)
        return points

    def at_bound(self, x: Floats) -> Mask:
        return (x[: self.unknowns] <= self.bounds[0]) | (x[: self.unknowns] >= self.bounds[1])

    def snapped(self, x: Floats) -> Floats:
        """x for reporting: what rests against a bound is the bound itself."""
        unknown, (lower, upper) = x[: self.unknowns], self._limits
        unknown = np.where(unknown <= self.bounds[0], lower, np.where(unknown >= self.bounds[1], upper, unknown))
        return np.concatenate([unknown, x[self.unknowns :]])

    @cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        parameters = [self.parameters.get(name, Parameter(0, 0)) for name in self.variables[: self.unknowns]]
        return np.array([p.min for p in parameters])[:, None], np.array([p.max for p in parameters])[:, None]

    def quantity(self, name: str) -> Node:
        """The node of a parameter or a definition."""
        if name in self.parameters:
            return self.graph.node(Variable(self._rows[name]))
        if name not in self.definitions:
            known = [*self.parameters, *self.definitions]
            raise InputError(f"'{name}' is no parameter or definition. {suggestion(name, known)}")
        return self.definitions[name]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in reversed(list(enumerate(self.variables)))}

    def pinned(self, names: Sequence[str]) -> "Model":
        """The model with one more constraint for each quantity: it equals a new last row of x."""
        if not names:
            return self
        pins = {
            f"scan of {name}": self.graph.minus(self.quantity(name), self.graph.node(Variable(row)))
            for row, name in enumerate(names, len(self.variables))
        }
        return self.varied(
            variables=(*self.variables, *pins),
            start=np.append(self.start, np.zeros(len(pins))),
            conditions={**self.conditions, **pins},
        )

    def varied(self, **changes: Any) -> "Model":
        """With other data, errors, constraints or truths. The predictions stay, and are not differentiated again."""
        model = replace(self, **changes)
        vars(model).update(expected=self.expected, _causes=self._causes)
        if "systematics" not in changes:
            vars(model).update(layout=self.layout)
        return model

    @cached_property
    def integrals(self) -> dict[Node, int]:
        """Each integral, with its depth of nesting."""
        operations = ((node, self.graph.nodes[node][0]) for node in self.graph.needed(self.places.values()))
        return {node: operation.depth for node, operation in operations if isinstance(operation, WeightedSum)}

    @cached_property
    def is_linear(self) -> bool:
        """Whether the predictions and the constraints are, so that there is one minimum."""
        others = self.function([self.causes[i] for i in np.setdiff1d(range(len(self.causes)), self.design.indices)])
        return not any(self.unknowns_in(function.derivatives) for function in (self.expected, self.constraints, others))

    def unknowns_in(self, nodes: Iterable[Node]) -> list[int]:
        operations = (self.graph.nodes[node][0] for node in self.graph.needed(nodes))
        return sorted(o.index for o in operations if isinstance(o, Variable) and o.index < self.unknowns)

    @cached_property
    def work(self) -> int:
        """How many numbers the formulas compute for one data set."""
        return work(self.graph, [*self.causes, *self.conditions.values()], self.panels)

    @cached_property
    def batch_size(self) -> int:
        """How many data sets to fit at once, so that the arrays stay near the cache."""
        columns = self.unknowns + 1 + sum(term.width for term in self.systematics)
        numbers = (len(self.measured) + len(self.conditions)) * columns + len(self.layout.core) ** 2
        operations = (self.graph.nodes[node][0] for node in self.graph.needed(self.places.values()))
        most = 24 if any(isinstance(operation, BlackBox) for operation in operations) else 2560  # they gain nothing
        size = min(max(2**19 // (numbers + 8 + max(self.work - MUCH_WORK, 0) // 64), 1), most)
        # An odd number of cache lines: with a power of two, the rows of an array evict each other.
        return size if size < 8 else size - (size - 8) % 16

    @cached_property
    def group_size(self) -> int:
        """How many fits take a step at once. Sparse ones share only the formulas, and memory sets the limit."""
        if not self.is_sparse:
            return self.batch_size
        numbers = len(self.measured) * (1 + sum(term.width for term in self.systematics)) + 10 * self.work
        return max(2**23 // numbers, 1)
