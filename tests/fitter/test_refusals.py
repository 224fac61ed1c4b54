"""Faulty analyses end in a message with the user's own names."""

import math

import numpy as np
import pytest

import rootlsq
from rootlsq.api.analysis import problem_of
from rootlsq.fitter.iteration import Status, solve


def measured(expected, value=1.0, error=0.1):
    return {"value": value, "error": error, "expected": expected}


TWO = {"u": measured("a"), "v": measured("b", 2.0)}
COUNTS = {"modes": {"x": "a", "y": "b"}, "measurements": {}}
SEEN = {"observed": {"x": 10, "y": 5}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"measurements": {"u": measured("a*b"), "v": measured("a*b")}}, "cannot separate '[ab]', '[ab]'"),
        ({"measurements": {"u": measured("exp(a + 3*b)")}}, "cannot separate"),
        ({"measurements": {"u": measured("a")}}, "cannot determine 'b'"),
        ({"measurements": {"u": measured("a*b*3/(b*7)"), "v": measured("a", 1.1)}}, "cannot determine 'b'"),
        ({"constraints": {"one": "a = 1", "fine": "b = 2", "two": "2*a = 3"}}, "'one', 'two' contradict"),
        ({"constraints": {"circle": "a^2 + b^2 = 1", "line": "a + b = 5"}}, "'circle', 'line' contradict"),
        ({"constraints": {"never": "a^2 = -1"}}, "'never' cannot hold"),
        ({"constraints": {"never": "1 = 2"}}, "'never' cannot hold"),
        ({"constraints": {"far": "a = 9"}, "parameters": {"a": {"start": 1, "max": 2}, "b": 1}}, "'far'.*bounds"),
        ({"constraints": {"limit": "a <= 1"}}, "use min and max"),
        ({"measurements": TWO | {"w": measured("a", error=0)}}, "error of 'w' is 0"),
        (
            {
                "measurements": TWO | {"w": measured("a"), "z": measured("b")},
                "correlations": [{"correlation": {"u": {"v": 0.9, "w": 0.9}, "v": {"w": -0.9}}}],
            },
            "combination of '[uvw]', '[uvw]', '[uvw]' has",
        ),
        ({"correlations": [{"correlation": {"u": {"v": 0.5}, "v": {"u": 0.4}}}]}, "not symmetric"),
        ({"correlations": [{"correlation": {"u": {"v": r}}} for r in (0.1, 0.2)]}, "already has another"),
        ({"correlations": [{"correlation": {"u": {"u": 0.01}}}]}, "diagonal"),
        ({"correlations": [{"covariance": {"u": {"u": 4}}}]}, "another error is given"),
        (
            {"definitions": {"root": "sqrt(a - 5)"}, "measurements": TWO | {"w": measured("root")}},
            "root gives NaN at a = 1",
        ),
        ({"measurements": TWO | {"w": measured("sqrt(a - 1)")}}, "w.expected has the derivative"),
        ({"measurements": TWO | {"w": measured("w + 1")}}, "circle: w -> w"),
        ({"measurements": TWO | {"w": {"value": 1}}}, "'w' has no error"),
        ({"measurements": TWO | {"w": measured("a", error=-1)}}, "negative"),
        ({"measurements": TWO | {"w": measured("a", error={"minus": 1})}}, "'plus' is missing"),
        ({"measurements": TWO | {"w": measured("a", value=math.nan)}}, "w.value"),
        ({"measurements": TWO | {"a": measured("b")}}, "'a' names both"),
        ({"measurements": {}}, "nothing to fit"),
        ({"measurements": {f"m{i}": {} for i in range(10_001)}}, "limit is 10,000"),
        ({"parameter": {}}, "Did you mean 'parameters'"),
        ({"parameters": {"a": {"start": 1, "fix": True}, "b": 1}}, "parameters.a: unknown key 'fix'"),
        ({"parameters": {"a": {"start": 1, "fixed": "no"}, "b": 1}}, "true or false"),
        ({"parameters": {"a": {"start": 1, "min": 2}, "b": 1}}, "outside the bounds"),
        ({"parameters": {"a": [1], "b": 1}}, "expected a number"),
        ({"format": 2}, "format = 2"),
        ({"fit": {"asymmetric": "both"}}, "side"),
        ({"fit": {"max_iterations": 0}}, "whole number"),
        ({"systematics": [{"relative": {"s": {"U": 0.1}}}]}, "Did you mean 'u'"),
        ({"systematics": [{"relative": {"yields": {"u": 0.1}}}]}, "its own entry"),
        ({"systematics": [{"relative": {"s": {"u": 1}}, "size": {"t": 1}}]}, "'t'"),
        (
            {
                "systematics": [
                    {"absolute": {"s": {"u": 1}}, "correlation": {"u": {"v": 0.5}}},
                    {"absolute": {"s": {"v": 1}}},
                ]
            },
            "one block",
        ),
        (COUNTS, "'observed' is missing"),
        (COUNTS | {"yields": {"observed": {"x": 1}}}, "'y'"),
        (COUNTS | {"yields": SEEN | {"efficiency": {"x": 0.5}}}, "'y' is missing"),
        (COUNTS | {"yields": SEEN | {"efficiency": {"x": 50, "y": 0.1}}}, "above 1"),
        (COUNTS | {"yields": SEEN | {"efficiency": np.eye(3)}}, "efficiency"),
        (COUNTS | {"yields": SEEN | {"error": {"x": -1, "y": 1}}}, "negative"),
        (COUNTS | {"yields": SEEN | {"contains": {"x": {"y": 1}, "y": {"x": 1}}}}, "circle"),
        (COUNTS | {"yields": SEEN | {"contains": {"y": {"x": 1}}, "error": {"x": 3, "y": 2}}}, "transposed"),
        (COUNTS | {"yields": SEEN, "backgrounds": {"peak": 5}}, "background_efficiency"),
    ],
)
def test_input_at_fault(changes, message):
    with pytest.raises(rootlsq.InputError, match=message):
        rootlsq.fit(rootlsq.Analysis(**{"parameters": {"a": 1, "b": 1}, "measurements": TWO} | changes))


def test_the_iteration_limit_gives_no_result():
    sections = {"parameters": {"a": 9}, "measurements": {"u": measured("exp(a)")}, "fit": {"max_iterations": 2}}
    with pytest.raises(rootlsq.ConvergenceError, match="max_iterations after 2 iterations, at a = "):
        rootlsq.fit(rootlsq.Analysis(**sections))


def test_a_minimum_beyond_the_domain_names_the_formula():
    sections = {"parameters": {"a": 1}, "measurements": {"u": measured("sqrt(a)", -1)}}
    with pytest.raises(rootlsq.ConvergenceError, match=r"u\.expected gives NaN"):
        rootlsq.fit(rootlsq.Analysis(**sections))


def test_a_forgotten_expected_is_warned_of(average, caplog):
    del average["measurements"]["b"]["expected"]
    assert "'b' has no 'expected'" in rootlsq.fit(rootlsq.Analysis(**average)).warnings[0]
    assert "'b' has no 'expected'" in caplog.text


def test_an_array_that_could_be_in_either_of_two_orders_is_warned_of():
    yields = {"observed": {"y": 5, "x": 10}, "error": np.array([3.0, 2.0])}
    result = rootlsq.fit(rootlsq.Analysis(parameters={"a": 1, "b": 1}, **COUNTS, yields=yields))
    assert result.errors["a"] == pytest.approx(3)
    assert "in the order of [modes], not in that of 'observed'" in result.warnings[0]


def test_a_fit_that_only_crawls_is_given_up_early():
    constraints = {"circle": "a^2 + b^2 = 1", "line": "a + b = 5"}
    model = problem_of(rootlsq.Analysis(parameters={"a": 1, "b": 1}, measurements=TWO, constraints=constraints)).model
    solution = solve(model, model.measured[:, None], model.start[:, None])
    assert solution.status[0] == Status.STALLED
    assert solution.iterations[0] < model.max_iterations / 5
