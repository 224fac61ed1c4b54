"""Limits and significances, against closed forms and a direct Neyman construction."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import rootlsq


def counted(n, background=0.0, **yields):
    return rootlsq.Analysis(
        parameters={"s": {"start": 2, "min": 0}},
        definitions={"B": "s / 2e6"},
        modes={"a": "s"},
        backgrounds={"b": background},
        yields={"observed": {"a": n}, "background_efficiency": {"a": {"b": 1}}, **yields},
    )


def gaussians(parameters, *measured, **sections):
    entries = {f"m{i}": {"expected": f, "value": value, "error": error} for i, (f, value, error) in enumerate(measured)}
    return rootlsq.Analysis(parameters=parameters, measurements=entries, **sections)


def neyman_interval(n, background, cl):
    counts, means = np.arange(80)[:, None], np.arange(0, 25, 0.005) + 1e-12
    ranks = special.kl_div(counts, means + background) - special.kl_div(counts, np.maximum(counts, background))
    accepted = means[(stats.poisson.pmf(counts, means + background) * (ranks >= ranks[n] - 1e-9)).sum(axis=0) > 1 - cl]
    return accepted[0], accepted[-1]


@pytest.mark.parametrize(("n", "background"), [(0, 0), (1, 0), (6, 0), (2, 3), (10, 3)])
def test_feldman_cousins_gives_the_poisson_tables(n, background):
    curve = rootlsq.feldman_cousins(counted(n, background), "s", cl=0.9, toys=30_000, points=20, workers=1)
    assert (curve.lower, curve.upper) == pytest.approx(neyman_interval(n, background, 0.9), abs=0.06)
    assert len(curve.values) == 20
    assert not curve.warnings


@pytest.mark.parametrize(("n", "background"), [(0, 0), (0, 3), (3, 5.5), (9, 4), (400, 20)])
def test_bayesian_limits_of_a_count(n, background):
    def beyond(s):
        return special.gammaincc(n + 1, s + background) / special.gammaincc(n + 1, background) - 0.1

    limit = rootlsq.bayes_limit(counted(n, background), "B")
    assert limit.upper * 2e6 == pytest.approx(optimize.brentq(beyond, 0, 1000), rel=1e-3)
    assert integrate.trapezoid(limit.likelihood, limit.values) == pytest.approx(1, abs=0.01)
    assert (limit.lower, limit.warnings) == (0, ())


def test_a_limit_prints_as_one():
    assert "B < 1.15e-6 at 90 % CL" in str(rootlsq.bayes_limit(counted(0), "B"))
    assert "F > 0.918 at 90 % CL" in str(
        rootlsq.scan(gaussians({"F": {"start": 0.5, "max": 1}}, ("F", 1, 0.05)), "F", cl=0.9)
    )


@pytest.mark.parametrize(("value", "bounds"), [(1, {}), (-3, {}), (1, {"min": -1}), (1, {"max": 1.5})])
def test_a_bayesian_limit_starts_at_the_bound_or_at_zero(value, bounds):
    limit = rootlsq.bayes_limit(gaussians({"m": {"start": 1, **bounds}}, ("m", value, 1)), "m", cl=0.95)
    prior = stats.truncnorm(bounds.get("min", 0) - value, bounds.get("max", math.inf) - value, loc=value)
    assert limit.upper == pytest.approx(prior.ppf(0.95), rel=1e-3)
    assert not limit.warnings


def test_a_likelihood_that_does_not_fall_off_is_told():
    assert "does not fall off" in rootlsq.bayes_limit(counted(3, 1, efficiency_error=[0.4]), "s").warnings[0]
    assert "does not fall off" in rootlsq.bayes_limit(counted(3, 1), "s", span=(0, 5)).warnings[0]
    assert not rootlsq.bayes_limit(counted(3, 1, efficiency_error=[0.1]), "s").warnings


@pytest.mark.parametrize(("formula", "power"), [("sqrt(x^2 + y^2)", 1), ("x^2 + y^2", 2)])
def test_a_definition_ends_at_its_natural_limit(formula, power):
    analysis = gaussians({"x": 1, "y": 1}, ("x", 0.3, 1), ("y", 0.4, 1), definitions={"r": formula})
    curve = rootlsq.scan(analysis, "r", cl=0.9)
    assert (curve.lower, curve.upper) == pytest.approx((0, (0.5 + stats.norm.ppf(0.95)) ** power))
    assert curve.delta_chi2 == pytest.approx((curve.values ** (1 / power) - 0.5) ** 2, abs=2e-3)
    assert (curve.at_bounds, curve.warnings) == ((True, False), ())
    test = rootlsq.significance(analysis, "r")
    assert (test.delta_chi2, test.ndf) == (pytest.approx(0.25, abs=2e-3), 2)


def test_a_cosine_ends_at_one():
    curve = rootlsq.scan(gaussians({"d": 0.5}, ("d", 0.1, 0.3), definitions={"c": "cos(d)"}), "c")
    assert (curve.lower, curve.upper) == pytest.approx((math.cos(0.4), 1))
    assert not curve.warnings


def test_the_significance_of_a_count():
    analysis = counted(9, 4)
    asymptotic, by_toys = rootlsq.significance(analysis, "s"), rootlsq.significance(analysis, "B", toys=40_000)
    assert asymptotic.sigma == pytest.approx(math.sqrt(2 * special.kl_div(9, 4)))
    assert (asymptotic.p_value, asymptotic.ndf) == (pytest.approx(2 * stats.norm.sf(asymptotic.sigma)), 1)
    assert by_toys.p_value == pytest.approx(stats.poisson.sf(8, 4), rel=0.12)
    assert by_toys.sigma == pytest.approx(stats.norm.isf(by_toys.p_value))
    assert "Significance > " in str(rootlsq.significance(counted(40, 4), "s", toys=100))


def test_several_quantities_and_a_probability_that_underflows():
    analysis = gaussians({"x": 1, "y": 1}, ("x", 3, 1), ("y", 5, 1))
    test = rootlsq.significance(analysis, {"x": 0, "y": 1})
    assert (test.delta_chi2, test.ndf, test.p_value) == pytest.approx((25, 2, math.exp(-12.5)))
    assert 2 * stats.norm.sf(test.sigma) == pytest.approx(test.p_value)
    far = rootlsq.significance(analysis, {"x": 3, "y": 105})
    assert stats.norm.logsf(far.sigma) + math.log(2) == pytest.approx(-5000)


@pytest.mark.parametrize(("size", "held"), [("s", "s"), ("sqrt(s)", "s"), ("s", "twice")])
def test_ndf_counts_the_parameters_that_lose_their_effect(size, held):
    x = np.arange(-4, 5)
    y = 1 + 3 * np.exp(-((x - 0.5) ** 2) / 2) + 0.2 * (-1.0) ** x
    bins = [(f"c + {size}*exp(-(({k}) - M)^2/2/w^2)", value, 0.5) for k, value in zip(x, y, strict=True)]
    parameters = {"s": {"start": 2, "min": 0}, "M": 0.3, "w": {"start": 1, "min": 0.5}, "c": 1}
    analysis = gaussians(parameters, *bins, definitions={"twice": "2*s"})
    test = rootlsq.significance(analysis, held, starts=8)
    assert test.delta_chi2 == pytest.approx(y.var() * len(y) / 0.25 - rootlsq.fit(analysis, starts=0).chi2, abs=2e-3)
    assert (test.ndf, test.idle) == (3, ("M", "w"))


def test_a_hypothesis_that_the_data_rule_out():
    test = rootlsq.significance(counted(3), "s")
    assert (test.sigma, test.p_value) == (math.inf, 0)
    assert "expects no events in 'a'" in test.warnings[0]


@pytest.mark.parametrize(
    ("held", "message"),
    [({"s": -1}, "cannot be -1"), ("S", "Did you mean 's'"), ([], "at least one"), (["s", "B"], "independently")],
)
def test_hypotheses_at_fault(held, message):
    with pytest.raises(rootlsq.InputError, match=message):
        rootlsq.significance(counted(9, 4), held)


def test_the_new_results_are_saved_and_drawn(tmp_path):
    analysis = counted(9, 4)
    results = [rootlsq.bayes_limit(analysis, "s"), rootlsq.significance(analysis, "s")]
    results.append(rootlsq.feldman_cousins(analysis, "s", toys=300, points=6))
    written = {path.name for path in rootlsq.save_results(results, tmp_path)}
    assert {"bayes_s.pdf", "feldman_cousins_s.pdf"} < written
    for result, name in zip(results, ("bayes_s", "significance_s", "feldman_cousins_s"), strict=True):
        assert str(rootlsq.load_result(tmp_path / f"{name}.json")) == str(result)


def test_stored_scans_load_as_what_they_were(top):
    for name in ("scan", "scan2d", "feldman_cousins"):
        assert rootlsq.load_result(top / "tests" / "data" / "format_1" / f"{name}.json").statistic == "chi2"


def test_feldman_cousins_resumes(tmp_path, monkeypatch):
    from rootlsq.studies.intervals import trials

    options, calls, run = {"toys": 300, "points": 8, "workers": 1}, [], trials._Trials.__call__

    def counting(self, task):
        calls.append(task)
        if len(calls) == stop:
            raise KeyboardInterrupt
        return run(self, task)

    monkeypatch.setattr(trials._Trials, "__call__", counting)
    stop = 0
    whole = rootlsq.feldman_cousins(counted(9, 4), "s", **options)
    needed, stop = len(calls), len(calls) + 11
    with pytest.raises(KeyboardInterrupt):
        rootlsq.feldman_cousins(counted(9, 4), "s", **options, output=tmp_path)
    resumed = rootlsq.feldman_cousins(counted(9, 4), "s", **options, output=tmp_path, resume=True)
    assert (resumed.intervals, len(calls)) == (whole.intervals, 2 * needed + 1)


@pytest.mark.parametrize("call", [rootlsq.scan, rootlsq.bayes_limit, rootlsq.feldman_cousins])
def test_absurd_points_are_refused(call):
    with pytest.raises(rootlsq.InputError, match="points must be a whole number from 3 to 100,000"):
        call(counted(3), "s", points=10**12)


@pytest.mark.parametrize("error", [0.05, 0.1, 0.12])
def test_the_pole_of_a_quotient_is_no_limit(error):
    """The profile of x/y is (x - r y)^2 over its variance."""
    analysis = gaussians({"x": 1, "y": 1}, ("x", 0.1, 0.1), ("y", 1, error), definitions={"r": "x/y"})
    r = np.linspace(0, 3, 30_001)
    sums = np.cumsum(np.exp(-((0.1 - r) ** 2) / (0.01 + (r * error) ** 2) / 2))
    assert rootlsq.bayes_limit(analysis, "r", starts=0).upper == pytest.approx(
        np.interp(0.9, sums / sums[-1], r), rel=2e-3
    )
    assert rootlsq.significance(analysis, {"r": -0.1}, starts=0).delta_chi2 == pytest.approx(4 / (1 + error**2))


def test_a_quotient_ends_where_its_numerator_does():
    analysis = gaussians(
        {"x": {"start": 1, "min": 0}, "y": 1}, ("x", 0.1, 0.1), ("y", 1, 0.1), definitions={"r": "x/y"}
    )
    curve = rootlsq.scan(analysis, "r", cl=0.9)
    assert (curve.lower, curve.at_bounds, curve.warnings) == (0, (True, False), ())


@pytest.mark.parametrize(
    ("parameter", "formula", "value", "root"),
    [
        ({"start": 1, "min": 0}, "sqrt(p)", -0.6, math.sqrt),
        ({"start": 0, "max": 1}, "acos(p)", 1.6, lambda d: math.acos(1 - d)),
    ],
)
def test_a_root_of_a_parameter_that_ends_on_its_bound(parameter, formula, value, root):
    analysis = gaussians({"p": parameter}, ("p", value, 1), definitions={"m": formula})
    curve = rootlsq.scan(analysis, "m")
    assert (curve.lower, curve.upper) == pytest.approx((0, root(math.sqrt(1.36) - 0.6)), abs=1e-6)
    assert not curve.warnings
    by_toys, plain = (rootlsq.feldman_cousins(analysis, name, cl=0.9, toys=1000, points=12) for name in "mp")
    assert by_toys.upper == pytest.approx(root(plain.upper - plain.lower), abs=0.03)


def test_a_minimum_without_first_derivatives_can_be_scanned():
    analysis = gaussians({"s": 1}, ("s^2", -0.6, 1), definitions={"square": "s^2"})
    end = math.sqrt(1.36) - 0.6
    assert rootlsq.scan(analysis, "s").intervals[0] == pytest.approx((-math.sqrt(end), math.sqrt(end)))
    assert rootlsq.scan(analysis, "square").intervals[0] == pytest.approx((0, end))
    assert rootlsq.significance(analysis, "square").ndf == 1
    phase = gaussians({"r": 0.06, "d": 0.3}, ("r*cos(d)", 0.068, 0.01), ("r", 0.0586, 0.001))
    assert rootlsq.fit(phase, profile_errors=True).parameters["d"].plus == pytest.approx(0.3878, abs=1e-4)


def test_a_cone_can_be_scanned_from_its_tip():
    analysis = gaussians({"x": 0, "y": 0}, ("x", 0, 1), ("y", 0, 1), definitions={"r": "sqrt(x^2 + y^2)"})
    assert rootlsq.scan(analysis, "r").intervals[0] == pytest.approx((0, 1))


def test_a_squared_signal_has_one_tail_in_toys():
    analysis = rootlsq.Analysis(parameters={"s": 2}, modes={"a": "s^2 + 4"}, yields={"observed": [9]})
    assert rootlsq.significance(analysis, "s", toys=500).tails == 1


def test_a_wide_prior_changes_no_limit_unless_there_is_a_plateau():
    analysis = counted(9, 4)
    assert rootlsq.bayes_limit(analysis, "B", span=(0, 1)).upper == pytest.approx(
        rootlsq.bayes_limit(analysis, "B").upper, rel=1e-3
    )
    limits = [rootlsq.bayes_limit(counted(3, 2, efficiency_error=[0.25]), "s", span=(0, high)) for high in (1e4, 1e6)]
    assert limits[1].upper == pytest.approx(0.9e6, rel=0.01)
    assert all("does not fall off" in limit.warnings[0] for limit in limits)
