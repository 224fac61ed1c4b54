"""Evaluating nodes of the graph, and their derivatives, for a batch of points."""

from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Sparse
from rootlsq.formula.graph import Graph, Node, Variable
from rootlsq.formula.quadrature import POINTS_PER_PANEL, Abscissae, Fineness, WeightedSum

JITTER = 1e-9


def work(graph: Graph, outputs: Iterable[Node], panels: Fineness) -> int:
    """How many numbers are computed for each column of x, with those at every abscissa of the integrals."""
    operations = [graph.nodes[node][0] for node in graph.needed(outputs)]
    depth = max((operation.depth for operation in operations if isinstance(operation, WeightedSum)), default=0)
    return int(len(operations) * (POINTS_PER_PANEL * panels) ** depth)


class Program:
    """A flat list of NumPy calls that takes x (variables, batch) to (outputs, batch)."""

    def __init__(self, graph: Graph, outputs: Sequence[Node], panels: Fineness) -> None:
        nodes = graph.needed(outputs)
        slot = {node: index for index, node in enumerate(nodes)}
        self._outputs = [slot[node] for node in outputs]
        self._constants = [graph.value(node) for node in nodes]
        self._variables: list[tuple[int, int]] = []
        self._steps: list[tuple[int, Any, list[int], set[int]]] = []
        # Going backwards finds each value's last use. Freeing it there keeps the batch in cache.
        used = set(self._outputs)
        for node in reversed(nodes):
            operation, operands = graph.nodes[node]
            if isinstance(operation, Variable):
                self._variables.append((slot[node], operation.index))
            elif not isinstance(operation, float):
                if isinstance(operation, Abscissae | WeightedSum):
                    operation = partial(operation, panels)
                inputs = [slot[operand] for operand in operands]
                self._steps.append((slot[node], operation, inputs, set(inputs) - used))
                used.update(inputs)
        self._steps.reverse()

    @np.errstate(all="ignore")
    def __call__(self, x: Floats, jitter: np.random.Generator | None = None) -> Floats:
        """Evaluate. `jitter` magnifies rounding errors, to show which results are nothing else."""
        values: list[Any] = self._constants.copy()
        for slot, index in self._variables:
            values[slot] = x[index]
        for slot, operation, inputs, finished in self._steps:
            values[slot] = operation(*[values[i] for i in inputs])
            if jitter is not None:
                values[slot] = values[slot] * (1 + JITTER * jitter.standard_normal())
            for i in finished:
                values[i] = None
        result = np.empty((len(self._outputs), x.shape[1]))
        for row, slot in enumerate(self._outputs):
            result[row] = values[slot]
        return result


class VectorFunction:
    """f(x) = mixing @ nodes(x), with derivatives by the first `unknowns` variables."""

    def __init__(
        self, graph: Graph, nodes: Sequence[Node], unknowns: int, panels: Fineness, mixing: Sparse = None
    ) -> None:
        self._graph, self._nodes, self._unknowns, self._panels = graph, nodes, unknowns, panels
        self._mixing = sparse.eye_array(len(nodes), format="csr") if mixing is None else mixing
        self._values = Program(graph, nodes, panels)

    def __len__(self) -> int:
        return int(self._mixing.shape[0])

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(self._mixing @ self._values(x))

    def expand(self, x: Floats, jitter: np.random.Generator | None = None) -> Floats:
        """(rows, unknowns + 1, batch): the Jacobian, with the value as its last column."""
        program, scatter = self._expansion
        return np.asarray(scatter @ program(x, jitter)).reshape(len(self), self._unknowns + 1, x.shape[1])

    def significant_jacobian(self, x: Floats) -> Floats:
        """The Jacobian, with 0 for derivatives that are only the rounding left by a cancellation."""
        exact = self.expand(x)[:, :-1]
        with np.errstate(all="ignore"):
            noise = abs(self.expand(x, np.random.default_rng(0))[:, :-1] - exact) / JITTER
            return np.where(abs(exact) < 1e-13 * noise, 0.0, exact)

    def second_derivatives(self, x: Floats) -> Floats:
        """(rows, unknowns, batch): by each unknown twice."""
        program, scatter = self._second
        return np.asarray(scatter @ program(x)).reshape(len(self), self._unknowns, x.shape[1])

    @cached_property
    def _gradients(self) -> list[dict[int, Node]]:
        return self._graph.gradients(self._nodes, range(self._unknowns))

    @cached_property
    def _expansion(self) -> tuple[Program, Sparse]:
        pairs = zip(self._gradients, self._nodes, strict=True)
        return self._compiled([{**gradient, self._unknowns: node} for gradient, node in pairs], self._unknowns + 1)

    @cached_property
    def _second(self) -> tuple[Program, Sparse]:
        table: list[dict[int, Node]] = [{} for _ in self._nodes]
        for unknown in range(self._unknowns):
            slopes = {row: gradient[unknown] for row, gradient in enumerate(self._gradients) if unknown in gradient}
            again = self._graph.gradients(list(slopes.values()), range(unknown, unknown + 1))
            for row, gradient in zip(slopes, again, strict=True):
                table[row].update(gradient)
        return self._compiled(table, self._unknowns)

    def _compiled(self, table: list[dict[int, Node]], width: int) -> tuple[Program, Sparse]:
        """A program for a sparse table of nodes, and one product that mixes its rows and fills the dense matrix."""
        distinct: dict[Node, int] = {}
        rows: list[int] = []
        columns: list[int] = []
        outputs: list[int] = []
        for row, entries in enumerate(table):
            rows += [row] * len(entries)
            columns += entries.keys()
            outputs += [distinct.setdefault(node, len(distinct)) for node in entries.values()]
        mixed = self._mixing.tocsc()[:, np.array(rows, np.intp)].tocoo()
        entry = mixed.col
        places = (
            mixed.row.astype(int) * width + np.array(columns, np.intp)[entry],
            np.array(outputs, np.intp)[entry],
        )
        scatter = sparse.csr_array((mixed.data, places), shape=(len(self) * width, len(distinct)))
        return Program(self._graph, list(distinct), self._panels), scatter
