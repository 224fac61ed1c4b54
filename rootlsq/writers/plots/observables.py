"""The measured against the fitted observables."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rootlsq.results.estimates import Observable
from rootlsq.results.fit import FitResult
from rootlsq.results.record import Display
from rootlsq.results.rounding import Rounded
from rootlsq.results.wording import PM, fitted, quoted
from rootlsq.writers.plots.canvas import Canvas, Drawing, SomeAxes, canvas_on
from rootlsq.writers.plots.captions import label_above, note
from rootlsq.writers.plots.marking import marked
from rootlsq.writers.plots.rows import BAND, stripe_rows, write_columns
from rootlsq.writers.plots.style import BLUE, DATA, GREY, RED, TWO_COLUMNS, name_ticks, small
from rootlsq.writers.plots.text import signed, symbol, widest, with_unit
from rootlsq.writers.quantities import chosen, foremost, listed_observables

_MOST = 70  # rows on a page
_WIDEST_TEXT = 4.6  # inches; past that the values are left out, to keep room for the panels
_HIGHEST = 8.3  # inches of rows, on a page


@marked
def observables(
    result: FitResult, *, names: Iterable[str] | None = None, axes: SomeAxes | None = None, label: str = ""
) -> Drawing:
    """Draw a row for each observable: measured against fitted, its pull, and both values in figures.

    The first panel is in units of each observable's total error, so that values of any size compare. The figures
    give a yield with its own error, and a measurement with its own and its systematic one.

    Parameters
    ----------
    result
        A fit.
    names
        The observables to show. By default all; past 70, those with the largest pulls, and the figure
        says so.
    axes
        Two, side by side, with room on their right. By default, those of a new figure.
    label
        The text of the corner label.

    Returns
    -------
    Drawing
        With the artists "data", "band", "bars", "numbers", "legend", "note" and "label".
    """
    rows = chosen(listed_observables(result) if names is None else names, result.observables)
    remark = ""
    if names is None and len(rows) > _MOST:
        remark = f"The {_MOST} of {len(rows):,} observables with the largest pulls"
        rows = foremost(rows, [abs(result.observables[name].pull) for name in rows], _MOST)
    entries = [result.observables[name] for name in rows]

    with canvas_on(axes) as canvas:
        height = 0.85 + 0.14 * len(label.splitlines()) + min(0.17 * len(rows), _HIGHEST)
        left, right = canvas.panels(2, (TWO_COLUMNS, height), width_ratios=[3, 2])
        _draw_residuals(canvas, left, entries)
        _draw_pulls(canvas, right, entries)
        titles, columns = _texts(rows, entries, [result._presentation.observable(name) for name in rows])
        name_ticks(left.yaxis, titles)
        width = sum(widest(part) for cells in columns.values() for part in zip(*cells, strict=True))
        if canvas.given or widest(titles) + width < _WIDEST_TEXT:
            write_columns(canvas, right, columns)
        right.set_yticks([])
        for ax in (left, right):
            stripe_rows(ax, len(rows))
            ax.xaxis.set_major_locator(MaxNLocator(6 if ax is left else 4, steps=[1, 2, 5, 10]))
        if remark:
            canvas.add("note", note(left, remark))
        canvas.add("label", *label_above(right, label))
        return canvas.drawing()


def _draw_residuals(canvas: Canvas, ax: Axes, entries: Sequence[Observable]) -> None:
    rows = np.arange(len(entries))
    errors = np.array([entry.error or math.nan for entry in entries])
    residuals = np.array([entry.measured - entry.fitted for entry in entries]) / errors
    widths = np.nan_to_num(np.array([entry.fitted_error for entry in entries]) / errors)
    band = ax.barh(rows, 2 * widths, 0.8, -widths, color=BAND, linewidth=0, label="Fitted")
    ax.axvline(0, color=RED, linewidth=0.8)
    points = ax.errorbar(residuals, rows, xerr=1, markersize=2.5, label="Measured", **DATA)
    reach = max(3.0, 1.05 * (abs(residuals[np.isfinite(residuals)]).max(initial=0) + 1))
    ax.set_xlim(-reach, reach)
    ax.set_xlabel("(Measured \N{MINUS SIGN} fitted) / total error", size="small")
    legend = ax.legend(
        handles=[points, band],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=2,
        fontsize=small(),
        borderaxespad=0,
        handlelength=1.4,
        columnspacing=1,
    )
    for role, artist in (("data", points), ("band", band), ("legend", legend)):
        canvas.add(role, artist)


def _draw_pulls(canvas: Canvas, ax: Axes, entries: Sequence[Observable]) -> None:
    pulls = np.array([entry.pull for entry in entries])
    known = np.isfinite(pulls)
    canvas.add("bars", ax.barh(np.flatnonzero(known), pulls[known], 0.6, color=BLUE, linewidth=0))
    for row in np.flatnonzero(~known).tolist():
        canvas.add("note", ax.text(0, row, "  none", color=GREY, size=small(), va="center_baseline"))
    ax.axvline(0, color="black", linewidth=0.6)
    reach = max(3.0, 1.1 * abs(pulls[known]).max(initial=0))
    ax.set_xlim(-reach, reach)
    ax.set_xlabel("Pull", size="small")


def _texts(
    names: Sequence[str], entries: Sequence[Observable], displays: Sequence[Display]
) -> tuple[list[str], dict[str, list[tuple[str, str]]]]:
    """The titles with their units, and the columns of measured and fitted values."""
    titles, measured, expected = [], [], []
    for name, entry, display in zip(names, entries, displays, strict=True):
        given, signs = quoted(entry, display)
        titles.append(with_unit(symbol(name, display, 40), display, given.exponent))
        measured.append(_cell(given, signs))
        expected.append(_cell(fitted(entry, display), ""))
    return titles, {"Measured": measured, "Fitted": expected}


def _cell(digits: Rounded, signs: str) -> tuple[str, str]:
    """The value, and what follows it."""
    errors, sides = list(digits.errors), ""
    if signs.startswith("+-"):
        sides = rf"$^{{+{errors.pop(0)}}}_{{-{errors.pop(0)}}}$"
    return signed(digits.value), signed(" ".join(filter(None, [sides, *(f"{PM} {error}" for error in errors)])))
