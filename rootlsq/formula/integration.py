"""From an integrand and its limits to nodes, with special care for an end at which it is singular."""

from typing import Any

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.formula.blackbox import BlackBox
from rootlsq.formula.graph import ZERO, Graph, Node, Term, Variable, total
from rootlsq.formula.program import JITTER, Program
from rootlsq.formula.quadrature import COARSEST, DEEPEST, PROBE_GAP, Abscissae, WeightedSum

SPARE_ROWS = 1 + DEEPEST  # at the end of x: for a variable that is left open, and for those of integrals
_ROUNDING = 1e-15  # of the terms of a difference; a cutoff that a user means is larger
_NEAR = 1e-5  # of the range. Nearer to an end, a difference is better known from its slope than by subtraction.
_NEAREST = 1e-90  # of the range: beyond the reach of every rule
_LEAST_POWER = 1e-3  # b of x^(b - 1); below it nearly all of the integral would be extrapolated
_NOTHING = 1e-70  # keeps the extrapolation finite where the integrand is 0
_CANCELLING = (total, np.add, np.subtract, np.log, np.sin, np.cos, np.tan)  # can be 0 though no operand is


class Integral:
    """The range of one integral. Build the integrand on `variable`, then call `of`.

    `typical` is a point x that has nothing special about it, and its spare rows hold the variables of the
    integrals around this one. What vanishes at an end there is taken to vanish there always.
    """

    def __init__(self, graph: Graph, depth: int, low: Node, high: Node, around: "Integral | Floats") -> None:
        self._graph, self._depth, self._ends, self._around = graph, depth, (low, high), around
        self._row = -1 - depth
        self.variable = graph.node(Variable(self._row))

    def of(self, integrand: Node) -> Node:
        graph, (low, high) = self._graph, self._ends
        if integrand == ZERO:
            return ZERO
        inside = self._inside(integrand)
        at_low, at_high = (self._cancellations(integrand, inside, end) for end in self._ends)
        width = graph.minus(high, low)
        if at_low is None and at_high is None:
            abscissae = Abscissae(self._depth)
            position = graph.add((low, graph.times(width, graph.node(abscissae))))
            values = graph.substituted(integrand, {self.variable: position})
            return graph.times(width, graph.node(WeightedSum(abscissae), values))
        if at_low is not None and at_high is not None:
            width = graph.times(graph.node(0.5), width)
        starts = ((low, width, at_low), (high, graph.apply(np.negative, width), at_high))
        means = [self._mean_from(integrand, end, span, slopes) for end, span, slopes in starts if slopes is not None]
        return graph.times(width, graph.add(means))

    def typical(self, place: Node | None = None) -> Floats:
        """The typical x, with the variable at `place` or else well inside the range."""
        x = self._around.typical() if isinstance(self._around, Integral) else self._around.copy()
        ends = Program(self._graph, self._ends if place is None else (place, place), COARSEST)(x)
        x[self._row] = ends[0] + 0.37 * (ends[1] - ends[0])
        return x

    def _inside(self, integrand: Node) -> list[Node]:
        """The nodes that change with the variable, short of those within further integrals."""
        changing, within = {self.variable}, set[Node]()
        for node in self._graph.needed([integrand]):
            operation, operands = self._graph.nodes[node]
            if not changing.isdisjoint(operands):
                changing.add(node)
            closes = isinstance(operation, WeightedSum) and operation.depth <= self._depth + 1
            if isinstance(operation, Abscissae) or not (closes or within.isdisjoint(operands)):
                within.add(node)
        return sorted(changing - within)

    @np.errstate(all="ignore")
    def _cancellations(self, integrand: Node, inside: list[Node], end: Node) -> dict[Node, Node] | None:
        """None at a regular end. At a singular one, the differences that vanish there, with their slopes."""
        graph = self._graph
        suspects = [node for node in inside if self._may_be_singular(node, end)]
        if not suspects:
            return None
        x, program = self.typical(end), Program(graph, inside, COARSEST)
        values = dict(zip(inside, program(x)[:, 0], strict=True))
        random, moved = np.random.default_rng(0), x.copy()
        moved[self._row] *= 1 + JITTER
        noise = np.fmax.reduce([abs(program(moved, random) - program(x))[:, 0] for _ in range(4)]) / JITTER
        zeros = {n for n, size in zip(inside, noise, strict=True) if abs(values[n]) <= np.fmax(_ROUNDING * size, 0)}

        def is_singular(node: Node) -> bool:
            operation, operands = graph.nodes[node]
            return not np.isfinite(values[node]) if isinstance(operation, BlackBox) else operands[0] in zeros

        if not any(map(is_singular, suspects)):
            return None
        differences = [n for n in sorted(zeros) if graph.nodes[n][0] in _CANCELLING and set(graph.nodes[n][1]) - zeros]
        slopes = [row.get(self._row, ZERO) for row in graph.gradients(differences, range(self._row, self._row + 1))]
        smooth = np.isfinite(Program(graph, slopes, COARSEST)(x)[:, 0])
        found = {node: slope for node, slope, keep in zip(differences, slopes, smooth, strict=True) if keep}
        span = graph.minus(self._ends[end == self._ends[0]], end)
        nearest = self._beside(integrand, end, span, found, graph.node(_NEAREST))
        return found if np.isfinite(Program(graph, [nearest], COARSEST)(x)).all() else None

    def _may_be_singular(self, node: Node, end: Node) -> bool:
        """A logarithm, a power that the regular rule does not smooth, or a function that we cannot look into."""
        operation, operands = self._graph.nodes[node]
        if operation is np.power:
            exponent = self._graph.value(operands[1])
            return exponent is None or (exponent < 1 and 2 * exponent % 1 != 0)
        return operation in (np.log, np.log10) or (isinstance(operation, BlackBox) and end == ZERO)

    def _beside(self, integrand: Node, end: Node, span: Node, slopes: dict[Node, Node], fraction: Node) -> Node:
        """The integrand at end + span * fraction. There 1 - x, say, would be 0 long before the fraction is."""
        graph, t = self._graph, Term(self._graph, fraction)
        offset = graph.times(span, fraction)
        position, halfway = (graph.add((end, graph.times(graph.node(part), offset))) for part in (1.0, 0.5))
        is_near = 0.5 + Term(graph, graph.apply(np.copysign, graph.node(0.5), (_NEAR - t).node))
        replacements = {self.variable: position}
        for node, slope in slopes.items():
            near = graph.times(offset, graph.substituted(slope, {self.variable: halfway}))
            far = graph.substituted(node, {self.variable: position})
            replacements[node] = graph.add((graph.times(is_near.node, near), graph.times((1 - is_near).node, far)))
        return graph.substituted(integrand, replacements)

    def _mean_from(self, integrand: Node, end: Node, span: Node, slopes: dict[Node, Node]) -> Node:
        """The mean over a span from a singular end. Beyond the rule's reach the integrand goes on as a power."""
        graph, abscissae = self._graph, Abscissae(self._depth, singular=True)
        values = self._beside(integrand, end, span, slopes, graph.node(abscissae))
        last: Any = Term(graph, graph.node(WeightedSum(abscissae, 0), values))
        before: Any = Term(graph, graph.node(WeightedSum(abscissae, 1), values))
        fall = np.log(np.hypot(before, 2 * _NOTHING)) - np.log(np.hypot(last, _NOTHING))
        # For an integrand that diverges, this leaves a sum that changes with the rule, which gets it refused.
        power = abs(fall) / PROBE_GAP
        rest = last * 2 / (power + _LEAST_POWER + abs(power - _LEAST_POWER))  # over the larger of the two
        return graph.node(WeightedSum(abscissae), graph.add((values, rest.node)))
