"""Split a text into lines of cells, in each way that it may be meant."""

import csv
import re
from collections.abc import Iterator

from rootlsq.errors import InputError
from rootlsq.readers.text.latex import is_latex, latex_sheet
from rootlsq.readers.text.lines import BLANKS, COMMENT, Row, Sheet
from rootlsq.readers.text.numbers import looks_numeric

# Of two that fit equally, the earlier wins: a comma may be a decimal mark, but a semicolon cannot.
_DELIMITERS = ("\t", ";", ",", "|", BLANKS)
_RARE = ("\N{FULLWIDTH COMMA}", "\N{BOX DRAWINGS LIGHT VERTICAL}")
# "Kpi = 2612", but not the label "E=4180" with a number after it
_ASSIGNED = re.compile(r"(?m)^[ \t]*([^#\s:=,;]+)[ \t]*[:=](?= +[-+(]?\.?\d[^:=;,\t\n]*$|[\d.]+$)")
# A wide blank parts two cells as any other does, unless it stands within a number, where it may group the digits.
_WIDE_BLANK = re.compile(r"\u3000|(?<!\d)[\xa0\u2002-\u200a\u202f]|[\xa0\u2002-\u200a\u202f](?!\d{3}(?!\d))")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
# Blanks that do not part two cells: those in "10 ± 0.5" and "5 %", and in aligned columns a single one.
_WITHIN_NUMBER = re.compile(r"(?<=[\d%])[ \t]*(±|\+/?-)[ \t]*(?=[\d.])|(?<=\d) (%)(?!\S)")
_GAP = re.compile(r"[ \t]{2,}|\t")


def splittings(text: str, delimiter: str | None) -> list[Sheet]:
    text = text.translate(_INVISIBLE)
    if declared := re.match(r'"?sep=(.)[^\w\n]*\n', text, re.IGNORECASE):  # as Excel reads it
        text, delimiter = "\n" + text[declared.end() :], delimiter or declared[1]
    if re.match(r"\s*\[\s*\[", text) and not re.search(r"[^\][\s\d.,eE+-]", text):  # as NumPy prints a matrix
        text = re.sub(r"\[|\],?", " ", text)
    if delimiter and len(delimiter) != 1:
        raise InputError(f"'delimiter' must be one character, not {delimiter!r}")
    if delimiter in (None, "&") and is_latex(text):
        sheets = [latex_sheet(text)]
    else:
        delimiters = [delimiter] if delimiter else [*_DELIMITERS, *(each for each in _RARE if each in text)]
        sheets = [Sheet.of(_rows(text, each), each) for each in delimiters]
        if delimiter is None and len(_ASSIGNED.findall(text)) == len(re.findall(r"(?m)^[ \t]*[^#\s]", text)) > 0:
            sheets.insert(0, Sheet.of(_rows(_ASSIGNED.sub(r"\1;", text), ";"), ";"))
        if delimiter in (None, BLANKS):
            if (joined := _WITHIN_NUMBER.sub(lambda found: found[1] or found[2], text)) != text:
                sheets.append(Sheet.of(_rows(joined, BLANKS), BLANKS))
            if re.search(r"[^\W\d]\S* \S|\S [^\W\d]", text) and _GAP.search(text):
                aligned = _GAP.sub("\t", re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text))
                sheets.append(Sheet(Sheet.of(_rows(aligned, "\t"), "\t").lines, BLANKS))
    if not all(sheet.lines for sheet in sheets):
        raise InputError("the file is empty. Check that the table was saved.")
    return sheets


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == BLANKS:
        text = re.sub(r"(?m)^ +| +$", "", _WIDE_BLANK.sub(" ", text).replace("\t", " "))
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
            kept = _without_end_comment(cells, delimiter) if not marker else cells
            note = re.split("#+|//+", delimiter.join(cells), maxsplit=1)[-1].strip() if kept != cells else ""
            yield Row(reader.line_num, marker, kept, note)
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
