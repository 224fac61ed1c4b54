"""The profile over two quantities."""

import numpy as np

from rootlsq.arrays import Mask
from rootlsq.results.scans import Interval, Scan2D
from rootlsq.studies.intervals.landscape import Landscape
from rootlsq.studies.intervals.line import Line
from rootlsq.studies.intervals.profile import Profile
from rootlsq.studies.intervals.scans import failures, few_events, level_of

MARGIN = 1.4  # the axes go out to this multiple of the highest level


def scan2d(
    landscape: Landscape,
    names: tuple[str, str],
    cls: tuple[float, ...],
    points: int,
    spans: tuple[Interval | None, Interval | None],
) -> Scan2D:
    levels = tuple(level_of(cl, 2) for cl in cls)
    shown = MARGIN * max(levels)
    profile = Profile(landscape, names, above=2 * shown)
    lines = [Line(Profile(landscape, [name], above=2 * shown)) for name in names]
    x, y = (line.axis(shown, points, span) for line, span in zip(lines, spans, strict=True))
    deltas, solved = profile.grid([lines[0].reachable(x), lines[1].reachable(y)])
    if (fall := -np.nanmin(deltas, initial=0)) > 0:
        i, j = np.unravel_index(lowest := int(np.nanargmin(deltas)), deltas.shape)
        profile.move_to(np.array([x[i], y[j]]), solved[:, [lowest]], fall)
        deltas += fall

    warnings = profile.remarks() + failures(np.isnan(deltas)) + few_events(profile, "toys to check its coverage")
    for index, (line, values) in enumerate(zip(lines, (x, y), strict=True)):
        for edge in (0, -1):
            at_bound = values[edge] == line.bounds[edge]
            if (deltas.take(edge, index) <= max(levels)).any() and not (at_bound and line.period):
                what = "its bound" if at_bound else "the end of the range"
                warnings.append(f"the region is cut off where '{line.name}' meets {what}, {values[edge]:.6g}")
    closed = [bool(line.period) and tuple(v[[0, -1]]) == line.bounds for line, v in zip(lines, (x, y), strict=True)]
    if (regions := max(_parts(deltas <= level, closed) for level in levels)) > 1:
        warnings.append(f"the region has {regions} disjoint parts, or is too thin for {points} points")
    return Scan2D(
        title=profile.model.title,
        names=names,
        displays=(profile.model.displays[names[0]], profile.model.displays[names[1]]),
        variant="",
        statistic=landscape.statistic.name,
        best=(lines[0].turned(float(profile.best[0])), lines[1].turned(float(profile.best[1]))),
        cls=cls,
        levels=levels,
        warnings=tuple(warnings),
        x=x,
        y=y,
        delta_chi2=deltas,
    )


def _parts(inside: Mask, closed: list[bool]) -> int:
    """How many there are, if the two edges of a `closed` axis are the same place."""
    from scipy import ndimage

    labels, _ = ndimage.label(inside, np.ones((3, 3)))
    for axis in np.flatnonzero(closed):
        for place in range(labels.shape[1 - axis]):
            first, last = labels.take([0, -1], axis).take(place, 1 - axis)
            if first and last:
                labels[labels == last] = first
    return len(np.unique(labels[labels > 0]))
