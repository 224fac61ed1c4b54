"""A number with its errors, as papers print it: 30 ± 5, 1.23(4), 4 +2 -1, $(3.9 \\pm 0.1) \\times 10^{-3}$."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rootlsq.errors import InputError
from rootlsq.readers.arrays.numbers import folded, parse_number
from rootlsq.readers.arrays.raw import BARE, PERCENT, Raw, floats

_SPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in {
        r"\\[,;:! ]|~|\\phantom\{[^{}]*\}|\\(?:left|right)": " ",
        r"\$|\\(?=%)|\\(?:math|text)(?:rm|bf|it)?\b|\\(?:rm|bf|num)\b": "",
        r"[\\#]pm|\+/?-": "±",
        r"(?:\\times|\\cdot|[x*\N{MULTIPLICATION SIGN}·])\s*10\s*\^\s*[{(]?\s*([-+]?\d+)\s*[})]?": r"@\1",
        r"[\^_{}]": " ",
        r"(?i)\(\s*(?:stat|sys)[a-z]*\.?\s*\)|(?:stat|sys)[a-z]*\.?": "",
    }.items()
]
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_SIZE = r"[.,]?\d(?:[\d.,']*\d)?\.?(?:[eEdD][-+]?\d+)?(?: ?%)?"
# In "30 +4 -3" the blanks and signs stand as no sum has them.
_ERROR = re.compile(
    rf" *± *(?P<both>{_SIZE})| *\((?P<digits>\d[\d.,]*)\)"
    rf"| +\+(?P<plus>{_SIZE}) *[/,]? *-(?P<minus>{_SIZE})| +-(?P<low>{_SIZE}) *[/,]? *\+(?P<high>{_SIZE})"
)
_FACTOR = re.compile(r"(?:\((?P<inner>.*)\)|(?P<short>.*\))|(?P<open>[^@]*?)(?= *@)) *(?P<factor>[eE@][-+]?\d+|%)")


@dataclass(frozen=True)
class Entry:
    value: float
    sides: tuple[float, float] | None = None  # (minus, plus); several errors are added in quadrature
    percent: bool = False  # written with that sign, and so divided by 100


def parse_entry(text: str, mark: str = ".") -> Entry | None:
    """A value with or without errors, if `mark` is the decimal mark."""
    text = folded(text)
    if (value := parse_number(text, mark)) is not None:
        return Entry(value, None, text.endswith("%"))
    text, power, percent = _plain(text), 0, False
    if found := _FACTOR.fullmatch(text):
        percent = found["factor"] == "%"
        power = -2 if percent else int(found["factor"][1:])
        text = (found["inner"] or found["short"] or found["open"] or "").strip()
    text = re.sub(r" *@", "e", text)
    first = _ERROR.search(text)
    written = text[: first.start()] if first else text
    value = parse_number(written, mark, power)
    if value is None:
        return None
    minus, plus, position = 0.0, 0.0, len(written)
    while position < len(text):
        error = _ERROR.match(text, position)
        sides = error and _sides(error, written, value, mark, power)
        if not error or not sides:
            return None
        minus, plus, position = math.hypot(minus, sides[0]), math.hypot(plus, sides[1]), error.end()
    return Entry(value, (minus, plus) if first else None, percent or written.endswith("%"))


def parse_error(text: str, mark: str = ".") -> Entry | None:
    """An error by itself: 0.04, 5%, ±0.04 or +0.04 -0.03. Its value is the mean of its sides."""
    if (found := parse_entry(text, mark)) and not found.sides:
        return found
    bare = re.sub(r"^\((.*)\)$", r"\1", text)
    found = parse_entry(f"1 {bare}", mark) if _plain(folded(bare)).startswith(("+", "-", "±")) else None
    return Entry(sum(found.sides) / 2, found.sides, "%" in text) if found and found.sides else None


def is_notation(text: str) -> bool:
    """Whether this is a value with errors, a pair of errors or a percentage, and so is no formula."""
    found = parse_entry(text) or parse_error(text)
    return found is not None and (found.sides is not None or found.percent)


def refuse_unclear(text: str) -> None:
    """In "3.9 ± 0.1 %" the sign may be the unit of both numbers, or make the error relative."""
    if "%" in text and (found := re.fullmatch(rf"([^%()]*?) *± *({_SIZE})", _plain(folded(text)))):
        value, error = found[1], found[2].rstrip(" %")
        if found[2].endswith(" %") or 0 < _decimals(value) == _decimals(error):
            raise InputError(
                f"in '{text}' the % may be the unit of both numbers, or make the error relative. "
                f"Write ({value} ± {error})% for the first, or give the error in the value's unit."
            )


def gathered(entries: Sequence[Entry]) -> Raw:
    """As a vector."""
    raw = Raw.unlabelled([entry.value for entry in entries])
    raw = raw.marked(PERCENT, [entry.percent for entry in entries])
    if not any(entry.sides for entry in entries):
        return raw
    raw = raw.with_sides(*floats([entry.sides or (0, 0) for entry in entries]).T)
    return replace(raw, stated=True).marked(BARE, np.array([entry.sides is None for entry in entries]))


def _plain(text: str) -> str:
    if not text.isascii():
        text = re.sub("(?<=10)[⁻⁺]?[⁰¹²³⁴-⁹]+", lambda power: f"^{power[0].translate(_SUPERSCRIPTS)}", text)
    if re.search(r"\d\s*[\^_]\s*\{?\d", re.sub(r"(?<=[^\d.\s])\s*10\s*\^", " x", text)):  # 2^100 is not 2 100
        return ""
    text = text.replace("{,}", ",")
    for pattern, plain in _SPELLINGS:
        text = pattern.sub(plain, text)
    return " ".join(text.split())


def _decimals(text: str) -> int:
    found = re.search(r"[.,](\d*)$", text)
    return len(found[1]) if found else 0


def _sides(error: re.Match[str], written: str, value: float, mark: str, power: int) -> tuple[float, float] | None:
    if digits := error["digits"]:  # they count in the value's last place, unless they have a mark of their own
        if not re.fullmatch(r"[-+]?[\d.,' ]+", written):
            return None
        power -= 0 if mark in digits else len(written.partition(mark)[2])
    texts = [error["both"] or digits] * 2
    if not texts[0]:
        texts = [error["minus"] or error["low"], error["plus"] or error["high"]]
    sizes = []
    for text in texts:
        relative = text.endswith("%") and not written.endswith("%")
        size = parse_number(text, mark, 0 if relative else power)
        if size is None:
            return None
        sizes.append(size * abs(value) if relative else size)
    return sizes[0], sizes[1]
