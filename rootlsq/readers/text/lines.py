"""Split a text table into lines of cells."""

import csv
import io
import re
from dataclasses import dataclass

from rootlsq.errors import InputError, listing
from rootlsq.readers.arrays.raw import Labels
from rootlsq.readers.text.numbers import looks_numeric

BLANKS = " "  # as a delimiter, any run of spaces and tabs
# Of two that fit equally, the earlier wins: a comma may be a decimal mark, but a semicolon cannot.
_DELIMITERS = ("\t", ";", ",", "|", BLANKS)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))


@dataclass(frozen=True)
class Line:
    number: int
    cells: Labels  # without the empty ones at the end
    width: int  # with them

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def is_comment(self) -> bool:
        """The space tells a comment from a label such as "#pi^{+}"."""
        return bool(re.match(r"#+(\s|$)", self.cells[0]))

    def has_numbers(self) -> bool:
        return not self.is_comment() and any(map(looks_numeric, self.cells))

    def as_header(self) -> Labels:
        """NumPy and gnuplot write the header as a comment."""
        if not self.is_comment():
            return self.cells
        first = self.cells[0].lstrip("#").strip()
        return (first, *self.cells[1:]) if first else self.cells[1:]

    def wrong_width(self, width: int) -> InputError:
        return InputError(
            f"line {self.number} has {len(self.cells)} cells, not {width}: {listing(self.cells)}. "
            "Give each column one cell, and put a cell that holds the delimiter in quotes."
        )


def splittings(text: str, delimiter: str | None) -> dict[str, list[Line]]:
    """The lines that hold something, for each delimiter that the file may have."""
    text = text.translate(_INVISIBLE)
    if declared := re.match(r'"?sep=(.)[^\w\n]*\n', text, re.IGNORECASE):  # as Excel reads it
        text, delimiter = "\n" + text[declared.end() :], delimiter or declared[1]
    if delimiter and len(delimiter) != 1:
        raise InputError(f"'delimiter' must be one character, not {delimiter!r}")
    found = {each: _split(text, each) for each in ([delimiter] if delimiter else _DELIMITERS)}
    if not all(found.values()):
        raise InputError("the file is empty. Check that the table was saved.")
    return found


def _split(text: str, delimiter: str) -> list[Line]:
    if delimiter == BLANKS:
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines = []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                lines.append(Line(reader.line_num, tuple(cells), len(row)))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be split ({error}). Check its quotes.") from None
    return lines
