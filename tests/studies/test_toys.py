"""Toy studies: the pulls that they must give, and what they do with failures."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import rootlsq
from rootlsq.api.analysis import problem_of
from rootlsq.fitter.minimum import minimise
from rootlsq.studies.tally import Tally
from rootlsq.studies.toys import ToyStudy


def assert_sound(toys, ndf, bias=0.1):
    summary = toys.summary
    assert (summary.failed, summary.ndf) == (0, ndf)
    assert summary.mean_chi2 == pytest.approx(ndf, abs=max(0.015 * ndf, 4 * summary.mean_chi2_error))
    for name, pulls in summary.pulls.items():
        assert abs(pulls.mean) < bias, name
        assert pulls.width == pytest.approx(1, abs=0.04), name


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_papers_study(paper, seed):
    toys = rootlsq.run_toys(paper, 10_000, seed=seed)
    assert_sound(toys, 8)
    assert stats.kstest(toys["p_value"], "uniform").pvalue > 1e-3
    assert toys["delta_truth"].std() == pytest.approx(0.18, rel=0.03)
    assert_array_equal(toys["r_pull"], (toys["r"] - toys["r_truth"]) / toys["r_error"])
    pulls = toys.summary.pulls["r"]
    assert (pulls.mean, pulls.width) == pytest.approx(stats.norm.fit(toys["r_pull"]))
    assert pulls.coverage == np.mean(abs(toys["r_pull"]) < 1)


@pytest.mark.parametrize("poisson", [False, True])
def test_double_tags(double_tags, poisson):
    if poisson:
        double_tags["yields"]["error"] = "poisson"
    assert_sound(rootlsq.run_toys(rootlsq.Analysis(**double_tags), 10_000), 53)


def test_toys_agree_with_single_fits(paper):
    toys, (_, y) = rootlsq.run_toys(paper, 20), ToyStudy.of(problem_of(paper).model, 1).generate(range(1))
    for k in range(20):
        minimum = minimise(replace(problem_of(paper).model, measured=y[:, k]))
        errors = np.linalg.norm(minimum.root, axis=0)
        assert [toys[f"{name}_error"][k] for name in minimum.model.free] == pytest.approx(errors, rel=2e-3)
        assert abs(([toys[name][k] for name in minimum.model.free] - minimum.x[:, 0]) / errors).max() < 0.01


@pytest.mark.parametrize("correlated", ["t", "i"])
def test_generated_data_have_the_covariance_of_the_fit(correlated):
    shifts = np.random.default_rng(1).normal(size=(9, 4)) * 0.01
    analysis = rootlsq.Analysis(
        parameters={"n": 2000},
        modes={"i": "n", "j": "n", "d": "n/5"},
        backgrounds={"b": {"expected": "n", "error": "n/10"}},
        yields={
            "observed": {"i": 1, "j": 1, "d": 1},
            "efficiency": {"i": 0.7, "j": 0.6, "d": 0.5},
            "efficiency_covariance": shifts @ shifts.T,
            "background_efficiency": {"i": {"b": 0.2}, "j": {"b": 0.1}},
            "background_efficiency_error": {"j": {"b": 0.02}},
            "contains": {"i": {"d": 2}, "j": {"d": 1}},
        },
        measurements={
            "t": {"value": 1, "error": "n/50", "expected": "n"},
            "u": {"value": 1, "error": 30, "expected": "n"},
        },
        correlations=[{"correlation": {"u": {correlated: -0.4}}}],
        systematics=[
            {"relative": {"s": {"i": 0.02, "t": -0.01}}},
            {"absolute": {"partly": {"j": 30, "u": 30}}, "correlation": {"j": {"u": 0.5}}},
        ],
    )
    model = problem_of(analysis).model
    _, y = ToyStudy.of(model, 1).generate(range(40))
    covariance = model.covariance(model.point(model.start[:, None]), np.zeros((0, 1))).dense()[..., 0]
    errors = np.sqrt(np.diag(covariance))
    assert abs((np.cov(y) - covariance) / np.outer(errors, errors)).max() < 0.02
    assert abs((y.mean(axis=1) - model.expected(model.start[:, None])[:, 0]) / errors).max() < 0.02


def test_an_implicit_model():
    xs, ys = [0, 1.1, 1.9, 3.2, 4], [1.2, 2.9, 5.1, 6.8, 9.3]
    measurements = {
        f"{n}{i}": {"value": v, "error": 0.05} for n, vs in (("x", xs), ("y", ys)) for i, v in enumerate(vs)
    }
    analysis = rootlsq.Analysis(
        parameters={"a": 1, "b": {"start": 1, "truth": 2, "spread": 0.1}},
        measurements=measurements,
        constraints={f"line{i}": f"y{i} = a + b*x{i}" for i in range(5)},
    )
    toys = rootlsq.run_toys(analysis, 8000)
    assert_sound(toys, 3)
    assert (toys["b_truth"].mean(), toys["b_truth"].std()) == pytest.approx((2, 0.1), abs=0.005)
    assert set(toys["a_truth"]) == {1}


def test_a_truth_that_breaks_a_constraint_is_moved_and_said_so():
    analysis = rootlsq.Analysis(
        parameters={"a": {"start": 0.3, "spread": 0.02}, "b": {"start": 0.3, "spread": 0.02}, "c": 0.5},
        measurements={f"m{name}": {"value": 0.3, "error": 0.01, "expected": name} for name in "ab"},
        constraints={"sum": "a + b = 1", "exact": "c = 0.5"},
    )
    toys = rootlsq.run_toys(analysis, 5000)
    assert toys["a_truth"] + toys["b_truth"] == pytest.approx(1)
    assert "truth of 'a', 'b' is moved" in toys.summary.warnings[0]
    assert toys.summary.pulls["a"].width == pytest.approx(1, abs=0.04)
    assert toys.summary.pulls["c"].entries == 0


def test_a_truth_that_equals_its_start_is_kept_like_any_other():
    analysis = rootlsq.Analysis(
        parameters={"a": {"start": 1, "truth": 1}, "b": 1},
        measurements={f"m{name}": {"value": 1, "error": 0.1, "expected": name} for name in "ab"},
        constraints={"sum": "a + b = 5"},
    )
    toys = rootlsq.run_toys(analysis, 10)
    assert (toys["a_truth"][0], toys["b_truth"][0]) == pytest.approx((1, 4))


def test_an_asymmetric_input_has_unit_pulls():
    measurement = {"value": 0, "error": {"minus": 1, "plus": 3}, "expected": "m"}
    toys = rootlsq.run_toys(rootlsq.Analysis(parameters={"m": 0}, measurements={"a": measurement}), 10_000)
    assert np.quantile(toys["m"], [0.1587, 0.8413]) == pytest.approx([-3, 1], abs=0.15)


def test_a_fixed_parameter_with_another_truth_biases_the_fit(average):
    average["parameters"]["offset"] = {"start": 0, "fixed": True, "truth": 0.24}
    for entry in average["measurements"].values():
        entry["expected"] = "m + offset"
    toys = rootlsq.run_toys(rootlsq.Analysis(**average), 5000)
    assert toys.summary.pulls["m"].mean == pytest.approx(1, abs=0.06)
    assert "offset" not in toys.keys()  # noqa: SIM118


def test_a_spread_keeps_within_the_bounds(average):
    average["parameters"]["m"] = {"start": 0, "min": 0, "spread": 1}
    toys = rootlsq.run_toys(rootlsq.Analysis(**average), 5000)
    assert stats.kstest(toys["m_truth"], "halfnorm").pvalue > 1e-3
    assert (toys["m"].min(), toys.summary.failed) == (0, 0)


def test_failed_toys_are_kept_and_counted():
    measurements = {"a": {"value": 1, "error": 1, "expected": "sqrt(m)"}}
    analysis = rootlsq.Analysis(parameters={"m": 1}, measurements=measurements, fit={"max_iterations": 50})
    toys = rootlsq.run_toys(analysis, 2000)
    failed = toys["status"] != 0
    assert_array_equal(toys["toy"], np.arange(2000))
    assert toys.summary.failed == failed.sum() == pytest.approx(2000 * stats.norm.cdf(-1), rel=0.2)
    assert np.isnan(toys["m"][failed]).all()
    assert np.isfinite(toys["m_truth"]).all()
    assert "toys failed" in toys.summary.warnings[0]


def test_a_toy_that_expects_a_negative_count_is_marked():
    analysis = rootlsq.Analysis(
        parameters={"n": {"start": 50, "spread": 50}}, modes={"a": "n"}, yields={"observed": [50]}
    )
    toys = rootlsq.run_toys(analysis, 1000)
    assert_array_equal(toys["status"] == 7, toys["n_truth"] < 0)


def test_a_study_that_cannot_work_is_refused(average):
    average["parameters"]["idle"] = 1
    with pytest.raises(rootlsq.InputError, match="cannot determine 'idle'"):
        rootlsq.run_toys(rootlsq.Analysis(**average), 10)


def test_parameter_names_that_cannot_be_branches():
    names = ["chi2", "a", "a_error", "\u03b4"]
    measurements = {f"m{i}": {"value": 1, "error": 0.1, "expected": name} for i, name in enumerate(names)}
    toys = rootlsq.run_toys(rootlsq.Analysis(parameters=dict.fromkeys(names, 1), measurements=measurements), 10)
    assert [pulls.branch for pulls in toys.summary.pulls.values()] == ["chi2_", "a", "a_error_", "u03b4"]
    assert len(toys.keys()) == 6 + 4 * 4


def test_a_constraint_leaves_a_spread_whole_if_it_can():
    measurements = {f"m{name}": {"value": 1, "error": 0.01, "expected": name} for name in "ab"}
    parameters = {"a": {"start": 1, "spread": 0.5}, "b": 1}
    analysis = rootlsq.Analysis(parameters=parameters, measurements=measurements, constraints={"sum": "a + b = 2"})
    assert rootlsq.run_toys(analysis, 3000)["a_truth"].std() == pytest.approx(0.5, rel=0.05)


def test_outliers_that_dominate_a_width_are_named():
    rare = rootlsq.Analysis(parameters={"n": 5}, modes={"a": "n"}, yields={"observed": [5]})
    assert "dominate the mean and width of 'n'" in rootlsq.run_toys(rare, 3000).summary.warnings[0]


def test_a_rough_start_is_no_silent_truth(average):
    far = average | {"parameters": {"m": 20.0}}
    summary = rootlsq.run_toys(rootlsq.Analysis(**far), 10).summary
    assert "m = 20 (78 sigma)" in summary.warnings[0]
    assert summary.pulls["m"].truth == 20
    for parameter in (1.0, {"start": 20.0, "truth": 20.0}):
        assert not rootlsq.run_toys(rootlsq.Analysis(**average | {"parameters": {"m": parameter}}), 10).summary.warnings


def test_toys_and_expected_data_at_the_best_fit(average, tmp_path):
    analysis = rootlsq.Analysis(**average | {"parameters": {"m": {"start": 20.0, "spread": 1}}})
    result, toys = rootlsq.fit(analysis), rootlsq.run_toys(analysis, 20_000, truth="fit", output=tmp_path)
    assert toys["m_truth"] == pytest.approx(result.values["m"])
    assert toys.summary.data_p_value == pytest.approx(result.p_value, abs=4 * toys.summary.data_p_value_error)
    assert str(rootlsq.load_toys(tmp_path / "toys.root")) == str(toys)
    assert rootlsq.fit(analysis.expected(truth="fit").without("b")).values["m"] == pytest.approx(result.values["m"])


def test_pulls_of_a_kinematic_fit():
    sides = {"a": {"value": 3.1, "error": 0.05}, "b": {"value": 4, "error": 0.1}, "c": {"value": 5, "error": 0.08}}
    analysis = rootlsq.Analysis(
        measurements=sides, definitions={"area": "a*b/2", "two": 2}, constraints={"right": "a^2 + b^2 = c^2"}
    )
    toys = rootlsq.run_toys(analysis, 6000, truth="fit", all_pulls=True)
    assert list(toys.summary.pulls) == ["area", *"abc", *(f"{name} residual" for name in "abc")]
    for pulls in toys.summary.pulls.values():
        assert (pulls.mean, pulls.width) == pytest.approx((0, 1), abs=0.05)
    assert toys["a_residual_pull"] ** 2 == pytest.approx(toys["chi2"], abs=0.02)  # with one constraint
    assert toys["area_error"].mean() == pytest.approx(rootlsq.fit(analysis).definitions["area"].error, rel=0.01)


def test_a_seed_gives_the_data_that_it_always_gave(paper, double_tags):
    """The numbers are from the first release, with NumPy 2.4."""
    for analysis, known in (
        (paper, [133912.0, 0.00484308567481]),
        (rootlsq.Analysis(**double_tags), [32640.2791446, 0.0501132459719]),
    ):
        _, y = ToyStudy.of(problem_of(analysis).model, 1).generate(range(2))
        assert y[[0, -1], -1] == pytest.approx(known, rel=1e-9)


def test_the_histograms_are_numpys_also_at_their_edges(average):
    study = ToyStudy.of(problem_of(rootlsq.Analysis(**average)).model, 1)
    columns, tally = study(range(1000)), Tally(study.info("", 1000, (0, 1), ()))
    columns["m_pull"][:9] = -5, 5, np.nextafter(5, 0), np.nextafter(5, 6), -5.001, 1e100, -1e100, np.inf, np.nan
    columns["p_value"][:3] = 0, 1, np.nextafter(1, 0)
    tally.add(columns)
    summary = tally.summary()
    assert_array_equal(summary.pulls["m"].counts, np.histogram(columns["m_pull"], 50, (-5, 5))[0])
    assert_array_equal(summary.p_value_counts, np.histogram(columns["p_value"], 20, (0, 1))[0])
    assert summary.pulls["m"].outside == 4


def test_toys_at_a_truth_where_two_solutions_have_merged():
    measurements = {name: {"value": -0.05, "error": 0.1, "expected": "m^2"} for name in "ab"}
    toys = rootlsq.run_toys(rootlsq.Analysis(parameters={"m": 0.3}, measurements=measurements), 300, truth="fit")
    assert toys.summary.failed == 0
    assert np.mean(abs(toys["m"]) < 0.01) == pytest.approx(0.5, abs=0.1)


def test_the_pulls_of_a_phase_at_its_seam():
    measurements = {f"m{n}": {"value": v, "error": 0.2, "expected": n} for n, v in (("x", -1), ("y", 0.05))}
    analysis = rootlsq.Analysis(
        parameters={"x": -1, "y": 0.05}, definitions={"phase": "atan2(y, x)"}, measurements=measurements
    )
    pulls = rootlsq.run_toys(analysis, 4000, truth="fit", all_pulls=True).summary.pulls["phase"]
    assert (pulls.mean, pulls.width) == pytest.approx((0, 1), abs=0.06)
