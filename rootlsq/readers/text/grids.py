"""A table that is laid out as the matrix itself, with or without labels on its top and side."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from rootlsq.errors import InputError, listing
from rootlsq.readers.arrays.error_columns import says_percent
from rootlsq.readers.arrays.factors import with_factor_said
from rootlsq.readers.arrays.raw import Labels, Raw
from rootlsq.readers.arrays.request import Request
from rootlsq.readers.text.layout import Layout, labels_in
from rootlsq.readers.text.lines import Line
from rootlsq.readers.text.numbers import decimal_mark, is_dash, looks_numeric, read_numbers

_GIVE_LABELS = "Give the numbers their labels, in the file or with 'names'"


def read_grid(layout: Layout, request: Request) -> Raw:
    """Each line is a row. A single column or row of numbers is a vector."""
    header, body = _labels_first(*_without_ignored(layout.header, layout.body, request))
    first, top, side = _labels(header, body, request)
    columns = len(top) or max(len(line.cells) for line in body) - first
    if not request.matrix and side and len(body) == 1 < columns and set(top or [""]) <= request.known_labels():
        side = None  # the heading of a vector that is laid out as a row
    if not request.matrix and columns > 1 and (side or len(body) > 1):
        value, names = (f'"{top[0]}"', f" There are {listing(filter(None, header))}.") if top else (2, "")
        raise InputError(f"say which column holds what, as in value = {value}, and with 'name' and 'error'.{names}")
    if request.symmetric:
        body = _upper_triangle_aligned(body, first, columns)
    _check_widths(body, first, columns, request.symmetric)

    cells = [(line.number, line.cell(first + column)) for line in body for column in range(columns)]
    raw = _numbers(cells, layout.delimiter, request, has_top=bool(top), has_side=bool(side))
    raw = raw.rearranged(lambda array: array.reshape(len(body), columns), (side, top or None))
    headings = [*header, *(side or ()), *(" ".join(line.cells) for line in layout.others)]
    raw = replace(raw, in_percent=any(map(says_percent, headings)))
    raw = with_factor_said(raw, [*header, *(" ".join(line.cells) for line in layout.others)], request)
    if request.matrix and not (top or side):
        raw = _with_corner_doubted(raw, body, first, request)
    if request.matrix and (spelt := _in_known_case(top, request.matrix[1].known or ())) != top:
        raw, top = replace(raw, labels=(side, spelt)).remark("the header is matched in any case"), spelt
    raw = _with_every_known_label(_with_labels_beside(raw, layout, request), layout, request)
    side = raw.labels[0] if columns == 1 else side
    # Above a single column stands its heading, unless that is a label. One word above pairs may lack its number.
    is_headed = len(body) > 1 if not side else len(header) > 1 and not any(_is_like_a_label(x, request) for x in top)
    if (request.vector or request.scalar) and columns == 1 and (not top or is_headed):
        return raw.rearranged(np.ravel, [side])
    if side and top and not request.matrix:
        raise InputError(
            f"'{top[0]}' stands above the numbers. If it is a title, put '# ' before it; else add its number."
        )
    if (request.vector or request.scalar) and not side and len(body) == 1:
        return raw.rearranged(np.ravel, [top or None])
    return raw


def _numbers(cells: list[tuple[int, str]], delimiter: str, request: Request, *, has_top: bool, has_side: bool) -> Raw:
    """Only a matrix has entries that may be left out, and only its labels or its symmetry show where they belong."""
    has_gaps = False
    if request.matrix and (has_top or has_side or request.symmetric):
        has_gaps = (has_top or request.symmetric) and not all(text for _, text in cells)
        cells = [(number, "0" if is_dash(text) or (has_gaps and not text) else text) for number, text in cells]
    mark = request.text("decimal", (".", ",")) or decimal_mark(cells, delimiter)
    raw = read_numbers(cells, mark, request.holds_errors)
    return (raw.remark if request.symmetric else raw.warn)("empty cells are read as 0") if has_gaps else raw


def _with_corner_doubted(raw: Raw, body: Sequence[Line], first: int, request: Request) -> Raw:
    """Labels that are numbers pass for data if their corner holds a number too."""
    edges = body[0].cells[first + 1 :], [line.cell(first) for line in body[1:]]
    are_labels = all(1 < len(edge) == len(request.known_labels().intersection(edge)) for edge in edges)
    if not are_labels or request.has_any("names", "row_names", "column_names"):
        return raw
    return raw.warn(
        f"the first row and column are read as numbers, as their corner is '{body[0].cell(first)}'. "
        "If they are labels, empty that cell; if not, give 'names'"
    )


def _is_like_a_label(heading: str, request: Request) -> bool:
    """A misspelt label must not turn one column of a matrix into a vector."""
    labels = [label.casefold() for label in request.known_labels()]
    return bool(request.matrix and get_close_matches(heading.casefold(), labels, cutoff=0.75))


def _with_labels_beside(raw: Raw, layout: Layout, request: Request) -> Raw:
    """Comments may name the rows, each beside its own as in "2612  # Kpi", or on a line of their own."""
    axis = request.row_axis
    if raw.labels[0] or axis is None or request.has_any("names", "row_names"):
        return raw
    order, notes = axis.default or (), tuple(line.note for line in layout.body)
    if notes != order and sorted(notes) == sorted(order):
        return replace(raw, labels=(notes, raw.labels[1])).remark("the comments beside the rows are their labels")
    known = {label.casefold() for label in order}
    comments = [*layout.asides(), *(Line(line.number, (line.note,), 1) for line in layout.body if line.note)]
    mentions = [labels_in(line, known) for line in sorted(comments, key=lambda line: line.number)]
    labels = _in_known_case(tuple(found[0] for found in mentions if len(found) == 1), order)
    if labels != order and sorted(labels) == sorted(order):
        request.leave("comments", f"the order {listing(labels)} of the comments", _GIVE_LABELS)
    return raw


def _with_every_known_label(raw: Raw, layout: Layout, request: Request) -> Raw:
    """Numbers are never taken by position in silence, while a line names their labels in another order."""
    side, top = raw.labels
    axis = request.column_axis
    order = (axis.default or ()) if axis else ()
    is_square = len(set(raw.values.shape)) == 1
    if top and not side and is_square and request.matrix and not request.has_any("names", "row_names"):
        if request.symmetric:
            return replace(raw, labels=(top, top))
        if layout.is_apart and top != order and set(top) == set(request.matrix[0].default or ()):
            return replace(raw, labels=(top, top)).warn("the rows have no labels, and are taken in the header's order")
    if (side if raw.values.shape[1] == 1 else top) or request.has_any("names", "column_names"):
        return raw
    for line in layout.asides():
        labels = labels_in(line, {label.casefold() for label in order})
        if list(labels := tuple(dict.fromkeys(_in_known_case(labels, order)))) != [x for x in order if x in labels]:
            what = f"the order {listing(labels)} of line {line.number}"
            request.leave(f"line {line.number}", what, _GIVE_LABELS)
    return raw


def _without_ignored(header: Labels, body: list[Line], request: Request) -> tuple[Labels, list[Line]]:
    """Columns under `ignore` may hold anything. So may one of notes, which has no number and no known label."""
    shift = int(bool(header) and len(header) + 1 == max(len(line.cells) for line in body))
    dropped = {column + shift for column, name in enumerate(header) if request.ignores(name)}
    last = len(header) + shift - 1
    if last > 1 and header[-1] not in request.known_labels() and not looks_numeric(body[0].cells[body[0].indent()]):
        notes = [line.cell(last) for line in body]
        if any(notes) and not any(note[:1].isdigit() or looks_numeric(note) or is_dash(note) for note in notes):
            dropped.add(last)

    def kept(cells: Labels, start: int = 0) -> Labels:
        return tuple(cell for column, cell in enumerate(cells, start) if column not in dropped)

    if not dropped:
        return header, body
    return kept(header, shift), [replace(line, cells=kept(line.cells)) for line in body]


def _labels_first(header: Labels, body: list[Line]) -> tuple[Labels, list[Line]]:
    """If just one column holds text, it is the side, wherever it stands."""
    texts = [column for column in range(len(header)) if all(line.is_text(column) for line in body)]
    margin = min(line.indent() for line in body)
    if len(texts) != 1 or texts[0] == margin or len(body) < 2:
        return header, body
    side = texts[0]
    # pandas numbers the lines in a first column without a heading.
    start = int(header[0] == "" and all(line.cells[0] == str(row) for row, line in enumerate(body))) or margin

    def moved(row: Labels) -> Labels:
        return (row[side], *row[start:side], *row[side + 1 :])

    return moved(header), [replace(line, cells=moved(line.cells)) for line in body]


def _in_known_case(top: Labels, known: Labels) -> Labels:
    """A heading in another case stands for a label, unless labels differ by case alone."""
    spellings = {label.casefold(): label for label in known}
    if len(spellings) < len(known):
        return top
    return tuple(spellings.get(label.casefold(), label) for label in top)


def _labels(header: Labels, body: Sequence[Line], request: Request) -> tuple[int, Labels, Labels | None]:
    """The first column of numbers, and the labels along the top and the side."""
    margin = min(line.indent() for line in body)
    side = tuple(line.cell(margin) for line in body)
    corner = header[margin] if len(header) > margin else None
    are_codes = corner is not None and corner not in request.known_labels() and request.are_codes(side)
    is_numeric = not any(line.is_text(margin) for line in body)
    if corner != "" and is_numeric and not (are_codes and max(len(line.cells) for line in body) > margin + 1):
        return margin, header[margin:], None
    widths = [len(line.cells) for line in body]
    lacks_corner = corner and len(header) + 1 == max(widths)  # as R writes it
    top = header[margin:] if lacks_corner else header[margin + 1 :]
    if corner and header[margin:] == side:  # the same for a triangle without its diagonal
        top = side
    if "" in top or "" in side:
        raise InputError("a row or a column of the grid has no label. Give each one, or none.")
    return margin + 1, top, side


def _upper_triangle_aligned(body: list[Line], first: int, columns: int) -> list[Line]:
    """Lines that each have one number fewer end at the right edge."""
    lengths = [len(line.cells) - first for line in body]
    has_gaps = not all(cell for line in body for cell in line.cells[first:])
    if has_gaps or len(body) < 2 or lengths not in ([*range(columns, 0, -1)], [*range(columns - 1, -1, -1)]):
        return body
    return [
        replace(
            line, cells=(*line.cells[:first], *[""] * (columns - length), *line.cells[first:]), width=first + columns
        )
        for line, length in zip(body, lengths, strict=True)
    ]


def _check_widths(body: Sequence[Line], first: int, columns: int, symmetric: bool) -> None:
    """Only the lower triangle of a symmetric matrix may have short lines."""
    for row, line in enumerate(body):
        is_triangle = symmetric and len(line.cells) - first in (row, row + 1) and len(body[0].cells) - first <= 1
        if len(line.cells) > first + columns or (line.width < first + columns and not is_triangle):
            raise line.wrong_width(first + columns)
