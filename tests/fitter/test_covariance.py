"""Each term of V, against the matrix written out."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import rootlsq


def fit(**sections):
    return rootlsq.fit(rootlsq.Analysis(**sections))


def yield_covariance(yields, expected=(400.0, 300.0, 100.0), **sections):
    """With a parameter for each yield, V_m is V itself."""
    modes = {label: f"p{label}" for label in "ijd"}
    observed = dict(zip("ijd", expected, strict=True))
    parameters = dict.fromkeys(modes.values(), 50)
    return fit(parameters=parameters, modes=modes, yields={"observed": observed, **yields}, **sections).covariance


def test_overlap_of_poisson_yields():
    covariance = yield_covariance({"contains": {"i": {"d": 2}, "j": {"d": 1}}})
    assert_allclose(covariance, [[600, 200, 200], [200, 300, 100], [200, 100, 100]])


def test_overlap_keeps_given_variances():
    covariance = yield_covariance({"contains": {"i": {"d": 2}, "j": {"d": 1}}, "error": {"i": 30, "j": 20, "d": 11}})
    assert_allclose(covariance, [[900, 242, 242], [242, 400, 121], [242, 121, 121]])


def test_nested_overlap():
    covariance = yield_covariance({"contains": {"i": {"j": 1, "d": 1}, "j": {"d": 1}}})
    assert_allclose(covariance, [[400, 300, 100], [300, 300, 100], [100, 100, 100]])


def test_a_source_in_several_blocks_is_one_variable():
    blocks = [
        {"relative": {"s": {"i": 1}}, "size": {"s": 0.1}},
        {"absolute": {"s": {"i": -10, "j": 5}}},
        {"efficiency_shift": {"s": {"d": {"i": 0.01}}}, "produced": {"s": {"d": 0.02}}},
    ]
    shift = np.array([30, 5, 6])
    assert_allclose(yield_covariance({}, systematics=blocks), np.diag([400, 300, 100]) + np.outer(shift, shift))


def test_a_partly_correlated_source():
    block = {"absolute": {"s": {"i": 10, "j": 20, "d": 30}}, "correlation": {"j": {"i": -0.5}}}
    assert_allclose(
        yield_covariance({}, systematics=[block]), [[500, -100, 0], [-100, 700, 0], [0, 0, 1000]], atol=1e-9
    )


def test_correlations_scale_with_poisson_errors():
    covariance = yield_covariance({}, correlations=[{"correlation": {"i": {"d": 0.5}}}])
    assert covariance[0, 2] == pytest.approx(100)


def test_a_background_that_depends_on_the_parameter():
    result = fit(
        parameters={"n": 10},
        modes={"signal": "n"},
        backgrounds={"peak": {"expected": "2*n", "error": "0.2*n"}},
        yields={
            "observed": {"signal": 900},
            "efficiency": {"signal": 0.5},
            "efficiency_error": {"signal": 0.01},
            "background_efficiency": {"signal": {"peak": 0.2}},
            "background_efficiency_error": {"signal": {"peak": 0.01}},
        },
    )
    estimate = result.parameters["n"]
    assert estimate.value == pytest.approx(1000)
    parts = {"yields": 30, "measurements": 0, "efficiency": math.hypot(10, 20), "backgrounds": 40}
    assert dict(estimate.budget) == pytest.approx({entry: size / 0.9 for entry, size in parts.items()})
    assert (estimate.stat, estimate.syst) == pytest.approx((30 / 0.9, math.sqrt(2100) / 0.9))


def test_non_square_efficiency_and_a_yield_of_zero():
    yields = {"observed": {"a": 0, "b": 12, "c": 6}, "efficiency": np.array([[0.1], [0.3], [0.2]])}
    result = fit(parameters={"n": 1}, modes={"only": "n"}, yields=yields)
    assert (result.values["n"], result.errors["n"]) == pytest.approx((30, math.sqrt(18) / 0.6))
    assert result.corrected_yields is None
    assert not result.warnings


def test_a_rate_that_only_a_zero_measures_is_flagged():
    result = fit(parameters={"n": 5}, modes={"rare": "n"}, yields={"observed": {"rare": 0}})
    assert result.values["n"] == pytest.approx(0, abs=1e-6)
    assert "no events in 'rare'" in result.warnings[0]


@pytest.mark.parametrize("seed", range(12))
def test_few_counts_give_the_poisson_likelihood_estimate(seed):
    xs = np.linspace(0, 3, 12)
    counts = np.random.default_rng(seed).poisson(6 * np.exp(-xs) + 0.3)
    modes = {f"bin{i}": f"a*exp(-b*{x}) + 0.3" for i, x in enumerate(xs)}
    result = fit(parameters={"a": 1, "b": 0.1}, modes=modes, yields={"observed": counts})

    def deviance(m):
        expected = m[0] * np.exp(-m[1] * xs) + 0.3
        return (expected - counts * np.log(expected)).sum()

    best = optimize.minimize(deviance, [6, 1], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    assert_allclose(list(result.values.values()), best.x, rtol=1e-4)


def test_an_error_formula_is_renewed():
    measurements = {name: {"value": v, "error": f"sqrt({name})", "expected": "m"} for name, v in (("a", 9), ("b", 16))}
    result = fit(parameters={"m": 1}, measurements=measurements)
    assert (result.values["m"], result.errors["m"]) == pytest.approx((12.5, 2.5))


@pytest.mark.parametrize("other", [-3, -0.4, 0.5, 4])
@pytest.mark.parametrize("rule", ["side", "pdg"])
def test_asymmetric_rules(rule, other):
    def error(d):
        return (4 + d) / 3 if rule == "pdg" and -1 < d < 2 else 2 if d > 0 else 1

    measurements = {
        "a": {"value": 0, "error": {"minus": 1, "plus": 2}, "expected": "m"},
        "b": {"value": other, "error": 1, "expected": "m"},
    }
    result = fit(parameters={"m": 7}, measurements=measurements, fit={"asymmetric": rule})
    best = optimize.brentq(lambda m: m / error(m) ** 2 + m - other, -5, 5)
    assert (result.values["m"], result.observables["a"].error) == pytest.approx((best, error(best)), abs=1e-5)


def test_a_minimum_on_the_kink_of_a_correlated_asymmetric_error():
    """With the plus error the fit falls below the measurement, and with the minus error above it."""
    measurements = {
        "a": {"value": 0, "error": {"minus": 0.3, "plus": 0.8}, "expected": "m"},
        "b": {"value": -1, "error": 1, "expected": "m"},
    }
    result = fit(parameters={"m": 1}, measurements=measurements, correlations=[{"correlation": {"a": {"b": 0.5}}}])
    assert (result.values["m"], result.observables["a"].error) == pytest.approx((0, 0.5), abs=1e-4)


@pytest.mark.parametrize("own", [0, 1e-9, 1e-3])
def test_a_systematic_may_dwarf_the_own_error(average, own):
    average["measurements"]["a"]["error"] = own
    result = fit(**average, systematics=[{"absolute": {"s": {"a": 0.3}}}])
    assert (result.values["m"], result.errors["m"]) == pytest.approx((1.36, 0.24), rel=1e-4)


def test_leaving_inputs_out(average):
    analysis = rootlsq.Analysis(**average, systematics=[{"absolute": {"s": {"a": 1, "b": 1}, "t": {"b": 5}}}])
    assert rootlsq.fit(analysis.without("systematics")).errors["m"] == pytest.approx(0.24)
    assert rootlsq.fit(analysis.without("t")).errors["m"] == pytest.approx(math.hypot(0.24, 1))
    assert rootlsq.fit(analysis.without("a").without("s")).errors["m"] == pytest.approx(math.hypot(0.4, 5))
    with pytest.raises(rootlsq.InputError, match="'S' is no source"):
        analysis.without("S")


def test_a_large_dense_correlation():
    random, size = np.random.default_rng(3), 150
    correlation = 0.2 + 0.8 * 0.5 ** abs(np.subtract.outer(range(size), range(size)))
    y, errors = random.normal(size=size), random.uniform(1, 2, size)
    measurements = {f"y{i}": {"value": y[i], "error": errors[i], "expected": "m"} for i in range(size)}
    result = fit(parameters={"m": 0}, measurements=measurements, correlations=[{"correlation": correlation}])
    weights = np.linalg.solve(correlation * np.outer(errors, errors), np.ones(size))
    assert (result.values["m"], result.errors["m"]) == pytest.approx(
        (weights @ y / weights.sum(), weights.sum() ** -0.5)
    )
