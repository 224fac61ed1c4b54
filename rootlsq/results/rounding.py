"""Rounding a value to its errors, by the rule of the Particle Data Group."""

import math
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal

_EXACT = Context(prec=800, rounding=ROUND_HALF_UP)
VISIBLE = 0.01  # of an error: a smaller part changes it by less than any paper prints
_MOST_GIVEN = 3  # digits of its error, up to which an input is taken to be typed in, and is printed so


@dataclass(frozen=True)
class Rounded:
    """(value +- errors) * 10^exponent, all with the same decimal places. What is not finite is "nan"."""

    value: str
    errors: tuple[str, ...]
    exponent: int


def last_digit(error: float, digits: int | None = None) -> int:
    """The power of ten to round to. By default the error's first three digits decide, as they stand.

    100 to 354 keep two digits, 355 to 949 one, and 950 to 999 go up to 1000 with two.
    """
    if digits:
        return Decimal(f"{error:.{digits - 1}e}").adjusted() + 1 - digits
    mantissa, power = f"{error:.11e}".split("e")
    return int(power) - (float(mantissa) < 3.55)


def rounded(
    value: float, *errors: float, exponent: int | None = None, digits: int | None = None, place: int | None = None
) -> Rounded:
    """The smallest error that matters sets the digits, at least down to 10^place. With none, the value keeps nine."""
    sizes = _sizes(errors)
    magnitude = max([abs(value) if math.isfinite(value) else 0, *sizes])
    if exponent is None:
        power = Decimal(f"{magnitude:.8e}").adjusted() if magnitude else 0
        exponent = power if power < -3 or power > 5 else 0
    if sizes:
        digit = last_digit(min(size for size in sizes if size >= max(sizes) / 10), digits)
        # One more digit, where that keeps a small part from being printed as 0.
        digit -= not digits and any(max(sizes) * VISIBLE < size < 10.0**digit / 2 <= 10 * size for size in sizes)
    else:
        digit = _lowest_place(magnitude, 9)
    digit = digit if place is None else min(digit, place)

    def text(number: float) -> str:
        if not math.isfinite(number):
            return "nan"
        cut = _EXACT.quantize(Decimal(f"{number:.14e}"), Decimal(1).scaleb(digit))
        return f"{_EXACT.scaleb(cut if cut else abs(cut), -exponent):f}"

    return Rounded(text(value), tuple(map(text, errors)), exponent)


def events(value: float, *errors: float, digits: int | None = None) -> Rounded:
    """A number of events keeps its units digit, and has no power of ten."""
    if not 1e-3 <= max(_sizes((value, *errors)), default=1) < 1e12:
        return rounded(value, *errors, digits=digits)
    return rounded(value if _sizes(errors) else _tenths(value), *errors, exponent=0, digits=digits, place=0)


def as_given(value: float, *errors: float, is_yield: bool = False, digits: int | None = None) -> Rounded:
    """An input loses none of the digits that it was typed with, and a whole number of events gains none."""
    if not math.isfinite(value) or not (sizes := _sizes(errors)):
        return (events if is_yield else rounded)(value, *errors)
    finest = last_digit(max(sizes), _MOST_GIVEN)
    of_value, of_error = (_lowest_place(number, 12) if number else finest - 1 for number in (value, errors[0]))
    if is_yield and value % 1 == 0 and abs(value) < 1e12 and not finest <= of_error < 0:
        whole = all(_lowest_place(size, 12) >= 0 for size in sizes)
        shown = tuple(f"{error:.0f}" for error in errors) if whole else events(value, *errors, digits=digits).errors
        return Rounded(f"{value:z.0f}", shown, 0)
    typed = [last for last in (of_value, of_error) if last >= finest]
    place = min(typed) if typed and (of_value >= finest or not value) and not digits else None
    if is_yield and 1e-3 <= max(abs(value), *sizes) < 1e12:
        return rounded(value, *errors, exponent=0, digits=digits, place=min(place or 0, 0))
    return rounded(value, *errors, digits=digits, place=place)


def _sizes(numbers: tuple[float, ...]) -> list[float]:
    return [abs(number) for number in numbers if math.isfinite(number) and number]


def _lowest_place(number: float, digits: int) -> int:
    """The power of ten of the last digit that is not 0, among the first `digits`."""
    return int(Decimal(f"{number:.{digits - 1}e}").normalize().as_tuple().exponent) if math.isfinite(number) else 0


def _tenths(value: float) -> float:
    """An expectation that has no error to round it to."""
    return round(value, 1) if abs(value) >= 1 else float(f"{value:.2g}")
