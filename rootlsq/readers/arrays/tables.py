"""A vector or a matrix from a table that has one line for each entry."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import InputError, listing
from rootlsq.readers.arrays.raw import Labels, Raw
from rootlsq.readers.arrays.request import TABLE_KEYS, Request, is_number


class Table(Protocol):
    """Named columns, in a tree or in a text file."""

    @property
    def names(self) -> Sequence[str]: ...

    def text_columns(self) -> list[str]:
        """The columns that could hold labels."""

    def labels(self, name: str) -> Labels: ...

    def numbers(self, name: str) -> Floats: ...


def read_table(table: Table, request: Request) -> Raw:
    """Read the columns that the keys `name`, `row`, `column`, `value` and `error` point at."""
    columns = _chosen_columns(table, request)
    values = table.numbers(columns["value"])
    errors = table.numbers(columns["error"]) if "error" in columns else None
    labels = {key: table.labels(columns[key]) for key in ("name", "row", "column") if key in columns}
    shapes = {key: (len(texts),) for key, texts in labels.items()}
    if values.ndim == 0 and labels:
        values, errors = values.reshape(1), None if errors is None else errors.reshape(-1)
    for key, shape in (shapes | ({} if errors is None else {"error": errors.shape})).items():
        if shape != values.shape:
            raise InputError(
                f"'{columns['value']}' holds {_extent(values.shape)} values but '{columns[key]}' holds "
                f"{_extent(shape)}. Each line needs one of both."
            )
    raw = replace(Raw.unlabelled(values), errors=errors)
    raw = raw.remark(", ".join(f"{key} from '{name}'" for key, name in columns.items()))
    if "row" in labels:
        return _as_matrix(raw, labels["row"], labels["column"])
    if "name" in labels:
        return replace(raw, labels=(labels["name"],))
    named = any(key in request for key in ("names", "row_names", "column_names"))
    if values.size > 1 and not named and (texts := table.text_columns()):
        raise InputError(f'the labels seem to be in {listing(texts)}. Say so with name = "{texts[0]}".')
    return raw


def as_label(cell: Any) -> str:
    """A text without its padding, or a whole number, such as the code of a mode, as its digits."""
    if isinstance(cell, bytes):
        cell = cell.partition(b"\0")[0].decode(errors="replace")
    if isinstance(cell, str) and cell.strip():
        return cell.strip()
    if is_number(cell) and float(cell).is_integer():
        return str(int(cell))
    raise InputError(f"{cell!r:.40} is no label. Each line needs a text or a whole number.")


def _chosen_columns(table: Table, request: Request) -> dict[str, str]:
    """Without any key, columns that are called like the keys play those parts."""
    columns = {key: name for key in TABLE_KEYS if (name := request.text(key))}
    if not columns:
        present = {name.casefold(): name for name in table.names}
        columns = {key: present[key] for key in TABLE_KEYS if key in present}
    if "value" not in columns:
        raise InputError(
            'say which column holds what: name = "..." and value = "..." for a vector, or row, column and '
            f"value for a matrix; or count events with 'count'. There are {listing(table.names, 12)}."
        )
    if ("row" in columns) != ("column" in columns) or ("row" in columns and "name" in columns):
        raise InputError("give 'name' for a vector, or both 'row' and 'column' for a matrix")
    return columns


def _extent(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "1"


def _as_matrix(raw: Raw, rows: Labels, columns: Labels) -> Raw:
    """Pairs that have no line are 0."""
    seen = set()
    for pair in zip(rows, columns, strict=True):
        if pair in seen:
            raise InputError(f"row '{pair[0]}', column '{pair[1]}' appears more than once. Keep one line.")
        seen.add(pair)
    axes = [{label: i for i, label in enumerate(dict.fromkeys(labels))} for labels in (rows, columns)]
    index = [axes[0][row] for row in rows], [axes[1][column] for column in columns]

    def spread(lines: Floats) -> Floats:
        matrix = np.zeros([len(axis) for axis in axes])
        matrix[index] = lines
        return matrix

    return raw.rearranged(spread, [tuple(axis) for axis in axes])
