"""V of a large fit, factorised for each data set so that a sparse Jacobian stays sparse when it is whitened."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Mask, Matrices, Sparse
from rootlsq.model import linalg
from rootlsq.model.covariance import Covariance
from rootlsq.model.elimination import Elimination
from rootlsq.model.operators import Operator, batch_of, bordered, column_squares, cross, identity, rows_of, scaled
from rootlsq.model.weights import DOMINANT

LONG = 64  # entries of a row or a column whose product with itself would fill a sparse matrix


class SparseWeights:
    """Applies V^-1 as `Weights` does: the own errors are factorised, and each source is a nuisance parameter."""

    def __init__(self, covariance: Covariance, filler: Floats) -> None:
        parts = (covariance.diagonal, covariance.columns, *(values for *_, values in covariance.pairs))
        shared = all((part == part[..., :1]).all() for part in parts)
        batch = covariance.diagonal.shape[1]
        self._fits = [_Weights(covariance, fit, filler) for fit in range(1 if shared else batch)]
        self.regular: Mask = np.array([fit.regular for fit in self._fits])

    def gram(self, matrix: Floats) -> Floats:
        return linalg.gram(self.whiten(matrix))

    def whiten(self, matrix: Floats) -> Floats:
        return np.stack([fit.whiten(matrix[..., k]) for k, fit in enumerate(self._each(matrix.shape[2]))], axis=2)

    def weighted(self, whitened: Floats) -> Floats:
        fits = self._each(whitened.shape[2])
        return np.stack([fit.own.unwhiten(whitened[: fit.size, :, k]) for k, fit in enumerate(fits)], axis=2)

    def whiten_sparse(self, jacobians: Matrices) -> Matrices:
        return batch_of(map(Whitened, self._each(len(jacobians)), jacobians))

    def _each(self, batch: int) -> "list[_Weights]":
        return self._fits if self._fits[1:] else self._fits * batch


class _Diagonal:
    """In place of an `Elimination`, for observables with no correlation."""

    def __init__(self, variances: Floats) -> None:
        self.dependent = ~(variances > 0)
        self._scales = 1 / np.sqrt(np.where(self.dependent, np.inf, variances))

    def whiten(self, right: Any) -> Any:
        return scaled(right, self._scales) if sparse.issparse(right) else right * self._scales[:, None]

    unwhiten = whiten


class _Weights:
    """Of one data set."""

    def __init__(self, covariance: Covariance, fit: int, filler: Floats) -> None:
        self.size, self.width = covariance.columns.shape[:2]
        self.own: _Diagonal | Elimination = _Diagonal(covariance.diagonal[:, fit])
        self.regular = not self.own.dependent.any()
        self.sources = sparse.csr_array((self.size, 0))  # whitened
        self.parts: tuple[Sparse, Sparse] | None = None  # the own errors and the sources, if V is not diagonal
        if not (covariance.pairs or self.width or filler.size):
            return
        own, sources = covariance.sparse(fit, filler)
        if np.isfinite(own.data).all() and np.isfinite(sources.data).all():
            sources = self._factorise(own, sources)
        else:
            self.regular, sources = False, sparse.csr_array(sources.shape)
        if self.width:
            self.sources = self.own.whiten(sources)
            self.normal = cross(self.sources, self.sources) + identity(self.width)  # of the nuisance parameters
            self.nuisance, self._transposed = Elimination(self.normal), self.sources.T

    def _factorise(self, own: Sparse, sources: Sparse) -> Sparse:
        """Gives the sources that stay apart. A dominant one joins the own errors, and a narrow one does so first."""

        def joined(chosen: Mask) -> tuple[Sparse, Sparse]:
            shifts = sources[:, np.flatnonzero(chosen)].T.tocsr()
            return own + cross(shifts, shifts), linalg.padded(
                scaled(sources, columns=(~chosen).astype(float)), *sources.shape
            )

        for most in (LONG, self.size):
            dominant = sources.data**2 > DOMINANT * own.diagonal()[rows_of(sources)]
            chosen = np.bincount(sources.indices[dominant], minlength=self.width) > 0
            if (chosen := chosen & (np.bincount(sources.indices, minlength=self.width) <= most)).any():
                own, sources = joined(chosen)
        self.own = Elimination(own) if own.nnz > np.count_nonzero(own.diagonal()) else _Diagonal(own.diagonal())
        # The parts alone may be singular where their sum is not.
        if self.own.dependent.any() and sources.nnz and not with_sources(own, sources).lacking.any():
            own, sources = joined(np.ones(self.width, bool))
            self.own = Elimination(own)
        self.regular, self.parts = not self.own.dependent.any(), (own, sources)
        return sources

    def whiten(self, matrix: Floats) -> Floats:
        return self.without_sources(self.own.whiten(matrix))

    def without_sources(self, whitened: Floats) -> Floats:
        """The sources are fitted, taken out, and add their penalty. Its rows may be there already."""
        if not self.width:
            return whitened
        own, before = whitened[: self.size], whitened[self.size :] if len(whitened) > self.size else 0
        pulls = self.nuisance.solve(self._transposed @ own - before)
        return np.concatenate([own - self.sources @ pulls, before + pulls])


def with_sources(own: Sparse, sources: Sparse, less: float = 0.0) -> Elimination:
    """Of V, `less` that share of its diagonal, with the sources as borders. Its first rows are the observables."""
    size, width = sources.shape
    variances = own.diagonal() + sources.power(2).sum(axis=1)
    matrix = bordered(
        sparse.csr_array(own - sparse.diags_array(less * variances)), sources.T.tocsr(), identity(width, -1)
    )
    return Elimination(matrix, np.repeat([1.0, -1.0], [size, width]), np.append(variances, np.ones(width)))


class Whitened:
    """A sparse Jacobian as `whiten` would leave it. That is dense if there are sources, so it is only applied."""

    def __init__(self, weights: _Weights, jacobian: Sparse) -> None:
        self._weights, self._jacobian, self._own = weights, jacobian, weights.own.whiten(jacobian)
        self.shape = weights.size + weights.width, jacobian.shape[1]
        self._transposed, self.is_finite = self._own.T, bool(np.isfinite(self._own.data).all())
        self.sizes = self.diagonal = column_squares(self._own)  # of N: with the sources held, and as it is
        if weights.width:
            self._shared = shared = cross(weights.sources, self._own)
            if weights.width <= LONG:
                absorbed = (weights.nuisance.whiten(shared.toarray()) ** 2).sum(axis=0)
            else:
                absorbed = column_squares(weights.nuisance.whiten(shared))
            self.diagonal = np.maximum(self.sizes - absorbed, linalg.SINGULAR * self.sizes)

    def __matmul__(self, right: Floats) -> Floats:
        return self._weights.without_sources(self._own @ right.reshape(len(right), -1)).reshape(-1, *right.shape[1:])

    @property
    def T(self) -> Operator:
        return Operator(self.shape[::-1], self.transposed, self.__matmul__)

    def transposed(self, right: Floats) -> Floats:
        return np.asarray(self._transposed @ self._weights.without_sources(right)[: self._weights.size])

    @cached_property
    def normal(self) -> tuple[Sparse, Floats]:
        """A sparse matrix and its signs. Eliminating its further rows leaves N.

        Those are the sources. A long row of the Jacobian would fill N, as would a long chain of correlations. Such
        observables become borders, with their part of V as the corner.
        """
        own, weights = self._own, self._weights
        size, long = own.shape[1] + weights.width, np.diff(self._jacobian.indptr) > LONG
        if np.diff(own.indptr).max(initial=0) <= LONG or long.sum() > size / 2:  # or else N itself is the smaller
            matrix = cross(own, own)
            return bordered(matrix, self._shared, weights.normal) if weights.width else matrix, np.ones(size)
        variances, sources = weights.parts or (identity(weights.size), weights.sources)
        whole = sparse.hstack([self._jacobian if weights.parts else own, sources], format="csr")
        apart = long | (np.diff(variances.indptr) > 1)
        plain = scaled(whole[~apart], variances.diagonal()[~apart] ** -0.5)
        matrix = cross(plain, plain) + scaled(identity(size), np.repeat([0.0, 1.0], [own.shape[1], weights.width]))
        return bordered(matrix, whole[apart], -variances[apart][:, apart]), np.repeat([1.0, -1.0], [size, apart.sum()])
