"""Checks of the arguments that several public functions share."""

from numbers import Integral
from typing import Any

from rootlsq.errors import InputError
from rootlsq.model.model import Model
from rootlsq.readers.analysis import Analysis


def model_of(analysis: Analysis) -> Model:
    if not isinstance(analysis, Analysis):
        raise InputError(f"expected an Analysis, from rootlsq.load or rootlsq.Analysis, not {analysis!r:.60}")
    return analysis._model


def whole(name: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least}, not {value!r}")
    return int(value)
