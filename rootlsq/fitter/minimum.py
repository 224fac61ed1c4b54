"""The fit of the measured data, and the linear problem at its minimum."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rootlsq.arrays import Floats, Ints
from rootlsq.errors import ConvergenceError, listing
from rootlsq.fitter import diagnosis
from rootlsq.fitter.iteration import Solution, Status, solve
from rootlsq.fitter.linearisation import Linearisation
from rootlsq.model import linalg
from rootlsq.model.covariance import Point
from rootlsq.model.integrals import accurate, refined
from rootlsq.model.model import Model
from rootlsq.model.own_errors import LEAST_VARIANCE


def p_value(chi2: Floats, ndf: Ints) -> Floats:
    return np.where(ndf > 0, special.chdtrc(np.maximum(ndf, 1), chi2), np.nan)


@np.errstate(all="ignore")
def minimise(model: Model, start: Floats | None = None) -> "Minimum":
    """The converged fit, with integrals fine enough for it, or an error that says why there is none."""
    y, start = model.measured[:, None], model.start[:, None] if start is None else start
    model, _ = refined(model, start)  # the fit may well leave a start at which an integral cannot be done
    for _ in range(30):
        solution = solve(model, y, start)
        idle = diagnosis.without_effect(model, solution.x) & (solution.curvature[:, 0] == 0)
        if solution.status[0] == Status.CONVERGED and idle.any():
            solution.status[0] = Status.UNDETERMINED
        if solution.status[0] != Status.CONVERGED:
            accurate(model, solution.x)
            raise diagnosis.failure(model, y, solution)
        if (finer := accurate(model, solution.x)) is not model:
            model, start = finer, solution.x
        elif (lower := _way_down(minimum := Minimum.of(model, solution))) is None:
            return minimum
        else:
            start = lower
    raise ConvergenceError("the fit did not converge: it keeps returning to a saddle point. Try other start values.")


def _way_down(minimum: "Minimum") -> Floats | None:
    """A lower point, if this is a saddle. From a symmetric start no step leaves one, but from beside it all do."""
    model, nudged = minimum.model, minimum.x.copy()
    direction = np.random.default_rng(0).standard_normal(model.unknowns)
    nudged[: model.unknowns, 0] += 0.05 * direction / max(float(np.linalg.norm(direction)), 1) @ minimum.root
    beside = solve(model, model.measured[:, None], nudged, held=minimum.x, tolerance=1e-3, with_errors=False)
    lower = beside.status[0] == Status.CONVERGED and beside.chi2[0] < minimum.here.system.chi2[0] - 0.01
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

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, model: Model, solution: Solution) -> "Minimum":
        here = Linearisation(model, model.measured[:, None], solution.x, lambda _: solution.sides)
        here.stiffen(solution.curvature)
        root, repeats, _ = here.system.covariance_root()
        repeated = [name for name, flag in zip(model.conditions, repeats[:, 0], strict=True) if flag]
        return cls(
            model,
            int(solution.iterations[0]),
            here,
            model.point(solution.x),
            solution.sides,
            solution.x,
            root[..., 0],
            repeated,
        )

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

    def expecting_under(self, count: float) -> list[str]:
        """The Poisson yields that expect fewer events than this, beyond those that they contain."""
        own = self.model.own_errors
        classes = own.classes(own.variances(self.point, self.sides))[:, 0]
        return [self.model.observables[i] for i in np.flatnonzero(own.poisson & (classes < count))]

    def gain(self, rows: Floats) -> Floats:
        """The derivatives by y of the quantities that `propagate` gave these rows for."""
        size, whitened = len(self.model.measured), rows @ self.root @ self.here.whitened[:, :-1, 0].T
        units = (np.eye(size, min(500, size - first), -first)[..., None] for first in range(0, size, 500))
        return np.hstack([whitened @ self.here.weights.whiten(unit)[..., 0] for unit in units])


def health(minimum: Minimum) -> list[str]:
    """What makes a converged fit less than it seems."""
    model, warnings = minimum.model, []
    if names := listing(model.variables[i] for i in np.flatnonzero(minimum.here.curvature)):
        warnings.append(
            f"no prediction changes with {names} to first order, so the error comes from the curvature of chi2 "
            "and is not to be trusted; scan it"
        )
    if names := listing(model.variables[i] for i in np.flatnonzero(model.at_bound(minimum.x))):
        warnings.append(f"{names} is at its bound, so the errors are not to be trusted; scan it")
    if names := listing(minimum.repeated):
        warnings.append(f"the constraint {names} repeats others or always holds, and does not count in ndf")
    if names := listing(minimum.expecting_under(2 * LEAST_VARIANCE)):
        warnings.append(
            f"the fit expects no events in {names} (beyond those that it contains), or a negative number. "
            "Errors that rest on that Poisson variance are not to be trusted; scan it"
        )
    return warnings
