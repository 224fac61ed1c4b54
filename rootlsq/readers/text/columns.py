"""The columns below a header, as a `Table`."""

import re
from collections.abc import Iterable
from itertools import pairwise

from rootlsq.errors import InputError, suggestion
from rootlsq.readers.arrays.error_columns import error_columns
from rootlsq.readers.arrays.raw import Labels, Raw
from rootlsq.readers.arrays.request import TABLE_KEYS, Request
from rootlsq.readers.text.comments import doubtful_labels
from rootlsq.readers.text.layout import Layout
from rootlsq.readers.text.lines import BLANKS
from rootlsq.readers.text.numbers import decimal_mark, is_dash, looks_numeric, read_numbers


def folded(names: Iterable[str]) -> set[str]:
    """Headers match in any case, and with spaces for underscores."""
    return {" ".join(name.casefold().replace("_", " ").split()) for name in names}


class Columns:
    """Without a header, their names are their numbers."""

    def __init__(self, layout: Layout, request: Request) -> None:
        self.layout, self.lines, self.request = layout, layout.body, request
        widths = {len(line.cells) for line in self.lines}
        self.names = layout.header or tuple(str(column + 1) for column in range(max(widths)))
        if widths == {len(self.names) + 1} and self._has_an_index():
            self.names = ("", *self.names)

    def regular_lines(self) -> int:
        """How well the delimiter fits."""
        return sum(len(line.cells) == len(self.names) and line.has_numbers() for line in self.lines)

    def check_widths(self) -> None:
        """A line with a cell too many or too few may have its numbers under the wrong heading."""
        for line in self.lines:
            is_short = self.layout.delimiter == BLANKS and line.width < len(self.names)
            if len(line.cells) > len(self.names) or is_short:
                raise line.wrong_width(len(self.names))

    def doubts(self) -> list[str]:
        """Warnings, once the columns are read."""
        return [*self._split_numbers(), *doubtful_labels(self.lines, self.request)]

    def _split_numbers(self) -> list[str]:
        """Warnings for lines that are as wide as they should be, though a comma may part 2,612 or 0,65."""
        read = [column for column, name in enumerate(self.names) if name in self.request.taken]
        if self.layout.delimiter != "," or not read:
            return []
        cells = [[line.cell(column) for line in self.lines] for column in range(len(self.names))]
        # A number that is pushed to the right shows in a column of notes, or in one that other lines leave empty.
        spare = range(min(max(read) + 1, len(cells) - (len(read) == len(cells) > 2)), len(cells))
        notes = [c for c in spare if any(_is_text(cell) for cell in cells[c])]
        sparse = [c for c in spare if c not in read and not all(cells[c])]
        warnings = []
        for line in self.lines:
            for column, (left, right) in enumerate(pairwise(line.cells[: max(read) + 2])):
                if column not in read or not (re.fullmatch(r"-?\d{1,3}", left) and re.fullmatch(r"\d[\d.]*", right)):
                    continue
                is_group = bool(re.fullmatch(r"[1-9]\d*,\d{3}(?:\.\d+)?", f"{left},{right}".lstrip("-")))
                signs = [c for c in notes + sparse * is_group if is_group or c not in read]
                is_pushed = any(looks_numeric(line.cell(c)) for c in signs)
                is_error = any(c.name == self.names[column + 1] for c in error_columns(self.names, self.names[column]))
                is_odd = is_group and (right[0] == "0" or (is_error and float(right) > 10 * abs(float(left)) + 10))
                if is_pushed or is_odd:
                    warnings.append(
                        f"line {line.number} is read as '{left}' and '{right}', but {left},{right} may be one number. "
                        "If so, put it in quotes or leave out the comma"
                    )
                    break
        return warnings[:3]

    def find(self, name: str) -> str:
        if found := self._positions(name):
            return self.names[found[0]]
        raise InputError(f"there is no column '{name}'. {suggestion(name, filter(None, self.names))}")

    def text_columns(self) -> list[str]:
        return [
            name
            for column, name in enumerate(self.names)
            if not any(any(line.numeric[column : column + 1]) for line in self.lines) or self._holds_codes(column)
        ]

    def labels(self, name: str) -> Labels:
        cells = self._cells(name)
        if blank := [line for line, text in cells if not text]:
            raise InputError(f"line {blank[0]} has no label under '{name}'. Add one, or remove the line.")
        return tuple(text for _, text in cells)

    def numbers(self, name: str, are_errors: bool = False) -> Raw:
        return read_numbers(self._cells(name), self._mark(name), are_errors)

    def whole(self, name: str) -> Raw | Labels:
        cells = [(line.number, line.cell(self.names.index(name))) for line in self.lines]
        numbers = [(line, "nan" if not text or is_dash(text) else text) for line, text in cells]
        is_code = any(re.fullmatch(r"0\d+", text) for _, text in cells)
        if name == self.names[0]:  # labels keep their spelling
            is_code |= not all(re.fullmatch(r"-?\d+", text) for _, text in cells)
        if is_code or self._holds_codes(self.names.index(name)) or not all(looks_numeric(text) for _, text in numbers):
            return tuple(text for _, text in cells)
        self._cells(name)
        return read_numbers(numbers, self._mark(name))

    def _holds_codes(self, column: int) -> bool:
        """Whether this is the first of several columns, and its numbers are labels of the analysis."""
        is_first = column == 0 < len(self.names) - 1 and bool(self.layout.header and self.names[0])
        has_keys = self.request.has_any(*TABLE_KEYS)
        is_open = not has_keys and "value" not in folded(self.names)
        return is_first and is_open and self.request.are_codes([line.cell(column) for line in self.lines])

    def _mark(self, name: str) -> str:
        """The column's own numbers decide, and only if they leave it open those of all columns."""
        if mark := self.request.text("decimal", (".", ",")):
            return mark
        keyed = [key for part in ("value", "error") for key in self.request.columns(part) or [part]]
        names = [self.names[c] for key in keyed if isinstance(key, str) for c in self._positions(key)]
        own = [cell for heading in dict.fromkeys([*names, name]) for cell in self._cells(heading)]
        try:
            return decimal_mark(own, self.layout.delimiter)
        except InputError:
            every = [(line.number, cell) for line in self.lines for cell in line.cells]
            return decimal_mark(own + every, self.layout.delimiter)

    def _has_an_index(self) -> bool:
        """R and pandas print a first column without a heading: the numbers of the lines, or their labels."""
        first = [line.cells[0] for line in self.lines]
        counts = [[str(row + start) for row in range(len(first))] for start in (0, 1)]
        is_named = "name" in self.request or "name" in folded(self.names)
        return (first in counts and len(first) > 1) or (
            self.layout.delimiter != "," and not is_named and _is_text(first[0])
        )

    def _positions(self, name: str) -> list[int]:
        exact = [column for column, other in enumerate(self.names) if other == name]
        return exact or [column for column, other in enumerate(self.names) if folded([other]) == folded([name])]

    def _cells(self, name: str) -> list[tuple[int, str]]:
        column, *others = self._positions(name)
        if others:
            raise InputError(f"the header has several columns '{name}'. Rename all but one.")
        return [(line.number, line.cell(column)) for line in self.lines]


def _is_text(cell: str) -> bool:
    return bool(cell) and not looks_numeric(cell) and not is_dash(cell)
