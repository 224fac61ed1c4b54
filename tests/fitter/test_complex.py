"""Complex numbers in formulas and in Python functions, against Python's own."""

import cmath
import math

import numpy as np
import pytest

import rootlsq
from rootlsq.api.analysis import problem_of
from rootlsq.formula.blackbox import BlackBox


def analysis_of(formula, x=0.3, **definitions):
    return rootlsq.Analysis(
        parameters={"x": x},
        definitions={"result": formula, **definitions},
        measurements={"m": {"value": x, "error": 1, "expected": "x"}},
    )


def evaluate(*arguments, **definitions):
    """The value, and the size of the slope."""
    estimate = rootlsq.fit(analysis_of(*arguments, **definitions)).definitions["result"]
    return estimate.value, estimate.error


def truth(function, x=0.3):
    return pytest.approx((function(x), abs(function(x + 1e-6) - function(x - 1e-6)) / 2e-6), rel=1e-7, abs=1e-9)


def is_traced(formula, **definitions):
    model = problem_of(analysis_of(formula, **definitions)).model
    return not any(isinstance(operation, BlackBox) for operation, _ in model.graph.nodes)


FUNCTIONS = {
    name: getattr(cmath, name) for name in ["sqrt", "exp", "log", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh"]
}
FUNCTIONS |= {"conj": lambda z: z.conjugate(), "arg": cmath.phase, "real": lambda z: z.real, "imag": lambda z: z.imag}


@pytest.mark.parametrize("z", ["(x + 2j*x^2)", "(-1 - x - 0.5j*x)", "(x - 2 + 0j)", "(1.5j*x)"])
@pytest.mark.parametrize(
    "form",
    [
        *(f"{name}(Z)" for name in (*FUNCTIONS, "abs")),
        *("Z^2", "Z^-3", "Z^0.5", "Z^-1.5", "Z^0.3", "Z^x", "Z^Z", "2^Z", "abs(Z)^3", "1/Z", "Z/(x + 1j)", "Z/x - Z*Z"),
    ],
)
def test_value_and_derivative(form, z):
    formula = f"real(({form.replace('Z', z)}) * (1 + 2j))"
    assert evaluate(formula) == truth(lambda x: eval(formula.replace("^", "**"), {"x": x, **FUNCTIONS}))


@pytest.mark.parametrize(
    "formula", ["A*conj(A)", "A + conj(A)", "A*conj(B) + conj(A)*B", "1j*(A - conj(A))", "exp(1j*x)*exp(-1j*x) + x"]
)
def test_what_is_plainly_real_needs_no_real(formula):
    def value(x):
        return eval(formula, {"x": x, "A": x * cmath.exp(1j * x), "B": 1 / (x + 2j), **FUNCTIONS}).real

    assert evaluate(formula, A="x*exp(1j*x)", B="1/(x + 2j)", used="abs(A + B)") == truth(value)


def test_an_intensity_has_a_derivative_where_the_amplitude_is_0():
    assert evaluate("abs(x*(1 + 1j*x))^2 + abs(x + 1j*x)^4 + x", 0.0) == pytest.approx((0, 1))


def test_a_complex_integrand():
    assert evaluate("imag(integral(exp(1j*x*t), t, 0, 2))") == truth(lambda x: (1 - math.cos(2 * x)) / x)


def test_an_amplitude_serves_other_formulas_and_is_not_reported():
    assert list(rootlsq.fit(analysis_of("abs(A)", A="x + 1j")).definitions) == ["result"]


def test_own_names_hide_the_new_functions():
    own = {"conj(a)": "2*a", "sum(a, b)": "a + b", "real": "3", "j": "5", "arg(a)": "a"}
    assert evaluate("sum(conj(x), real*j) + arg(x)", **own) == pytest.approx((15.9, 3))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + 1j", "definitions.result: it is complex"),
        (lambda x: np.exp(1j * x), "definitions.result: it is complex"),
        ("abs(asin(1j*x))", r"asin\(\) takes real numbers"),
        ("integral(t, t, 0, 1j*x)", "must be real"),
        ("abs(x + 1j/0)", "undefined"),
        ("2 j", "expected an operator"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(rootlsq.InputError, match=message):
        evaluate(formula)


@pytest.mark.parametrize(
    "sections",
    [
        {"measurements": {"m": {"value": 1, "error": 1, "expected": "x*1j"}}},
        {"modes": {"a": "1j*x"}, "yields": {"observed": {"a": 1}}},
    ],
)
def test_a_complex_prediction_is_refused(sections):
    with pytest.raises(rootlsq.InputError, match="must be real"):
        rootlsq.Analysis(parameters={"x": 1}, **sections)


@pytest.mark.parametrize(
    ("function", "traced"),
    [
        (lambda x: abs(1 / (x - 1 + 0.5j) + np.exp(1j * x)) ** 2, True),
        (lambda x: ((x + 1j) * (x * x + 2j).conjugate()).imag + x.real, True),
        (lambda x: np.real(np.sqrt(x - 2 + 1j)) + np.angle(np.conj(x + 1j)) + np.imag(np.complex128(2j) * x), True),
        (lambda x: abs(sum(x**k * 1j**k for k in range(4))), True),
        (lambda x: np.polyval([1, 2, 3], x), True),
        (lambda x: abs(cmath.exp(1j * x) + x), False),
        (lambda x: np.arcsin(x + 1j).real, False),
        (lambda x: np.array([x + 1j * x, 2j * x * x]).imag.sum() + x, False),  # NumPy gives 0 for traced values
    ],
)
def test_python_functions(function, traced):
    assert evaluate(function) == truth(function)
    assert is_traced(function) == traced


@pytest.mark.parametrize("function", [lambda A: abs(A + 1), lambda A: abs(cmath.sqrt(A + 1)) ** 2])
def test_a_python_function_of_a_complex_definition(function):
    assert evaluate(function, A=lambda x: x * np.exp(1j * x)) == truth(lambda x: abs(x * cmath.exp(1j * x) + 1))
