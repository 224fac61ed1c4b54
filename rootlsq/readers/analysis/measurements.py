"""The [measurements] section: each one's error, and how it is shown."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rootlsq.formula.graph import Node
from rootlsq.formula.namespace import Namespace
from rootlsq.readers.analysis.own_errors import ErrorTable, OwnError
from rootlsq.readers.analysis.quantities import DISPLAY_KEYS, compile_error, read_display
from rootlsq.readers.analysis.section import Section
from rootlsq.readers.analysis.systematics import EVERYTHING
from rootlsq.readers.arrays.labelled import Labelled
from rootlsq.results.record import Display

KEYS = ("value", "error", "stat", "syst", "expected", *DISPLAY_KEYS)


def read_value(entry: Section) -> Labelled:
    if "error" in entry and ("stat" in entry or "syst" in entry):
        raise entry.error("give either 'error', or 'stat' and 'syst'")
    return entry.read("value", scalar=True, errors="error" not in entry and "stat" not in entry)


def read_error(name: str, entry: Section, value: Labelled, namespace: Namespace, table: ErrorTable) -> None:
    """`stat` and `syst` make one error. With `syst` alone, the error that the value brings is `stat`."""
    graph = namespace.graph
    if key := next((key for key in ("error", "stat") if key in entry), None):
        sides = _sides(entry, key, namespace)
        table.errors[name] = OwnError("given" if graph.value(sides[0]) is not None else "formula", sides, explicit=True)
    else:
        table.add_stored(entry, "value", value, [name])
    if "syst" not in entry:
        return
    if name not in table.errors:
        raise entry.error("it has 'syst' but no 'stat'. If it has just one error, give that as 'error'")
    syst, own = _sides(entry, "syst", namespace), table.errors[name]
    minus, plus = map(graph.value, syst)
    if minus is None or plus is None:
        raise entry.error("it must be a number. One that follows the fit belongs in [[systematics]]", "syst")
    if EVERYTHING not in entry.reading.omitted and own.sides:
        entry.reading.measured_syst[name] = (minus, plus)
        low, high = (
            graph.apply(np.sqrt, graph.add(graph.times(part, part) for part in parts))
            for parts in zip(own.sides, syst, strict=True)
        )
        table.errors[name] = OwnError(f"{own.rule}, stat and syst", (low, high), explicit=True)


def _sides(entry: Section, key: str, namespace: Namespace) -> tuple[Node, Node]:
    if isinstance(entry[key], Mapping) and "from" not in entry[key]:
        sides = entry.section(key, ("minus", "plus"))
        return compile_error(sides, "minus", namespace), compile_error(sides, "plus", namespace)
    node = compile_error(entry, key, namespace)
    return node, node


def read_displays(
    entries: Mapping[str, Section], quantities: Mapping[Node, Display], namespace: Namespace
) -> dict[str, Display]:
    """One that measures a parameter or a definition itself is shown in its unit, unless it gives another."""
    displays = {name: read_display(entry) for name, entry in entries.items()}
    for name, entry in entries.items():
        if (measured := quantities.get(namespace.values[name])) and "unit" not in entry and "scale" not in entry:
            displays[name] = replace(displays[name], unit=measured.unit, scale=measured.scale)
    return displays
