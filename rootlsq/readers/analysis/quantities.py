"""The named things of an analysis: parameters, definitions, measurements and constraints."""

import math
import re

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.formula.graph import ZERO, Node
from rootlsq.formula.indices import Bound
from rootlsq.formula.members import split_member
from rootlsq.formula.namespace import COMPLEX, Definition, Namespace
from rootlsq.formula.program import JITTER, Program
from rootlsq.formula.quadrature import COARSEST
from rootlsq.formula.syntax import WORD
from rootlsq.model.model import Parameter
from rootlsq.readers.analysis.constants import unbind
from rootlsq.readers.analysis.section import Section
from rootlsq.results.record import Display

_PARAMETER_KEYS = ("start", "fixed", "min", "max", "truth", "spread", "period")
DISPLAY_KEYS = ("label", "unit", "scale", "digits")
_MOST_DIGITS = 6
_MEMBER = rf"{WORD}(?:\[.+\])?"  # or a plain name


def read_parameters(section: Section, displays: dict[str, Display]) -> dict[str, Parameter]:
    parameters = {}
    for name in section:
        if not re.fullmatch(_MEMBER, name):
            raise section.error(
                "formulas cannot use this name; keep to letters, digits and '_', and add a 'label'", name
            )
        entry = section.section(name, (*_PARAMETER_KEYS, *DISPLAY_KEYS), "start")
        start, low, high = (
            entry.number("start"),
            entry.number("min", -math.inf),
            entry.number("max", math.inf),
        )
        truth, spread = entry.number("truth", start), entry.number("spread", 0.0)
        if not low < high:
            raise entry.error(f"min = {low:g} must be below max = {high:g}; to hold it, set fixed = true")
        for key, value in (("start", start), ("truth", truth)):
            if not low <= value <= high:
                raise entry.error(f"{key} = {value:g} lies outside the bounds min = {low:g}, max = {high:g}")
        if spread < 0:
            raise entry.error(f"{spread:g} is negative", "spread")
        period = _read_period(entry)
        if period and high - low > 0.99 * period:  # bounds that only mark one turn, to three digits
            low, high = -math.inf, math.inf
        elif period and math.isfinite(high - low):  # no two values between the bounds are a period apart
            period = 0.0
        fixed = entry.typed("fixed", bool, False)
        parameters[name] = Parameter(start, truth, fixed, low, high, spread, period, has_truth="truth" in entry)
        displays[name] = read_display(entry)
        section.reading.remember(entry.place, parameters[name])
    return parameters


def _read_period(entry: Section) -> float:
    if not (period := entry.number("period", 0.0)) > 0 and "period" in entry:
        raise entry.error(f"{period:g} must be positive", "period")
    return period


def read_definitions(section: Section) -> dict[str, Definition]:
    definitions = {}
    for key in section:
        entry = section.section(key, ("formula", *DISPLAY_KEYS), "formula")
        name, arguments = key, None
        if "(" in key and not split_member(key):
            signature = re.fullmatch(rf"\s*({_MEMBER})\s*\(\s*({WORD}(?:\s*,\s*{WORD})*)?\s*\)\s*", key)
            arguments = tuple(re.findall(WORD, signature[2] or "")) if signature else ()
            if not signature or len(set(arguments)) < len(arguments) or signature[1] == "integral":
                raise entry.error('write a function as "f(a, b)", with a new name and distinct arguments')
            name = signature[1]
        if name in definitions:
            raise entry.error(f"'{name}' is defined twice")
        definitions[name] = Definition(entry.place, entry.formula("formula"), arguments)
    return definitions


def reported_definitions(section: Section, namespace: Namespace, displays: dict[str, Display]) -> dict[str, Node]:
    """All but the functions, and the amplitudes that only serve other formulas."""
    for name in filter(namespace.complex.__contains__, section):
        if name not in namespace.used:
            raise section.error(COMPLEX, name)
    reported = {name: namespace.values[name] for name in section if name in namespace.values}
    displays |= {name: read_display(section.section(name, None, "formula")) for name in reported}
    return reported


def read_display(entry: Section) -> Display:
    if not (scale := entry.number("scale", 1.0)) > 0:
        raise entry.error(f"{scale:g} must be positive", "scale")
    return Display(entry.typed("label", str, None), entry.typed("unit", str, ""), scale, read_digits(entry))


def read_digits(entry: Section) -> int | None:
    """The significant digits of an error, or None for the PDG's rule."""
    if "digits" not in entry:
        return entry.reading.digits
    if (digits := unbind(entry["digits"])[0]) == "pdg":
        return None
    if isinstance(digits, bool) or digits not in range(1, _MOST_DIGITS + 1):
        raise entry.error(f'expected "pdg" or a whole number from 1 to {_MOST_DIGITS}, not {digits!r:.60}', "digits")
    return int(digits)


def compile_error(entry: Section, key: str, namespace: Namespace) -> Node:
    node = namespace.compile(entry.at(key), entry.formula(key))
    if (value := namespace.graph.value(node) or 0.0) < 0:
        raise entry.error(f"the error {value:g} is negative; give its size", key)
    return node


def read_constraints(section: Section, namespace: Namespace, start: Floats, unknowns: int) -> dict[str, Node]:
    """Left minus right side of each constraint; exactly ZERO for one that always holds."""
    conditions = {}
    for label in section:
        place, formula = section.at(label), section.formula(label)
        text, binding = unbind(formula)
        if callable(text):
            conditions[label] = namespace.compile(place, formula)
            continue
        sides = _sides(text) if isinstance(text, str) else []
        if len(sides) != 2 or sides[0].endswith(("<", ">", "!")):
            raise section.error('write a constraint as "formula = formula"; for limits use min and max', label)
        left, right = (namespace.compile(place, Bound(side, binding)) for side in sides)
        conditions[label] = namespace.places[place] = namespace.graph.minus(left, right)
    identities = _identities(Program(namespace.graph, list(conditions.values()), COARSEST), start, unknowns)
    return {label: ZERO if identities[i] else node for i, (label, node) in enumerate(conditions.items())}


def _sides(equation: str) -> list[str]:
    """Split at = or ==, but not at a comparison in brackets."""
    sides, start, depth = [], 0, 0
    for mark in re.finditer(r"`[^`]*`|==?|[][()]", equation):
        depth += (mark[0] in "([") - (mark[0] in ")]")
        if mark[0] in ("=", "==") and depth <= 0:
            sides.append(equation[start : mark.start()])
            start = mark.end()
    return [*sides, equation[start:]]


def _identities(program: Program, start: Floats, unknowns: int) -> list[bool]:
    """Which outputs are only rounding wherever they are tried. Scaled up, that would act as a constraint."""
    random, tries = np.random.default_rng(0), 24
    x = np.repeat(start[:, None], tries, axis=1)
    wander = random.standard_normal((unknowns, tries)) * np.geomspace(0.01, 30, tries)
    x[:unknowns] += wander * np.where(x[:unknowns] == 0, 1, abs(x[:unknowns]))
    values = program(x)
    with np.errstate(all="ignore"):
        noise = np.max([abs(program(x, random) - values) for _ in range(3)], axis=0) / JITTER
    finite = np.isfinite(values) & np.isfinite(noise)
    return list((finite.sum(axis=1) >= 4) & (~finite | (abs(values) <= 1e-13 * noise)).all(axis=1))
