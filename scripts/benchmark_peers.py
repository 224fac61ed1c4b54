"""The benchmark's problems written by hand in plain NumPy, and their fit by iminuit, SciPy and JAX.

Nothing here uses rootlsq, so agreement with it means something.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from iminuit import Minuit
from make_example_data import LEAKS, SELECTIONS
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import least_squares

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Problem:
    expected: Callable[[Array], Array]
    covariance: Callable[[Array, Array], Array]  # at the parameters, for the data

    def residuals(self, held: Array, y: Array) -> Callable[[Array], Array]:
        whiten = solve_triangular(np.linalg.cholesky(self.covariance(held, y)), np.eye(len(y)), lower=True)
        return lambda m: whiten @ (y - self.expected(m))

    def renewed(self, y: Array, latest: Callable[[], Array], steps: Array) -> Iterator[Callable[[Array], Array]]:
        """The residuals to minimise. V is renewed twice, and further while that moves the fit by 0.02 sigma."""
        for count in range(20):
            yield self.residuals(held := latest(), y)
            if count >= 2 and np.all(abs(latest() - held) < 0.02 * steps):
                return


def by_iminuit(problem: Problem, y: Array, start: Array, steps: Array) -> tuple[Array, Array]:
    def chi2(m: Array) -> float:
        r = residuals(m)
        return float(r @ r)

    minuit = Minuit(chi2, start)
    minuit.errors = steps
    for residuals in problem.renewed(y, lambda: np.array(minuit.values), steps):  # noqa: B007 (chi2 uses it)
        minuit.migrad()
    minuit.hesse()
    return np.array(minuit.values), np.array(minuit.errors)


def by_least_squares(problem: Problem, y: Array, start: Array, steps: Array) -> tuple[Array, Array]:
    m = start.copy()
    for residuals in problem.renewed(y, m.copy, steps):
        found = least_squares(residuals, m, method="lm", x_scale=steps)
        m[:] = found.x
    scaled = found.jac * steps
    return m, steps * np.sqrt(np.diag(np.linalg.inv(scaled.T @ scaled)))


def jax_fitter() -> Callable[[Array, Array], tuple[Array, Array]]:
    """The paper's study, a row for each toy: four Gauss-Newton steps with V renewed, compiled and vectorised."""
    import jax
    from jax import numpy as jnp

    jax.config.update("jax_enable_x64", True)
    problem = d0_mixing(jnp)

    def fit(y: Any, m: Any) -> tuple[Any, Any]:
        for _ in range(4):
            columns = jnp.column_stack([jax.jacfwd(problem.expected)(m), y - problem.expected(m)])
            lower = jnp.linalg.cholesky(problem.covariance(m, y), symmetrize_input=False)
            whitened = jax.scipy.linalg.solve_triangular(lower, columns, lower=True)
            gram = whitened.T @ whitened
            factor = jax.scipy.linalg.cho_factor(gram[:-1, :-1], lower=True)
            m = m + jax.scipy.linalg.cho_solve(factor, gram[:-1, -1])
        inverse = jax.scipy.linalg.solve_triangular(factor[0], jnp.eye(len(m)), lower=True)
        return m, jnp.linalg.norm(inverse, axis=0)

    compiled = jax.jit(jax.vmap(fit))

    def fit_all(y: Array, start: Array) -> tuple[Array, Array]:
        values, errors = compiled(y, start)
        return np.asarray(values), np.asarray(errors)

    return fit_all


def d0_mixing(xp: Any = np) -> Problem:
    """`xp` is NumPy or its twin in JAX."""
    _, efficiency, tracks, neutral = np.array(list(SELECTIONS.values())).T
    leak = 0.0143 * np.array([[LEAKS.get((b, name), 0) for b, _ in LEAKS] for name in SELECTIONS])
    sources = np.pad([0.01 * tracks, 0.02 * neutral, 0.04 * neutral], ((0, 0), (0, 7)))
    relative = sources.T @ sources

    def expected(m: Array) -> Any:
        n, kpi, kk, ks, kenu, r, delta, x, y = m
        cos, sin = xp.cos(delta), xp.sin(delta)
        x_prime, y_prime, rc = x * cos + y * sin, y * cos - x * sin, r * cos
        ws = r * r + r * y_prime + (x * x + y * y) / 2
        rates = xp.array([
            kpi * (1 + ws), 2 * kk, 2 * ks, kpi * kpi * ((1 + ws) ** 2 - 4 * rc * (rc + y)),
            kpi * kk * (1 + ws + 2 * rc + y), kpi * ks * (1 + ws - 2 * rc - y), kpi * kenu * (1 - rc * y - r * x * sin),
            4 * kk * ks, 2 * kk * kenu * (1 + y), 2 * ks * kenu * (1 - y),
        ])  # fmt: skip
        counts = n * (efficiency * rates + leak @ xp.array((2, kpi, 4 * kk, 2 * kenu)))
        return xp.concatenate([counts, xp.array((ws, r * r, delta, x, y, x_prime**2, y_prime))])

    def covariance(m: Array, y: Array) -> Any:
        mu = expected(m)
        of_delta = xp.where(mu[12] > y[12], 0.1693, 0.1937)
        errors = xp.array([0.00018, 0.000081, of_delta, 0.0019, 0.0012, 0.00018, 0.0034])
        return xp.diag(xp.concatenate([mu[:10], errors**2])) + relative * xp.outer(mu, mu)

    return Problem(expected, covariance)


def double_tags(sections: dict[str, Any]) -> Problem:
    """For an analysis whose formulas are all products, such as tests/data/double_tags.toml."""
    parameters, yields, measurements = list(sections["parameters"]), sections["yields"], sections["measurements"]
    modes, backgrounds = list(sections["modes"]), list(sections["backgrounds"])
    names = [*yields["observed"], *measurements]

    def products(formulas: list[Any]) -> Callable[[Array], Array]:
        factors = [re.split(r"\s*\*\s*", str(formula)) for formula in formulas]
        constant = np.array([np.prod([float(f) for f in row if f not in parameters]) for row in factors])
        index = np.array([([parameters.index(f) for f in row if f in parameters] + [-1] * 3)[:3] for row in factors]).T
        return lambda m: constant * np.append(m, 1)[index].prod(axis=0)

    def matrix(table: dict[str, dict[str, float]], rows: list[str], columns: list[str]) -> Array:
        return np.array([[table.get(row, {}).get(column, 0) for column in columns] for row in rows])

    def both(suffix: str) -> Array:
        signal, leak = yields[f"efficiency{suffix}"], yields[f"background_efficiency{suffix}"]
        return np.hstack([matrix(signal, names, modes), matrix(leak, names, backgrounds)])

    outside = np.eye(len(names))[:, len(yields["observed"]) :]
    design, element_variances = np.hstack([both(""), outside]), np.hstack([both("_error"), 0 * outside]) ** 2
    entries = [*sections["backgrounds"].values(), *measurements.values()]
    causes = products([*sections["modes"].values(), *(entry["expected"] for entry in entries)])
    background_errors = products([entry["error"] for entry in sections["backgrounds"].values()])
    variances = (
        np.array([*map(yields["error"].get, yields["observed"]), *(m["error"] for m in measurements.values())]) ** 2
    )
    contains = matrix(yields["contains"], names, names)
    shared = (contains + np.eye(len(names))) * variances @ (contains + np.eye(len(names))).T
    own = shared + np.diag(variances - np.diag(shared))

    blocks = sections["systematics"]
    sources = list({name: None for block in blocks for key in ("relative", "produced") for name in block.get(key, ())})
    relative, produced = (
        sum(
            matrix(block.get(key, {}), sources, columns).T * [block.get("size", {}).get(name, 1) for name in sources]
            for block in blocks
        )
        for key, columns in (("relative", names), ("produced", [*modes, *backgrounds, *measurements]))
    )
    leak = design[:, len(modes) : len(modes) + len(backgrounds)]

    def covariance(m: Array, _: Array) -> Array:
        q = causes(m)
        shifts = (design @ q)[:, None] * relative + design @ (q[:, None] * produced)
        shifts = np.hstack([shifts, leak * background_errors(m)])
        return np.asarray(own + np.diag(element_variances @ q**2) + shifts @ shifts.T)

    return Problem(lambda m: design @ causes(m), covariance)
