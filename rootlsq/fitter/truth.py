"""The truth of simulated data: the parameters' `truth`, and values of eta that meet the constraints."""

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.errors import InputError, listing
from rootlsq.fitter.diagnosis import failure
from rootlsq.fitter.iteration import Solution, Status, solve
from rootlsq.model.integrals import refined
from rootlsq.model.model import Model


def nominal_truth(model: Model) -> tuple[Model, Floats, list[str]]:
    """The model with its integrals fit for the truth, x there, and what the user should know of it."""
    wanted = np.array(
        [
            model.parameters[name].truth if name in model.parameters else model.start[row]
            for row, name in enumerate(model.variables)
        ]
    )[:, None]
    model = refined(model, wanted)
    solution = _projected(model, wanted)
    if solution.status[0] != Status.CONVERGED:
        raise InputError(f"at the parameters' truth, {failure(model, model.expected(wanted), solution)}")
    moved = ~np.isclose(model.snapped(solution.x), wanted, rtol=1e-9, atol=1e-90)[:, 0]
    names = [name for name, row in zip(model.variables, moved, strict=True) if row and name in model.parameters]
    warning = f"the truth of {listing(names)} is moved to the nearest values that meet the constraints"
    return model, solution.x, [warning] * bool(names)


def consistent(model: Model, x: Floats) -> tuple[Floats, Mask]:
    """Each column of x moved onto the constraints, and where that succeeded."""
    if not model.conditions:
        return x, np.ones(x.shape[1], bool)
    solution = _projected(model, x)
    return solution.x, solution.status == Status.CONVERGED


def _projected(model: Model, x: Floats) -> Solution:
    """Fit the data expected at x: by eta alone, and where that is not enough by the parameters too."""
    y = model.expected(x)
    is_parameter = np.arange(model.unknowns) < len(model.free)
    solution = solve(model, y, x, frozen=is_parameter, with_errors=False)
    if (left := solution.status != Status.CONVERGED).any():
        again = solve(model, y[:, left], x[:, left], with_errors=False)
        solution.x[:, left], solution.status[left] = again.x, again.status
    return solution
