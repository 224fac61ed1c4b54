"""The fit of the measured data, and the linear problem at its minimum."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.errors import ConvergenceError
from rootlsq.fitter import diagnosis
from rootlsq.fitter.iteration import Solution, Status, solve
from rootlsq.fitter.linearisation import Linearisation
from rootlsq.model import linalg
from rootlsq.model.covariance import Point
from rootlsq.model.integrals import accurate, refined
from rootlsq.model.model import Model
from rootlsq.model.periods import turned_towards


def p_value(chi2: Floats, ndf: Ints) -> Floats:
    return np.where(ndf > 0, special.chdtrc(np.maximum(ndf, 1), chi2), np.nan)


@np.errstate(all="ignore")
def minimise(model: Model, start: Floats | None = None) -> "Minimum":
    """The converged fit, with integrals fine enough for it, or an error that says why there is none."""
    y, start = model.measured[:, None], model.start[:, None] if start is None else start
    model, _ = refined(model, start)  # the fit may well leave a start at which an integral cannot be done
    for _ in range(30):
        solution = solve(model, y, start)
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


def _way_down(minimum: "Minimum") -> Floats | None:
    """A lower point, if this is a saddle. From a symmetric start no step leaves one, but from beside it all do."""
    model, nudged = minimum.model, minimum.x.copy()
    direction = np.random.default_rng(0).standard_normal(model.unknowns)
    nudged[: model.unknowns, 0] += 0.05 * direction / max(float(np.linalg.norm(direction)), 1) @ minimum.root
    beside = solve(model, model.measured[:, None], nudged, guess=nudged, tolerance=1e-3, with_errors=False)
    lower = beside.status[0] == Status.CONVERGED and beside.chi2[0] < minimum.chi2 - 0.01
    moved = linalg.apply(minimum.here.whitened[:, :-1], (beside.x - minimum.x)[: model.unknowns])
    # An asymmetric error that follows its side can leave a slight fall close by, which is no saddle.
    return beside.x if lower and np.linalg.norm(moved) > 0.5 else None


@dataclass(frozen=True)
class Minimum:
    """The linear problem at a solution, from which errors propagate."""

    model: Model
    iterations: int
    here: Linearisation
    point: Point
    sides: Floats
    x: Floats
    root: Floats  # the covariance of the unknowns is root.T @ root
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
        root, repeats, _ = system.covariance_root()
        repeated = [name for name, flag in zip(model.conditions, repeats[:, 0], strict=True) if flag]
        iterations, multipliers = int(solution.iterations[0]), here.newton.multipliers / system.constraint_errors
        return cls(model, iterations, here, model.point(x), sides, x, root[..., 0], repeated, multipliers, flat[:, 0])

    @property
    def chi2(self) -> float:
        return float(self.here.system.chi2[0])

    @property
    def errors(self) -> Floats:
        """Of the unknowns."""
        return np.asarray(np.linalg.norm(self.root, axis=0))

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
        bound = abs(jacobian) @ np.linalg.norm(self.root, axis=0)
        rows[np.linalg.norm(rows, axis=1) < 1e-12 * bound] = 0
        return function(model.snapped(self.x))[:, 0], rows

    def gain(self, rows: Floats) -> Floats:
        """The derivatives by y of the quantities that `propagate` gave these rows for."""
        whitened = self.here.whitened[:, :-1, 0] @ (rows @ self.root).T
        return self.here.weights.weighted(whitened[..., None])[..., 0].T
