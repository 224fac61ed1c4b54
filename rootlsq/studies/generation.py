"""Simulated data sets. Each cause fluctuates by itself, so that pulls can expose a wrong V."""

import numpy as np
from scipy import special

from rootlsq.arrays import Floats
from rootlsq.fitter.truth import consistent
from rootlsq.model.covariance import Point
from rootlsq.model.model import MUCH_WORK, Model


def blocks_per_chunk(model: Model) -> int:
    """A chunk is one task for a worker. Hundreds of yields make short blocks, and the recorded step needs more."""
    return 64 if 4 <= model.batch_size < 24 and model.work < MUCH_WORK else 16


def stream(seed: int, block: int) -> np.random.Generator:
    """The random numbers of one block of `model.batch_size` toys, whoever runs it and whenever."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(block,))))


def simulated(model: Model, truth: Floats, seed: int, blocks: range) -> tuple[Floats, Floats, Floats]:
    """The truths of some blocks of toys, their data, and the data less what the truths expect."""
    is_smeared, size = any(parameter.spread for parameter in model.parameters.values()), model.batch_size
    point = None
    truths, y, deviations = (np.empty((rows, len(blocks) * size)) for rows in (len(truth), *[len(model.measured)] * 2))
    for place, block in enumerate(blocks):
        random, toys = stream(seed, block), slice(place * size, (place + 1) * size)
        truths[:, toys] = x = smeared_truth(model, truth, random) if is_smeared else truth
        point = model.point(x) if is_smeared or point is None else point
        y[:, toys] = data = fluctuated(model, point, random, size)
        np.subtract(data, point.expected, out=deviations[:, toys])
    return truths, y, deviations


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
    return x if possible.all() else np.where(possible, x, np.nan)


def observe(model: Model, x: Floats, random: np.random.Generator) -> Floats:
    """Data for each column of true values."""
    return fluctuated(model, model.point(x), random, x.shape[1])


@np.errstate(all="ignore")
def fluctuated(model: Model, point: Point, random: np.random.Generator, toys: int) -> Floats:
    """The systematics shift what is expected, then it is counted. A point of one column serves all toys."""
    shifted = np.broadcast_to(point.expected, (len(point.expected), toys))
    for term in model.systematics:
        shifted = shifted + term.draw(random, point, toys)
    return model.own_errors.draw(random, point, shifted)
