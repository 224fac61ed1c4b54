"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

from rootlsq.arrays import Floats
from rootlsq.errors import InputError
from rootlsq.readers.arrays.raw import floats

_SIGNS = str.maketrans(dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}", "-") | {"\u2019": "'"})
_SPECIAL = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<group>[{group} '])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    return re.compile(
        rf"(?P<sign>[-+]?)(?=[{mark}]?[0-9])(?P<whole>{grouped}|[0-9]*)(?:[{mark}](?P<fraction>[0-9]*))?"
        r"(?:[eEdD](?P<exponent>[-+]?[0-9]+))? ?(?P<percent>%?)"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_number(text: str, mark: str) -> float | None:
    """The value of a cell if `mark` is the decimal mark, or None. A percent sign divides by 100."""
    # Only spaces and full-width forms are folded: NFKC would also turn 10³ into 103.
    if not text.isascii():
        fold = ("<wide>", "<noBreak>", "<compat> 0020")
        text = "".join(
            unicodedata.normalize("NFKC", c) if unicodedata.decomposition(c).startswith(fold) else c for c in text
        ).translate(_SIGNS)
    if _SPECIAL.fullmatch(text):
        return float(text)
    found = _PATTERNS[mark].fullmatch(text)
    if found is None:
        return None
    exponent = int(found["exponent"] or 0) - 2 * bool(found["percent"])
    whole = re.sub("[^0-9]", "", found["whole"])
    return float(f"{found['sign']}0{whole}.{found['fraction'] or 0}e{exponent}")


def read_numbers(cells: Iterable[tuple[int, str]], mark: str, scale: float) -> Floats:
    """Each cell comes with its line."""
    values = []
    for line, text in cells:
        value = parse_number(text, mark)
        if value is None:
            found = f"'{text}', which is no number with the decimal mark '{mark}'" if text else "an empty cell"
            raise InputError(f"line {line} has {found}. Write a plain number, or remove the line.")
        if text.endswith("%") and scale == 0.01:
            raise InputError(f"'{text}' in line {line} is read as {value:g} already. Remove 'scale'.")
        values.append(value)
    return floats(values)


def looks_numeric(text: str) -> bool:
    return any(parse_number(text, mark) is not None for mark in _PATTERNS)


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that the numbers themselves prove."""
    proofs: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for line, text in cells:
        if text.isdigit() or _SPECIAL.fullmatch(text):
            continue
        point, comma = parse_number(text, "."), parse_number(text, ",")
        if (point is None) != (comma is None):
            proofs.setdefault("." if comma is None else ",", f"'{text}' in line {line}")
        elif point != comma:
            doubtful.setdefault("," if "," in text else ".", f"'{text}' in line {line} is {point:g} or {comma:g}")
    if len(proofs) > 1:
        raise InputError(f"{proofs['.']} has a decimal point but {proofs[',']} a decimal comma. Use one kind.")
    if proofs:
        return next(iter(proofs))
    # Where the decimal mark is a comma, programs separate cells with semicolons or tabs.
    if doubt := doubtful.get(",") or (doubtful.get(".") if delimiter in ";\t" else None):
        raise InputError(f'{doubt}, depending on the decimal mark. Add decimal = "." or decimal = ",".')
    return "."
