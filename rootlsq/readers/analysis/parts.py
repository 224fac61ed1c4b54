"""The three parts of an analysis that are read in turn: what has a name, what is produced and what is observed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import InputError, located
from rootlsq.formula.graph import Node
from rootlsq.formula.namespace import COMPLEX, Definition, Namespace
from rootlsq.model.model import Parameter
from rootlsq.readers.analysis import measurements, quantities, yields
from rootlsq.readers.analysis.counting import read_counting
from rootlsq.readers.analysis.indices import correlate_constants
from rootlsq.readers.analysis.own_errors import ErrorTable
from rootlsq.readers.analysis.section import Section
from rootlsq.readers.analysis.writing_out import MAX_OBSERVABLES, check_limit
from rootlsq.readers.arrays.labelled import Axis, Labelled
from rootlsq.results.estimates import MEASUREMENTS
from rootlsq.results.record import Display


@dataclass(frozen=True)
class Named:
    """What formulas can name: parameters, definitions and measurements."""

    parameters: dict[str, Parameter]
    displays: dict[str, Display]
    measurements: dict[str, Section]
    values: dict[str, Labelled]  # of the measurements
    starts: dict[str, float]  # by row of x
    unknowns: int
    namespace: Namespace

    @property
    def start(self) -> Floats:
        return np.array(list(self.starts.values()), float)


@dataclass(frozen=True)
class Produced:
    """The events before any selection: c and b."""

    modes: tuple[str, ...]
    backgrounds: dict[str, Section]
    nodes: list[Node]


@dataclass(frozen=True)
class Observed:
    """The observables, each with its own error."""

    counts: yields.Yields
    kept: tuple[str, ...]  # the measurements that are not left out
    axis: Axis
    table: ErrorTable

    @property
    def names(self) -> tuple[str, ...]:
        return self.counts.labels + self.kept


def read_named(top: Section) -> Named:
    displays: dict[str, Display] = {}
    parameters = quantities.read_parameters(top.section("parameters"), displays)
    definitions = quantities.read_definitions(top.section("definitions"))
    entries = _entries(top, "measurements", measurements.KEYS, None)
    _check_distinct({"parameter": parameters, "definition": definitions, "measurement": entries})
    values = {name: measurements.read_value(entry) for name, entry in entries.items()}
    predicted = {
        name: Definition(entry.at("expected"), entry.formula("expected"))
        for name, entry in entries.items()
        if "expected" in entry
    }
    starts = {name: parameter.start for name, parameter in parameters.items() if not parameter.fixed}
    starts |= {name: float(value.values) for name, value in values.items() if name not in predicted}
    unknowns = len(starts)
    starts |= {name: parameter.start for name, parameter in parameters.items() if parameter.fixed}
    namespace = Namespace(starts, definitions | predicted, top.reading.constants.indices)
    namespace.define(definitions | predicted)
    for name in filter(namespace.complex.__contains__, predicted):
        raise entries[name].error(COMPLEX, "expected")
    return Named(parameters, displays, entries, values, starts, unknowns, namespace)


def read_produced(top: Section, namespace: Namespace) -> Produced:
    modes = top.section("modes")
    nodes = [namespace.compile(modes.at(label), modes.formula(label)) for label in modes]
    entries = _entries(top, "backgrounds", ("expected", "error", "label"), "expected")
    backgrounds = {name: _with_stored_error(entry) for name, entry in entries.items()}
    nodes += [namespace.compile(entry.at("expected"), entry.formula("expected")) for entry in backgrounds.values()]
    return Produced(tuple(modes), backgrounds, nodes)


def _with_stored_error(background: Section) -> Section:
    """A background that is just a constant takes the error of that."""
    constants = background.reading.constants
    with located(background.at("expected")):
        entry = None if "error" in background else constants.with_error(background.table.get("expected"))
    if entry is None:
        return background
    errors = constants.arrays[entry.constant].errors
    assert errors is not None
    return Section(background.reading, background.place, {**background.table, "error": float(errors[entry.position])})


def read_observed(top: Section, named: Named, produced: Produced) -> Observed:
    entries, table, section = named.measurements, ErrorTable(named.namespace.graph), top.section("yields", yields.KEYS)
    counts = yields.read_yields(section, produced.modes, tuple(produced.backgrounds), table)
    _check_distinct({"yield": dict.fromkeys(counts.labels), "measurement": entries})
    check_limit("observables", len(counts.labels) + len(entries), MAX_OBSERVABLES)
    for name, entry in entries.items():
        measurements.read_error(name, entry, named.values[name], named.namespace, table)
    places = {name: (entry.at("value"),) for name, entry in entries.items()}
    correlate_constants(top, places | {label: (section.at("observed"), label) for label in counts.labels}, table)
    axis = _observable_axis(counts.axis, tuple(entries))
    for block in top.blocks("correlations", ("correlation", "covariance")):
        table.read_block(block, axis)
    read_counting(section, counts, table)
    kept = tuple(name for name in entries if not {name, MEASUREMENTS} & top.reading.omitted)
    if not counts.labels + kept:
        raise InputError("there is nothing to fit; give [yields] or [measurements]")
    return Observed(counts, kept, axis, table)


def _entries(top: Section, key: str, allowed: tuple[str, ...], short: str | None) -> dict[str, Section]:
    section = top.section(key)
    return {name: section.section(name, allowed, short) for name in section}


def _observable_axis(counts: Axis, measurements: tuple[str, ...]) -> Axis:
    labels = counts.known or ()
    # A matrix without labels is about all observables or the yields, unless it could be about the measurements.
    default = None if len(labels) == len(measurements) else counts.default or measurements
    return Axis("observable", labels + measurements, default=default, whole=not counts.rival, rival=counts.rival)


def _check_distinct(groups: Mapping[str, Mapping[str, object]]) -> None:
    kinds: dict[str, str] = {}
    for kind, names in groups.items():
        for name in names:
            if kinds.setdefault(name, kind) != kind:
                raise InputError(f"'{name}' names both a {kinds[name]} and a {kind}; rename one")
