"""How strongly the data reject the hypothesis that some quantities have given values."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from rootlsq.arrays import Floats
from rootlsq.errors import ConvergenceError, InputError, listing
from rootlsq.results.significance import Significance
from rootlsq.studies.intervals.freedom import enters_squared, held_at_a_tip, lost_directions
from rootlsq.studies.intervals.landscape import Landscape
from rootlsq.studies.intervals.line import Line
from rootlsq.studies.intervals.profile import Profile
from rootlsq.studies.intervals.scans import few_events
from rootlsq.studies.intervals.trials import counted, hypotheses_at
from rootlsq.studies.parallel import Run
from rootlsq.studies.solutions.minima import EQUAL

ELSEWHERE = 16  # further starts of a toy's free fit, where a signal may turn up in any place
NO_EVENTS = 1e-13  # of the free fit's expected count: what rounding leaves of none


@np.errstate(all="ignore")
def tested(landscape: Landscape, held: Mapping[str, float], toys: int, seed: int, run: Run) -> Significance:
    profile = Profile(landscape, list(held))
    lines = [_line_to(landscape, name, value) for name, value in held.items()]
    targets = np.array([line.reachable(np.array([value])) for line, value in zip(lines, held.values(), strict=True)])
    deltas, x = _held_fit(profile, targets)
    at_limit = [value in line.bounds and not line.period for line, value in zip(lines, held.values(), strict=True)]
    lost, idle = lost_directions(profile, x, targets)
    definitions_at_limit = [
        row for row, name in enumerate(held) if at_limit[row] and name not in profile.model.parameters
    ]
    ndf = len(held) + lost + sum(held_at_a_tip(profile, x, row) for row in definitions_at_limit)
    delta, warnings = max(0.0, float(deltas[0])), profile.remarks()
    if names := listing(_ruled_out(profile, x)):
        delta = math.inf
        warnings.append(f"the hypothesis expects no events in {names}, where some are seen; is a background missing?")
    if toys:
        more = [landscape.scattered(ELSEWHERE, 2)] if lost else []
        counts = counted(profile, hypotheses_at(profile, targets, deltas, x, *more), toys, seed, run)
        failed, extreme = toys - int(counts.fitted[0]), int(counts.extreme[0])
        if failed == toys:
            raise ConvergenceError(f"no toy could be fitted with {listing(held)} held")
        log_p = math.log(max(extreme, 1) / (toys - failed))
        # Counted in toys, a signal that cannot be negative has its one tail alone.
        tails = 1 if len(held) == 1 and (at_limit[0] or enters_squared(profile, x, targets)) else 2
        warnings += [f"{failed:,} toys failed and are left out"] * bool(failed)
        warnings += ["no toy is as extreme as the data, so this is only a bound; take more toys"] * (not extreme)
    else:
        failed, extreme, log_p, tails = 0, 0, _log_probability(delta, ndf), 2
        warnings += few_events(profile, "-n for a p-value from toys") * math.isfinite(delta)
    sigma = math.sqrt(delta) if ndf == 1 and not toys else max(0.0, -float(special.ndtri_exp(log_p - math.log(tails))))
    return Significance(
        title=profile.model.title,
        variant="",
        statistic=landscape.statistic.name,
        held=dict(held),
        best=dict(zip(held, profile.best.tolist(), strict=True)),
        idle=idle,
        delta_chi2=delta,
        ndf=ndf,
        p_value=math.exp(log_p),
        sigma=sigma,
        tails=tails,
        toys=toys,
        extreme=extreme,
        failed=failed,
        seed=seed,
        warnings=tuple(warnings),
    )


def _held_fit(profile: Profile, targets: Floats) -> tuple[Floats, Floats]:
    """The hypothesis may lie far from every branch, so it gets a search of its own."""
    starts = profile.landscape.minima.starts * (not profile.pinned.frozen.all())
    deltas, x = profile.on_all_branches(
        targets, *(np.hsplit(profile.landscape.scattered(starts, 1), starts) if starts else ())
    )
    if np.isnan(deltas[0]):
        raise ConvergenceError(f"the fit did not converge with {listing(profile.names)} held; can it have such values?")
    if deltas[0] < -EQUAL:
        raise ConvergenceError("the fit is better with these values held than free, so it needs more --starts")
    return deltas, x


def _line_to(landscape: Landscape, name: str, value: float) -> Line:
    line = Line(Profile(landscape, [name], above=EQUAL))
    line.seek_limit(1 if value > line.best else -1)
    if not (line.period or line.bounds[0] <= value <= line.bounds[1]):
        raise InputError(f"'{name}' cannot be {value:g}: it lies between {line.bounds[0]:g} and {line.bounds[1]:g}")
    return line


def _log_probability(delta: float, ndf: int) -> float:
    """Far out the probability underflows, and the leading terms of its series serve."""
    if math.isinf(delta):
        return -math.inf
    if (probability := float(special.chdtrc(ndf, delta))) > 1e-290:
        return math.log(probability)
    half, x = ndf / 2, delta / 2
    return -x + (half - 1) * math.log(x) - math.lgamma(half) + math.log1p((half - 1) / x)


def _ruled_out(profile: Profile, x: Floats) -> list[str]:
    model = profile.model
    means, counts = model.expected(x)[model.counted, 0], model.measured[model.counted]
    return [
        model.observables[row]
        for row in model.counted[(counts > 0) & (means < NO_EVENTS * model.expected(profile.x)[model.counted, 0])]
    ]
