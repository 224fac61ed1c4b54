"""Periodic parameters: values a period apart must be one point for every prediction and constraint."""

import math
from dataclasses import replace

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import InputError
from rootlsq.formula.graph import Node, Term
from rootlsq.model.model import Model

# Of a formula's swing over one period. It lets a period be written with five digits, as 6.2832.
MISMATCH = 1e-4


@np.errstate(all="ignore")
def periodic(model: Model) -> Model:
    """The model with each measurement of a phase taken modulo its period. A period that does not hold is refused."""
    for name, parameter in model.parameters.items():
        if parameter.period and not parameter.fixed:
            model = _checked(model, name, parameter.period)
    return model


def _checked(model: Model, name: str, period: float) -> Model:
    nodes, causes = [*model.causes, *model.conditions.values()], list(model.causes)
    x = _tour(model, name, period)
    turned = x.copy()
    turned[model.variables.index(name)] += period
    before, after = map(model.function(nodes), (x, turned))
    changes, swings = np.nan_to_num(after - before), np.ptp(np.nan_to_num(before), axis=1)
    measured_by = {int(model.design[[row]].indices[0]): row for row in range(len(model.yields), len(model.measured))}
    for index in np.flatnonzero(
        abs(changes).max(axis=1) > MISMATCH * swings + 1e-12 * abs(before).max(axis=1)
    ).tolist():
        if index not in measured_by or np.ptp(changes[index]) > MISMATCH * abs(changes[index, 0]):
            place = next((place for place, node in model.places.items() if node == nodes[index]), "a formula")
            raise InputError(
                f"parameters.{name}.period: {place} changes when '{name}' grows by {period:g}, so that is no period"
            )
        centre = float(model.measured[measured_by[index]])
        causes[index] = _nearest(model, causes[index], centre, abs(float(changes[index, 0])))
    return replace(model, causes=tuple(causes))


def _tour(model: Model, name: str, period: float, points: int = 7) -> Floats:
    """Points around one period, with the other unknowns off any zero that would hide the dependence."""
    x = np.repeat(model.start[:, None], points, axis=1)
    unknowns = x[: model.unknowns]
    unknowns += np.linspace(0.01, 0.02, model.unknowns)[:, None] * np.where(unknowns == 0, 1, unknowns)
    np.clip(unknowns, *model.bounds, out=unknowns)
    x[model.variables.index(name)] += period * np.arange(points) / points
    return x


def _nearest(model: Model, node: Node, centre: float, period: float) -> Node:
    """The node, moved by whole periods to lie beside `centre`."""
    angle = (Term(model.graph, node) - centre) * (math.tau / period)
    return int((centre + np.arctan2(np.sin(angle), np.cos(angle)) * (period / math.tau)).node)
