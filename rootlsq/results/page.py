"""Headings, tables and notes, rendered as terminal text or as HTML. Every string is plain text."""

import html
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

WIDTH = 80  # of a terminal
_GAP = 2
_NARROWEST = 20  # characters to which a column of words is wrapped; a table that is still too wide is split

Table = list[Sequence[str]]  # the header, then the rows


@dataclass
class Page:
    title: str
    facts: list[str] = field(default_factory=list)
    warnings: Sequence[str] = ()
    tables: list[Table] = field(default_factory=list)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """Add a table, without the columns that are empty."""
        if rows := list(rows):
            used = [i for i in range(len(header)) if any(row[i] for row in rows)]
            self.tables.append([[row[i] for i in used] for row in (header, *rows)])

    def text(self) -> str:
        notes = [self.title, *self.facts, *(f"Warning: {warning}" for warning in self.warnings)]
        lines = [line for note in notes for line in _wrapped(note, WIDTH, indent="  ")]
        lines += [line for table in self.tables for line in _table_lines(table)]
        # Control characters in a label would steer the terminal.
        return "\n".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", line) for line in lines)

    def html(self) -> str:
        def tag(name: str, text: str, style: str = "text-align:left") -> str:
            # Notebooks would typeset what stands between dollar signs.
            return f'<{name} style="{style}">{html.escape(text).replace("$", "<span>$</span>")}</{name}>'

        parts = [tag("h4", self.title), *(tag("div", fact) for fact in self.facts)]
        parts += [tag("div", f"Warning: {text}", "background:#ffe9a8;color:#000") for text in self.warnings]
        for header, *rows in self.tables:
            cells = [
                [tag("th", cell) for cell in header],
                *([tag("td", cell) for cell in row] for row in rows),
            ]
            parts.append("<table>" + "".join(f"<tr>{''.join(row)}</tr>" for row in cells) + "</table>")
        return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"


def _table_lines(table: Table) -> list[str]:
    """In blocks that fit the terminal, each with the first column."""
    columns = list(zip(*table, strict=True))
    widths, lines = _widths(columns), []
    blocks: list[list[int]] = [[0]] if columns else []
    for column in range(1, len(columns)):
        if blocks[-1][1:] and _total([widths[i] for i in (*blocks[-1], column)]) > WIDTH:
            blocks.append([0])
        blocks[-1].append(column)
    for block in blocks:
        sizes = [widths[i] for i in block]
        header, *rows = ([row[i] for i in block] for row in table)
        rows = [row for row in rows if any(row[1:]) or len(blocks) == 1]
        lines += ["", *(line for row in (header, ["-" * s for s in sizes], *rows) for line in _row_lines(row, sizes))]
    return lines


def _widths(columns: Sequence[Sequence[str]]) -> list[int]:
    """Words are wrapped, the widest column first, if that makes the table fit. A number stays with its errors."""
    widths = [max(map(_width, column)) for column in columns]
    if _total(widths) <= WIDTH:
        return widths
    least = [max(_least_width(column), min(size, _NARROWEST)) for column, size in zip(columns, widths, strict=True)]
    if _total(least) > WIDTH:  # it is split, and each column must only fit beside the first
        first = max(least[0], min(widths[0], WIDTH // 2))
        return [first, *(max(low, min(w, WIDTH - _GAP - first)) for low, w in zip(least[1:], widths[1:], strict=True))]
    while _total(widths) > WIDTH:
        widths[max((i for i in range(len(widths)) if widths[i] > least[i]), key=widths.__getitem__)] -= 1
    return widths


def _least_width(column: Sequence[str]) -> int:
    header, *cells = column
    pieces = [*header.split(), *(p for cell in cells for p in ([cell] if _is_number(cell) else cell.split()))]
    return max(map(_width, pieces), default=0)


def _is_number(cell: str) -> bool:
    return re.match(r"[ (]?-?\d[\d.e+-]* [±+]", cell) is not None


def _row_lines(row: Sequence[str], widths: Sequence[int]) -> list[str]:
    cells = [_wrapped(cell, size) for cell, size in zip(row, widths, strict=True)]
    lines = []
    for number in range(max(map(len, cells))):
        pieces = (cell[number] if number < len(cell) else "" for cell in cells)
        padded = (piece + " " * (size - _width(piece)) for piece, size in zip(pieces, widths, strict=True))
        lines.append((" " * _GAP).join(padded).rstrip())
    return lines


def _wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """A name or a path is never broken, so that it can be copied."""
    if _width(text) <= width and "\n" not in text:
        return [text]
    return textwrap.wrap(text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False) or [""]


def _total(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _width(text: str) -> int:
    """A Chinese character takes two columns, and an accent none."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
