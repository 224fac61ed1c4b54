"""Profile scans and Feldman-Cousins intervals, against Minos, closed forms and a Neyman construction."""

import math
import sys

import numpy as np
import pytest
from iminuit import Minuit
from numpy.testing import assert_allclose
from scipy import stats

import rootlsq


def lone(expected="m", value=1.0, error=0.2, start=1.0, **sections):
    measurements = {"a": {"value": value, "error": error, "expected": expected}}
    return rootlsq.Analysis(parameters={"m": start}, measurements=measurements, **sections)


def test_interval_ends_agree_with_minos(paper, top, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(top / "scripts"), *sys.path])
    from benchmark_peers import d0_mixing

    problem, result = d0_mixing(), rootlsq.fit(paper, profile_errors=True, statistic="chi2")
    best, y = np.array(list(result.values.values())), np.array([o.measured for o in result.observables.values()])
    held = problem.covariance(best, y)

    def chi2(m):
        residuals = y - problem.expected(m)
        held[12, 12] = (0.1693 if residuals[12] < 0 else 0.1937) ** 2
        return residuals @ np.linalg.solve(held, residuals)

    minuit = Minuit(chi2, best, name=list(result.values))
    minuit.errors, minuit.tol = list(result.errors.values()), 1e-4
    minuit.migrad().minos()
    for name, estimate in result.parameters.items():
        minos = minuit.values[name] + np.array([minuit.merrors[name].lower, minuit.merrors[name].upper])
        curve = rootlsq.scan(paper, name, points=11, statistic="chi2", starts=0)
        assert_allclose([curve.lower, curve.upper], minos, atol=0.01 * estimate.error, rtol=0)
        assert_allclose(
            estimate.value + np.array([-estimate.minus, estimate.plus]), minos, atol=0.01 * estimate.error, rtol=0
        )
        assert curve.delta_chi2.min() == 0
        assert not curve.warnings


@pytest.mark.parametrize("rule", ["side", "pdg"])
def test_a_lone_asymmetric_measurement_scans_back(rule):
    curve = rootlsq.scan(lone(value=5, error={"minus": 1, "plus": 3}, fit={"asymmetric": rule}), "m")
    assert (curve.best, curve.lower, curve.upper) == pytest.approx((5, 4, 8), abs=1e-6)


def test_a_definition_at_any_confidence_level():
    curve = rootlsq.scan(lone(definitions={"grown": "exp(m)"}), "grown", cl=0.9)
    assert (curve.lower, curve.upper) == pytest.approx(np.exp(stats.norm.interval(0.9, 1, 0.2)))
    assert_allclose(curve.delta_chi2, ((np.log(curve.values) - 1) / 0.2) ** 2, atol=1e-6)


def test_renewed_v_gives_pearsons_chi2():
    analysis = rootlsq.Analysis(parameters={"n": 5}, modes={"a": "n"}, yields={"observed": [9]})
    held, renewed = rootlsq.scan(analysis, "n", statistic="chi2"), rootlsq.scan(analysis, "n", renew=True)
    assert (held.lower, held.upper) == pytest.approx((6, 12))
    assert (renewed.lower, renewed.upper) == pytest.approx((9.5 - math.sqrt(9.25), 9.5 + math.sqrt(9.25)))


def test_a_bound_is_reported():
    analysis = lone(value=-0.1, start={"start": 1, "min": 0})
    curve = rootlsq.scan(analysis, "m")
    assert (curve.lower, curve.upper) == pytest.approx((0, math.sqrt(0.05) - 0.1))
    assert "m < 0.124 at 68.27 % CL" in str(curve)
    assert rootlsq.fit(analysis, profile_errors=True).parameters["m"].minus == 0


def test_disjoint_intervals_are_reported():
    curve = rootlsq.scan(lone("m^2", error=0.01), "m")
    assert_allclose(curve.intervals, np.sqrt([[1.01, 0.99], [0.99, 1.01]]) * [[-1], [1]])
    assert (curve.lower, curve.upper) == curve.intervals[1]
    assert "2 disjoint intervals" in curve.warnings[0]


def test_a_lower_minimum_is_reported():
    measurements = {"a": {"value": 1, "error": 0.2, "expected": "m^2"}, "b": {"value": -1, "error": 1, "expected": "m"}}
    curve = rootlsq.scan(rootlsq.Analysis(parameters={"m": 1}, measurements=measurements), "m")
    assert (curve.best, curve.delta_chi2.min()) == pytest.approx((-1, 0), abs=1e-5)
    assert curve.lower < -1 < curve.upper < 0
    assert "lower minimum" in curve.warnings[0]


def test_failed_points_are_reported():
    curve = rootlsq.scan(lone("sqrt(m)", error=2), "m", span=(-2, 12), points=15)
    assert np.isnan(curve.delta_chi2[curve.values < 0]).all()
    assert math.isnan(curve.lower)
    assert curve.upper == pytest.approx(9)
    assert "no lower end" in curve.warnings[0]
    assert "of 15 scan points" in curve.warnings[1]


def test_a_curve_that_never_reaches_the_level():
    curve = rootlsq.scan(lone("tanh(m)", value=0.5, error=0.6), "m")
    assert curve.lower == pytest.approx(math.atanh(-0.1))
    assert math.isnan(curve.upper)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [("M", {}, "Did you mean 'm'"), ("two", {}, "cannot be scanned"), ("m", {"cl": 90}, "between 0 and 1")],
)
def test_refusals(name, options, message):
    with pytest.raises(rootlsq.InputError, match=message):
        rootlsq.scan(lone(definitions={"two": 2}), name, **options)


def test_contours_of_a_linear_fit_are_its_ellipses():
    line = {f"y{x}": {"value": y, "error": 0.5, "expected": f"a + b*{x} + c*{x}^2"} for x, y in enumerate([1, 2, 2, 5])}
    analysis = rootlsq.Analysis(parameters=dict.fromkeys("abc", 0), measurements=line)
    result, surface = rootlsq.fit(analysis), rootlsq.scan2d(analysis, "a", "b", cl=[0.9], points=21)
    offsets = np.stack(np.meshgrid(surface.x, surface.y, indexing="ij"), -1) - surface.best
    expected = np.einsum("ijk,kl,ijl->ij", offsets, np.linalg.inv(result.covariance[:2, :2]), offsets)
    assert_allclose(surface.delta_chi2, expected, atol=1e-6)
    assert surface.levels == pytest.approx([-2 * math.log(0.1)])
    assert not surface.warnings


def neyman_p_values(measured, means):
    """1 - CL of each mean, by ranking all measurements in their likelihood ratio."""
    x = np.arange(-10, 15, 1e-3)

    def statistic(x, mean):
        return (x - mean) ** 2 - np.minimum(x, 0) ** 2

    return np.array([1e-3 * stats.norm.pdf(x, m)[statistic(x, m) >= statistic(measured, m)].sum() for m in means])


@pytest.mark.parametrize("measured", [-1, 0, 1.5, 3])
def test_feldman_cousins_for_a_bounded_gaussian(measured):
    toys = 10_000
    analysis = lone(value=measured, error=1, start={"start": 1, "min": 0})
    curve = rootlsq.feldman_cousins(analysis, "m", cl=0.9, toys=toys, points=25, workers=1)
    means = np.arange(0, 6, 0.01)
    accepted = means[neyman_p_values(measured, means) > 0.1]
    # 1 - CL falls by 0.15 to 0.2 per unit at the ends, so its binomial error moves them by up to 0.02.
    assert (curve.lower, curve.upper) == pytest.approx((accepted[0], accepted[-1]), abs=0.06)
    exact = neyman_p_values(measured, curve.values)
    assert (abs(curve.one_minus_cl - exact) < 4 * np.sqrt(abs(exact * (1 - exact)) / toys) + 0.003).all()
    assert (curve.failed.sum(), curve.negative.sum()) == (0, 0)


def test_feldman_cousins_counts_failed_and_negative_toys():
    settings = {"fit": {"max_iterations": 30}}
    failing = rootlsq.feldman_cousins(lone("sqrt(m)", error=0.5, **settings), "m", toys=300, points=4, span=(0.1, 4))
    assert failing.failed[0] == pytest.approx(300 * stats.norm.cdf(-math.sqrt(0.1) / 0.5), rel=0.3)
    assert any("toys failed" in warning for warning in failing.warnings)
    counts = rootlsq.Analysis(parameters={"n": 5}, modes=dict.fromkeys("abc", "n"), yields={"observed": [4, 9, 6]})
    assert rootlsq.feldman_cousins(counts, "n", toys=300, points=4, span=(4, 9), renew=True).negative.all()


def test_an_empty_yield_is_scanned_with_v_renewed():
    empty = rootlsq.Analysis(parameters={"s": {"start": 1, "min": 0}}, modes={"a": "s"}, yields={"observed": [0]})
    curve = rootlsq.scan(empty, "s", cl=0.9, statistic="chi2")
    assert curve.upper == pytest.approx(stats.chi2.ppf(0.9, 1))
    assert "'s' rests on few events" in curve.warnings[-1]


def test_a_definition_meets_the_bound_of_its_parameter():
    curve = rootlsq.scan(lone(value=0.1, start={"start": 1, "min": 0}, definitions={"b": "1 + 2*m"}), "b")
    assert (curve.lower, curve.upper) == pytest.approx((1, 1.6))
    assert curve.at_bounds == (True, False)


def test_integrals_stay_accurate_along_a_scan():
    peak = lone("integral(m/pi/((e - 0.3)^2 + m^2), e, -5, 5)", value=0.9, start={"start": 1, "min": 0.01})
    curve = rootlsq.scan(peak, "m", span=(0.01, 1), points=5)
    fraction = (np.arctan(4.7 / curve.values) + np.arctan(5.3 / curve.values)) / math.pi
    assert_allclose(curve.delta_chi2, ((fraction - 0.9) / 0.2) ** 2, atol=1e-5)


def test_feldman_cousins_refines_a_coarse_grid():
    curve = rootlsq.feldman_cousins(lone(), "m", toys=2000, points=9, span=(-5, 5))
    assert (curve.lower, curve.upper) == pytest.approx((0.8, 1.2), abs=0.02)
