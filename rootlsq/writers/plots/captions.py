"""Words on and around the frame of a panel."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.text import Annotation

from rootlsq.writers.plots.style import small, styled
from rootlsq.writers.plots.text import plain

_INSET = 7  # points, which clears the ticks


def corner_label(ax: Axes, text: str) -> tuple[Annotation, ...]:
    r"""Write the name of the experiment in the top right corner.

    Parameters
    ----------
    ax
        Any matplotlib axes. The text has the current font size.
    text
        Plain text, such as ``"BESIII\nPreliminary"``. The first line is bold oblique, the others bold.

    Returns
    -------
    tuple of matplotlib.text.Annotation
        One for each line.
    """
    with styled(keep_font_size=True):
        lines: list[Annotation] = []
        for line, font in _lines(text):
            if lines:
                lines.append(_write(ax, line, (1, 0), (0, -1), xycoords=lines[-1], va="top", **font))
            else:
                lines.append(_write(ax, line, (1, 1), (-_INSET, -_INSET), va="top", **font))
        return tuple(lines)


def label_above(ax: Axes, text: str) -> tuple[Annotation, ...]:
    """The corner label on top of the frame, for panels that have no free corner."""
    lines: list[Annotation] = []
    for line, font in reversed(_lines(text)):
        anchor = lines[0] if lines else "axes fraction"
        lines.insert(0, _write(ax, line, (1, 1), (0, 1 if lines else 3), xycoords=anchor, va="bottom", **font))
    return tuple(lines)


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


def _lines(text: str) -> list[tuple[str, dict[str, Any]]]:
    return [
        (plain(line, 200), {"weight": "bold", "style": "normal" if number else "italic"})
        for number, line in enumerate(text.strip().splitlines())
    ]


def _write(ax: Axes, text: str, at: tuple[float, float], offset: tuple[float, float], **options: Any) -> Annotation:
    defaults: dict[str, Any] = {"xycoords": "axes fraction", "ha": "right", "annotation_clip": False}
    return ax.annotate(text, at, offset, textcoords="offset points", **defaults | options)
