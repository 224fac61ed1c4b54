"""A vector of formulas with its Jacobian."""

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Mask, Matrices, Sparse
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

    def rows(self, kept: Mask) -> "VectorFunction":
        """Some of its rows, which are not differentiated and compiled again."""
        part, (program, mixing, _), (_, rows, columns) = copy.copy(self), self._entries, self._places
        inside = np.flatnonzero(kept[rows])
        places = (np.cumsum(kept) - 1)[rows[inside]] * (self._unknowns + 1) + columns[inside]
        vars(part).update(_mixing=self._mixing[np.flatnonzero(kept)], _entries=(program, mixing[inside], places))
        for outdated in ("_places", "_scatter"):
            vars(part).pop(outdated, None)
        return part

    def expand(self, x: Floats) -> Floats:
        """(rows, unknowns + 1, batch): the Jacobian, with the value as its last column."""
        return np.asarray(self._scatter @ self._entries[0](x)).reshape(len(self), self._unknowns + 1, x.shape[1])

    def expand_sparse(self, x: Floats) -> tuple[Floats, Matrices]:
        """The values, and a sparse Jacobian for each column of x."""
        program, mixing, _ = self._entries
        entries, (is_value, rows, columns) = mixing @ program(x), self._places
        values, slopes = np.zeros((len(self), x.shape[1])), np.ascontiguousarray(entries[~is_value].T)
        values[rows[is_value]] = entries[is_value]
        pattern = columns[~is_value], np.searchsorted(rows[~is_value], np.arange(len(self) + 1))
        jacobians = (sparse.csr_array((own, *pattern), (len(self), self._unknowns), copy=True) for own in slopes)
        return values, np.fromiter(jacobians, object)

    def jacobian(self, x: Floats) -> Sparse:
        """At a single x, without the entries that are 0 there."""
        jacobian = self.expand_sparse(x)[1][0]
        jacobian.eliminate_zeros()
        return jacobian

    def follows(self, x: Floats) -> Mask:
        """The unknowns that have a derivative which is more than the rounding left by a cancellation."""
        (program, mixing, _), columns = self._entries, self._places[2]
        exact = mixing @ program(x)
        with np.errstate(all="ignore"):
            noise = abs(mixing @ program(x, np.random.default_rng(0)) - exact) / JITTER
            significant = ((exact != 0) & ~(abs(exact) < 1e-13 * noise)).any(axis=1)
        return np.isin(np.arange(self._unknowns), columns[significant])

    @property
    def derivatives(self) -> list[Node]:
        return [node for gradient in self._gradients for node in gradient.values()]

    @property
    def density(self) -> float:
        """The share of the Jacobian's entries that are not always 0."""
        return float((~self._places[0]).sum() / max(len(self) * self._unknowns, 1))

    @cached_property
    def _gradients(self) -> list[dict[int, Node]]:
        return self._graph.gradients(self._nodes, range(self._unknowns))

    @cached_property
    def _entries(self) -> tuple[Program, Sparse, Ints]:
        """A program for the nodes and derivatives, what mixes those into entries of `expand`, and their places."""
        distinct: dict[Node, int] = {}
        rows: list[int] = []
        columns: list[int] = []
        outputs: list[int] = []
        for row, (gradient, node) in enumerate(zip(self._gradients, self._nodes, strict=True)):
            entries = {**gradient, self._unknowns: node}
            rows += [row] * len(entries)
            columns += entries.keys()
            outputs += [distinct.setdefault(node, len(distinct)) for node in entries.values()]
        mixed = self._mixing.tocsc()[:, np.array(rows, np.intp)].tocoo()
        places = mixed.row.astype(int) * (self._unknowns + 1) + np.array(columns, np.intp)[mixed.col]
        places, entry = np.unique(places, return_inverse=True)
        mixing = sparse.csr_array(
            (mixed.data, (entry, np.array(outputs, np.intp)[mixed.col])), (len(places), len(distinct))
        )
        return Program(self._graph, list(distinct), self._fineness), mixing, places

    @cached_property
    def _places(self) -> tuple[Mask, Ints, Ints]:
        """For each entry, whether it is a value, its row and its column."""
        rows, columns = np.divmod(self._entries[2], self._unknowns + 1)
        return columns == self._unknowns, rows, columns

    @cached_property
    def _scatter(self) -> Sparse:
        """One product that mixes the entries and fills the dense matrix."""
        _, mixing, places = self._entries
        entries, shape = mixing.tocoo(), (len(self) * (self._unknowns + 1), mixing.shape[1])
        return sparse.csr_array((entries.data, (places[entries.row], entries.col)), shape)
