"""Singular and nested integrals, against closed forms and SciPy."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import integrate, special

import rootlsq
from rootlsq.api.analysis import problem_of
from rootlsq.model.integrals import accurate


def evaluate(formula, b, **definitions):
    """The value, and the size of the slope."""
    measurements = {"m": {"value": b, "error": 1, "expected": "b"}}
    definitions = {"result": formula, **definitions}
    result = rootlsq.fit(rootlsq.Analysis(parameters={"b": b}, definitions=definitions, measurements=measurements))
    return result.definitions["result"].value, result.definitions["result"].error


@pytest.mark.parametrize("b", [0.005, 0.04, 0.08, 0.6, 2.5])
@pytest.mark.parametrize(
    ("formula", "closed"),
    [
        ("integral(x^(b - 1), x, 0, 0.1)", lambda b: 0.1**b / b),
        ("integral(x^(b - 1), x, 0.1, 0)", lambda b: -(0.1**b) / b),
        ("integral(x^b/x, x, 0, 1 + b)", lambda b: (1 + b) ** b / b),
        ("integral(1/x^(1 - b), x, 0, 1 + b)", lambda b: (1 + b) ** b / b),
        ("integral(exp((b - 1)*log(x) - x), x, 0, 3)", lambda b: special.gamma(b) * special.gammainc(b, 3)),
        ("integral((1 - z)^(b - 1), z, 0.5, 1)", lambda b: 0.5**b / b),
        ("integral((s - 3.1 - b)^(b - 1), s, 3.1 + b, 6)", lambda b: (2.9 - b) ** b / b),
        ("integral(2*W*(1 - W^2/(3.7 + b)^2)^(b - 1), W, 0, 3.7 + b)", lambda b: (3.7 + b) ** 2 / b),
        ("integral(x^(b - 1) * (1 - x)^-0.7, x, 0, 1)", lambda b: special.beta(b, 0.3)),
        ("integral(x^(b - 1) * sqrt(1 - x), x, 0, 1)", lambda b: special.beta(b, 1.5)),
        ("integral(sin(t)^(b - 1), t, 0, pi)", lambda b: special.beta(b / 2, 0.5)),
        ("integral(b*log(x)*log(1 - x), x, 0, 1)", lambda b: b * (2 - math.pi**2 / 6)),
        ("imag(integral(x^(b - 1) * (1 + 2j*x), x, 0, 1))", lambda b: 2 / (b + 1)),
        ("integral(integral(x^(b - 1), x, 0, y), y, 0, 1)", lambda b: 1 / b / (b + 1)),
        ("integral(integral((y - x)^(b - 1), x, 1, y), y, 2, 3)", lambda b: (2 ** (b + 1) - 1) / b / (b + 1)),
    ],
)
def test_a_singular_end(formula, closed, b):
    slope = (closed(b * (1 + 1e-5)) - closed(b * (1 - 1e-5))) / (2e-5 * b)
    assert evaluate(formula, b) == pytest.approx((closed(b), abs(slope)), rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("integral(x^-0.9, x, 1e-5, 1)", 10 * (1 - 1e-5**0.1)),  # a cutoff is no singular end
        ("integral((1 - x)^-0.9, x, 0, 1 - 1e-5)", 10 * (1 - 1e-5**0.1)),
        ("integral(x^9 * log(x), x, 0, 1)", -0.01),  # it underflows towards the end
        ("integral(x^-4.2 * exp(-1/x), x, 0, 1)", special.gamma(3.2) * special.gammaincc(3.2, 1)),
        ("integral(acos(x) * (1 - x)^-0.3, x, 0, 1)", integrate.quad(math.acos, 0, 1, weight="alg", wvar=(0, -0.3))[0]),
        ("integral(x^-0.9 * c, x, 0, 1)", 5),  # c is an integral over the same range
        ("integral(f(x), x, 0, 1)", 10),
    ],
)
def test_ends_that_could_mislead(formula, value):
    own = {"c": "integral(x, x, 0, 1)", "f(x)": lambda x: math.pow(x, -0.9)}
    assert evaluate(f"b * {formula}", 1.0, **own)[0] == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("integrand", ["x^-1.01", "x^-1.3", "log(x)/x", "(1 - x)^-1.1", "x^(b - 2.02)", "x^-0.3/x^0.7"])
def test_a_divergent_end_is_refused(integrand):
    with pytest.raises(rootlsq.InputError, match=r"definitions.result.*does not converge"):
        evaluate(f"integral(b*{integrand}, x, 0, 1)", 1.0)


RADIATION = {
    "born(W)": "abs(b*3.773 / (W^2 - 3.773^2 + 1j*b*3.773))^2",
    "radiated(W)": "integral(0.08*x^(0.08 - 1) * born(W*sqrt(1 - x)), x, 0, 0.1)",
    "seen(E)": "integral(radiated(W) * exp(-((W - E)/0.0014)^2/2), W, E - 0.0084, E + 0.0084) / (0.0014*sqrt(2*pi))",
}


@pytest.mark.parametrize("width", [0.027, 0.002])
def test_radiation_with_beam_spread(width):
    def radiated(energy):
        def born(x):
            return abs(width * 3.773 / (energy**2 * (1 - x) - 3.773**2 + 1j * width * 3.773)) ** 2

        return 0.08 * integrate.quad(born, 0, 0.1, weight="alg", wvar=(-0.92, 0), epsabs=0, epsrel=1e-9, limit=200)[0]

    def smeared(t):
        return radiated(3.78 + 0.0014 * t) * math.exp(-t * t / 2) / math.sqrt(2 * math.pi)

    assert evaluate("seen(3.78)", width, **RADIATION)[0] == pytest.approx(integrate.quad(smeared, -6, 6)[0], rel=1e-6)


def test_the_memory_of_integrals_does_not_grow_with_the_batch():
    points = {f"p{k}": {"value": 1, "error": 1, "expected": f"seen({3.76 + 0.01 * k})"} for k in range(3)}
    model = problem_of(rootlsq.Analysis(parameters={"b": 0.027}, definitions=RADIATION, measurements=points)).model
    model, x = accurate(model, model.start[:, None]), np.linspace(0.02, 0.03, 300)[None]
    alone = model.expected.expand(x[:, 200:201])
    tracemalloc.start()
    together = model.expected.expand(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6  # one array for the whole batch would have that size
    np.testing.assert_allclose(together[..., 200:201], alone, rtol=1e-12)
