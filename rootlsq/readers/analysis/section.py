"""Typed access to the tables of an analysis. Each value knows its place, for messages and for `check`."""

import hashlib
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Sparse
from rootlsq.errors import InputError, located, suggestion
from rootlsq.fitter.report_plan import ReportPlan
from rootlsq.formula.indices import Bound
from rootlsq.readers.analysis.constants import Constants, is_function, points_into_a_file, unbind
from rootlsq.readers.arrays.labelled import Labelled
from rootlsq.readers.arrays.scattered import Scattered
from rootlsq.readers.inputs import Inputs
from rootlsq.results.presentation import Presentation


@dataclass
class Reading:
    """What has been read for one analysis."""

    inputs: Inputs
    omitted: frozenset[str] = frozenset()  # sources and measurements to leave out
    arrays: dict[str, Labelled] = field(default_factory=dict)  # by place; each source is touched once
    tables: dict[str, Any] = field(default_factory=dict)  # of the indices, likewise
    warnings: list[str] = field(default_factory=list)
    error_rules: dict[str, str] = field(default_factory=dict)  # by observable
    content: list[bytes | Scattered] = field(default_factory=list)
    has_functions: bool = False
    keys: Mapping[str, Collection[str]] = field(default_factory=dict)  # the members of each key that holds an index
    omissible: list[str] = field(default_factory=list)  # all that `omitted` may hold
    measured_syst: dict[str, tuple[float, float]] = field(default_factory=dict)  # (minus, plus) by measurement
    digits: int | None = None  # for each display that gives none
    report: ReportPlan = field(default_factory=ReportPlan)
    constants: Constants = field(init=False)

    def __post_init__(self) -> None:
        self.constants = Constants(self.inputs.folder)

    @property
    def presentation(self) -> Presentation:
        return self.report.presentation

    def aside(self) -> "Reading":
        """For what is read a second time, or only for display, and so must stay out of the fingerprint."""
        reading = Reading(self.inputs, self.omitted, self.arrays, self.tables)
        reading.constants, reading.keys, reading.digits = self.constants, self.keys, self.digits
        return reading

    def remember(self, place: str, *values: object) -> None:
        for value in (place, *values):
            data = value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
            # The digest of a scattered matrix is that of the dense one, which takes long, and only toys ask for it.
            self.content.append(value if isinstance(value, Scattered) else hashlib.sha256(data).digest())

    def fingerprint(self) -> str:
        """Of the numbers and formulas, not of paths, comments or display labels."""
        digests = (item.digest() if isinstance(item, Scattered) else item for item in self.content)
        return hashlib.sha256(b"".join(digests) + repr(sorted(self.omitted)).encode()).hexdigest()


class Section:
    """A table with string keys, all of them `allowed` if that is given."""

    def __init__(self, reading: Reading, place: str, table: object, allowed: Collection[str] | None = None) -> None:
        self.reading, self.place = reading, place
        if not isinstance(table, Mapping):
            raise self.error(f"expected a table of keys and values, not {table!r:.60}")
        self.table: Mapping[str, Any] = {key: value for key, value in table.items() if value is not None}
        for key in self.table:
            if not isinstance(key, str) or not key.strip():
                raise self.error(f"the key {key!r} is no name")
            if allowed is not None and key not in allowed:
                raise self.error(f"unknown key '{key}'. {suggestion(key, allowed)}")

    def __contains__(self, key: str) -> bool:
        return key in self.table

    def __iter__(self) -> Iterator[str]:
        return iter(self.table)

    def __getitem__(self, key: str) -> Any:
        if key not in self.table:
            raise self.error(f"the key '{key}' is missing")
        return self.table[key]

    def at(self, key: str) -> str:
        return f"{self.place}.{key}" if self.place and key else self.place or key

    def error(self, message: str, key: str = "") -> InputError:
        return InputError(f"{self.at(key)}: {message}" if self.at(key) else message)

    def warn(self, message: str, key: str = "") -> None:
        self.reading.warnings.append(f"{self.at(key)}: {message}")

    def section(self, key: str, allowed: Collection[str] | None = None, short: str | None = None) -> "Section":
        """A table within. With `short`, a bare value stands for a table with only that key."""
        table = self.table.get(key, {})
        if short and (not isinstance(table, Mapping) or "from" in table):
            table = {short: table}
        return Section(self.reading, self.at(key), table, allowed)

    def blocks(self, key: str, allowed: Collection[str]) -> list["Section"]:
        blocks = self.table.get(key, [])
        blocks = blocks if isinstance(blocks, list | tuple) else [blocks]
        return [Section(self.reading, f"{key}[{n}]", block, allowed) for n, block in enumerate(blocks, 1)]

    def number(self, key: str, default: float | None = None) -> float:
        if key not in self and default is not None:
            return default
        value = self[key]
        if isinstance(value, str | Bound) or (isinstance(value, Mapping) and "from" in value):
            value = Section(self.reading.aside(), self.place, {key: value}).formula(key)
            with located(self.at(key)):
                return self.reading.constants.number(value)
        if not isinstance(value, Real) or isinstance(value, bool):
            raise self.error(f"expected a number, not {value!r:.60}", key)
        try:
            number = float(value)
        except OverflowError:
            raise self.error("the number is too large", key) from None
        if not (math.isfinite(number) or number == default):
            raise self.error(f"expected a finite number, not {value}", key)
        return number

    def typed(self, key: str, kind: type, default: Any) -> Any:
        value = self.table.get(key, default)
        if kind is str and key in self:
            with located(self.at(key)):
                value = self.reading.constants.text(value, mathematics=True)
        elif kind is bool and isinstance(value, Bound) and self.number(key) in (0, 1):
            value = self.number(key) == 1
        if key in self and not isinstance(value, kind):
            wanted = "true or false" if kind is bool else "text in quotes"
            raise self.error(f"expected {wanted}, not {unbind(value)[0]!r:.60}", key)
        return value

    def read(self, key: str, **shapes: Any) -> Labelled:
        """A value, vector or matrix from any source; `shapes` are those of `Inputs.read`."""
        place, arrays, source = self.at(key), self.reading.arrays, self[key]
        errors = shapes.get("errors", True) and not (shapes.get("holds_errors") or shapes.get("symmetric"))
        with located(place):
            source = self.reading.constants.source(source, (place,), scalar=shapes.get("scalar", False), errors=errors)
            if place not in arrays:
                arrays[place] = self.reading.inputs.read(source, **shapes)
        array = arrays[place]
        self.reading.remember(
            place, array.labels, array.values, array.errors, array.covariance, *array.asymmetric or ()
        )
        for warning in array.warnings:
            self.warn(warning, key)
        return array

    def formula(self, key: str) -> object:
        """A formula, a Python function or a number, which may come from a file."""
        value, binding = unbind(self[key])
        if isinstance(value, str):
            is_source = points_into_a_file(value)
        else:
            is_source = not (isinstance(value, Real | complex) or is_function(value))
        if is_source:
            return float(self.read(key, scalar=True, errors=False).values)
        self.reading.has_functions |= callable(value)
        self.reading.remember(self.at(key), "function" if callable(value) else value, *binding.items())
        return self[key]


def placed(values: Floats, labels: Sequence[Sequence[str]], rows: Sequence[str], columns: Sequence[str]) -> Sparse:
    """A labelled matrix, or a vector as a diagonal, among `rows` and `columns`. Other labels are left out."""
    places = np.nonzero(values)
    row, column = (
        positions(own, wanted)[place]
        for own, wanted, place in ((labels[0], rows, places[0]), (labels[-1], columns, places[-1]))
    )
    kept = (row >= 0) & (column >= 0)
    return sparse.csr_array((values[places][kept], (row[kept], column[kept])), shape=(len(rows), len(columns)))


def positions(labels: Sequence[str], among: Sequence[str]) -> Any:
    """The index of each label, or -1."""
    index = {label: position for position, label in enumerate(among)}
    return np.array([index.get(label, -1) for label in labels], int)


def first_where(array: Labelled, wrong: Any) -> str | None:
    """The first wrong entry in words, or None."""
    for place in np.argwhere(wrong)[:1]:
        labels = ", ".join(f"'{axis[i]}'" for axis, i in zip(array.labels, place, strict=True))
        origin = "" if array.origin == "inline" else f" in {array.origin}"
        return f"{array.values[tuple(place)]:g} for {labels}{origin}"
    return None
