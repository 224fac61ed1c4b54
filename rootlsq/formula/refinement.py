"""Chooses how finely to integrate, by comparison with a finer rule."""

import math
from collections.abc import Iterable
from functools import cache

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.formula.graph import Graph, Node
from rootlsq.formula.program import Program, work
from rootlsq.formula.quadrature import SIZES, Fineness, WeightedSum

WANTED, ACCEPTED = 1e-7, 1e-5  # relative to the integral of |integrand|
ADVICE = "the integral does not converge. Split its range at each pole, jump or very narrow peak."
# Two coarse rules can agree by both missing a narrow peak, so the finer one is as fine as this much work allows.
QUICK, THOROUGH = 1e6, 3e7  # numbers computed, at about a nanosecond each
_MOST_POINTS = 2**20  # of nested rules together: 8 MB for each array
_KEPT_FREE = {1: 1, 2: 256, 3: 96}  # by depth of nesting: the points that each other level may still claim
_DOUBLE = 2  # steps of SIZES


def outermost(graph: Graph, outputs: Iterable[Node]) -> list[Node]:
    """The integrals that the outputs need and that lie in no other."""
    return [node for node, operation in _sums(graph, outputs) if operation.depth == 1 and operation.probe is None]


@np.errstate(all="ignore")
def finer(graph: Graph, integrals: list[Node], x: Floats, fineness: Fineness, effort: float) -> tuple[Fineness, Mask]:
    """A fineness, no less than this, for these integrals at each x; and (integrals, batch) where none will do."""
    rough = np.zeros((len(integrals), x.shape[1]), bool)
    kinds = {operation.over.kind: operation.depth for _, operation in _sums(graph, integrals)} if rough.size else {}
    for kind in sorted(kinds, reverse=True):  # inner ones first, so that outer ones see a smooth integrand
        others = {depth: _KEPT_FREE[max(kinds.values())] for depth in kinds.values() if depth != kinds[kind]}
        for other, depth in kinds.items():
            if depth in others:
                others[depth] = max(others[depth], SIZES[fineness[other]])
        fitting = sum(size * math.prod(others.values()) <= _MOST_POINTS for size in SIZES) - 1
        # The margin serves toys and scan points around x. Nested rules would pay for it several times over.
        finest, margin = max(fitting, _DOUBLE), 0 if others else _DOUBLE
        least = _with(fineness, kind, min(max(fineness[kind] - margin, 0), finest))
        level, rough = _level(graph, integrals, x, least, kind, finest, rough, effort)
        fineness = _with(fineness, kind, max(fineness[kind], min(level + margin, finest)))
    return fineness, rough


def _level(
    graph: Graph,
    integrals: list[Node],
    x: Floats,
    fineness: Fineness,
    kind: int,
    finest: int,
    rough: Mask,
    effort: float,
) -> tuple[int, Mask]:
    """The coarsest level of one kind that is accurate, from its present one up to the finest."""
    level = fineness[kind]
    sizes = [graph.node(graph.nodes[node][0], graph.apply(np.absolute, *graph.nodes[node][1])) for node in integrals]

    @cache
    def values(level: int) -> list[Floats]:
        return np.split(Program(graph, integrals + sizes, _with(fineness, kind, level))(x), 2)

    def error(level: int) -> Floats:
        best, scale = values(reference)
        return np.asarray(np.nan_to_num(abs(values(level)[0] - best) / abs(scale)))

    reference = min(level + _DOUBLE, finest)
    low, high = (work(graph, integrals, _with(fineness, kind, k)) * x.shape[1] for k in (0, _DOUBLE))
    while reference < finest and low + (high - low) * (SIZES[reference + 1] / SIZES[0] - 1) <= effort:
        reference += 1
    if level <= reference - _DOUBLE and not (error(level)[~rough] > WANTED).any():
        return level, rough
    while reference < finest and (error(reference - _DOUBLE)[~rough] > WANTED).any():
        reference = min(reference + _DOUBLE, finest)
    rough = rough | (error(reference - _DOUBLE) > ACCEPTED)
    while level < reference and (error(level)[~rough] > WANTED).any():
        level += 1
    return level, rough


def _with(fineness: Fineness, kind: int, level: int) -> Fineness:
    return (*fineness[:kind], level, *fineness[kind + 1 :])


def _sums(graph: Graph, outputs: Iterable[Node]) -> list[tuple[Node, WeightedSum]]:
    operations = ((node, graph.nodes[node][0]) for node in graph.needed(outputs))
    return [(node, operation) for node, operation in operations if isinstance(operation, WeightedSum)]
