"""Chooses how finely to integrate, by comparison with the finest rule."""

from dataclasses import replace

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.errors import InputError
from rootlsq.formula.graph import Node
from rootlsq.formula.program import Program
from rootlsq.formula.quadrature import MOST_PANELS, WeightedSum
from rootlsq.model.model import Model

WANTED, ACCEPTED = 1e-7, 1e-5  # relative to the integral of |integrand|


@np.errstate(all="ignore")
def refined(model: Model, x: Floats) -> tuple[Model, Mask]:
    """The model itself if its integrals are accurate at each x, else one with more panels.

    The mask, (outermost integrals, batch), marks those that no rule can do.
    """
    if not model.integrals:
        return model, np.zeros((0, x.shape[1]), bool)
    graph, most, outer = model.graph, MOST_PANELS[max(model.integrals.values())], _outermost(model)

    def integrate(nodes: list[Node], panels: int) -> Floats:
        program = Program(graph, nodes, panels)
        return np.hstack([program(part) for part in np.split(x, range(4, x.shape[1], 4), axis=1)])  # for memory

    magnitudes = [graph.node(WeightedSum(1), graph.apply(np.absolute, *graph.nodes[node][1])) for node in outer]
    finest, scale = np.split(integrate(outer + magnitudes, most), 2)

    def error(panels: int) -> Floats:
        return np.asarray(np.nan_to_num(abs(integrate(outer, panels) - finest) / scale))

    rough, panels = error(most // 2) > ACCEPTED, max(1, model.panels // 2)
    while panels < most and (error(panels)[~rough] > WANTED).any():
        panels *= 2
    panels = min(2 * panels, most)  # a margin for the toys and scan points around x
    return model if panels <= model.panels else replace(model, panels=panels), rough


def accurate(model: Model, x: Floats) -> Model:
    """As `refined`, but an integral that no rule can do is refused."""
    model, rough = refined(model, x)
    if rough.any():
        node = _outermost(model)[int(np.argmax(rough.any(axis=1)))]
        place = next(place for place, formula in model.places.items() if node in model.graph.needed([formula]))
        raise InputError(
            f"{place}: the integral does not converge. Split its range at each pole, jump or very narrow peak."
        )
    return model


def _outermost(model: Model) -> list[Node]:
    return [node for node, depth in model.integrals.items() if depth == 1]
