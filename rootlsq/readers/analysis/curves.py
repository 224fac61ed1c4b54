"""The [curves] section: what a figure of a line shape or a form factor shows."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from rootlsq.errors import located, suggestion
from rootlsq.fitter.curves import CurvePlan, PointPlan
from rootlsq.formula.graph import Node, Variable
from rootlsq.formula.namespace import OPEN, Namespace
from rootlsq.formula.syntax import WORD
from rootlsq.readers.analysis.constants import unbind
from rootlsq.readers.analysis.quantities import DISPLAY_KEYS, read_display
from rootlsq.readers.analysis.section import Section

_KEYS = ("formula", "points", "components", "x", "log", *DISPLAY_KEYS)
_OBSERVED, _CORRECTED = "observed", "corrected"  # what the `y` of a point calls its datum
_MARGIN = 0.03  # of the range, beyond the outermost points


@dataclass(frozen=True)
class _Data:
    """What a point can show."""

    observables: Collection[str]
    modes: Collection[str]
    correctable: bool


def read_curves(
    section: Section,
    namespace: Namespace,
    yields: tuple[str, ...],
    measurements: Collection[str],
    modes: tuple[str, ...],
) -> dict[str, CurvePlan]:
    """`"name(variable)" = { formula, points, ... }`. Curves are for display, so they leave the fingerprint alone."""
    section = Section(section.reading.aside(), section.place, section.table)
    data = _Data(dict.fromkeys((*yields, *measurements)), dict.fromkeys(modes), len(modes) == len(yields))
    curves = {}
    for key in section:
        if not (signature := re.fullmatch(rf"\s*(\S.*?)\s*\(\s*({WORD})\s*\)\s*", key)):
            raise section.error('name a curve with its variable, as in [curves."sigma(W)"]', key)
        if signature[1] in curves:
            raise section.error(f"there are two curves '{signature[1]}'", key)
        curves[signature[1]] = _read_curve(section.section(key, _KEYS, "formula"), key, signature[2], namespace, data)
    return curves


def _read_curve(entry: Section, key: str, variable: str, namespace: Namespace, data: _Data) -> CurvePlan:
    listed, axis = entry.section("points"), entry.section("x", ("min", "max", *DISPLAY_KEYS))
    points = {name: _read_point(listed, name, namespace, data) for name in listed}
    span = _read_span(axis, points.values())

    def compiled(section: Section) -> Node:
        # By default a curve is the function that it is named after.
        formula = key if section is entry and "formula" not in entry else section.formula("formula")
        with located(section.place):
            return namespace.node(formula, (variable,), typical=0.6 * span[0] + 0.4 * span[1])

    components = entry.section("components")
    parts = {name: components.section(name, ("formula", "label"), "formula") for name in components}
    return CurvePlan(
        variable,
        read_display(axis),
        read_display(entry),
        entry.typed("log", bool, False),
        span,
        compiled(entry),
        {name: compiled(part) for name, part in parts.items()},
        {name: read_display(part) for name, part in parts.items()},
        points,
    )


def _read_point(points: Section, name: str, namespace: Namespace, data: _Data) -> PointPlan:
    entry = points.section(name, ("x", "low", "high", "y"), "x")
    place = _read_place(entry)
    formula = entry.formula("y") if "y" in entry else _OBSERVED
    with located(entry.at("y")):
        used = namespace.names_in(formula, (_OBSERVED, _CORRECTED)) & {_OBSERVED, _CORRECTED}
        height = namespace.node(formula, (_OBSERVED, _CORRECTED))
    if len(used) != 1 or namespace.graph.node(Variable(OPEN)) not in namespace.graph.needed([height]):
        raise entry.error(f"'{unbind(formula)[0]}' must hold the datum, as either 'observed' or 'corrected'", "y")
    corrected = _CORRECTED in used
    kind, known = ("mode", data.modes) if corrected else ("yield or measurement", data.observables)
    if name not in known:
        raise entry.error(f"'{name}' is no {kind}. {suggestion(name, known)}")
    if corrected and not data.correctable:
        raise entry.error("only with as many yields as modes are there corrected yields; use 'observed'", "y")
    return PointPlan(*place, height, corrected)


def _read_place(entry: Section) -> tuple[float, float, float]:
    """x, and the edges around it."""
    if "low" not in entry and "high" not in entry:
        if "x" not in entry:
            raise entry.error("give the position as 'x', or the edges of the bin as 'low' and 'high'")
        return (entry.number("x"),) * 3
    low, high = entry.number("low"), entry.number("high")
    if not low < high:
        raise entry.error(f"low = {low:g} must be below high = {high:g}")
    if not low <= (x := entry.number("x", (low + high) / 2)) <= high:
        raise entry.error(f"x = {x:g} lies outside the bin from {low:g} to {high:g}")
    return x, low, high


def _read_span(axis: Section, points: Collection[PointPlan]) -> tuple[float, float]:
    """By default that of the bins, or a little more than that of the points."""
    edges = [edge for point in points for edge in (point.low, point.high)]
    margin = _MARGIN * (max(edges) - min(edges)) if any(point.low == point.high for point in points) else 0
    low = axis.number("min", min(edges) - margin if edges else None)
    high = axis.number("max", max(edges) + margin if edges else None)
    if not low < high:
        raise axis.error(f"the curve runs from {low:g} to {high:g}; give a 'min' and a larger 'max'")
    return low, high
