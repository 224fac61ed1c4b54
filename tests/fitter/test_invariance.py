"""Seeded random analyses: what must not change the answer, and what must add up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rootlsq

pytestmark = pytest.mark.parametrize("seed", range(8))
NAMES = ["n", "a", "b", "c"]


def sections(seed, units=(1, 1, 1, 1, 1, 1, 1), implicit=False):
    """`units` multiply the four parameters and the three measurements."""
    random = np.random.default_rng(seed)
    truth = np.array([1e5, 0.2, 0.3, 0.5])
    starts = truth * random.uniform(0.7, 1.3, 4) * units[:4]
    modes = {"A": "n*a", "B": "n*b", "C": "n*c", "AB": "n*a*b", "BC": "n*b*c"}
    efficiency = np.diag(random.uniform(0.3, 0.6, 5)) + random.uniform(0, 0.01, (5, 5))
    counts = random.poisson(efficiency @ [2e4, 3e4, 5e4, 6e3, 1.5e4] + [100, 0, 0, 0, 0])
    measurements, constraints = {}, {"unitarity": f"{units[0]}*(a + b + c) = {units[0]}"}
    for i, (formula, value) in enumerate({"a/b": 2 / 3, "sqrt(c)": 0.5**0.5, "log(n)*a": 2.3026}.items()):
        unit = units[4 + i]
        error = {"minus": 0.01 * unit, "plus": 0.013 * unit} if i == 2 else 0.01 * unit
        measurements[f"t{i}"] = {"value": unit * random.normal(value, 0.01), "error": error}
        if implicit:
            constraints[f"g{i}"] = f"(t{i}/{unit})^3 = ({formula})^3"
        else:
            measurements[f"t{i}"]["expected"] = f"{unit}*({formula})"

    def labelled(matrix):
        return {row: dict(zip(modes, values, strict=True)) for row, values in zip(modes, matrix, strict=True)}

    return {
        "parameters": {f"{name}_": start for name, start in zip(NAMES, starts, strict=True)},
        "definitions": {name: f"{name}_/{unit}" for name, unit in zip(NAMES, units, strict=False)},
        "modes": modes,
        "backgrounds": {"peak": {"expected": "n/100", "error": 100}},
        "yields": {
            "observed": dict(zip(modes, counts.tolist(), strict=True)),
            "efficiency": labelled(efficiency),
            "efficiency_error": labelled(efficiency / 200),
            "background_efficiency": {"A": {"peak": 0.1}},
            "contains": {"A": {"AB": 1}, "B": {"AB": 1}},
        },
        "measurements": measurements,
        "constraints": constraints,
        "systematics": [
            {"relative": {"tracks": {"A": 0.01, "AB": 0.02, "t0": 0.01}}, "produced": {"decay": {"C": 0.02}}},
            {"relative": {"shape": {"B": 0.01, "BC": 0.02, "t1": 0.01}}, "correlation": {"B": {"BC": 0.4}}},
        ],
        "correlations": [{"correlation": {"t0": {"t1": 0.3, "C": -0.2}}}],
    }


def fit(content):
    return rootlsq.fit(rootlsq.Analysis(**content))


def assert_same(one, other):
    assert (one.chi2, one.ndf) == (pytest.approx(other.chi2, abs=1e-5), other.ndf)
    for name in NAMES:
        ours, theirs = one.definitions[name], other.definitions[name]
        assert ours.value == pytest.approx(theirs.value, abs=1e-5 * ours.error)
        assert dict(ours.budget) == pytest.approx(dict(theirs.budget), abs=1e-5 * ours.error)
    for name, observable in one.observables.items():
        assert observable.pull == pytest.approx(other.observables[name].pull, abs=1e-4)


def test_order(seed):
    random = np.random.default_rng(seed)

    def shuffled(value):
        if isinstance(value, dict):
            return {str(key): shuffled(value[key]) for key in random.permutation(list(value))}
        return [shuffled(item) for item in reversed(value)] if isinstance(value, list) else value

    assert_same(fit(sections(seed)), fit(shuffled(sections(seed))))


@pytest.mark.parametrize("implicit", [False, True])
def test_units(seed, implicit):
    units = 10.0 ** np.random.default_rng(seed).choice([-12, -5, 3, 12], 7)
    assert_same(fit(sections(seed)), fit(sections(seed, units, implicit)))


def test_implicit_form(seed):
    assert_same(fit(sections(seed)), fit(sections(seed, implicit=True)))


def test_budget_adds_up(seed):
    result = fit(sections(seed, implicit=seed % 2))
    for estimate in (*result.parameters.values(), *result.definitions.values()):
        assert min(estimate.budget.values()) > 0
        totals = [np.linalg.norm(list(estimate.budget.values())), np.hypot(estimate.stat, estimate.syst)]
        assert_allclose(totals, estimate.error, rtol=1e-9)
