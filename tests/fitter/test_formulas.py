"""Formulas, their derivatives and integrals, against closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate

import rootlsq


def evaluate(formula, x=0.3, **definitions):
    """A formula's value at x and the size of its slope, which is its error when x has the error 1."""
    analysis = rootlsq.Analysis(
        parameters={"x": x},
        definitions={"result": formula, **definitions},
        measurements={"m": {"value": x, "error": 1, "expected": "x"}},
    )
    estimate = rootlsq.fit(analysis).definitions["result"]
    return estimate.value, estimate.error


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        *((f"{name}(x) + 2*x", lambda x, name=name: getattr(math, name)(x) + 2 * x) for name in (
            "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"
        )),
        ("abs(-x) + x", lambda x: 2 * x),
        ("atan2(x, 1 - x*x)", lambda x: math.atan2(x, 1 - x * x)),
        ("TMath::Sqrt(x) * TMath::Pi() + TMath::ATan(x)", lambda x: math.sqrt(x) * math.pi + math.atan(x)),
        ("-x^2 + 2^-x", lambda x: -(x**2) + 2**-x),
        ("x**x^2", lambda x: x ** (x**2)),
        ("1/x/2*3 - x - 1", lambda x: 1 / x / 2 * 3 - x - 1),
        ("0^x + sqrt(0*x) + x", lambda x: x),
        ("1.e-1*x \N{MINUS SIGN} .5E+1 * pi", lambda x: 0.1 * x - 5 * math.pi),
    ],
)  # fmt: skip
def test_value_and_derivative(formula, function):
    slope = (function(0.3 + 1e-6) - function(0.3 - 1e-6)) / 2e-6
    assert evaluate(formula) == pytest.approx((function(0.3), abs(slope)), rel=1e-8)


def test_any_name_is_just_a_name():
    names = {"lambda": "2*x", "E": "lambda + 1", "I": "E*2", "gamma": "I", "exp": "exp(0)*gamma", "\u03b4": "exp"}
    assert evaluate("\u03b4", **names) == pytest.approx((3.2, 4))


def test_arguments_hide_other_names_but_not_inside_definitions():
    assert evaluate("f(10, x)", **{"f(x, a)": "x + a + twice", "twice": "2*x", "a": 100}) == pytest.approx((10.9, 3))


@pytest.mark.parametrize(
    ("formula", "value", "slope"),
    [
        ("integral(t*x, t, 0, x)", 0.3**3 / 2, 1.5 * 0.3**2),
        ("integral(x, x, x, 1)", (1 - 0.09) / 2, 0.3),
        ("integral(sqrt(x^2 - t^2), t, -x, x)", math.pi * 0.09 / 2, math.pi * 0.3),
        ("integral(x/sqrt(1 - t), t, 0, 1)", 0.6, 2),
        ("integral(integral(x*s*t, s, 0, t), t, 0, 2)", 0.6, 2),
        ("x*integral(abs(t - 0.3), t, 0, 1)", 0.3 * 0.29, 0.29),
        ("x*integral(1e-3/((t - 0.782)^2 + 1e-6), t, 0, 2)", None, math.atan(1218) + math.atan(782)),
        ("x*integral(exp(-((t - 3.097)/2e-3)^2), t, 0, 5)", None, 2e-3 * math.sqrt(math.pi)),
    ],
)
def test_integrals(formula, value, slope):
    assert evaluate(formula) == pytest.approx((value or 0.3 * slope, slope), rel=1e-6)


def test_a_divergent_integral_is_refused():
    with pytest.raises(rootlsq.InputError, match=r"definitions.result.*does not converge"):
        evaluate("integral(x/t, t, 0, 1)")


def guarded(x):
    try:
        return math.exp(x)
    except TypeError:
        return 0.0


def in_place(x):
    total = x
    total += x
    return total * x


@pytest.mark.parametrize(
    ("function", "x", "value", "slope"),
    [
        (lambda x: np.sin(x) ** 2, 0.3, math.sin(0.3) ** 2, math.sin(0.6)),
        (lambda x, k=3: k * x, 0.3, 0.9, 3),
        (in_place, 0.3, 0.18, 1.2),
        (guarded, 0.3, math.exp(0.3), math.exp(0.3)),
        (lambda x: x * x if x > 0 else 0, 0.3, 0.09, 0.6),
        (lambda x: 5 if x == 0.3 else 5 + 2 * (x - 0.3), 0.3, 5, 2),
        (lambda x: integrate.quad(lambda t: math.exp(x * t), 0, 1)[0], 0.0, 1, 0.5),
        (lambda x: math.exp(x), 1e-17, 1, 1),
        (lambda x: math.atan((x - 3.0969) / 1e-5), 3.0969, 0, 1e5),
        (lambda x: math.sqrt(x), 1e-12, 1e-6, 5e5),
    ],
)
def test_python_functions(function, x, value, slope):
    assert evaluate(function, x) == pytest.approx((value, slope), rel=1e-7)


def test_a_python_keyword_takes_an_underscore():
    assert evaluate(lambda lambda_: 2 * lambda_, **{"lambda": "x"}) == pytest.approx((0.6, 2))


def test_a_long_sum_and_a_long_chain():
    assert evaluate(" + ".join(f"{k}*x" for k in range(5000)))[1] == pytest.approx(5000 * 4999 / 2)
    chain = {f"d{k}": f"d{k + 1} + x" for k in range(3000)}
    assert evaluate("d0", **chain, d3000=0)[1] == pytest.approx(3000)


@pytest.mark.parametrize(
    ("formula", "definitions", "message"),
    [
        ("9^9^9^9", {}, "overflows"),
        ("x + 1/0", {}, "inf"),
        ("(" * 5000 + "x" + ")" * 5000, {}, "nested deeper"),
        ("-" * 5000 + "x", {}, "nested deeper"),
        ("x^" * 5000 + "x", {}, "nested deeper"),
        ("f0(x)", {f"f{k}(t)": f"f{k + 1}(t) + f{k + 1}(t + 1)" for k in range(60)} | {"f60(t)": "t"}, "limit"),
        ("f0(x)", {f"f{k}(t)": f"f{k + 1}(t)" for k in range(2000)} | {"f2000(t)": "t"}, "too deeply"),
        ("__import__('os').getcwd()", {}, "expected a number"),
        ("x.real", {}, "unknown name"),
        ("2x", {}, "expected an operator"),
        ("x > 1", {}, "expected an operator"),
        ("", {}, "found the end"),
        ("x(2)", {}, "not a function"),
        ("sqr(x)", {}, "Did you mean 'sqrt'"),
        ("X", {}, "Did you mean 'x'"),
        ("atan2(x)", {}, "takes 2 arguments"),
        ("x", {"f(t)": "t + typo"}, "unknown name 'typo'"),
        ("a", {"a": "b", "b": "f(1)", "f(t)": "a*t"}, r"circle: (\w -> ){3}\w"),
        ("integral(x, 1, 0, 1)", {}, "integral\\(formula"),
        (True, {}, "."),
        (lambda *x: 1, {}, "name each argument"),
        (lambda x: x.shape[3], {}, "failed to give a number"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str) else "",
)
def test_refusals(formula, definitions, message):
    with pytest.raises(rootlsq.InputError, match=message):
        evaluate(formula, **definitions)
