"""A text table that is laid out as the matrix itself, with or without labels on its top and side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rootlsq.errors import InputError, listing
from rootlsq.readers.sources.raw import Labels, Raw
from rootlsq.readers.sources.request import Request
from rootlsq.readers.sources.text_lines import Line
from rootlsq.readers.sources.text_numbers import decimal_mark, looks_numeric, read_numbers


def read_grid(splittings: Mapping[str, list[Line]], request: Request) -> Raw:
    """Each line is a row. A single column or row of numbers is a vector."""
    delimiter = max(splittings, key=lambda each: _fit(splittings[each]))
    header, body = _header_and_body(splittings[delimiter], request)
    if len(splittings) > 1 and all(
        len(line.cells) > 1 and looks_numeric(delimiter.join(line.cells)) for line in body
    ):
        raise InputError(
            f"line {body[0].number} is one number or several, depending on the delimiter. "
            f'Add delimiter = "{delimiter}" for several, or delimiter = ";" for one.'
        )
    first, top, side = _labels(header, body)
    columns = len(top) or max(len(line.cells) for line in body) - first
    if top and side and not request.matrix:
        raise InputError(
            f'say which column holds what, as in name = "..." and value = "{top[0]}". '
            f"There are {listing(filter(None, header))}."
        )
    _check_widths(body, first, columns, request.symmetric)

    cells = [(line.number, line.cell(first + column)) for line in body for column in range(columns)]
    # Only a matrix has entries that may be left out.
    filled = [(number, text or "0") for number, text in cells] if top and request.matrix else cells
    mark = request.text("decimal", (".", ",")) or decimal_mark(filled, delimiter)
    raw = Raw(read_numbers(filled, mark, request.scale()).reshape(len(body), columns), (side, top or None))
    if filled != cells:
        raw = raw.remark("empty cells are 0")
    if request.vector and not top and columns == 1:
        return raw.rearranged(np.ravel, [side])
    if request.vector and not side and len(body) == 1:
        return raw.rearranged(np.ravel, [top or None])
    return raw if side or columns > 1 else replace(raw, labels=(None, None))  # a lone heading is no label


def _fit(lines: Sequence[Line]) -> int:
    """How many lines a delimiter splits into numbers, after at most one label."""
    return sum(
        len(line.cells) > 1 and all(looks_numeric(cell or "0") for cell in line.cells[1:]) for line in lines
    )


def _header_and_body(lines: Sequence[Line], request: Request) -> tuple[Labels, list[Line]]:
    """The header is the line above the first numbers. What stands above it is a title."""
    for index, line in enumerate(lines):
        below = lines[index + 1] if index + 1 < len(lines) else line
        if line.has_numbers() and (below.has_numbers() or len(line.cells) >= len(below.cells)):
            break
    else:
        raise InputError("no line holds a number. Check the file, or give its 'delimiter'.")
    body = [line for line in lines[index:] if not line.is_comment()]
    widest = max(len(line.cells) for line in body)
    # Labels may be codes such as 0, 1 and 200. Then only the empty corner tells them from data.
    if len(body) > 1 and _indent(body[0]) > _indent(body[1]) and "column_names" not in request:
        return body[0].cells, body[1:]
    if index == 0:
        return (), body
    above = lines[index - 1]
    header = above.as_header()
    is_title = len(header) == 1 < widest or (above.is_comment() and widest - len(header) not in (0, 1))
    return () if is_title else header, body


def _labels(header: Labels, body: Sequence[Line]) -> tuple[int, Labels, Labels | None]:
    """The first column of numbers, and the labels along the top and the side."""
    margin = min(map(_indent, body))
    side = tuple(line.cell(margin) for line in body)
    corner = header[margin] if len(header) > margin else None
    if corner != "" and all(looks_numeric(cell or "0") for cell in side):
        return margin, header[margin:], None
    lacks_corner = corner and len(header) + 1 == max(len(line.cells) for line in body)  # as R writes it
    top = header[margin:] if lacks_corner else header[margin + 1 :]
    if "" in top or "" in side:
        raise InputError("a row or a column of the grid has no label. Give each one, or none.")
    return margin + 1, top, side


def _indent(line: Line) -> int:
    return next(column for column, cell in enumerate(line.cells) if cell)


def _check_widths(body: Sequence[Line], first: int, columns: int, symmetric: bool) -> None:
    """Only the lower triangle of a symmetric matrix may have short lines."""
    for row, line in enumerate(body):
        is_triangle = (
            symmetric and len(line.cells) - first in (row, row + 1) and len(body[0].cells) - first <= 1
        )
        if len(line.cells) > first + columns or (line.width < first + columns and not is_triangle):
            raise line.wrong_width(first + columns)
