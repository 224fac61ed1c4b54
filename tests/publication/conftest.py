"""Real results for the tables and figures, made once."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import eye_array

import rootlsq
from rootlsq.results.estimates import Estimate, Observable

AWKWARD = r"[a_b] 5% & $x$ #1 \n {c} ^ ~ <d> -- π⁰→μΔ é"

ODD = rf"""
title = '{AWKWARD}'

[parameters]
a_1 = {{ start = 1.0, scale = 100, unit = "%" }}
b = {{ start = 2.0, label = '$\mathcal{{B}}(K\pi)$ & more', unit = 'GeV/$c^2$' }}
held = {{ start = 3.0, fixed = true }}
edge = {{ start = 1.0, min = 0.0 }}

[definitions]
sum_ab = "a_1 + b"

[modes]
'{AWKWARD}' = "1000 * a_1"

[yields]
observed = {{ '{AWKWARD}' = 1020 }}

[measurements]
first = {{ value = 1.0, error = 0.05, expected = "a_1" }}
second = {{ value = 6.1, error = 0.2, expected = "a_1 + b + held" }}
third = {{ value = -0.5, error = 0.3, expected = "edge" }}

[[systematics]]
relative.'{AWKWARD}' = {{ '{AWKWARD}' = 0.02 }}
"""


@pytest.fixture(scope="session")
def awkward():
    """A name with every character that means something to TeX."""
    return AWKWARD


@pytest.fixture(scope="session")
def analysis_of(tmp_path_factory):
    def load(text):
        path = tmp_path_factory.mktemp("analysis") / "analysis.toml"
        path.write_text(f"format = 1\n{text}", encoding="utf-8")
        return rootlsq.load(path)

    return load


@pytest.fixture(scope="session")
def d0():
    return rootlsq.load(Path(__file__).parents[2] / "data" / "d0_mixing.toml")


@pytest.fixture(scope="session")
def d0_fit(d0):
    return rootlsq.fit(d0)


@pytest.fixture(scope="session")
def d0_toys(d0):
    return rootlsq.run_toys(d0, 500, seed=1).summary


@pytest.fixture(scope="session")
def d0_scans(d0):
    return [rootlsq.scan(analysis, "delta") for analysis in (d0, d0.without("systematics"))]


@pytest.fixture(scope="session")
def d0_plane(d0):
    return rootlsq.scan2d(d0, "x", "y")


@pytest.fixture(scope="session")
def d0_belt(d0):
    return rootlsq.feldman_cousins(d0, "y", toys=100, points=9)


@pytest.fixture(scope="session")
def odd_fit(analysis_of):
    """Awkward names, units, a fixed parameter, one at its bound, a definition and profile errors."""
    return rootlsq.fit(analysis_of(ODD), profile_errors=True)


@pytest.fixture(scope="session")
def bare_fit(analysis_of):
    """No parameters at all."""
    text = """
    [measurements]
    a = { value = 1.0, error = 0.1 }
    b = { value = 1.2, error = 0.1 }
    [constraints]
    same = "a = b"
    """
    return rootlsq.fit(analysis_of(text))


@pytest.fixture(scope="session")
def large_fit(d0_fit):
    """Makes a result of any size. Its last two parameters are the correlated pair, and pulls grow."""

    def make(parameters, observables, causes=3):
        shares = {"yields": 0.06, "measurements": 0.0} | {f"s{i}": 0.08 / causes**0.5 for i in range(causes)}
        covariance = np.eye(parameters) / 100
        covariance[-1, -2] = covariance[-2, -1] = -0.009
        return replace(
            d0_fit,
            parameters={f"branching_fraction_{i}": Estimate(i, 0.1, shares) for i in range(parameters)},
            definitions={},
            observables={f"y{i}": Observable(1, 0.1, 1.1, 0.05, i / observables) for i in range(observables)},
            _covariance=covariance,
            _jacobian=eye_array(observables, parameters, format="csr"),
        )

    return make
