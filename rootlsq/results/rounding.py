"""Rounding a value to its errors, by the rule of the Particle Data Group."""

import math
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal

_EXACT = Context(prec=800, rounding=ROUND_HALF_UP)


@dataclass(frozen=True)
class Rounded:
    """(value +- errors) * 10^exponent, all with the same decimal places. What is not finite is "nan"."""

    value: str
    errors: tuple[str, ...]
    exponent: int


def last_digit(error: float) -> int:
    """The power of ten to round to: two digits of 100 to 354, one of 355 to 949, and 950 up to 1000."""
    mantissa, power = f"{error:.2e}".split("e")
    return int(power) - (float(mantissa) < 3.545)


def rounded(value: float, *errors: float, exponent: int | None = None) -> Rounded:
    """The smallest error that matters sets the digits. With no error, the value keeps up to nine."""
    sizes = [abs(error) for error in errors if math.isfinite(error) and error]
    magnitude = max([abs(value) if math.isfinite(value) else 0, *sizes])
    if exponent is None:
        power = Decimal(f"{magnitude:.8e}").adjusted() if magnitude else 0
        exponent = power if power < -3 or power > 4 else 0
    if sizes:
        digit = last_digit(min(size for size in sizes if size >= max(sizes) / 10))
    else:
        digit = int(Decimal(f"{magnitude:.8e}").normalize().as_tuple().exponent)

    def text(number: float) -> str:
        if not math.isfinite(number):
            return "nan"
        cut = _EXACT.quantize(Decimal(repr(float(number))), Decimal(1).scaleb(digit))
        return f"{_EXACT.scaleb(cut if cut else abs(cut), -exponent):f}"

    return Rounded(text(value), tuple(map(text, errors)), exponent)
