"""The correlation matrix and the error budget of a fit."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar

from rootlsq.arrays import Floats
from rootlsq.results.estimates import Estimate
from rootlsq.results.fit import FitResult
from rootlsq.writers.plots.canvas import Canvas, Drawing, canvas_on
from rootlsq.writers.plots.captions import label_above, note, nothing
from rootlsq.writers.plots.marking import marked
from rootlsq.writers.plots.style import BLUE, GREY, ONE_COLUMN, TWO_COLUMNS, name_ticks, small
from rootlsq.writers.plots.text import signed, symbol, widest, with_unit
from rootlsq.writers.quantities import (
    budget_digits,
    cause_display,
    chosen,
    correlated_parameters,
    correlations,
    error_budget,
    foremost,
    main_quantities,
    shown,
    with_budget,
)

_MOST = 50  # rows that a page can name
_NUMBERED = 0.175  # inches: the narrowest cell that holds its number
_LEAST_BAR, _LEAST_SHARE = 0.005, 0.005  # of the error, and of the variance: less would be printed as 0
_EMPTY = (ONE_COLUMN, 1.2)


@marked
def correlation(
    result: FitResult, *, names: Iterable[str] | None = None, ax: Axes | None = None, label: str = ""
) -> Drawing:
    """Draw the lower triangle of the correlation matrix in percent, with the numbers where they fit.

    Parameters
    ----------
    result
        A fit.
    names
        The parameters to show. By default those of the tables that have an error; past 50, the most strongly
        correlated, and the figure says so.
    ax
        By default, that of a new figure.
    label
        The text of the corner label.

    Returns
    -------
    Drawing
        With the artists "mesh", "numbers", "colorbar", "note" and "label".
    """
    rows, remark = correlated_parameters(result) if names is None else chosen(names, result.parameters), ""
    if names is None and len(rows) > _MOST:
        remark = f"The {_MOST} most strongly correlated of {len(rows):,} parameters"
        strengths = np.nan_to_num(abs(correlations(result, rows) - np.eye(len(rows)))).max(axis=1)
        rows = foremost(rows, strengths, _MOST)
    with canvas_on(ax) as canvas:
        if rows:
            titles = [symbol(name, result.parameters[name].display) for name in rows]
            cells = np.where(np.tri(len(rows), dtype=bool), 100 * correlations(result, rows), np.nan)
            _draw_cells(canvas, cells, titles, titles, "Correlation (%)", "RdBu_r", -100)
        return _finished(canvas, remark, label, empty=not rows)


@marked
def budget(
    result: FitResult, *, names: Iterable[str] | None = None, ax: Axes | None = None, label: str = ""
) -> Drawing:
    """Draw the errors by cause: as bars for one quantity, and as shares of the variance for several.

    Parameters
    ----------
    result
        A fit.
    names
        The parameters or definitions to show. By default those that [report] chooses, or else the
        parameters; past 50, those with the largest systematic share, and the figure says so.
    ax
        By default, that of a new figure.
    label
        The text of the corner label.

    Returns
    -------
    Drawing
        With the artists "bars" or "mesh" and "colorbar", and "numbers", "note" and "label".
    """
    known = {**result.parameters, **result.definitions}
    rows, remark = _budgeted(result) if names is None else chosen(names, known), ""
    if names is None and len(rows) > _MOST:
        remark = f"The {_MOST} of {len(rows):,} parameters\nwith the largest systematic share"
        rows = foremost(rows, [known[name].syst / known[name].error for name in rows], _MOST)
    estimates = [shown(known[name]) for name in rows]
    causes, sizes = error_budget(estimates, least=_LEAST_BAR if len(estimates) == 1 else _LEAST_SHARE**0.5)
    with canvas_on(ax) as canvas:
        causes = [symbol(cause, cause_display(result, cause)) for cause in causes]
        if causes and len(rows) == 1:
            _draw_bars(canvas, rows[0], estimates[0], causes, sizes[0])
        elif causes:
            titles = [symbol(name, known[name].display) for name in rows]
            ratios = sizes / np.array([[estimate.error or np.nan] for estimate in estimates])
            _draw_cells(canvas, 100 * ratios * abs(ratios), titles, causes, "Share of variance (%)", "Blues", 0)
        return _finished(canvas, remark, label, empty=not causes)


def _budgeted(result: FitResult) -> list[str]:
    """An error with one cause would be a row that says 100."""
    quantities = main_quantities(result)
    return with_budget(result, quantities) or list(quantities)


def tells_of_causes(result: FitResult) -> bool:
    """Whether the budget's figure would hold more than shares of 100 % and 0."""
    quantities = main_quantities(result)
    return any(len(error_budget([quantities[name]], least=_LEAST_SHARE**0.5)[0]) > 1 for name in _budgeted(result))


def _finished(canvas: Canvas, remark: str, label: str, *, empty: bool) -> Drawing:
    if empty:
        canvas.add("note", nothing(canvas.panels(1, _EMPTY)[0], "No parameter has an error"))
    if remark:
        canvas.add("note", note(canvas.axes[0], remark))
    canvas.add("label", *label_above(canvas.axes[0], label))
    return canvas.drawing()


def _draw_bars(canvas: Canvas, name: str, estimate: Estimate, causes: Sequence[str], sizes: Floats) -> None:
    order = np.argsort(-abs(sizes), kind="stable")
    exponent, decimals = budget_digits(estimate.error, estimate.display.digits)
    lengths = np.append(sizes[order], estimate.error) / 10.0**exponent
    (ax,) = canvas.panels(1, (ONE_COLUMN, 0.85 + 0.16 * len(lengths)))
    bars = ax.barh(range(len(lengths)), lengths, 0.65, color=[BLUE] * len(sizes) + [GREY])
    canvas.add("bars", bars)
    numbers = [signed(f"{length:.{decimals}f}") for length in lengths]
    canvas.add("numbers", *ax.bar_label(bars, numbers, padding=2, size=small()))
    name_ticks(ax.yaxis, [*(causes[i] for i in order), "Total"])
    ax.set_xlabel(with_unit(f"Error of {symbol(name, estimate.display)}", estimate.display, exponent))
    ax.set_ylim(len(lengths) - 0.2, -0.8)
    ax.margins(x=0.2)


def _draw_cells(
    canvas: Canvas,
    cells: Floats,
    rows: Sequence[str],
    columns: Sequence[str],
    title: str,
    colours: str,
    lowest: float,
) -> None:
    beside = widest(rows) + 0.75  # the names, and the colour bar
    width = ONE_COLUMN if beside + _NUMBERED * len(columns) <= ONE_COLUMN else TWO_COLUMNS
    width = min(width, max(beside + 0.35 * len(columns), ONE_COLUMN))  # a few columns are not stretched
    step = (width - beside) / len(columns)
    upright = widest(columns) > 0.9 * step
    row_height = min(step, (0.3 if lowest else 0.22) if len(rows) < 16 else 0.18 if lowest else 0.15)
    height = max(row_height * len(rows), 1.35) + (widest(columns) if upright else 0.1) + 0.45
    (ax,) = canvas.panels(1, (width, height))
    if canvas.given:
        frame = ax.get_window_extent()
        step = min(frame.width / len(columns), 1.5 * frame.height / len(rows)) / canvas.figure.dpi * 7 / small()
        upright = True

    edges = [np.arange(len(names) + 1) - 0.5 for names in (columns, rows)]
    mesh = ax.pcolormesh(*edges, cells, cmap=colours, vmin=lowest, vmax=100, edgecolors="white", linewidth=0.3)
    canvas.add("mesh", mesh)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    name_ticks(ax.xaxis, columns, rotation=90 if upright else 0)
    name_ticks(ax.yaxis, rows)
    if step >= _NUMBERED:
        font: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": small(), "in_layout": False}
        for row, column in np.argwhere(np.isfinite(cells)):
            # In a budget or a large matrix, zeros would hide the few numbers that matter.
            if (number := round(cells[row, column])) or (lowest and cells.size < 200):
                colour = "white" if abs(number) > 60 else "black"
                canvas.add("numbers", ax.text(column, row, signed(str(number)), color=colour, **font))
    canvas.add("colorbar", _colour_bar(canvas, ax, mesh, title))


def _colour_bar(canvas: Canvas, ax: Axes, mesh: Any, title: str) -> Colorbar:
    """It is eight points wide, whatever the shape of the matrix."""
    frame = ax.get_window_extent()
    point = canvas.figure.dpi / 72
    bar = canvas.figure.colorbar(mesh, ax=ax, aspect=frame.height / (8 * point), pad=5 * point / frame.width)
    bar.set_label(title, size="small")
    bar.ax.tick_params(labelsize=small(), length=2.5)
    bar.minorticks_off()
    return bar
