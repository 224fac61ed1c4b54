"""The profile likelihood, against SciPy on a likelihood with every nuisance parameter written out."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import rootlsq

YIELDS, MODES = ["y0", "y1", "y2", "y3"], ["c0", "c1", "c2"]
FEATURES = ("overlap", "constraint", "partly", "full_covariance", "counting", "mixed", "correlated", "asymmetric")


class RandomAnalysis:
    """Four yields and three measurements of three parameters, with some of the `FEATURES`."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        # Each feature comes up by itself once, and then they are drawn.
        self.has = {name: seed == index or (seed >= 8 and random.random() < 0.5) for index, name in enumerate(FEATURES)}
        self.truth = np.array([random.uniform(60, 300), random.uniform(0.3, 0.6), 0.0])
        self.truth[2] = 1 - self.truth[1] ** 2
        self.e = random.uniform(0.02, 0.1, (4, 3)) + 0.5 * np.eye(4, 3)
        self.f = random.uniform(0.1, 0.5, 4)
        self.a = np.zeros((4, 4))
        if self.has["overlap"]:
            self.a[0, 2], self.a[1, 2] = 1, 2
            self.e, self.f = self.e + self.a @ self.e, self.f + self.a @ self.f
        self.e, self.f = self.e / 2, self.f / 2
        self.e_error = self.e * random.uniform(0.02, 0.12, (4, 3))
        self.e_root = np.diag(self.e_error.ravel()) @ np.linalg.cholesky(0.6 * np.eye(12) + 0.4)
        self.relative, self.absolute = random.uniform(-0.1, 0.1, 7), np.append(np.zeros(4), random.uniform(0, 0.03, 3))
        self.partly, self.rho = random.uniform(0.03, 0.1, 4), 0.5 * np.eye(4) + 0.5
        classes = np.linalg.solve(np.eye(4) + self.a, self.e @ self.modes(self.truth) + self.f * 8)
        self.n = (np.eye(4) + self.a) @ random.poisson(classes)
        self.t = self.truth[[1, 2, 1]] + 0.05 * random.standard_normal(3)
        self.background = np.array([0, 0, 0, 6.0]) * self.has["counting"]
        self.given = self.has["mixed"] and not self.has["counting"]  # y3 then has a plain Gaussian error

    @staticmethod
    def modes(m):
        return m[0] * np.array([m[1], m[2], 0.7 * m[1] * m[2]])

    def sections(self):
        has, names = self.has, [*YIELDS, "t0", "t1", "t2"]
        yields = {"observed": dict(zip(YIELDS, self.n, strict=True)), "efficiency": self.e, "contains": self.a}
        yields["background_efficiency"] = self.f[:, None]
        yields |= (
            {"efficiency_covariance": self.e_root @ self.e_root.T}
            if has["full_covariance"]
            else {"efficiency_error": self.e_error}
        )
        if has["counting"] or self.given:
            yields["error"] = dict.fromkeys(YIELDS, "poisson") | {"y3": math.sqrt(self.n[3] + 6)}
            yields["counting"] = ["y3"] if has["counting"] else False
        systematics = [
            {"relative": {"scale": dict(zip(names, self.relative, strict=True))}},
            {"absolute": {"offset": dict(zip(names, self.absolute, strict=True))}},
        ]
        if has["partly"]:
            rho = {first: dict(zip(YIELDS, row, strict=True)) for first, row in zip(YIELDS, self.rho, strict=True)}
            systematics.append({"relative": {"shape": dict(zip(YIELDS, self.partly, strict=True))}, "correlation": rho})
        measurements = {f"t{i}": {"value": self.t[i], "error": 0.05, "expected": name} for i, name in enumerate("pqp")}
        if has["asymmetric"]:
            measurements["t2"]["error"] = {"minus": 0.03, "plus": 0.07}
        return {
            "parameters": {"N": self.truth[0], "p": 0.5, "k": {"start": 0.7, "fixed": True}, "q": 0.7},
            "definitions": {"rate": "N * p"},
            "modes": dict(zip(MODES, ["N*p", "N*q", "k*N*p*q"], strict=True)),
            "backgrounds": {"b": {"expected": 8, "error": 2}},
            "yields": yields,
            "measurements": measurements,
            "systematics": systematics,
            "constraints": {"unitarity": "p^2 + q = 1"} if has["constraint"] else {},
            "correlations": [{"correlation": {"t0": {"t1": 0.4}}}] * has["correlated"],
        }

    def statistic(self, m, theta):
        has, c = self.has, self.modes(m)
        mu = np.append(self.e @ c + self.f * 8, m[[1, 2, 1]])
        shifted = mu * (1 + theta[0] * self.relative) + theta[1] * self.absolute
        shifted[:4] += theta[2] * self.f * 2 + has["partly"] * mu[:4] * self.partly * (
            np.linalg.cholesky(self.rho) @ theta[3:7]
        )
        if has["full_covariance"]:
            shifted[:4] += (self.e_root @ theta[7:]).reshape(4, 3) @ c
        else:
            shifted[:4] += theta[7:11] * np.sqrt(self.e_error**2 @ c**2)
        counts, means = (np.linalg.solve(np.eye(4) + self.a, v + self.background) for v in (self.n, shifted[:4]))
        terms = 2 * special.kl_div(counts.round(9), np.maximum(means, 1e-9))
        if self.given:
            terms[3] = (self.n[3] - shifted[3]) ** 2 / (self.n[3] + 6)
        r, rho = self.t - shifted[4:], 0.4 * has["correlated"]
        last = (0.07 if r[2] < 0 else 0.03) if has["asymmetric"] else 0.05
        gaussian = (r[0] ** 2 - 2 * rho * r[0] * r[1] + r[1] ** 2) / (1 - rho**2) / 0.05**2 + (r[2] / last) ** 2
        return terms.sum() + gaussian + theta @ theta

    def profile(self, name=None, value=None):
        """The least statistic with `p` or `rate` held."""

        def objective(u):
            p = value if name == "p" else self.truth[1] + 0.03 * u[1]
            n = value / p if name == "rate" else self.truth[0] * (1 + 0.1 * u[0])
            q = 1 - p**2 if self.has["constraint"] else self.truth[2] + 0.04 * u[2]
            return self.statistic(np.array([n, p, q]), u[3:])

        return optimize.minimize(objective, np.zeros(22), method="BFGS", options={"gtol": 1e-4}).fun


@pytest.mark.parametrize("seed", range(14))
def test_interval_ends_on_random_analyses(seed):
    truth = RandomAnalysis(seed)
    analysis, lowest, name = rootlsq.Analysis(**truth.sections()), truth.profile(), ("p", "rate")[seed % 2]
    curve = rootlsq.scan(analysis, name, cl=0.95, points=5, starts=0)
    sigmas = [math.sqrt(truth.profile(name, end) - lowest) for end in (curve.lower, curve.upper)]
    assert sigmas == pytest.approx([stats.norm.ppf(0.975)] * 2, abs=0.002)
    assert curve.statistic == "likelihood"


def counted(n, background=0.0, bounds=None, **yields):
    return rootlsq.Analysis(
        parameters={"s": {"start": 2, "min": 0} if bounds is None else bounds},
        modes={"a": "s"},
        backgrounds={"b": background},
        yields={"observed": {"a": n}, "background_efficiency": {"a": {"b": 1}}, **yields},
    )


def test_an_efficiency_error_weakens_a_limit_where_no_signal_is_fitted():
    def statistic(s):
        def nll(theta):
            return 2 * special.kl_div(100, 100 + s * (0.5 + 0.125 * theta)) + theta**2

        return optimize.minimize_scalar(nll, bounds=(-4, 4), method="bounded").fun

    curve = rootlsq.scan(counted(100, 100, efficiency=[0.5], efficiency_error=[0.125]), "s", cl=0.95)
    assert statistic(curve.upper) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
    assert "s < 48 at 95 % CL" in str(curve)
    assert not curve.warnings


@pytest.mark.parametrize(("background", "error"), [(3, 1), (3, 1.7), (1, 2)])
def test_no_event_on_an_uncertain_background(background, error):
    """The mean may not fall below 0, which the last two would gain by."""

    def statistic(s):
        theta = max(-error, -(s + background) / error)
        return 2 * (s + background + error * theta) + theta**2

    curve = rootlsq.scan(counted(0, {"expected": background, "error": error}), "s", span=(0, 6), points=13)
    assert curve.delta_chi2 == pytest.approx([statistic(s) - statistic(0) for s in curve.values], abs=2e-3)


def test_an_error_that_is_a_formula_stays_at_the_best_fit():
    measured = {"a": {"value": 10, "error": "0.3*m", "expected": "m"}}
    curve = rootlsq.scan(rootlsq.Analysis(parameters={"m": 8}, measurements=measured), "m")
    assert (curve.lower, curve.upper) == pytest.approx((7, 13))


def test_a_measurement_whose_whole_error_is_a_relative_source():
    measured = {"a": {"value": 10, "error": 0, "expected": "m"}}
    analysis = rootlsq.Analysis(
        parameters={"m": 8}, measurements=measured, systematics=[{"relative": {"k": {"a": 0.2}}}]
    )
    curve = rootlsq.scan(analysis, "m")
    assert (curve.lower, curve.upper) == pytest.approx((10 / 1.2, 10 / 0.8))


def test_an_empty_bin_leaves_the_errors_alone():
    modes = {f"b{i}": "N/10" for i in range(10)} | {"tail": "N*1e-9"}
    analysis = rootlsq.Analysis(parameters={"N": 90}, modes=modes, yields={"observed": [10] * 10 + [0]})
    estimate = rootlsq.fit(analysis, profile_errors=True).parameters["N"]
    assert 2 * special.kl_div(100, [100 - estimate.minus, 100 + estimate.plus]) == pytest.approx([1, 1], abs=1e-5)


def test_a_minimum_of_the_likelihood_beside_the_fit_is_told():
    """Two values far apart, with a large scale error each: the likelihood gains by the larger error."""
    measured = {name: {"value": value, "error": 0.1, "expected": "m"} for name, value in (("a", 5), ("b", 15))}
    scales = [{"relative": {"ka": {"a": 0.3}, "kb": {"b": 0.3}}}]
    curve = rootlsq.scan(rootlsq.Analysis(parameters={"m": 10}, measurements=measured, systematics=scales), "m")
    assert curve.best == pytest.approx(12.5, abs=0.01)  # sum y^2 / sum y
    assert "sigma from the fit's m = 10" in curve.warnings[0]


def test_counting_errors_are_poisson_counts_over_a_background():
    n, errors = np.array([3.0, 9.5, -1.0]), np.array([2.5, 3.0, 2.0])
    sections = {"parameters": {"s": 4}, "modes": dict.fromkeys("abc", "s")}
    analysis = rootlsq.Analysis(**sections, yields={"observed": n, "error": errors, "counting": True})
    offsets = np.maximum(errors**2 - n, 0)
    best = optimize.brentq(lambda s: ((n + offsets) / (s + offsets) - 1).sum(), 0.1, 20)
    result = rootlsq.fit(analysis)
    assert (result.values["s"], result.errors["s"]) == pytest.approx((best, (1 / (best + offsets)).sum() ** -0.5))
    toys = rootlsq.run_toys(analysis, 20_000, truth="fit")
    assert toys["s"].mean() == pytest.approx(best, abs=0.05)
    assert toys["s"].std() == pytest.approx(result.errors["s"], rel=0.03)


def test_small_yields_with_errors_like_counts_point_to_counting():
    counts = np.array([4.0, 9, 6, 12, 7, 5])
    sections = {"parameters": {"s": 4}, "modes": dict.fromkeys("abcdef", "s")}

    def warnings(n, errors, **more):
        return rootlsq.fit(rootlsq.Analysis(**sections, yields={"observed": n, "error": errors, **more})).warnings

    assert "counting = true" in warnings(counts, np.sqrt(counts + 1))[0]
    assert not warnings(counts, np.sqrt(counts + 1), counting=False)
    assert not warnings(counts + 900, np.sqrt(counts + 901))
    assert not warnings(counts, counts / 10)


@pytest.mark.parametrize(("choice", "message"), [(["z"], "'z' is no yield"), ("yes", "true, false or a list")])
def test_counting_names_yields(choice, message):
    with pytest.raises(rootlsq.InputError, match=message):
        counted(3, counting=choice)


@pytest.mark.parametrize("scale_error", [0, 0.05])
def test_an_event_where_almost_none_is_expected_counts(scale_error):
    centres, counts = np.arange(-7.5, 8), np.array([0, 0, 0, 0, 0, 3, 14, 33, 35, 13, 2, 0, 0, 0, 1, 0])
    modes = {f"b{i}": f"N/sqrt(2*pi)/w*exp(-({x})^2/2/w^2)" for i, x in enumerate(centres)}
    analysis = rootlsq.Analysis(
        parameters={"N": 100, "w": {"start": 1, "min": 0.1}},
        modes=modes,
        yields={"observed": counts},
        systematics=[{"relative": {"luminosity": dict.fromkeys(modes, scale_error)}}],
    )
    result = rootlsq.fit(analysis)
    assert result.values["w"] == pytest.approx(math.sqrt(counts @ centres**2 / counts.sum()), abs=1e-4)
    assert ["--truth fit" in warning for warning in result.warnings] == [True]


def test_a_chi2_probability_that_rests_on_tiny_expectations_comes_from_toys():
    shares, counts = np.array([1, 0.5, 0.2, 0.02, 0.005]), np.array([4, 2, 1, 0, 1])
    analysis = rootlsq.Analysis(
        parameters={"N": 1}, modes={f"b{i}": f"N*{s}" for i, s in enumerate(shares)}, yields={"observed": counts}
    )
    result, summary = rootlsq.fit(analysis), rootlsq.run_toys(analysis, 20_000, truth="fit").summary
    assert "rootlsq toys --truth fit" in result.warnings[0]
    toys = np.random.default_rng(1).poisson(result.values["N"] * shares, (200_000, 5))
    means = np.maximum(toys.sum(axis=1, keepdims=True), 1e-9) * shares / shares.sum()
    exact = (((toys - means) ** 2 / means).sum(axis=1) >= result.chi2 - 1e-6).mean()
    assert summary.data_p_value == pytest.approx(exact, abs=4 * summary.data_p_value_error)
    assert result.p_value < exact / 1000
