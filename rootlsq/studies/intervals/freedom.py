"""The degrees of freedom that a hypothesis takes beyond the quantities that it holds."""

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.fitter.linearisation import Linearisation
from rootlsq.studies.intervals.profile import Profile

# A definition is pinned only nearly, so an unknown that keeps less than this of its precision has lost its effect.
FADED = 1e-5
TIP = 0.03  # sigma around a definition's limit, within which its slope turns only at the tip of a cone


def lost_directions(profile: Profile, x: Floats, targets: Floats) -> tuple[int, tuple[str, ...]]:
    """How many directions of the free parameters lose all effect under the hypothesis, and those that take part."""
    pinned, model = profile.pinned, profile.pinned.model
    loose, exactly = ~pinned.frozen, bool(pinned.frozen.sum() == len(targets))
    # Beside the fit, as two solutions may happen to merge at it, or another amplitude to vanish.
    x = pinned.placed(model.near(pinned.placed(x, targets))[: pinned.size] if exactly else x, targets)
    x[: model.unknowns] = np.clip(x[: model.unknowns], *model.bounds)
    system = Linearisation(model, model.measured[:, None], x, lambda _: model.own_errors.midway).linear
    faded = system.idle[:, 0] & loose
    if not exactly:
        before = profile.landscape.lowest.here.linear.precision[:, 0]
        faded |= loose & (system.precision[:, 0] < FADED * before)
        loose &= ~(faded & _pinned_through(profile, x))
        faded &= loose
    flat, moving = system.inseparable(loose & ~faded)
    rows = [*np.flatnonzero(faded), *moving]
    return int(faded.sum()) + flat, tuple(model.variables[row] for row in sorted(rows))


def _pinned_through(profile: Profile, x: Floats) -> Mask:
    """The unknowns that move a held quantity there, if only to second order. They are held, not lost."""
    model, pinning = profile.model, np.zeros(profile.model.unknowns, bool)
    rows = model.unknowns_in(map(model.quantity, profile.names))
    moved = np.repeat(x, len(rows), axis=1)
    moved[rows, np.arange(len(rows))] += profile.landscape.lowest.errors[rows]
    pinning[rows] = (abs(profile.quantities(moved) - profile.quantities(x)) > TIP * profile.errors[:, None]).any(axis=0)
    return pinning


def held_at_a_tip(profile: Profile, x: Floats, row: int) -> int:
    """The further directions that a definition holds at its limit, as x^2 + y^2 = 0 holds both."""
    root, points = profile.landscape.lowest.root, np.repeat(x, 32, axis=1)
    unknowns = points[: root.shape[1]]
    unknowns += TIP * (root.T @ np.random.default_rng(0).standard_normal((root.shape[0], 32)))
    np.clip(unknowns, *profile.model.bounds, out=unknowns)
    slopes = root @ profile.quantities.expand(points)[row, :-1]
    sizes = np.linalg.svd(np.nan_to_num(slopes / np.linalg.norm(slopes, axis=0)), compute_uv=False)
    return max(int((sizes > 5 * TIP * sizes[0]).sum()) - 1, 0)


def enters_squared(profile: Profile, x: Floats, targets: Floats) -> bool:
    """Whether the held parameters have no effect to first order there, so that predictions move one way only."""
    pinned, model = profile.pinned, profile.pinned.model
    slopes = [
        abs(function.jacobian(pinned.placed(x, targets))).sum(axis=0)
        for function in (model.expected, model.constraints)
    ]
    return bool(pinned.frozen.any() and not (slopes[0] + slopes[1])[pinned.frozen].any())
