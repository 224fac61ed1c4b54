"""A sparse bordered matrix [[P, B.T], [B, -Q]], with P and Q positive semidefinite, factorised as L signs L.T.

Each round eliminates, at once, many rows that have few links and none to each other. That takes an eta, then its
constraint, and leaves the parameters, as the paper does by hand. What is left at the end is small or full, and goes
to LAPACK. As in `Cholesky`, rows that depend on others are marked, and left out of every solution. SciPy's SuperLU
cannot do that, nor give variances without a whole column of the inverse for each.
"""

from typing import Any

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Mask, Sparse
from rootlsq.model import linalg
from rootlsq.model.operators import cross, identity, rows_of, scaled
from rootlsq.model.rounds import STABLE, Core, Round

# Another round costs more than it saves LAPACK with this few rows, this share of entries, or after so many.
FEW_ROWS, FULL, MOST_ROUNDS = 200, 0.15, 200
# How many times its size a constraint may add to an unknown, as to one that has only a rough measurement of its own.
# At worst that costs as many digits, and waiting instead can fill the matrix.
BOLD, CAREFUL = 1e8, 1e2
SHORT = 32  # entries of a border whose square may be added to P without filling it
COLUMNS_AT_ONCE = 2048
MOST_DIRECTIONS = 32  # random combinations of more than these still show every row that takes part


class Elimination:
    def __init__(self, matrix: Sparse, signs: Floats | None = None, sizes: Floats | None = None) -> None:
        """`signs` are 1 in P and -1 in Q. `sizes` replace P's diagonal as its scale; infinity leaves a row out."""
        signs = np.ones(matrix.shape[0]) if signs is None else signs
        self.scales = _scales(matrix, signs, matrix.diagonal() if sizes is None else sizes)
        self._matrix = matrix = scaled(matrix, self.scales, self.scales)
        matrix.eliminate_zeros()
        self._added = _borders_to_add(matrix, signs)
        if self._added is not None:
            change = identity(len(signs)) + self._added
            matrix = cross(change, matrix @ change)

        if self._eliminate(matrix, signs, BOLD) > CAREFUL and self.lacking.any():  # perhaps only by lost digits
            self._eliminate(matrix, signs, CAREFUL)

    def _eliminate(self, matrix: Sparse, signs: Floats, most: float) -> float:
        """Gives the largest size that a row of P has reached."""
        self.dependent: Mask = np.zeros(len(signs), bool)
        self._rounds: list[Round] = []
        left, reference, largest = np.arange(len(signs)), abs(matrix.diagonal()), 0.0
        while len(left) > FEW_ROWS and matrix.nnz < FULL * len(left) ** 2 and len(self._rounds) < MOST_ROUNDS:
            if (outcome := Round.of(matrix, signs[left], reference, most)) is None:
                break
            step, matrix, reference = outcome
            self._rounds.append(step)
            self.dependent[left[step.dependent]], left = True, left[step.rest]
            largest = reference[signs[left] > 0].max(initial=largest)
        self._core = Core(matrix.toarray(), signs[left], reference)
        self.dependent[left] = self._core.dependent
        self.lacking: Mask = self.dependent & (signs > 0) & (self.scales > 0)  # of P, and not left out
        self._signs = np.concatenate([*(step.signs for step in self._rounds), self._core.signs])
        return largest

    def whiten(self, right: Any) -> Any:
        """L^-1 right, for columns that are dense or sparse. It has as many rows, in another order."""
        is_sparse, parts = sparse.issparse(right), []
        right = scaled(right, self.scales) if is_sparse else right * self.scales[:, None]
        if self._added is not None:
            right = right + self._added.T @ right
        for step in self._rounds:
            part, right = step.whiten(right)
            parts.append(part)
        if is_sparse:
            return sparse.vstack([*parts, self._core.whiten_sparse(right)], format="csr")
        return np.concatenate([*parts, self._core.whiten(right)])

    def unwhiten(self, right: Floats) -> Floats:
        """L^-T right."""
        *parts, last = np.split(right, np.cumsum([len(step.signs) for step in self._rounds], dtype=int))
        result = self._core.unwhiten(last)
        for step, part in zip(self._rounds[::-1], parts[::-1], strict=True):
            result = step.unwhiten(part, result)
        if self._added is not None:
            result += self._added @ result
        result *= self.scales[:, None]
        return result

    def solve(self, right: Floats) -> Floats:
        whitened = self.whiten(right)
        whitened *= self._signs[:, None]
        return self.unwhiten(whitened)

    def squares(self, vectors: Sparse) -> tuple[Floats, Floats]:
        """v.T matrix^-1 v for each row v, and the size of the terms that it is the sum of."""
        sums = [np.zeros((2, 0))]
        for first in range(0, vectors.shape[0], COLUMNS_AT_ONCE):
            part = vectors[first : first + COLUMNS_AT_ONCE]
            whitened = self.whiten(linalg.padded(part, part.shape[0], len(self.scales)).T.tocsr())
            sums.append(np.stack([self._signs, abs(self._signs)]) @ whitened.power(2))
        total, size = np.hstack(sums)
        return total, size

    def regular_part(self) -> tuple[Sparse, Ints]:
        """The scaled matrix without the rows that depend on others, and the rows that it keeps."""
        kept = np.flatnonzero(~self.dependent)
        return self._matrix[kept][:, kept], kept

    def null_rows(self, size: int, least: float = 0.01) -> Ints:
        """Of the first `size` rows, those in the directions that P lacks, weightiest first."""
        if not (count := int((marked := self.lacking).sum())):
            return np.zeros(0, int)
        directions, scales = np.zeros((len(marked), min(count, MOST_DIRECTIONS))), self.scales[:, None]
        directions[marked] = np.random.default_rng(0).standard_normal((count, directions.shape[1]))
        sizes = np.divide(1, scales, out=np.zeros_like(scales), where=scales > 0)
        directions -= sizes * self.solve(sizes * (self._matrix @ directions))
        return linalg.weightiest(np.linalg.qr(directions[:size])[0], least)


def _scales(matrix: Sparse, signs: Floats, sizes: Floats) -> Floats:
    """So that no choice of units matters: P's sizes become 1, and so does each row of B with its part of Q."""
    scales = np.where(signs > 0, 1 / np.sqrt(np.where(sizes > 0, sizes, 1)), 0)
    if (signs < 0).any():
        squares = np.bincount(rows_of(matrix), (matrix.data * scales[matrix.indices]) ** 2, len(signs))
        squares = squares + abs(matrix.diagonal())
        scales = np.where(signs > 0, scales, 1 / np.sqrt(np.where(squares > 0, squares, 1)))
    return scales


def _borders_to_add(matrix: Sparse, signs: Floats) -> Sparse | None:
    """Adding B.T B to P changes no solution, and gives a pivot to the unknowns that only constraints hold."""
    if (signs > 0).all():
        return None
    sizes, positive = abs(matrix), (signs > 0).astype(float)
    weak = positive * (matrix.diagonal() < STABLE)
    chosen = (signs < 0) & (np.diff(matrix.indptr) <= SHORT) & (sizes @ weak > 0)
    # This share keeps P positive whatever Q is.
    added = scaled(matrix, chosen / (2 * np.maximum(sizes @ (1 - positive), 1)), positive)
    added.eliminate_zeros()
    return added if added.nnz else None
