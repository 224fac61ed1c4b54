"""Figures with a row for each entry: their stripes, and the columns of numbers beside the frame."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from rootlsq.writers.plots.canvas import Canvas
from rootlsq.writers.plots.style import small
from rootlsq.writers.plots.text import widest

BAND = "#f7b0b0"  # of what is fitted
_STRIPE = "#f0f0f0"
_TOP = -0.7  # of the frame, in rows


def stripe_rows(ax: Axes, count: int) -> None:
    """The first row is at the top."""
    ax.set_ylim(count - 1 - _TOP, _TOP)
    for row in range(1, count, 2):
        ax.axhspan(row - 0.5, row + 0.5, color=_STRIPE, linewidth=0, zorder=0)


def write_columns(canvas: Canvas, ax: Axes, columns: Mapping[str, Sequence[tuple[str, str]]]) -> None:
    """To the right of the frame, each under its heading. A cell is a value and its errors, aligned between the two."""

    def write(text: str, row: float, offset: tuple[float, float], **font: Any) -> None:
        where: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        canvas.add("numbers", ax.annotate(text, (1, row), offset, size=small(), annotation_clip=False, **where, **font))

    end = 0.0
    for heading, cells in columns.items():
        values, errors = [value for value, _ in cells], [error for _, error in cells]
        left, right = 72 * widest(values), 72 * widest(errors) + 2 * any(errors)
        slack = max(76 * widest([heading]) - left - right, 0) / 2
        middle = end + 9 + slack + left
        end = middle + right + slack
        write(heading, _TOP, (middle + (right - left) / 2, 5), ha="center", weight="bold")
        for row, cell in enumerate(cells):
            for text, x, side in zip(cell, (middle, middle + 2), ("right", "left"), strict=True):
                if text:
                    write(text, row, (x, -0.35 * small()), ha=side)
