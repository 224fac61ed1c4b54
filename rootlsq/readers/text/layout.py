"""Find the header and the body of a table whose headings no key names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

from rootlsq.errors import InputError
from rootlsq.readers.arrays.error_columns import error_column
from rootlsq.readers.arrays.raw import Labels
from rootlsq.readers.arrays.request import Request
from rootlsq.readers.text.comments import is_note
from rootlsq.readers.text.lines import Line, Sheet
from rootlsq.readers.text.numbers import is_dash, looks_numeric

_Header: TypeAlias = tuple[Line | None, Labels]  # the line, and its cells as they head the columns
_CORNER = re.compile(r"(?:source|name|bin|mode|tag)s?", re.IGNORECASE)  # no source of an error is called so


@dataclass(frozen=True)
class Layout:
    header: Labels
    body: list[Line]
    others: list[Line]  # titles, comments and notes
    delimiter: str
    is_apart: bool = False  # something stands between the header and the body

    def asides(self) -> list[Line]:
        """All that is no row, with the header: labels may stand in any of it."""
        return [*self.others, Line(self.body[0].number - 1, self.header, 0)]


def find_layout(sheets: Sequence[Sheet], request: Request) -> Layout:
    """Under the delimiter that fits best."""
    sheet = max(sheets, key=lambda sheet: _fit(sheet.lines, request))
    known = {label.casefold() for label in request.known_labels()}
    start = _first_row(sheet, known, request)
    body = [line for line in sheet.lines[start:] if not line.marker and not is_note(line, sheet, request)]
    top: Line | None
    if _has_codes_on_top(body, request):
        top, header = body[0], body[0].cells
        if len(body[1].cells) == 1 and body[1].is_text(0) and body[1].cells[0].casefold() not in known:
            del body[1]  # pandas prints the name of the index there
    else:
        top, header = _header(sheet, sheet.lines[:start], body, known, request)
        if top and top.number + 1 < body[0].number and _is_foreign(top, body, known, request):
            what = f"line {top.number}, which names no label of the analysis"
            request.leave(f"line {top.number}", what, "If it is the header, correct it or use 'rename'")
            top, header = None, ()
    body = [line for line in body if line is not top and line.cells != header and not request.ignores(line.cells[0])]
    if not body:
        raise InputError("the table is empty: it has no line below its header")
    kept = {line.number for line in (*body, *filter(None, [top]))}
    others = [line for line in sheet.lines if line.number not in kept and line.cells != header]
    is_apart = top is not None and any(top.number < line.number < body[0].number for line in others)
    layout = Layout(header, body, others, sheet.delimiter, is_apart or (top is not None and top.cells != header))
    if len(header) < 2 and len(sheets) > 1 and request.columns("value") in ([], [1]):
        _refuse_two_readings(layout)
    return layout


def labels_in(line: Line, known: set[str]) -> Labels:
    """The known labels that a line mentions, however it is split."""
    words = [cell for cell in line.cells if cell.casefold() in known]
    parts = [word.strip("\"'.") for word in re.split(r"[\s,;:|=()\[\]]+", " ".join(line.cells))]
    parts = [word for word in parts if word.casefold() in known]
    return tuple(parts if len(parts) > len(words) else words)


def _fit(lines: Sequence[Line], request: Request) -> tuple[int, int, int]:
    """How many lines a delimiter splits into numbers after one label at most; how many fit a header; the numbers."""
    rows = [line for line in lines if len(line.cells) > 1 and not line.marker]

    def is_tidy(line: Line) -> bool:
        first, words = line.cells[0], line.cells[0].split()
        hides_numbers = len(words) > 1 and not line.numeric[0] and all(map(looks_numeric, words))
        cells = zip(line.cells[1:], line.numeric[1:], strict=True)
        return all(numeric or not cell or is_dash(cell) for cell, numeric in cells) and not (
            hides_numbers and first not in request.known_labels()
        )

    tidy = [line for line in rows if is_tidy(line)]
    if not tidy:
        return 0, 0, sum(sum(line.numeric) for line in rows)
    return len(tidy), len({len(line.cells) for line in rows}) == 1 and any(line.has_numbers() for line in tidy), 0


def _first_row(sheet: Sheet, known: set[str], request: Request) -> int:
    """A title may hold a number too, but is not followed by numbers, or else stands above a line of labels."""
    lines = sheet.lines
    plain = [index for index, line in enumerate(lines) if not line.marker and not is_note(line, sheet, request)]
    for index, following in zip(plain, [*plain[1:], *plain[-1:]], strict=True):
        line, below = lines[index], lines[following]
        is_title = (
            not below.has_numbers() and line.cells[0].casefold() not in known and len(labels_in(below, known)) > 1
        )
        if line.has_numbers() and not is_title and (below.has_numbers() or len(line.cells) >= len(below.cells)):
            return index
    raise InputError("no line holds a number. Check the file, or give its 'delimiter'.")


def _header(sheet: Sheet, above: Sequence[Line], body: Sequence[Line], known: set[str], request: Request) -> _Header:
    """Known labels make a line the header wherever it stands. Else it is the nearest line that can be one."""
    widest, numbers = max(len(line.cells) for line in body), max(sum(line.numeric) for line in body)
    has_side = widest > numbers
    plain = [line for line in reversed(above) if not line.marker and not is_note(line, sheet, request)]
    comments = [line for line in reversed(above) if line not in plain]

    def fits(line: Line) -> bool:  # the corner may be missing
        return widest - len(line.cells) in (0, 1) and len(line.cells) >= min(widest, 2)

    for line in plain + comments:
        labels, are_known = labels_in(line, known), [cell.casefold() in known for cell in line.cells]
        if fits(line) and numbers >= sum(are_known) > numbers / 2 and (line in plain or all(are_known[1:])):
            return line, line.cells
        # Such as "# columns: a, b" above numbers between blanks
        text = re.sub(r" *([/\\]) *", r"\1", " ".join(line.cells), count=1)  # a corner "reco \ true" is one word
        words = re.split(r"[\s,;|]+", text.rpartition(":")[2].strip())
        if len(set(labels)) == numbers > 1 and list(labels) in (words, words[1:]):
            return line, ("",) * has_side + labels

    if len(plain) > 1 and fits(plain[1]):
        # pandas prints the name of the index on a line of its own, and a line of units has no corner.
        is_units = not plain[0].cells[0] and plain[1].cells[0] and len(plain[1].cells) == widest
        if len(plain[0].cells) == 1 < widest or is_units:
            return plain[1], plain[1].cells
    if plain and (plain[0] is above[-1] or fits(plain[0])):
        # Above pairs of a label and a number, a lone word may be a label whose number is missing.
        is_whole = plain[0].width == 1 and bool(known) and known <= {line.cells[0].casefold() for line in body}
        is_title = len(plain[0].cells) == 1 < widest and (widest > 2 or not has_side or is_whole)
        text = " ".join(plain[0].cells).casefold()
        is_title |= (
            len(plain[0].cells) > widest + 1 and bool(known) and not any(label in text.split() for label in known)
        )
        if plain[0] is above[-1] or not (fits(above[-1]) and len(plain[0].cells) < widest):
            return (None, ()) if is_title else (plain[0], plain[0].cells)
    # NumPy and gnuplot write the header as a comment. It is none if the analysis knows other labels for the columns.
    if not above or not fits(line := above[-1]) or not line.marker or all(line.numeric[1:] or [False]):
        return None, ()
    is_unfit = _is_foreign(line, body, known, request) or (len(line.cells) < widest and not has_side)
    return (None, ()) if is_unfit else (line, line.cells)


def _has_codes_on_top(body: Sequence[Line], request: Request) -> bool:
    """Labels may be numbers, such as 4180 and 4230. Then it is the corner that tells them from data."""
    if len(body) < 2 or "column_names" in request:
        return False
    corner, *codes = body[0].cells
    known, side = request.known_labels(), [line.cells[0] for line in body[1:]]
    if request.matrix and corner not in known and body[0].is_text(0) and request.are_codes(codes):
        # Among rows that name themselves, the first may hold the data 1 and 2.
        is_corner = not known.isdisjoint(side) or bool(_CORNER.fullmatch(corner))
        return request.matrix[0].known is not None or max(map(len, codes)) > 2 or is_corner
    return body[0].indent() > body[1].indent()


def _is_foreign(line: Line, body: Sequence[Line], known: set[str], request: Request) -> bool:
    """Whether it would have to hold labels of the analysis to be the header, and holds none."""
    axis = request.column_axis
    has_errors = any(error_column(cell, other) for other, cell in pairwise(line.cells))
    is_vector = not request.matrix or sum(body[0].numeric) == 1 or has_errors
    has_headings = request.vector is not None and len(body) > 1 and is_vector
    return axis is not None and axis.known is not None and not labels_in(line, known) and not has_headings


def _refuse_two_readings(layout: Layout) -> None:
    rows = (layout.delimiter.join(line.cells) if len(line.cells) > 1 else "" for line in layout.body)
    if all(re.fullmatch(r"[^()]*", row) and not re.search(r"\s[-+]", row) and looks_numeric(row) for row in rows):
        raise InputError(
            f"line {layout.body[0].number} is one number or several, depending on the delimiter. "
            f'Add delimiter = "{layout.delimiter}" for several, or delimiter = ";" for one.'
        )
