"""Tell the rows of a table from its comments and notes, and say which numbers are left out with those."""

import re
from collections.abc import Sequence
from dataclasses import replace

from rootlsq.readers.arrays.notation import is_notation
from rootlsq.readers.arrays.request import Request
from rootlsq.readers.text.lines import BLANKS, Line, Sheet
from rootlsq.readers.text.numbers import is_dash

# ROOT's notation for labels starts with the same sign as a comment.
_SYMBOL = re.compile(
    r"(?:alpha|beta|gamma|delta|epsilon|eta|theta|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|upsilon|phi|chi|psi|omega)"
    r"(?![a-z])|(?:pi|mu|gamma){2}",
    re.IGNORECASE,
)


def with_labels_restored(sheet: Sheet, request: Request) -> Sheet:
    """Lines that only look like comments, as they start with a label such as "#pi^{+}"."""
    named = {*request.keyed_columns(), *request.known_labels()}
    odd = {label for label in request.known_labels() if is_dash(label) or is_notation(label)}
    if odd:
        sheet = replace(sheet, lines=[replace(line, labels=frozenset(odd)) for line in sheet.lines])
    has_rows = any(line.has_numbers() or (line.marker and line.uncommented().cells[0] in named) for line in sheet.lines)

    def is_row(line: Line) -> bool:
        if line.uncommented().cells[0] in named:
            request.taken.add(line.cells[0])  # under the name that it has where it is left out
            return True
        if line.marker.strip() in ("%", "!"):
            return _is_missing_row(line, sheet, request)
        if line.marker != "#" or not line.cells[0]:
            return False
        is_symbol = bool(_SYMBOL.match(line.cells[0]) or re.match(r"[A-Za-z]+(?:[{#]|[_^]\{)", line.cells[0]))
        is_header = line.cells[0] not in named and any(cell.startswith("#") for cell in line.cells[1:])
        is_filled = any(line.numeric[1:]) and all(line.numeric[2:] or [True])
        return (is_symbol and (is_header or is_filled)) or (not has_rows and any(line.numeric[1:]))

    return replace(sheet, lines=[line.uncommented() if line.marker and is_row(line) else line for line in sheet.lines])


def _is_missing_row(line: Line, sheet: Sheet, request: Request) -> bool:
    """Outside LaTeX, "% of fakes" may be a label, if the source names its own rows and is not whole without it."""
    axis = request.row_axis
    if axis is None or axis.known is not None or "select" in request or sheet.delimiter in ("&", BLANKS):
        return False
    rows = [row for row in sheet.lines if row.has_numbers() and row.is_text(0)]
    labels = tuple(filter(None, (row.cells[0] for row in rows)))
    is_whole = bool(axis.default) and set(axis.default or ()) <= set(labels)
    return any(row.numeric == line.numeric for row in rows) and not is_whole and not line.cells[0].startswith(labels)


def is_note(line: Line, sheet: Sheet, request: Request) -> bool:
    """A sentence, or a line of units. A few words could be a label whose numbers are missing."""
    if any(cell in request.known_labels() or re.match(r"\W?\d", cell) for cell in line.cells[1:]) or line.numeric[0]:
        return False
    text = " ".join(filter(None, line.cells))
    is_units = all(re.fullmatch(r"-*|%|[(\[].*[)\]]", cell) for cell in line.cells)
    is_prose = bool(re.search(r":(\s|$)|^\*", text)) or len(text.split()) > 3
    is_prose &= len(line.cells) == 1 or line.cells[0].endswith(":") or sheet.width - len(line.cells) not in (0, 1)
    return line.cells[0] not in request.known_labels() and (is_units or (is_prose and not _has_gaps(line)))


def note_left_out(others: Sequence[Line], body: Sequence[Line], delimiter: str, request: Request) -> None:
    """Say which of the lines that are not read are laid out as those that are."""
    labels = {cell for line in body for column, cell in enumerate(line.cells) if line.is_text(column)}
    has_own_header = False
    for line in others:
        if not body or not _has_numbers_like(line, body[0]):
            has_own_header |= not line.marker and len(line.cells) > 1
            continue
        label = " ".join(line.cells[: line.numeric.index(True)]).strip()
        what = f"line {line.number}" + f" ('{line.marker}{label}')" * bool(label)
        if line.marker:
            matters = delimiter != "&" and _may_be_a_row(line, label, labels, body[0], request)
            request.leave(label or what, what, "If it is no comment, put its label in quotes" * matters)
            if matters and not line.marker.endswith(" ") and not request.ignores(label):
                request.commented.append(line.uncommented().cells[0])
        else:
            is_row = len(line.cells) == len(body[0].cells) and (
                sum(line.numeric) > 1 or label in request.known_labels()
            )
            request.leave(label or what, what, "Move it below the header" * (is_row and not has_own_header))


def _has_numbers_like(line: Line, row: Line) -> bool:
    """Blanks split a label such as "# of tracks", so the columns are counted from the right, too."""
    columns = [column for column, numeric in enumerate(row.numeric) if numeric]
    shifts = (0, max(len(line.cells) - len(row.cells), 0))
    return any(columns and all(any(line.numeric[c + shift : c + shift + 1]) for c in columns) for shift in shifts)


def _may_be_a_row(comment: Line, label: str, labels: set[str], row: Line, request: Request) -> bool:
    """Where the analysis knows the labels, it shows by itself that one is missing."""
    axis = request.row_axis
    if (
        axis is None
        or axis.known is not None
        or "select" in request
        or not label
        or len(comment.cells) < len(row.cells)
    ):
        return False
    if not comment.marker.endswith(" ") or comment.marker.startswith("/"):
        return True
    is_old_row = axis.default is not None or label.startswith(tuple(labels))
    is_sentence = sum(row.numeric) == 1 and len(label.split()) > 2
    return not is_old_row and not is_sentence


def doubtful_labels(body: Sequence[Line], request: Request) -> list[str]:
    """Warnings for rows that may be commented out, where no known label shows that they are not."""
    axis = request.row_axis
    if axis is None or axis.known is not None:
        return []
    return [
        f"line {line.number} is taken as the row '{label}', not as a comment. Start a comment with '# ', and write "
        "a symbol with braces, as in '#pi^{0}'"
        for line in body
        if (label := line.cells[0]) not in request.known_labels()
        and (label.startswith(("%", "!")) or (axis.default is None and _may_be_a_comment(label)))
    ]


def _may_be_a_comment(label: str) -> bool:
    return bool(re.match(r"(?:[;*]|--|/\*) ?\w", label) or (re.fullmatch(r"#\w+", label) and _SYMBOL.match(label[1:])))


def _has_gaps(line: Line) -> bool:
    """Whether it is a label with empty or dashed cells, as a row of zeros has them."""
    return len(line.cells) == 1 < line.width and ":" not in line.cells[0] and len(line.cells[0].split()) < 6
