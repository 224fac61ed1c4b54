"""CSV and TSV files: find the header and the delimiter, and serve the columns."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from rootlsq.arrays import Floats
from rootlsq.decoding import read_text
from rootlsq.errors import InputError, suggestion
from rootlsq.readers.arrays.raw import Labels, Raw
from rootlsq.readers.arrays.request import TABLE_KEYS, Request
from rootlsq.readers.arrays.tables import read_table
from rootlsq.readers.text.grids import read_grid
from rootlsq.readers.text.lines import BLANKS, Line, splittings
from rootlsq.readers.text.numbers import decimal_mark, looks_numeric, read_numbers


def read_text_table(path: Path, request: Request) -> Raw:
    """A table with a line for each entry if its columns are named, and otherwise a grid."""
    candidates = splittings(read_text(path, request.text("encoding")), request.text("delimiter"))
    wanted = [name for key in TABLE_KEYS if (name := request.text(key))]
    tables = [
        _Columns(lines[index:], delimiter, request)
        for delimiter, lines in candidates.items()
        if (index := _header_index(lines, wanted or ["value"])) is not None
    ]
    if not wanted:  # a title may hold the word "value" too
        tables = [table for table in tables if _folded(table.names) & {"name", "row", "error"}]
    if tables:
        table = max(tables, key=_Columns.regular_lines)
        table.check_widths()
        return replace(read_table(table, request), kind="text table")
    if not wanted:
        return replace(read_grid(candidates, request), kind="text grid")
    headers = (line.as_header() for lines in candidates.values() for line in lines)
    header = max(headers, key=lambda names: (len(_folded(names) & _folded(wanted)), len(names) > 1))
    missing = next(name for name in wanted if not _folded([name]) & _folded(header))
    raise InputError(f"there is no column '{missing}'. {suggestion(missing, filter(None, header))}")


def _folded(names: Iterable[str]) -> set[str]:
    """Headers match in any case, and with spaces for underscores."""
    return {" ".join(name.casefold().replace("_", " ").split()) for name in names}


def _header_index(lines: Sequence[Line], wanted: Sequence[str]) -> int | None:
    """The last line above the numbers that names all columns, as a title may name them too."""
    needed, found = _folded(wanted), None
    for index, line in enumerate(lines):
        if needed <= _folded(line.as_header()):
            found = index
        elif found is not None and line.has_numbers():
            break
    return found


class _Columns:
    """A `Table` whose first line is its header."""

    def __init__(self, lines: Sequence[Line], delimiter: str, request: Request) -> None:
        self.header, self.names = lines[0], lines[0].as_header()
        self.lines = [line for line in lines[1:] if not line.is_comment() and line.cells != self.names]
        self.delimiter, self.request = delimiter, request

    def regular_lines(self) -> int:
        """How well the delimiter fits."""
        return sum(len(line.cells) == len(self.names) and line.has_numbers() for line in self.lines)

    def check_widths(self) -> None:
        """A line with a cell too many or too few may have its numbers under the wrong heading."""
        for line in self.lines:
            if len(line.cells) > len(self.names) or (self.delimiter == BLANKS and line.width < len(self.names)):
                raise line.wrong_width(len(self.names))

    def text_columns(self) -> list[str]:
        columns = {name: [line.cell(column) for line in self.lines] for column, name in enumerate(self.names)}
        return [name for name, cells in columns.items() if all(cells) and not any(map(looks_numeric, cells))]

    def labels(self, name: str) -> Labels:
        cells = self._cells(name)
        if blank := [line for line, text in cells if not text]:
            raise InputError(f"line {blank[0]} has no label under '{name}'. Add one, or remove the line.")
        return tuple(text for _, text in cells)

    def numbers(self, name: str) -> Floats:
        headings = [self.request.text(key) or key for key in ("value", "error")]
        numeric = [cell for heading in headings if self._positions(heading) for cell in self._cells(heading)]
        mark = self.request.text("decimal", (".", ",")) or decimal_mark(numeric, self.delimiter)
        return read_numbers(self._cells(name), mark, self.request.scale())

    def _positions(self, name: str) -> list[int]:
        exact = [column for column, other in enumerate(self.names) if other == name]
        return exact or [column for column, other in enumerate(self.names) if _folded([other]) == _folded([name])]

    def _cells(self, name: str) -> list[tuple[int, str]]:
        column, *others = self._positions(name)
        if others:
            raise InputError(f"line {self.header.number} has several columns '{name}'. Rename all but one.")
        return [(line.number, line.cell(column)) for line in self.lines]
