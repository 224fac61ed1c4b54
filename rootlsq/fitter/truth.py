"""The truth of simulated data: the parameters' `truth`, and values of eta that meet the constraints."""

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.errors import InputError, listing
from rootlsq.fitter.diagnosis import failure
from rootlsq.fitter.iteration import Solution, Status, solve
from rootlsq.model.integrals import accurate
from rootlsq.model.model import AS_ZERO, Model


def nominal_truth(model: Model) -> tuple[Model, Floats, list[str]]:
    """The model with its integrals fit for the truth, x there, and what the user should know of it."""
    wanted = np.array(
        [
            model.parameters[name].truth if name in model.parameters else model.start[row]
            for row, name in enumerate(model.variables)
        ]
    )[:, None]
    model = accurate(model, wanted)
    solution = _projected(model, wanted)
    if solution.status[0] != Status.CONVERGED:
        raise InputError(f"at the parameters' truth, {failure(model, model.expected(wanted), solution)}")
    moved = ~np.isclose(model.snapped(solution.x), wanted, rtol=1e-9, atol=AS_ZERO)[:, 0]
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
    """Fit the data expected at x, moving no more than it takes.

    That is eta alone; else also the parameters that have no truth or spread of their own; else all.
    """
    y, rows = model.expected(x), range(model.unknowns)
    parameters = [model.parameters.get(model.variables[row]) for row in rows]
    chosen = [p is not None and (p.spread > 0 or p.has_truth) for p in parameters]
    solution = solve(model, y, x, frozen=np.array([p is not None for p in parameters], bool), with_errors=False)
    for frozen in (np.array(chosen), None) if any(chosen) else (None,):
        if (left := solution.status != Status.CONVERGED).any():
            again = solve(model, y[:, left], x[:, left], frozen=frozen, with_errors=False)
            solution.x[:, left], solution.status[left] = again.x, again.status
    return solution
