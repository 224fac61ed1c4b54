"""The pulls and the confidence level of a toy study."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.ticker import AutoMinorLocator, MaxNLocator

from rootlsq.arrays import Floats, Ints
from rootlsq.results.rounding import last_digit
from rootlsq.results.toys import P_VALUE_EDGES, PULL_EDGES, Pulls, ToySummary
from rootlsq.writers.plots.canvas import Canvas, Drawing, SomeAxes, canvas_on
from rootlsq.writers.plots.captions import in_corner, label_above, nothing, under
from rootlsq.writers.plots.histograms import data_points
from rootlsq.writers.plots.style import ONE_COLUMN, RED, TWO_COLUMNS, curve, small
from rootlsq.writers.plots.text import letter, signed, symbol
from rootlsq.writers.quantities import chosen, foremost

_MOST = 31  # with the confidence level, eight rows of four: a page
_LEFT, _BELOW = 0.46, 0.36  # inches around each frame, for its numbers and titles


def pulls(
    summary: ToySummary, *, names: Iterable[str] | None = None, axes: SomeAxes | None = None, label: str = ""
) -> Drawing:
    """Draw each parameter's pulls with a unit normal, then the confidence level with a flat line.

    Parameters
    ----------
    summary
        The ``summary`` of a toy study.
    names
        The parameters to show. By default all; but a new figure holds 31, and says so if it leaves
        out those that are nearest to a unit normal.
    axes
        One for each parameter and one more. By default, those of a new figure.
    label
        The text of the corner label.

    Returns
    -------
    Drawing
        With the artists "data", "curve", "letter", "statistics", "losses", "note" and "label".
    """
    shown = chosen(summary.pulls if names is None else names, summary.pulls)
    remark = ""
    if names is None and axes is None and len(shown) > _MOST:
        distances = [math.hypot(pull.mean, pull.width - 1) for pull in summary.pulls.values()]
        remark = f"The {_MOST} of {len(shown):,} parameters whose pulls are furthest from a unit normal"
        shown = foremost(shown, distances, _MOST)

    with canvas_on(axes) as canvas:
        panels, columns = _lay_out(canvas, len(shown) + 1, max(len(label.splitlines()), bool(remark)))
        for place, ax in enumerate(panels):
            canvas.add("letter", in_corner(ax, letter(place), "left", size="small"))
        for ax, name in zip(panels, shown, strict=False):
            _draw_pulls(canvas, ax, name, summary.pulls[name])
        _draw_confidence_level(canvas, panels[-1], summary)
        if remark:
            canvas.add("note", panels[0].set_title(remark, loc="left", size=small(), pad=4))
        canvas.add("label", *label_above(panels[columns - 1], label))
        return canvas.drawing()


def _lay_out(canvas: Canvas, count: int, lines_above: int) -> tuple[list[Axes], int]:
    """The margins are fixed, since fitting them would take longer than all the rest."""
    columns = min(count, 2) if count in (1, 2, 4) else 3 if count in (3, 5, 6, 9) else 4
    rows = -(-count // columns)
    width = ONE_COLUMN if columns <= 2 else TWO_COLUMNS
    top, right = 0.08 + 0.15 * lines_above, 0.08
    cell_width = (width - right) / columns
    cell_height = min(cell_width * 0.9, 1.9, max(9.2 / rows, 1.15))
    height = rows * cell_height + top
    panels = canvas.panels(
        count,
        (width, height),
        columns,
        fitted=False,
        left=_LEFT / width,
        right=1 - right / width,
        bottom=_BELOW / height,
        top=1 - top / height,
        wspace=_LEFT / (cell_width - _LEFT),
        hspace=_BELOW / (cell_height - _BELOW),
    )
    heights = [ax.get_position().y1 for ax in panels]
    return panels, int(np.isclose(heights, heights[0]).sum())


def _draw_pulls(canvas: Canvas, ax: Axes, name: str, pull: Pulls) -> None:
    ax.set_xlabel(f"Pull of {symbol(name, pull.display, 18)}", size="small")
    if not pull.entries or not pull.counts.sum() + pull.outside:
        canvas.add("note", nothing(ax, "No pulls"))
        return
    x = np.linspace(PULL_EDGES[0], PULL_EDGES[-1], 201)
    normal = pull.entries * np.diff(PULL_EDGES)[0] * np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
    statistics = [
        _statistic("μ", pull.mean, pull.mean_error),
        _statistic("\N{GREEK SMALL LETTER SIGMA}", pull.width, pull.width_error),
    ]
    ax.set_xticks([-4, -2, 0, 2, 4])
    ax.xaxis.set_minor_locator(AutoMinorLocator(2))
    losses = f"{pull.outside:,} out of range" if pull.outside else ""
    _draw_histogram(canvas, ax, PULL_EDGES, pull.counts, (x, normal), "\n".join(statistics), losses)


def _draw_confidence_level(canvas: Canvas, ax: Axes, summary: ToySummary) -> None:
    ax.set_xlabel("Confidence level", size="small")
    statistics = f"{summary.toys:,} toys"
    losses = f"{summary.failed:,} failed" if summary.failed else ""
    if not (entries := summary.p_value_counts.sum()):
        _write_statistics(canvas, ax, statistics, losses)
        canvas.add("note", nothing(ax, "No degrees of freedom" if summary.converged else "No toy converged"))
        return
    flat = np.full(2, entries / len(summary.p_value_counts))
    ax.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    statistics += f"\nndf = {summary.ndf}"
    line = (P_VALUE_EDGES[[0, -1]], flat)
    _draw_histogram(canvas, ax, P_VALUE_EDGES, summary.p_value_counts, line, statistics, losses)


def _draw_histogram(
    canvas: Canvas,
    ax: Axes,
    edges: Floats,
    counts: Ints,
    expected: tuple[Floats, Floats],
    statistics: str,
    losses: str,
) -> None:
    errors = np.sqrt(counts)
    canvas.add("curve", *ax.plot(*expected, linewidth=1, **curve(0)))
    canvas.add("data", data_points(ax, counts.astype(float), edges, errors, counts > 0, markersize=small() / 5))
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1))
    highest = max((counts + errors).max(), expected[1].max())
    canvas.make_room(ax, highest, _write_statistics(canvas, ax, statistics, losses))

    # The margin holds four digits.
    thousands = ax.get_ylim()[1] >= 1e4
    ax.yaxis.set_major_formatter(lambda count, _: f"{count / 1000:g}k" if thousands and count else f"{count:g}")
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
    ax.yaxis.set_minor_locator(AutoMinorLocator(2))
    ax.set_ylabel(f"Toys / {edges[1] - edges[0]:.2g}", size="small", labelpad=2)
    ax.tick_params(labelsize=small(), length=3, pad=2)
    ax.tick_params(which="minor", length=1.6)


def _write_statistics(canvas: Canvas, ax: Axes, statistics: str, losses: str) -> Annotation:
    """Returns the lowest of the texts."""
    text = in_corner(ax, statistics, "right", size=small())
    canvas.add("statistics", text)
    if losses:
        text = under(text, ax, losses, color=RED)
        canvas.add("losses", text)
    return text


def _statistic(name: str, value: float, error: float) -> str:
    """The panel has room for three decimals."""
    if not math.isfinite(value + error):
        return f"{name} undefined"
    if abs(value) >= 100 or error >= 10:
        return signed(f"{name} = {value:.3g}")
    decimals = min(-last_digit(error), 3) if error else 3
    return signed(f"{name} = {value:z.{decimals}f} ± {error:.{decimals}f}")
