"""Numbers as a report prints them."""

import math
import re

from rootlsq.results.estimates import Observable
from rootlsq.results.record import Display
from rootlsq.results.rounding import Rounded, as_given, events, rounded

PM = "\N{PLUS-MINUS SIGN}"


def measure(
    value: float, *errors: float, display: Display | None = None, signs: str = PM * 3, exponent: int | None = None
) -> str:
    """A value rounded to its errors, in its display units."""
    display = display or Display()
    scaled = (number * display.scale for number in (value, *errors))
    return spelled(rounded(*scaled, exponent=exponent, digits=display.digits), display, signs)


def spelled(digits: Rounded, display: Display, signs: str = PM * 3) -> str:
    text = digits.value + "".join(
        f" {sign}{' ' * (sign == PM)}{error}" for sign, error in zip(signs, digits.errors, strict=False)
    )
    if digits.exponent:
        text = f"({text})e{digits.exponent}" if digits.errors else f"{text}e{digits.exponent}"
    unit = re.sub(r"\\(?:mathrm|rm|text)|[$\\{}]", "", re.sub(r"\^\{?\\circ\}?", "deg", display.unit))
    if unit.startswith("10^") and digits.errors and not digits.exponent:
        text = f"({text})"
    return f"{text} {unit}".rstrip()


def quoted(entry: Observable, display: Display) -> tuple[Rounded, str]:
    """An observable as it was given, and the sign before each of its errors. A count has only its own error."""
    scale = display.scale
    own = (entry.error,) * 2 if math.isnan(entry.plus) else (entry.plus, entry.minus)
    errors, signs = (list(own), "+-") if own[0] != own[1] else ([own[0]], PM) if own[0] else ([], "")
    if entry.syst and not entry.is_yield:
        errors, signs = [*errors, entry.syst], signs + PM
    scaled = (number * scale for number in (entry.measured, *errors))
    return as_given(*scaled, is_yield=entry.is_yield and scale == 1, digits=display.digits), signs


def fitted(entry: Observable, display: Display) -> Rounded:
    """With the power of ten of the measured value, and at least its decimals."""
    if entry.is_yield and display.scale == 1:
        return counted(entry.fitted, entry.fitted_error, display)
    numbers = (entry.fitted * display.scale, entry.fitted_error * display.scale)
    given = quoted(entry, display)[0]
    place = given.exponent - len(decimals) if (decimals := given.value.partition(".")[2]) else None
    return rounded(*numbers, exponent=given.exponent, digits=display.digits, place=place)


def counted(value: float, error: float, display: Display) -> Rounded:
    """Fitted events, in the units of their yield."""
    numbers = [value * display.scale, *[error * display.scale] * bool(error)]
    return events(*numbers, digits=display.digits) if display.scale == 1 else rounded(*numbers, digits=display.digits)


def number(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "-"
