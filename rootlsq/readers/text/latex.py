"""A LaTeX tabular as lines of cells."""

import re
from collections.abc import Iterator

from rootlsq.errors import InputError
from rootlsq.readers.text.lines import Row, Sheet

_LATEX_ONLY = re.compile(
    r"\\begin\{(?:tabular|array|longtable)\*?\}(?:\[\w\])?(?:\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})+"
    r"|\\(?:hline|toprule|midrule|bottomrule|centering|addlinespace)\b|\\c(?:line|midrule)(?:\(\w*\))?\{[^}]*\}"
    r"|\\(?:begin|end|label|noalign)\{(?:[^{}]|\{[^{}]*\})*\}(?:\[\w*!?\w*\])?"
)
_BRACED = r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}"
_PLUS_MINUS = r"\$?(?:\\[,;! ]|\s|~)*(?:\\pm|±)(?:\\[,;! ]|\s|~)*\$?"


def is_latex(text: str) -> bool:
    return bool(re.search(r"\\begin\{(?:tabular|array|longtable)|(?m:^[^#\n]*&.*\\\\)", text))


def latex_sheet(text: str) -> Sheet:
    return Sheet.of(_with_errors_joined(list(_rows(text)), text), "&")


def _rows(text: str) -> Iterator[Row]:
    """A row ends at \\\\, and may take several lines."""
    if len(re.findall(r"(?m)^[^%\n]*\\begin\{(?:tabular|longtable)", text)) > 1:
        raise InputError("the file holds several tables. Save each in a file of its own.")
    row = ""
    for number, line in enumerate(text.split("\n"), 1):
        line, *comment = re.split(r"(?<!\\)%", line, maxsplit=1)
        if comment and not line.strip():
            yield Row(number, "% ", _cells(comment[0].partition("\\\\")[0]))
        line = re.sub(r"(?=\\end\{(?:tabular|array|longtable))", r"\\\\", line)
        *ended, rest = re.split(r"\\\\(?:\[[^\]]*\])?", _LATEX_ONLY.sub("", line))
        for part in ended:
            yield Row(number, "" if "&" in row + part else "% ", _cells(f"{row} {part}"))
            row = ""
        row = f"{row} {rest}"
        if "&" not in row and row.strip().startswith("\\") and not re.match(r"\s*\\(?:multi|text)", row):
            yield Row(number, "% ", [row])  # a caption, or the like
            row = ""
    yield Row(text.count("\n") + 1, "" if "&" in row else "% ", _cells(row))


def _with_errors_joined(rows: list[Row], text: str) -> list[Row]:
    """To align them, a table may give errors a column of their own, after r@{$\\pm$}l or after a column of signs."""
    joined = {c + step for row in rows for c, cell in enumerate(row.cells) for step in (0, 1) if c and _is_sign(cell)}
    declared = re.search(rf"\\begin\{{(?:tabular|array|longtable)\}}(?:\[\w\])?{_BRACED}", text)
    if declared and "*" not in declared[1]:
        kinds = re.sub(rf"{_BRACED}|[^a-zA-Z±]", "", re.sub(rf"@\{{{_PLUS_MINUS}\}}", "±", declared[1]))
        joined |= {sign.start() - count for count, sign in enumerate(re.finditer("±", kinds))}

    def join(row: Row) -> Row:
        groups: list[list[str]] = []
        for column, cell in enumerate(row.cells):
            if column not in joined or not groups:
                groups.append([])
            groups[-1] += [cell] * bool(cell and not _is_sign(cell))
        return row._replace(cells=[" ± ".join(group) for group in groups])

    return [join(row) for row in rows] if joined else rows


def _is_sign(cell: str) -> bool:
    return bool(re.fullmatch(_PLUS_MINUS, cell))


def _cells(row: str) -> list[str]:
    row = re.sub(rf"\\multicolumn\{{(\d+)\}}{_BRACED}{_BRACED}", lambda m: m[3] + "&" * (int(m[1]) - 1), row)
    row = re.sub(rf"\\text(?:bf|it|rm|tt)?{_BRACED}", r"\1", row)
    return [re.sub(r"\\([_%&#])", r"\1", " ".join(cell.split())) for cell in re.split(r"(?<!\\)&", row)]
