"""Makes the integrals of a model accurate where it is used."""

from dataclasses import replace

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.errors import InputError
from rootlsq.formula.refinement import ADVICE, QUICK, THOROUGH, finer, outermost
from rootlsq.model.model import Model


def refined(model: Model, x: Floats, effort: float = QUICK) -> tuple[Model, Mask]:
    """The model itself if its integrals are accurate at each x, else one with finer rules.

    The mask, (outermost integrals, batch), marks those that no rule can do.
    """
    if not model.integrals:
        return model, np.zeros((0, x.shape[1]), bool)
    fineness, rough = finer(model.graph, outermost(model.graph, model.integrals), x, model.panels, effort)
    return model if fineness == model.panels else replace(model, panels=fineness), rough


def accurate(model: Model, x: Floats) -> Model:
    """As `refined`, but it looks harder for narrow peaks, and an integral that no rule can do is refused."""
    model, rough = refined(model, x, THOROUGH)
    if rough.any():
        node = outermost(model.graph, model.integrals)[int(np.argmax(rough.any(axis=1)))]
        place = next(place for place, formula in model.places.items() if node in model.graph.needed([formula]))
        raise InputError(f"{place}: {ADVICE}")
    return model
