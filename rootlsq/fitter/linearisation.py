"""A batch of fits at their current x: the linear system there, its step, and what a trial step gives."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rootlsq.arrays import Floats, Mask, Matrices
from rootlsq.fitter import curvature
from rootlsq.fitter.batches import overlaid, taken
from rootlsq.fitter.curvature import Curvature
from rootlsq.fitter.sparse_system import SparseSystem
from rootlsq.fitter.system import Step, System
from rootlsq.model import linalg
from rootlsq.model.deviance import deviance, working
from rootlsq.model.model import Model
from rootlsq.model.sparse_weights import SparseWeights

EPSILON = float(np.finfo(float).eps)
FEW_BOUNDS = 10  # in the way of a step. Stopping at the first is safer, but takes an iteration for each.
PAST = 1e-10  # how much further than to a bound a step goes, so that clipping leaves it exactly there
MOST_VIOLATION = 1e-4  # of a constraint at a result, in its error, however loose the tolerance


def settled_violation(tolerance: float) -> float:
    """How much of one the last step may still have to mend. It is far below what counts as a contradiction."""
    return min(tolerance, MOST_VIOLATION) / 100


@dataclass(frozen=True)
class Trial:
    """Other values of the unknowns, judged with V held."""

    x: Floats
    chi2: Floats
    residuals: Floats  # whitened
    violations: Floats  # scaled


class Linearisation:
    """V is taken at x, or at `held` if that is given. `frozen` unknowns do not move.

    `sides` turns the sides that the rule wants for the asymmetric errors into those to use. A `quick`
    one loses some digits where systematics dwarf the own errors, and cannot try out steps.
    `jacobian` and `residuals` are whitened.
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
        self.model, self.y, self._renewed = model, y, held is None
        self.x, self._rest = x[: model.unknowns], x[model.unknowns :]
        if model.is_sparse:  # the last column of the expansion is then its only one
            expected, slopes = model.expected.expand_sparse(x)
        expansion, counted = expected[:, None] if model.is_sparse else model.expected.expand(x), model.counted
        means = expansion[counted, -1]
        residuals = np.subtract(y, expansion[:, -1], out=expansion[:, -1])
        point = model.point(x if held is None else held)
        self.covariance = model.covariance(point, sides(model.own_errors.sides(point, residuals)), y)
        own = np.maximum(self.covariance.diagonal, model.own_errors.poisson[:, None] * y)
        self._data_digits = linalg.dot(y**2, np.where(own > 0, 1 / own, 0))
        residuals[counted], self.covariance.diagonal[counted] = working(y[counted], means)
        self._centres = residuals[counted] + means  # what the working residuals count from
        self.weights = model.weights(self.covariance)
        if quick and not model.is_sparse:
            gram = self.weights.gram(expansion)
        else:
            whitened = self.weights.whiten(expansion)
            self.jacobian: Matrices = whitened[:, :-1]
            self.residuals, gram = whitened[:, -1], linalg.gram(whitened)
        if len(counted):
            squares = residuals[counted] ** 2 / self.covariance.diagonal[counted]
            gram[-1, -1] += (deviance(y[counted], means) - squares).sum(axis=0)

        lower, upper = model.bounds
        self.frozen = np.zeros((len(self.x), 1), bool) if frozen is None else frozen[:, None]
        self._resting = (self.x <= lower) | self.frozen, (self.x >= upper) | self.frozen
        # The paper's linear problem. `system` is the one in use, which may have second derivatives too.
        if model.is_sparse:
            assert isinstance(self.weights, SparseWeights)
            self.jacobian = self.weights.whiten_sparse(slopes)
            gradient = linalg.apply(linalg.transpose(self.jacobian), self.residuals)
            constraints = model.constraints.expand_sparse(x)
            self.linear: System = SparseSystem.of_sparse(
                self.jacobian, gradient, gram[0, 0], constraints, self.x, model.sizes(x)
            )
        else:
            self.linear = System.of(gram, model.constraints.expand(x), self.x, model.sizes(x))
        self.curved, self._still = np.zeros(x.shape[1], bool), self.frozen
        self._solve(self.linear)

    def _solve(self, system: System) -> None:
        self.system = system
        self.newton = self.step()
        self.pushed = linalg.apply(system.normal, self.newton.shift)
        # The full step's squared length in sigma, two ways. If N is nearly singular, either can cancel to nothing.
        force = system.gradient - linalg.apply(linalg.transpose(system.borders), self.newton.multipliers)
        self.length2 = np.maximum(abs(linalg.dot(self.newton.shift, self.pushed)), linalg.dot(self.newton.shift, force))
        self.finite = np.isfinite(self.length2 + system.chi2 + system.precision.sum(0) + system.violations.sum(0))
        self.sound: Mask = self.finite & self.weights.regular
        self.graininess = EPSILON * np.sqrt(linalg.dot(self.x**2, system.precision))  # of x as a float, in sigma
        self.noise = np.minimum(4 * np.hypot(self.graininess, EPSILON * np.sqrt(self._data_digits)), 0.1)

    @property
    def idle(self) -> Mask:
        """The unknowns that might move, and have no effect to first order."""
        return self.linear.idle & ~self.frozen

    def curve(self, wanted: Mask, multipliers: Floats) -> None:
        """Add the second derivatives to the `wanted` fits.

        An idle unknown that has none stays still, such as a phase whose magnitude is on its bound at 0.
        """
        self.curved = wanted & self.sound & (len(self.x) <= curvature.MOST_CURVED and not self.model.is_sparse)
        if not (self.curved.any() or self.idle.any()):
            return
        system, still = self.linear, self.idle
        if self.curved.any():
            self._second = self.second_order(self.curved, multipliers)
            still[:, self.curved] &= self._without_curvature(self._second, self.curved)
            outward = (self._resting[1] * 1.0 - self._resting[0])[:, self.curved]
            part = taken(system, self.curved)
            scaled = multipliers[:, self.curved] * part.constraint_errors
            pressed = (part.gradient - linalg.apply(linalg.transpose(part.borders), scaled)) * outward > 0
            loose = ~(self.frozen | still[:, self.curved] | (pressed & ~part.idle))
            system = overlaid(system, self.curved, Curvature.of(part, self._second, loose).applied(part, outward))
        self._still = still
        self._solve(system.without(still))

    def for_errors(self, chosen: Mask) -> tuple[System, Mask]:
        """The systems that give the errors of the chosen fits, and the unknowns that need the curved one."""
        system, curved = taken(self.linear, chosen), self.curved[chosen]
        flat = np.zeros(system.gradient.shape, bool)
        if curved.any():
            part, second = taken(system, curved), self._second[..., chosen[self.curved]]
            loose = ~(part.idle & self._without_curvature(second, chosen & self.curved))
            full = Curvature.of(part, second, loose)
            flat[:, curved] = dominant = full.dominant()
            part = full.applied(part, np.zeros(loose.shape)).without(~loose)
            system = overlaid(system, np.asarray(flat.any(axis=0)), taken(part, np.asarray(dominant.any(axis=0))))
        return system.without(system.idle & ~flat), flat

    def second_order(self, chosen: Mask, multipliers: Floats) -> Floats:
        forces = self.weights.weighted(self.residuals[:, None])[:, 0]
        x, precision = self.full(self.x), self.linear.precision * ~self.linear.idle
        second = curvature.second_order(self.model, *(a[:, chosen] for a in (x, precision, forces, multipliers)))
        if self._renewed and self.model.own_errors.poisson.any():
            second += self._of_renewal(forces)[..., chosen]
        return second

    def _of_renewal(self, forces: Floats) -> Floats:
        """What Poisson variances add by following the expectation. For counts, the sum is the observed information."""
        own, expansion = self.model.own_errors, self.model.expected.expand(self.full(self.x))
        follows = own.poisson[:, None] & (own.classes(expansion[:, -1] + own.offsets[:, None]) > 0)
        follows &= (own.counts(self.y) > own.floor) | (self.covariance.diagonal > own.floor)
        slopes = own.classes(expansion[:, :-1].reshape(len(forces), -1)).reshape(len(forces), len(self.x), -1)
        changes = (slopes * ((forces + own.contains.T @ forces) * follows)[:, None]).reshape(len(forces), -1)
        changes = self.weights.whiten((changes + own.contains @ changes).reshape(slopes.shape))
        product = linalg.product(linalg.transpose(self.jacobian), changes)
        return (product + linalg.transpose(product)) / 2

    def _without_curvature(self, second: Floats, chosen: Mask) -> Mask:
        return abs(linalg.diagonal(second)) * self.model.sizes(self.x[:, chosen]) ** 2 < curvature.NO_CURVATURE

    def full(self, unknowns: Floats) -> Floats:
        """x with other values of the unknowns."""
        return np.concatenate([unknowns, self._rest])

    def step(self, damping: Floats | None = None, share: Floats | float = 1.0, still: Mask | bool = False) -> Step:
        """It leaves no bound on which an unknown rests. At other bounds it is cut short later, unless they are many."""
        least, most = np.where(self._resting[0] | still, 0, -np.inf), np.where(self._resting[1] | still, 0, np.inf)
        step = self.system.bounded_step(least, most, damping, share)
        if len(self.x) > FEW_BOUNDS:
            below, above = ((1 + PAST) * (bound - self.x) for bound in self.model.bounds)
            if (many := ((step.shift < below) | (step.shift > above)).sum(axis=0) > FEW_BOUNDS).any():
                least, most = (
                    np.where(many, np.maximum(least, below), least),
                    np.where(many, np.minimum(most, above), most),
                )
                step = self.system.bounded_step(least, most, damping, share)
        return step

    def settled(self, tolerance: float) -> Mask:
        """Whether the full step is negligible, both for the fit and for the constraints."""
        mended = abs(linalg.apply(self.system.borders, self.newton.shift)).max(axis=0, initial=0)
        short = self.length2 <= (tolerance + self.noise) ** 2
        return np.asarray(self.sound & short & (mended <= settled_violation(tolerance) + self.noise))

    def at(self, unknowns: Floats) -> Trial:
        x, counted = self.full(unknowns), self.model.counted
        expected = self.model.expected(x)
        # The first column gives the residuals, and the last their chi2 without the counts.
        columns = np.repeat((self.y - expected)[:, None], 1 + bool(len(counted)), axis=1)
        columns[counted, -1] = 0
        columns[counted, 0] = self._centres - expected[counted]
        whitened = self.weights.whiten(columns)
        chi2 = linalg.dot(whitened[:, -1], whitened[:, -1]) + deviance(self.y[counted], expected[counted]).sum(axis=0)
        return Trial(unknowns, chi2, whitened[:, 0], self.model.constraints(x) / self.system.constraint_errors)

    def beyond_linear(self, trial: Trial) -> tuple[Floats, Floats]:
        """What the residuals and the violations have changed by, that the linear problem did not foresee."""
        shift, system = trial.x - self.x, self.linear
        return (
            trial.residuals - self.residuals + linalg.apply(self.jacobian, shift),
            trial.violations - system.violations - linalg.apply(system.borders, shift),
        )

    def bend(self, trial: Trial, damping: Floats) -> Floats:
        """The second-order correction that makes a step follow a curved valley or constraint."""
        residuals, violations = self.beyond_linear(trial)
        gradient = linalg.apply(linalg.transpose(self.jacobian), residuals)
        unforeseen = replace(self.system, gradient=gradient, violations=violations)
        return unforeseen.step(damping, held=self._resting[0] | self._resting[1] | self._still).shift
