"""One sheet of an .xlsx workbook, as lines of cells."""

import re
import warnings
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from rootlsq.errors import InputError, suggestion
from rootlsq.readers.arrays.raw import library_faults
from rootlsq.readers.arrays.request import Request
from rootlsq.readers.text.lines import COMMENT, Row, Sheet

_RANGE = re.compile(r"(?:^|!)([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)$")


def read_workbook(path: Path, inside: str, request: Request) -> Sheet:
    """`inside` is a sheet, a range such as "B3:D9", or both as "Yields!B3:D9". The default is the first sheet."""
    import openpyxl

    found = _RANGE.search(inside)
    name = (inside[: found.start()] if found else inside).strip("'")
    with library_faults("Save it as an .xlsx workbook."), path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that openpyxl would not write back
        results, formulas = (openpyxl.load_workbook(file, data_only=computed) for computed in (True, False))
    sheet = _chosen(formulas, name, request)
    rows, hidden = [], []
    for row in sheet[found[1]] if found else sheet.iter_rows():
        cells = [_text(results[sheet.title][cell.coordinate], cell) for cell in row]
        comment = COMMENT.match(cells[0])
        if comment and cells[0] != "%":
            cells[0] = cells[0][comment.end() :]
        rows.append(Row(row[0].row, comment[1] if comment and cells[0] != "%" else "", cells))
        if sheet.row_dimensions[row[0].row].hidden and any(cells):
            hidden.append(row[0].row)
    read = Sheet.of(rows, "")
    if not read.lines:
        raise InputError(f"the sheet '{sheet.title}' is empty. Check that the table was saved.")
    shown = f"the sheet '{sheet.title}'"
    return replace(
        read, warnings=tuple(f"row {row} of {shown} is hidden, but is read all the same" for row in hidden[:3])
    )


def _chosen(workbook: Any, name: str, request: Request) -> Any:
    sheets = {sheet.title: sheet for sheet in workbook.worksheets}
    if name and name not in sheets:
        raise InputError(f"the workbook has no sheet '{name}'. {suggestion(name, sheets)}")
    if not name:
        visible = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"] or list(sheets)
        name, *others = [title for title in visible if _has_numbers(sheets[title])] or visible[:1]
        for other in others:
            request.leave(
                other, f"the sheet '{other}'", f"The first, '{name}', is read. Name one, as in \"file.xlsx:{name}\""
            )
    return sheets[name]


def _has_numbers(sheet: Any) -> bool:
    return any(re.match(r"\W?\d|=", str(cell)) for row in sheet.values for cell in row)


def _text(cell: Any, written: Any) -> str:
    """What the cell holds, with all its digits."""
    value = cell.value
    if value is None and written.data_type == "f":
        raise InputError(
            f"the cell {cell.coordinate} holds a formula without its result. Open the workbook in a spreadsheet "
            "program and save it."
        )
    if cell.data_type == "e":
        return f"error {value}"  # which must not start as a comment does
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else " ".join(str(value).split())
    if re.search(r'(?<![\\"])%', re.sub(r'"[^"]*"', "", cell.number_format)):
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    return repr(value)
