"""Covariances with a direction that has no variance."""

import numpy as np
import pytest

import rootlsq

SHARES, SLOPES = np.array([0.4, 0.3, 0.2, 0.1]), np.array([0.03, 0.01, -0.01, -0.03])
MULTINOMIAL = (np.diag(SHARES) - np.outer(SHARES, SHARES)) / 1013


def spectrum(covariance, bins=4, norm="1", observed=SHARES):
    modes = {f"b{i}": f"{norm}*({base} + m*({SLOPES[i]}))" for i, base in enumerate([0.38, 0.31, 0.21, 0.1][:bins])}
    yields = {"observed": observed[:bins], "covariance": covariance[:bins, :bins]}
    return rootlsq.Analysis(parameters={"m": 0} | ({} if norm == "1" else {norm: 1.1}), modes=modes, yields=yields)


def numbers(result):
    return result.values["m"], result.errors["m"], result.chi2, result.ndf


@pytest.mark.parametrize("norm", ["1", "N"])
def test_a_normalised_spectrum_gives_what_it_does_without_one_bin(norm):
    result, without = rootlsq.fit(analysis := spectrum(MULTINOMIAL, norm=norm)), rootlsq.fit(spectrum(MULTINOMIAL, 3))
    assert numbers(result) == pytest.approx(numbers(without))
    assert (result.values.get("N", 1), result.errors.get("N", 0), result.warnings) == (pytest.approx(1), 0, ())
    assert rootlsq.scan(analysis, "m").upper == pytest.approx(without.values["m"] + without.errors["m"])
    summary = rootlsq.run_toys(analysis, 4000, truth="fit").summary
    assert (summary.failed, summary.ndf) == (0, 2)
    assert (summary.pulls["m"].width, summary.mean_chi2) == pytest.approx((1, 2), rel=0.06)


@pytest.mark.parametrize("digits", [2, 3, 4, 6])
def test_a_rounded_one_is_flagged_and_stays_sane(digits):
    result = rootlsq.fit(spectrum(np.vectorize(lambda v: float(f"{v:.{digits}g}"))(MULTINOMIAL)))
    assert numbers(result) == pytest.approx(numbers(rootlsq.fit(spectrum(MULTINOMIAL, 3))), rel=0.06)
    assert ["singular" in warning for warning in result.warnings] == [True]


def pair(rho, first, second, expected="m"):
    values = {"u": (*first, "m"), "v": (*second, expected)}
    measurements = {name: dict(zip(("value", "error", "expected"), v, strict=True)) for name, v in values.items()}
    parameters = dict.fromkeys(("m", expected), 1)
    return rootlsq.Analysis(
        parameters=parameters, measurements=measurements, correlations=[{"correlation": {"u": {"v": rho}}}]
    )


def test_fully_correlated_measurements():
    same = rootlsq.fit(pair(1, (2, 0.1), (2, 0.1)))
    assert (*numbers(same), same.warnings) == (pytest.approx(2), pytest.approx(0.1), pytest.approx(0), 0, ())
    # u = m + 0.1 z and v = m + 0.2 z, which fixes both m and z.
    assert numbers(rootlsq.fit(pair(1, (2, 0.1), (2.1, 0.2)))) == pytest.approx((1.9, 0, 1, 1))
    two = rootlsq.fit(pair(-1, (2, 0.1), (3, 0.2), "k"))
    assert (two.correlation[0, 1], two.errors["k"], two.ndf) == pytest.approx((-1, 0.2, 0))


def test_data_that_miss_an_exact_relation():
    assert "miss it" in rootlsq.fit(pair(1, (2, 0.1), (2.02, 0.1))).warnings[0]
    with pytest.raises(rootlsq.InputError, match=r"'u', 'v' is singular.*miss it"):
        pair(1, (2, 0.1), (3, 0.1))


@pytest.mark.parametrize("rho", [0.9, 0.99, 0.999, -0.999991234567])
def test_a_strong_correlation_is_sound(rho):
    assert not rootlsq.fit(pair(rho, (2, 0.1), (2.01, 0.12))).warnings


@pytest.mark.parametrize("rho", [0.99999, -0.99999])
def test_a_nearly_singular_covariance_is_flagged(rho):
    (warning,) = rootlsq.fit(pair(rho, (1, 1), (1.1, 1.01))).warnings
    assert "'u', 'v' is nearly singular" in warning


def test_a_large_common_source_is_not_taken_for_one():
    measurements = {name: {"value": 1, "error": 0.001, "expected": "m"} for name in "uv"}
    analysis = rootlsq.Analysis(
        parameters={"m": 2},
        measurements=measurements,
        correlations=[{"correlation": {"u": {"v": 0.3}}}],
        systematics=[{"absolute": {"shift": {"u": 1, "v": 1}}}],
    )
    assert not rootlsq.fit(analysis).warnings
