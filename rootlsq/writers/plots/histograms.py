"""Histograms and their error bars, drawn by mplhep. It is slow to load, so only figures that have one load it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer

from rootlsq.arrays import Floats, Mask
from rootlsq.writers.plots.style import DATA


def data_points(
    ax: Axes, heights: Floats, edges: Floats, errors: Floats, kept: Mask | None = None, **look: Any
) -> ErrorbarContainer:
    """A point in each bin that is `kept`. `errors` may have a row for each side."""
    look = {key: value for key, value in DATA.items() if key != "fmt"} | {"marker": DATA["fmt"]} | look
    (drawn,) = _histplot(ax, heights, edges, yerr=errors, histtype="errorbar", **look)
    points: ErrorbarContainer = drawn.errorbar
    if kept is not None:
        markers, _, (bars,) = points.lines
        markers.set_data(*np.asarray(markers.get_xydata())[kept].T)
        bars.set_segments([bar for bar, keep in zip(bars.get_segments(), kept, strict=True) if keep])
    return points


def filled(ax: Axes, heights: Sequence[Floats], edges: Floats, **look: Any) -> list[Any]:
    """Stacked from the first upwards, and returned in that order, as mplhep's artists. A `look` may be a list."""
    drawn = _histplot(ax, list(heights), edges, yerr=False, histtype="fill", stack=len(heights) > 1, **look)
    return sorted(drawn, key=lambda artists: np.nansum(artists.stairs.get_data().values))


def _histplot(ax: Axes, heights: Any, edges: Floats, **options: Any) -> Any:
    import mplhep

    # mplhep reads every setting, and reading one that is still open would make pyplot look for a display.
    backend = rcParams._get("backend")
    rcParams._set("backend", "agg")
    try:
        return mplhep.histplot(heights, edges, ax=ax, flow="none", **options)
    finally:
        rcParams._set("backend", backend)
