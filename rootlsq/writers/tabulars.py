"""Rows of cells as LaTeX fragments that need only booktabs.

A fragment has no float and no caption. One that is too wide or too long for a page is a row of
tabulars, between which the page may break.
"""

import math
import re
from collections.abc import Sequence
from typing import TypeAlias

from rootlsq.writers.mathematics import COMMAND, PACKAGES

Row: TypeAlias = Sequence[str]  # an empty one is a rule

MISSING = "---"
_ROWS = 42  # of a block, with its header and remarks on a page
_WIDTH = 104  # of a block, in digits of \footnotesize: under 16 cm
_NARROWEST = "4.6cm"  # of a remark: chi2 and its probability on one line


def number(digits: str, sign: str = "") -> str:
    return MISSING if digits == "nan" else f"${sign}{digits}$"


def fixed(value: float, decimals: int) -> str:
    return f"${value:z.{decimals}f}$" if math.isfinite(value) else MISSING


def errors_of(errors: Sequence[str], signs: str = "") -> str:
    """What follows a value, in math mode. With the `signs` + and -, the first two errors are its sides."""
    if "nan" in errors:
        return ""
    if signs.startswith("+-") and errors:
        return rf"\,{{}}^{{+{errors[0]}}}_{{-{errors[1]}}}" + errors_of(errors[2:])
    return "".join(rf"\pm{error}" for error in errors)


def power_of_ten(exponent: int) -> str:
    return rf"\times10^{{{exponent}}}" if exponent else ""


def width(cell: str) -> float:
    """Roughly, in digits."""
    printed = re.sub(r"\\[A-Za-z]+(?=\{)|(?<!\\)[${}^_]", "", cell)
    printed = re.sub(r"\\(?:[A-Za-z]+|.)", "x", printed)
    return sum(1.55 if c.isupper() or c in "-+mw" else 0.6 if c in ".,il() " else 1.05 for c in printed)


def wide_blocks(
    headers: Sequence[Row], rows: Sequence[Row], remark: str | Sequence[str] = "", *, align: str = "r"
) -> list[str]:
    """As few blocks as fit, of like widths. Each repeats the first column, and drops the rows it leaves blank."""
    first, *widths = (max(map(width, column)) + 2 for column in zip(*headers, *filter(None, rows), strict=True))

    def packed(room: float) -> list[list[int]]:
        groups: list[list[int]] = []
        used = math.inf
        for column, size in enumerate(widths, 1):
            if (used := used + size) > room:
                groups.append([])
                used = first + size
            groups[-1].append(column)
        return groups

    def part(lines: Sequence[Row], group: list[int]) -> list[Row]:
        cut = [[line[i] for i in (0, *group)] if line else [] for line in lines]
        kept = [line for line in cut if not line or set(line[1:]) - {"", MISSING}]
        return [line for line, before in zip(kept, [[], *kept], strict=False) if line or before]  # no double rule

    count = len(packed(_WIDTH))
    groups = next(groups for room in range(_WIDTH // 2, _WIDTH + 1) if len(groups := packed(room)) <= count)
    found = []
    for group in groups:
        header, *units = part(headers, group)
        below = remark if group is groups[-1] else ""
        found += blocks(header, part(rows, group), below, units=units, columns="l" + align * len(group))
    return found


def blocks(
    header: Row,
    rows: Sequence[Row],
    remark: str | Sequence[str] = "",
    *,
    units: Sequence[Row] = (),
    columns: str = "",
    stretch: float = 1.1,
) -> list[str]:
    """Tabulars of equal length, each with the header. The last has the remarks below it."""
    remarks = [remark] * bool(remark) if isinstance(remark, str) else remark
    count = max(math.ceil(len(rows) * stretch / 1.1 / _ROWS), 1)
    length = math.ceil(len(rows) / count)
    found = []
    for block in range(count):
        body = rows[block * length : (block + 1) * length]
        lines = [rf"\begin{{tabular}}{{{columns or 'l' + 'r' * (len(header) - 1)}}}", r"\toprule"]
        lines += [
            " & ".join(row) + r" \\" if row else r"\midrule" for row in (header, *units, *([[], *body] if body else []))
        ]
        tabular = "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])
        if remarks and block == count - 1:
            tabular = _with_remarks(tabular, remarks)
        found.append(f"\\renewcommand{{\\arraystretch}}{{{stretch}}}%\n{tabular}")
    return found


def _with_remarks(tabular: str, remarks: Sequence[str]) -> str:
    """They break at the table's width, unless that is very small, and do not stretch it."""
    text = r"\par ".join(remark + "." * (not remark.endswith("$")) for remark in remarks)
    widened = rf"\ifdim\wd0<{_NARROWEST}\wd0={_NARROWEST}\fi"
    below = rf"\hbox{{\kern\tabcolsep\parbox{{\dimexpr\wd0-2\tabcolsep}}{{\raggedright\strut {text}}}}}"
    return f"\\vbox{{\\setbox0\\hbox{{%\n{tabular}}}%\n{widened}\\copy0\\kern3pt\\nointerlineskip{below}}}"


def fragment(tabulars: Sequence[str]) -> str:
    body = "\n\\par\\bigskip\\noindent\n".join(tabulars)
    opening = r"{\footnotesize\setlength{\tabcolsep}{4pt}\noindent"
    return f"{needs(body, 'booktabs')}{opening}\n{body}\\par}}\n"


def nothing(reason: str) -> str:
    """In place of a trivial table, so that a paper which inputs it still compiles."""
    return f"% {reason}, so there is no table.\n"


def with_marks(table: str, marks: Sequence[str]) -> str:
    """Under headings that say that it is not of the analysis as measured."""
    if r"\begin{tabular}" not in table:
        return "".join(f"% {mark}\n" for mark in marks) + table
    headings = (rf"{{\footnotesize\noindent\textbf{{{mark}}}\par\nopagebreak\smallskip}}" for mark in marks)
    return "\n".join([*headings, table])


def needs(body: str, *always: str) -> str:
    """The first line of a file, which names the packages that its labels need too."""
    packages = [*always, *sorted({PACKAGES[name] for name in set(COMMAND.findall(body)) if name in PACKAGES})]
    return f"% Needs the package{'s' * (len(packages) > 1)} {' and '.join(packages)}.\n" if packages else ""
