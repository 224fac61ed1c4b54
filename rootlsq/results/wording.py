"""Numbers as a report prints them."""

import math
import re

from rootlsq.results.record import Display
from rootlsq.results.rounding import rounded

PM = "\N{PLUS-MINUS SIGN}"


def measure(
    value: float, *errors: float, display: Display | None = None, signs: str = PM * 2, exponent: int | None = None
) -> str:
    """A value rounded to its errors, in its display units."""
    display = display or Display()
    digits = rounded(value * display.scale, *(error * display.scale for error in errors), exponent=exponent)
    text = digits.value + "".join(
        f" {sign}{' ' * (sign == PM)}{error}" for sign, error in zip(signs, digits.errors, strict=False)
    )
    if digits.exponent:
        text = f"({text})e{digits.exponent}" if errors else f"{text}e{digits.exponent}"
    unit = re.sub(r"\\(?:mathrm|rm|text)|[$\\{}]", "", re.sub(r"\^\{?\\circ\}?", "deg", display.unit))
    return f"{text} {unit}".rstrip()


def number(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "-"
