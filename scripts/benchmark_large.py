#!/usr/bin/env python3
"""Measure the time and memory of large simulated fits, each in a process of its own."""

import json
import re
import resource
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import click
import numpy as np
from threadpoolctl import threadpool_limits

import rootlsq

DOUBLE_TAGS = Path(__file__).resolve().parents[1] / "tests" / "data" / "double_tags.toml"

Sections: TypeAlias = dict[str, Any]


def products(size: int) -> Sections:
    """A constraint makes each observable the product of two parameters, of which there are a fifth as many."""
    random, count = np.random.default_rng(0), size // 5
    truth, first = random.uniform(1, 2, count), np.arange(size) % count
    second = (first + random.integers(1, count, size)) % count
    values = random.normal(truth[first] * truth[second], 0.05).tolist()
    formulas = [f"p{a} * p{b}" for a, b in zip(first, second, strict=True)]
    return {
        "parameters": {f"p{j}": 1.5 for j in range(count)},
        "measurements": {f"y{i}": {"value": value, "error": 0.05} for i, value in enumerate(values)},
        "constraints": {f"c{i}": f"y{i} = {formula}" for i, formula in enumerate(formulas)},
    }


def decays(count: int) -> Sections:
    """A kinematic fit: pairs of photons, each with correlated energies and an opening angle, from one unknown mass."""
    random, measurements, constraints, correlations = np.random.default_rng(0), {}, {}, []
    correlation = np.array([[1, 0.3, 0], [0.3, 1, 0], [0, 0, 1]])
    for k in range(count):
        energies = random.uniform(0.3, 1, 2)
        truth = np.append(energies, np.arccos(1 - 0.135**2 / (2 * energies.prod())))
        values = truth * (1 + 0.01 * random.multivariate_normal(np.zeros(3), correlation))
        names = [f"E{k}", f"F{k}", f"angle{k}"]
        for name, value, error in zip(names, values.tolist(), (0.01 * truth).tolist(), strict=True):
            measurements[name] = {"value": value, "error": error}
        constraints[f"mass{k}"] = f"2 * E{k} * F{k} * (1 - cos(angle{k})) = M^2"
        correlations.append({"correlation": {f"E{k}": {f"F{k}": 0.3}}})
    return {
        "parameters": {"M": 0.1},
        "measurements": measurements,
        "constraints": constraints,
        "correlations": correlations,
    }


def spectrum(size: int) -> Sections:
    """Counts in bins that each feed their neighbours, so that no part of E stands alone."""
    random, energies = np.random.default_rng(0), np.linspace(0, 1, size)
    shares = {-1: 0.05, 0: 0.6, 1: 0.05}
    counts = random.poisson(np.convolve(5000 * np.exp(-2 * energies), list(shares.values()), "same"))
    efficiency = {f"b{i}": {f"b{i + k}": e for k, e in shares.items() if 0 <= i + k < size} for i in range(size)}
    return {
        "parameters": {"N": 4000.0, "slope": 1.0},
        "modes": {f"b{i}": f"N * exp(-slope * {energy})" for i, energy in enumerate(energies)},
        "yields": {"observed": dict(zip(efficiency, counts.tolist(), strict=True)), "efficiency": efficiency},
    }


def double_tags(copies: int) -> Sections:
    """Data sets of 63 yields that share their branching fractions and systematic sources."""
    sections = tomllib.loads(DOUBLE_TAGS.read_text())
    own = [*sections["modes"], *sections["backgrounds"], *(p for p in sections["parameters"] if p.startswith("N_"))]
    pattern, text = re.compile(rf"\b({'|'.join(own)})\b"), json.dumps(sections)

    def merged(first: Any, *rest: Any) -> Any:
        if isinstance(first, list):
            return [merged(*items) for items in zip(first, *rest, strict=True)]
        if not isinstance(first, dict):
            return first
        keys = {key: None for table in (first, *rest) for key in table}
        return {key: merged(*(table[key] for table in (first, *rest) if key in table)) for key in keys}

    return dict(merged(*(json.loads(pattern.sub(rf"\1_{copy}", text)) for copy in range(copies))))


def scan(analysis: rootlsq.Analysis) -> Any:
    return rootlsq.scan(analysis, "B_Kpi")


CASES: dict[str, tuple[Callable[[], Sections], Callable[[rootlsq.Analysis], Any]]] = {
    "250 implicit constraints": (partial(products, 250), rootlsq.fit),
    "2,500 implicit constraints": (partial(products, 2500), rootlsq.fit),
    "A kinematic fit of 3,000 decays": (partial(decays, 3000), rootlsq.fit),
    "10,000 bins with crossfeed": (partial(spectrum, 10_000), rootlsq.fit),
    "9,954 double-tag yields": (partial(double_tags, 158), rootlsq.fit),
    "Scan of 630 double-tag yields": (partial(double_tags, 10), scan),
}


def measure(title: str) -> None:
    """The processor time from the sections to the result, and the peak memory with saving it."""
    build, run = CASES[title]
    sections = build()
    rootlsq.fit(rootlsq.Analysis(**products(20)))  # imports are no part of the time
    began = time.process_time()
    with threadpool_limits(1):
        result = run(rootlsq.Analysis(**sections))
    ended = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder) / "result.json")
        saving, size = time.process_time() - ended, path.stat().st_size / 1e6
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"| {title} | {ended - began:.2f} s | {memory:.0f} MB | {size:.1f} MB in {saving:.1f} s |")


def large_fits() -> None:
    print("\n| Problem | Time | Peak memory | JSON |\n|---|---|---|---|", flush=True)
    times = []
    for title in CASES:
        row = subprocess.run(
            [sys.executable, __file__, "--only", title], check=True, capture_output=True, text=True
        ).stdout
        print(row, end="", flush=True)
        times.append(float(row.split("|")[2].removesuffix("s ")))
    print(f"\n2,500 implicit constraints take {times[1] / times[0]:.0f} times as long as 250.")


@click.command(help=__doc__)
@click.option("--only", type=click.Choice(list(CASES)))
def main(only: str | None) -> None:
    if only:
        measure(only)
    else:
        large_fits()


if __name__ == "__main__":
    main()
