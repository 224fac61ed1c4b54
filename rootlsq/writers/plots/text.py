"""The user's words as matplotlib must get them: labels and units are mathematics, all else is text."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from rootlsq.errors import notice
from rootlsq.results.record import Display
from rootlsq.writers.mathematics import DOLLAR, label_of, with_dollars
from rootlsq.writers.missing_characters import FIGURES, FORMULAS, note_missing, stand_in
from rootlsq.writers.plots.fonts import FAMILY, can_draw
from rootlsq.writers.plots.style import BESIII, small

# LaTeX's spellings that matplotlib lacks.
_SPELLINGS = {
    r"\\(?:mbox|textrm|textnormal)(?![A-Za-z])": r"\\text",
    r"\\([lg])e(?![A-Za-z])": r"\\\1eq",
    r"(\\math[a-z]+)\s+([A-Za-z])": r"\1{\2}",
    r"\\(?:ensuremath|displaystyle|textstyle)(?![A-Za-z])": "",
    # The font's prime is small and raised already, and as a superscript would be a speck.
    r"'|\^\\prime|\^\{\\prime\s*\}": r"{\\prime}",
    r"\^\{\\prime(?![A-Za-z])": r"{\\prime}^{",
}
_FORMULA_FONTS = ("STIXGeneral",)


def plain(text: str, longest: int = 44) -> str:
    """One line that stays text. A long one loses its middle, as names tend to differ at their ends."""
    text = _drawable(" ".join(text.split()), BESIII["font.family"], FIGURES)
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return text.replace("$", r"\$")


def wrapped(text: str, width: int = 40) -> str:
    """Text in as many lines as it needs."""
    return "\n".join(plain(line) for line in textwrap.wrap(text, width))


def variant_words(variant: str, labels: Mapping[str, str], width: int = 40) -> str:
    """As `wrapped`, with each name that has a label replaced by it. No line ends inside a label."""
    if not labels:
        return wrapped(variant, width)
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    lines, room = list[str](), 0
    for name, comma, word in re.findall(rf"(?<= )({names})(,(?= )|$)|(\S+)", variant):
        piece = words(labels[name]) + comma if name else plain(word)
        length = len(re.sub(r"\\math[a-z]+|(?<=\\)[A-Za-z]+|[$^_{}]", "", piece)) + 1  # about as it is drawn
        if length > room:
            lines, room = [*lines, ""], width + 1
        lines[-1], room = f"{lines[-1]} {piece}".lstrip(), room - length
    return "\n".join(lines)


def symbol(name: str, display: Display, longest: int = 32) -> str:
    """The label of a quantity, or else its name."""
    return words(label) if (label := label_of(name, display)) else plain(name, longest)


def with_unit(title: str, display: Display, exponent: int = 0) -> str:
    """An axis title, with the power of ten and the unit in round brackets."""
    unit = f"{power_of_ten(exponent)} {words(display.unit)}".strip()
    return f"{title} ({unit})" if unit else title


def power_of_ten(exponent: int) -> str:
    return f"$10^{{{exponent}}}$" if exponent else ""


def signed(number: str) -> str:
    """With a true minus sign."""
    return number.replace("-", "\N{MINUS SIGN}")


def letter(index: int) -> str:
    """(a) to (z), then (aa), (ab) and so on."""
    letters = ""
    while index >= 0:
        letters, index = chr(ord("a") + index % 26) + letters, index // 26 - 1
    return f"({letters})"


def widest(texts: Iterable[str]) -> float:
    """The greatest width of these as dense text, in inches."""
    return max((_width(text) for text in texts), default=0) * small() / 72


def words(label: str) -> str:
    """A label or a unit. What stands between dollar signs is mathematics."""
    line = _drawable(" ".join(with_dollars(label).split()), BESIII["font.family"], FIGURES)
    # Text beside mathematics is drawn in the first font alone.
    return _mathematics(_drawable(line, (FAMILY, *_FORMULA_FONTS), FORMULAS) if _dollars(line) else line)


def _drawable(text: str, families: Iterable[str], reason: str) -> str:
    if text.isascii() and text.isprintable():
        return text
    drawn = "".join(character if can_draw(character, *families) else stand_in(character) for character in text)
    if drawn != text:
        note_missing(text, reason)
    return drawn


@cache
def _mathematics(label: str) -> str:
    line = label
    if _dollars(label):
        line = "$".join(_respelled(part) if place % 2 else part for place, part in enumerate(DOLLAR.split(label)))
    with suppress(ValueError, RecursionError):
        if _dollars(line) % 2 == 0:
            _width(line)
            return line
    notice(f"matplotlib cannot read '{label}' as mathematics, so the figures show it as text.")
    return plain(label)


def _respelled(formula: str) -> str:
    for spelling, known in _SPELLINGS.items():
        formula = re.sub(spelling, known, formula)
    return formula


def _dollars(text: str) -> int:
    return text.count("$") - text.count(r"\$")


def _width(text: str) -> float:
    """In units of the font size."""
    font = FontProperties(family=BESIII["font.family"], size=1, math_fontfamily=BESIII["mathtext.fontset"])
    return float(text_to_path.get_text_width_height_descent(text, font, _dollars(text) > 0)[0])
