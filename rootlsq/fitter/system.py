"""The linearised problem and its solution: one Lagrange step, and the covariance that it implies.

    minimise  s.N s - 2 g.s   subject to  C s + c = 0

This is the bordered system. Adding C.T C to N changes no solution and makes it positive definite
whenever the unknowns are determined, so two Cholesky factorisations solve it.
"""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from rootlsq.arrays import Floats, Ints, Mask, Matrices
from rootlsq.fitter.uncertainty import HELD_EXACTLY, SparseUncertainty, Uncertainty
from rootlsq.model import linalg
from rootlsq.model.linalg import REPEATED, Cholesky
from rootlsq.model.model import AS_ZERO

# An unknown whose variance is this many times that with all others fixed is not determined.
INSEPARABLE = 1e12
# An unknown is idle if its whole size moves the fit by less than this, in sigma. That is far below rounding,
# and far above what is left of a term whose factor, or the root of it, rests a hair from 0.
NO_EFFECT = 1e-30
RELEASING = 1e-8  # the least pull, in sigma, that takes an unknown off its bound; rounding must not
BLOCKED = 1e6  # how much harder than the data a constraint pulls if the held unknowns block it
MOST_EXCHANGES = 600  # of the unknowns that are held on bounds, in one step. The next step goes on from there.
MOST_PASSES = 300  # along a chain of constraints, which cost as much as a step each if the chain is long


@dataclass(frozen=True)
class Step:
    shift: Floats
    multipliers: Floats
    singular: Mask  # whether it has left out a direction for which N has no curvature


@dataclass(frozen=True)
class System:
    normal: Matrices  # N = J.T V^-1 J
    gradient: Floats  # g = J.T V^-1 (y - expected)
    chi2: Floats
    borders: Matrices  # C, each row in units of its constraint's error
    violations: Floats  # c, likewise
    constraint_errors: Floats
    precision: Floats  # a rough inverse variance for each unknown
    idle: Mask  # the unknowns that have no effect, as a square has none a hair from 0

    @classmethod
    def of(cls, gram: Floats, constraints: Floats, x: Floats, sizes: Floats) -> "System":
        """From A.T V^-1 A and from the constraints' A, where A is the Jacobian with the residual as last column."""
        normal = gram[:-1, :-1]
        precision, errors = rough_scales(linalg.diagonal(normal), constraints[:, :-1] ** 2, x[: len(normal)])
        scaled = constraints / errors[:, None]
        if (idle := linalg.diagonal(normal) * sizes**2 < NO_EFFECT**2).any():
            idle &= (abs(scaled[:, :-1]) * sizes < NO_EFFECT).all(axis=0)
        return cls(normal, gram[:-1, -1], gram[-1, -1], scaled[:, :-1], scaled[:, -1], errors, precision, idle)

    def without(self, still: Mask) -> "System":
        """The system in which these unknowns have no part, and so take no step."""
        if not still.any():
            return self
        moving = ~still
        normal = self.normal * moving * moving[:, None]
        return replace(self, normal=normal, gradient=self.gradient * moving, borders=self.borders * moving)

    def step(self, damping: Floats | None = None, share: Floats | float = 1.0, held: Mask | None = None) -> Step:
        """The step, with `damping` on N's diagonal, `share` of the violations mended and `held` unknowns still."""
        factor, borders = self._factorised(damping, held)
        target = factor.whiten(self.gradient[:, None])
        multipliers = self.violations
        if len(borders):
            across = factor.whiten(linalg.transpose(borders))
            schur = Cholesky(linalg.gram(across), REPEATED)
            missing = linalg.product(linalg.transpose(across), target) + (share * self.violations)[:, None]
            multipliers = schur.unwhiten(schur.whiten(missing))
            target = target - linalg.product(across, multipliers)
            multipliers = np.where(schur.dependent, 0, multipliers[:, 0] - share * self.violations)
        dropped = factor.dependent if held is None else factor.dependent & ~held
        return Step(factor.unwhiten(target)[:, 0], multipliers, np.asarray(dropped.any(axis=0)))

    def bounded_step(
        self, least: Floats, most: Floats, damping: Floats | None = None, share: Floats | float = 1.0
    ) -> Step:
        """The step with each shift between these. An unknown that has 0 for both is frozen."""
        if np.isinf([least, most]).all():
            return self.step(damping, share)
        frozen, held = least == most, (least == 0) | (most == 0)
        outward = (most == 0).astype(float) - (least == 0)
        fewest, chances = len(held) + 1, np.zeros(held.shape[1], int)
        for _ in range(min(4 + 2 * len(held), MOST_EXCHANGES)):
            step = self._step_after(np.where(held, np.where(outward > 0, most, least), 0), damping, share, held)
            unmet = linalg.apply(self.borders, step.shift) + share * self.violations
            force = (
                self.gradient - linalg.apply(self.normal, step.shift) - (0 if damping is None else damping * step.shift)
            )
            force -= linalg.apply(linalg.transpose(self.borders), step.multipliers + BLOCKED * unmet)
            beyond = (step.shift > most).astype(float) - (step.shift < least)
            wrong = np.where(held, force * outward < -RELEASING * np.sqrt(self.precision), beyond != 0) & ~frozen
            if not wrong.any():
                break
            # Changing all at once is quick but can cycle, so it must make progress. Changing the first alone cannot.
            number = wrong.sum(axis=0)
            fewest, chances = np.minimum(fewest, number), np.where(number < fewest, 3, chances - 1)
            outward = np.where(held, outward, beyond)
            held = held ^ (wrong & ((chances > 0) | (wrong.cumsum(axis=0) == 1)))
        return step

    def _step_after(self, shift: Floats, damping: Floats | None, share: Floats | float, held: Mask) -> Step:
        """The step in which the held unknowns take this shift."""
        if not shift.any():
            return self.step(damping, share, held)
        gradient = self.gradient - linalg.apply(self.normal, shift)
        violations = share * self.violations + linalg.apply(self.borders, shift)
        rest = replace(self, gradient=gradient, violations=violations).step(damping, held=held)
        return replace(rest, shift=rest.shift + shift)

    def errors(self) -> tuple[Floats, Mask, Mask]:
        """Those of the unknowns, which constraints repeat others, and which fits are not determined."""
        root, repeated, undetermined = self.covariance_root()
        return np.sqrt(np.einsum("ijb,ijb->jb", root, root)), repeated, undetermined

    def variances(self, slopes: Floats) -> Floats:
        """Of the quantities with these derivatives, (quantities, unknowns, batch)."""
        return np.asarray((np.einsum("kjb,ijb->kib", slopes, self.covariance_root()[0]) ** 2).sum(axis=1))

    def uncertainty(self) -> Uncertainty | SparseUncertainty:
        """Of a batch of one."""
        root, repeated, _ = self.covariance_root()
        return Uncertainty(root[..., 0], repeated[:, 0], self._by_constraints)

    def _by_constraints(self, slopes: Floats) -> Floats:
        factor, borders = self._factorised(None, None)
        across = factor.whiten(linalg.transpose(borders))
        schur = Cholesky(linalg.gram(across), REPEATED)
        missing = linalg.product(linalg.transpose(across), factor.whiten(slopes.T[..., None]))
        return schur.unwhiten(schur.whiten(missing))[..., 0].T

    def inseparable(self, among: Mask) -> tuple[int, Ints]:
        """In how many directions these unknowns of one fit can move unseen, and those that do, weightiest first."""
        rows = np.flatnonzero(among)
        scales = np.sqrt(self.precision[rows, 0])
        borders = self.borders[:, rows, 0] / scales
        borders = np.nan_to_num(borders / np.linalg.norm(borders, axis=1, keepdims=True))
        matrix = self.normal[np.ix_(rows, rows)][..., 0] / scales / scales[:, None] + borders.T @ borders
        below = len(matrix) / INSEPARABLE
        if not np.isfinite(matrix).all() or not len(moving := linalg.negative_direction(matrix, below)):
            return 0, rows[:0]
        return int((np.linalg.eigvalsh(matrix) < below).sum()), rows[moving]

    def covariance_root(self) -> tuple[Floats, Mask, Mask]:
        """R with covariance = R.T R, and the two masks of `errors`."""
        factor, borders = self._factorised(None, None)
        size, _, batch = self.normal.shape
        root = factor.whiten(np.broadcast_to(np.eye(size)[..., None], (size, size, batch)))
        inflation = np.einsum("ijb,ijb->jb", root, root) * self.precision
        undetermined = ~factor.regular | (inflation > INSEPARABLE).any(axis=0)
        across = linalg.product(borders, linalg.transpose(root))
        schur = Cholesky(linalg.gram(linalg.transpose(across)), REPEATED)
        if len(borders):
            basis = schur.whiten(across)
            for _ in range(2):  # the second projection removes what rounding left of the first
                root = root - linalg.product(linalg.transpose(basis), linalg.product(basis, root))
            root *= np.einsum("ijb,ijb->jb", root, root) * self.precision > HELD_EXACTLY * inflation
        return root, schur.dependent, undetermined

    def _factorised(self, damping: Floats | None, held: Mask | None) -> tuple[Cholesky, Floats]:
        matrix, borders = self.normal, self.borders
        if len(borders):
            matrix = matrix + linalg.gram(borders)
        if damping is not None:
            matrix = matrix.copy()
            linalg.diagonal(matrix)[:] += damping
        if held is not None:
            matrix, borders = matrix * ~held * ~held[:, None], borders * ~held
        return Cholesky(matrix), borders


def rough_scales(precision: Floats, squares: Matrices, x: Floats) -> tuple[Floats, Floats]:
    """Rough precisions of the unknowns and errors of the constraints, so that no choice of units matters.

    An unknown that no observable depends on takes its scale through the constraints, or else from its value.
    `squares` are those of the constraints' derivatives.
    """
    for passes in count():
        variances = linalg.apply(squares, np.where(precision > 0, 1 / precision, 0))
        if not (unscaled := precision == 0).any():
            break
        passed_on = linalg.apply(linalg.transpose(squares), np.where(variances > 0, 1 / variances, 0))
        if passes >= MOST_PASSES or not (passed_on[unscaled] > 0).any():
            passed_on = np.where(abs(x) > AS_ZERO, 1 / x**2, 1.0)
            if not (passed_on[unscaled] > 0).any():
                break
        precision = np.where(unscaled, passed_on, precision)
    return precision, np.where(variances > 0, np.sqrt(variances), 1.0)
