"""The likelihood of a Bayesian limit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import PchipInterpolator

from rootlsq.arrays import Floats, subdivided
from rootlsq.errors import InputError, listing
from rootlsq.results.rounding import rounded
from rootlsq.results.scans import BayesLimit, limit_digits
from rootlsq.writers.plots.canvas import Drawing, canvas_on
from rootlsq.writers.plots.frames import PANEL, head, percent, scaled_axis
from rootlsq.writers.plots.marking import marked
from rootlsq.writers.plots.scans import legend_names
from rootlsq.writers.plots.style import RED, curve
from rootlsq.writers.plots.text import signed, symbol


@marked
def likelihood(limits: BayesLimit | Sequence[BayesLimit], *, ax: Axes | None = None, label: str = "") -> Drawing:
    """Draw the likelihood relative to its peak, shaded up to the limit.

    Parameters
    ----------
    limits
        A Bayesian limit, or several of one quantity. The first is shaded, and the legend gives each limit.
    ax
        By default, that of a new figure.
    label
        The text of the corner label.

    Returns
    -------
    Drawing
        With the artists "curve", "area", "limit", "legend" and "label".
    """
    limits = [limits] if isinstance(limits, BayesLimit) else list(limits)
    if len(names := dict.fromkeys(limit.name for limit in limits)) != 1:
        raise InputError(f"Overlay limits on one quantity, but these are on {listing(names) or 'none'}.")
    first = limits[0]
    with canvas_on(ax) as canvas:
        (ax,) = canvas.panels(1, PANEL)
        # A long tail is left off, so that the peak keeps its width.
        last = max(min(one.values[-1], one.lower + 2 * (one.upper - one.lower)) for one in limits)
        factor = scaled_axis(ax, "x", first.name, first.display, np.array([first.lower, last]))
        ax.set(ylabel=r"$L\,/\,L_{\mathrm{max}}$", ylim=(0, 1), yticks=np.linspace(0, 1, 6))
        entries = []
        for index, (one, name) in enumerate(zip(limits, legend_names(limits), strict=True)):
            x, heights = _smooth(one)
            shown = rounded(limit_digits(one.upper, one.lower, one.display) * factor, exponent=0).value
            text = signed(f"< {shown} at {percent(one.cl)} CL")
            text = text if name else f"{symbol(one.name, one.display, 16)} {text}"
            entries += ax.plot(x * factor, heights, label=f"{name}: {text}" if name else text, **curve(index))
            if not index:
                inside = np.append(x[x < one.upper], one.upper)
                top = np.interp(inside, x, heights)
                canvas.add("area", ax.fill_between(inside * factor, top, color=RED, alpha=0.15, linewidth=0))
                canvas.add("limit", ax.vlines(one.upper * factor, 0, top[-1], color=RED, linewidth=0.8))
        canvas.add("curve", *entries)
        head(canvas, ax, 1, entries, label)
        return canvas.drawing()


def _smooth(limit: BayesLimit) -> tuple[Floats, Floats]:
    """The curve that was integrated, relative to its peak."""
    known = np.isfinite(limit.likelihood)
    values = limit.values[known]
    fine = subdivided(values, 4)
    return fine, PchipInterpolator(values, limit.likelihood[known] / limit.likelihood[known].max())(fine)
