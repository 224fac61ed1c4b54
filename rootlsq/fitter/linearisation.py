"""A batch of fits at their current x: the linear system there, its step, and what a trial step gives."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.fitter.system import Step, System
from rootlsq.model import linalg
from rootlsq.model.model import Model
from rootlsq.model.weights import Weights

EPSILON = float(np.finfo(float).eps)


class Linearisation:
    """V is taken at x, or at `held` if that is given. `frozen` unknowns do not move.

    `sides` turns the sides that the rule wants for the asymmetric errors into those to use. A `quick`
    one loses some digits where systematics dwarf the own errors, and cannot try out steps.
    """

    def __init__(
        self,
        model: Model,
        y: Floats,
        x: Floats,
        sides: Callable[[Floats], Floats],
        held: Floats | None = None,
        frozen: Mask | None = None,
        *,
        quick: bool = False,
    ) -> None:
        self.model, self.y = model, y
        self.x, self._rest = x[: model.unknowns], x[model.unknowns :]
        expansion = model.expected.expand(x)
        residuals = np.subtract(y, expansion[:, -1], out=expansion[:, -1])
        point = model.point(x if held is None else held)
        self.covariance = model.covariance(point, sides(model.own_errors.sides(point, residuals)))
        self.weights = Weights(self.covariance, model.layout)
        if quick:
            gram = self.weights.gram(expansion)
        else:
            self.whitened = self.weights.whiten(expansion)
            gram = linalg.gram(self.whitened)
        self.system = system = System.of(gram, model.constraints.expand(x), self.x)

        lower, upper = model.bounds
        still = False if frozen is None else frozen[:, None]
        self._resting = (self.x <= lower) | still, (self.x >= upper) | still
        self.newton = self.step()
        self.curved = linalg.apply(system.normal, self.newton.shift)
        self.length2 = linalg.dot(self.newton.shift, self.curved)  # of the full step, in sigma
        self.finite = np.isfinite(self.length2 + system.chi2 + system.precision.sum(0) + system.violations.sum(0))
        self.sound: Mask = self.finite & self.weights.regular

        own = self.covariance.diagonal
        digits = linalg.dot(self.x**2, system.precision) + linalg.dot(y**2, np.where(own > 0, 1 / own, 0))
        self.noise = np.minimum(4 * EPSILON * np.sqrt(digits), 0.1)  # the rounding of the numbers, in sigma

    def step(self, damping: Floats | None = None, share: Floats | float = 1.0) -> Step:
        return self.system.bounded_step(*self._resting, damping, share)

    def settled(self, tolerance: float) -> Mask:
        """Whether the full step is negligible, both for the fit and for the constraints."""
        mended = abs(linalg.apply(self.system.borders, self.newton.shift)).max(axis=0, initial=0)
        short = self.length2 <= (tolerance + self.noise) ** 2
        return np.asarray(self.sound & short & (mended <= min(tolerance, 1e-4) / 100 + self.noise))

    def at(self, trial: Floats) -> tuple[Floats, Floats]:
        """The whitened residuals and scaled violations at other values of the unknowns, with V held."""
        x = np.concatenate([trial, self._rest])
        residuals = self.weights.whiten((self.y - self.model.expected(x))[:, None])[:, 0]
        return residuals, self.model.constraints(x) / self.system.constraint_errors

    def bend(self, shift: Floats, damping: Floats) -> Floats:
        """The second-order correction that makes a step follow a curved valley or constraint."""
        system, jacobian = self.system, self.whitened[:, :-1]
        residuals, violations = self.at(self.x + shift)
        residuals -= self.whitened[:, -1] - linalg.apply(jacobian, shift)
        violations -= system.violations + linalg.apply(system.borders, shift)
        curvature = replace(system, gradient=linalg.apply(linalg.transpose(jacobian), residuals), violations=violations)
        return curvature.step(damping, held=np.logical_or(*self._resting)).shift
