"""Python functions that cannot be traced: called with plain floats, differentiated numerically."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from rootlsq.errors import InputError

_FIRST_STEP = 1e-4  # of the argument, at which truncation and rounding are both slight for most functions
_RESOLVED = 1e-4  # the relative error of a slope that is good enough for the errors of a fit
# Two slopes of second order, over a step and over twice that, and the size of the terms that cancel in the first.
_Differences: TypeAlias = tuple[float, float, float]


@dataclass(frozen=True)
class BlackBox:
    """A function of floats, or its derivative by the arguments at the positions `by`."""

    function: Callable[..., Any]
    name: str
    by: tuple[int, ...] = ()

    def derivative(self, position: int) -> "BlackBox":
        return replace(self, by=(*self.by, position))

    def __call__(self, *arguments: Any) -> Any:
        return np.vectorize(partial(self._derivative, self.by), otypes=[float])(*arguments)

    def _value(self, *arguments: float) -> float:
        try:
            value = self.function(*map(float, arguments))
            return math.nan if isinstance(value, complex) else float(value)
        except InputError:
            raise
        except (ArithmeticError, ValueError):  # outside its domain: the fitter shortens the step
            return math.nan
        except Exception as error:
            raise InputError(f"the Python function {self.name} failed to give a number: {error!r}") from error

    def _derivative(self, by: tuple[int, ...], *arguments: float) -> float:
        if not by:
            return self._value(*arguments)
        before, at, after = arguments[: by[0]], arguments[by[0]], arguments[by[0] + 1 :]
        return _slope(lambda x: self._derivative(by[1:], *before, x, *after), at)


def _slope(function: Callable[[float], float], x: float) -> float:
    """On a bound at 0, or at the edge of the domain, a central step is lost in rounding. A longer one goes one way."""
    slope, error = _adapted(partial(_central, function, x), x, _FIRST_STEP * (abs(x) or 1.0))
    if not x or error < _RESOLVED * abs(slope):
        return slope
    if abs(x) < _FIRST_STEP:
        step, side = _FIRST_STEP, math.copysign(1, x)
    else:
        step = _FIRST_STEP * abs(x)
        side = math.isnan(function(x - step)) - math.isnan(function(x + step))
    if not side:
        return slope
    other, other_error = _adapted(partial(_one_sided, function, x, side), x, step)
    return other if other_error < min(error, abs(other)) else slope


def _central(function: Callable[[float], float], x: float, step: float) -> _Differences:
    far_left, left, right, far_right = (function(x + k * step) for k in (-2, -1, 1, 2))
    return (right - left) / (2 * step), (far_right - far_left) / (4 * step), abs(left) + abs(right)


def _one_sided(function: Callable[[float], float], x: float, side: float, step: float) -> _Differences:
    step *= side
    here, first, second, fourth = (function(x + k * step) for k in (0, 1, 2, 4))
    near, far = (4 * first - second - 3 * here) / (2 * step), (4 * second - fourth - 3 * here) / (4 * step)
    return near, far, 3 * abs(here) + 4 * abs(first) + abs(second)


def _adapted(differences: Callable[[float], _Differences], x: float, step: float) -> tuple[float, float]:
    """The slope and its error. The step adapts, since the function's own scale is not known."""
    best, least, direction = math.nan, math.inf, 0
    for _ in range(16):
        step = (x + step) - x
        if not step > 0:
            break
        near, far, terms = differences(step)
        rounding, truncation = 2e-16 * terms / step, abs(near - far)
        if rounding + truncation < least:
            best, least = (4 * near - far) / 3, rounding + truncation
        if rounding <= 1e-10 * abs(near) and truncation <= 1e-6 * abs(near):
            break
        # NaN, at the edge of the domain, asks for a shorter step. A reversal has passed the optimum.
        wanted = 1 if truncation <= 10 * rounding else -1
        if wanted == -direction:
            break
        direction = wanted
        step *= 30.0**direction
    return best, least
