"""A minimum of the statistic, and how the unknowns follow some pinned quantities there."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.fitter.minimum import Minimum

PLAIN = 10  # the factor within which a quantity's first derivatives must foretell a step of one sigma
LENGTHS = np.append(0, 2.0 ** np.arange(-60, 8, 0.5))  # in sigma, at which a quantity that is not plain is tabulated
MOST_PROBED = 8  # unknowns of a quantity that has no slope


@dataclass(frozen=True)
class Branch:
    x: Floats
    chi2: float
    values: Floats
    errors: Floats  # 0 for a quantity that cannot move
    slopes: Floats  # (unknowns, quantities)
    changes: Mapping[int, Floats]  # of each quantity that is far from linear, along its column of `slopes`

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, minimum: Minimum, chi2: float, names: list[str]) -> "Branch":
        """A square at 0 has no slope, and a root there an endless one. A step of one sigma then stands in."""
        values, rows = minimum.propagate(names)
        linear = np.linalg.norm(rows, axis=1)
        widest = [_widest_step(minimum, name, row) for name, row in zip(names, rows, strict=True)]
        secants = np.array([abs(move) for _, move in widest])
        plain = (linear > secants / PLAIN) & (linear < PLAIN * secants)
        tangents = minimum.root.T @ np.linalg.pinv(np.where(plain[:, None], rows / linear[:, None], 0)) / linear
        slopes = np.nan_to_num(np.where(plain, tangents, np.column_stack([step for step, _ in widest])))
        changes = {
            k: _changes_along(minimum, names[k], slopes[:, k]) for k in np.flatnonzero(~plain & (secants > 0)).tolist()
        }
        return cls(minimum.x, chi2, values, np.where(plain, linear, secants), slopes, changes)

    def towards(self, targets: Floats) -> Floats:
        """A guess at x for each column of pinned values."""
        x, lengths = np.repeat(self.x, targets.shape[1], axis=1), targets - self.values[:, None]
        for row, changes in self.changes.items():
            sign = np.sign(changes[-1])
            lengths[row] = np.interp(sign * lengths[row], sign * changes, LENGTHS)
        x[: len(self.slopes)] += self.slopes @ lengths
        return x


def _changes_along(minimum: Minimum, name: str, step: Floats) -> Floats:
    """Of a quantity, at `LENGTHS` times the step. Where it is undefined, the furthest change stands in."""
    model, x = minimum.model, np.repeat(minimum.x, len(LENGTHS), axis=1)
    x[: model.unknowns] = np.clip(x[: model.unknowns] + step[:, None] * LENGTHS, *model.bounds)
    values = model.function([model.quantity(name)])(x)[0]
    changes = np.nan_to_num(values - values[0])
    sign = np.sign(changes[np.searchsorted(LENGTHS, 1)])
    return np.asarray(sign * np.maximum.accumulate(sign * changes))


def _widest_step(minimum: Minimum, name: str, row: Floats) -> tuple[Floats, float]:
    """The step of one sigma, within the bounds, that changes a quantity most, and that change."""
    model, node = minimum.model, minimum.model.quantity(name)
    function, unknowns = model.function([node]), minimum.x[: model.unknowns]
    if 0 < np.linalg.norm(row) < np.inf:
        directions = row[:, None]
    elif (abs(np.nan_to_num(function.expand(minimum.x)[0, :-1, 0])) @ minimum.errors > 0) and not row.any():
        return 0 * unknowns[:, 0], 0.0  # it has a slope, and the constraints hold it
    else:
        rows = model.unknowns_in([node])[:MOST_PROBED]
        directions = minimum.root @ (np.arange(model.unknowns)[:, None] == np.array(rows, int)).astype(float)
    steps = minimum.root.T @ np.nan_to_num(directions / np.linalg.norm(directions, axis=0))
    x = np.repeat(minimum.x, 2 * steps.shape[1] + 1, axis=1)
    x[: model.unknowns, 1:] = np.clip(unknowns + np.hstack([steps, -steps]), *model.bounds)
    moves = np.nan_to_num((values := function(x)[0]) - values[0])
    widest = np.argmax(abs(moves))
    return x[: model.unknowns, widest] - unknowns[:, 0], float(moves[widest])
