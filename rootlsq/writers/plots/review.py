"""The figures of a review: the pulls of the sources, and forest plots."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from rootlsq.errors import InputError
from rootlsq.results.record import Display
from rootlsq.results.review import (
    MOST_ROWS,
    Refit,
    Review,
    common_remarks,
    effect_digits,
    foremost_left_out,
    held_by_all,
    result_digits,
    shift,
    shown,
    source_remarks,
    verdict,
    weight,
    whole_digits,
)
from rootlsq.results.rounding import Rounded
from rootlsq.writers.missing_characters import telling_of_missing
from rootlsq.writers.plots.canvas import Canvas, Drawing, SomeAxes, canvas_on
from rootlsq.writers.plots.captions import label_above, note
from rootlsq.writers.plots.marking import marked
from rootlsq.writers.plots.rows import BAND, stripe_rows, write_columns
from rootlsq.writers.plots.style import BLUE, DATA, GREY, RED, TWO_COLUMNS, name_ticks, small
from rootlsq.writers.plots.text import signed, symbol, variant_words, widest, with_unit

_PANEL = 3.0  # inches for the frame of a forest plot
_FARTHEST = 4  # times the usual reach of a row; a longer error bar leaves the frame


@marked
def source_pulls(review: Review, *, axes: SomeAxes | None = None, label: str = "") -> Drawing:
    """Draw each source's pull and error after the fit, ranked by its effect on the result.

    Parameters
    ----------
    axes
        Two, side by side, with room on their right. By default, those of a new figure.
    label
        The text of the corner label.

    Returns
    -------
    Drawing
        With the artists "data", "band", "bars", "numbers", "note" and "label".
    """
    if not (sources := dict(list(review.sources.items())[:MOST_ROWS])):
        raise InputError("This analysis has no systematic source to draw.")
    rows, display, exponent = np.arange(len(sources)), shown(review), whole_digits(review).exponent
    pulls, errors, effects = np.array([(s.pull, s.error, s.effect) for s in sources.values()]).T
    effects *= display.scale / 10.0**exponent
    with canvas_on(axes) as canvas:
        remarks = ["* Of its parts, the combination that moves the result"] * any(
            source.components > 1 for source in sources.values()
        )
        remarks += [f"The first {len(rows)} of {len(review.sources):,} sources"] * (len(rows) < len(review.sources))
        remarks += source_remarks(review) + _variant(review)
        left, right = canvas.panels(2, (TWO_COLUMNS, _height(len(rows), label, remarks)), width_ratios=[3, 2])
        canvas.add("band", left.axvspan(-1, 1, color=BAND, alpha=0.6, linewidth=0, zorder=0.5))
        left.axvline(0, color=RED, linewidth=0.8)
        canvas.add("data", left.errorbar(pulls, rows, xerr=errors, **DATA))
        reach = max(2.2, 1.05 * (abs(pulls) + errors).max())
        left.set_xlim(-reach, reach)
        left.set_xlabel(r"Pull and error after the fit ($\sigma$)", size="small")

        canvas.add("bars", right.barh(rows, effects, 0.6, color=BLUE, linewidth=0))
        right.axvline(0, color="black", linewidth=0.6)
        reach = 1.15 * max(abs(effects).max(), 1e-3 * review.error * abs(display.scale) / 10.0**exponent)
        right.set(xlim=(-reach, reach), yticks=[])
        title = rf"Effect of +1$\sigma$ on {symbol(review.name, display)}"
        right.set_xlabel(with_unit(title, display, exponent), size="small")

        names = [symbol(n, review.presentation.source(n)) + "*" * (s.components > 1) for n, s in sources.items()]
        name_ticks(left.yaxis, names)
        columns = {
            "Pull": [signed(f"{source.pull:z.2f} ± {source.error:.2f}") for source in sources.values()],
            "Effect": [signed(effect_digits(review, source).value) for source in sources.values()],
        }
        return _finished(canvas, len(rows), columns, remarks, label)


@marked
@telling_of_missing()
def each_alone(review: Review, *, axes: SomeAxes | None = None, label: str = "") -> Drawing:
    """Draw the result of each tag or experiment alone against the band of the whole fit: a forest plot.

    `axes` is one, with room on its right. The artists are "data", "band", "whole", "numbers", "note" and "label".
    """
    if not (refits := review.alone):
        raise InputError("This review has no groups to draw alone; name some with `groups`.")
    remarks = []
    if test := review.compatibility:
        remarks.append(rf"Compatibility: $\chi^2$/ndf = {test.chi2:.1f}/{test.ndf}, $p$ = {test.p_value:.2g}")
    remarks += common_remarks(review)
    if held := dict.fromkeys(name for refit in refits.values() for name in refit.held):
        names = [symbol(name, review.displays.get(name, Display())) for name in held]
        star = "* " * (not held_by_all(review))
        remarks.append(f"{star}{', '.join(names[:4])}{', ...' * bool(names[4:])} held at the fit of all data")
    pulls = [_fixed(refit.pull, 1) for refit in refits.values()]
    return _forest(review, list(refits.items()), "", {"Pull": pulls}, remarks, axes, label)


@marked
@telling_of_missing()
def left_out(review: Review, *, axes: SomeAxes | None = None, label: str = "") -> Drawing:
    """Draw the result without each family or group, and without each observable, against the whole fit.

    Past 70 rows, those that matter most are shown, and the figure says so. See `each_alone` for the rest.
    """
    if not review.left_out:
        raise InputError("This review has no repeated fits to draw.")
    groups = list(review.groups_left_out.items())[: MOST_ROWS // 2]
    singles = foremost_left_out(review, MOST_ROWS - len(groups))
    rows = [*groups, *singles.items()]
    remarks = [f"The {len(singles)} of {len(review.left_out):,} observables that matter most"]
    columns = {r"Shift/$\sigma$": [_fixed(shift(review, refit), 2) for _, refit in rows]}
    if review.ndf:
        columns[r"$\chi^2$/ndf"] = [_ratio(refit) for _, refit in rows] + [_ratio(review)]
    return _forest(review, rows, "without ", columns, remarks * (len(singles) < len(review.left_out)), axes, label)


def review_drawings(review: Review, label: str) -> Iterator[tuple[str, Drawing]]:
    """Each that has something to show, with the start of its file's name."""
    if review.sources:
        yield "sources", source_pulls(review, label=label)
    if review.alone:
        yield "alone", each_alone(review, label=label)
    if review.ndf and review.left_out:  # with no degree of freedom the result is either lost or stays as it is
        yield "left_out", left_out(review, label=label)


def _forest(
    review: Review,
    rows: Sequence[tuple[str, Refit]],
    prefix: str,
    more: Mapping[str, list[str]],
    remarks: list[str],
    axes: SomeAxes | None,
    label: str,
) -> Drawing:
    """The whole fit is the last row."""
    display, whole, refits = shown(review), whole_digits(review), [refit for _, refit in rows]
    factor, last = display.scale / 10.0**whole.exponent, len(rows)
    values, errors = factor * np.array([(r.values[review.name], r.errors[review.name]) for r in refits]).T
    value, error, errors = factor * review.value, abs(factor) * review.error, abs(errors)
    names = [
        prefix + symbol(name, review.presentation.observable(name)) + "*" * bool(r.held and not held_by_all(review))
        for name, r in rows
    ]
    results = [_spelled(result_digits(review, refit)) + " †" * refit.rough for refit in refits]
    columns = {"Result": [*results, _spelled(whole)], **more}
    if review.average:
        columns["Weight"] = [signed(f"{100 * weight(review, refit):z.1f} %") for refit in refits]
        factors = [f"The PDG's scale factor $S$ = {review.average.scale_factor:.2f} is not applied"]
        remarks = remarks + factors * (review.average.scale_factor > 1)
    remarks = remarks + ["† The error is rough, as at a bound"] * any(r.rough for r in refits) + _variant(review)

    with canvas_on(axes) as canvas:
        width = _PANEL + widest(names) + sum(widest([head, *cells]) + 0.14 for head, cells in columns.items())
        (ax,) = canvas.panels(1, (min(width + 0.2, TWO_COLUMNS), _height(last + 1, label, remarks)))
        canvas.add("band", ax.axvspan(value - error, value + error, color=BAND, alpha=0.6, linewidth=0, zorder=0.5))
        ax.axvline(value, color=RED, linewidth=0.8)
        ax.axhline(last - 0.5, color="black", linewidth=0.5)
        canvas.add("data", ax.errorbar(values, np.arange(last), xerr=errors, **DATA))
        canvas.add("whole", ax.errorbar([value], [last], xerr=[error], fmt="s", color=RED, elinewidth=1, zorder=3))

        known = np.isfinite(values + errors)
        reaches = (abs(values - value) + errors)[known]
        farthest = _FARTHEST * max(float(np.median(reaches)) if known.any() else 0, error)
        low = max(min([value - 1.5 * error, *(values - errors)[known]]), value - farthest)
        high = min(max([value + 1.5 * error, *(values + errors)[known]]), value + farthest)
        margin = 0.06 * (high - low)
        ax.set_xlim(low - margin, high + margin)
        for row, refit in enumerate(refits):
            if not known[row]:
                where: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "va": "center_baseline"}
                canvas.add("note", ax.text(0.03, row, verdict(refit), color=GREY, size=small(), **where))
            elif not low - margin < values[row] < high + margin:
                edge, marker = (low - margin / 2, "<") if values[row] < low else (high + margin / 2, ">")
                canvas.add("data", *ax.plot(edge, row, marker, color="black"))
        ax.set_xlabel(with_unit(symbol(review.name, display), display, whole.exponent))
        name_ticks(ax.yaxis, [*names, "All data"])
        return _finished(canvas, last + 1, columns, remarks, label)


def _finished(
    canvas: Canvas, count: int, columns: Mapping[str, list[str]], remarks: Sequence[str], label: str
) -> Drawing:
    for ax in canvas.axes:
        stripe_rows(ax, count)
        ax.xaxis.set_major_locator(MaxNLocator(5 if ax is canvas.axes[0] else 4, steps=[1, 2, 5, 10]))
        ax.ticklabel_format(axis="x", style="plain")  # the title has the power of ten
    write_columns(canvas, canvas.axes[-1], {head: list(map(_split, cells)) for head, cells in columns.items()})
    if remarks:
        canvas.add("note", note(canvas.axes[0], "\n".join(remarks)))
    canvas.add("label", *label_above(canvas.axes[-1], label))
    return canvas.drawing()


def _split(cell: str) -> tuple[str, str]:
    value, sign, error = cell.partition("±")
    return value.strip(), sign + error


def _height(rows: int, label: str, remarks: Sequence[str]) -> float:
    lines = len(label.splitlines()) + sum(len(remark.splitlines()) for remark in remarks)
    return 0.75 + 0.13 * lines + rows * (0.17 if rows < 30 else 0.118)


def _variant(review: Review) -> list[str]:
    labels = review.presentation.labels_in(review.variant)
    return [variant_words(f"The analysis {review.variant}", labels, 60)] * bool(review.variant)


def _spelled(digits: Rounded | None) -> str:
    return signed(f"{digits.value} ± {digits.errors[0]}") if digits else ""


def _fixed(value: float, decimals: int) -> str:
    return signed(f"{value:z.{decimals}f}") if math.isfinite(value) else ""


def _ratio(fit: Review | Refit) -> str:
    return f"{fit.chi2:.1f}/{fit.ndf}" * bool(fit.ndf)
