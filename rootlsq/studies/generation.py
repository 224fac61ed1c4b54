"""Simulated data sets. Each cause fluctuates by itself, so that pulls can expose a wrong V."""

import numpy as np
from scipy import special

from rootlsq.arrays import Floats
from rootlsq.fitter.truth import consistent
from rootlsq.model.model import Model

BLOCKS_PER_CHUNK = 16  # a chunk is one task for a worker


def stream(seed: int, block: int) -> np.random.Generator:
    """The random numbers of one block of `model.batch_size` toys, whoever runs it and whenever."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(block,))))


def smeared_truth(model: Model, truth: Floats, random: np.random.Generator) -> Floats:
    """A block's truths, each parameter smeared by its spread within its bounds; NaN if that fails."""
    x = np.repeat(truth, model.batch_size, axis=1)
    smeared = {name: parameter for name, parameter in model.parameters.items() if parameter.spread}
    for name, parameter in smeared.items():
        row = x[model.variables.index(name)]
        if np.isinf([parameter.min, parameter.max]).all():
            row += parameter.spread * random.standard_normal(len(row))
        else:
            low, high = special.ndtr((np.array([parameter.min, parameter.max]) - row[0]) / parameter.spread)
            row += parameter.spread * special.ndtri(random.uniform(low, high, len(row)))
    if not smeared:
        return x
    x, possible = consistent(model, x)
    return np.where(possible, x, np.nan)


@np.errstate(all="ignore")
def observe(model: Model, x: Floats, random: np.random.Generator) -> Floats:
    """Data for each column of true values: the systematics shift what is expected, then it is counted."""
    point = model.point(x)
    shifted = point.expected.copy()
    for term in model.systematics:
        shifted += term.draw(random, point)
    return model.own_errors.draw(random, point, shifted)
