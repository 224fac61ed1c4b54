"""Lines of cells, whether a text file or a workbook holds them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from rootlsq.errors import InputError, listing
from rootlsq.readers.arrays.raw import Labels
from rootlsq.readers.text.numbers import is_dash, looks_numeric

BLANKS = " "  # as a delimiter, any run of spaces and tabs
COMMENT = re.compile(r"\s*(#+:? *|//+ *|%+(?: +|$|(?=[A-Za-z\\]))|! +)")
_RULE = re.compile(r"[-=_+:|~*\s\u2500-\u257f]*|```\w*")


class Row(NamedTuple):
    """A line as it is split, with its padding and its empty cells."""

    number: int
    marker: str
    cells: list[str]
    note: str = ""


@dataclass(frozen=True)
class Line:
    number: int
    cells: Labels  # without the empty ones at the end
    width: int  # with them
    marker: str = ""  # what makes it a comment, which is not part of its first cell
    note: str = ""  # the comment after its numbers
    labels: frozenset[str] = frozenset()  # of the analysis, which would else pass for a dash or for 2(3)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @cached_property
    def numeric(self) -> tuple[bool, ...]:
        return tuple(cell not in self.labels and looks_numeric(cell) for cell in self.cells)

    def is_text(self, column: int) -> bool:
        cell = self.cell(column)
        return cell in self.labels or (bool(cell) and not self.numeric[column] and not is_dash(cell))

    def has_numbers(self) -> bool:
        return not self.marker and any(self.numeric)

    def indent(self) -> int:
        return next(column for column, cell in enumerate(self.cells) if cell)

    def uncommented(self) -> "Line":
        """With the marker as the start of its first cell."""
        return replace(self, cells=((self.marker + self.cells[0]).strip(), *self.cells[1:]), marker="")

    def wrong_width(self, width: int) -> InputError:
        return InputError(
            f"line {self.number} has {len(self.cells)} cells, not {width}: {listing(self.cells)}. "
            "Give each column one cell, and put a cell that holds the delimiter in quotes."
        )


@dataclass(frozen=True)
class Sheet:
    """One way to split a file. It holds no empty line and no rule."""

    lines: list[Line]
    delimiter: str
    warnings: tuple[str, ...] = ()

    @cached_property
    def width(self) -> int:
        """The most cells in a line of numbers."""
        return max((len(line.cells) for line in self.lines if line.has_numbers()), default=0)

    @classmethod
    def of(cls, rows: Iterable[Row], delimiter: str) -> "Sheet":
        lines = []
        for number, marker, row, note in rows:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            is_rule = _RULE.fullmatch(text := " ".join(cells)) and re.search(r"\S{3}", text)
            if cells and not is_rule:
                lines.append(Line(number, tuple(cells), len(row), marker, note))
        return cls(lines, delimiter)
