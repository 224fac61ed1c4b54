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
        self.curvature = np.zeros_like(self.x)

        lower, upper = model.bounds
        still = False if frozen is None else frozen[:, None]
        self._resting = (self.x <= lower) | still, (self.x >= upper) | still
        own = self.covariance.diagonal
        self._data_digits = linalg.dot(y**2, np.where(own > 0, 1 / own, 0))
        self._solve(System.of(gram, model.constraints.expand(x), self.x))

    def _solve(self, system: System) -> None:
        self.system = system
        self.newton = self.step()
        self.curved = linalg.apply(system.normal, self.newton.shift)
        # The full step's squared length in sigma, two ways. If N is nearly singular, either can cancel to nothing.
        force = system.gradient - linalg.apply(linalg.transpose(system.borders), self.newton.multipliers)
        self.length2 = np.maximum(abs(linalg.dot(self.newton.shift, self.curved)), linalg.dot(self.newton.shift, force))
        self.finite = np.isfinite(self.length2 + system.chi2 + system.precision.sum(0) + system.violations.sum(0))
        self.sound: Mask = self.finite & self.weights.regular
        self.graininess = EPSILON * np.sqrt(linalg.dot(self.x**2, system.precision))  # of x as a float, in sigma
        self.noise = np.minimum(4 * np.hypot(self.graininess, EPSILON * np.sqrt(self._data_digits)), 0.1)

    @property
    def inward(self) -> Floats:
        """For each unknown, a direction that does not leave its bounds."""
        return np.where(self._resting[1], -1.0, 1.0)

    def stiffen(self, curvature: Floats) -> None:
        """Add second derivatives to the system. Where they show a maximum, push the unknown off it.

        An idle unknown that has none stays still, such as a phase whose magnitude is on its bound at 0.
        """
        system, size, self.curvature = self.system, abs(curvature), curvature
        if not (curvature.any() or system.idle.any()):
            return
        active = ~system.idle | (curvature != 0)
        normal = system.normal * active * active[:, None]
        linalg.diagonal(normal)[:] += size
        push = np.where(curvature < 0, 0.03 * np.sqrt(size), 0)
        downhill = np.where(
            (system.gradient == 0) | np.logical_or(*self._resting), self.inward, np.sign(system.gradient)
        )
        gradient = np.where(abs(system.gradient) < push, downhill * push, system.gradient)
        precision = np.where(curvature == 0, system.precision, size)
        self._solve(
            replace(
                system, normal=normal, gradient=gradient * active, borders=system.borders * active, precision=precision
            )
        )

    def full(self, unknowns: Floats) -> Floats:
        """x with other values of the unknowns."""
        return np.concatenate([unknowns, self._rest])

    def step(self, damping: Floats | None = None, share: Floats | float = 1.0, still: Mask | bool = False) -> Step:
        return self.system.bounded_step(self._resting[0] | still, self._resting[1] | still, damping, share)

    def settled(self, tolerance: float) -> Mask:
        """Whether the full step is negligible, both for the fit and for the constraints."""
        mended = abs(linalg.apply(self.system.borders, self.newton.shift)).max(axis=0, initial=0)
        short = self.length2 <= (tolerance + self.noise) ** 2
        return np.asarray(self.sound & short & (mended <= min(tolerance, 1e-4) / 100 + self.noise))

    def at(self, trial: Floats) -> tuple[Floats, Floats]:
        """The whitened residuals and scaled violations at other values of the unknowns, with V held."""
        x = self.full(trial)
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
