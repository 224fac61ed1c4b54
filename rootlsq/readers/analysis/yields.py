"""The [yields] section: n, its errors, E and F."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Sparse
from rootlsq.errors import listing, suggestion
from rootlsq.readers.analysis.own_errors import POISSON, ErrorTable
from rootlsq.readers.analysis.section import Section, first_where, placed, positions
from rootlsq.readers.arrays.labelled import Axis, Labelled

KEYS = (
    "counting",
    *("observed", "error", "covariance", "contains", "background_covariance", "efficiency_cross_covariance"),
    *(
        f"{matrix}{part}"
        for matrix in ("efficiency", "background_efficiency")
        for part in ("", "_error", "_covariance")
    ),
)


@dataclass(frozen=True)
class Yields:
    observed: Floats
    axis: Axis
    modes: Axis
    backgrounds: Axis
    efficiency: Sparse  # E and F side by side
    efficiency_error: Sparse
    contains: Sparse

    @property
    def labels(self) -> tuple[str, ...]:
        return self.axis.known or ()


def read_yields(section: Section, modes: tuple[str, ...], backgrounds: tuple[str, ...], table: ErrorTable) -> Yields:
    mode_axis = Axis("mode", modes, default=modes)
    background_axis = Axis("background", backgrounds, default=backgrounds)
    if not (section.table or modes or backgrounds):
        nothing = sparse.csr_array((0, 0))
        return Yields(np.zeros(0), Axis("yield", ()), mode_axis, background_axis, nothing, nothing, nothing)

    own_names = Axis("yield", default=modes or None)
    named_freely = "efficiency" in section or "background_efficiency" in section
    observed = section.read("observed", vector=own_names if named_freely else replace(mode_axis, complete=True))
    labels = observed.labels[0]
    order = modes if set(labels) == set(modes) else labels
    axis = Axis("yield", labels, default=order, rival="'observed'" * (order != labels))
    _read_errors(section, observed, axis, table)

    signal, signal_error = _read_efficiency(section, "efficiency", axis, mode_axis)
    leak, leak_error = _read_efficiency(section, "background_efficiency", axis, background_axis)
    efficiency = sparse.hstack([signal, leak], format="csr")
    if len(empty := np.flatnonzero(np.diff(efficiency.indptr) == 0)):
        name = labels[empty[0]]
        raise section.error(
            f"no mode or background has an efficiency for the yield '{name}'. {suggestion(name, modes)}"
        )
    errors = sparse.hstack([signal_error, leak_error], format="csr")
    return Yields(observed.values, axis, mode_axis, background_axis, efficiency, errors, _read_contains(section, axis))


def read_elements(section: Section, key: str, rows: Axis, columns: Axis) -> tuple[Labelled, Sparse]:
    """A matrix shaped as E or F; a vector is its diagonal."""
    diagonal = Axis(columns.kind, columns.known, default=columns.default)
    array = section.read(key, vector=diagonal, matrix=(rows, columns))
    labels = rows.known or ()
    if array.values.ndim == 1 and (absent := _absent(array.labels[0], labels)):
        raise section.error(
            f"a vector is a diagonal, but '{absent[0]}' is no yield. {suggestion(absent[0], labels)}", key
        )
    return array, placed(array.values, array.labels, labels, columns.known or ())


def _read_errors(section: Section, observed: Labelled, axis: Axis, table: ErrorTable) -> None:
    labels = observed.labels[0]
    table.errors.update(dict.fromkeys(labels, POISSON))
    if "error" not in section:
        if "covariance" not in section:
            table.add_stored(section, "observed", observed, labels)
    elif isinstance(section["error"], str) and section["error"].lower() == "poisson":
        section.reading.remember(section.at("error"))
        table.errors.update(dict.fromkeys(labels, replace(POISSON, explicit=True)))
    else:
        errors = section.read("error", vector=replace(axis, complete=True))
        _refuse_negative(section, "error", errors)
        for label, error in zip(errors.labels[0], errors.values, strict=True):
            table.errors[label] = table.constant("given", error, error, explicit=True)
    if "error" in section and observed.covariance is not None:
        section.warn("it replaces the covariance of the fit that the yields come from", "error")
    if "covariance" in section:
        table.read_covariance(section, "covariance", axis)

    nothing = table.constant("", 0, 0).sides
    for label, count in zip(labels, observed.values, strict=True):
        if count == 0 and table.errors[label].sides == nothing:
            table.errors[label] = replace(POISSON, rule="Poisson, as the yield and its error are 0")
        if count < 0 and table.errors[label].sides is None:
            section.warn(f"'{label}' is negative, so it is no count, yet its error is taken as Poisson", "observed")


def _read_efficiency(section: Section, key: str, rows: Axis, columns: Axis) -> tuple[Sparse, Sparse]:
    labels, wanted = rows.known or (), columns.known or ()
    errors = sparse.csr_array((len(labels), len(wanted)))
    if key in section:
        array, matrix = read_elements(section, key, rows, columns)
        if entry := first_where(array, array.values > 1 + 1e-9):
            raise section.error(f"the efficiency {entry} is above 1. If it is in percent, add scale = 0.01.", key)
        _refuse_negative(section, key, array)
        absent = _absent(wanted, array.labels[-1])
        if absent and (array.values.ndim == 1 or array.origin != "inline"):
            raise section.error(f"the {columns.kind} {listing(absent)} is missing; give it, even if as 0", key)
        if len(unseen := np.flatnonzero(matrix.sum(axis=0) == 0)):
            section.warn(f"the {columns.kind} {listing(wanted[i] for i in unseen)} enters no yield", key)
        if array.errors is not None and f"{key}_covariance" not in section:
            errors = placed(array.errors, array.labels, labels, wanted)
    elif key == "background_efficiency" and wanted:
        raise section.error(f"the backgrounds enter no yield without '{key}'")
    else:
        if absent := _absent(wanted, labels):
            raise section.error(f"the mode {listing(absent)} has no yield. {suggestion(absent[0], labels)}", "observed")
        matrix = placed(np.ones(len(wanted)), (wanted,), labels, wanted)
    if f"{key}_error" in section:
        if f"{key}_covariance" in section:
            raise section.error(f"'{key}_covariance' holds these errors too; give one of the two", f"{key}_error")
        array, errors = read_elements(section, f"{key}_error", rows, columns)
        _refuse_negative(section, f"{key}_error", array)
    return matrix, errors


def _read_contains(section: Section, axis: Axis) -> Sparse:
    labels = axis.known or ()
    if "contains" not in section:
        return sparse.csr_array((len(labels),) * 2)
    array = section.read("contains", matrix=(axis, axis))
    _refuse_negative(section, "contains", array)
    contains = placed(array.values, array.labels, labels, labels)
    if len(itself := np.flatnonzero(contains.diagonal())):
        raise section.error(f"'{labels[itself[0]]}' cannot contain itself; leave the diagonal 0", "contains")
    for middle in np.flatnonzero((contains.sum(axis=0) > 0) & (contains.sum(axis=1) > 0)):
        through = (contains[:, [middle]] != 0) @ (contains[[middle]] != 0)
        for outer, inner in list(zip(*(through > (contains != 0)).nonzero(), strict=True))[:1]:
            chain = f"'{labels[outer]}' contains '{labels[middle]}', which contains '{labels[inner]}'"
            remedy = "that is a circle" if outer == inner else "so the first must list the last too"
            raise section.error(f"{chain}: {remedy}", "contains")
    return contains


def _absent(wanted: tuple[str, ...], among: tuple[str, ...]) -> list[str]:
    return [label for label, position in zip(wanted, positions(wanted, among), strict=True) if position < 0]


def _refuse_negative(section: Section, key: str, array: Labelled) -> None:
    if entry := first_where(array, array.values < 0):
        raise section.error(f"{entry} is negative", key)
