"""Figures in the BESIII style.

Each function draws a result on the axes that it is given, or on a new figure one or two journal
columns wide, and returns a `Drawing`. None saves a file or changes a setting of matplotlib.

A new figure is not one of pyplot's, and keeps the style wherever it is saved. For ``plt.show()``, pass
axes from ``plt.subplots()``. For figures of your own, and to embed TrueType fonts in them, use the
style: ``mplhep.style.use(BESIII)`` or ``with plt.style.context(BESIII)``.
"""

from rootlsq.writers.plots.canvas import Drawing
from rootlsq.writers.plots.captions import corner_label
from rootlsq.writers.plots.contours import contours
from rootlsq.writers.plots.curves import curve
from rootlsq.writers.plots.limits import likelihood
from rootlsq.writers.plots.matrices import budget, correlation
from rootlsq.writers.plots.observables import observables
from rootlsq.writers.plots.pulls import pulls
from rootlsq.writers.plots.review import each_alone, left_out, source_pulls
from rootlsq.writers.plots.scans import delta_chi2, one_minus_cl, scan_panels
from rootlsq.writers.plots.style import BESIII
from rootlsq.writers.plots.yields import yields

__all__ = [
    "BESIII",
    "Drawing",
    "budget",
    "contours",
    "corner_label",
    "correlation",
    "curve",
    "delta_chi2",
    "each_alone",
    "left_out",
    "likelihood",
    "observables",
    "one_minus_cl",
    "pulls",
    "scan_panels",
    "source_pulls",
    "yields",
]
