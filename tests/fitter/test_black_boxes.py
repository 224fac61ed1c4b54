"""Python functions that cannot be traced, where their numerical derivatives are hardest."""

import math

import numpy as np
import pytest

import rootlsq
from rootlsq.formula.blackbox import BlackBox


@pytest.mark.parametrize(("bound", "sign"), [("min", 1), ("max", -1)])
def test_errors_on_a_bound_at_zero(bound, sign):
    measurements = {
        "u": {"value": 0.8, "error": 0.1, "expected": lambda p, b: b * math.exp(sign * p)},
        "v": {"value": 1, "error": 0.1, "expected": "b"},
        "w": {"value": -0.1 * sign, "error": 1, "expected": "p"},
    }
    parameters = {"p": {"start": sign, bound: 0}, "b": 5}
    result = rootlsq.fit(rootlsq.Analysis(parameters=parameters, measurements=measurements))
    jacobian = np.array([[9 * sign, 10], [0, 10], [1, 0]])  # at p = 0 and b = 0.9, in sigma
    assert [result.values["p"], result.values["b"]] == pytest.approx([0, 0.9])
    errors = np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)))
    assert [result.errors["p"], result.errors["b"]] == pytest.approx(errors, rel=1e-6)


@pytest.mark.parametrize("x", [1e-100, 1e-40, 1e-20, 1e-13])
def test_slopes_beside_zero(x):
    def slope(function):
        with np.errstate(all="ignore"):
            return float(BlackBox(function, "f").derivative(0)(x))

    assert slope(math.exp) == pytest.approx(1, rel=1e-6)
    assert slope(lambda p: math.exp(1e9 * p)) == pytest.approx(1e9 * math.exp(1e9 * x), rel=1e-6)
    assert slope(lambda p: 1 + 3 * p + math.sqrt(p) ** 4) == pytest.approx(3, rel=1e-6)  # undefined below 0
    assert slope(math.sqrt) == pytest.approx(0.5 / math.sqrt(x), rel=1e-6)
    assert slope(math.cos) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("bound", "sign"), [("min", 1), ("max", -1)])
def test_errors_on_a_bound_that_ends_the_domain(bound, sign):
    measurement = {"value": 4 - sign, "error": 0.1, "expected": lambda p: 2 * p + math.sqrt(sign * (p - 2)) ** 4}
    result = rootlsq.fit(
        rootlsq.Analysis(parameters={"p": {"start": 2 + sign / 2, bound: 2}}, measurements={"u": measurement})
    )
    assert (result.values["p"], result.errors["p"]) == pytest.approx((2, 0.05))
