"""Rows of cells as LaTeX fragments that need only booktabs.

A fragment has no float and no caption. One that is too wide or too long for a page is a row of
tabulars, between which the page may break.
"""

import math
import re
from collections.abc import Sequence
from typing import TypeAlias

Row: TypeAlias = Sequence[str]  # an empty one is a rule

_ROWS = 45  # of a block
_WIDTH = 104  # of a block, in digits of \footnotesize: under 16 cm
_MISSING = "---"


def number(digits: str, sign: str = "") -> str:
    return _MISSING if digits == "nan" else f"${sign}{digits}$"


def fixed(value: float, decimals: int) -> str:
    return f"${value:z.{decimals}f}$" if math.isfinite(value) else _MISSING


def width(cell: str) -> float:
    """Roughly, in digits."""
    printed = re.sub(r"\\[A-Za-z]+(?=\{)|(?<!\\)[${}^_]", "", cell)
    printed = re.sub(r"\\(?:[A-Za-z]+|.)", "x", printed)
    return sum(1.55 if c.isupper() or c in "-+mw" else 0.6 if c in ".,il() " else 1.05 for c in printed)


def wide_blocks(headers: Sequence[Row], rows: Sequence[Row]) -> list[str]:
    """As many columns to a block as fit. Each block repeats the first, and drops the rows it leaves blank."""
    widths = [max(map(width, column)) + 2 for column in zip(*headers, *filter(None, rows), strict=True)]
    groups: list[list[int]] = []
    for column in range(1, len(widths)):
        if not groups or sum(widths[i] for i in (0, *groups[-1], column)) > _WIDTH:
            groups.append([])
        groups[-1].append(column)

    def part(lines: Sequence[Row], group: list[int]) -> list[Row]:
        cut = [[line[i] for i in (0, *group)] if line else [] for line in lines]
        return [line for line in cut if not line or any(line[1:])]

    found = []
    for group in groups:
        header, *units = part(headers, group)
        found += blocks(header, part(rows, group), units=units)
    return found


def blocks(
    header: Row,
    rows: Sequence[Row],
    remark: str = "",
    *,
    units: Sequence[Row] = (),
    columns: str = "",
    stretch: float = 1.1,
) -> list[str]:
    """Tabulars of equal length, each with the header."""
    count = max(math.ceil(len(rows) * stretch / 1.1 / _ROWS), 1)
    length = math.ceil(len(rows) / count)
    found = []
    for block in range(count):
        body = rows[block * length : (block + 1) * length]
        lines = [rf"\renewcommand{{\arraystretch}}{{{stretch}}}%"]
        lines += [rf"\begin{{tabular}}{{{columns or 'l' + 'r' * (len(header) - 1)}}}", r"\toprule"]
        lines += [
            " & ".join(row) + r" \\" if row else r"\midrule" for row in (header, *units, *([[], *body] if body else []))
        ]
        lines.append(r"\bottomrule")
        if remark and block == count - 1:
            lines.append(rf"\addlinespace[2pt]\multicolumn{{{len(header)}}}{{l}}{{{remark}}}")
        found.append("\n".join([*lines, r"\end{tabular}"]))
    return found


def fragment(tabulars: Sequence[str]) -> str:
    body = "\n\\par\\bigskip\\noindent\n".join(tabulars) or "No parameter has an error."
    opening = r"{\footnotesize\setlength{\tabcolsep}{4pt}\noindent"
    return f"% Needs the package booktabs.\n{opening}\n{body}\\par}}\n"
