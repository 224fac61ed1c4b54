"""The solution of the recorded problem: the step within the bounds, and the errors. It is what `System` computes."""

from collections.abc import Hashable, Sequence
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np

from rootlsq.fitter.merit import OVERSHOOT
from rootlsq.fitter.recorded.elimination import Vector, backward, forward, less, squared_length
from rootlsq.fitter.recorded.problem import LEAST_PIVOT, Problem
from rootlsq.fitter.recorded.tape import Value, apply, every, where
from rootlsq.fitter.system import NO_EFFECT, RELEASING
from rootlsq.model.model import Model

# Of the pivot of a constraint or a bound. Errors that rest on it carry the square of its rounding.
LEAST_BORDER = 1e-6
# The share of its variance that constraints leave an unknown: none below the first, no rounding above the second.
NOTHING_LEFT, SOMETHING_LEFT = 1e-24, 1e-16
BOUND_ROUNDS = 3  # of guessing which bounds hold, after which nearly every fit has its answer


class Step:
    """Only the `moving` unknowns take part. Those that are `stopped` may rest on a bound, and the others must not.

    A bound on which an unknown rests is one more constraint, which is eliminated last and only where it holds.
    `sure` says whether the fit is so plainly regular that none of the general step's remedies would act.
    """

    def __init__(self, model: Model, problem: Problem, x: list[Value], moving: list[int], stopped: list[int]) -> None:
        self._linear, self._x, self._moving = problem, x, moving
        self._lower, self._upper = (bound[:, 0].tolist() for bound in model.bounds)
        self._checks = [problem.sure]
        self._factorise(model, stopped)
        gradient: Vector = {row: problem.gradient[row] for row in moving}
        constraints: Vector = {("constraint", k): -violation for k, violation in enumerate(problem.violations)}
        right = forward(self._unknowns + self._constraints, gradient | constraints)
        held, forces = self._holding(stopped, right)
        multipliers = backward(self._constraints, right, forces)
        solution = backward(self._unknowns, right, multipliers)

        self.shift = {row: where(held.get(("bound", row), False), 0.0, solution[row]) for row in moving}
        self.length2 = squared_length(self._unknowns, right, multipliers)  # in sigma, with that of the violations
        # Without bounds or constraints, g.s is the squared length.
        slope = -less(0.0, gradient, self.shift) if multipliers else self.length2
        self.chi2 = problem.chi2 + (self.length2 - 2 * slope - sum(c * c for c in problem.violations))
        self.multipliers = [
            apply(np.divide, multipliers[row] + negated, error)
            for (row, negated), error in zip(constraints.items(), problem.constraint_errors, strict=True)
        ]

    @property
    def sure(self) -> Value:
        return every(self._checks)

    def _factorise(self, model: Model, stopped: list[int]) -> None:
        problem, moving = self._linear, self._moving
        matrix, constraints = problem.normal.block(moving), [("constraint", k) for k in range(len(problem.borders))]
        for constraint, border in zip(constraints, problem.borders, strict=True):
            for row, column in combinations_with_replacement([row for row in moving if row in border], 2):
                matrix.add(row, column, border[row] * border[column])
                if row == column:
                    matrix.add(row, constraint, border[row])
        for row in stopped:
            matrix.add(row, ("bound", row), 1.0)
        idle = (NO_EFFECT / model.sizes(0 * model.start[:, None])[:, 0]) ** 2
        added = {row: sum(border[row] * border[row] for border in problem.borders if row in border) for row in moving}
        floors: Vector = {row: LEAST_PIVOT * (problem.gross[row] + added[row]) + float(idle[row]) for row in moving}
        self._unknowns = matrix.eliminate(moving)
        self._checks += [pivot.value > floors[pivot.row] for pivot in self._unknowns]
        borders: list[Hashable] = [*constraints, *(("bound", row) for row in stopped)]
        self._ceilings = {row: LEAST_BORDER * matrix[row, row] for row in borders}  # these pivots are negative
        self._constraints = matrix.eliminate(constraints)
        self._checks += [pivot.value < self._ceilings[pivot.row] for pivot in self._constraints]
        self._bounds = matrix

    def _holding(self, stopped: list[int], right: Vector) -> tuple[Vector, Vector]:
        """Which bounds hold, and their forces. Each round changes those that the last one had wrong."""
        names: list[Hashable] = [("bound", row) for row in stopped]
        outward, slack = {}, {}
        for name, row in zip(names, stopped, strict=True):
            at_lower = self._x[row] <= self._lower[row] if self._lower[row] > -np.inf else False
            at_upper = self._x[row] >= self._upper[row] if self._upper[row] < np.inf else False
            outward[name] = where(at_upper, 1.0, 0.0) - where(at_lower, 1.0, 0.0)
            slack[name] = -RELEASING * apply(np.sqrt, self._linear.precision[row])

        def wanted(held: Vector, forces: Vector) -> Vector:
            shifts = {a: -less(right.get(a, 0.0), {b: self._bounds[a, b] for b in names}, forces) for a in names}
            kept = {name: held[name] & (forces.get(name, 0.0) * outward[name] >= slack[name]) for name in names}
            return {name: kept[name] | (_not(held[name]) & (shifts[name] * outward[name] > 0)) for name in names}

        held, forces, pivots = dict.fromkeys(names, False), dict[Hashable, Value](), []
        for _ in range(min(2 * len(names) - 1, BOUND_ROUNDS)):
            held = wanted(held, forces)
            pivots = self._bounds.block(names).eliminate(names, held)
            forces = backward(pivots, forward(pivots, {name: right.get(name, 0.0) for name in names}), {})
        self._checks += [_not(held[pivot.row]) | (pivot.value < self._ceilings[pivot.row]) for pivot in pivots]
        self._checks += [(new & held[name]) | _not(new | held[name]) for name, new in wanted(held, forces).items()]
        return held, forces

    def advanced(self, is_last: Value) -> list[Value]:
        """The unknowns after the step. It ends on the first bound in its way, unless it is the last, small one."""
        x, rooms = self._x, []
        limited = [row for row in self._moving if np.isfinite([self._lower[row], self._upper[row]]).any()]
        for row in limited:
            room = (where(self.shift[row] > 0, self._upper[row], self._lower[row]) - x[row]) / self.shift[row]
            rooms.append(where(room > 0, room, 1.0))
        fraction = where(is_last, 1.0, apply(np.minimum, 1.0, OVERSHOOT * _least(rooms))) if rooms else 1.0
        moved = [value + fraction * self.shift.get(row, 0.0) for row, value in enumerate(x)]
        for row in limited:
            moved[row] = np.minimum(np.maximum(moved[row], self._lower[row]), self._upper[row])
        return moved

    def error(self, row: int) -> Value:
        """It takes no account of bounds."""
        right = forward(self._unknowns + self._constraints, {row: 1.0})
        variance = unconstrained = squared_length(self._unknowns, right, {})
        self._checks.append(unconstrained * self._linear.precision[row] < 10 / LEAST_PIVOT)
        if self._constraints:
            variance = squared_length(self._unknowns, right, backward(self._constraints, right, {}))
            is_left = variance > SOMETHING_LEFT * unconstrained
            self._checks.append(is_left | (variance < NOTHING_LEFT * unconstrained))
            variance = where(is_left, variance, 0.0)
        return apply(np.sqrt, variance)


def _not(mask: Value) -> Value:
    return apply(np.invert, mask)


def _least(values: Sequence[Value]) -> Value:
    return reduce(lambda a, b: apply(np.minimum, a, b), values)
