"""A vector or a matrix from a table that has one line for each entry."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import InputError, listing
from rootlsq.readers.arrays.error_columns import ErrorColumn, error_column, error_columns, says_percent, with_errors
from rootlsq.readers.arrays.factors import factor_in, with_factor_said
from rootlsq.readers.arrays.raw import PERCENT, Labels, Raw
from rootlsq.readers.arrays.request import Request, is_number
from rootlsq.readers.arrays.scattered import from_entries
from rootlsq.readers.arrays.unused import as_toml

Column: TypeAlias = Floats | Labels | Raw  # the last where its cells hold errors or a %
_LABEL_KEYS = ("name", "row", "column")
# Past this, a tree is an ntuple, and a list of its other branches tells nothing.
_MOST_LISTED_COLUMNS = 30


class Table(Protocol):
    """Named columns, in a tree, a text file or a workbook."""

    @property
    def names(self) -> Sequence[str]: ...

    def find(self, name: str) -> str:
        """The table's own spelling of a column, which must exist."""

    def text_columns(self) -> list[str]:
        """The columns that hold no number."""

    def labels(self, name: str) -> Labels: ...

    def numbers(self, name: str, are_errors: bool = False) -> Raw: ...

    def whole(self, name: str) -> Raw | Labels:
        """As numbers if it holds nothing else, with NaN for a gap, and otherwise as texts."""


def read_table(table: Table, request: Request, columns: Mapping[str, str] | None = None) -> Raw:
    """Read the columns that the keys `name`, `row`, `column`, `value` and `error` point at, or else `columns`."""
    columns = columns or _chosen_columns(table, request)
    named = request.has_any("names", "row_names", "column_names")
    if not named and set(columns) == {"value"} and (codes := _column_of_codes(table, request, columns["value"])):
        columns = {"name": codes, **columns}
    value = columns["value"]
    raw = table.numbers(value, request.holds_errors)
    labels = {key: table.labels(columns[key]) for key in _LABEL_KEYS if key in columns}
    if raw.values.ndim == 0 and labels:
        raw = raw.rearranged(np.atleast_1d, [None])
    for key, cells in labels.items():
        _check_shape(value, raw, columns[key], (len(cells),))
    raw = with_factor_said(replace(raw, in_percent=says_percent(value)), [value], request)
    raw = raw.remark(", ".join(f"{key} from '{name}'" for key, name in columns.items()))
    raw = _with_its_errors(raw, table, request, columns)
    if "row" in labels:
        return as_matrix(raw, labels["row"], labels["column"])
    if "name" in labels:
        return replace(raw, labels=(labels["name"],))
    if raw.values.size > 1 and not named and (texts := label_columns(table)):
        if set(table.labels(texts[0])) <= request.known_labels() or isinstance(request.get("value"), int):
            return replace(raw, labels=(table.labels(texts[0]),)).remark(f"name from '{texts[0]}'")
        raise InputError(f'the labels seem to be in {listing(texts)}. Say so with name = "{texts[0]}".')
    return raw


def whole_table(table: Table, request: Request) -> dict[str, Column]:
    """Every column that has a name. The errors in the cells of a column x are also the column x_error."""
    columns: dict[str, Column] = {}
    for name in table.names:
        if name and not request.ignores(name):
            column = table.whole(name)
            if isinstance(column, Raw) and column.values.ndim > 1:
                raise InputError(f"'{name}' holds several numbers in each line. Add ignore = {as_toml([name])}.")
            columns[name] = column
            if isinstance(column, Raw) and column.errors is not None:
                columns.setdefault(f"{name}_error", column.errors)
            elif isinstance(column, Raw) and not column.mask(PERCENT).any():
                columns[name] = column.values
    request.taken.update(columns)
    return columns


def as_label(cell: Any) -> str:
    """A text without its padding, or a whole number, such as the code of a mode, as its digits."""
    if isinstance(cell, bytes):
        cell = cell.partition(b"\0")[0].decode(errors="replace")
    if isinstance(cell, str) and cell.strip():
        return cell.strip()
    if is_number(cell) and float(cell).is_integer():
        return str(int(cell))
    raise InputError(f"{cell!r:.40} is no label. Each line needs a text or a whole number.")


def as_matrix(raw: Raw, rows: Labels, columns: Labels) -> Raw:
    """Pairs that have no line are 0."""
    seen = set()
    for pair in zip(rows, columns, strict=True):
        if pair in seen:
            raise InputError(f"row '{pair[0]}', column '{pair[1]}' appears more than once. Keep one line.")
        seen.add(pair)
    axes = [{label: i for i, label in enumerate(dict.fromkeys(labels))} for labels in (rows, columns)]
    index = [axes[0][row] for row in rows], [axes[1][column] for column in columns]
    spread = partial(from_entries, [len(axis) for axis in axes], index)
    return raw.rearranged(spread, [tuple(axis) for axis in axes])


def label_columns(table: Table) -> list[str]:
    """A column of notes has gaps."""
    return [name for name in table.text_columns() if isinstance(cells := table.whole(name), tuple) and all(cells)]


def _column_of_codes(table: Table, request: Request, value: str) -> str | None:
    """The first column, if its numbers are labels of the analysis, as those of bins are."""
    first = table.names[0]
    if not first or first in (value, *(_heading(table, key) for key in request.columns("error"))):
        return None
    if any(label.lstrip("+-").isdigit() for label in request.known_labels()):
        with suppress(InputError):  # it holds other numbers
            return first if request.are_codes(table.labels(first)) else None
    return None


def _heading(table: Table, key: str | int) -> str:
    if isinstance(key, str):
        return table.find(key)
    if not 1 <= key <= len(table.names):
        raise InputError(f"there is no column {key}. They count from 1 to {len(table.names)}.")
    return table.names[key - 1]


def _chosen_columns(table: Table, request: Request) -> dict[str, str]:
    """Without the key `value`, columns that are called like the keys play those parts."""
    columns = {key: _heading(table, name) for key in (*_LABEL_KEYS, "value") for name in request.columns(key)}
    if "value" not in columns:
        present = {name.casefold(): name for name in table.names}
        keys = ("value",) if columns else (*_LABEL_KEYS, "value")
        columns |= {key: present[key] for key in keys if key in present}
    if "value" not in columns:
        raise InputError(
            'say which column holds what: name = "..." and value = "..." for a vector, or row, column and '
            f"value for a matrix; or count events with 'count'. There are {listing(table.names, 12)}."
        )
    if ("row" in columns) != ("column" in columns) or ("row" in columns and "name" in columns):
        raise InputError("give 'name' for a vector, or both 'row' and 'column' for a matrix")
    return columns


def _with_its_errors(raw: Raw, table: Table, request: Request, columns: Mapping[str, str]) -> Raw:
    """From the columns that `error` names. If no key names the values either, the headings say which those are."""
    value, texts = columns["value"], set(table.text_columns())
    labelling = set(columns.values()) - {value}
    numeric = [name for name in table.names if name and name not in texts and name not in labelling]
    likely = [column for column in error_columns(numeric, value) if not request.ignores(column.name)]
    has_keys = request.has_any("value", "error")
    chosen = _named_errors(table, request, value)
    if chosen and raw.errors is not None:
        raise InputError(f"the cells of '{value}' hold their errors already. Remove the key 'error'.")
    if not has_keys and raw.errors is None and not request.holds_errors:
        chosen = _errors_by_heading(table, request, likely)
        if sum(column.side >= 0 for column in chosen) > 1:
            raw = raw.warn(
                f"{listing(column.name for column in chosen)} are added in quadrature, and no line is correlated "
                f"with another. Say so with error = {as_toml([column.name for column in chosen])}, or name only "
                "one and give the rest in [[systematics]]"
            )
    if chosen:
        parts = [(column, table.numbers(column.name, True)) for column in chosen]
        if raw.values.shape == (1,):
            parts = [(column, part.rearranged(np.ravel, [None])) for column, part in parts]
        for column, part in parts:
            _check_shape(value, raw, column.name, part.values.shape)
            if factor_in(column.name) not in ("", factor_in(value)):
                raw = raw.warn(f"the factor in '{column.name}' is not applied. Write it in the unit of '{value}'")
        raw = with_errors(raw, value, parts, request.scale())
        raw = raw.remark(f"error from {listing(column.name for column in chosen)}")

    request.taken.update(columns.values(), (column.name for column in chosen))
    if raw.errors is None and (not has_keys or value.isdigit()):  # an unknown heading, or none, may be over errors
        likely = likely or [ErrorColumn(name) for name in numeric[numeric.index(value) + 1 :][:1] if value in numeric]
    missed = [c.name for c in likely if c.name not in request.taken and (c.is_clear or raw.errors is None)]
    _leave_the_rest(request, value, numeric, chosen, missed)
    return raw


def _leave_the_rest(
    request: Request, value: str, numeric: list[str], chosen: list[ErrorColumn], missed: list[str]
) -> None:
    """Note the columns that were not read. The `missed` ones may hold errors of `value` beside the `chosen`."""
    is_whole = not request.uses_errors or any(column.is_total for column in chosen)
    names = [column.name for column in chosen] + missed
    for name in numeric if len(numeric) <= _MOST_LISTED_COLUMNS else missed:
        if name not in request.taken:
            written = name if name.isdigit() and not names[1:] else as_toml(names if names[1:] else name)
            remedy = f"For errors of '{value}', give error = {written}"
            request.leave(name, f"the column '{name}'", remedy if name in missed and not is_whole else "")


def _errors_by_heading(table: Table, request: Request, likely: list[ErrorColumn]) -> list[ErrorColumn]:
    """The column "error", or else a total, or else all that are clearly errors."""
    clear = [column for column in likely if column.is_clear]
    plain = [ErrorColumn(name) for name in table.names if name.casefold() == "error" and not request.ignores(name)]
    return plain or [column for column in clear if column.is_total] or (clear if request.uses_errors else [])


def _named_errors(table: Table, request: Request, value: str) -> list[ErrorColumn]:
    names = [_heading(table, name) for name in request.columns("error")]
    if isinstance(request.get("error"), Mapping):
        return [ErrorColumn(name, side) for name, side in zip(names, (-1, 1), strict=True)]
    return [error_column(name, value) or ErrorColumn(name) for name in names]


def _check_shape(value: str, raw: Raw, other: str, shape: tuple[int, ...]) -> None:
    if shape != raw.values.shape:
        own, theirs = (" x ".join(map(str, each)) or "1" for each in (raw.values.shape, shape))
        raise InputError(f"'{value}' holds {own} values but '{other}' holds {theirs}. Each line needs one of both.")
