"""The fit of the measured data, and the linear problem at its minimum."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from rootlsq.arrays import Floats, Ints, Mask, Sparse
from rootlsq.errors import ConvergenceError
from rootlsq.fitter import diagnosis
from rootlsq.fitter.iteration import Solution, Status, solve
from rootlsq.fitter.linearisation import Linearisation
from rootlsq.fitter.uncertainty import SparseUncertainty, Uncertainty
from rootlsq.model import linalg
from rootlsq.model.covariance import Point
from rootlsq.model.integrals import accurate, refined
from rootlsq.model.model import Model
from rootlsq.model.operators import Operator
from rootlsq.model.periods import turned_towards

# A fit whose chi2 is still this large for each observable, after so many iterations, is wandering.
LOST, WANDERING = 100, 15
MOST_RESTARTS = 30  # with finer integrals, or from below a saddle
# In sigma, the step beside a minimum and the distance to a lower one that shows a saddle; and the fall of chi2.
NUDGE, AWAY, LOWER = 0.05, 0.5, 0.01


def p_value(chi2: Floats, ndf: Ints) -> Floats:
    return np.where(ndf > 0, special.chdtrc(np.maximum(ndf, 1), chi2), np.nan)


@np.errstate(all="ignore")
def minimise(model: Model, start: Floats | None = None) -> "Minimum":
    """The converged fit, with integrals fine enough for it, or an error that says why there is none."""
    y, start = model.measured[:, None], model.start[:, None] if start is None else start
    model, _ = refined(model, start)  # the fit may well leave a start at which an integral cannot be done
    for _ in range(MOST_RESTARTS):
        solution = _solved(model, y, start)
        solution = replace(solution, x=turned_towards(solution.x, model.start[:, None], model.periods))
        minimum = Minimum.of(model, solution) if solution.status[0] == Status.CONVERGED else None
        if minimum is None or not minimum.is_determined():
            solution.status[0] = solution.status[0] or Status.UNDETERMINED
            accurate(model, solution.x)
            raise diagnosis.failure(model, y, solution)
        if (finer := accurate(model, solution.x)) is not model:
            model, start = finer, solution.x
        elif (lower := _way_down(minimum)) is None:
            return minimum
        else:
            start = lower
    raise ConvergenceError("the fit did not converge: it keeps returning to a saddle point. Try other start values.")


def _solved(model: Model, y: Floats, start: Floats) -> Solution:
    """Sources that are taken at a far start have the wrong shapes, and pulled by hundreds of sigma they lead astray.

    That takes data which are far more precise than the sources. The fit without them then gives a better start.
    """
    moving = np.array([model.graph.value(cause) is None for cause in model.causes])
    parts = [term.parted(np.zeros(len(y), bool), moving) for term in model.systematics]
    if any(rest for _, rest in parts) and model.max_iterations > WANDERING:
        early = solve(model, y, start, patience=WANDERING)
        if early.status[0] == Status.CONVERGED:
            return early
        if early.chi2[0] > LOST * len(y):
            plain = model.varied(systematics=tuple(constant for constant, _ in parts if constant))
            rough = solve(plain, y, start, tolerance=0.1, with_errors=False, patience=10 * WANDERING)
            if rough.chi2[0] < early.chi2[0] and (again := solve(model, y, rough.x)).status[0] == Status.CONVERGED:
                return replace(again, iterations=early.iterations + rough.iterations + again.iterations)
    return solve(model, y, start)


def _way_down(minimum: "Minimum") -> Floats | None:
    """A lower point, if this is a saddle. From a symmetric start no step leaves one, but from beside it all do."""
    model, nudged = minimum.model, minimum.x.copy()
    direction = np.random.default_rng(0).standard_normal(minimum.root.shape[:1])
    length = float(np.linalg.norm(direction)) * np.sqrt(model.unknowns / max(len(direction), 1))
    nudged[: model.unknowns, 0] += NUDGE * direction / max(length, 1) @ minimum.root
    beside = solve(model, model.measured[:, None], nudged, guess=nudged, tolerance=1e-3, with_errors=False)
    lower = beside.status[0] == Status.CONVERGED and beside.chi2[0] < minimum.chi2 - LOWER
    moved = linalg.apply(minimum.here.jacobian, (beside.x - minimum.x)[: model.unknowns])
    # An asymmetric error that follows its side can leave a slight fall close by, which is no saddle.
    return beside.x if lower and np.linalg.norm(moved) > AWAY else None


@dataclass(frozen=True)
class Minimum:
    """The linear problem at a solution, from which errors propagate."""

    model: Model
    iterations: int
    here: Linearisation
    point: Point
    sides: Floats
    x: Floats
    uncertainty: Uncertainty | SparseUncertainty
    repeated: list[str]
    multipliers: Floats
    flat: Mask  # the unknowns that J all but misses. If there are any, all errors are from the full curvature.

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, model: Model, solution: Solution) -> "Minimum":
        """Of a converged batch of one."""
        x, sides = solution.x, solution.sides
        here = Linearisation(model, model.measured[:, None], x, lambda _: sides)
        here.curve(solution.curved, solution.multipliers)
        system, flat = here.for_errors(np.ones(1, bool))
        uncertainty = system.uncertainty()
        repeated = [name for name, flag in zip(model.conditions, uncertainty.repeated, strict=True) if flag]
        iterations, multipliers = int(solution.iterations[0]), here.newton.multipliers / system.constraint_errors
        return cls(model, iterations, here, model.point(x), sides, x, uncertainty, repeated, multipliers, flat[:, 0])

    @property
    def chi2(self) -> float:
        return float(self.here.system.chi2[0])

    @property
    def root(self) -> Floats | Operator:
        """The covariance of the unknowns is root.T @ root. It need not be square."""
        return self.uncertainty.root

    @property
    def errors(self) -> Floats:
        """Of the unknowns."""
        return self.uncertainty.errors

    @cached_property
    def jacobian(self) -> Sparse:
        """Of the expected values."""
        return self.model.expected.jacobian(self.x)

    @cached_property
    def fitted_variances(self) -> Floats:
        return self.uncertainty.variances(self.jacobian)

    @property
    def ndf(self) -> int:
        model = self.model
        return model.independent - model.unknowns + len(model.conditions) - len(self.repeated)

    def is_determined(self) -> bool:
        """Curvature may stand in for a rank that J loses here, but not for one that it never has."""
        if self.flat.any():
            return not diagnosis.undetermined_beside(self.model, self.x, self.sides)
        return not diagnosis.without_effect(self.model, self.x).any()

    def propagate(self, names: list[str]) -> tuple[Floats, Floats]:
        """The values of quantities, and rows whose products are their covariances."""
        model = self.model
        function = model.function([model.quantity(name) for name in names])
        jacobian = function.expand(self.x)[:, :-1, 0]
        rows = jacobian @ self.root.T
        # What a constraint holds exactly keeps only rounding.
        bound = abs(jacobian) @ self.errors
        rows[np.linalg.norm(rows, axis=1) < 1e-12 * bound] = 0
        return function(model.snapped(self.x))[:, 0], rows

    def gain(self, rows: Floats | Operator) -> Floats:
        """How the quantities that `propagate` gave these rows for follow y, in each way that y can fluctuate."""
        if self.model.is_sparse:  # the rows are already moves of the whitened predictions
            whitened = np.asarray(rows).T
        else:
            whitened = self.here.jacobian[..., 0] @ (np.asarray(rows) @ self.root).T
        return self.here.weights.weighted(whitened[..., None])[..., 0].T

    def sensitivity(self, names: list[str]) -> Floats:
        """The whole derivatives of quantities by y: their gain, and what passes through V's exact relations."""
        model, exact = self.model, self.model.exact
        gain = self.gain(self.propagate(names)[1])
        if not len(exact.rows):
            return gain
        slopes = model.function([model.quantity(name) for name in names]).expand(self.x)[:, :-1, 0]
        follows = self.uncertainty.by_constraints(slopes) / self.here.linear.constraint_errors[:, 0]
        position = {name: index for index, name in enumerate(model.conditions)}
        return np.asarray(gain + follows[:, [position[model.variables[row]] for row in exact.rows]] @ exact.relations)
