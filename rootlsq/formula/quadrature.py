"""Integrals as weighted sums, so that they vectorise and differentiate like any other node.

Each level of nesting puts its abscissae on a new leading axis. The rule is Gauss-Legendre in equal
panels of t, with x = sin^2(pi t / 2). That removes the square-root behaviour which phase space has
at its ends.
"""

from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np

from rootlsq.arrays import Floats

POINTS_PER_PANEL = 24
MOST_PANELS = {1: 1024, 2: 32, 3: 4}  # by depth of nesting

Fineness: TypeAlias = int  # of the rules of all integrals
COARSEST: Fineness = 1


@cache
def _rule(panels: int, depth: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(POINTS_PER_PANEL)
    angle = np.pi / 2 * (np.arange(panels)[:, None] + (nodes + 1) / 2) / panels
    shape = (-1,) + (1,) * depth
    return (np.sin(angle) ** 2).reshape(shape), (np.pi / 4 / panels * weights * np.sin(2 * angle)).reshape(shape)


@dataclass(frozen=True, slots=True)
class Abscissae:
    """The points in (0, 1) at which an integrand is evaluated."""

    depth: int

    def __call__(self, panels: int) -> Floats:
        return _rule(panels, self.depth)[0]


@dataclass(frozen=True, slots=True)
class WeightedSum:
    """The integral over (0, 1) of values at the abscissae."""

    depth: int

    def __call__(self, panels: int, integrand: Floats) -> Floats:
        return np.asarray((_rule(panels, self.depth)[1] * integrand).sum(axis=0))
