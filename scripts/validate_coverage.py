#!/usr/bin/env python3
"""The coverage of profile and Feldman-Cousins intervals, as the table of docs/validation.md.

Every count that can occur is analysed once, and weighted with its probability, so only the toys inside the
Feldman-Cousins intervals add any noise.
"""

import logging
from functools import cache

import click
import numpy as np
from scipy import stats

import rootlsq

LEVELS = (0.6827, 0.9)
SIGNALS = (1, 5, 20)
SETTINGS = ((0, 0.0), (3, 0.0), (3, 0.2))  # the background, and the relative error of the efficiency
RARE = 2e-4  # counts of a smaller probability are not analysed, and count as not covered


def probabilities(signal: float, background: float, scale_error: float) -> dict[int, float]:
    """Of each count, with the efficiency drawn from its Gaussian."""
    pulls, weights = np.polynomial.hermite_e.hermegauss(41)
    means = np.maximum(signal * (1 + scale_error * pulls) + background, 0)
    chances = stats.poisson.pmf(np.arange(100)[:, None], means) @ weights / weights.sum()
    return {count: float(chance) for count, chance in enumerate(chances) if chance > RARE}


@cache
def interval(count: int, background: float, scale_error: float, cl: float, toys: int) -> tuple[float, float]:
    analysis = rootlsq.Analysis(
        parameters={"s": {"start": max(count - background, 1), "min": 0}},
        modes={"n": "s"},
        backgrounds={"b": background},
        yields={"observed": [count], "efficiency_error": [scale_error], "background_efficiency": {"n": {"b": 1}}},
    )
    if toys:
        by_toys = rootlsq.feldman_cousins(analysis, "s", cl=cl, points=12, toys=toys, seed=count, workers=1)
        return by_toys.lower, by_toys.upper
    scan = rootlsq.scan(analysis, "s", cl=cl, points=11)
    return scan.lower, scan.upper


@click.command(help=__doc__)
@click.option("-n", default=5000, show_default=True, help="Feldman-Cousins toys at each point.")
def main(n: int) -> None:
    logging.disable(logging.WARNING)
    print(
        "| Signal | Background | Scale error | Profile 68.3 % | FC 68.3 % | Profile 90 % | FC 90 % |\n"
        + "|---" * 7
        + "|"
    )
    for background, scale_error in SETTINGS:
        for signal in SIGNALS:
            cells = [str(signal), str(background), f"{100 * scale_error:g} %"]
            for cl, toys in ((cl, toys) for cl in LEVELS for toys in (0, n)):
                chances = probabilities(signal, background, scale_error)
                ends = np.array([interval(count, background, scale_error, cl, toys) for count in chances])
                covering = (ends[:, 0] <= signal) & (signal <= ends[:, 1])
                cells.append(
                    f"{100 * covering @ list(chances.values()):.1f}" + " (open ends)" * bool(np.isnan(ends).any())
                )
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
