"""Numbers that are written out or held in an array: tables of labels, lists and NumPy."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rootlsq.errors import InputError, located
from rootlsq.readers.arrays.labelled import Labelled
from rootlsq.readers.arrays.raw import Raw
from rootlsq.readers.arrays.request import is_number


def names_a_source(spec: object) -> bool:
    """Whether this is a table with `from`, and not inline numbers with a label "from"."""
    if not isinstance(spec, Mapping) or "from" not in spec:
        return False
    if isinstance(spec["from"], Mapping):
        return not all(isinstance(row, Mapping) and all(map(is_number, row.values())) for row in spec.values())
    return not is_number(spec["from"])


def read_mapping(table: Mapping[Any, Any], read_value: Callable[[object], Labelled]) -> Raw:
    """`{label = number}` or `{row = {column = number}}`. `read_value` fetches an entry from elsewhere."""
    rows = [label for label, entry in table.items() if isinstance(entry, Mapping) and not names_a_source(entry)]
    if rows and len(rows) < len(table):
        other = next(label for label in table if label not in rows)
        raise InputError(f"'{rows[0]}' is a row but '{other}' is not. Write only numbers, or only rows.")
    cells: dict[tuple[Any, ...], object]
    if rows:
        cells = {(row, column): entry for row in rows for column, entry in table[row].items()}
        axes = [rows, list(dict.fromkeys(column for _, column in cells))]
    else:
        cells, axes = {(label,): entry for label, entry in table.items()}, [list(table)]
    for label in (label for axis in axes for label in axis if not isinstance(label, str)):
        raise InputError(f"the label {label!r} is not a text. Put it in quotes.")

    positions = [{label: position for position, label in enumerate(axis)} for axis in axes]
    raw = Raw(np.zeros([len(axis) for axis in axes]), tuple(map(tuple, axes)))
    errors, origins = [], []
    for place, entry in cells.items():
        index = tuple(axis[label] for axis, label in zip(positions, place, strict=True))
        if is_number(entry):
            raw.values[index] = entry
            continue
        name = ", ".join(f"'{label}'" for label in place)
        with located(name):
            if entry is None or isinstance(entry, str | bool | np.bool_ | list | tuple):
                raise InputError(f"{entry!r} is not a number. Write a number without quotes, or {{ from = ... }}.")
            found = read_value(entry)
        raw.values[index] = found.values
        raw = replace(raw, warnings=(*raw.warnings, *found.warnings)).remark(f"{name} is from {found.origin}")
        if found.origin.endswith("FitResult)") and found.origin in origins:
            raw = raw.warn(f"entries read one by one from {found.origin} lose their correlation; use 'select'")
        origins.append(found.origin)
        if found.errors is not None:
            errors.append((index, found.errors))
    if not errors:
        return raw
    if len(errors) < len(cells):
        return raw.warn("only some entries store an error, so none of the errors is used")
    stored = np.zeros_like(raw.values)
    for index, error in errors:
        stored[index] = error
    return replace(raw, errors=stored)


def read_array(source: Any) -> Raw:
    """A number, nested lists, or anything that NumPy takes for an array of real numbers."""
    if np.ma.is_masked(source):
        raise InputError("the array has masked entries. Fill them first.")
    if isinstance(source, list | tuple):
        _check_entries(source)
    try:
        array = np.asarray(source.toarray() if hasattr(source, "toarray") else source)
    except ValueError:
        raise InputError("the rows differ in length. Give each row one number for each column.") from None
    if array.dtype.kind not in "iuf" and not all(map(is_number, array.flat)):
        what = f"an array of {array.dtype}" if array.ndim else f"{source!r:.60}"
        raise InputError(f'{what} is no source of numbers. Give numbers, a histogram or "file.root:object".')
    return Raw.unlabelled(array)


def _check_entries(entries: list[Any] | tuple[Any, ...]) -> None:
    """NumPy would turn `true` into 1 and "2" into 2."""
    for entry in entries:
        if isinstance(entry, list | tuple):
            _check_entries(entry)
        elif not is_number(entry) and not isinstance(entry, np.ndarray):
            raise InputError(f"the list holds {entry!r:.60}, which is not a number")
