"""A large matrix with few entries is never written out, and reads as the dense one does."""

import numpy as np
import pytest
from scipy import sparse

import rootlsq
from rootlsq.api.analysis import problem_of
from rootlsq.readers.arrays import scattered

SIZE = 40
LABELS = [f"n{i}" for i in range(SIZE)]
MATRIX = 0.5 * np.eye(SIZE) + 0.01 * np.eye(SIZE, k=3) + 0.02 * np.eye(SIZE, k=-1)
LINES = [(LABELS[i], LABELS[j], MATRIX[i, j]) for i, j in np.argwhere(MATRIX)[::-1]]


def table(entry=float):
    return {row: {column: entry(value) for own, column, value in LINES if own == row} for row in LABELS}


def analysis(efficiency, **more):
    yields = {"observed": {label: 500 + i for i, label in enumerate(LABELS)}, "efficiency": efficiency, **more}
    return rootlsq.Analysis(parameters={"N": 900.0}, modes=dict.fromkeys(LABELS, "N"), yields=yields)


@pytest.fixture
def as_if_large(monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("the matrix was written out")

    def switch():
        monkeypatch.setattr(scattered, "MOST_DENSE", 100)
        monkeypatch.setattr(scattered.Scattered, "__array__", refuse)

    return switch


@pytest.mark.parametrize(
    "source",
    [
        table(),
        table(lambda value: {"value": value, "error": value / 50}),
        table(lambda value: f"{100 * value} %"),
        sparse.csc_array(MATRIX),
        {"from": sparse.coo_matrix(100 * MATRIX.T), "transpose": True, "scale": 0.01},
        {"from": table() | {"spare": {"n0": 0.3}}, "ignore": ["spare"]},
        {"from": np.array(LINES, "U3, U3, f8"), "row": "f0", "column": "f1", "value": "f2"},
    ],
)
def test_it_gives_the_same_model_and_fingerprint(source, as_if_large):
    dense = problem_of(analysis(source))
    as_if_large()
    found = problem_of(analysis(source))
    assert found.model.design[:, :SIZE].toarray() == pytest.approx(MATRIX)
    assert (found.fingerprint(), found.warnings) == (dense.fingerprint(), dense.warnings)
    assert rootlsq.fit(analysis(source)).errors["N"] > 0
    assert len(found.model.systematics) == len(dense.model.systematics)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [(-0.1, "-0.1 for 'n7', 'n2' is negative"), (np.nan, "of 'n7 / n2' is NaN"), (2.0, "2 for 'n7', 'n2' is above 1")],
)
def test_a_wrong_entry_is_named(entry, cause, as_if_large):
    as_if_large()
    with pytest.raises(rootlsq.InputError, match=cause):
        analysis(table() | {"n7": {"n7": 0.5, "n2": entry}})


BAND = np.eye(SIZE) + 0.3 * np.eye(SIZE, k=1)  # one triangle
ERRORS = np.linspace(20, 30, SIZE)


@pytest.mark.parametrize(
    "block",
    [
        {"correlation": sparse.csr_array(BAND - np.eye(SIZE))},
        {"covariance": sparse.csr_array(BAND * np.outer(ERRORS, ERRORS))},
        {"covariance": [sparse.csr_array(BAND * np.outer(ERRORS, ERRORS) / 2)] * 2},
    ],
)
def test_a_band_of_correlations_is_fitted(block, as_if_large):
    as_if_large()
    given = {"error": ERRORS} if "correlation" in block else {}
    yields = {"observed": dict.fromkeys(LABELS, 500), **given}
    found = rootlsq.Analysis(
        parameters={"N": 9.0}, modes=dict.fromkeys(LABELS, "N"), yields=yields, correlations=[block]
    )
    covariance = (BAND + BAND.T - np.eye(SIZE)) * np.outer(ERRORS, ERRORS)
    assert rootlsq.fit(found).errors["N"] == pytest.approx(np.linalg.inv(covariance).sum() ** -0.5)


def test_an_impossible_part_of_a_band_is_named(as_if_large):
    as_if_large()
    band = np.eye(SIZE) + np.diag(0.9 * np.isin(np.arange(SIZE - 1), (7, 8)), k=1)
    (warning,) = problem_of(analysis(table(), covariance=sparse.csr_array(625 * band))).warnings
    assert "not positive definite" in warning
    assert {label for label in LABELS if f"'{label}'" in warning} == {"n7", "n8", "n9"}
