"""The BESIII look, at the size at which a journal prints it."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.rcsetup import cycler

from rootlsq.writers.plots.fonts import FAMILY, fallbacks, register_fonts

ONE_COLUMN, TWO_COLUMNS = 3.4, 7.0  # inches
SMALL = 0.78  # of the font size, for dense text: 7 pt in print
RED, BLUE, GREY = "#e00000", "#0000e0", "#707070"

_CURVES = cycler(color=[RED, BLUE, "#e000e0", "#008a00", "#e07800", "black"]) + cycler(
    linestyle=["-", "--", ":", "-.", (0, (7, 2)), (0, (4, 1.5, 1, 1.5, 1, 1.5))]
)
_TICKS = {
    "direction": "in",
    "labelsize": "small",
    "minor.visible": True,
    "major.size": 4.5,
    "minor.size": 2.2,
    "major.width": 0.7,
    "minor.width": 0.5,
    "major.pad": 3.0,
}

register_fonts()

BESIII: dict[str, Any] = {
    "figure.figsize": (ONE_COLUMN, ONE_COLUMN * 3 / 4),
    "figure.dpi": 150,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "figure.facecolor": "white",
    "figure.subplot.left": 0.17,
    "figure.subplot.bottom": 0.17,
    "figure.subplot.right": 0.95,
    "figure.subplot.top": 0.95,
    "font.family": [FAMILY, *fallbacks()],
    "font.size": 9.0,
    # A text keeps this set of Helvetica-like letters, whereas a "custom" set is looked up at each save.
    "mathtext.fontset": "stixsans",
    "mathtext.default": "it",
    "text.usetex": False,
    "text.parse_math": True,
    "axes.facecolor": "white",
    "axes.grid": False,
    "axes.linewidth": 0.8,
    "axes.labelsize": "medium",
    "axes.labelpad": 3.0,
    "axes.prop_cycle": _CURVES,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "xaxis.labellocation": "center",
    "yaxis.labellocation": "center",
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in _TICKS.items()},
    "xtick.top": True,
    "ytick.right": True,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.0,
    "errorbar.capsize": 0.0,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "legend.labelspacing": 0.3,
    "legend.handlelength": 2.0,
    "legend.handletextpad": 0.5,
    "legend.borderaxespad": 0.7,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "savefig.dpi": 300,
    "savefig.bbox": None,
}

DATA: dict[str, Any] = {"fmt": "o", "color": "black", "elinewidth": 0.6, "zorder": 3}
GUIDE: dict[str, Any] = {"color": "black", "linestyle": (0, (5, 3)), "linewidth": 0.6, "zorder": 1}
FAILED: dict[str, Any] = {"marker": "x", "markersize": 4, "linestyle": "none", "zorder": 4}


def curve(index: int) -> dict[str, Any]:
    """Colour and dashes of the curve of that number."""
    return dict(list(_CURVES)[index % len(_CURVES)])


def styled(*, keep_font_size: bool = False) -> AbstractContextManager[None]:
    """The style, for the length of a `with` block."""
    settings: Any = BESIII | ({"font.size": matplotlib.rcParams["font.size"]} if keep_font_size else {})
    return matplotlib.rc_context(settings)


def small() -> float:
    """The size of dense text, in points."""
    return SMALL * float(matplotlib.rcParams["font.size"])


def dress(ax: Axes) -> None:
    """Give the look to axes that were made without it."""
    family, math = BESIII["font.family"], BESIII["mathtext.fontset"]
    ax.minorticks_on()
    ax.tick_params(which="both", direction="in", top=True, right=True, labelfontfamily=family)
    for text in (ax.xaxis.label, ax.yaxis.label, ax.xaxis.offsetText, ax.yaxis.offsetText):
        text.set(fontfamily=family, math_fontfamily=math, usetex=False, parse_math=True)


def name_ticks(axis: Axis, names: Sequence[str], rotation: float = 0) -> None:
    """Name the rows or columns at 0, 1, 2 and so on."""
    axis.minorticks_off()
    axis.set_tick_params(length=0, labelsize=small(), labelrotation=rotation)
    axis.set_ticks(range(len(names)), names, math_fontfamily=BESIII["mathtext.fontset"], usetex=False)
