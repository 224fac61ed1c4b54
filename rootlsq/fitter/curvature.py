"""The second derivatives that the paper's step leaves out, for where they decide.

That is where J loses a rank though chi2 is curved: at m = 0 if only m^2 is measured, or where two
solutions have merged. There the linear problem can neither place the minimum nor tell it from a saddle.
"""

from dataclasses import dataclass, replace

import numpy as np

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.fitter.system import INSEPARABLE, System
from rootlsq.model import linalg
from rootlsq.model.linalg import REPEATED
from rootlsq.model.model import Model

MOST_CURVED = 300  # unknowns, beyond which the second derivatives would cost more than the fit
# Exact first derivatives are compared across this much of ten sigma, or of the unknown's size if that is less.
# Beside a branch point, as of sqrt(p), the true curvature is huge but holds over no distance; this one does.
PROBE = 1e-5
DOMINANT = 30  # how many times the linear problem's curvature the full one must be, to give the errors
TAKING_PART = 0.2  # of a direction's largest component
PUSH = 0.03  # the least step off a saddle, in the sigma of its curvature
NO_CURVATURE = 1e-30  # of chi2 over an unknown's whole size
ROUNDING = 1e-16  # an eigenvalue so small that the step leaves its direction out
NUMBERS_AT_ONCE = 2**22  # of the Jacobians at the probes: 32 MB


@dataclass(frozen=True)
class Curvature:
    """The Hessian of the Lagrangian along the constraints, in units of `scales`, as (batch, ...) arrays."""

    scales: Floats
    linear: Floats  # the part that first derivatives give
    values: Floats  # the eigenvalues, with that part standing in for those that are only noise
    vectors: Floats
    measured: Mask  # which eigenvalues are more than noise
    loose: Mask  # the unknowns that it is about

    @classmethod
    def of(cls, system: System, second: Floats, loose: Mask) -> "Curvature":
        """Directions that are not `loose`, or leave a constraint, get the curvature 1."""
        scales = np.sqrt(np.maximum(system.precision * ~system.idle, abs(linalg.diagonal(second))))
        scales = np.where(scales > 0, scales, 1).T
        normal, second = (m.transpose(2, 0, 1) / scales[:, None] / scales[..., None] for m in (system.normal, second))
        along = _projector(system.borders.transpose(2, 0, 1) / scales[:, None], loose.T)
        linear = along @ normal @ along + np.eye(scales.shape[1]) - along
        second = along @ second @ along
        mirrored = second.transpose(0, 2, 1)
        values, vectors = np.linalg.eigh(linear + (second + mirrored) / 2)
        # Exact second derivatives are symmetric, so their asymmetry measures the error of these.
        noise = (10 * abs(second - mirrored) + PROBE / 10 * abs(second)).max(axis=(1, 2), initial=0)[:, None]
        plain = np.maximum((vectors * (linear @ vectors)).sum(axis=1), ROUNDING)
        measured = abs(values) > noise + 1 / INSEPARABLE
        return cls(scales, linear, np.where(measured, values, plain), vectors, measured, loose)

    def applied(self, system: System, outward: Floats) -> System:
        """The system with this curvature. Where that shows a maximum it counts as a minimum, and the fit is pushed off.

        `outward` is the direction in which each unknown rests against a bound, or 0.
        """
        vectors, scales, sizes = self.vectors, self.scales, abs(self.values)
        normal = (vectors * sizes[:, None]) @ vectors.transpose(0, 2, 1) * scales[:, None] * scales[..., None]
        slopes, leaving = (np.einsum("bij,bi->bj", vectors, v) for v in (system.gradient.T / scales, outward.T))
        downhill = np.where(abs(leaving) > 0.01, -np.sign(leaving), np.copysign(1, slopes))
        push = PUSH * np.sqrt(sizes)
        added = np.where((self.values < 0) & (abs(slopes) < push), downhill * push - slopes, 0)
        return replace(
            system,
            normal=normal.transpose(1, 2, 0),
            gradient=system.gradient + (np.einsum("bij,bj->bi", vectors, added) * scales).T,
            precision=np.where(self.loose, scales.T**2, system.precision),
        )

    def dominant(self) -> Mask:
        """The unknowns, (unknowns, batch), in a direction that first derivatives all but miss."""
        whitening = self.vectors / np.sqrt(abs(self.values))[:, None]
        shares, turned = np.linalg.eigh(whitening.transpose(0, 2, 1) @ self.linear @ whitening)
        parts = abs(whitening @ turned) * (shares < 1 / DOMINANT)[:, None]
        involved = (parts > TAKING_PART * parts.max(axis=1, keepdims=True, initial=0)).any(axis=2)
        return np.asarray(involved.T & (self.measured | (self.values > 1 / INSEPARABLE)).all(axis=1))


def second_order(model: Model, x: Floats, precision: Floats, forces: Floats, multipliers: Floats) -> Floats:
    """sum multipliers d2c/dx2 - sum forces d2mu/dx2, as (unknowns, unknowns, batch). The forces are V^-1 (y - mu)."""
    count, batch = model.unknowns, x.shape[1]
    unknowns = x[:count]
    steps = np.maximum(PROBE * np.fmin(model.sizes(x), 10 / np.sqrt(precision)), PROBE**2 * abs(unknowns))
    steps = (unknowns + np.where(unknowns + steps > model.bounds[1], -steps, steps)) - unknowns

    # Column 0 of each fit is the fit itself, and column j + 1 has unknown j moved.
    def slopes(columns: Ints) -> Floats:
        fit, moved = np.divmod(columns, count + 1)
        points, place = x[:, fit], np.flatnonzero(moved)
        points[moved[place] - 1, place] += steps[moved[place] - 1, fit[place]]
        parts = ((model.constraints, multipliers), (model.expected, -forces))
        return np.asarray(
            sum(np.einsum("ijb,ib->jb", f.expand(points)[:, :-1], weights[:, fit]) for f, weights in parts)
        )

    total, at_once = batch * (count + 1), max(NUMBERS_AT_ONCE // ((len(forces) + len(multipliers)) * (count + 1)), 1)
    table = np.hstack([slopes(np.arange(k, min(k + at_once, total))) for k in range(0, total, at_once)])
    table = table.reshape(count, batch, count + 1)
    second = (table[..., 1:] - table[..., :1]).transpose(0, 2, 1) / steps
    return np.where(np.isfinite(second), second, 0)


def _projector(borders: Floats, loose: Mask) -> Floats:
    """Onto the steps of the loose unknowns that keep the constraints."""
    along = loose[..., None] * np.eye(loose.shape[1])
    if not borders.shape[1]:
        return along
    borders = borders * loose[:, None]
    borders = np.nan_to_num(borders / np.linalg.norm(borders, axis=2, keepdims=True))
    weights, turned = np.linalg.eigh(borders @ borders.transpose(0, 2, 1))
    basis = turned.transpose(0, 2, 1) @ borders / np.sqrt(np.where(weights > REPEATED, weights, np.inf))[..., None]
    return np.asarray(along - basis.transpose(0, 2, 1) @ basis)
