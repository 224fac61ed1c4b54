"""Several minima: the search, periods, merged solutions, and scans that follow every branch."""

import math

import numpy as np
import pytest
from iminuit import Minuit

import rootlsq

ANGLE = {"start": 1.0, "min": -math.pi, "max": math.pi}
ENERGIES = np.linspace(4.1, 4.45, 18)


def gaussians(parameters, *measured, **sections):
    entries = {f"m{i}": {"expected": f, "value": value, "error": error} for i, (f, value, error) in enumerate(measured)}
    return rootlsq.Analysis(parameters=parameters, measurements=entries, **sections)


def cross_section(m1, w1, a1, m2, w2, a2, phi):
    first, second = (a * w / (ENERGIES - m + 0.5j * w) for m, w, a in ((m1, w1, a1), (m2, w2, a2)))
    return abs(first + second * np.exp(1j * phi)) ** 2


def line_shape(values, start):
    parameters = dict(zip(("M1", "W1", "a1", "M2", "W2", "a2"), start, strict=False))
    formula = "abs(a1*W1/(E - M1 + 0.5j*W1) + a2*W2*exp(1j*phi)/(E - M2 + 0.5j*W2))^2"
    points = [(f"xs({energy})", value, 0.5) for energy, value in zip(ENERGIES, values, strict=True)]
    return gaussians(
        parameters | {"phi": {"start": start[6], "period": "2*pi"}}, *points, definitions={"xs(E)": formula}
    )


def test_both_solutions_of_two_resonances_and_none_of_their_copies(tmp_path):
    truth = (4.22, 0.05, 2.0, 4.32, 0.1, 2.5, 2.0)
    analysis = line_shape(cross_section(*truth), truth)
    result = rootlsq.fit(analysis)
    # The other solution has the zero of the summed amplitude mirrored in the real axis.
    poles, residues = np.array([4.22 - 0.025j, 4.32 - 0.05j]), np.array([0.1, 0.25 * np.exp(2j)])
    zero = np.conj(residues @ poles[::-1] / residues.sum())
    other = abs(residues.sum() * (poles - zero) / (poles - poles[::-1])) / [0.05, 0.1]
    found = [(solution.values["a1"], solution.values["a2"]) for solution in result.solutions]
    assert np.array(found) == pytest.approx(np.array(sorted([(2.0, 2.5), tuple(other)])), abs=1e-4)
    assert "as well as the reported minimum" in result.warnings[0]
    number = next(n for n, solution in enumerate(result.solutions, 1) if not solution.reported)
    chosen = rootlsq.fit(analysis, solution=number)
    assert (chosen.values["a1"], chosen.warnings) == (pytest.approx(other[0], abs=1e-4), ())
    rootlsq.save_results(result, tmp_path, formats=["json", "tables"])
    assert "Solution 2" in (tmp_path / "solutions.tex").read_text()
    assert str(rootlsq.load_result(tmp_path / "fit.json")) == str(result)


def test_merged_solutions_take_their_errors_from_the_curvature():
    # Any pair of amplitudes gives |E - zero|^2 above the poles, so none can follow a dip below 0.
    poles = np.array([4.22 - 0.025j, 4.32 - 0.05j])
    y = 0.09 * ((ENERGIES - 4.27) ** 2 - 0.012**2) / (abs(ENERGIES[:, None] - poles) ** 2).prod(axis=1)
    residues = 0.3 * (poles - 4.27) / (poles - poles[::-1])
    truth = (
        4.22,
        0.05,
        abs(residues[0]) / 0.05,
        4.32,
        0.1,
        abs(residues[1]) / 0.1,
        np.angle(residues[1] / residues[0]),
    )
    analysis = line_shape(y, truth)
    result = rootlsq.fit(analysis, starts=0)
    minuit = Minuit(lambda m: (((y - cross_section(*m)) / 0.5) ** 2).sum(), truth)
    minuit.strategy, minuit.tol = 2, 1e-4
    minuit.migrad().hesse()
    assert result.chi2 == pytest.approx(minuit.fval, abs=1e-5)
    assert list(result.errors.values()) == pytest.approx(list(minuit.errors), rel=0.02)
    assert "merged" in result.warnings[0]
    assert math.hypot(*result.parameters["a1"].budget.values()) == pytest.approx(result.errors["a1"])
    again = rootlsq.fit(line_shape(y, list(result.values.values())), starts=0)
    assert dict(again.errors) == pytest.approx(dict(result.errors), rel=1e-3)
    assert rootlsq.run_toys(analysis, 300, truth="fit").summary.failed < 3


def test_curvature_does_not_stand_in_for_parameters_that_are_never_determined():
    with pytest.raises(rootlsq.InputError, match="cannot separate"):
        rootlsq.fit(gaussians({"a": 1, "b": 0.5}, ("cos(a*b)", 1.2, 0.1), ("(a*b)^2", -0.3, 0.1)))


def test_errors_that_the_full_curvature_contradicts():
    result = rootlsq.fit(gaussians({"d": 0.5}, ("cos(d)", 1.15, 0.1), ("sin(d)", 0.1, 1)))
    assert result.errors["d"] == pytest.approx(1, abs=0.01)
    assert "0.998 against 0.25" in result.warnings[0]


@pytest.fixture
def wrong_start():
    return gaussians({"d": ANGLE}, ("cos(d)", 0.5, 0.05), ("sin(d)", -0.7, 0.4))


def test_a_lower_minimum_is_listed_and_can_be_reported(wrong_start):
    result, grid = rootlsq.fit(wrong_start), np.linspace(-3, 0, 300_001)
    lowest = grid[np.argmin(((np.cos(grid) - 0.5) / 0.05) ** 2 + ((np.sin(grid) + 0.7) / 0.4) ** 2)]
    assert result.values["d"] > 0
    assert [solution.reported for solution in result.solutions] == [False, True]
    assert "lower" in result.warnings[0]
    assert rootlsq.fit(wrong_start, solution=1).values["d"] == pytest.approx(lowest, abs=1e-4)
    assert rootlsq.scan(wrong_start, "d").best == pytest.approx(lowest, abs=1e-4)
    assert rootlsq.significance(wrong_start, {"d": lowest}).delta_chi2 == pytest.approx(0, abs=1e-4)
    assert not rootlsq.fit(wrong_start, starts=0).warnings
    with pytest.raises(rootlsq.InputError, match="no solution 3"):
        rootlsq.fit(wrong_start, solution=3)


def test_a_linear_problem_is_not_searched(average):
    assert rootlsq.fit(rootlsq.Analysis(**average)).starts == 0


def test_signs_and_periods_that_no_prediction_sees_do_not_flood_the_table():
    squares = [(f"{name}^2", 4, 0.1) for name in "abc"]
    result = rootlsq.fit(gaussians(dict.fromkeys("abcd", 1), *squares, ("cos(d)", 0.5, 0.1), ("sin(d)", 0.87, 0.1)))
    assert (len(result.solutions), result.copied, result.warnings) == (1, ("a", "b", "c"), ())
    assert "other sign of 'd'" in rootlsq.fit(gaussians({"d": ANGLE}, ("cos(d)", 0.5, 0.1))).warnings[0]


def test_two_values_that_may_change_places_are_two_solutions():
    result = rootlsq.fit(gaussians({"a": 1, "b": 4}, ("a + b", 5, 0.1), ("a*b", 6, 0.1)))
    assert [solution.values["a"] for solution in result.solutions] == pytest.approx([2, 3])


def test_a_scan_follows_the_other_branch_of_a_nuisance_phase():
    analysis = gaussians(
        {"r": 1, "d": ANGLE}, ("cos(d)", 0.5, 0.03), ("r*(1 + 0.2*sin(d))", 1, 0.05), ("sin(d)", 0.1, 0.6)
    )
    curve, d = rootlsq.scan(analysis, "r", cl=0.95), np.linspace(-1.5, 1.5, 30_001)[:, None]
    chi2 = ((np.cos(d) - 0.5) / 0.03) ** 2 + ((np.sin(d) - 0.1) / 0.6) ** 2
    exact = (chi2 + ((curve.values * (1 + 0.2 * np.sin(d)) - 1) / 0.05) ** 2).min(axis=0) - chi2.min()
    assert curve.delta_chi2 == pytest.approx(exact, abs=1e-4)
    assert len(curve.intervals) == 2


def test_narrow_dips_far_apart_are_each_resolved():
    curve = rootlsq.scan(gaussians({"d": ANGLE}, ("cos(d)", 0.5, 0.002)), "d")
    assert [np.count_nonzero((side * curve.values > 0) & (curve.delta_chi2 < 9)) > 40 for side in (-1, 1)] == [True] * 2


def test_each_feldman_cousins_toy_tries_both_minima():
    analysis = gaussians({"d": ANGLE}, ("cos(d)", 0.5, 0.1), ("sin(d)", 0.7, 1))
    curve = rootlsq.feldman_cousins(analysis, "d", span=(0.9, 1), points=3, toys=6000, workers=1)
    d, noise = np.linspace(-2, 2, 801)[:, None], np.random.default_rng(0).standard_normal((2, 6000))
    free = (((np.cos(0.9) - np.cos(d)) / 0.1 + noise[0]) ** 2 + (np.sin(0.9) - np.sin(d) + noise[1]) ** 2).min(axis=0)
    assert curve.one_minus_cl[0] == pytest.approx(
        ((noise**2).sum(axis=0) - free > curve.delta_chi2[0]).mean(), abs=0.03
    )


def circle(angle, start, error=0.2, **more):
    measured = (("cos(phi)", math.cos(angle), error), ("sin(phi)", math.sin(angle), error))
    return gaussians({"phi": {"start": start, "period": "2*pi", **more}}, *measured)


def test_a_phase_is_reported_beside_its_start_and_has_one_interval():
    analysis = circle(3.1, -1, min=-3.1416, max=3.1416)
    result, curve, half = rootlsq.fit(analysis), rootlsq.scan(analysis, "phi"), 2 * math.asin(0.1)
    assert (result.values["phi"], len(result.solutions)) == (pytest.approx(3.1 - math.tau), 1)
    assert np.array(curve.intervals) + math.tau == pytest.approx(np.array([[3.1 - half, 3.1 + half]]))
    assert not result.warnings + curve.warnings


def test_a_phase_that_is_barely_measured():
    assert "whole period" in rootlsq.scan(circle(1, 1, error=3), "phi").warnings[0]


def test_an_interval_on_the_far_side_of_the_circle_is_in_one_piece():
    analysis = gaussians({"phi": {"start": 0.1, "period": "2*pi"}}, ("sin(phi)", 0, 0.1), ("cos(phi)", 0.1, 2))
    curve = rootlsq.scan(analysis, "phi")
    assert [sum(ends) / 2 for ends in curve.intervals] == pytest.approx([0, math.pi], abs=1e-5)


def test_pulls_of_a_phase_go_the_short_way_round():
    toys = rootlsq.run_toys(circle(0, 0, truth=3.1), 4000)
    assert abs(toys["phi"]).max() <= math.pi
    assert (toys["phi"] < 0).mean() > 0.3
    assert toys.summary.pulls["phi"].width == pytest.approx(1, abs=0.06)


def test_a_measurement_of_a_phase_is_taken_modulo_its_period():
    analysis = gaussians({"d": {"start": 0, "period": 360}}, ("d", 350, 10), ("d", 20, 10))
    assert rootlsq.fit(analysis).values["d"] == pytest.approx(5)


def test_a_period_that_does_not_hold_is_refused():
    with pytest.raises(rootlsq.InputError, match=r"m0\.expected changes when 'd' grows by 6\.28"):
        gaussians({"d": {"start": 1, "period": "2*pi"}}, ("cos(d*pi/180)", 0.5, 0.1))


def test_a_definition_that_is_a_phase_is_scanned_across_its_seam():
    analysis = gaussians(
        {"x": -1, "y": 0}, ("x", -1, 0.2), ("y", 0.05, 0.2), definitions={"phi": "atan2(y, x) * 180/pi"}
    )
    curve, half = rootlsq.scan(analysis, "phi"), math.degrees(math.asin(0.2 / math.hypot(1, 0.05)))
    assert np.array(curve.intervals) == pytest.approx(math.degrees(math.atan2(0.05, -1)) + np.array([[-half, half]]))
    assert not curve.warnings


def test_a_range_of_one_period_leaves_an_interval_whole():
    curve, half = rootlsq.scan(circle(3.2, 3), "phi", span=(-3.14, 3.14)), 2 * math.asin(0.1)
    assert np.array(curve.intervals) + math.tau == pytest.approx(np.array([[3.2 - half, 3.2 + half]]))
    assert (curve.best, curve.warnings) == (pytest.approx(3.2 - math.tau), ())
