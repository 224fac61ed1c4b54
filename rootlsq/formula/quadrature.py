"""Integrals as weighted sums, so that they vectorise and differentiate like any other node.

Each level of nesting puts its abscissae on a new leading axis. The rule is Gauss-Legendre in equal
panels of t, with x = sin^2(pi t / 2). That removes the square-root behaviour which phase space has
at its ends. For an integrand that is singular at 0, one more panel runs towards it in log(-log x),
where every power of x is smooth.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from rootlsq.arrays import Floats

DEEPEST = 3  # of nesting
SIZES = tuple(size << octave for octave in range(11) for size in (24, 32))[:-1]  # points; two steps double them
_LONGEST_PANEL, _PANEL = 64, 32  # points of a rule that is one panel, and of each panel in a larger one
_END_POINTS = 28  # in the panel at a singular end; they give each power of x to 1e-9
_REACH = 184.0  # of that panel in log x: to 1e-80, where the second derivative of 1/x does not yet overflow
PROBE_GAP = 10.0  # in log x, between the two points from which the rest is extrapolated

# For each kind of abscissae, the place of its size in SIZES.
Fineness: TypeAlias = tuple[int, ...]
COARSEST: Fineness = (0,) * 2 * DEEPEST


@dataclass(frozen=True, slots=True)
class Abscissae:
    """The points in (0, 1) at which an integrand is evaluated."""

    depth: int
    singular: bool = False

    @property
    def kind(self) -> int:
        return 2 * (self.depth - 1) + self.singular

    def rule(self, fineness: Fineness) -> tuple[Floats, Floats]:
        """The points and their weights."""
        return _rule(SIZES[fineness[self.kind]], self.singular)

    def __call__(self, fineness: Fineness) -> Floats:
        return self.rule(fineness)[0].reshape((-1,) + (1,) * self.depth)


@dataclass(frozen=True, slots=True)
class WeightedSum:
    """The integral over (0, 1) of values at the abscissae; or with `probe`, x times the value at that one."""

    over: Abscissae
    probe: int | None = None

    @property
    def depth(self) -> int:
        return self.over.depth

    def __call__(self, fineness: Fineness, integrand: Any) -> Any:
        points, weights = self.over.rule(fineness)
        if np.ndim(integrand) <= self.depth:
            integrand = np.asarray(integrand)[None]
        if self.probe is not None:
            return points[self.probe] * integrand[min(self.probe, len(integrand) - 1)]
        if len(integrand) == 1:  # it is the same at all abscissae
            return integrand[0]
        return (weights @ integrand.reshape(len(weights), -1)).reshape(integrand.shape[1:])


@cache
def _rule(size: int, singular: bool) -> tuple[Floats, Floats]:
    """A singular rule starts with its two probes, the nearest to 0 first. They have no weight."""
    first = 3 / size if singular else 0.0  # far enough from the singularity for the first panel to ignore it
    t, weights = _gauss(first, 1, *((size, 1) if size <= _LONGEST_PANEL else (_PANEL, size // _PANEL)))
    points, weights = np.sin(np.pi / 2 * t) ** 2, np.pi / 2 * np.sin(np.pi * t) * weights
    if not singular:
        return points, weights
    edge = np.sin(np.pi / 2 * first) ** 2
    v, end_weights = _gauss(0, np.log1p(_REACH), _END_POINTS, 1)
    end, probes = edge * np.exp(-np.expm1(v)), edge * np.exp([-_REACH, PROBE_GAP - _REACH])
    return np.concatenate([probes, end, points]), np.concatenate([[0, 0], end * np.exp(v) * end_weights, weights])


def _gauss(low: float, high: float, points: int, panels: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    width = (high - low) / panels
    return (low + width * (np.arange(panels)[:, None] + (nodes + 1) / 2)).ravel(), np.tile(weights * width / 2, panels)
