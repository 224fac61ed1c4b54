"""The curves of a fit: a formula along its variable with its error band, and the data on the same axes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import listing
from rootlsq.fitter.minimum import Minimum
from rootlsq.formula.graph import ZERO, Node
from rootlsq.formula.namespace import OPEN
from rootlsq.formula.program import Program
from rootlsq.formula.refinement import QUICK, finer, outermost
from rootlsq.formula.vector_function import VectorFunction
from rootlsq.results.curves import Curve, CurvePoint
from rootlsq.results.estimates import Observable
from rootlsq.results.fit import FitResult
from rootlsq.results.record import Display

_FIRST_SAMPLES, _MOST_SAMPLES = 161, 2000
_HALVINGS = 12  # of the first spacing, to follow a narrow peak
_KINK = 1e-3  # of the figure's height: less than the width of a line


@dataclass(frozen=True)
class PointPlan:
    x: float
    low: float
    high: float
    height: Node  # from the datum, in row OPEN of x
    corrected: bool  # whether the datum is a mode's corrected yield, and not an observable


@dataclass(frozen=True)
class CurvePlan:
    """A curve as it is declared. Its nodes have the variable in row OPEN of x."""

    variable: str
    x_display: Display
    y_display: Display
    log: bool
    span: tuple[float, float]
    formula: Node
    components: Mapping[str, Node]
    component_displays: Mapping[str, Display]
    points: Mapping[str, PointPlan]


@np.errstate(all="ignore")
def curves_of(
    result: FitResult, minimum: Minimum, plans: Mapping[str, CurvePlan]
) -> tuple[dict[str, Curve], list[str]]:
    """The curves, and warnings: one that cannot be drawn whole never costs the fit."""
    curves, warnings = {}, []
    for name, plan in plans.items():
        x, rows, rough = _sampled(plan, minimum)
        data = {label: _datum(label, point, result, minimum) for label, point in plan.points.items()}
        points = {label: _point(plan.points[label], datum, minimum) for label, datum in data.items() if datum}
        axes = (plan.variable, plan.x_display, plan.y_display, plan.log)
        components = dict(zip(plan.components, rows[2:], strict=True))
        curves[name] = Curve(*axes, x, rows[0], rows[1], components, plan.component_displays, points)
        lost = [label for label, point in points.items() if not math.isfinite(point.value + point.minus + point.plus)]
        lost += [label for label, point in plan.points.items() if point.corrected and label not in points]
        warnings += [f"curves.{name}: the point {listing(lost)} has no finite value or error"] * bool(lost)
        warnings += [f"curves.{name}: an integral does not converge, which leaves a gap"] * rough
        warnings += [f"curves.{name}: the formula has no value in its range"] * bool(np.isnan(rows[0]).all() > rough)
    return curves, warnings


def _along(nodes: Sequence[Node], minimum: Minimum, opened: Floats) -> tuple[Floats, Floats, bool]:
    """The nodes' values and the first one's error for each value in row OPEN, and whether an integral failed."""
    model = minimum.model
    x = np.vstack([np.repeat(minimum.x, len(opened), axis=1), opened])
    fineness, rough = finer(model.graph, outermost(model.graph, nodes), x, model.panels, QUICK)
    slopes = VectorFunction(model.graph, nodes[:1], model.unknowns, fineness).expand(x)[0, :-1]
    values = Program(model.graph, nodes, fineness)(x)
    values[~np.isfinite(values) | rough.any(axis=0)] = np.nan
    return values, np.linalg.norm(minimum.root @ slopes, axis=0), bool(rough.any())


def _sampled(plan: CurvePlan, minimum: Minimum) -> tuple[Floats, Floats, bool]:
    """x; the curve, its error and its components; and whether an integral failed. Bends get more samples."""
    low, high = plan.span
    places = [point.x for point in plan.points.values() if low < point.x < high]
    new = np.unique([*np.linspace(low, high, _FIRST_SAMPLES), *places[:: 1 + len(places) // _MOST_SAMPLES]])
    x, rows, failed = np.zeros(0), np.zeros((2 + len(plan.components), 0)), False
    for _ in range(_HALVINGS):
        values, errors, rough = _along([plan.formula, *plan.components.values()], minimum, new)
        order = np.argsort(x := np.append(x, new))
        x, rows = x[order], np.hstack([rows, np.insert(values, 1, errors, axis=0)])[:, order]
        failed |= rough
        lines = np.log(np.delete(rows, 1, axis=0)) if plan.log else rows
        lines[~np.isfinite(lines)] = np.nan
        chords = lines[:, :-2] + (lines[:, 2:] - lines[:, :-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
        height = np.fmax.reduce(lines, axis=None) - np.fmin.reduce(lines, axis=None)
        bent = (abs(lines[:, 1:-1] - chords) > _KINK * height).any(axis=0)
        halved = np.append(bent, False) | np.append(False, bent) | np.diff(np.isnan(rows[0]))
        new = np.setdiff1d((x[:-1] + x[1:])[halved] / 2, x)
        if not 0 < len(new) <= _MOST_SAMPLES - len(x):
            break
    return x, rows, failed


def _datum(label: str, plan: PointPlan, result: FitResult, minimum: Minimum) -> tuple[Observable, Floats] | None:
    """What is measured and fitted, with the minus and plus error; None for one that is left out."""
    model = minimum.model
    if plan.corrected:
        if result.corrected_yields is None:
            return None
        measured, error = result.corrected_yields.values[label], result.corrected_yields.errors[label]
        values, errors, _ = _along([model.causes[model.modes.index(label)]], minimum, np.zeros(1))
        fitted, fitted_error = float(values[0, 0]), float(errors[0])
        room = error**2 - fitted_error**2
        pull = (measured - fitted) / math.sqrt(room) if room > 1e-9 * error**2 else math.nan
        return Observable(measured, error, fitted, fitted_error, pull), np.array([error, error])
    if label not in result.observables:
        return None
    observable, row, own = result.observables[label], model.observables.index(label), model.own_errors
    sides = np.full(2, observable.error)
    if row in own.asymmetric:  # the error of the result holds only the side that the fit is on
        rest = observable.error**2 - own.variances(minimum.point, minimum.sides)[row, 0]
        sides = np.sqrt(rest + minimum.point.causes[[own.minus[row], own.plus[row]], 0] ** 2)
    return observable, sides


def _point(plan: PointPlan, datum: tuple[Observable, Floats], minimum: Minimum) -> CurvePoint:
    """The errors go through the point's formula by its slope."""
    (observable, sides), graph = datum, minimum.model.graph
    slope = graph.gradients([plan.height], range(OPEN, OPEN + 1))[0].get(OPEN, ZERO)
    data = np.array([observable.measured, observable.fitted])
    (value, fitted), (factor, _) = _along([plan.height, slope], minimum, data)[0].tolist()
    minus, plus = (abs(factor) * (sides[::-1] if factor < 0 else sides)).tolist()
    pull = -observable.pull if factor < 0 else observable.pull
    return CurvePoint(plan.x, plan.low, plan.high, value, minus, plus, fitted, pull)
