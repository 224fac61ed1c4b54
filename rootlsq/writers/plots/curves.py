"""A line shape or a form factor: the data, the fitted curve with its band and components, and the pulls."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rootlsq.arrays import Floats
from rootlsq.errors import InputError, suggestion
from rootlsq.results.curves import Curve
from rootlsq.results.fit import FitResult
from rootlsq.writers.plots import style
from rootlsq.writers.plots.canvas import Canvas, Drawing, SomeAxes, canvas_on
from rootlsq.writers.plots.frames import head, scaled_axis
from rootlsq.writers.plots.histograms import filled
from rootlsq.writers.plots.marking import marked
from rootlsq.writers.plots.text import symbol, with_unit

_SIZE = (style.ONE_COLUMN, 3.3)
_BAND = "#f7c4c4"
_DECADES = 2  # that a logarithmic axis reaches below the lowest datum, for components that fall to 0


@marked
def curve(result: FitResult, name: str | None = None, *, axes: SomeAxes | None = None, label: str = "") -> Drawing:
    """Draw a curve that the analysis declares, over its data and above their pulls.

    Parameters
    ----------
    result
        A fit.
    name
        The curve, if there are several.
    axes
        One, or two with the second for the pulls. By default, those of a new figure.
    label
        The text of the corner label.

    Returns
    -------
    Drawing
        With the artists "data", "curve", "band", "components", "bars", "legend" and "label".
    """
    name = _chosen(result, name)
    shown = result.curves[name]
    with canvas_on(axes) as canvas:
        has_pulls = any(np.isfinite(point.pull) for point in shown.points.values()) and len(canvas.axes) != 1
        if has_pulls:
            top, bottom = canvas.panels(2, _SIZE, 1, height_ratios=[3.6, 1], hspace=0)
            top.sharex(bottom)
        else:
            top = bottom = canvas.panels(1, (_SIZE[0], _SIZE[0] * 3 / 4))[0]
        x_factor = scaled_axis(bottom, "x", shown.variable, shown.x_display, shown.x)
        _draw_top(canvas, top, name, shown, x_factor, label, bottom if has_pulls else None)
        return canvas.drawing()


def _chosen(result: FitResult, name: str | None) -> str:
    if not result.curves:
        raise InputError("this fit has no curve; declare one under [curves] in the analysis, and fit again")
    if name is None and len(result.curves) == 1:
        return next(iter(result.curves))
    if name is None or name not in result.curves:
        raise InputError(f"name one of the fit's curves. {suggestion(str(name), result.curves)}")
    return name


def _draw_top(
    canvas: Canvas, ax: Axes, name: str, shown: Curve, x_factor: float, label: str, below: Axes | None
) -> None:
    inside = [p for p in shown.points.values() if p.high >= shown.x[0] and p.low <= shown.x[-1]]
    at, low, high, value, minus, plus, pulls = (
        np.array([getattr(point, field) for point in inside], float)
        for field in ("x", "low", "high", "value", "minus", "plus", "pull")
    )
    if below is not None:
        _draw_pulls(canvas, below, x_factor * low, x_factor * high, pulls)
        ax.tick_params(labelbottom=False)
    heights = np.concatenate([value - minus, value + plus, shown.values, *shown.components.values()])
    factor, highest = _y_axis(ax, name, shown, heights, value)

    x, entries = x_factor * shown.x, list[Any]()
    if len(inside):
        widths = x_factor * np.array([at - low, high - at])
        errors = {"yerr": factor * np.array([minus, plus]), "xerr": widths if widths.any() else None}
        entries.append(ax.errorbar(x_factor * at, factor * value, **errors, label="Data", **style.DATA))
        canvas.add("data", *entries)
    lower, upper = (factor * (shown.values + sign * shown.errors) for sign in (-1, 1))
    canvas.add("band", band := ax.fill_between(x, lower, upper, color=_BAND, linewidth=0, zorder=1))
    canvas.add("curve", line := ax.plot(x, factor * shown.values, zorder=2.5, **style.curve(0))[0])
    entries.append(_Together((band, line)))
    for number, (title, values) in enumerate(shown.components.items()):
        look: dict[str, Any] = style.curve(1 + number % 5) | {
            "linewidth": 1.0,
            "label": symbol(title, shown.component_displays[title]),
        }
        canvas.add("components", *(lines := ax.plot(x, factor * values, **look)))
        entries += lines
    if below is not None and not canvas.given:
        canvas.figure.align_ylabels()
        canvas.figure.get_layout_engine().set(h_pad=0.03, hspace=0)  # type: ignore[union-attr, call-arg]
    head(canvas, ax, highest, entries, label, columns=1 + (len(entries) > 3))


class _Together(tuple):  # type: ignore[type-arg]
    """The band and the line as one entry of the legend."""

    def get_label(self) -> str:
        return "Fit"


def _y_axis(ax: Axes, name: str, shown: Curve, heights: Floats, data: Floats) -> tuple[float, float]:
    """Title the axis and set its foot. Returns the factor to its units, and the highest that must show."""
    heights = heights[np.isfinite(heights)]
    if shown.log and (heights > 0).any():
        scale, main = shown.y_display.scale, np.concatenate([data, shown.values])
        least = max(heights[heights > 0].min(), main[main > 0].min(initial=heights.max()) / 10**_DECADES)
        ax.set(yscale="log", ylabel=with_unit(symbol(name, shown.y_display), shown.y_display))
        ax.set_ylim(scale * least / 1.5, scale * heights.max())
        return scale, scale * heights.max()
    least, most = (heights.min(), heights.max()) if heights.size else (0.0, 1.0)
    least = 0 if 0 <= least < most / 3 else least - 0.05 * (most - least)
    factor = scaled_axis(ax, "y", name, shown.y_display, np.array([least, most]))
    return factor, ax.get_ylim()[1]


def _draw_pulls(canvas: Canvas, ax: Axes, low: Floats, high: Floats, pulls: Floats) -> None:
    """Bins that join are a histogram; anything else gets a bar for each point."""
    order, look = np.argsort(low), dict[str, Any](color=style.BLUE, linewidth=0)
    low, high, pulls = low[order], high[order], np.nan_to_num(pulls[order])
    left, right = ax.get_xlim()
    if (high > low).all() and len(low) and np.allclose(low[1:], high[:-1], rtol=1e-9, atol=0):
        canvas.add("bars", *filled(ax, [pulls], np.append(low, high[-1]), **look))
    else:
        thin = np.clip(0.8 * np.diff(low).min(initial=np.inf), 0.004 * (right - left), 0.015 * (right - left))
        canvas.add("bars", ax.bar((low + high) / 2, pulls, np.maximum(high - low, thin), **look))
    ax.axhline(0, color="black", linewidth=0.6)
    reach = max(3.4, 1.15 * abs(pulls).max(initial=0))
    ax.set(xlim=(left, right), ylim=(-reach, reach), ylabel="Pull")
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=True))
