"""From the sections of an analysis to its model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats
from rootlsq.errors import InputError, listing, suggestion
from rootlsq.formula.graph import ONE, Node
from rootlsq.formula.members import families
from rootlsq.formula.namespace import Namespace
from rootlsq.model.model import Model
from rootlsq.model.own_errors import OwnErrors
from rootlsq.model.periods import periodic
from rootlsq.model.singular import with_exact_directions
from rootlsq.readers.analysis import measurements, quantities, systematics, yields
from rootlsq.readers.analysis.curves import read_curves
from rootlsq.readers.analysis.doubts import warn_of_doubts
from rootlsq.readers.analysis.expansion import Expansion
from rootlsq.readers.analysis.own_errors import ErrorTable
from rootlsq.readers.analysis.parts import Named, Observed, Produced, read_named, read_observed, read_produced
from rootlsq.readers.analysis.problem import Problem
from rootlsq.readers.analysis.report import read_report
from rootlsq.readers.analysis.section import Reading, Section
from rootlsq.readers.analysis.writing_out import written_out
from rootlsq.results.estimates import BACKGROUNDS, EFFICIENCY, MEASUREMENTS
from rootlsq.results.record import Display


def assemble(reading: Reading, sections: Mapping[str, object]) -> Problem:
    expansion = Expansion(reading.constants.indices)
    with expansion.explained():
        return _problem(written_out(reading, sections, expansion))


def _problem(top: Section) -> Problem:
    reading = top.reading
    reading.digits = quantities.read_digits(top.section("report"))
    named = read_named(top)
    namespace = named.namespace
    produced = read_produced(top, namespace)
    conditions = quantities.read_constraints(top.section("constraints"), namespace, named.start, named.unknowns)
    observed = read_observed(top, named, produced)

    causes = _Causes([*produced.nodes, *(namespace.values[name] for name in observed.kept)])
    own_errors = _own_errors(top, observed.table, observed.names, observed.counts, causes)
    frame = _frame(produced, observed, causes, namespace)
    terms, sources = systematics.read_systematics(top, top.section("yields"), frame)
    _check_omitted(reading, [*sources, *named.measurements])
    warn_of_doubts(top.section("yields"), observed.counts, observed.table)
    curves = read_curves(top.section("curves"), namespace, observed.counts.labels, named.measurements, produced.modes)
    definitions = quantities.reported_definitions(top.section("definitions"), namespace, named.displays)

    model = Model(
        title=top.typed("title", str, ""),
        parameters=named.parameters,
        displays=_displays(named),
        variables=tuple(named.starts),
        unknowns=named.unknowns,
        start=named.start,
        yields=observed.counts.labels,
        measurements=observed.kept,
        modes=produced.modes,
        measured=np.append(observed.counts.observed, [named.values[name].values for name in observed.kept]),
        graph=namespace.graph,
        causes=tuple(causes.nodes),
        design=frame.design,
        conditions=conditions,
        definitions=definitions,
        places=namespace.places,
        own_errors=own_errors,
        systematics=terms,
        **_read_settings(top),
    )
    _warn_of_idle_measurements(top, model, namespace)
    reading.report = read_report(top, model, named, produced, frame, sources)
    if reading.has_functions:
        reading.remember("functions", _sample_values(model))
    kinds = {
        **{kind: getattr(model, kind) for kind in ("parameters", "definitions", "modes", "yields", "measurements")},
        "backgrounds": produced.backgrounds,
        "constraints": conditions,
        "sources": sources,
    }
    return Problem(
        with_exact_directions(periodic(model)),
        reading,
        curves,
        {kind: families(names) for kind, names in kinds.items()},
    )


def _displays(named: Named) -> dict[str, Display]:
    """Where a definition only repeats a parameter, the parameter counts."""
    namespace = named.namespace
    by_node = {namespace.values[name]: display for name, display in reversed(named.displays.items())}
    return named.displays | measurements.read_displays(named.measurements, by_node, namespace)


def _frame(produced: Produced, observed: Observed, causes: "_Causes", namespace: Namespace) -> systematics.Frame:
    """The design, once the last causes have joined: the backgrounds' errors and the constant 1."""
    background_errors = {
        cause: causes.index(quantities.compile_error(entry, "error", namespace))
        for cause, entry in enumerate(produced.backgrounds.values(), len(produced.modes))
        if "error" in entry
    }
    one = causes.index(ONE)
    design = sparse.block_diag([observed.counts.efficiency, sparse.eye_array(len(observed.kept))], format="csr")
    design.resize(len(observed.names), len(causes.nodes))
    return systematics.Frame(observed.counts, observed.axis, observed.names, design, one, background_errors)


def _check_omitted(reading: Reading, names: list[str]) -> None:
    omissible = reading.omissible = [systematics.EVERYTHING, MEASUREMENTS, EFFICIENCY, BACKGROUNDS, *names]
    for name in reading.omitted - set(omissible):
        raise InputError(f"'{name}' is no source or measurement to leave out. {suggestion(name, omissible)}")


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
