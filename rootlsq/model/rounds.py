"""The steps of an `Elimination`: rounds on the sparse matrix, and the dense core that they leave.

A row's `reference` is all that has ever been added to its diagonal, and so says how much of a pivot is rounding.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Mask, Sparse
from rootlsq.model.linalg import REPEATED, SINGULAR, Cholesky
from rootlsq.model.operators import column_squares, cross, rows_of, scaled, spread, used_columns

# A pivot of P below this share of its links across the border would magnify rounding. It waits until it has grown.
STABLE = 0.01
_HASH = 2**40  # the range of the number that tells rows with different links apart


@dataclass(frozen=True)
class Round:
    own: Sparse  # (eliminated, all): L^-1 among the eliminated rows
    links: Sparse  # (rest, eliminated): L below them
    transposes: tuple[Sparse, Sparse]  # of those two
    signs: Floats  # of the eliminated rows; 0 for one that depends on others
    rest: Ints
    dependent: Ints

    @classmethod
    def of(cls, matrix: Sparse, signs: Floats, reference: Floats, most: float) -> "tuple[Round, Sparse, Floats] | None":
        """The round, and the matrix and reference that it leaves. None if no row has a pivot.

        A row of Q waits if it would add more than `most` to P.
        """
        rows, pivots = rows_of(matrix), signs * matrix.diagonal()
        across = np.zeros(len(signs))
        if signs.min() < 0:
            across += np.bincount(rows, matrix.data**2 * (signs[rows] != signs[matrix.indices]), len(signs))
        floor = reference * np.where(signs > 0, SINGULAR, REPEATED)
        dependent = np.flatnonzero((pivots <= floor) & (across <= SINGULAR * floor))
        least = np.maximum(floor, np.where(signs > 0, STABLE * np.sqrt(across), across / most))
        chosen, groups = _unlinked(matrix, signs, pivots > least)
        if not len(chosen) + len(dependent):
            return None
        own, taken = _inverse_roots(matrix, rows, chosen, groups, signs, least)
        own.resize(len(taken) + len(dependent), len(signs))
        stays = np.ones(len(signs), bool)
        stays[taken] = stays[dependent] = False
        rest, own_signs = np.flatnonzero(stays), np.append(signs[taken], np.zeros(len(dependent)))

        shared = (own @ matrix)[:, rest]
        signed = scaled(shared, own_signs)
        for sign in np.unique(signs[taken]) if signs.min() < 0 else ():
            reference = reference.copy()
            reference[rest] += column_squares(scaled(shared, 1.0 * (own_signs == sign))) * (signs[rest] != sign)
        step = cls(own, signed.T, (own.T, signed), own_signs, rest, dependent)
        return step, matrix[rest][:, rest] - cross(signed, shared), reference[rest]

    def whiten(self, right: Any) -> tuple[Any, Any]:
        """The part of the eliminated rows, and what is left for the rest."""
        part = self.own @ right
        return part, right[self.rest] - self.links @ part

    def unwhiten(self, part: Floats, rest: Floats) -> Floats:
        result: Floats = self.transposes[0] @ (part - self.transposes[1] @ rest)
        result[self.rest] += rest
        return result


def _unlinked(matrix: Sparse, signs: Floats, able: Mask) -> tuple[Ints, Ints]:
    """The rows that have fewer links than their neighbours, and their groups. Those of a group have the same links."""
    if not able.any():
        return np.zeros(0, int), np.zeros(0, int)
    counts, never = np.diff(matrix.indptr).astype(np.int64), np.iinfo(np.int64).max
    filled = np.flatnonzero(counts)

    def over_neighbours(reduce: np.ufunc, values: Ints) -> Ints:
        result = np.zeros_like(values)
        result[filled] = reduce.reduceat(values[matrix.indices], matrix.indptr[filled])
        return result

    # Ties are broken at random. By position, a chain would lose only its first row in each round.
    hashes = np.random.default_rng(0).integers(_HASH, size=len(counts))
    if signs.min() > 0:
        hashes = over_neighbours(np.add, hashes) % _HASH
    else:  # a block is taken whole, though each of its rows has other links across the border
        sums = (over_neighbours(np.add, hashes * (signs == sign)) for sign in (1, -1))
        hashes = np.where(signs > 0, next(sums), next(sums)) % _HASH
        blocks, most = np.unique(hashes, return_inverse=True)[1], np.zeros_like(counts)
        np.maximum.at(most, blocks, counts)
        counts = most[blocks]
    # A hub waits even if none of its neighbours is able, as eliminating it would link them all.
    able = able & (counts <= 2 * np.median(counts[able]))
    keys = np.where(able, 2 * (counts * _HASH + hashes) + (signs < 0), never)
    chosen = np.flatnonzero(able & (keys == over_neighbours(np.minimum, keys)))
    chosen = chosen[np.argsort(keys[chosen], kind="stable")]
    return chosen, np.cumsum(np.diff(keys[chosen], prepend=keys[chosen[0]]) != 0)


def _inverse_roots(
    matrix: Sparse, rows: Ints, chosen: Ints, groups: Ints, signs: Floats, least: Floats
) -> tuple[Sparse, Ints]:
    """L^-1 of each group's block, and the rows that it takes: a pivot may fall below `least` within its group."""
    size, sizes = len(signs), np.bincount(groups)
    group, place = np.full(size, -1), np.zeros(size, int)
    group[chosen], place[chosen] = groups, np.arange(len(chosen)) - (np.cumsum(sizes) - sizes)[groups]
    inside = np.flatnonzero(np.repeat(group >= 0, np.diff(matrix.indptr)))
    inside = inside[group[rows[inside]] == group[matrix.indices[inside]]]
    rows, columns, values = rows[inside], matrix.indices[inside], matrix.data[inside] * signs[rows[inside]]
    taken, lengths, indices, data = [np.zeros(0, int)], [np.zeros(1, int)], [np.zeros(0, int)], [np.zeros(0)]
    for count in np.unique(sizes).tolist():  # the groups of one size are a batch
        members, own = chosen[sizes[groups] == count].reshape(-1, count), sizes[group[rows]] == count
        blocks, batch = np.zeros((count, count, len(members))), np.cumsum(sizes == count) - 1
        blocks[place[rows[own]], place[columns[own]], batch[group[rows[own]]]] = values[own]
        factor = Cholesky(blocks, 1.0, least[members.T])
        inverse = factor.whiten(np.broadcast_to(np.eye(count)[..., None], blocks.shape)).transpose(2, 0, 1)
        kept = ~factor.dependent.T
        used = np.tri(count, dtype=bool) & kept[:, None] & kept[..., None]
        taken.append(members[kept])
        lengths.append(used.sum(axis=2)[kept])
        indices.append(np.broadcast_to(members[:, None], used.shape)[used])
        data.append(inverse[used])
    starts = np.cumsum(np.concatenate(lengths))
    own = sparse.csr_array((np.concatenate(data), np.concatenate(indices), starts), shape=(len(starts) - 1, size))
    return own, np.concatenate(taken)


class Core:
    """Solved as `System` does: with B.T B added to P, by two Cholesky factorisations."""

    def __init__(self, matrix: Floats, signs: Floats, reference: Floats) -> None:
        self._first, self._last = first, last = np.flatnonzero(signs > 0), np.flatnonzero(signs < 0)
        self.signs, self.dependent = np.sort(signs)[::-1], np.zeros(len(signs), bool)
        borders, corner = matrix[np.ix_(last, first)], -matrix[np.ix_(last, last)]
        own, reference = matrix[np.ix_(first, first)] if len(last) else matrix, reference.copy()
        # This share keeps P positive whatever Q is.
        self._added = borders / (2 * np.maximum(abs(corner).sum(axis=1, keepdims=True), 1))
        if len(last):
            gain = self._added.T @ (2 * borders - corner @ self._added)
            own, borders = own + gain, borders - corner @ self._added
            reference[first] += np.diag(gain)
        self._own = Cholesky(own[..., None], SINGULAR, reference[first, None])
        self._across = _applied(self._own.whiten, borders.T)
        gain = self._across.T @ self._across
        self._schur = Cholesky((corner + gain)[..., None], REPEATED, (reference[last] + np.diag(gain))[:, None])
        self.dependent[first], self.dependent[last] = self._own.dependent[:, 0], self._schur.dependent[:, 0]

    def whiten(self, right: Floats) -> Floats:
        if not len(self._last):
            return _applied(self._own.whiten, right)
        first = _applied(self._own.whiten, right[self._first] + self._added.T @ right[self._last])
        return np.concatenate([first, _applied(self._schur.whiten, right[self._last] - self._across.T @ first)])

    def whiten_sparse(self, right: Sparse) -> Sparse:
        columns = used_columns(right)
        return spread(self.whiten(right[:, columns].toarray()), columns, right.shape[1])

    def unwhiten(self, right: Floats) -> Floats:
        if not len(self._last):
            return _applied(self._own.unwhiten, right)
        result, last = np.empty_like(right), _applied(self._schur.unwhiten, right[len(self._first) :])
        result[self._first] = first = _applied(self._own.unwhiten, right[: len(self._first)] - self._across @ last)
        result[self._last] = last + self._added @ first
        return result


def _applied(solve: Any, right: Floats) -> Floats:
    """For a factor that is a batch of one."""
    return np.asarray(solve(right[..., None])[..., 0]) if right.size else np.zeros(right.shape)
