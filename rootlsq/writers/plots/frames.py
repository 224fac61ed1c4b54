"""What the panels of scans share: axes in the units of a quantity, and a head that the data keep clear of."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from rootlsq.arrays import Floats
from rootlsq.results.record import Display
from rootlsq.results.rounding import rounded
from rootlsq.writers.plots.canvas import Canvas
from rootlsq.writers.plots.captions import corner_label, label_above
from rootlsq.writers.plots.style import ONE_COLUMN
from rootlsq.writers.plots.text import symbol, with_unit

PANEL = (ONE_COLUMN, ONE_COLUMN * 3 / 4)


def scaled_axis(ax: Axes, which: str, name: str, display: Display, values: Floats, margin: float = 0) -> float:
    """Title the "x" or "y" axis and span it over `values`. Returns the factor from them to the axis."""
    shown = values[np.isfinite(values)] * display.scale
    low, high = (shown.min(), shown.max()) if shown.size else (0.0, 0.0)
    exponent = rounded(max(-low, high)).exponent
    pad = margin * (high - low) if high > low else abs(high) / 10 or 1
    limits = np.array([low - pad, high + pad]) / 10.0**exponent
    ax.set(**{f"{which}label": with_unit(symbol(name, display), display, exponent), f"{which}lim": limits})

    # The more digits the numbers need, the fewer of them fit.
    digits = np.log10(max(*abs(limits), 1) / min(limits[1] - limits[0], 10))
    axis, numbers = getattr(ax, f"{which}axis"), ScalarFormatter(useOffset=False)
    numbers.set_scientific(False)
    axis.set_major_formatter(numbers)
    axis.set_major_locator(MaxNLocator(7 if digits < 2 else 5 if digits < 5 else 3, steps=[1, 2, 5, 10]))
    return float(display.scale / 10.0**exponent)


def head(
    canvas: Canvas,
    ax: Axes,
    highest: float,
    entries: Sequence[Any],
    label: str,
    mark: str = "",
    columns: int = 1,
) -> None:
    """Write the panel's letter and legend on the left and the corner label on the right, above the data."""
    lines = corner_label(ax, label)
    canvas.add("label", *lines)
    if not entries and not mark:
        canvas.make_room(ax, highest, *lines)
        return
    legend = _legend(canvas, ax, entries, loc="upper left", title=mark, ncols=columns)
    canvas.make_room(ax, highest, legend, *lines)
    if any(line.get_window_extent().padded(4).overlaps(legend.get_window_extent()) for line in lines):
        below = ax.transAxes.inverted().transform(lines[-1].get_window_extent().p0)[1]
        legend.set_bbox_to_anchor((0, 0, 1, below + 0.02))
        canvas.make_room(ax, highest, legend)


def head_above(canvas: Canvas, ax: Axes, entries: Sequence[Any], label: str) -> None:
    """The same on top of the frame, for curves that leave through it."""
    canvas.add("label", *label_above(ax, label))
    if entries:
        _legend(canvas, ax, entries, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2)


def _legend(canvas: Canvas, ax: Axes, entries: Sequence[Any], **options: Any) -> Legend:
    # The names are set afterwards, as a legend may drop one that starts with an underscore.
    legend = ax.legend(entries, ["name"] * len(entries), alignment="left", borderpad=0.2, columnspacing=0.8, **options)
    for text, entry in zip(legend.get_texts(), entries, strict=True):
        text.set_text(entry.get_label())
    canvas.add("legend", legend)
    return legend


def percent(fraction: float) -> str:
    """68.3%, 90% or 99.73%: enough digits to tell it from 100%."""
    decimals = max(1, int(np.ceil(-np.log10(max(1 - fraction, 1e-12)))) - 1)
    return f"{round(100 * fraction, decimals):.12g}%"
