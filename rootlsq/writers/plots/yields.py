"""The yields over their fitted signal and backgrounds."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rootlsq.arrays import Floats
from rootlsq.errors import InputError
from rootlsq.results.estimates import Composition
from rootlsq.results.fit import FitResult
from rootlsq.writers.plots.canvas import Drawing, canvas_on
from rootlsq.writers.plots.captions import note
from rootlsq.writers.plots.frames import head
from rootlsq.writers.plots.histograms import data_points, filled
from rootlsq.writers.plots.marking import marked
from rootlsq.writers.plots.style import ONE_COLUMN, TWO_COLUMNS, name_ticks
from rootlsq.writers.plots.text import symbol, widest
from rootlsq.writers.quantities import chosen, foremost, listed_observables

_MOST = 50  # bins that a page can name
_SIGNAL = "#f7c4c4"
_BACKGROUNDS = ("#7f9fe0", "#8fce8f", "#f0c060", "#c090d8")  # more backgrounds than these are drawn as one
_WIDE_RANGE = 30  # from the smallest yield to the largest, past which the axis is logarithmic


@marked
def yields(
    result: FitResult, *, names: Iterable[str] | None = None, ax: Axes | None = None, label: str = ""
) -> Drawing:
    """Draw a bin for each yield: the data with their own errors, over the fitted signal on top of the backgrounds.

    Parameters
    ----------
    result
        A fit that has backgrounds.
    names
        The yields to show. By default all; past 50, those with the most background, and the figure says so.
    ax
        By default, that of a new figure.
    label
        The text of the corner label.

    Returns
    -------
    Drawing
        With the artists "data", "signal", "backgrounds", "legend", "note" and "label".
    """
    known = result.composition
    bins = [name for name in listed_observables(result) if name in known] if names is None else chosen(names, known)
    if not bins:
        raise InputError("this fit has no yield with a background to draw")
    remark = ""
    if names is None and len(bins) > _MOST:
        remark = f"The {_MOST} of {len(bins):,} yields with the most background"
        bins = foremost(bins, [sum(value for value, _ in known[name].backgrounds.values()) for name in bins], _MOST)
    entries, edges = [result.observables[name] for name in bins], np.arange(len(bins) + 1, dtype=float) - 0.5
    measured, minus, plus = (np.array([getattr(e, key) for e in entries]) for key in ("measured", "minus", "plus"))

    with canvas_on(ax) as canvas:
        titles = [symbol(name, result._presentation.observable(name)) for name in bins]
        width = ONE_COLUMN if len(bins) <= 16 else TWO_COLUMNS
        upright = widest(titles) > 0.9 * (width - 0.7) / len(bins)
        (ax,) = canvas.panels(1, (width, 2.6 + widest(titles) * upright))
        layers = _backgrounds(result, [known[name] for name in bins])
        colours = [*_BACKGROUNDS[: len(layers)], _SIGNAL]
        layers.append(("Signal", np.array([(known[name].signal or (0.0,))[0] for name in bins])))
        look: dict[str, Any] = {"label": [name for name, _ in layers], "color": colours, "linewidth": 0}
        *backgrounds, signal = (drawn.stairs for drawn in filled(ax, [row for _, row in layers], edges, **look))
        points = data_points(ax, measured, edges, np.array([minus, plus]), markersize=3, label="Data")
        for role, artists in (("data", [points]), ("signal", [signal]), ("backgrounds", backgrounds)):
            canvas.add(role, *artists)
        name_ticks(ax.xaxis, titles, rotation=90 * upright)
        ax.set(xlim=edges[[0, -1]], ylabel="Events")
        if remark:
            canvas.add("note", note(ax, remark))

        heights = np.cumsum([heights for _, heights in layers], axis=0)
        highest = max((measured + plus).max(), heights.max())
        is_log = measured.min() > 0 and heights[-1].min() > 0 and measured.max() > _WIDE_RANGE * measured.min()
        lowest = max(heights[heights > 0].min(), measured.min() / 1e3) / 2 if is_log else (measured - minus).min()
        ax.set(yscale="log" if is_log else "linear", ylim=(lowest if is_log else min(lowest, 0), highest))
        head(canvas, ax, highest, [points, signal, *backgrounds], label, columns=1 + (len(layers) > 2))
        return canvas.drawing()


def _backgrounds(result: FitResult, bins: Sequence[Composition]) -> list[tuple[str, Floats]]:
    """Each layer's title and heights. Backgrounds that have one label are one layer."""
    layers: dict[str, Floats] = {}
    for place, made in enumerate(bins):
        for name, (value, _) in made.backgrounds.items():
            title = symbol(name, result._presentation.background(name))
            layers.setdefault(title, np.zeros(len(bins)))[place] += value
    if len(layers) > len(_BACKGROUNDS):
        return [("Backgrounds", np.sum(list(layers.values()), axis=0))]
    return sorted(layers.items(), key=lambda layer: layer[1].sum())
