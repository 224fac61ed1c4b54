"""The [yields] section: n, its errors, E and F."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Sparse
from rootlsq.errors import InputError, listing, suggestion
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
_CHOSEN_POISSON = replace(POISSON, explicit=True)
_IN_PERCENT = "{} says that it is in percent. If so, add scale = 0.01; if not, scale = 1"
_ONE = 1 + 1e-9  # with the rounding of a quotient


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

    own_names = Axis("yield", default=modes or None, likely=_labels_like_comments(section))
    named_freely = "efficiency" in section or "background_efficiency" in section
    if named_freely:
        _restore_rows(section, own_names, mode_axis, background_axis)
    observed, axis = _read_observed(section, own_names if named_freely else replace(mode_axis, complete=True))
    labels = observed.labels[0]
    _read_errors(section, observed, axis, table)

    signal, signal_error = _read_efficiency(section, "efficiency", axis, mode_axis)
    leak, leak_error = _read_efficiency(section, "background_efficiency", axis, background_axis)
    _warn_if_leak_is_percent(section, signal, leak, backgrounds)
    efficiency = sparse.hstack([signal, leak], format="csr")
    if len(empty := np.flatnonzero(np.diff(efficiency.indptr) == 0)):
        name = labels[empty[0]]
        raise section.error(
            f"no mode or background has an efficiency for the yield '{name}'. {suggestion(name, modes)}"
        )
    errors = sparse.hstack([signal_error, leak_error], format="csr")
    return Yields(observed.values, axis, mode_axis, background_axis, efficiency, errors, _read_contains(section, axis))


def read_elements(section: Section, key: str, rows: Axis, columns: Axis, **uses: bool) -> tuple[Labelled, Sparse]:
    """A matrix shaped as E or F; a vector is its diagonal. `uses` are the keywords of `Inputs.read` on errors."""
    diagonal = Axis(columns.kind, columns.known, default=columns.default)
    array = section.read(key, vector=diagonal, matrix=(rows, columns), **uses)
    labels = rows.known or ()
    if array.values.ndim == 1 and (absent := _absent(array.labels[0], labels)):
        raise section.error(
            f"a vector is a diagonal, but '{absent[0]}' is no yield. {suggestion(absent[0], labels)}", key
        )
    return array, placed(array.values, array.labels, labels, columns.known or ())


def _read_observed(section: Section, names: Axis) -> tuple[Labelled, Axis]:
    """With the axis that it gives to the other inputs."""
    observed = section.read("observed", vector=names, errors="error" not in section and "covariance" not in section)
    labels, modes = observed.labels[0], names.default or ()
    order = modes if set(labels) == set(modes) else labels
    return observed, Axis("yield", labels, default=order, rival="'observed'" * (order != labels))


def _restore_rows(section: Section, names: Axis, modes: Axis, backgrounds: Axis) -> None:
    """Lines such as "#tags" in the file of the yields are rows if the efficiencies fit only with them."""
    trial = Section(section.reading.aside(), section.place, section.table)

    def fits(names: Axis) -> bool:
        try:
            axis = _read_observed(trial, names)[1]
            _read_efficiency(trial, "efficiency", axis, modes)
            _read_efficiency(trial, "background_efficiency", axis, backgrounds)
        except InputError:
            return False
        return True

    if not (rows := _read_observed(trial, names)[0].commented) or fits(names):
        return
    trial.reading.arrays = {}
    if fits(replace(names, likely=names.likely + rows)):
        warning = (
            f"{listing(rows)} is taken as a row and not as a comment, as the efficiency has a row for it. "
            "Put its label in quotes, or else remove it from both"
        )
        observed = trial.reading.arrays[place := section.at("observed")]
        section.reading.arrays |= trial.reading.arrays | {
            place: replace(observed, warnings=(*observed.warnings, warning))
        }


def _labels_like_comments(section: Section) -> tuple[str, ...]:
    """A line such as "#tags" in the file of the yields is a row if an inline matrix has that row."""
    tables = [section.table.get(key) for key in ("efficiency", "background_efficiency")]
    rows = (row for table in tables if isinstance(table, Mapping) for row in table)
    return tuple(row for row in rows if isinstance(row, str) and row.startswith(("#", "%", "!", "//")))


def _read_errors(section: Section, observed: Labelled, axis: Axis, table: ErrorTable) -> None:
    labels = observed.labels[0]
    table.errors.update(dict.fromkeys(labels, POISSON))
    if "error" not in section:
        stored = replace(observed, covariance=None, is_fit=False) if "covariance" in section else observed
        table.add_stored(section, "observed", stored, labels)
    elif isinstance(section["error"], str) and section["error"].lower() == "poisson":
        section.reading.remember(section.at("error"))
        table.errors.update(dict.fromkeys(labels, _CHOSEN_POISSON))
    else:
        _read_given_errors(section, observed, axis, table)
    if "error" in section and observed.covariance is not None:
        section.warn("it replaces the covariance of the fit that the yields come from", "error")
    if "covariance" in section:
        table.read_covariance(section, "covariance", axis)

    nothing = table.constant("", 0, 0).sides
    for label, count in zip(labels, observed.values, strict=True):
        if count == 0 and table.errors[label].sides == nothing:
            table.errors[label] = replace(POISSON, rule="Poisson, as the yield and its error are 0")


def _read_given_errors(section: Section, observed: Labelled, axis: Axis, table: ErrorTable) -> None:
    """One that is written with a % is relative to its yield."""
    errors = section.read("error", vector=replace(axis, complete=True), holds_errors=True)
    sides = np.array(errors.asymmetric or (errors.values,) * 2)
    _refuse_negative(section, "error", replace(errors, values=sides.min(axis=0)))
    if errors.percent is not None or errors.bare is not None:
        section.reading.remember(section.at("error"), errors.percent, errors.bare)
    if errors.percent is not None:
        order = positions(errors.labels[0], observed.labels[0])
        is_absolute = np.zeros(len(order), bool) if observed.percent is None else observed.percent[order]
        sides *= np.where(errors.percent & ~is_absolute, abs(observed.values[order]), 1)
    for index, label in enumerate(errors.labels[0]):
        is_poisson = errors.bare is not None and errors.bare[index]
        minus, plus = sides[:, index]
        table.errors[label] = _CHOSEN_POISSON if is_poisson else table.constant("given", minus, plus, explicit=True)


def _read_efficiency(section: Section, key: str, rows: Axis, columns: Axis) -> tuple[Sparse, Sparse]:
    labels, wanted = rows.known or (), columns.known or ()
    errors, has_percent = sparse.csr_array((len(labels), len(wanted))), False
    if key in section:
        uses_errors = f"{key}_covariance" not in section and f"{key}_error" not in section
        array, matrix = read_elements(section, key, rows, columns, errors=uses_errors)
        # F may be above 1, as for a sideband that is wider than the signal window.
        if key == "efficiency" and (entry := first_where(array, array.values > _ONE)):
            raise section.error(f"the efficiency {entry} is above 1. If it is in percent, add scale = 0.01.", key)
        if array.in_percent:
            section.warn(_IN_PERCENT.format(array.origin), key)
        has_percent = array.percent is not None
        _refuse_negative(section, key, array)
        absent = _absent(wanted, array.labels[-1])
        if absent and (array.values.ndim == 1 or array.origin != "inline"):
            raise section.error(f"the {columns.kind} {listing(absent)} is missing; give it, even if as 0", key)
        if len(unseen := np.flatnonzero(matrix.sum(axis=0) == 0)):
            section.warn(f"the {columns.kind} {listing(wanted[i] for i in unseen)} enters no yield", key)
        if array.errors is not None and uses_errors:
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
        array, errors = read_elements(section, f"{key}_error", rows, columns, holds_errors=True)
        if array.percent is not None and not has_percent:
            section.warn("a % is taken as percentage points. If relative, write it beside its value", f"{key}_error")
        if array.in_percent:
            section.warn(_IN_PERCENT.format(array.origin), f"{key}_error")
        _refuse_negative(section, f"{key}_error", array)
    return matrix, errors


def _warn_if_leak_is_percent(section: Section, signal: Sparse, leak: Sparse, backgrounds: tuple[str, ...]) -> None:
    """Ratios of windows have a 1 for the window itself, or else lie outside the yields that hold the signal."""
    key = "background_efficiency"
    source = section.table.get(key)
    if leak.data.max(initial=0) <= _ONE or (isinstance(source, Mapping) and "scale" in source):
        return
    dense, has_signal = leak.toarray(), signal.sum(axis=1) > 0
    above = (dense[has_signal] > _ONE).any(axis=0) & ~(dense == 1).any(axis=0) & (dense.max(axis=0) <= 100)
    for column in np.flatnonzero(above)[:1]:
        section.warn(
            f"the efficiency {dense[has_signal, column].max():g} of '{backgrounds[column]}' is above 1. If it is in "
            "percent, add scale = 0.01; if it is a ratio of windows, say so with scale = 1",
            key,
        )


def _read_contains(section: Section, axis: Axis) -> Sparse:
    labels = axis.known or ()
    if "contains" not in section:
        return sparse.csr_array((len(labels),) * 2)
    array = section.read("contains", matrix=(axis, axis), errors=False)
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
