"""Evaluating nodes of the graph for a batch of points."""

import math
import sys
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from itertools import accumulate, chain
from typing import Any

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.formula.graph import Graph, Node, Variable
from rootlsq.formula.levels import Levels, Step
from rootlsq.formula.quadrature import Abscissae, Fineness, WeightedSum

JITTER = 1e-9
_MOST_ALIVE = 2**19  # numbers at abscissae at any one time, so that they stay in the cache
_FEWEST_COLUMNS = 24  # NumPy is slow along a shorter last axis, so such a batch goes column by column
_MOST_KEPT = 2**22  # numbers at abscissae that no variable changes, and that are computed only once: 32 MB
_SMALL_BATCH = 192  # columns. Below, gathering the operands of many steps costs less than a call for each.
_MANY_STEPS = 150  # with fewer there is nothing to gain


def work(graph: Graph, outputs: Iterable[Node], fineness: Fineness) -> int:
    """How many numbers are computed for each column of x, with those at every abscissa of the integrals."""
    nodes = graph.needed(outputs)
    return len(nodes) + sum(_points(graph, nodes, fineness).values())


class Program:
    """A flat list of NumPy calls that takes x (variables, batch) to (outputs, batch)."""

    def __init__(self, graph: Graph, outputs: Sequence[Node], fineness: Fineness) -> None:
        nodes = graph.needed(outputs)
        slot = {node: index for index, node in enumerate(nodes)}
        operations = [graph.nodes[node][0] for node in nodes]
        self._outputs = [slot[node] for node in outputs]
        self._constants: list[Any] = [graph.value(node) for node in nodes]
        self._variables = [(i, op.index) for i, op in enumerate(operations) if isinstance(op, Variable)]
        self._columns = sys.maxsize  # that are evaluated at once
        self._inside: dict[int, int] = {}  # the slots inside integrals, with the number of their abscissae
        self._abscissae = 0
        if not any(isinstance(operation, Abscissae) for operation in operations):
            self._steps = _steps(graph, nodes, outputs, slot, fineness)
            return
        points = _points(graph, nodes, fineness)
        fixed = _fixed(graph, nodes, outputs, points)
        with np.errstate(all="ignore"):
            _run(_steps(graph, _one_by_one(graph, fixed, ()), fixed, slot, fineness), self._constants, None)
        self._steps = _steps(graph, _one_by_one(graph, outputs, fixed), outputs, slot, fineness)
        sizes = {slot[node]: size for node, size in points.items() if node not in fixed}
        self._inside = {slot[node]: size for node, size in points.items()}
        self._abscissae = sum(sizes.values())
        changes = [sizes.get(new, 0) - sum(sizes.get(old, 0) for old in used) for new, _, _, used in self._steps]
        columns = _MOST_ALIVE // max([1, *sizes.values(), *accumulate(changes)]) if self._steps else sys.maxsize
        self._columns = columns if columns >= _FEWEST_COLUMNS else 1

    @np.errstate(all="ignore")
    def __call__(self, x: Floats, jitter: np.random.Generator | None = None) -> Floats:
        """Evaluate. `jitter` magnifies rounding errors, to show which results are nothing else."""
        few = jitter is None and x.shape[1] < _SMALL_BATCH and len(self._steps) > _MANY_STEPS
        if few and self._abscissae * x.shape[1] < 4 * _MOST_ALIVE and len(self._steps) * x.shape[1] < _MOST_KEPT:
            return self._levels(x)
        result = np.empty((len(self._outputs), x.shape[1]))
        for first in range(0, x.shape[1], self._columns):
            columns, values = slice(first, first + self._columns), self._constants.copy()
            for slot, index in self._variables:
                values[slot] = x[index, columns]
            _run(self._steps, values, jitter)
            for row, slot in enumerate(self._outputs):
                result[row, columns] = values[slot]
        return result

    @cached_property
    def _levels(self) -> Levels:
        return Levels(self._steps, self._constants, self._variables, self._outputs, self._inside)


def _run(steps: list[Step], values: list[Any], jitter: np.random.Generator | None) -> None:
    for slot, operation, inputs, finished in steps:
        values[slot] = operation(*[values[i] for i in inputs])
        if jitter is not None:
            values[slot] = values[slot] * (1 + JITTER * jitter.standard_normal())
        for i in finished:
            values[i] = None


def _steps(
    graph: Graph, nodes: list[Node], outputs: Iterable[Node], slot: dict[Node, int], fineness: Fineness
) -> list[Step]:
    """Going backwards finds each value's last use. Freeing it there keeps the batch in cache."""
    steps, used = [], {slot[node] for node in outputs}
    for node in reversed(nodes):
        operation, operands = graph.nodes[node]
        if not isinstance(operation, float | Variable):
            if isinstance(operation, Abscissae | WeightedSum):
                operation = partial(operation, fineness)
            inputs = [slot[operand] for operand in operands]
            computed = {slot[operand] for operand in operands if graph.value(operand) is None}
            steps.append((slot[node], operation, inputs, computed - used))
            used.update(inputs)
    return steps[::-1]


def _points(graph: Graph, nodes: list[Node], fineness: Fineness) -> dict[Node, int]:
    """For the nodes inside integrals, at how many abscissae each has a value."""
    axes: dict[Node, set[Abscissae]] = {}
    for node in nodes:
        operation, operands = graph.nodes[node]
        own = {operation} if isinstance(operation, Abscissae) else set()
        own.update(*(axes[operand] for operand in operands if operand in axes))
        if own := own - {operation.over} if isinstance(operation, WeightedSum) else own:
            axes[node] = own
    return {node: math.prod(len(axis.rule(fineness)[0]) for axis in own) for node, own in axes.items()}


def _fixed(graph: Graph, nodes: list[Node], outputs: Sequence[Node], points: dict[Node, int]) -> dict[Node, None]:
    """The last nodes that no variable changes, such as a radiator or the phase space at a given energy."""
    changing: set[Node] = set()
    for node in nodes:
        operation, operands = graph.nodes[node]
        if isinstance(operation, Variable) or not changing.isdisjoint(operands):
            changing.add(node)
    used = chain(outputs, *(graph.nodes[node][1] for node in sorted(changing)))
    fixed = dict.fromkeys(node for node in used if node not in changing)
    if sum(points.get(node, 0) for node in fixed) > _MOST_KEPT:
        return {node: None for node in fixed if node not in points}
    return fixed


def _one_by_one(graph: Graph, outputs: Iterable[Node], known: Iterable[Node]) -> list[Node]:
    """The nodes in an order that finishes one integral before it starts the next, to save memory."""
    order, seen = [], set(known)
    pending = [(node, False) for node in outputs][::-1]
    while pending:
        node, is_ready = pending.pop()
        if is_ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            pending += [(node, True), *((operand, False) for operand in reversed(graph.nodes[node][1]))]
    return order
