"""What is drawn is what the records hold."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import chi2

from rootlsq import plot
from rootlsq.errors import InputError
from rootlsq.results.record import Display
from rootlsq.results.toys import PULL_EDGES

LABEL = "BESIII\nPreliminary"


def texts(drawing, role):
    return [text.get_text() for text in drawing.artists.get(role, ())]


def half_lengths(errorbar):
    return [np.ptp(bar, axis=0).max() / 2 for bar in errorbar.lines[2][0].get_segments()]


def test_pulls_show_the_counts_and_a_unit_normal(d0_toys):
    drawing = plot.pulls(d0_toys)
    assert texts(drawing, "letter") == [f"({letter})" for letter in "abcdefghij"]
    for place, pull in enumerate(d0_toys.pulls.values()):
        counts, points = pull.counts[pull.counts > 0], drawing.artists["data"][place]
        assert list(points[0].get_ydata()) == list(counts)
        assert half_lengths(points) == pytest.approx(np.sqrt(counts))
        x, y = drawing.artists["curve"][place].get_data()
        assert np.trapezoid(y, x) / np.diff(PULL_EDGES)[0] == pytest.approx(pull.entries, rel=1e-4)
        words = texts(drawing, "statistics")[place].replace("\N{MINUS SIGN}", "-").split()
        assert [float(words[2]), float(words[7])] == pytest.approx([pull.mean, pull.width], abs=0.005)
    assert list(drawing.artists["data"][-1][0].get_ydata()) == list(d0_toys.p_value_counts)
    assert list(drawing.artists["curve"][-1].get_ydata()) == [25, 25]


def test_pulls_show_what_was_lost(d0_toys):
    summary = replace(d0_toys, toys=507, pulls={"y": replace(d0_toys.pulls["y"], outside=3)})
    assert texts(plot.pulls(summary), "losses") == ["3 out of range", "7 failed"]


@pytest.mark.parametrize(("converged", "reason"), [(500, "No degrees of freedom"), (0, "No toy converged")])
def test_empty_panels_say_why(converged, reason, d0_toys):
    pull = d0_toys.pulls["y"]
    summary = replace(
        d0_toys,
        ndf=0,
        statuses={"converged": converged},
        p_value_counts=0 * d0_toys.p_value_counts,
        pulls={"y": replace(pull, entries=0, mean=np.nan, width=np.nan, counts=0 * pull.counts)},
    )
    assert texts(plot.pulls(summary), "note") == ["No pulls", reason]


def test_of_many_pulls_the_worst_are_shown(d0_toys):
    pull = replace(d0_toys.pulls["y"], display=Display(), width=1)
    drawing = plot.pulls(replace(d0_toys, pulls={f"p{i}": replace(pull, mean=i / 100) for i in range(100)}))
    assert [ax.get_xlabel() for ax in drawing.axes[:-1]] == [f"Pull of p{i}" for i in range(69, 100)]
    assert texts(drawing, "letter")[25:28] == ["(z)", "(aa)", "(ab)"]
    assert "31 of 100" in texts(drawing, "note")[0]


def test_scans_are_overlaid_in_their_display_units(d0_scans):
    drawing = plot.delta_chi2(d0_scans)
    for scan, line in zip(d0_scans, drawing.artists["curve"], strict=True):
        assert line.get_xdata() == pytest.approx(np.degrees(scan.values))
        assert line.get_ydata() == pytest.approx(scan.delta_chi2)
    assert [line.get_ydata()[0] for line in drawing.artists["level"]] == [d0_scans[0].level]
    assert [text.get_text() for text in drawing.artists["legend"][0].texts] == [
        "nominal",
        d0_scans[1].variant,
    ]
    assert drawing.axes[0].get_xlabel() == r"$\delta_{K\pi}$ ($^\circ$)"


def test_failed_scan_points_are_marked(d0_scans):
    scan = d0_scans[0]
    heights = np.where(scan.values < scan.lower, np.nan, scan.delta_chi2)
    (crosses,) = plot.delta_chi2(replace(scan, delta_chi2=heights)).artists["failed"]
    assert crosses.get_xdata() == pytest.approx(np.degrees(scan.values[np.isnan(heights)]))


def test_scans_of_two_quantities_are_not_overlaid(d0_scans):
    with pytest.raises(InputError, match="'delta', 'y'"):
        plot.delta_chi2([d0_scans[0], replace(d0_scans[0], name="y")])


def test_contours_reach_as_far_as_the_errors_say(d0_plane, d0_fit):
    drawing = plot.contours(d0_plane)
    errors = 100 * np.array([d0_fit.errors["x"], d0_fit.errors["y"]])
    for level, contour in zip(d0_plane.levels, drawing.artists["contour"], strict=True):
        reach = np.ptp(contour.get_paths()[0].vertices, axis=0) / 2
        assert reach == pytest.approx(level**0.5 * errors, rel=0.05)
    assert drawing.artists["best"][0].get_xydata()[0] == pytest.approx(100 * np.array(d0_plane.best))


def test_a_plane_of_failures_says_so(d0_plane):
    drawing = plot.contours(replace(d0_plane, delta_chi2=np.nan * d0_plane.delta_chi2))
    assert len(drawing.artists["failed"][0].get_xdata()) == d0_plane.delta_chi2.size
    assert "does not cross" in texts(drawing, "note")[0]


def test_one_minus_cl_shows_toys_profile_and_losses(d0_belt):
    drawing = plot.one_minus_cl(replace(d0_belt, failed=np.arange(9), negative=np.ones(9, int)))
    (points,) = drawing.artists["data"]
    assert points[0].get_xydata() == pytest.approx(np.c_[100 * d0_belt.values, d0_belt.one_minus_cl])
    assert half_lengths(points) == pytest.approx(d0_belt.one_minus_cl_error)
    x, y = drawing.artists["curve"][0].get_data()
    assert np.interp(100 * d0_belt.values, x, y) == pytest.approx(chi2.sf(d0_belt.delta_chi2, 1), abs=1e-3)
    assert "36 failed, 9 negative" in texts(drawing, "note")[0]


def test_the_correlation_is_the_lower_triangle_in_percent(d0_fit):
    cells = plot.correlation(d0_fit).artists["mesh"][0].get_array()
    assert cells.filled(0) == pytest.approx(100 * np.tril(d0_fit.correlation))


def test_the_budget_of_several_is_in_shares_of_the_variance(d0_fit):
    drawing = plot.budget(d0_fit)
    cells = np.asarray(drawing.artists["mesh"][0].get_array())
    assert cells.sum(axis=1) == pytest.approx(100)
    column = [text.get_text() for text in drawing.axes[0].get_xticklabels()].index("Tracking")
    shares = [100 * (entry.budget["tracking"] / entry.error) ** 2 for entry in d0_fit.parameters.values()]
    assert cells[:, column] == pytest.approx(shares)


def test_the_budget_of_one_is_in_its_unit(d0_fit):
    drawing, estimate = plot.budget(d0_fit, names=["y"]), d0_fit.parameters["y"]
    causes = [text.get_text() for text in drawing.axes[0].get_yticklabels()]
    assert causes == ["Outside inputs", "Yields (stat.)", "Total"]
    expected = 100 * np.array([estimate.budget["measurements"], estimate.budget["yields"], estimate.error])
    assert drawing.artists["bars"][0].datavalues == pytest.approx(expected)


def test_observables_are_in_units_of_their_errors(d0_fit):
    drawing, entries = plot.observables(d0_fit), d0_fit.observables.values()
    residuals = [(entry.measured - entry.fitted) / entry.error for entry in entries]
    assert list(drawing.artists["data"][0][0].get_xdata()) == pytest.approx(residuals)
    assert drawing.artists["band"][0].datavalues == pytest.approx([2 * e.fitted_error / e.error for e in entries])
    assert drawing.artists["bars"][0].datavalues == pytest.approx([entry.pull for entry in entries])


def test_a_huge_fit_is_reduced_to_what_matters(large_fit):
    result = large_fit(1000, 5000)
    for draw, note in (
        (plot.correlation, "of 1,000"),
        (plot.budget, "of 1,000"),
        (plot.observables, "of 5,000"),
    ):
        drawing = draw(result)
        assert note in texts(drawing, "note")[-1]
        if draw is not plot.budget:
            assert drawing.axes[0].get_yticklabels()[-1].get_text().endswith("999")


def test_wrong_names_and_too_few_axes_are_refused(d0_fit, d0_toys):
    with pytest.raises(InputError, match="Did you mean 'delta'"):
        plot.correlation(d0_fit, names=["Delta"])
    with pytest.raises(InputError, match="needs 10 axes, but got 4"):
        plot.pulls(d0_toys, axes=Figure().subplots(2, 2))


@pytest.mark.parametrize(
    ("draw", "name"),
    [
        (plot.pulls, "d0_toys"),
        (plot.delta_chi2, "d0_scans"),
        (plot.contours, "d0_plane"),
        (plot.one_minus_cl, "d0_belt"),
        (plot.correlation, "d0_fit"),
        (plot.budget, "odd_fit"),
        (plot.observables, "odd_fit"),
        (plot.observables, "d0_fit"),
        (plot.yields, "d0_fit"),
    ],
)
def test_nothing_is_clipped_or_overlaps(draw, name, request):
    drawing = draw(request.getfixturevalue(name), label=LABEL)
    drawing.figure.draw_without_rendering()
    page = drawing.figure.bbox.padded(1)
    for ax in drawing.axes:
        assert all(page.contains(*corner) for corner in ax.get_tightbbox().corners())
    roles = ("label", "legend", "letter", "statistics", "note")
    boxes = [artist.get_window_extent() for role in roles for artist in drawing.artists.get(role, ())]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    for points in drawing.artists.get("data", ()):
        places = points[0].get_transform().transform(points[0].get_xydata())
        assert not any(box.count_contains(places) for box in boxes)


def test_yields_are_stacked_by_mplhep_under_their_data(d0_fit):
    drawing, entries = plot.yields(d0_fit, label=LABEL), [d0_fit.observables[name] for name in d0_fit.composition]
    (signal,), (background,), (points,) = (drawing.artists[role] for role in ("signal", "backgrounds", "data"))
    assert signal.get_data().values == pytest.approx([entry.fitted for entry in entries])
    leaks = [sum(value for value, _ in made.backgrounds.values()) for made in d0_fit.composition.values()]
    assert background.get_data().values == pytest.approx(leaks)
    assert half_lengths(points) == pytest.approx(np.sqrt([entry.measured for entry in entries]))
    assert [type(line).__name__ for line in drawing.artists["label"]] == ["ExpLabel", "ExpText"]


def test_a_curve_that_is_cut_off_ends_at_the_frame(d0_scans):
    drawing = plot.delta_chi2(replace(d0_scans[0], delta_chi2=10 * d0_scans[0].delta_chi2), label=LABEL)
    drawing.figure.draw_without_rendering()
    (ax,) = drawing.axes
    assert ax.get_ylim()[1] == 16
    assert all(line.get_window_extent().y0 > ax.get_window_extent().y1 for line in drawing.artists["label"])
    assert texts(drawing, "level name") == ["68.3% CL"]
