"""The user's words as matplotlib must get them: labels and units are mathematics, all else is text."""

import textwrap
from collections.abc import Iterable
from functools import cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from rootlsq.errors import LOG
from rootlsq.results.record import Display
from rootlsq.writers.plots.style import BESIII, small


def plain(text: str, longest: int = 44) -> str:
    """One line that stays text. A long one loses its middle, as names tend to differ at their ends."""
    text = " ".join(text.split())
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return text.replace("$", r"\$")


def wrapped(text: str, width: int = 40) -> str:
    """Text in as many lines as it needs."""
    return "\n".join(plain(line) for line in textwrap.wrap(text, width))


def symbol(name: str, display: Display, longest: int = 32) -> str:
    """The label of a quantity, or else its name."""
    return _mathematics(display.label) if display.label else plain(name, longest)


def with_unit(title: str, display: Display, exponent: int = 0) -> str:
    """An axis title, with the power of ten and the unit in round brackets."""
    unit = f"{power_of_ten(exponent)} {_mathematics(display.unit)}".strip()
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


@cache
def _mathematics(text: str) -> str:
    line = " ".join(text.split())
    try:
        if _dollars(line) % 2 == 0:
            _width(line)
            return line
    except (ValueError, RecursionError):
        pass
    LOG.warning("matplotlib cannot read '%s' as mathematics, so the figures show it as text.", text)
    return plain(text)


def _dollars(text: str) -> int:
    return text.count("$") - text.count(r"\$")


def _width(text: str) -> float:
    """In units of the font size."""
    font = FontProperties(family=BESIII["font.family"], size=1, math_fontfamily=BESIII["mathtext.fontset"])
    return float(text_to_path.get_text_width_height_descent(text, font, _dollars(text) > 0)[0])
