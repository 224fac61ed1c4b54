"""One number, as people and spreadsheets write it."""

import re
import unicodedata

_SIGNS = str.maketrans(dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}", "-") | {"\u2019": "'"})
_SPECIAL = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<group>[{group} '])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    return re.compile(
        rf"(?P<sign>[-+]?)(?=[{mark}]?[0-9])(?P<whole>{grouped}|[0-9]*)(?:[{mark}](?P<fraction>[0-9]*))?"
        r"(?:[eEdD](?P<exponent>[-+]?[0-9]+))? ?(?P<percent>%?)"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def folded(text: str) -> str:
    """With plain spaces, signs and digits. NFKC as a whole would also turn 10³ into 103."""
    if text.isascii():
        return text
    fold = ("<wide>", "<noBreak>", "<compat> 0020")
    plain = (unicodedata.normalize("NFKC", c) if unicodedata.decomposition(c).startswith(fold) else c for c in text)
    return "".join(plain).translate(_SIGNS)


def parse_number(text: str, mark: str, power: int = 0) -> float | None:
    """The number times 10^power if `mark` is the decimal mark, or None. A percent sign divides by 100."""
    found = _PATTERNS[mark].fullmatch(text)
    if found is None:
        return float(text) if _SPECIAL.fullmatch(text) else None
    exponent = power + int(found["exponent"] or 0) - 2 * bool(found["percent"])
    whole = re.sub("[^0-9]", "", found["whole"]) if found["group"] else found["whole"]
    return float(f"{found['sign']}0{whole}.{found['fraction'] or 0}e{exponent}")
