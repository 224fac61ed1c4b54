#!/usr/bin/env python3
"""How often the search finds every solution that 500 starts of SciPy find, on SIMULATED line shapes."""

import logging
import math
from typing import Any

import click
import numpy as np
from scipy.optimize import least_squares

import rootlsq

ENERGIES = np.linspace(4.0, 4.7, 40)
WINDOW, WIDTHS = 0.06, (0.01, 0.3)  # the bounds: of each mass around its start, and of the widths


def cross_section(u: Any) -> tuple[Any, Any]:
    """With its Jacobian. u holds the masses, the widths, the roots of the strengths, and all phases but the first."""
    mass, width, root, phase = np.insert(u, 3 * ((len(u) + 1) // 4), 0).reshape(4, -1, 1)
    pole = 1 / (ENERGIES**2 - mass**2 + 1j * mass * width)
    unit = mass * width * pole * np.exp(1j * phase)
    each = root * unit
    slopes = [
        each * (1 / mass + (2 * mass - 1j * width) * pole),
        each * (1 / width - 1j * mass * pole),
        unit,
        1j * each[1:],
    ]
    total = each.sum(axis=0)
    return abs(total) ** 2, 2 * (np.concatenate(slopes) * total.conj()).real.T


class LineShape:
    def __init__(self, seed: int) -> None:
        self.random = random = np.random.default_rng(seed)
        self.count = count = 2 + seed % 2
        masses = np.linspace(4.0, 4.7, count + 2)[1:-1] + random.uniform(-0.025, 0.025, count)
        sizes = [random.uniform(0.04, 0.12, count), random.uniform(4, 9, count), random.uniform(-3, 3, count - 1)]
        self.truth = np.concatenate([masses, *sizes])
        exact = cross_section(self.truth)[0]
        self.errors = 0.8 + 0.04 * exact
        self.values = random.normal(exact, self.errors)

    def analysis(self) -> rootlsq.Analysis:
        """It starts at the true masses, with widths, strengths and phases that know nothing."""
        parameters: dict[str, Any] = {}
        for k, mass in enumerate(self.truth[: self.count]):
            parameters[f"M{k}"] = {"start": mass, "min": mass - WINDOW, "max": mass + WINDOW}
            parameters[f"G{k}"] = {"start": 0.08, "min": WIDTHS[0], "max": WIDTHS[1]}
            parameters[f"g{k}"] = {"start": 30, "min": 0}
            parameters[f"phi{k}"] = {"start": 1, "period": "2*pi"} if k else {"start": 0, "fixed": True}
        terms = " + ".join(f"A(E, M{k}, G{k}, g{k}, phi{k})" for k in range(self.count))
        return rootlsq.Analysis(
            parameters=parameters,
            definitions={
                "A(E, M, G, g, phi)": "sqrt(g) * M*G * exp(1j*phi) / (E^2 - M^2 + 1j*M*G)",
                "xs(E)": f"abs({terms})^2",
            },
            measurements={
                f"p{i}": {"value": self.values[i], "error": self.errors[i], "expected": f"xs({energy})"}
                for i, energy in enumerate(ENERGIES)
            },
        )

    def by_scipy(self, starts: int = 500) -> list[tuple[float, Any]]:
        """chi2 and the strengths of each minimum inside the bounds."""
        count, random, found = self.count, self.random, list[tuple[float, Any]]()
        for _ in range(starts):
            masses = self.truth[:count] + random.uniform(-WINDOW, WINDOW, count)
            rest = [
                random.uniform(0.02, 0.2, count),
                random.uniform(1, 15, count),
                random.uniform(0, math.tau, count - 1),
            ]
            fit = least_squares(
                lambda u: (cross_section(u)[0] - self.values) / self.errors,
                np.concatenate([masses, *rest]),
                lambda u: cross_section(u)[1] / self.errors[:, None],
                method="lm",
                x_scale="jac",
                ftol=1e-12,
                max_nfev=200,
            )
            masses, widths, roots = fit.x[: 3 * count].reshape(3, -1)
            inside = (abs(masses - self.truth[:count]) < WINDOW) & (widths > WIDTHS[0]) & (widths < WIDTHS[1])
            if fit.success and inside.all() and not any(same((2 * fit.cost, roots**2), known) for known in found):
                found.append((2 * fit.cost, roots**2))
        return found


def same(one: tuple[float, Any], other: tuple[float, Any]) -> bool:
    return abs(one[0] - other[0]) < 0.01 and np.allclose(one[1], other[1], rtol=0.005, atol=0)


def missed(shape: LineShape, reference: list[tuple[float, Any]]) -> tuple[int, int]:
    """Of SciPy's solutions within 9 of the lowest: how many the search lacks, and how many there are."""
    try:
        solutions = rootlsq.fit(shape.analysis()).solutions
    except (rootlsq.InputError, rootlsq.ConvergenceError):
        solutions = ()
    ours = [(s.chi2, np.array([s.values[f"g{k}"] for k in range(shape.count)])) for s in solutions]
    lowest = min(chi2 for chi2, _ in ours + reference)
    wanted = [one for one in reference if one[0] < lowest + 9]
    return sum(not any(same(one, other) for other in ours) for one in wanted), len(wanted)


@click.command(help=__doc__)
@click.option("-n", default=60, show_default=True, help="Line shapes, with two and three amplitudes in turn.")
def main(n: int) -> None:
    logging.disable(logging.WARNING)
    counts = np.array([missed(shape := LineShape(seed), shape.by_scipy()) for seed in range(n)])
    whole = np.count_nonzero(counts[:, 0] == 0)
    print(f"All solutions in {whole} of {n} line shapes; {counts[:, 0].sum()} of {counts[:, 1].sum()} solutions missed")


if __name__ == "__main__":
    main()
