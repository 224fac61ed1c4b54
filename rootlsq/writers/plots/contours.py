"""Confidence regions of two quantities."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rootlsq.results.scans import Scan2D
from rootlsq.writers.plots.canvas import Drawing, canvas_on
from rootlsq.writers.plots.captions import note
from rootlsq.writers.plots.frames import head, percent, scaled_axis
from rootlsq.writers.plots.marking import marked
from rootlsq.writers.plots.style import FAILED, GREY, ONE_COLUMN, curve
from rootlsq.writers.plots.text import variant_words


@marked
def contours(scan: Scan2D, *, ax: Axes | None = None, label: str = "") -> Drawing:
    """Draw the contour of each confidence level, and the best fit.

    Parameters
    ----------
    scan
        A scan of two quantities. Crosses mark the points at which the fit failed.
    ax
        By default, that of a new figure.
    label
        The text of the corner label.

    Returns
    -------
    Drawing
        With the artists "contour", "best", "failed", "legend", "note" and "label".
    """
    with canvas_on(ax) as canvas:
        (ax,) = canvas.panels(1, (ONE_COLUMN, 3.1))
        factors = [
            scaled_axis(ax, which, name, display, values)
            for which, name, display, values in zip("xy", scan.names, scan.displays, (scan.x, scan.y), strict=True)
        ]
        x, y = np.meshgrid(scan.x * factors[0], scan.y * factors[1], indexing="ij")
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        heights = np.ma.masked_invalid(scan.delta_chi2)
        remarks = [variant_words(scan.variant, scan.variant_labels)] if scan.variant else []

        (best,) = ax.plot(*np.multiply(scan.best, factors), "o", color="black", label="Best fit")
        canvas.add("best", best)
        entries: list[Any] = [best]
        for index, (cl, level) in enumerate(sorted(zip(scan.cls, scan.levels, strict=True))):
            name, line = f"{percent(cl)} CL", curve(index)
            if min(heights.shape) < 2 or not heights.count() or not heights.min() < level < heights.max():
                remarks.append(f"The scan does not cross the {name} contour")
                continue
            dashes: Any = [line["linestyle"]]
            canvas.add("contour", ax.contour(x, y, heights, [level], colors=line["color"], linestyles=dashes))
            entries.append(Line2D([], [], label=name, **line))
        if (failed := np.isnan(scan.delta_chi2)).any():
            marks: dict[str, Any] = FAILED | {"markersize": 2, "markeredgewidth": 0.5, "zorder": 1}
            entries += ax.plot(x[failed], y[failed], color=GREY, label="fit failed", **marks)
            canvas.add("failed", entries[-1])
        if remarks:
            canvas.add("note", note(ax, "\n".join(remarks)))
        ax.set(**limits)
        head(canvas, ax, limits["ylim"][1], entries, label, columns=2)
        return canvas.drawing()
