"""Checks of the arguments that several public functions share."""

import math
from numbers import Integral
from typing import Any

from rootlsq.errors import InputError
from rootlsq.results.scans import STATISTICS

# Each is a fit that is kept in memory, and no figure could show more.
MOST_POINTS, MOST_POINTS_2D, MOST_STARTS = 100_000, 1_000, 100_000


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or not least <= int(value) <= most:
        reach = f" to {most:,}" if most < math.inf else ""
        raise InputError(f"{name} must be a whole number from {least}{reach}, not {value!r}")
    return int(value)


def checked_starts(starts: int | None) -> int | None:
    return None if starts is None else whole("starts", starts, 0, MOST_STARTS)


def checked_statistic(statistic: str | None, renew: bool = False) -> str:
    if statistic not in (None, *STATISTICS):
        raise InputError(f'the statistic is "likelihood" or "chi2", not {statistic!r}')
    if renew and statistic == "likelihood":
        raise InputError("only the statistic chi2 has a V to renew")
    return statistic or ("chi2" if renew else "likelihood")
