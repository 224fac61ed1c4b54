"""Curves: their numbers against closed forms, and their figure."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import rootlsq
from rootlsq import plot
from rootlsq.api.analysis import problem_of

TABLE = {"from": {"at": [1.0, 2.0, 4.0, 5.0], "y": [2.1, 2.9, 5.2, 5.8]}, "numbered": True}


def line(key="f(x)", **changes):
    return rootlsq.Analysis(
        indices={"k": TABLE},
        parameters={"a": 1, "b": 1},
        definitions={"f(x)": "a + b*x"},
        measurements={"p[k]": {"value": "y[k]", "error": 0.2, "expected": "f(at[k])"}},
        curves={key: {"points": {"p[k]": "at[k]"}} | changes},
    )


def bins(y):
    """A density a*x^2 in three bins, with migration and a background."""
    return rootlsq.Analysis(
        indices={"b": [1, 2, 3]},
        parameters={"a": 100},
        modes={"bin[b]": "integral(a*x^2, x, b - 1, b)"},
        backgrounds={"flat": 10},
        yields={
            "observed": [30, 140, 330],
            "efficiency": [[0.5, 0.02, 0], [0.1, 0.5, 0.02], [0, 0.1, 0.5]],
            "background_efficiency": [[1], [1], [1]],
        },
        curves={"rate(x)": {"formula": "a*x^2", "points": {"bin[b]": {"low": "b - 1", "high": "b", "y": y}}}},
    )


def test_the_band_of_a_straight_line():
    result = rootlsq.fit(line(components={"slope": "b*x"}))
    curve = result.curves["f"]
    (slope, offset), covariance = np.polyfit(*TABLE["from"].values(), 1, w=np.full(4, 5), cov="unscaled")
    design = np.vander(curve.x, 2)
    assert_allclose(curve.values, offset + slope * curve.x)
    assert_allclose(curve.errors**2, ((design @ covariance) * design).sum(axis=1))
    assert_allclose(curve.components["slope"], slope * curve.x)
    point = curve.points["p[3]"]
    assert (point.x, point.value, point.plus, point.pull) == pytest.approx(
        (4, 5.2, 0.2, result.observables["p[3]"].pull)
    )


def test_corrected_yields_in_bins():
    result = rootlsq.fit(bins("-sqrt(corrected)"))
    inverse = np.linalg.inv([[0.5, 0.02, 0], [0.1, 0.5, 0.02], [0, 0.1, 0.5]])
    values = inverse @ [20, 130, 320]
    variances = inverse**2 @ [observable.fitted for observable in result.observables.values()]
    shares = np.array([1, 7, 19]) / 3
    pulls = (values - shares * result.values["a"]) / np.sqrt(variances - (shares * result.errors["a"]) ** 2)
    points = [(p.x, p.value, p.minus, p.pull) for p in result.curves["rate"].points.values()]
    assert_allclose(
        np.transpose(points), [[0.5, 1.5, 2.5], -np.sqrt(values), np.sqrt(variances / values) / 2, -pulls], 1e-5
    )


def test_both_sides_of_an_asymmetric_error_are_drawn():
    analysis = rootlsq.Analysis(
        parameters={"m": 1},
        measurements={
            "u": {"value": 1, "error": {"minus": 0.3, "plus": 1.2}, "expected": "m"},
            "v": {"value": 2, "error": 1, "expected": "m"},
        },
        systematics={"absolute": {"s": {"u": 0.4}}},
        curves={"mean(x)": {"formula": "m", "points": {"u": {"x": 1, "y": "-observed"}, "v": 2}}},
    )
    point = rootlsq.fit(analysis).curves["mean"].points["u"]
    assert (point.minus, point.plus) == pytest.approx((1.6**0.5, 0.5))


def test_a_narrow_peak_is_followed():
    curve = rootlsq.fit(line(formula="1 / (1 + ((x - 3.0969) / 1e-3)^2)")).curves["f"]
    assert curve.values.max() > 0.995


def test_a_curve_never_costs_the_fit():
    assert np.isnan(rootlsq.fit(line(formula="sqrt(x - 3)")).curves["f"].values[0])
    result = rootlsq.fit(line(formula="log(-x)", points={"p[k]": {"x": "at[k]", "y": "sqrt(observed - 2.5)"}}))
    assert [warning.split(": ")[1][:16] for warning in result.warnings] == ["the point 'p[1]'", "the formula has "]
    plot.curve(result).figure.draw_without_rendering()


def test_a_curve_leaves_toys_and_other_points_alone():
    assert problem_of(line()).fingerprint() == problem_of(line(formula="2*x", log=True)).fingerprint()
    assert list(rootlsq.fit(line().without("p[2]")).curves["f"].points) == ["p[1]", "p[3]", "p[4]"]


@pytest.mark.parametrize("log", [False, True])
def test_the_figure_of_a_saved_result(log, tmp_path):
    parts = {"$slope": "b*x", "rest": {"formula": "a", "label": "$a$"}}
    result = rootlsq.fit(line(components=parts, scale=10, unit="pb", x={"scale": 100, "max": 4.5}, log=log))
    result.save(tmp_path / "fit.json")
    drawing = plot.curve(rootlsq.load_result(tmp_path / "fit.json"), label="Toy MC")
    drawing.figure.savefig(tmp_path / "curve.png")
    top, bottom = drawing.axes
    assert_allclose(drawing.artists["data"][0][0].get_data(), [[100, 200, 400], [21, 29, 52]])
    assert_allclose(drawing.artists["curve"][0].get_ydata(), 10 * result.curves["f"].values)
    heights = [bar.get_height() for bar in drawing.artists["bars"][0]]
    assert_allclose(heights, [observable.pull for observable in result.observables.values()][:3])
    assert [text.get_text() for text in top.get_legend().get_texts()] == ["Data", "Fit", r"\$slope", "$a$"]
    assert (top.get_ylabel(), bottom.get_xlabel(), top.get_xlim()) == ("f (pb)", "x", bottom.get_xlim())
    assert top.get_yscale() == ("log" if log else "linear")


def test_bins_on_the_users_axes():
    result = rootlsq.fit(bins("corrected"))
    one, two = (
        plot.curve(result, axes=Figure().subplots()),
        plot.curve(result, "rate", axes=Figure().subplots(2, sharex=True)),
    )
    assert "bars" not in one.artists
    assert_allclose(two.artists["bars"][0].stairs.get_data().edges, [0, 1, 2, 3])
    with pytest.raises(rootlsq.InputError, match="Did you mean 'rate'"):
        plot.curve(result, "rat")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: line("f"), "with its variable"),
        (lambda: line("g(x)"), "unknown function 'g'"),
        (lambda: line(formula="1j*x"), "must be real"),
        (lambda: line(points={"q[k]": 1}), r"'q\[1\]' is no yield or measurement.*\"q\[k\]\""),
        (lambda: line(points={"p[k]": {"y": "observed"}}), "give the position"),
        (lambda: line(points={"p[k]": {"low": 0, "high": 1, "x": 2}}), "outside the bin"),
        (lambda: line(points={"p[k]": {"x": "k", "y": "y[k]"}}), "must hold the datum"),
        (lambda: line(points={"p[k]": {"x": "k", "y": "corrected"}}), "is no mode"),
        (lambda: line(points={}), "'min' is missing"),
        (lambda: line(x={"min": 9}), "a larger 'max'"),
        (lambda: bins("observed + corrected"), "either"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(rootlsq.InputError, match=message):
        make()
