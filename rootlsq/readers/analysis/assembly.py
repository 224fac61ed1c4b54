"""From the sections of an analysis to its model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats
from rootlsq.errors import InputError, listing, suggestion
from rootlsq.formula.graph import ONE, Node
from rootlsq.formula.namespace import Definition, Namespace
from rootlsq.model.model import Model
from rootlsq.model.own_errors import OwnErrors
from rootlsq.model.periods import periodic
from rootlsq.readers.analysis import quantities, systematics, yields
from rootlsq.readers.analysis.counting import read_counting
from rootlsq.readers.analysis.own_errors import ErrorTable
from rootlsq.readers.analysis.section import Reading, Section
from rootlsq.readers.arrays.labelled import Axis
from rootlsq.results.fit import BACKGROUNDS, EFFICIENCY, MEASUREMENTS
from rootlsq.results.record import Display

FORMAT = 1
MAX_OBSERVABLES, MAX_PARAMETERS = 10_000, 5_000
_SECTIONS = (
    *("format", "title", "parameters", "definitions", "modes", "backgrounds", "yields", "measurements"),
    *("constraints", "systematics", "correlations", "fit"),
)


def assemble(reading: Reading, sections: Mapping[str, object]) -> Model:
    if (version := sections.get("format", FORMAT)) != FORMAT or isinstance(version, bool):
        raise InputError(f"format = {version!r} is not known to this rootlsq, which reads format = {FORMAT}")
    top = Section(reading, "", sections, _SECTIONS)
    _check_limit("parameters", len(top.section("parameters").table), MAX_PARAMETERS)
    for key in ("modes", "measurements"):
        _check_limit(key, len(top.section(key).table), MAX_OBSERVABLES)

    displays: dict[str, Display] = {}
    parameters = quantities.read_parameters(top.section("parameters"), displays)
    definitions = quantities.read_definitions(top.section("definitions"), displays)
    entries = _entries(top, "measurements", ("value", "error", "expected"), None)
    _check_distinct({"parameter": parameters, "definition": definitions, "measurement": entries})
    values = {name: entry.read("value", scalar=True) for name, entry in entries.items()}
    predicted = {
        name: Definition(entry.at("expected"), entry.formula("expected"))
        for name, entry in entries.items()
        if "expected" in entry
    }

    starts = {name: parameter.start for name, parameter in parameters.items() if not parameter.fixed}
    starts |= {name: float(value.values) for name, value in values.items() if name not in predicted}
    unknowns = len(starts)
    starts |= {name: parameter.start for name, parameter in parameters.items() if parameter.fixed}
    start = np.array(list(starts.values()), float)
    namespace = Namespace(list(starts), definitions | predicted)

    mode_section = top.section("modes")
    modes = {label: namespace.compile(mode_section.at(label), mode_section.formula(label)) for label in mode_section}
    backgrounds = _entries(top, "backgrounds", ("expected", "error"), "expected")
    produced = [
        *modes.values(),
        *(namespace.compile(b.at("expected"), b.formula("expected")) for b in backgrounds.values()),
    ]
    conditions = quantities.read_constraints(top.section("constraints"), namespace, start, unknowns)

    table, yield_section = ErrorTable(namespace.graph), top.section("yields", yields.KEYS)
    counts = yields.read_yields(yield_section, tuple(modes), tuple(backgrounds), table)
    _check_distinct({"yield": dict.fromkeys(counts.labels), "measurement": entries})
    _check_limit("observables", len(counts.labels) + len(entries), MAX_OBSERVABLES)
    for name, entry in entries.items():
        quantities.read_measurement_error(name, entry, values[name], namespace, table)
    axis = _observable_axis(counts.axis, tuple(entries))
    for block in top.blocks("correlations", ("correlation", "covariance")):
        table.read_block(block, axis)
    read_counting(yield_section, counts, table)

    kept = tuple(name for name in entries if not {name, MEASUREMENTS} & reading.omitted)
    observables = counts.labels + kept
    if not observables:
        raise InputError("there is nothing to fit; give [yields] or [measurements]")
    causes = _Causes([*produced, *(namespace.values[name] for name in kept)])
    own_errors = _own_errors(top, table, observables, counts, causes)
    background_errors = {
        len(modes) + index: causes.index(quantities.compile_error(entry, "error", namespace))
        for index, entry in enumerate(backgrounds.values())
        if "error" in entry
    }
    one = causes.index(ONE)
    design = sparse.block_diag([counts.efficiency, sparse.eye_array(len(kept))], format="csr")
    design.resize(len(observables), len(causes.nodes))
    frame = systematics.Frame(counts, axis, observables, design, one, background_errors)
    terms, sources = systematics.read_systematics(top, yield_section, frame)
    omissible = [systematics.EVERYTHING, MEASUREMENTS, EFFICIENCY, BACKGROUNDS, *sources, *entries]
    for name in reading.omitted - set(omissible):
        raise InputError(f"'{name}' is no source or measurement to leave out. {suggestion(name, omissible)}")

    model = Model(
        title=top.typed("title", str, ""),
        parameters=parameters,
        displays=displays,
        variables=tuple(starts),
        unknowns=unknowns,
        start=start,
        yields=counts.labels,
        measurements=kept,
        modes=tuple(modes),
        measured=np.append(counts.observed, [values[name].values for name in kept]),
        graph=namespace.graph,
        causes=tuple(causes.nodes),
        design=design,
        conditions=conditions,
        definitions={name: namespace.values[name] for name, d in definitions.items() if d.arguments is None},
        places=namespace.places,
        own_errors=own_errors,
        systematics=terms,
        **_read_settings(top),
    )
    _warn_of_idle_measurements(top, model, namespace)
    if reading.has_functions:
        reading.remember("functions", _sample_values(model))
    return periodic(model)


def _sample_values(model: Model) -> Floats:
    """A Python function is known by its values, as its code does not show what it takes from outside."""
    x = np.where(model.start == 0, 0.01, 1.01 * model.start)[:, None]
    with np.errstate(all="ignore"):  # in single precision, so that all processors agree
        return model.function(list(model.places.values()))(x).astype(np.float32).astype(float)


class _Causes:
    """The nodes that y and V are linear in. Those added by `index` are shared."""

    def __init__(self, nodes: list[Node]) -> None:
        self.nodes = nodes
        self._added: dict[Node, int] = {}

    def index(self, node: Node) -> int:
        if node not in self._added:
            self._added[node] = len(self.nodes)
            self.nodes.append(node)
        return self._added[node]


def _entries(top: Section, key: str, allowed: tuple[str, ...], short: str | None) -> dict[str, Section]:
    section = top.section(key)
    return {name: section.section(name, allowed, short) for name in section}


def _observable_axis(counts: Axis, measurements: tuple[str, ...]) -> Axis:
    labels = counts.known or ()
    # A matrix without labels is about all observables or the yields, unless it could be about the measurements.
    default = None if len(labels) == len(measurements) else counts.default or measurements
    return Axis("observable", labels + measurements, default=default, whole=not counts.rival, rival=counts.rival)


def _own_errors(
    top: Section, table: ErrorTable, observables: tuple[str, ...], counts: yields.Yields, causes: _Causes
) -> OwnErrors:
    rule = top.section("fit").typed("asymmetric", str, "side")
    if rule not in ("side", "pdg"):
        raise top.error(f'expected "side" or "pdg", not "{rule}"', "fit.asymmetric")
    top.reading.remember("fit.asymmetric", rule)
    if bare := [name for name in observables if name not in table.errors]:
        raise top.error(f"{listing(bare)} has no error; give 'error' or a covariance", "measurements")
    errors = [table.errors[name] for name in observables]
    sides = np.array([[causes.index(node) for node in error.sides or (ONE, ONE)] for error in errors])
    for name, error, (minus, plus) in zip(observables, errors, sides, strict=True):
        top.reading.error_rules[name] = error.rule + (f", asymmetric ({rule})" if minus != plus else "")
    contains = counts.contains.copy()
    contains.resize(len(observables), len(observables))
    poisson = np.array([error.sides is None for error in errors])
    offsets, correlation = np.array([error.offset for error in errors]), table.correlation(observables)
    chosen = "counting" in top.section("yields")
    own = OwnErrors(poisson, offsets, sides[:, 0], sides[:, 1], rule, correlation, contains, counting_chosen=chosen)

    given = np.array([table.graph.value(causes.nodes[index]) or 0.0 for index in own.minus]) * ~poisson
    for row in np.flatnonzero(~poisson & (own.classes(given[:, None] ** 2)[:, 0] < -1e-6 * given**2))[:1]:
        cause = f"the error of '{observables[row]}' is smaller than that of the yields which it contains"
        raise top.error(f"{cause}. A row lists the yields inside its own; is the matrix transposed?", "yields.contains")
    return own


def _read_settings(top: Section) -> dict[str, Any]:
    section = top.section("fit", ("max_iterations", "tolerance", "asymmetric"))
    limit, tolerance = section.number("max_iterations", 1000), section.number("tolerance", 0.0)
    if limit < 1 or limit % 1:
        raise section.error(f"expected a whole number from 1, not {limit:g}", "max_iterations")
    if "tolerance" in section and not 0 < tolerance <= 0.1:
        raise section.error(f"expected a step in sigma, above 0 and up to 0.1, not {tolerance:g}", "tolerance")
    top.reading.remember("fit", limit, tolerance)
    return {"max_iterations": int(limit), "tolerance": tolerance or None}


def _warn_of_idle_measurements(top: Section, model: Model, namespace: Namespace) -> None:
    used = set(model.graph.needed(model.places.values()))
    correlation = abs(model.own_errors.correlation)
    correlated = dict(zip(model.observables, (correlation + correlation.T).sum(axis=0), strict=True))
    if idle := [name for name in model.measurements if namespace.values[name] not in used and not correlated[name]]:
        top.warn(f"{listing(idle)} has no 'expected' and no formula uses it", "measurements")


def _check_distinct(groups: Mapping[str, Mapping[str, object]]) -> None:
    kinds: dict[str, str] = {}
    for kind, names in groups.items():
        for name in names:
            if kinds.setdefault(name, kind) != kind:
                raise InputError(f"'{name}' names both a {kinds[name]} and a {kind}; rename one")


def _check_limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"there are {count:,} {what}; the limit is {limit:,}")
