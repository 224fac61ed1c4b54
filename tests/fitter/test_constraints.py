"""Constraints, fixed parameters, bounds and step control, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import rootlsq


def fit(**sections):
    return rootlsq.fit(rootlsq.Analysis(**sections))


def direct(values, errors, names="abc"):
    return {
        f"{name}_m": {"value": value, "error": error, "expected": name}
        for name, value, error in zip(names, values, errors, strict=False)
    }


FRACTIONS = {"parameters": dict.fromkeys("abc", 0.3), "measurements": direct([0.5, 0.3, 0.29], [0.01, 0.02, 0.02])}


def test_unitarity_gives_a_singular_covariance():
    result = fit(**FRACTIONS, constraints={"sum": "a + b + c = 1"}, definitions={"all": "a + b + c"})
    variances = np.array([1, 4, 4]) * 1e-4
    assert_allclose(list(result.values.values()), [0.49, 0.26, 0.25])
    assert_allclose(result.covariance, np.diag(variances) - np.outer(variances, variances) / 9e-4)
    assert (result.chi2, result.ndf) == (pytest.approx(9), 1)
    assert result.multipliers["sum"] == pytest.approx(0.09 / 9e-4)
    assert result.definitions["all"].error == 0
    assert [observable.pull for observable in result.observables.values()] == pytest.approx([3, 3, 3])


@pytest.mark.parametrize(
    "again",
    [
        "a + b + c = 1",
        "2e9*(a + b) = 2e9*(1 - c)",
        "(a + b + c)^2 = 1",
        "a/(1 - b - c) = 1",
        "a = a",
        "1 = 1",
        "sin(a*b)^2 + cos(a*b)^2 = 1",
        "a/(a + 3*b) + 3*b/(a + 3*b) - 1 = 0",
    ],
)
def test_a_repeated_constraint_is_reported_and_not_counted(again):
    result = fit(**FRACTIONS, constraints={"sum": "a + b + c = 1", "again": again})
    assert (result.chi2, result.ndf) == (pytest.approx(9), 1)
    assert result.errors["a"] == pytest.approx(math.sqrt(8 / 9) * 0.01)
    assert "'again' repeats" in result.warnings[0]


def test_no_parameter():
    angles = {name: {"value": value, "error": 1} for name, value in zip("abc", (61, 62, 60), strict=True)}
    result = fit(measurements=angles, constraints={"triangle": lambda a, b, c: a + b + c - 180})
    assert [observable.fitted for observable in result.observables.values()] == pytest.approx([60, 61, 59])
    assert result.observables["a"].fitted_error == pytest.approx(math.sqrt(2 / 3))


def test_nothing_to_vary(average):
    result = fit(**average | {"parameters": {"m": {"start": 1.3, "fixed": True}}})
    assert (result.chi2, result.ndf, result.errors["m"]) == (pytest.approx(1 + (0.7 / 0.4) ** 2), 2, 0)


def test_parameters_that_only_constraints_hold():
    result = fit(
        parameters={"a": 1, "tiny": 0, "huge": 0, "exact": 0},
        measurements=direct([2.0], [0.1]),
        constraints={"1": "huge = 1e30*tiny", "2": "tiny = 1e-15*a^2", "3": "exact = 3e-20"},
    )
    assert_allclose(list(result.values.values()), [2, 4e-15, 4e15, 3e-20])
    assert_allclose(list(result.errors.values()), [0.1, 4e-16, 4e14, 0])
    assert math.isnan(result.p_value)
    assert math.isnan(result.observables["a_m"].pull)


def test_a_point_moves_onto_a_circle():
    point = {"u": {"value": 3, "error": 0.1}, "v": {"value": 4, "error": 0.1}}
    result = fit(measurements=point, constraints={"circle": "u^2 + v^2 = 1"})
    assert [observable.fitted for observable in result.observables.values()] == pytest.approx([0.6, 0.8])


@pytest.mark.parametrize("seed", range(20))
def test_bounds_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    design, y = random.normal(size=(7, 5)) + 1, random.normal(size=7) * 2
    result = fit(
        parameters={f"p{j}": {"start": random.choice([0, 0.2, 0.5]), "min": 0, "max": 0.5} for j in range(5)},
        measurements={
            f"y{i}": {"value": y[i], "error": 1, "expected": "+".join(f"{a}*p{j}" for j, a in enumerate(row))}
            for i, row in enumerate(design)
        },
    )
    truth = optimize.lsq_linear(design, y, bounds=(0, 0.5), method="bvls")
    assert_allclose(list(result.values.values()), truth.x, atol=1e-9)
    assert [estimate.at_bound for estimate in result.parameters.values()] == list(truth.active_mask != 0)


def test_a_bound_with_a_constraint():
    parameters = {name: {"start": 0, "min": 0} for name in "abc"}
    result = fit(
        parameters=parameters, measurements=direct([0.7, 0.5, -0.2], [0.1] * 3), constraints={"1": "a+b+c = 1"}
    )
    assert list(result.values.values()) == pytest.approx([0.6, 0.4, 0])
    assert "'c' is at its bound" in result.warnings[0]


@pytest.mark.parametrize("formula", ["sqrt(p)", "p^2 + p"])
def test_a_fit_rests_exactly_on_its_bound(formula):
    measurements = {"m": {"value": -1, "error": 1, "expected": formula}}
    result = fit(parameters={"p": {"start": 2, "min": 0}}, measurements=measurements)
    assert (result.values["p"], result.parameters["p"].at_bound) == (0, True)


def test_a_step_into_nan_is_shortened():
    result = fit(parameters={"p": 1000}, measurements={"m": {"value": -3, "error": 0.1, "expected": "log(p)"}})
    assert result.values["p"] == pytest.approx(math.exp(-3))


@pytest.mark.parametrize("implicit", [False, True])
@pytest.mark.parametrize(
    ("formula", "truth", "start", "xs"),
    [
        ("a*(1 - exp(-b*x))", (200, 0.5), (1, 1), range(1, 11)),
        ("a*exp(b/(x + c))", (0.005, 6000, 350), (2, 400000, 25000), range(50, 130, 5)),
        ("a*exp(-0.5*((x - c)/b)^2)/b", (1.5, 4, 450), (1, 10, 490), range(400, 500, 3)),
        ("a*sin(b*x/10)", (2, 1.2), (0, 1), range(12)),
    ],
)
def test_far_starts(formula, truth, start, xs, implicit):
    def model(x, a, b, c=0):
        return eval(formula.replace("^", "**"), {"exp": np.exp, "sin": np.sin, "a": a, "b": b, "c": c, "x": x})

    xs = np.array(xs, float)
    error = 1e-3 * abs(model(xs, *truth)).max()
    ys = model(xs, *truth) + error * np.random.default_rng(1).normal(size=len(xs))
    best, covariance = optimize.curve_fit(
        model, xs, ys, truth, error + 0 * xs, absolute_sigma=True, xtol=1e-14, ftol=1e-14
    )
    measurements = {f"y{i}": {"value": ys[i], "error": error, "expected": f"f({x})"} for i, x in enumerate(xs)}
    constraints = {name: f"{name} = {entry.pop('expected')}" for name, entry in measurements.items() if implicit}
    parameters = dict(zip("abc", start, strict=False))
    result = fit(
        parameters=parameters, definitions={"f(x)": formula}, measurements=measurements, constraints=constraints
    )
    errors = np.sqrt(np.diag(covariance))
    assert_allclose((np.abs(list(result.values.values())) - best) / errors, 0, atol=1e-3)
    assert_allclose(list(result.errors.values()), errors, rtol=1e-3)


def test_a_large_fit():
    count, per = 1000, 5
    ys = np.random.default_rng(2).normal(1 / count, 1e-5, (count, per))
    result = fit(
        parameters={f"p{j}": 0.01 for j in range(count)},
        measurements={
            f"y{j}_{k}": {"value": y, "error": 1e-5, "expected": f"p{j}"} for (j, k), y in np.ndenumerate(ys)
        },
        constraints={"sum": "+".join(f"p{j}" for j in range(count)) + " = 1"},
    )
    assert_allclose(list(result.values.values()), ys.mean(axis=1) - ys.mean() + 1 / count)
    assert result.ndf == count * (per - 1) + 1
