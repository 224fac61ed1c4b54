"""V factorised so that its structure pays: most of it is diagonal, and sources are few."""

from functools import cached_property

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Mask, Sparse
from rootlsq.model import linalg
from rootlsq.model.covariance import Covariance

# Sources this much larger, in variance, than the own errors are added into V, as taking them out loses digits.
DOMINANT = 1e8
MOST_CORE = 300  # a larger core is likely to be sparse itself, and is left to `SparseWeights`


class Layout:
    """Splits the paired observables into leaves, no two of them paired, and a dense core.

    Double tags are leaves and single tags the core. Eliminating a leaf costs one division.
    """

    def __init__(self, covariance: Covariance) -> None:
        size = len(covariance.diagonal)
        # With this many pairs there is no structure to gain by, and its tables would be larger than V.
        self.dense = size > 100 and sum(len(rows) for rows, *_ in covariance.pairs) > size**2 / 8
        self.sparse = False
        if self.dense:
            self.core = np.arange(size)
            return
        first, second = (np.concatenate([np.arange(size), *(p[k] for p in covariance.pairs)]) for k in (0, 1))
        # Each element of V, and which of the entries (the diagonal, then the pairs) adds to it.
        rows, columns = np.append(first, second[size:]), np.append(second, first[size:])
        entries = np.append(np.arange(len(first)), np.arange(size, len(first)))
        links = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
        in_core = np.zeros(size, bool)
        for row in np.argsort(np.diff(links.indptr), kind="stable"):
            if not in_core[row]:
                in_core[links.indices[links.indptr[row] : links.indptr[row + 1]]] = True
                in_core[row] = False
        self.core = np.flatnonzero(in_core)
        self.sparse = len(self.core) > MOST_CORE
        if self.sparse:
            return
        core, position = len(self.core), np.cumsum(in_core) - 1
        inside, across = in_core[rows] & in_core[columns], in_core[rows] & ~in_core[columns]
        self.corner = _summing(
            position[rows[inside]] * core + position[columns[inside]], entries[inside], core**2, len(first)
        )

        # Each core row's leaves, padded to one length with links that are 0.
        pairs, link = np.unique(position[rows[across]] * size + columns[across], return_inverse=True)
        owner, leaf = np.divmod(pairs, size)
        rank = np.arange(len(pairs)) - np.searchsorted(owner, owner)
        self.leaves = np.zeros((core, rank.max(initial=0) + 1), int)
        self.leaves[owner, rank] = leaf
        slot = owner * self.leaves.shape[1] + rank
        self.edge = _summing(slot[link], entries[across], self.leaves.size, len(first))

        # Two links to one leaf leave their product in the corner when it is eliminated.
        to_leaf = _summing(np.arange(len(pairs)), leaf, len(pairs), size)
        left, right = (to_leaf @ to_leaf.T).nonzero()
        self.sharing = slot[left], slot[right]
        self.fill = _summing(owner[left] * core + owner[right], np.arange(len(left)), core**2, len(left))


def _summing(rows: Ints, columns: Ints, height: int, width: int) -> Sparse:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(height, width))


class Weights:
    """Applies V^-1. The own errors are factorised, and each source is a nuisance parameter."""

    def __init__(self, covariance: Covariance, layout: Layout, filler: Floats) -> None:
        """`filler` has columns for the directions in which V itself is singular."""
        self._layout, self._sources = layout, covariance.columns
        self._dense: linalg.Cholesky | None = None
        size, sources, _ = self._sources.shape
        self.regular = np.zeros(1, bool) if layout.dense or filler.size else self._factorise(covariance)
        # The parts alone may be singular where their sum is not.
        dominant = np.einsum("ikb,ikb->ib", self._sources, self._sources) > DOMINANT * covariance.diagonal
        if layout.dense or filler.size or (sources and (sources >= size or dominant.any() or not self.regular.all())):
            matrix = _shared(covariance.dense())
            matrix = matrix + (filler @ filler.T)[..., None] if filler.size else matrix
            self._dense, self._sources = linalg.Cholesky(matrix), self._sources[:, :0]
            self.regular = self._dense.regular

    def gram(self, matrix: Floats) -> Floats:
        """matrix.T V^-1 matrix."""
        sources = self._sources.shape[1]
        gram = linalg.gram(self._whiten_own(self._sources, matrix))
        if not sources:
            return gram
        linalg.diagonal(gram)[:sources] += 1
        absorbed = linalg.Cholesky(gram[:sources, :sources]).whiten(gram[:sources, sources:])
        result = linalg.gram(absorbed)
        return np.subtract(gram[sources:, sources:], result, out=result)

    def whiten(self, matrix: Floats) -> Floats:
        """A matrix with that same gram, to more digits: the sources are fitted, taken out, and add their penalty."""
        own = self._whiten_own(matrix)
        if not self._sources.size:
            return own
        sources, gain = self._nuisance
        pulls = linalg.product(gain, own)
        return np.concatenate([own - linalg.product(sources, pulls), pulls])

    def weighted(self, whitened: Floats) -> Floats:
        """V^-1 matrix, from what `whiten` made of the matrix."""
        if self._dense is not None:
            return self._dense.unwhiten(whitened)
        result, core = whitened[: len(self._scale)].copy(), self._layout.core
        if len(core):
            inner = self._core.unwhiten(result[core])
            for row, edge, leaves in zip(inner, self._edge, self._layout.leaves, strict=True):
                np.subtract.at(result, leaves, edge[:, None] * row)
            result[core] = inner / self._scale[core, None]
        return np.asarray(result * self._scale[:, None])

    @cached_property
    def _nuisance(self) -> tuple[Floats, Floats]:
        sources = self._whiten_own(self._sources)
        normal = linalg.gram(sources)
        linalg.diagonal(normal)[:] += 1
        factor = linalg.Cholesky(normal)
        return sources, factor.unwhiten(factor.whiten(linalg.transpose(sources)))

    def _factorise(self, covariance: Covariance) -> Mask:
        layout, core = self._layout, len(self._layout.core)
        entries = _shared(np.concatenate([covariance.diagonal, *(values for *_, values in covariance.pairs)]))
        self._scale = 1 / np.sqrt(entries[: len(covariance.diagonal)])
        regular = np.asarray(np.isfinite(self._scale).all(axis=0))
        if not core:
            return regular
        edge = (layout.edge @ entries) * self._scale[layout.leaves.ravel()]
        corner = layout.corner @ entries - layout.fill @ (edge[layout.sharing[0]] * edge[layout.sharing[1]])
        self._edge = edge.reshape(*layout.leaves.shape, -1)
        self._core = linalg.Cholesky(corner.reshape(core, core, -1), reference=entries[layout.core])
        return np.asarray(regular & self._core.regular)

    def _whiten_own(self, *matrices: Floats) -> Floats:
        """The matrices side by side, whitened by all of V but the sources."""
        if self._dense is not None:
            return self._dense.whiten(matrices[-1])
        size, _, batch = matrices[-1].shape
        ends = np.cumsum([matrix.shape[1] for matrix in matrices])
        result = np.empty((size, ends[-1], batch))
        for matrix, end in zip(matrices, ends, strict=True):
            np.multiply(matrix, self._scale[:, None], out=result[:, end - matrix.shape[1] : end])
        if len(core := self._layout.core):
            rest = result[core] / self._scale[core, None]
            for row, edge, leaves in zip(rest, self._edge, self._layout.leaves, strict=True):
                row -= np.einsum("lb,lcb->cb", edge, result[leaves])
            result[core] = self._core.whiten(rest)
        return result


def _shared(batch: Floats) -> Floats:
    """What is the same for the whole batch is factorised once."""
    first = batch[..., :1]
    return first if (first == batch[..., -1:]).all() and (batch == first).all() else batch
