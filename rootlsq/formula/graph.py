"""All formulas of an analysis as one graph of operations, with their exact derivatives.

A node is an index, and comes after its operands. Equal subexpressions are one node, so a
definition is evaluated and differentiated once however often it is used. Nothing recurses.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from rootlsq.errors import InputError
from rootlsq.formula.blackbox import BlackBox
from rootlsq.formula.quadrature import WeightedSum

MAX_NODES = 3_000_000

Node: TypeAlias = int
ZERO, ONE = 0, 1


@dataclass(frozen=True, slots=True)
class Variable:
    index: int


def total(*terms: Any) -> Any:
    return sum(terms[1:], terms[0])


def times_log(factor: Any, value: Any) -> Any:
    return np.where(factor == 0, 0.0, factor * np.log(value))


class Graph:
    """A growing set of nodes. An operation is a float, a Variable, a part of an integral or a function."""

    def __init__(self) -> None:
        self.nodes: list[tuple[Any, tuple[Node, ...]]] = []
        self._known: dict[tuple[Hashable, tuple[Node, ...]], Node] = {}
        self.node(0.0)
        self.node(1.0)

    def node(self, operation: Hashable, *operands: Node) -> Node:
        """The node for exactly this operation, without simplifying it."""
        key = (operation, operands)
        node = self._known.setdefault(key, len(self.nodes))
        if node == len(self.nodes):
            if node >= MAX_NODES:
                raise InputError(f"the formulas and their derivatives pass the limit of {MAX_NODES:,} operations")
            self.nodes.append(key)
        return node

    def value(self, node: Node) -> float | None:
        """The value of a constant node, or None."""
        operation = self.nodes[node][0]
        return operation if isinstance(operation, float) else None

    def apply(self, function: Callable[..., Any], *operands: Node) -> Node:
        """The node for a function of nodes, with constants folded."""
        if all(self.value(operand) is not None for operand in operands):
            with np.errstate(all="ignore"):
                return self.node(float(function(*map(self.value, operands))))
        first, last = operands[0], operands[-1]
        if function is np.multiply:
            return self.times(first, last)
        if function in (np.divide, np.power) and last == ONE:
            return first
        if function is np.divide and first == ZERO:
            return ZERO
        if function is np.power and last == ZERO:
            return ONE
        if function is np.power and self.value(last) == 2:
            return self.times(first, first)
        if function is np.power and self.nodes[first][0] is np.hypot:
            return self.apply(np.power, self.times(first, first), self.times(self.node(0.5), last))
        return self.node(function, *operands)

    def times(self, left: Node, right: Node) -> Node:
        left, right = sorted((left, right))
        if left in (ZERO, ONE):
            return right if left == ONE else ZERO
        if left == right and self.nodes[left][0] is np.hypot:  # |z|^2 has a derivative at 0, where |z| has none
            return self.add(self.times(part, part) for part in self.nodes[left][1])
        factor, other = self.value(left), self.value(right)
        return self.node(np.multiply, left, right) if factor is None or other is None else self.node(factor * other)

    def add(self, terms: Iterable[Node]) -> Node:
        terms = [term for term in terms if term != ZERO]
        if len(terms) < 2:
            return terms[0] if terms else ZERO
        return self.apply(total, *terms)

    def minus(self, left: Node, right: Node) -> Node:
        return self.add((left, self.apply(np.negative, right)))

    def needed(self, outputs: Iterable[Node]) -> list[Node]:
        """The nodes that the outputs depend on, themselves included, operands first."""
        seen = set(outputs)
        pending = list(seen)
        while pending:
            for operand in self.nodes[pending.pop()][1]:
                if operand not in seen:
                    seen.add(operand)
                    pending.append(operand)
        return sorted(seen)

    def substituted(self, output: Node, replacements: Mapping[Node, Node]) -> Node:
        """The output with some of the nodes that it depends on replaced."""
        new = dict(replacements)
        for node in self.needed([output]):
            operation, operands = self.nodes[node]
            if node not in new and not new.keys().isdisjoint(operands):
                build = self.node if isinstance(operation, WeightedSum) else self.apply
                new[node] = build(operation, *(new.get(operand, operand) for operand in operands))
        return new.get(output, output)

    def gradients(self, outputs: Sequence[Node], variables: range) -> list[dict[int, Node]]:
        """For each output, its derivatives by those of the `variables` that it depends on."""
        gradient: dict[Node, dict[int, Node]] = {}
        for node in self.needed(outputs):
            operation, operands = self.nodes[node]
            terms: dict[int, list[Node]] = defaultdict(list)
            if isinstance(operation, Variable) and operation.index in variables:
                terms[operation.index].append(ONE)
            for position, operand in enumerate(operands):
                if isinstance(operation, WeightedSum):
                    terms.update({v: [self.node(operation, d)] for v, d in gradient[operand].items()})
                elif gradient[operand]:
                    outer = self._partial(node, position)
                    for variable, inner in gradient[operand].items():
                        terms[variable].append(self.times(outer, inner))
            gradient[node] = {v: d for v, parts in terms.items() if (d := self.add(parts)) != ZERO}
        return [gradient[output] for output in outputs]

    def _partial(self, node: Node, position: int) -> Node:
        """The derivative of a node by one of its operands."""
        operation, operands = self.nodes[node]
        if operation is total:
            return ONE
        if operation is np.multiply:
            return operands[1 - position]
        if isinstance(operation, BlackBox):
            return self.node(operation.derivative(position), *operands)
        result, *terms = (Term(self, n) for n in (node, *operands))
        return Term(self, node).wrap(PARTIALS[operation][position](result, *terms))


class Term(np.lib.mixins.NDArrayOperatorsMixin):
    """A node that takes part in Python arithmetic, for writing rules such as those below."""

    def __init__(self, graph: Graph, node: Node) -> None:
        self.graph, self.node = graph, node

    def wrap(self, value: Any) -> Node:
        return value.node if isinstance(value, Term) else self.graph.node(float(value))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "Term":
        return Term(self.graph, self.graph.apply(ufunc, *map(self.wrap, inputs)))


def _power_by_exponent(result: Term, base: Term, _: Term) -> Term:
    return Term(result.graph, result.graph.apply(times_log, result.node, base.node))


def _sign(_: Term, x: Term) -> Term:
    # 1 at 0, so that a fit can start on the kink.
    return Term(x.graph, x.graph.apply(np.copysign, ONE, x.node))


# For each operand, the derivative as a function of the result f and the operands.
PARTIALS: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda f, a, b: 1, lambda f, a, b: 1),
    np.subtract: (lambda f, a, b: 1, lambda f, a, b: -1),
    np.multiply: (lambda f, a, b: b, lambda f, a, b: a),
    np.divide: (lambda f, a, b: 1 / b, lambda f, a, b: -f / b),
    np.power: (lambda f, a, b: b * a ** (b - 1), _power_by_exponent),
    np.arctan2: (lambda f, y, x: x / (x * x + y * y), lambda f, y, x: -y / (x * x + y * y)),
    np.hypot: (lambda f, a, b: a / f, lambda f, a, b: b / f),
    np.negative: (lambda f, x: -1,),
    np.positive: (lambda f, x: 1,),
    np.square: (lambda f, x: 2 * x,),
    np.sqrt: (lambda f, x: 0.5 / f,),
    np.exp: (lambda f, x: f,),
    np.log: (lambda f, x: 1 / x,),
    np.log10: (lambda f, x: 1 / (x * np.log(10)),),
    np.sin: (lambda f, x: np.cos(x),),
    np.cos: (lambda f, x: -np.sin(x),),
    np.tan: (lambda f, x: 1 + f * f,),
    np.arcsin: (lambda f, x: 1 / np.sqrt(1 - x * x),),
    np.arccos: (lambda f, x: -1 / np.sqrt(1 - x * x),),
    np.arctan: (lambda f, x: 1 / (1 + x * x),),
    np.sinh: (lambda f, x: np.cosh(x),),
    np.cosh: (lambda f, x: np.sinh(x),),
    np.tanh: (lambda f, x: 1 / np.cosh(x) ** 2,),
    np.absolute: (_sign,),
    np.copysign: (lambda f, a, b: _sign(f, a) * _sign(f, b), lambda f, a, b: 0),
    times_log: (lambda f, a, b: np.log(b), lambda f, a, b: a / b),
}
