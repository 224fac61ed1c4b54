"""A vector of formulas with its Jacobian."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Sparse
from rootlsq.formula.graph import Graph, Node
from rootlsq.formula.program import JITTER, Program
from rootlsq.formula.quadrature import Fineness


class VectorFunction:
    """f(x) = mixing @ nodes(x), with derivatives by the first `unknowns` variables."""

    def __init__(
        self, graph: Graph, nodes: Sequence[Node], unknowns: int, fineness: Fineness, mixing: Sparse = None
    ) -> None:
        self._graph, self._nodes, self._unknowns, self._fineness = graph, nodes, unknowns, fineness
        self._mixing = sparse.eye_array(len(nodes), format="csr") if mixing is None else mixing
        self._values = Program(graph, nodes, fineness)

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

    @cached_property
    def _gradients(self) -> list[dict[int, Node]]:
        return self._graph.gradients(self._nodes, range(self._unknowns))

    @cached_property
    def _expansion(self) -> tuple[Program, Sparse]:
        pairs = zip(self._gradients, self._nodes, strict=True)
        return self._compiled([{**gradient, self._unknowns: node} for gradient, node in pairs], self._unknowns + 1)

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
        return Program(self._graph, list(distinct), self._fineness), scatter
