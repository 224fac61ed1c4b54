#!/usr/bin/env python3
"""A scan of the first mass of two interfering resonances, against iminuit's fit, profile and Minos. SIMULATED data."""

import time
from typing import Any

import numpy as np

import rootlsq

ENERGIES = np.linspace(4.01, 4.6, 40)
TRUTH = {"M1": 4.222, "G1": 0.044, "g1": 1.5, "M2": 4.32, "G2": 0.1, "g2": 2.5, "phi": 1.5}
POINTS = 61
AMPLITUDE = "M/E * sqrt(12*pi*0.3894 * g*G) / (E^2 - M^2 + 1j*M*G)"


def cross_section(m: Any) -> Any:
    first, second = (
        mass / ENERGIES * np.sqrt(12 * np.pi * 0.3894 * size * width) / (ENERGIES**2 - mass**2 + 1j * mass * width)
        for mass, width, size in (m[:3], m[3:6])
    )
    return abs(first + second * np.exp(1j * m[6])) ** 2


def by_rootlsq(values: Any, errors: Any) -> rootlsq.Scan:
    analysis = rootlsq.Analysis(
        parameters=TRUTH,
        definitions={"A(E, M, G, g)": AMPLITUDE, "xs(E)": "abs(A(E, M1, G1, g1) + A(E, M2, G2, g2) * exp(1j*phi))^2"},
        measurements={
            f"p{i}": {"value": values[i], "error": errors[i], "expected": f"xs({energy})"}
            for i, energy in enumerate(ENERGIES)
        },
    )
    return rootlsq.scan(analysis, "M1", points=POINTS)


def by_iminuit(values: Any, errors: Any) -> tuple[float, float]:
    from iminuit import Minuit

    minuit = Minuit(lambda m: (((values - cross_section(m)) / errors) ** 2).sum(), [*TRUTH.values()], name=[*TRUTH])
    minuit.migrad().hesse()
    minuit.mnprofile("M1", size=POINTS, bound=3)
    ends = minuit.minos("M1").merrors["M1"]
    return minuit.values["M1"] + ends.lower, minuit.values["M1"] + ends.upper


def scan_times() -> tuple[float, float]:
    """Seconds for rootlsq, with reading and the search, and for iminuit: each the best of three."""
    exact = cross_section([*TRUTH.values()])
    errors = 0.8 + 0.03 * exact
    values, times, found = np.random.default_rng(1).normal(exact, errors), np.empty((3, 2)), list[Any]()
    for repeat, column in np.ndindex(times.shape):
        began = time.process_time()
        with np.errstate(invalid="ignore"):
            found.append((by_rootlsq, by_iminuit)[column](values, errors))
        times[repeat, column] = time.process_time() - began
    scan, (lower, upper) = found[:2]
    if max(abs(scan.lower - lower), abs(scan.upper - upper)) > 0.01 * (upper - lower):
        raise SystemExit(f"the intervals differ: {scan.lower}, {scan.upper} and {lower}, {upper}")
    return float(times[:, 0].min()), float(times[:, 1].min())


if __name__ == "__main__":
    ours, theirs = scan_times()
    print(f"Scan of M1: {ours:.2f} s, iminuit {theirs:.3f} s, {ours / theirs:.1f} times as long")
