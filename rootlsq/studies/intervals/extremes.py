"""How far a definition can go: to where the parameters' bounds stop it, or to a limit of its own, as a root's is 0."""

import math

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.fitter.minimum import Minimum
from rootlsq.formula.vector_function import VectorFunction
from rootlsq.studies.intervals.profile import Profile

# How many sigma the unknowns may go. The first keeps clear of the pole that a measured denominator has further out.
BOXES = (4, 1e4)
FAR = 1e4  # errors: a definition that can go further has no limit
ZERO = 1e-4  # errors: a limit this near a round number is that number, as a cone's tip is found no better
# At its limit a definition has no slope, or an endless one. The fit is then taken this many errors inside.
INSIDE = np.array([0, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2])
WALL = 9  # a rise of the delta just beyond a limit, over that just before it, which shows that it is one
MOST_MOVED = 300  # unknowns of the definition and the constraints; SciPy's solver for them is dense


@np.errstate(all="ignore")
def extreme(profile: Profile, direction: int) -> tuple[float, float] | None:
    """The limit of a profile's one quantity on that side, and the nearest value at which a fit can be had."""
    minimum, best, error = profile.landscape.lowest, float(profile.best[0]), float(profile.errors[0])
    for box in BOXES:
        if not -ZERO < (distance := _furthest(profile, minimum, direction, box)) < FAR:
            continue
        limit = best + direction * error * distance
        if abs((rounded := round(limit, -math.floor(math.log10(error)))) - limit) < ZERO * error:
            limit = rounded + 0.0
        targets = limit - direction * error * np.append(INSIDE, -INSIDE[-1])
        *inside, beyond = profile.on_all_branches(targets[None])[0]
        if len(reached := np.flatnonzero(np.isfinite(inside))):
            nearest = inside[reached[0]]
            if not beyond < nearest + WALL * (1 + np.nan_to_num(abs(nearest - inside[-1]))):
                return limit, float(targets[reached[0]])
    return None


def _furthest(profile: Profile, minimum: Minimum, direction: int, box: float) -> float:
    """How many errors the quantity can move, under the constraints; NaN if only the box stops it."""
    from scipy.optimize import minimize

    model, best, error = profile.model, float(profile.best[0]), float(profile.errors[0])
    rows = model.unknowns_in([model.quantity(profile.names[0]), *model.conditions.values()])
    if len(rows) > MOST_MOVED:
        return math.nan
    scales = np.where(minimum.errors[rows] > 0, minimum.errors[rows], model.sizes(profile.x)[rows, 0])
    lower, upper = ((bound[rows, 0] - profile.x[rows, 0]) / scales for bound in model.bounds)

    def expanded(steps: Floats, function: VectorFunction, units: Floats) -> tuple[Floats, Floats]:
        x = profile.x.copy()
        x[rows, 0] += scales * steps
        x[: model.unknowns] = np.clip(x[: model.unknowns], *model.bounds)
        table = function.expand(x)[..., 0] / units
        return table[:, -1], np.clip(np.nan_to_num(table[:, rows] * scales), -FAR, FAR)

    def objective(steps: Floats) -> tuple[float, Floats]:
        value, slopes = expanded(steps, profile.quantities, np.array(-direction * error))
        return float(np.nan_to_num(value[0] + direction * best / error, nan=FAR)), slopes[0]

    kept, units = [name not in minimum.repeated for name in model.conditions], minimum.here.system.constraint_errors
    constraints = {
        "type": "eq",
        "fun": lambda steps: expanded(steps, model.constraints, units)[0][kept],
        "jac": lambda steps: expanded(steps, model.constraints, units)[1][kept],
    }

    def least(start: Floats, box: float) -> tuple[float, Floats]:
        bounds = np.clip([lower, upper], -box, box)
        method, held = ("SLSQP", [constraints]) if any(kept) else ("L-BFGS-B", [])
        found = minimize(
            objective, np.clip(start, *bounds), (), method, True, bounds=bounds.T, constraints=held, tol=1e-14
        )
        return float(found.fun), found.x

    # It starts a little on the way, as the best fit itself may have no slope to follow.
    branch = profile.branches[0]
    value, steps = least(branch.slopes[rows, 0] / scales * direction * error / 10, box)
    return math.nan if least(steps, 1.25 * box)[0] < value - ZERO else -value
