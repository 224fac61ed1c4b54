"""Read lines of cells as a table with a line for each entry if its columns are named, and otherwise as a grid."""

from collections.abc import Sequence
from dataclasses import replace

from rootlsq.errors import InputError, suggestion
from rootlsq.readers.arrays.error_columns import sole_value
from rootlsq.readers.arrays.extras import is_called_total
from rootlsq.readers.arrays.raw import Raw
from rootlsq.readers.arrays.request import TABLE_KEYS, Request
from rootlsq.readers.arrays.tables import label_columns, read_table
from rootlsq.readers.text.columns import Columns, folded
from rootlsq.readers.text.comments import doubtful_labels, is_note, note_left_out, with_labels_restored
from rootlsq.readers.text.grids import read_grid
from rootlsq.readers.text.layout import Layout, find_layout
from rootlsq.readers.text.lines import Line, Sheet


def read_sheets(sheets: Sequence[Sheet], request: Request, kind: str) -> Raw:
    """`sheets` are the ways to split one file."""
    sheets = [with_labels_restored(sheet, request) for sheet in sheets]
    keys = request.keyed_columns()
    table, roles = _by_headings(sheets, [name for name in keys if isinstance(name, str)], request), None
    layout = table.layout if table else find_layout(sheets, request)
    if not table and (keys or (roles := _roles(Columns(layout, request), request))):
        table = Columns(layout, request)
    if table:
        table = Columns(_without_partial_total(layout, request), request)
        table.check_widths()
        raw, doubts = replace(read_table(table, request, roles), kind=f"{kind} table"), table.doubts()
    else:
        raw, doubts = replace(read_grid(layout, request), kind=f"{kind} grid"), doubtful_labels(layout.body, request)
    note_left_out(layout.others, layout.body, layout.delimiter, request)
    return replace(raw, warnings=(*raw.warnings, *sheets[0].warnings, *doubts))


def whole_sheet(sheets: Sequence[Sheet], request: Request) -> Columns:
    """A table under a header, which may hold no number at all."""
    sheets = [with_labels_restored(sheet, request) for sheet in sheets]
    tables = []
    for sheet in sheets:
        plain = [line for line in sheet.lines if not line.marker]
        width = max((len(line.cells) for line in plain[len(plain) // 2 :]), default=0)
        start = next((line for line in plain if len(line.cells) >= width), None)
        if start is not None:
            index = sheet.lines.index(start)
            above = sheet.lines[index - 1] if index else start
            is_comment = start.has_numbers() and above.marker and len(above.cells) == width
            tables.append(Columns(_below(sheet, index - bool(is_comment), request), request))
    tables = [table for table in tables if table.lines]
    if not tables:
        raise InputError("the table is empty: it has no line below its header")

    def fit(table: Columns) -> tuple[int, int]:
        full = [line for line in table.lines if 1 < len(line.cells) <= len(table.names) <= line.width]
        return len(full), sum(line.has_numbers() for line in full)

    table = max(tables, key=fit)
    if all(table.layout.header) and all(name[0].isdigit() for name in table.names[1:] or table.names):
        raise InputError("the table has no header. Add a line that names its columns.")
    table.check_widths()
    note_left_out(table.layout.others, table.lines, table.layout.delimiter, request)
    return table


def _without_partial_total(layout: Layout, request: Request) -> Layout:
    """A spreadsheet often sums up the values, and leaves the cell for their error empty."""
    if len(layout.body) < 2:
        return layout
    *rows, last = layout.body
    label, is_partial = last.cells[last.indent()], sum(last.numeric) < min(sum(row.numeric) for row in rows)
    if not is_partial or not is_called_total(label) or label in request.known_labels():
        return layout
    request.leave(label, f"the total '{label}'")
    return replace(layout, body=rows)


def _by_headings(sheets: Sequence[Sheet], wanted: list[str], request: Request) -> Columns | None:
    """The table whose header has the wanted columns, or without keys those that are called like the keys."""
    if not wanted and request.has_any(*TABLE_KEYS):
        return None
    tables = [
        Columns(_below(sheet, index, request), request)
        for sheet in sheets
        if (index := _header_index(sheet, wanted or ["value"])) is not None
    ]
    if not wanted:  # a title may hold the word "value" too
        tables = [table for table in tables if folded(table.names) & {"name", "row", "error"}]
    if tables or not wanted:
        return max(tables, key=Columns.regular_lines, default=None)
    headers = (line.cells for sheet in sheets for line in sheet.lines)
    header = max(headers, key=lambda names: (len(folded(names) & folded(wanted)), len(names) > 1))
    missing = next(name for name in wanted if not folded([name]) & folded(header))
    raise InputError(f"there is no column '{missing}'. {suggestion(missing, filter(None, header))}")


def _header_index(sheet: Sheet, wanted: Sequence[str]) -> int | None:
    """The last line above the numbers that names all columns, as a title may name them too. A comment yields."""
    needed, found = folded(wanted), None
    for index, line in enumerate(sheet.lines):
        if needed <= folded(line.cells):
            if found is None or not line.marker or sheet.lines[found].marker:
                found = index
        elif found is not None and line.has_numbers():
            break
    return found


def _below(sheet: Sheet, index: int, request: Request) -> Layout:
    header, others = sheet.lines[index].cells, sheet.lines[:index]
    body: list[Line] = []
    for line in sheet.lines[index + 1 :]:
        is_units = not body and not line.cells[0] and not any(line.numeric) and bool(header[0])
        if (
            line.marker
            or is_units
            or ((len(line.cells) != len(header) or not line.cells[0]) and is_note(line, sheet, request))
        ):
            others.append(line)
        elif line.cells != header and not request.ignores(line.cells[line.indent()]):
            body.append(line)
    return Layout(header, body, others, sheet.delimiter)


def _roles(table: Columns, request: Request) -> dict[str, str] | None:
    """Which column holds what, if a vector will do and all columns of numbers but one hold errors."""
    names = [name for name in table.names if not request.ignores(name)]
    if not (request.vector or request.scalar) or not table.layout.header or len(set(names)) < len(names):
        return None
    if folded(names[1:]) & folded(request.known_labels()) or any(
        len(line.cells) > len(table.names) for line in table.lines
    ):
        return None
    texts = [name for name in table.text_columns() if name in names]
    numeric = [name for name in names if name and name not in texts]
    value = sole_value(numeric)
    if not value or (len(numeric) == 1 and len(texts) < 2) or (request.holds_errors and len(numeric) > 1):
        return None
    labelling = [name for name in label_columns(table) if name in names]
    if texts and not labelling and texts[0] == names[0]:
        table.labels(texts[0])  # which names the line that lacks one
    known = [name for name in labelling if not request.known_labels().isdisjoint(table.labels(name))]
    if len(known) > 1:  # a matrix, with a line for each pair
        raise InputError(
            f'say which column holds what, as in row = "{known[0]}", column = "{known[1]}", value = "{value}".'
        )
    return {"value": value} | ({"name": (known or labelling)[0]} if labelling else {})
