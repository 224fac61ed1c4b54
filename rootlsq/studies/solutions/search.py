"""The search for other minima, from seeded batches of starts. It can miss one."""

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.fitter.batches import joined, taken
from rootlsq.fitter.iteration import Status, solve
from rootlsq.fitter.minimum import Minimum
from rootlsq.model.integrals import refined
from rootlsq.model.periods import periods_of
from rootlsq.studies.solutions.minima import FOLLOWED, Minima
from rootlsq.studies.solutions.starts import around, mirrored, usual_starts

ROUNDS = 3  # a round that finds a new solution is followed by one around it
PATIENCE, HOPEFUL = 30, 20  # after so many iterations a start is given up, unless it is this near the lowest chi2
ROUGHLY = 1e-3  # sigma: the tolerance of the search's own fits


@np.errstate(all="ignore")
def search(minimum: Minimum, starts: int | None = None) -> Minima:
    """`starts` is the size of each round; by default it suits the problem."""
    model = minimum.model
    starts = usual_starts(model) if starts is None else starts * bool(model.unknowns)
    minima = Minima(minimum, periods_of(model, noticed=bool(starts)), starts, [minimum])
    random, new = np.random.default_rng(0), [minimum]
    for _ in range(ROUNDS * bool(starts)):
        mirrors = mirrored(new, minimum.x)[:, : starts // 4]
        drawn = around(new, starts - mirrors.shape[1], minima.periods, random, signs=True)
        if not (new := _explore(minima, np.hstack([mirrors, drawn]))):
            break
    return minima


def _explore(minima: Minima, starts: Floats) -> list[Minimum]:
    """Fit from these starts, and give the solutions that are new."""
    model, lowest = minima.started.model, minima.lowest.chi2
    y = model.measured[:, None]
    rough = solve(model, y, starts, tolerance=ROUGHLY, with_errors=False, patience=PATIENCE)
    hopeful = (rough.status == Status.ITERATION_LIMIT) & (rough.chi2 < lowest + HOPEFUL)
    if (x := minima.unseen(taken(rough, hopeful))).size:
        rough = joined([rough, solve(model, y, x, tolerance=ROUGHLY, with_errors=False, patience=2 * PATIENCE)])
    rough = taken(rough, rough.status == Status.CONVERGED)
    if not (x := minima.unseen(taken(rough, rough.chi2 < rough.chi2.min(initial=lowest) + FOLLOWED))).size:
        return []
    # An integral that was fine enough for the first minimum may make a false one elsewhere.
    model, failing = refined(model, x)
    fine = solve(model, y, x, guess=x, patience=2 * PATIENCE)
    ended = ~failing.any(axis=0) & np.isin(fine.status, (Status.CONVERGED, Status.UNDETERMINED))
    return minima.take_in(model, taken(fine, ended))
