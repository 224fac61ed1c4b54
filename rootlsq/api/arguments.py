"""Checks of the arguments that several public functions share."""

from numbers import Integral
from typing import Any

from rootlsq.errors import InputError


def whole(name: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least}, not {value!r}")
    return int(value)
