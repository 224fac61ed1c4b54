"""How far a definition can go: to where the parameters' bounds stop it, or to a limit of its own, as a root's is 0."""

import math

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.formula.vector_function import VectorFunction
from rootlsq.studies.intervals.profile import Profile

FAR = 1e4  # errors: a definition that can go further has no limit
ZERO = 1e-4  # errors: a limit this near a round number is that number, as a cone's tip is found no better
# At its limit a definition has no slope, or an endless one. The fit is then taken this many errors inside.
INSIDE = np.array([0, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2])
MOST_UNKNOWNS = 300  # for the dense solver


@np.errstate(all="ignore")
def extreme(profile: Profile, direction: int) -> tuple[float, float] | None:
    """The limit of a profile's one quantity on that side, and the nearest value at which a fit can be had."""
    from scipy.optimize import minimize

    model, best, error = profile.model, float(profile.best[0]), float(profile.errors[0])
    rows = model.unknowns_in([model.quantity(profile.names[0]), *model.conditions.values()])
    if len(rows) > MOST_UNKNOWNS:
        return None
    minimum = profile.landscape.minimum(0)
    centre, sizes = profile.x[rows, 0], model.sizes(profile.x)[rows, 0]
    scales = np.fmin(np.where(minimum.errors[rows] > 0, minimum.errors[rows], np.inf), sizes)

    def expanded(steps: Floats, function: VectorFunction, units: Floats) -> tuple[Floats, Floats]:
        x = profile.x.copy()
        x[rows, 0] += scales * steps
        table = function.expand(x)[..., 0] / units
        return table[:, -1], np.nan_to_num(table[:, rows] * scales)

    def objective(steps: Floats) -> tuple[float, Floats]:
        value, slopes = expanded(steps, profile.quantities, np.array(-direction * error))
        return float(np.nan_to_num(value[0] + direction * best / error, nan=FAR)), slopes[0]

    kept = [name not in minimum.repeated for name in model.conditions]
    units = minimum.here.system.constraint_errors
    constraints = {
        "type": "eq",
        "fun": lambda steps: expanded(steps, model.constraints, units)[0][kept],
        "jac": lambda steps: expanded(steps, model.constraints, units)[1][kept],
    }
    bounds = np.column_stack([np.clip((bound[rows, 0] - centre) / scales, -FAR, FAR) for bound in model.bounds])
    found = minimize(
        objective,
        np.zeros(len(rows)),
        jac=True,
        method="SLSQP" if any(kept) else "L-BFGS-B",
        bounds=bounds,
        constraints=[constraints] * any(kept),
        tol=1e-14,
        options={"maxiter": 200},
    )
    limit = best - direction * error * float(found.fun)
    if not math.isfinite(limit) or (abs(found.x) >= FAR).any():
        return None
    if abs((rounded := round(limit, -math.floor(math.log10(error)))) - limit) < ZERO * error:
        limit = rounded + 0.0
    targets = limit - direction * error * INSIDE
    reached = np.isfinite(profile.on_all_branches(targets[None])[0])
    return (limit, float(targets[reached][0])) if reached.any() else None
