"""The user's words for pdflatex with no package: labels and units are mathematics, all else is text."""

import re
import unicodedata
from functools import cache

from rootlsq.errors import notice
from rootlsq.results.record import Display
from rootlsq.writers.mathematics import DOLLAR, fault_of, label_of, with_dollars
from rootlsq.writers.missing_characters import TABLES, note_missing, stand_in

_TEXT = {
    **{character: f"\\{character}" for character in "_%&#$"},
    **{character: f"{{{character}}}" for character in "[*`"},  # else part of the command or sign before
    "^": r"\^{}",
    '"': "''",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}
_SYMBOLS = {
    **{character: character for character in "<>|"},
    "{": r"\{",
    "}": r"\}",
    "\\": r"\backslash",
    "~": r"\sim",
    "±": r"\pm",
    "∓": r"\mp",
    "→": r"\to",
    "°": r"{}^\circ",
    "·": r"\cdot",
    "≤": r"\leq",
    "≥": r"\geq",
    "≈": r"\approx",
    "∞": r"\infty",
    "\N{SCRIPT SMALL L}": r"\ell",
    "\N{SCRIPT CAPITAL B}": r"\mathcal{B}",
    "\N{PRIME}": "{}'",
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": r"\times",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0305\u0307\u0308\u030a\u030c\u0327", "`'^~==.\"rvc", strict=True))
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)")
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΦΨΩ"  # the others look like Latin letters
_LATIN_TWINS = {"eta": "H", "rho": "P", "chi": "X"}
_TEXT_IN_FORMULA = re.compile(r"\\(?:text|operatorname)\s*\{([^{}\\]*)\}")


def plain(text: str) -> str:
    """Text that prints as it is written. A character that TeX lacks prints as its code point."""
    return _checked(text, _escaped(" ".join(text.split())))


def symbol(name: str, display: Display) -> str:
    """The label of a quantity, or else its name."""
    return words(label) if (label := label_of(name, display)) else plain(name)


def unit(display: Display, exponent: int = 0) -> str:
    """The power of ten and the unit, in round brackets."""
    parts = [f"$10^{{{exponent}}}$" if exponent else "", words(display.unit)]
    return f"({'~'.join(filter(None, parts))})" if any(parts) else ""


def title(name: str, display: Display, exponent: int = 0) -> str:
    return f"{symbol(name, display)} {unit(display, exponent)}".strip()


def words(label: str) -> str:
    """A label or a unit. What stands between dollar signs is mathematics."""
    return _checked(label, _mixed(with_dollars(label)))


def _checked(text: str, latex: str) -> str:
    if "{[}U+" in latex and "[U+" not in text:
        note_missing(text, TABLES)
    return latex


@cache
def _mixed(text: str) -> str:
    parts = DOLLAR.split(" ".join(text.split()))
    faults = ["a $ is not closed"] if len(parts) % 2 == 0 else filter(None, map(fault_of, parts[1::2]))
    for fault in faults:
        notice(f"the tables show the label '{text}' as text: {fault}.")
        return _escaped(" ".join(text.split()))
    return "".join(
        f"${_formula(part)}$" if place % 2 else _escaped(part.replace(r"\$", "$")) for place, part in enumerate(parts)
    )


def _formula(formula: str) -> str:
    formula = re.sub(r"\\(?:text|operatorname)(?![A-Za-z])", r"\\textrm", _TEXT_IN_FORMULA.sub(_upright, formula))
    formula = re.sub(r"(?<!\\)([%&#])", r"\\\1", formula)
    return re.sub(r"[^ -~]", lambda match: rf"{{{_symbol(match[0]) or _boxed(match[0])}}}", formula)


def _upright(text: re.Match[str]) -> str:
    """What amsmath makes of a text, without it. Unlike a box, this shrinks in a subscript."""
    letters = re.sub(r"[-_^]", lambda sign: _boxed(sign[0]), text[1].replace(" ", r"\ "))
    return rf"{{\mathrm{{{letters}}}}}"


def _boxed(character: str) -> str:
    return rf"\mbox{{{_escaped(character)}}}"


def _escaped(text: str) -> str:
    pieces: list[str] = []
    for character in unicodedata.normalize("NFD", text):
        if character in _ACCENTS and pieces:
            pieces[-1] = f"\\{_ACCENTS[character]}{{{pieces[-1]}}}"
        elif character == "-" and pieces[-1:] in (["-"], ["{}-"]):
            pieces.append("{}-")  # no dash of two hyphens
        elif character in _TEXT:
            pieces.append(_TEXT[character])
        elif mathematics := _symbol(character):
            pieces.append(f"${mathematics}$")
        else:
            pieces.append(character if " " <= character <= "~" else stand_in(character).replace("[", "{[}"))
    return "".join(pieces)


def _symbol(character: str) -> str:
    """The character in math mode, or nothing if it is no symbol."""
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    base = unicodedata.normalize("NFKC", character)
    kind = unicodedata.decomposition(character).partition(" ")[0]
    if kind in ("<super>", "<sub>") and (inner := base if base.isascii() else _symbol(base)):
        return f"{{}}{'^' if kind == '<super>' else '_'}{{{inner}}}"
    if len(base) == 1 and "\u0391" <= base <= "\u03c9" and (greek := _GREEK.fullmatch(unicodedata.name(base, ""))):
        name = greek[2].lower().replace("lamda", "lambda")
        if greek[1] == "SMALL":
            return "o" if name == "omicron" else f"\\{name}"
        if base in _GREEK_CAPITALS or name == "upsilon":
            return f"\\{name.title()}"
        return rf"\mathrm{{{_LATIN_TWINS.get(name, name[0].upper())}}}"
    return ""
