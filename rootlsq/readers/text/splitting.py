"""Split a text into lines of cells, in each way that it may be meant."""

import csv
import re
from collections.abc import Iterator

from rootlsq.errors import InputError
from rootlsq.readers.text.lines import BLANKS, COMMENT, Sheet
from rootlsq.readers.text.numbers import looks_numeric

# Of two that fit equally, the earlier wins: a comma may be a decimal mark, but a semicolon cannot.
_DELIMITERS = ("\t", ";", ",", "|", BLANKS)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
# Blanks that do not part two cells: those in "10 ± 0.5" and "5 %", and in aligned columns a single one.
_WITHIN_NUMBER = re.compile(r"(?<=[\d%])[ \t]*(±|\+/?-)[ \t]*(?=[\d.])|(?<=\d) (%)(?!\S)")
_GAP = re.compile(r"[ \t]{2,}|\t")
_LATEX_ONLY = re.compile(
    r"\\begin\{(?:tabular|array|longtable)\*?\}(?:\[\w\])?(?:\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})+"
    r"|\\(?:hline|toprule|midrule|bottomrule|centering|addlinespace)\b|\\c(?:line|midrule)(?:\(\w*\))?\{[^}]*\}"
    r"|\\(?:begin|end|label|noalign)\{(?:[^{}]|\{[^{}]*\})*\}(?:\[\w*!?\w*\])?"
)
_BRACED = r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}"


def splittings(text: str, delimiter: str | None) -> list[Sheet]:
    text = text.translate(_INVISIBLE)
    if declared := re.match(r'"?sep=(.)[^\w\n]*\n', text, re.IGNORECASE):  # as Excel reads it
        text, delimiter = "\n" + text[declared.end() :], delimiter or declared[1]
    if re.match(r"\s*\[\s*\[", text) and not re.search(r"[^\][\s\d.,eE+-]", text):  # as NumPy prints a matrix
        text = re.sub(r"\[|\],?", " ", text)
    if delimiter and len(delimiter) != 1:
        raise InputError(f"'delimiter' must be one character, not {delimiter!r}")
    if delimiter in (None, "&") and re.search(r"\\begin\{(?:tabular|array|longtable)|(?m:^[^#\n]*&.*\\\\)", text):
        sheets = [Sheet.of(_latex_rows(text), "&")]
    else:
        sheets = [Sheet.of(_rows(text, each), each) for each in ([delimiter] if delimiter else _DELIMITERS)]
        if delimiter in (None, BLANKS):
            if (joined := _WITHIN_NUMBER.sub(lambda found: found[1] or found[2], text)) != text:
                sheets.append(Sheet.of(_rows(joined, BLANKS), BLANKS))
            if re.search(r"[^\W\d]\S* \S|\S [^\W\d]", text) and _GAP.search(text):
                aligned = _GAP.sub("\t", re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text))
                sheets.append(Sheet(Sheet.of(_rows(aligned, "\t"), "\t").lines, BLANKS))
    if not all(sheet.lines for sheet in sheets):
        raise InputError("the file is empty. Check that the table was saved.")
    return sheets


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, str, list[str]]]:
    if delimiter == BLANKS:
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    lines, markers = text.split("\n"), {}
    for index, line in enumerate(lines):
        if comment := COMMENT.match(line):
            # A quote that a comment leaves open must not swallow the lines below.
            rest = line[comment.end() :].lstrip("\t")
            markers[index + 1], lines[index] = comment[1], rest.replace('"', "") if rest.count('"') % 2 else rest
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            marker = markers.get(reader.line_num, "")
            # A spreadsheet quotes a comment that holds the delimiter.
            if not marker and cells and not any(cells[1:]) and (comment := re.match(r"#+\s+", cells[0])):
                marker, cells = comment[0], [cells[0][comment.end() :]]
            yield reader.line_num, marker, _without_end_comment(cells, delimiter) if not marker else cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be split ({error}). Check its quotes.") from None


def _without_end_comment(cells: list[str], delimiter: str) -> list[str]:
    """A comment follows a number, or is set off by blanks. A label such as "D0 #rightarrow K#pi" is neither."""
    for column, cell in enumerate(cells):
        if "#" not in cell and "//" not in cell:
            continue
        found = re.search(r"(?:^|\s|(?<=\d))(?://|#(?!\S*[{#]))", cell)
        if not found:
            continue
        before, is_last = cell[: found.start()].strip(), column == len(cells) - 1
        is_spaced = bool(re.match(r"\s*(?://|#(?:\s|$))", cell[found.start() :]))
        if before and (looks_numeric(before) or (is_spaced and is_last and column)):
            return [*cells[:column], before]
        if not before and column:
            follows_number = looks_numeric(cells[column - 1].strip())
            if (follows_number or is_spaced) if delimiter == BLANKS else (follows_number and is_last):
                return cells[:column]
    return cells


def _latex_rows(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """A row ends at \\\\, and may take several lines."""
    if len(re.findall(r"(?m)^[^%\n]*\\begin\{(?:tabular|longtable)", text)) > 1:
        raise InputError("the file holds several tables. Save each in a file of its own.")
    row = ""
    for number, line in enumerate(text.split("\n"), 1):
        line, *comment = re.split(r"(?<!\\)%", line, maxsplit=1)
        if comment and not line.strip():
            yield number, "% ", _latex_cells(comment[0].partition("\\\\")[0])
        line = re.sub(r"(?=\\end\{(?:tabular|array|longtable))", r"\\\\", line)
        *ended, rest = re.split(r"\\\\(?:\[[^\]]*\])?", _LATEX_ONLY.sub("", line))
        for part in ended:
            yield number, "" if "&" in row + part else "% ", _latex_cells(f"{row} {part}")
            row = ""
        row = f"{row} {rest}"
        if "&" not in row and row.strip().startswith("\\") and not re.match(r"\s*\\(?:multi|text)", row):
            yield number, "% ", [row]  # a caption, or the like
            row = ""
    yield text.count("\n") + 1, "" if "&" in row else "% ", _latex_cells(row)


def _latex_cells(row: str) -> list[str]:
    row = re.sub(rf"\\multicolumn\{{(\d+)\}}{_BRACED}{_BRACED}", lambda m: m[3] + "&" * (int(m[1]) - 1), row)
    row = re.sub(rf"\\text(?:bf|it|rm|tt)?{_BRACED}", r"\1", row)
    return [re.sub(r"\\([_%&#])", r"\1", " ".join(cell.split())) for cell in re.split(r"(?<!\\)&", row)]
