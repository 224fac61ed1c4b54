"""The fit of the measured data, and the linear problem at its minimum."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rootlsq.arrays import Floats, Ints
from rootlsq.errors import listing
from rootlsq.fitter import diagnosis
from rootlsq.fitter.iteration import Solution, Status, solve
from rootlsq.fitter.linearisation import Linearisation
from rootlsq.model.covariance import Point
from rootlsq.model.integrals import refined
from rootlsq.model.model import Model
from rootlsq.model.own_errors import LEAST_VARIANCE


def p_value(chi2: Floats, ndf: Ints) -> Floats:
    return np.where(ndf > 0, special.chdtrc(np.maximum(ndf, 1), chi2), np.nan)


@np.errstate(all="ignore")
def minimise(model: Model, start: Floats | None = None) -> "Minimum":
    """The converged fit, with integrals fine enough for it, or an error that says why there is none."""
    y, start = model.measured[:, None], model.start[:, None] if start is None else start
    model = refined(model, start, final=False)
    while True:
        solution = solve(model, y, start)
        if solution.status[0] == Status.CONVERGED and diagnosis.without_effect(model, solution.x).any():
            solution.status[0] = Status.UNDETERMINED
        if solution.status[0] != Status.CONVERGED:
            refined(model, solution.x)
            raise diagnosis.failure(model, y, solution)
        if (finer := refined(model, solution.x)) is model:
            return Minimum.of(model, solution)
        model, start = finer, solution.x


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

    def gain(self, rows: Floats) -> Floats:
        """The derivatives by y of the quantities that `propagate` gave these rows for."""
        size, whitened = len(self.model.measured), rows @ self.root @ self.here.whitened[:, :-1, 0].T
        units = (np.eye(size, min(500, size - first), -first)[..., None] for first in range(0, size, 500))
        return np.hstack([whitened @ self.here.weights.whiten(unit)[..., 0] for unit in units])


def health(minimum: Minimum) -> list[str]:
    """What makes a converged fit less than it seems."""
    model, own = minimum.model, minimum.model.own_errors
    classes = own.classes(own.variances(minimum.point, minimum.sides))[:, 0]
    empty = own.poisson & (classes < 2 * LEAST_VARIANCE)
    warnings = []
    if names := listing(model.variables[i] for i in np.flatnonzero(model.at_bound(minimum.x))):
        warnings.append(f"{names} is at its bound, so the errors are not to be trusted; scan it")
    if names := listing(minimum.repeated):
        warnings.append(f"the constraint {names} repeats others or always holds, and does not count in ndf")
    if names := listing(model.observables[i] for i in np.flatnonzero(empty)):
        warnings.append(
            f"the fit expects no events in {names} (beyond those that it contains), or a negative number. "
            "Errors that rest on that Poisson variance are not to be trusted; scan with V renewed"
        )
    return warnings
