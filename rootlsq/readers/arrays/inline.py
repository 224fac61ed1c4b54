"""Numbers that are written out or held in an array: tables of labels, lists and NumPy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from rootlsq.errors import InputError, located
from rootlsq.readers.arrays.labelled import Labelled
from rootlsq.readers.arrays.notation import Entry, gathered, is_notation, parse_entry, parse_error, refuse_unclear
from rootlsq.readers.arrays.raw import BARE, Raw
from rootlsq.readers.arrays.request import Request, is_number
from rootlsq.readers.arrays.scattered import from_entries

ReadValue: TypeAlias = Callable[[object], Labelled]  # fetches an entry from elsewhere


def names_a_source(spec: object) -> bool:
    """Whether this is a table with `from`, and not inline numbers with a label "from"."""
    if not isinstance(spec, Mapping) or "from" not in spec:
        return False
    if isinstance(spec["from"], Mapping):
        return not all(isinstance(row, Mapping) and all(map(is_number, row.values())) for row in spec.values())
    return not is_number(spec["from"])


def is_written_entry(entry: object, request: Request) -> bool:
    """Whether this is one number with its error. A table is not if the analysis has labels like its keys."""
    if isinstance(entry, str):
        return is_notation(entry) or (request.holds_errors and entry.lower() == "poisson")
    if not isinstance(entry, dict) or not request.known_labels().isdisjoint(entry):
        return request.holds_errors and not request.matrix and _is_pair(entry)
    return set(entry) in ({"value"}, {"value", "error"}) or (request.holds_errors and _is_pair(entry))


def read_mapping(table: Mapping[Any, Any], request: Request, read_value: ReadValue) -> Raw:
    """`{label = entry}` or `{row = {column = entry}}`."""
    rows = [
        label
        for label, entry in table.items()
        if isinstance(entry, Mapping) and not names_a_source(entry) and not is_written_entry(entry, request)
    ]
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
    index = tuple([axis[place[n]] for place in cells] for n, axis in enumerate(positions))

    spread = partial(from_entries, [len(axis) for axis in axes], index)
    named = [(", ".join(f"'{label}'" for label in place), entry) for place, entry in cells.items()]
    return _read_entries(named, request, read_value).rearranged(spread, [tuple(axis) for axis in axes])


def read_lists(source: Any, request: Request, read_value: ReadValue) -> Raw:
    """Like `read_array`, with entries that have errors, and with one triangle for a symmetric matrix."""
    if is_written_entry(source, request):
        return _read_entries([("", source)], request, read_value).rearranged(lambda array: array[0], [])
    if not isinstance(source, list | tuple):
        return read_array(source)
    has_rows = bool(source) and all(isinstance(row, list | tuple) for row in source)
    rows = _filled_triangle(source) if has_rows and request.symmetric else source if has_rows else [source]
    entries = [entry for row in rows for entry in row]
    if len(set(map(len, rows))) > 1 or not any(is_written_entry(e, request) or names_a_source(e) for e in entries):
        return read_array(rows if has_rows else source)
    shape = [len(rows)] * has_rows + [len(rows[0])]
    raw = _read_entries([(f"entry {n}", entry) for n, entry in enumerate(entries, 1)], request, read_value)
    return raw.rearranged(lambda array: array.reshape(shape), [None] * len(shape))


def read_array(source: Any) -> Raw:
    """A number, nested lists, or anything that NumPy takes for an array of real numbers."""
    if np.ma.is_masked(source):
        raise InputError("the array has masked entries. Fill them first.")
    if isinstance(source, list | tuple):
        _check_entries(source)
    if sparse.issparse(source) and source.ndim == 2 and source.dtype.kind in "iuf":
        entries = sparse.coo_array(source, copy=True)
        entries.sum_duplicates()
        return Raw(from_entries(entries.shape, (entries.row, entries.col), entries.data), (None, None))
    try:
        array = np.asarray(source.toarray() if hasattr(source, "toarray") else source)
    except ValueError:
        raise InputError("the rows differ in length. Give each row one number for each column.") from None
    if array.dtype.kind not in "iuf" and not all(map(is_number, array.flat)):
        what = f"an array of {array.dtype}" if array.ndim else f"{source!r:.60}"
        raise InputError(f'{what} is no source of numbers. Give numbers, a histogram or "file.root:object".')
    return Raw.unlabelled(array)


def _read_entries(named: Sequence[tuple[str, object]], request: Request, read_value: ReadValue) -> Raw:
    """A vector, in which an entry that brings no error is marked as bare."""
    entries, sources, stated = [], [], False
    for name, entry in named:
        if is_number(entry):
            entries.append(Entry(entry))
            continue
        with located(name):
            if is_written_entry(entry, request):
                entries.append(_written(entry, request, read_value))
                stated = True
                continue
            if entry is None or isinstance(entry, str | bool | np.bool_ | list | tuple):
                raise InputError(f"{entry!r} is not a number. Write a number without quotes, or {{ from = ... }}.")
            found = read_value(entry)
        sources.append((name, found))
        entries.append(_fetched(found) if not request.holds_errors else Entry(float(found.values)))
    raw = replace(gathered(entries), stated=stated)
    if request.holds_errors:
        raw = error_vector(raw).marked(BARE, [isinstance(e, str) and e.lower() == "poisson" for _, e in named])
    fits = [found.origin for _, found in sources if found.is_fit]
    for origin in (origin for origin in dict.fromkeys(fits) if fits.count(origin) > 1):
        raw = raw.warn(f"entries read one by one from {origin} lose their correlation; use 'select'")
    for name, found in sources:
        raw = replace(raw, warnings=(*raw.warnings, *found.warnings)).remark(f"{name} is from {found.origin}")
    return raw


def error_vector(raw: Raw) -> Raw:
    """Errors as the values: one that has no two sides has its value on both."""
    if raw.asymmetric:
        raw = raw.with_sides(*(np.where(raw.mask(BARE), raw.values, side) for side in raw.asymmetric))
    return raw.marked(BARE, False)


def _is_pair(entry: object) -> bool:
    return isinstance(entry, dict) and set(entry) == {"minus", "plus"}


def _fetched(found: Labelled) -> Entry:
    if found.errors is None:
        return Entry(float(found.values))
    minus, plus = found.asymmetric or (found.errors, found.errors)
    return Entry(float(found.values), (float(minus), float(plus)))


def _written(entry: Any, request: Request, read_value: ReadValue) -> Entry:
    if request.holds_errors and (isinstance(entry, str) or _is_pair(entry)):
        return Entry(0.0) if str(entry).lower() == "poisson" else _error(entry, read_value)
    if isinstance(entry, str):
        refuse_unclear(entry)
        if (found := parse_entry(entry)) is None:
            raise InputError(f"'{entry}' is an error without a value. Write both, as in '4 +2 -1'.")
        return found
    value = Entry(entry["value"]) if is_number(entry["value"]) else _fetched(read_value(entry["value"]))
    if request.holds_errors:
        return Entry(value.value)
    if entry.get("error") is None:
        return value
    if str(entry["error"]).lower() == "poisson":
        return Entry(value.value)
    with located("error"):
        error = _error(entry["error"], read_value)
    factor = abs(value.value) if error.percent and "%" not in str(entry["value"]) else 1
    minus, plus = error.sides or (error.value, error.value)
    return Entry(value.value, (minus * factor, plus * factor))


def _error(error: Any, read_value: ReadValue) -> Entry:
    if _is_pair(error):
        low, high = (_error(error[side], read_value) for side in ("minus", "plus"))
        if low.percent != high.percent:
            raise InputError("give both 'minus' and 'plus' in percent, or neither")
        return Entry((low.value + high.value) / 2, (low.value, high.value), low.percent)
    if isinstance(error, str) and (found := parse_error(error)):
        return found
    return Entry(error if is_number(error) else float(read_value(error).values))


def _filled_triangle(rows: Sequence[Sequence[Any]]) -> Sequence[Sequence[Any]]:
    lengths, size = [len(row) for row in rows], len(rows)
    if lengths == list(range(1, size + 1)):
        return [[*row, *[0] * (size - len(row))] for row in rows]
    if lengths == list(range(size, 0, -1)):
        return [[*[0] * (size - len(row)), *row] for row in rows]
    return rows


def _check_entries(entries: list[Any] | tuple[Any, ...]) -> None:
    """NumPy would turn `true` into 1 and "2" into 2."""
    for entry in entries:
        if isinstance(entry, list | tuple):
            _check_entries(entry)
        elif not is_number(entry) and not isinstance(entry, np.ndarray):
            raise InputError(f"the list holds {entry!r:.60}, which is not a number")
