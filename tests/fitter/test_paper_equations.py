"""The fitter against Eqs. 2 to 13 and the appendix of the paper, written out as they are printed."""

import numpy as np
import pytest
from numpy.linalg import inv
from numpy.testing import assert_allclose

import rootlsq

N = np.array([6900.0, 3300.0, 1050.0])
E = np.array([[0.62, 0.03, 0.01], [0.02, 0.48, 0.02], [0.01, 0.04, 0.33]])
F = np.array([[0.05, 0.01], [0.02, 0.04], [0.005, 0.03]])
B = np.array([2000.0, 1500.0])
T, T_ERRORS = np.array([0.52, 0.71, 0.45]), np.array([0.02, 0.03, 0.04])
V_N = np.array([[9000.0, 600, 0], [600, 4200, -200], [0, -200, 1500]])
V_B = np.array([[200.0**2, 9000], [9000, 150.0**2]])
_shifts = np.random.default_rng(5).normal(size=(15, 20)) * 0.004 * np.append(E, F)[:, None]
V_EF = _shifts @ _shifts.T


def g(eta, m):
    """Three yields and one measurement; the other two measurements have only h."""
    c1, c2, c3, t1, t2, _ = eta
    return np.array([c1 - m[0] * m[1], c2 - m[0] * m[1] ** 2 * (1 + t2 / 10), c3 - m[0] * m[1] ** 3, t1 - np.sin(m[1])])


def h(eta):
    return np.array([eta[3] ** 2 + eta[4] ** 2 + eta[5] ** 2 - 1])


def derivative(function, at):
    """As in Eq. 8, a row for each variable. A complex step makes it exact."""
    return np.array([function(at + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(at))])


def corrected(n, b, elements):
    return inv(elements[:9].reshape(3, 3)) @ (n - elements[9:].reshape(3, 2) @ b)  # Eq. 2


def literal_fit():
    elements = np.append(E, F)
    y = np.append(corrected(N, B, elements), T)  # Eq. 3
    eta, m = y.copy(), np.array([2e4, 0.5])
    for _ in range(60):
        n = E @ eta[:3] + F @ B  # V is renewed from the expected yields
        by_n = derivative(lambda v: corrected(v, B, elements), n)
        by_b = derivative(lambda v, n=n: corrected(n, v, elements), B)
        by_ef = derivative(lambda v, n=n: corrected(n, B, v), elements)
        v_c = by_n.T @ V_N @ by_n + by_b.T @ V_B @ by_b + by_ef.T @ V_EF @ by_ef  # Eq. 5
        v = np.block([[v_c, np.zeros((3, 3))], [np.zeros((3, 3)), np.diag(T_ERRORS**2)]])  # Eq. 6
        g_m, g_eta = derivative(lambda v, eta=eta: g(eta, v), m), derivative(lambda v, m=m: g(v, m), eta)
        h_eta = derivative(h, eta)
        s1, s2 = g_eta.T @ v @ g_eta, h_eta.T @ v @ h_eta  # Eq. 9
        s4 = s1 - g_eta.T @ v @ h_eta @ inv(s2) @ h_eta.T @ v @ g_eta  # Eq. 10
        z1, z2 = g(eta, m) + g_eta.T @ (y - eta), h(eta) + h_eta.T @ (y - eta)  # Eq. 11
        bracket = z1 - g_eta.T @ v @ h_eta @ inv(s2) @ z2
        step = -inv(g_m @ inv(s4) @ g_m.T) @ g_m @ inv(s4) @ bracket  # Eq. 7
        alpha = inv(s4) @ (bracket + g_m.T @ step)  # Eq. A14
        beta = inv(s2) @ (z2 - h_eta.T @ v @ g_eta @ alpha)  # Eq. A12
        m, eta = m + step, y - v @ g_eta @ alpha - v @ h_eta @ beta  # Eq. A9
    projector = np.eye(6) - v @ h_eta @ inv(s2) @ h_eta.T
    s5 = inv(g_m @ inv(s4) @ g_m.T) @ g_m @ inv(s4) @ g_eta.T @ projector  # Eq. 13
    alpha_by_y = inv(s4) @ (g_eta.T @ projector - g_m.T @ s5)
    eta_by_y = projector @ (np.eye(6) - v @ g_eta @ alpha_by_y)
    return {
        "m": m,
        "eta": eta,
        "y": y,
        "chi2": (y - eta) @ inv(v) @ (y - eta),
        "v_c": v_c,
        "v_m": s5 @ v @ s5.T,  # Eq. 12
        "v_eta": eta_by_y @ v @ eta_by_y.T,
        "cross": -eta_by_y @ v @ s5.T,
        "multipliers": (alpha[3], beta[0]),
    }


@pytest.fixture(scope="module")
def result():
    analysis = rootlsq.Analysis(
        parameters={"n0": 2e4, "p": 0.5},
        modes={"c1": "n0*p", "c2": "n0*p^2*(1 + t2/10)", "c3": "n0*p^3"},
        backgrounds={"b1": B[0], "b2": B[1]},
        yields={
            "observed": N,
            "efficiency": E,
            "background_efficiency": F,
            "covariance": V_N,
            "background_covariance": V_B,
            "efficiency_covariance": V_EF[:9, :9].reshape(3, 3, 3, 3),
            "background_efficiency_covariance": V_EF[9:, 9:],
            "efficiency_cross_covariance": V_EF[:9, 9:],
        },
        measurements={f"t{i + 1}": {"value": T[i], "error": T_ERRORS[i]} for i in range(3)},
        constraints={"g": "t1 = sin(p)", "h": "t1^2 + t2^2 + t3^2 = 1"},
    )
    return rootlsq.fit(analysis)


def test_parameters(result):
    paper = literal_fit()
    assert_allclose(list(result.values.values()), paper["m"], rtol=1e-7)
    assert_allclose(result.covariance, paper["v_m"], rtol=1e-6)
    assert (result.chi2, result.ndf) == (pytest.approx(paper["chi2"], rel=1e-6), 3)
    assert_allclose(list(result.multipliers.values()), paper["multipliers"], rtol=1e-5)


def test_corrected_yields(result):
    paper = literal_fit()
    assert_allclose(list(result.corrected_yields.values.values()), paper["y"][:3], rtol=1e-10)
    assert_allclose(result.corrected_yields.covariance, paper["v_c"], rtol=1e-6)


def test_fitted_observables(result):
    paper = literal_fit()
    to_raw = np.eye(6)
    to_raw[:3, :3] = E
    fitted = [observable.fitted for observable in result.observables.values()]
    assert_allclose(fitted, to_raw @ paper["eta"] + np.append(F @ B, np.zeros(3)), rtol=1e-7)
    assert_allclose(result.fitted_covariance, to_raw @ paper["v_eta"] @ to_raw.T, rtol=1e-5)
    assert_allclose(result.cross_covariance, to_raw @ paper["cross"], rtol=1e-5)
