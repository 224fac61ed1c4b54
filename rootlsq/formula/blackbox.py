"""Python functions that cannot be traced: called with plain floats, differentiated numerically."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rootlsq.errors import InputError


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
    """A five-point derivative whose step adapts, since the function's own scale is not known."""
    step = 1e-4 * (abs(x) or 1.0)
    best, least, direction = math.nan, math.inf, 0
    for _ in range(16):
        step = (x + step) - x
        if not step > 0:
            break
        far_left, left, right, far_right = (function(x + k * step) for k in (-2, -1, 1, 2))
        near, far = (right - left) / (2 * step), (far_right - far_left) / (4 * step)
        rounding, truncation = 2e-16 * (abs(left) + abs(right)) / step, abs(near - far)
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
    return best
