"""Chooses how finely to integrate, by comparison with the finest rule."""

from dataclasses import replace

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import InputError
from rootlsq.formula.program import Program
from rootlsq.formula.quadrature import MOST_PANELS, WeightedSum
from rootlsq.model.model import Model

WANTED, ACCEPTED = 1e-7, 1e-5  # relative to the integral of |integrand|


@np.errstate(all="ignore")
def refined(model: Model, x: Floats, *, final: bool = True) -> Model:
    """The model itself if its integrals are accurate at x, else one with more panels.

    Only a `final` x is refused for an integral that no rule can do, as the fit may leave a start behind.
    """
    if not model.integrals:
        return model
    graph, most = model.graph, MOST_PANELS[max(model.integrals.values())]
    outer = [node for node, depth in model.integrals.items() if depth == 1]
    magnitudes = [graph.node(WeightedSum(1), graph.apply(np.absolute, *graph.nodes[node][1])) for node in outer]
    finest, scale = np.split(Program(graph, outer + magnitudes, most)(x), 2)

    def error(panels: int) -> Floats:
        return np.asarray(np.nan_to_num(abs(Program(graph, outer, panels)(x) - finest) / scale).max(axis=1))

    if final and (rough := error(most // 2) > ACCEPTED).any():
        node = outer[int(np.argmax(rough))]
        place = next(place for place, formula in model.places.items() if node in graph.needed([formula]))
        raise InputError(
            f"{place}: the integral does not converge. Split its range at each pole, jump or very narrow peak."
        )
    panels = max(1, model.panels // 2)
    while panels < most and (error(panels) > WANTED).any():
        panels *= 2
    panels = min(2 * panels, most)  # a margin for the toys and scan points around x
    return model if panels <= model.panels else replace(model, panels=panels)
