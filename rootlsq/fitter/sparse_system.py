"""The linearised problem of a large fit. It has the same step and errors, from a sparse elimination."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Mask, Matrices
from rootlsq.fitter.system import INSEPARABLE, NO_EFFECT, Step, System, rough_scales
from rootlsq.fitter.uncertainty import SparseUncertainty
from rootlsq.model import linalg
from rootlsq.model.elimination import Elimination
from rootlsq.model.operators import batch_of, bordered, scaled
from rootlsq.model.sparse_weights import Whitened


@dataclass(frozen=True)
class _Normal:
    """N of one fit, among the unknowns that move."""

    jacobian: Whitened
    moving: Floats  # 1 or 0

    def __matmul__(self, shift: Floats) -> Floats:
        return self.moving * self.jacobian.transposed(self.jacobian @ (self.moving * shift)[:, None])[:, 0]


@dataclass(frozen=True)
class SparseSystem(System):
    """`normal` and `borders` hold an object for each fit, for `linalg.apply` and `linalg.transpose`."""

    @classmethod
    def of_sparse(
        cls,
        jacobian: Matrices,
        gradient: Floats,
        chi2: Floats,
        constraints: tuple[Floats, Matrices],
        x: Floats,
        sizes: Floats,
    ) -> "SparseSystem":
        """From the whitened Jacobian, and the constraints' values and Jacobian."""
        (values, slopes), diagonal = constraints, np.column_stack([fit.diagonal for fit in jacobian])
        precision, errors = rough_scales(diagonal, batch_of(fit.power(2) for fit in slopes), x)
        borders = batch_of(map(scaled, slopes, 1 / errors.T))
        if (idle := diagonal * sizes**2 < NO_EFFECT**2).any():
            idle &= linalg.apply(batch_of(abs(fit).T for fit in borders), np.ones(values.shape)) * sizes < NO_EFFECT
        normal = batch_of(_Normal(fit, np.ones(len(x))) for fit in jacobian)
        return cls(normal, gradient, chi2, borders, values / errors, errors, precision, idle)

    def without(self, still: Mask) -> "SparseSystem":
        if not still.any():
            return self
        moving = np.broadcast_to(~still, self.gradient.shape)
        pairs = zip(self.normal, moving.T, strict=True)
        normal = batch_of(replace(fit, moving=fit.moving * own) for fit, own in pairs)
        borders = batch_of(scaled(fit, columns=own.moving) for fit, own in zip(self.borders, normal, strict=True))
        return replace(self, normal=normal, gradient=self.gradient * moving, borders=borders)

    def step(self, damping: Floats | None = None, share: Floats | float = 1.0, held: Mask | None = None) -> Step:
        (size, batch), targets = self.gradient.shape, -share * self.violations
        held = np.broadcast_to(False if held is None else held, (size, batch))
        step = Step(np.full((size, batch), np.nan), np.full(targets.shape, np.nan), np.zeros(batch, bool))
        for fit in range(batch):
            if factor := self._eliminated(fit, held[:, fit], None if damping is None else damping[:, fit]):
                right, first = np.zeros((len(factor.scales), 1)), len(factor.scales) - len(targets)
                right[:size, 0], right[first:, 0] = self.gradient[:, fit], targets[:, fit]
                solution = factor.solve(right)[:, 0]
                step.shift[:, fit] = solution[:size]
                step.multipliers[:, fit] = np.where(factor.dependent[first:], 0, solution[first:])
                step.singular[fit] = factor.lacking.any() or not self.normal[fit].moving[~held[:, fit]].all()
        return step

    def errors(self) -> tuple[Floats, Mask, Mask]:
        errors, repeated = np.full(self.gradient.shape, np.nan), np.zeros(self.violations.shape, bool)
        undetermined = np.ones(len(self.chi2), bool)
        for fit, normal in enumerate(self.normal):
            if known := self._uncertainty(fit):
                errors[:, fit], repeated[:, fit] = known.errors, known.repeated
                inflation = known.errors**2 * np.maximum(self.precision[:, fit], normal.jacobian.sizes)
                lacking = known.factor.dependent.sum() > known.repeated.sum() or not normal.moving.all()
                undetermined[fit] = lacking or (inflation > INSEPARABLE).any()
        return errors, repeated, undetermined

    def variances(self, slopes: Floats) -> Floats:
        variances = np.full((len(slopes), len(self.chi2)), np.nan)
        for fit in range(len(self.chi2)):
            if known := self._uncertainty(fit):
                variances[:, fit] = known.variances(sparse.csr_array(slopes[..., fit]))
        return variances

    def uncertainty(self) -> SparseUncertainty:
        known = self._uncertainty(0)
        assert known, "a minimum is finite"
        return known

    def _uncertainty(self, fit: int) -> SparseUncertainty | None:
        factor = self._eliminated(fit, np.zeros(len(self.gradient), bool))
        return None if factor is None else SparseUncertainty(factor, self.normal[fit].jacobian, len(self.violations))

    def inseparable(self, among: Mask) -> tuple[int, Ints]:
        sizes = np.maximum(self.precision[:, 0], self.normal[0].jacobian.sizes)
        # With sources, N's own diagonal may be a small difference, and rounding counts from its terms.
        less = np.maximum(among.sum() / INSEPARABLE * self.precision[:, 0], sizes / INSEPARABLE)
        if not (factor := self._eliminated(0, ~among, -less)):
            return 0, np.zeros(0, int)
        return int(factor.lacking.sum()), factor.null_rows(len(among))

    def _eliminated(self, fit: int, held: Mask, damping: Floats | None = None) -> Elimination | None:
        """Of the bordered system. Its rows are the unknowns, the further ones of N, and the constraints.

        None if it is not finite.
        """
        normal, borders, size = self.normal[fit], self.borders[fit], len(self.gradient)
        own = np.maximum(normal.jacobian.sizes + (0 if damping is None else damping), self.precision[:, fit])
        if not (normal.jacobian.is_finite and np.isfinite(own).all() and np.isfinite(borders.data).all()):
            return None
        matrix, signs = normal.jacobian.normal
        if damping is not None and damping.any():
            matrix = matrix + sparse.diags_array(np.pad(damping, (0, len(signs) - size)), format="csr")
        sizes = np.concatenate([own, matrix.diagonal()[size:], np.ones(len(self.violations))])
        sizes[:size][held | (normal.moving == 0)] = np.inf
        return Elimination(bordered(matrix, borders), np.append(signs, -np.ones(len(self.violations))), sizes)
