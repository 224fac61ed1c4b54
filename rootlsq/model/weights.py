"""V factorised so that its structure pays: most of it is diagonal, and sources are few."""

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Mask, Sparse
from rootlsq.model import linalg
from rootlsq.model.covariance import Covariance


class Layout:
    """Splits the paired observables into leaves, no two of them paired, and a dense core.

    Double tags are leaves and single tags the core. Eliminating the leaves costs one division.
    """

    def __init__(self, covariance: Covariance) -> None:
        size = len(covariance.diagonal)
        first, second = (np.concatenate([np.arange(size), *(p[k] for p in covariance.pairs)]) for k in (0, 1))
        # Each element of V, and the row of `entries` that adds to it.
        self._rows, self._columns = np.append(first, second[size:]), np.append(second, first[size:])
        self._entries = np.append(np.arange(len(first)), np.arange(size, len(first)))
        links = sparse.csr_array((np.ones(len(self._rows)), (self._rows, self._columns)), shape=(size, size))
        degree = np.diff(links.indptr) - 1
        core = np.zeros(size, bool)
        for row in np.argsort(degree, kind="stable"):
            if not core[row]:
                core[links.indices[links.indptr[row] : links.indptr[row + 1]]] = True
                core[row] = False
        self.core, self.leaves = np.flatnonzero(core), np.flatnonzero(~core & (degree > 0))
        self.corner, self.edge = (self._block(columns, size, len(first)) for columns in (self.core, self.leaves))
        self.size = len(self.core) * (len(self.core) + len(self.leaves))

    def _block(self, columns: Ints, size: int, entries: int) -> Sparse:
        """The map from entries to the flattened V[core, columns]."""
        row, column = np.full(size, -1), np.full(size, -1)
        row[self.core], column[columns] = np.arange(len(self.core)), np.arange(len(columns))
        row, column = row[self._rows], column[self._columns]
        inside = (row >= 0) & (column >= 0)
        places = ((row * len(columns) + column)[inside], self._entries[inside])
        return sparse.csr_array((np.ones(inside.sum()), places), shape=(len(self.core) * len(columns), entries))


class Weights:
    """Whitens by V: gram(whiten(a)) = a.T V^-1 a."""

    def __init__(self, covariance: Covariance, layout: Layout) -> None:
        size, sources, _ = covariance.columns.shape
        self._layout = layout
        self._dense: linalg.Cholesky | None = None
        self._sources: Floats | None = None
        if sources < size:
            self.regular = self._factorise(covariance)
        # The parts alone may be singular where their sum is not.
        if sources >= size or (sources and not self.regular.all()):
            self._dense = linalg.Cholesky(_shared(covariance.dense()))
            self.regular = ~self._dense.dependent.any(axis=0)

    def whiten(self, matrix: Floats) -> Floats:
        if self._dense is not None:
            return self._dense.whiten(matrix)
        if self._sources is None:
            return self._whiten_own(matrix)
        # Each source is a nuisance parameter: fit it, take it out, and add its penalty as a row.
        size, sources, _ = self._sources.shape
        result = np.empty((size + sources, *matrix.shape[1:]))
        own = self._whiten_own(matrix, result[:size])
        pulls = result[size:] = linalg.product(self._source_gain, own)
        own -= linalg.product(self._sources, pulls)
        return result

    def _factorise(self, covariance: Covariance) -> Mask:
        layout = self._layout
        entries = _shared(np.concatenate([covariance.diagonal, *(values for *_, values in covariance.pairs)]))
        self._scale = 1 / np.sqrt(entries[: len(covariance.diagonal), None])
        regular: Mask = np.isfinite(self._scale).all(axis=(0, 1))
        if core := len(layout.core):
            corner, edge = (
                (part @ entries).reshape(core, -1, entries.shape[1]) for part in (layout.corner, layout.edge)
            )
            self._edge = edge * linalg.transpose(self._scale[layout.leaves])
            self._core = linalg.Cholesky(corner - linalg.gram(linalg.transpose(self._edge)))
            # The subtraction may leave only rounding, which the factorisation cannot know.
            left = linalg.diagonal(self._core.lower) ** 2
            regular = regular & (left > linalg.SINGULAR * linalg.diagonal(corner)).all(axis=0)
        if covariance.columns.size:
            self._sources = self._whiten_own(covariance.columns)
            normal = linalg.gram(self._sources)
            linalg.diagonal(normal)[:] += 1
            factor = linalg.Cholesky(normal, singular=1e-8)
            self._source_gain = factor.unwhiten(factor.whiten(linalg.transpose(self._sources)))
            regular = regular & ~factor.dependent.any(axis=0)
        return regular

    def _whiten_own(self, matrix: Floats, out: Floats | None = None) -> Floats:
        result: Floats = np.multiply(matrix, self._scale, out=out)
        core, leaves = self._layout.core, self._layout.leaves
        if len(core):
            result[core] = self._core.whiten(matrix[core] - linalg.product(self._edge, result[leaves]))
        return result


def _shared(batch: Floats) -> Floats:
    """What is the same for the whole batch is factorised once."""
    first = batch[..., :1]
    return first if (first == batch[..., -1:]).all() and (batch == first).all() else batch
