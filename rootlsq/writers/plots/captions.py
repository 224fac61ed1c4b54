"""Words on and around the frame of a panel."""

from typing import Any

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text
from matplotlib.transforms import ScaledTranslation

from rootlsq.writers.plots.style import small, styled
from rootlsq.writers.plots.text import plain

_INSET = 7  # points, which clears the ticks
_CAPITALS, _LEADING = 0.75, 1.15  # of the font size: the height of a line, and the step to the next


def corner_label(ax: Axes, text: str) -> tuple[Text, ...]:
    r"""Write the name of the experiment in the top right corner.

    Parameters
    ----------
    ax
        Any matplotlib axes. The text has the current font size.
    text
        Plain text, such as ``"BESIII\nPreliminary"``. The first line is bold oblique, the others bold.

    Returns
    -------
    tuple of matplotlib.text.Text
        One for each line: mplhep's artist for the experiment's name, then those for its further text.
    """
    with styled(keep_font_size=True):
        return _label(ax, text, inside=True)


def label_above(ax: Axes, text: str) -> tuple[Text, ...]:
    """The corner label on top of the frame, for panels that have no free corner."""
    return _label(ax, text, inside=False)


def _label(ax: Axes, text: str, inside: bool) -> tuple[Text, ...]:
    if not (lines := text.strip().splitlines()):
        return ()
    size, written = float(rcParams["font.size"]), []
    first = (-_INSET, -_INSET - _CAPITALS * size) if inside else (0, 5 + _LEADING * size * (len(lines) - 1))
    for number, line in enumerate(lines):
        font = {"fontweight": "bold", "fontstyle": "normal" if number else "italic", "ha": "right", "va": "baseline"}
        written.append(_experiment_text(ax, plain(line, 200), is_name=not number, clip_on=False, **font))
        # mplhep places by fractions of the frame, whose size is not yet settled.
        points = (first[0] / 72, (first[1] - _LEADING * size * number) / 72)
        written[-1].set_transform(ax.transAxes + ScaledTranslation(*points, ax.figure.dpi_scale_trans))
    return tuple(written)


def _experiment_text(ax: Axes, text: str, is_name: bool, **font: Any) -> Text:
    import mplhep  # slow to load

    label = mplhep.label
    if hasattr(mplhep, "add_text"):
        written: Text = mplhep.add_text(
            text, x=1.0, y=1.0, text_class=label.ExpLabel if is_name else label.ExpText, ax=ax, **font
        )
    else:  # before its version 1.0, which LCG views may not yet have
        written = (label.ExpText if is_name else label.ExpSuffix)(1.0, 1.0, text, **font)
        ax.add_artist(written)
    return written


def in_corner(ax: Axes, text: str, side: str, **font: Any) -> Annotation:
    """Text inside the top "left" or "right" corner."""
    x, step = (0, _INSET) if side == "left" else (1, -_INSET)
    return _write(ax, text, (x, 1), (step, -_INSET), ha=side, va="top", **font)


def under(above: Annotation, ax: Axes, text: str, **font: Any) -> Annotation:
    """Dense text that goes on below a text in the right corner."""
    return _write(ax, text, (1, 0), (0, -1.5), xycoords=above, va="top", size=small(), **font)


def note(ax: Axes, text: str) -> Annotation:
    """A remark below the title of the x axis."""
    return _write(ax, text, (0.5, 0), (0, -3), xycoords=ax.xaxis.label, ha="center", va="top", size=small())


def nothing(ax: Axes, reason: str) -> Annotation:
    """Say why a panel is empty."""
    ax.set(xticks=[], yticks=[])
    return _write(ax, reason, (0.5, 0.45), (0, 0), ha="center", va="center", size=small())


def _write(ax: Axes, text: str, at: tuple[float, float], offset: tuple[float, float], **options: Any) -> Annotation:
    defaults: dict[str, Any] = {"xycoords": "axes fraction", "ha": "right", "annotation_clip": False}
    return ax.annotate(text, at, offset, textcoords="offset points", **defaults | options)
