"""A text table that is laid out as the matrix itself, with or without labels on its top and side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rootlsq.errors import InputError, listing
from rootlsq.readers.arrays.raw import Labels, Raw
from rootlsq.readers.arrays.request import Request
from rootlsq.readers.text.lines import Line
from rootlsq.readers.text.numbers import decimal_mark, looks_numeric, read_numbers


def read_grid(splittings: Mapping[str, list[Line]], request: Request) -> Raw:
    """Each line is a row. A single column or row of numbers is a vector."""
    delimiter = max(splittings, key=lambda each: _fit(splittings[each]))
    header, body = _header_and_body(splittings[delimiter], request)
    may_be_whole = all(len(line.cells) > 1 and looks_numeric(delimiter.join(line.cells)) for line in body)
    if may_be_whole and len(header) < 2 and len(splittings) > 1:
        raise InputError(
            f"line {body[0].number} is one number or several, depending on the delimiter. "
            f'Add delimiter = "{delimiter}" for several, or delimiter = ";" for one.'
        )
    header, body = _labels_first(header, body)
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
    filled = (
        [(number, text or "0") for number, text in cells] if request.matrix and (top or request.symmetric) else cells
    )
    mark = request.text("decimal", (".", ",")) or decimal_mark(filled, delimiter)
    raw = Raw(read_numbers(filled, mark, request.scale()).reshape(len(body), columns), (side, top or None))
    if filled != cells:
        raw = (raw.remark if request.symmetric else raw.warn)("empty cells are read as 0")
    if request.matrix and (spelt := _in_known_case(top, request.matrix[1].known or ())) != top:
        raw, top = replace(raw, labels=(side, spelt)).remark("the header is matched in any case"), spelt
    if request.vector and columns == 1 and (not top or (not side and len(body) > 1)):
        return raw.rearranged(np.ravel, [side])
    if request.vector and not side and len(body) == 1:
        return raw.rearranged(np.ravel, [top or None])
    return raw


def _fit(lines: Sequence[Line]) -> tuple[int, int]:
    """How many lines a delimiter splits into numbers after at most one label, and how many numbers."""
    numeric = [[looks_numeric(cell or "0") for cell in line.cells] for line in lines if len(line.cells) > 1]
    tidy = sum(all(cells[1:]) for cells in numeric)
    return tidy, 0 if tidy else sum(map(sum, numeric))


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
    if above.is_comment():
        is_title = len(header) == 1 < widest or widest - len(header) not in (0, 1)
    else:  # above pairs of a label and a number, a lone word may be a label whose number is missing
        is_title = len(header) == 1 < widest and (widest > 2 or looks_numeric(body[0].cells[0]))
    return () if is_title else header, body


def _labels_first(header: Labels, body: list[Line]) -> tuple[Labels, list[Line]]:
    """If just one column holds text, it is the side, wherever it stands."""
    cells = [[line.cell(column) for line in body] for column in range(len(header))]
    texts = [column for column, texts in enumerate(cells) if all(texts) and not any(map(looks_numeric, texts))]
    if len(texts) != 1 or texts[0] == min(map(_indent, body)) or len(body) < 2:
        return header, body
    side = texts[0]

    def moved(row: Labels) -> Labels:
        return (row[side], *row[:side], *row[side + 1 :])

    return moved(header), [replace(line, cells=moved(line.cells)) for line in body]


def _in_known_case(top: Labels, known: Labels) -> Labels:
    """A heading in another case stands for a label, unless labels differ by case alone."""
    spellings = {label.casefold(): label for label in known}
    if len(spellings) < len(known):
        return top
    return tuple(spellings.get(label.casefold(), label) for label in top)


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
        is_triangle = symmetric and len(line.cells) - first in (row, row + 1) and len(body[0].cells) - first <= 1
        if len(line.cells) > first + columns or (line.width < first + columns and not is_triangle):
            raise line.wrong_width(first + columns)
