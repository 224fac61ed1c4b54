"""Profiles of the statistic, and the confidence curve of Feldman and Cousins."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType
from scipy.special import erfc

from rootlsq.arrays import Floats, subdivided
from rootlsq.errors import InputError, listing
from rootlsq.results.scans import BayesLimit, FeldmanCousins, Scan
from rootlsq.writers.plots.canvas import Canvas, Drawing, canvas_on
from rootlsq.writers.plots.captions import note
from rootlsq.writers.plots.frames import PANEL, head, head_above, percent, scaled_axis
from rootlsq.writers.plots.marking import marked
from rootlsq.writers.plots.style import BLUE, DATA, FAILED, GUIDE, TWO_COLUMNS, curve, small
from rootlsq.writers.plots.text import letter, signed, variant_words, words

FARTHEST = 100  # widths of the interval, beyond which another is named and not drawn
_LEVEL_TEXT = (0.18, 0.07)  # the width and height of a level's name, as fractions of the frame


@marked
def delta_chi2(scans: Scan | Sequence[Scan], *, ax: Axes | None = None, label: str = "") -> Drawing:
    """Draw the profile of chi2, with a dashed line where the interval ends.

    Parameters
    ----------
    scans
        A scan, or several of one quantity. The legend tells them apart by their ``variant``.
        Crosses along the x axis mark the points at which the fit failed.
    ax
        By default, that of a new figure.
    label
        The text of the corner label.

    Returns
    -------
    Drawing
        With the artists "curve", "level", "level name", "failed", "legend", "note" and "label".
    """
    scans = [scans] if isinstance(scans, Scan) else list(scans)
    if len(names := dict.fromkeys(scan.name for scan in scans)) != 1:
        raise InputError(f"Overlay scans of one quantity, but these are of {listing(names) or 'none'}.")
    with canvas_on(ax) as canvas:
        _draw_profiles(canvas, canvas.panels(1, PANEL)[0], scans, label)
        return canvas.drawing()


@marked
def scan_panels(scans: Sequence[Scan], *, label: str = "") -> Drawing:
    """A lettered panel for each quantity, two to a row."""
    names = list(dict.fromkeys(scan.name for scan in scans))
    if not names:
        raise InputError("There is no scan to draw.")
    size = PANEL if len(names) == 1 else (TWO_COLUMNS, PANEL[1] * math.ceil(len(names) / 2))
    with canvas_on(None) as canvas:
        for place, ax in enumerate(canvas.panels(len(names), size, min(len(names), 2), wspace=0.06)):
            same = [scan for scan in scans if scan.name == names[place]]
            _draw_profiles(canvas, ax, same, label, letter(place))
        return canvas.drawing()


def _draw_profiles(canvas: Canvas, ax: Axes, scans: Sequence[Scan], label: str, mark: str = "") -> None:
    factor = scaled_axis(ax, "x", scans[0].name, scans[0].display, np.hstack([_near(scan) for scan in scans]))
    ax.set_ylabel(r"$\Delta\chi^2$" + r" = $-2\,\Delta\ln L$" * all(scan.statistic == "likelihood" for scan in scans))
    if remark := _far_intervals(scans[0]):
        canvas.add("note", note(ax, remark))
    ax.yaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
    levels = sorted({scan.level for scan in scans})
    heights = np.hstack([scan.delta_chi2[np.isin(scan.values, _near(scan))] for scan in scans])
    heights = heights[np.isfinite(heights)]
    # A steep side is cut off, or the minimum would be lost at the foot of the frame.
    highest = float(np.clip(heights.max(initial=0), 1.2 * levels[-1], max(16, 3 * levels[-1])))
    lowest, is_cut = heights.min(initial=0), heights.max(initial=0) > highest
    ax.set_ylim(1.1 * lowest if lowest < -1e-3 else 0, highest)
    window = Rectangle((0, ax.get_ylim()[0]), 1, highest - ax.get_ylim()[0], transform=ax.get_yaxis_transform())

    entries: list[Any] = []
    for index, (scan, name) in enumerate(zip(scans, legend_names(scans), strict=True)):
        x, failed = scan.values * factor, np.isnan(scan.delta_chi2)
        (line,) = ax.plot(x, scan.delta_chi2, label=name, **curve(index))
        if is_cut:
            line.set_clip_path(window)
        canvas.add("curve", line)
        entries += [line] if name else []
        if failed.any():
            entries.append(_mark_failed(canvas, ax, x[failed], line.get_color()))
    canvas.add("level", *(ax.axhline(level, **GUIDE) for level in levels))
    if is_cut and not mark:
        head_above(canvas, ax, entries, label)
    else:
        head(canvas, ax, highest, entries, label, mark)
    for level, cl in {scan.level: scan.cl for scan in scans}.items():
        _name_level(canvas, ax, level, cl, [(scan.values * factor, scan.delta_chi2) for scan in scans])


def _name_level(canvas: Canvas, ax: Axes, level: float, cl: float, curves: Sequence[tuple[Floats, Floats]]) -> None:
    """Just above its line, as far to the right as no curve is in the way."""
    (left, right), top = ax.get_xlim(), level + _LEVEL_TEXT[1] * np.ptp(ax.get_ylim())
    for end in np.arange(0.97, _LEVEL_TEXT[0], -0.02):
        x = left + (right - left) * np.linspace(end - _LEVEL_TEXT[0], end + 0.02, 40)
        passing = [np.interp(x, values, heights) for values, heights in curves if len(values)]
        if all(heights.max() < level or heights.min() > top for heights in passing):
            options: dict[str, Any] = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
            text = ax.annotate(f"{percent(cl)} CL", (end, level), (0, 2), ha="right", size=small(), **options)
            canvas.add("level name", text)
            return


def _near(scan: Scan | FeldmanCousins) -> Floats:
    """The points that are drawn. A dip very far away, as at the negative of a mass, would leave each a mere line."""
    reach = FARTHEST * (scan.upper - scan.lower)
    far = [ends for ends in scan.intervals if abs(ends[0] - scan.best) > reach]
    steps, place = np.diff(scan.values), np.searchsorted(scan.values, scan.best)
    if not far or not (gaps := np.flatnonzero(steps > reach / 20)).size:
        return scan.values
    return scan.values[gaps[gaps < place].max(initial=-1) + 1 : gaps[gaps >= place].min(initial=len(steps)) + 1]


def _far_intervals(scan: Scan | FeldmanCousins) -> str:
    shown = _near(scan)
    places = [sum(ends) / 2 * scan.display.scale for ends in scan.intervals if not shown[0] <= ends[0] <= shown[-1]]
    near = signed(", ".join([f"{place:.4g}" for place in places if math.isfinite(place)][:3]))
    return f"Also allowed: near {near} {words(scan.display.unit)}".strip() if near else ""


def legend_names(scans: Sequence[Scan | BayesLimit]) -> list[str]:
    if len(scans) == 1:
        return [variant_words(scans[0].variant, scans[0].variant_labels)]
    names = [scan.variant or "nominal" for scan in scans]
    if len(set(names)) < len(names) and len({scan.title for scan in scans}) > 1:
        names = [", ".join(filter(None, (scan.title, scan.variant))) or "nominal" for scan in scans]
    return [
        variant_words(name, scans[place].variant_labels)
        + (f" ({names[: place + 1].count(name)})" if names.count(name) > 1 else "")
        for place, name in enumerate(names)
    ]


def _mark_failed(canvas: Canvas, ax: Axes, x: Floats, colour: ColorType) -> Line2D:
    along_axis = ax.get_xaxis_transform()
    (crosses,) = ax.plot(x, np.full(len(x), 0.04), color=colour, transform=along_axis, label="fit failed", **FAILED)
    canvas.add("failed", crosses)
    return crosses


@marked
def one_minus_cl(scan: FeldmanCousins, *, ax: Axes | None = None, label: str = "") -> Drawing:
    """Draw 1 - CL from the toys with its binomial errors, and as a curve from the profile of chi2.

    Parameters
    ----------
    scan
        A Feldman-Cousins scan. A note counts its failed toys and negative test statistics, and
        crosses along the x axis mark the points that have no result.
    ax
        By default, that of a new figure.
    label
        The text of the corner label.

    Returns
    -------
    Drawing
        With the artists "data", "refined", "curve", "level", "failed", "legend", "note" and "label".
    """
    with canvas_on(ax) as canvas:
        (ax,) = canvas.panels(1, (PANEL[0], PANEL[1] + 0.3))
        factor = scaled_axis(ax, "x", scan.name, scan.display, _near(scan), margin=0.02)
        x = scan.values * factor
        ax.set(ylabel="1 \N{MINUS SIGN} CL", ylim=(0, 1), yticks=np.linspace(0, 1, 6))
        points = ax.errorbar(x, scan.one_minus_cl, scan.one_minus_cl_error, markersize=2.2, label="Toys", **DATA)
        if (finer := scan.refined) is not None and len(finer.values):
            numbers = (finer.values * factor, finer.one_minus_cl, finer.one_minus_cl_error)
            smaller: dict[str, Any] = DATA | {"markersize": 1.2, "elinewidth": 0.3}
            canvas.add("refined", ax.errorbar(*numbers, **smaller))
        values, expected = _profile_expectation(scan)
        (line,) = ax.plot(values * factor, expected, label=r"From $\Delta\chi^2$", **curve(0))
        level = ax.axhline(1 - scan.cl, label=f"{percent(scan.cl)} CL", **GUIDE)
        entries: list[Any] = [points, line, level]
        for role, artist in zip(("data", "curve", "level"), entries, strict=True):
            canvas.add(role, artist)
        if (failed := np.isnan(scan.one_minus_cl)).any():
            entries.append(_mark_failed(canvas, ax, x[failed], BLUE))
        losses = f"{scan.failed.sum():,} failed, {scan.negative.sum():,} negative"
        counts = f"{scan.toys:,} toys a point" + f"; in all {losses}" * bool(scan.failed.any() or scan.negative.any())
        variant = variant_words(scan.variant, scan.variant_labels)
        canvas.add("note", note(ax, "\n".join(filter(None, [variant, _far_intervals(scan), counts]))))
        head(canvas, ax, 1, entries, label, columns=2)
        return canvas.drawing()


def _profile_expectation(scan: FeldmanCousins) -> tuple[Floats, Floats]:
    """1 - CL by Wilks' theorem. The root of delta chi2 is nearly straight from each minimum, so it is interpolated."""
    order = np.argsort(scan.values)
    points, roots = scan.values[order], np.sqrt(np.maximum(scan.delta_chi2[order], 0))
    if points[0] < scan.best < points[-1] and scan.best not in points:
        place = np.searchsorted(points, scan.best)
        points, roots = np.insert(points, place, scan.best), np.insert(roots, place, 0)
    values = subdivided(points, 8)
    return values, erfc(np.interp(values, points, roots) / math.sqrt(2))
