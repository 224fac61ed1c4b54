"""Periodic parameters: values a period apart must be one point for every prediction and constraint."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.errors import InputError
from rootlsq.formula.blackbox import BlackBox
from rootlsq.formula.graph import Node, Term, Variable, total
from rootlsq.model.model import Model

# Of a formula's swing over one period. It lets a period be written with five digits, as 6.2832.
MISMATCH = 1e-4
TURNS = (math.tau, 360.0)
MOST_TRIED = 100  # parameters
_ADDING = (total, np.add, np.subtract, np.negative)
_ANGULAR = (np.sin, np.cos, np.tan)


@np.errstate(all="ignore")
def periodic(model: Model) -> Model:
    """The model with each measurement of a phase taken modulo its period. A period that does not hold is refused."""
    for name, parameter in model.parameters.items():
        if parameter.period and not parameter.fixed:
            model = _checked(model, name, parameter.period)
    return model


def periods_of(model: Model, noticed: bool) -> Floats:
    """Those that are declared, and if wanted those of a whole turn that the predictions are `noticed` to have."""
    periods, graph = model.periods.copy(), model.graph
    nodes = graph.needed([*model.causes, *model.conditions.values()]) if noticed else []
    turning = [node for node in nodes if graph.nodes[node][0] in _ANGULAR or isinstance(graph.nodes[node][0], BlackBox)]
    for row in [row for row in model.unknowns_in(turning) if row < len(model.free) and not periods[row]][:MOST_TRIED]:
        periods[row] = next((turn for turn in TURNS if not _changes(model, model.variables[row], turn)[1].any()), 0.0)
    return periods


def period_of_formula(model: Model, node: Node) -> float:
    """That of a phase, such as atan2(y, x) in degrees or the difference of two periodic parameters; else 0."""
    graph, periods = model.graph, dict[Node, float]()  # of the nodes that are phases
    for part in graph.needed([node]):
        operation, operands = graph.nodes[part]
        factors = [graph.value(operand) for operand in operands]
        phases = [
            periods.get(operand, 0.0) for operand, factor in zip(operands, factors, strict=True) if factor is None
        ]
        if operation is np.arctan2:
            periods[part] = math.tau
        elif isinstance(operation, Variable) and 0 <= operation.index < model.unknowns:
            periods[part] = float(model.periods[operation.index])
        elif operation in _ADDING and phases and math.isclose(min(phases), max(phases)):
            periods[part] = phases[0]
        elif operation is np.multiply and len(phases) == 1:
            periods[part] = phases[0] * abs(factors[0] or factors[1] or 0.0)
        elif operation is np.divide and factors[1] and phases:
            periods[part] = phases[0] / abs(factors[1])
    return periods.get(node, 0.0)


def centred(model: Model, names: Iterable[str], x: Floats) -> Model:
    """The model in which those of these definitions that are phases have their seam opposite to their value at x."""
    turned = {}
    for name in set(names).intersection(model.definitions):
        if period := period_of_formula(model, node := model.definitions[name]):
            turned[name] = _nearest(model, node, float(model.function([node])(x)[0, 0]), period)
    return model.varied(definitions={**model.definitions, **turned}) if turned else model


def turned_towards(x: Floats, centre: Floats, periods: Floats) -> Floats:
    """x with each periodic unknown within half a period of the centre."""
    rows, turned = np.flatnonzero(periods), x.copy()
    turned[rows] -= periods[rows, None] * np.round((x[rows] - centre[rows]) / periods[rows, None])
    return turned


@np.errstate(all="ignore")
def _changes(model: Model, name: str, period: float) -> tuple[Floats, Mask]:
    """How each cause and each constraint changes over a period, at several points, and which do so notably."""
    x = _tour(model, name, period)
    turned = x.copy()
    turned[model.variables.index(name)] += period
    before, after = (np.concatenate([model.point(p).causes, model.constraints(p)]) for p in (x, turned))
    before, changes = np.nan_to_num(before), np.nan_to_num(after - before)
    return changes, abs(changes).max(axis=1) > MISMATCH * np.ptp(before, axis=1) + 1e-12 * abs(before).max(axis=1)


def _checked(model: Model, name: str, period: float) -> Model:
    nodes, causes = [*model.causes, *model.conditions.values()], list(model.causes)
    changes, notable = _changes(model, name, period)
    measured_by = {int(model.design[[row]].indices[0]): row for row in range(len(model.yields), len(model.measured))}
    for index in np.flatnonzero(notable).tolist():
        if index not in measured_by or np.ptp(changes[index]) > MISMATCH * abs(changes[index, 0]):
            place = next((place for place, node in model.places.items() if node == nodes[index]), "a formula")
            raise InputError(
                f"parameters.{name}.period: {place} changes when '{name}' grows by {period:g}, so that is no period"
            )
        centre = float(model.measured[measured_by[index]])
        causes[index] = _nearest(model, causes[index], centre, abs(float(changes[index, 0])))
    return replace(model, causes=tuple(causes))


def _tour(model: Model, name: str, period: float, points: int = 7) -> Floats:
    """Points around one period."""
    x = np.repeat(model.near(model.start[:, None]), points, axis=1)
    x[model.variables.index(name)] += period * np.arange(points) / points
    return x


def _nearest(model: Model, node: Node, centre: float, period: float) -> Node:
    """The node, moved by whole periods to lie beside `centre`."""
    angle = (Term(model.graph, node) - centre) * (math.tau / period)
    return int((centre + np.arctan2(np.sin(angle), np.cos(angle)) * (period / math.tau)).node)
