"""The formulas of a model on a tape."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rootlsq.fitter.recorded.tape import EXACT, Tape, Value, apply
from rootlsq.formula.graph import Graph, Node, Variable, total

_ARITHMETIC = {*EXACT, total}


class Formulas:
    """Their arithmetic is recorded. Any other node, as a sine, an integral or a black box, is a further input.

    The tape's first inputs are x. Those of the `outside` nodes begin at the row `first`.
    """

    def __init__(self, graph: Graph, tape: Tape, first: int) -> None:
        self._graph, self._tape, self._first = graph, tape, first
        self._values: dict[Node, Value] = {}
        self.outside: list[Node] = []

    def values(self, outputs: Sequence[Node]) -> list[Value]:
        nodes, needed = self._graph.nodes, set(outputs) - self._values.keys()
        pending = list(needed)
        while pending:
            operation, operands = nodes[pending.pop()]
            if operation in _ARITHMETIC:
                pending += (new := {node for node in operands if node not in needed and node not in self._values})
                needed |= new
        for node in sorted(needed):
            self._values[node] = self._value(node, *nodes[node])
        return [self._values[node] for node in outputs]

    def slopes(self, outputs: Sequence[Node], unknowns: int) -> list[dict[int, Value]]:
        """For each output, its derivatives by the unknowns that it depends on."""
        gradients = self._graph.gradients(outputs, range(unknowns))
        return [dict(zip(gradient, self.values(list(gradient.values())), strict=True)) for gradient in gradients]

    def _value(self, node: Node, operation: Any, operands: tuple[Node, ...]) -> Value:
        if isinstance(operation, float):
            return operation
        if isinstance(operation, Variable):
            return self._tape.input(operation.index)
        if operation is total:
            return total(*(self._values[operand] for operand in operands))
        if isinstance(operation, np.ufunc) and operation in _ARITHMETIC:
            return apply(operation, *(self._values[operand] for operand in operands))
        self.outside.append(node)
        return self._tape.input(self._first + len(self.outside) - 1)
