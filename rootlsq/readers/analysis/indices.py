"""The sections [indices] and [constants]."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from rootlsq.errors import InputError, listing, located, suggestion
from rootlsq.formula.indices import Constant, Indices
from rootlsq.formula.members import label_value, split_member
from rootlsq.formula.syntax import WORD
from rootlsq.readers.analysis.expansion import MAX_MEMBERS, Expansion
from rootlsq.readers.analysis.own_errors import ErrorTable
from rootlsq.readers.analysis.section import Section
from rootlsq.readers.arrays.extras import is_called_total, is_total
from rootlsq.readers.arrays.labelled import Axis, Labelled
from rootlsq.readers.arrays.notation import parse_entry
from rootlsq.readers.arrays.raw import BARE, PERCENT, Raw
from rootlsq.readers.arrays.tables import Column, as_label
from rootlsq.readers.arrays.unused import as_toml
from rootlsq.readers.text.numbers import decimal_mark, looks_numeric, read_numbers


def read_indices(section: Section) -> None:
    """An index that takes its labels from another, or from a column, comes after the tables."""
    indices = section.reading.constants.indices
    for index in section:
        if not re.fullmatch(WORD, index):
            raise section.error("formulas cannot use this name; keep to letters, digits and '_'", index)
    borrowers = {index: spec for index in section if _borrows(spec := section[index], section)}
    for index in section:
        if index not in borrowers:
            with located(section.at(index)):
                indices.add_index(index, *_read_index(section, index))
    for index, lender in borrowers.items():
        chain = [index]
        while lender in borrowers and lender not in chain:
            chain, lender = [*chain, lender], borrowers[lender]
        with located(section.at(index)):
            if lender in chain:
                raise InputError(f"the indices {listing(chain)} only name each other; give one of them labels")
            indices.add_index(index, *_borrowed(indices, lender))
    for index, labels in indices.labels.items():
        section.reading.remember(section.at(index), labels, *(_numbers(c) for c in indices.columns[index].values()))


def _borrows(spec: object, section: Section) -> bool:
    if not isinstance(spec, str):
        return False
    is_name = re.fullmatch(rf"{WORD}(\[{WORD}\])?", spec) is not None
    return spec in section or (is_name and not (section.reading.inputs.folder / spec).is_file())


def _borrowed(indices: Indices, lender: str) -> tuple[tuple[str, ...], dict[str, Constant]]:
    """All of another index, or the distinct labels in a column."""
    if lender in indices.labels:
        return indices.labels[lender], indices.columns[lender]
    name, index = split_member(lender) or (lender, "")
    owners = [other for other, columns in indices.columns.items() if name in columns and index in ("", other)]
    if len({indices.columns[owner][name] for owner in owners}) != 1:
        known = [*indices.labels, *(f"{c}[{other}]" for other, columns in indices.columns.items() for c in columns)]
        raise InputError(f"'{lender}' is no index, no file and not one column. {suggestion(lender, known)}")
    index = owners[0]
    labels = (indices.resolved(f"{name}[{index}]", {index: label})[0] for label in indices.labels[index])
    return tuple(dict.fromkeys(labels)), {}


def _read_index(section: Section, index: str) -> tuple[tuple[str, ...], dict[str, Constant]]:
    spec = section[index]
    is_flat = getattr(spec, "ndim", 0) == 1 and not getattr(getattr(spec, "dtype", None), "names", None)
    if isinstance(spec, list | tuple | range) or is_flat:
        _check_length(len(spec))
        return _checked(tuple(map(as_label, spec))), {}
    if isinstance(spec, int | float):
        raise InputError(f"expected a list of labels such as [1, 2, 3], another index or a table, not {spec!r}")
    options = dict(spec) if isinstance(spec, dict) and "from" in spec else {"from": spec}
    table, labelling = _read_table(section, index, options)
    _check_length(rows := len(_cells(next(iter(table.values())))))
    with located(f"column '{labelling}'"):
        labels = _labels_in(_cells(table[labelling])) if labelling else tuple(map(str, range(1, rows + 1)))
    origin = f"'{options['from']}'" if isinstance(options["from"], str) else f"the table of '{index}'"
    axes = (_positions(labels),)
    columns = {}
    for name, cells in table.items():
        values = np.array(_cells(cells), object if isinstance(cells, tuple) else float)
        columns[name] = Constant(name, origin, axes, values, gives_labels=name == labelling)
        if isinstance(cells, Raw):
            array = Labelled(values, (labels,), cells.errors, cells.asymmetric, bare=cells.mask(BARE))
            percent = cells.mask(PERCENT) if cells.mask(PERCENT).any() else None
            section.reading.constants.add(columns[name], replace(array, percent=percent))
    _warn_of_total(section, index, labels, columns)
    return labels, columns


def _warn_of_total(section: Section, index: str, labels: tuple[str, ...], columns: dict[str, Constant]) -> None:
    numbers = [column.values for column in columns.values() if column.values.dtype != object]
    if len(labels) > 2 and is_called_total(labels[-1]) and any(is_total(each[-1], each[:-1]) for each in numbers):
        remedy = f"To leave it out, write {{ from = ..., ignore = {as_toml([labels[-1]])} }}"
        section.warn(f"the row '{labels[-1]}' is the total of the others, yet it is a label like them. {remedy}", index)


def _read_table(section: Section, index: str, options: dict[str, Any]) -> tuple[dict[str, Column], str | None]:
    """The columns, and the one that gives the labels unless the rows are numbered."""
    numbered, chosen, tables = options.pop("numbered", False), options.pop("name", None), section.reading.tables
    if not isinstance(numbered, bool) or (numbered and chosen):
        raise InputError('give either numbered = true, or the column of labels as name = "..."')
    table = tables[index] = tables.get(index) or section.reading.inputs.table(options)
    first = next(iter(table), "")
    if not isinstance(labelling := chosen or first, str) or labelling not in table:
        raise InputError(f"the table has no column '{labelling}'. {suggestion(str(labelling), table)}")
    # A first column comes as it is written, for labels such as 01.
    if (numbered or labelling != first) and isinstance(texts := table[first], tuple) and all(map(looks_numeric, texts)):
        cells = list(enumerate(texts, 2))
        numbers = read_numbers(cells, options.get("decimal") or decimal_mark(cells, ","), False)
        table = table | {first: numbers.values if numbers.errors is None else numbers}
    return table, None if numbered else labelling


def _cells(column: Any) -> Any:
    return column.values if isinstance(column, Raw) else column


def _labels_in(cells: Any) -> tuple[str, ...]:
    try:
        labels = tuple(map(as_label, cells.tolist() if isinstance(cells, np.ndarray) else cells))
        for label in (label for label in labels if isinstance(label_value(label), str) and parse_entry(label)):
            raise InputError(f"{label} is no label. Each line needs a text or a whole number.")
        return _checked(labels)
    except InputError as error:
        raise InputError(f"{error} To number the rows instead, write {{ from = ..., numbered = true }}.") from None


def _check_length(count: int) -> None:
    if not 0 < count <= MAX_MEMBERS:
        raise InputError(f"an index has from 1 to {MAX_MEMBERS:,} labels, not {count:,}")


def _checked(labels: tuple[str, ...]) -> tuple[str, ...]:
    if doubled := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"the label {listing(doubled)} appears more than once.")
    return labels


def _numbers(column: Constant) -> object:
    """For the fingerprint. Texts count too, as they may be subscripts."""
    return column.name, column.values.tolist()


def read_constants(section: Section, expansion: Expansion) -> None:
    """In the order of the file, so that each may use those before it."""
    indices = section.reading.constants.indices
    groups: dict[str, dict[str, Any]] = {}
    for key in section:
        if not re.fullmatch(WORD, family := (split_member(key) or (key,))[0]):
            raise section.error("formulas cannot use this name; keep to letters, digits and '_'", key)
        groups.setdefault(family, {})[key] = _with_text_labels(section[key])
    for family, group in groups.items():
        members = Section(section.reading, section.place, expansion.expanded(group, section.place))
        for constant in [_read_constant(members, name, is_member=name != family) for name in members]:
            if constant.name in indices.labels or (constant.axes and constant.name in indices.arrays):
                raise section.error("an index or a column of its table has this name too; rename one", constant.name)
            indices.add_constant(constant)


def _with_text_labels(spec: object) -> object:
    """From Python, labels that are whole numbers may come as such."""
    if not isinstance(spec, dict) or "from" in spec:
        return spec
    return {str(key) if isinstance(key, Integral) else key: _with_text_labels(item) for key, item in spec.items()}


def _read_constant(section: Section, name: str, is_member: bool) -> Constant:
    """Numbers from any source, or a table that gives a label for each label."""
    constants, spec = section.reading.constants, section[name]
    cells = list(spec.values()) if isinstance(spec, dict) else []
    if cells and all(isinstance(c, str) and c in constants.indices.known and c == label_value(c) for c in cells):
        section.reading.remember(section.at(name), spec)
        return Constant(name, section.at(name), (_positions(spec),), np.array(cells, object))
    rows = Axis("row", numbered=True, likely=tuple(sorted(constants.indices.known)) if not is_member else ())
    shapes = {} if is_member else {"vector": rows, "matrix": (rows, replace(rows, kind="column"))}
    array = section.read(name, scalar=True, **shapes)
    constant = Constant(name, section.at(name), tuple(map(_positions, array.labels)), array.values)
    constants.add(constant, array)
    return constant


def _positions(labels: Iterable[str]) -> dict[str, int]:
    return {label: position for position, label in enumerate(labels)}


def correlate_constants(top: Section, places: Mapping[str, tuple[str, ...]], table: ErrorTable) -> None:
    """Observables that are entries of one fit result keep their correlations. `places` say where each is given."""
    constants = top.reading.constants
    groups: dict[Constant, dict[str, int]] = {}
    for name, place in places.items():
        entry = constants.taken.get(place)
        if entry and constants.arrays[entry.constant].covariance is not None and not table.errors[name].explicit:
            groups.setdefault(entry.constant, {})[name] = entry.position[0]
    for constant, rows in groups.items():
        array, chosen = constants.arrays[constant], list(rows.values())
        assert array.errors is not None
        assert array.covariance is not None
        part = Labelled(array.values[chosen], (tuple(rows),), array.errors[chosen], origin=array.origin)
        part = replace(part, covariance=array.covariance[np.ix_(chosen, chosen)])
        table.add_stored(top.section("constants"), constant.name, part, list(rows))
