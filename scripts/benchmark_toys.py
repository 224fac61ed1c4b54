"""Toys on one core, against iminuit, SciPy and JAX on the same toys."""

import logging
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import benchmark_peers as peers
import numpy as np
from benchmark_large import double_tags
from benchmark_peers import Array

import rootlsq

# The peers must fit the very same toys, and no public call gives their data.
from rootlsq.api.analysis import problem_of
from rootlsq.studies.toys import ToyStudy

PAPER = Path(__file__).resolve().parents[1] / "data" / "d0_mixing.toml"
AGREEMENT = 0.05  # in sigma. Each fitter stops within about 0.02 of the minimum.
ERROR_AGREEMENT = 0.01  # relative, in the median
JAX_AGREEMENT = 0.15  # its four steps are too few for the slowest toys, which flatters its time
JAX_BATCH = 2000  # it is no faster with more or fewer
REPEATS = 3


@dataclass(frozen=True)
class Study:
    title: str
    copies: int  # of the double tags; 0 for the paper's study
    toys: int
    plain_toys: int  # without the extra `fast`
    peer_toys: int

    def analysis(self) -> rootlsq.Analysis:
        return rootlsq.Analysis(**double_tags(self.copies)) if self.copies else rootlsq.load(PAPER)


STUDIES = {
    "paper": Study("The paper's study", 0, 2_000_000, 400_000, 500),
    "63": Study("Double tags, 63 yields", 1, 1_000_000, 100_000, 300),
    "630": Study("Double tags, 630 yields", 10, 0, 2000, 3),
}


def fastest(run: Callable[[], Any], clock: Callable[[], float], repeats: int = REPEATS) -> tuple[float, Any]:
    """The least of a few times, which is the one least disturbed by other work on the machine."""
    times = []
    for _ in range(repeats):
        began = clock()
        outcome = run()
        times.append(clock() - began)
    return min(times), outcome


def by_rootlsq(study: Study, fast: bool, clock: Callable[[], float]) -> tuple[float, Array, Array]:
    """Seconds for a toy, and the first toys' values and errors. It needs a new process, in which nothing is kept."""
    if not fast:
        sys.modules["llvmlite"] = None  # type: ignore[assignment]
    logging.disable()  # the double tags' start values are far from their data
    analysis, count = study.analysis(), study.toys if fast else study.plain_toys
    seconds, toys = fastest(partial(rootlsq.run_toys, analysis, count, seed=1, workers=1), clock, repeats=1)
    if toys.summary.failed:
        print(f"{study.title}: {toys.summary.failed} of {count:,} toys failed", file=sys.stderr)
    values, errors = (
        np.array([toys[pulls.branch + part][: study.peer_toys] for pulls in toys.summary.pulls.values()]).T
        for part in ("", "_error")
    )
    return seconds / count, values, errors


def by_peers(study: Study, steps: Array, clock: Callable[[], float]) -> Iterator[tuple[str, float, Array, Array]]:
    """Each one's name, and then as `by_rootlsq`. They get the toys for free, and JAX its compiling too."""
    generator = ToyStudy.of(problem_of(study.analysis()).model, seed=1)
    count = study.peer_toys if study.copies else max(study.peer_toys, JAX_BATCH)
    truth, y = (array.T.copy() for array in generator.generate(range(count // generator.model.batch_size + 1)))
    problem = peers.double_tags(double_tags(study.copies)) if study.copies else peers.d0_mixing()

    def fit_all(fitter: Callable[..., Any]) -> Array:
        return np.array([fitter(problem, y[k], truth[k], steps) for k in range(study.peer_toys)])

    for name, fitter in (("iminuit", peers.by_iminuit), ("SciPy `least_squares`", peers.by_least_squares)):
        seconds, found = fastest(partial(fit_all, fitter), clock)
        yield name, seconds / study.peer_toys, found[:, 0], found[:, 1]
    if not study.copies and find_spec("jax"):
        seconds, found = fastest(partial(peers.jax_fitter(), y[:count], truth[:count]), clock, 10 * REPEATS)
        yield "JAX, by hand", seconds / count, found[0][: study.peer_toys], found[1][: study.peer_toys]


def compare(study: Study, clock: Callable[[], float]) -> None:
    """Print a table. Fitters that disagree end the benchmark."""
    ours = {}
    for fast in (True, False) if study.toys and find_spec("llvmlite") else (False,):
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            runs = [pool.submit(by_rootlsq, study, fast, clock).result() for _ in range(REPEATS)]
        name = f"rootlsq with `fast`, {study.toys:,} toys" if fast else f"rootlsq, {study.plain_toys:,} toys"
        ours[name] = min(run[0] for run in runs)
    _, values, errors = runs[0]
    ratios = "Ratio with `fast` | Ratio without" if len(ours) > 1 else "Ratio"
    print(f"\n| {study.title} | A toy | {ratios} | Values differ by |\n|---|---|---|{'---|' * len(ours)}")
    for name, seconds in ours.items():
        print(f"| {name} | {_duration(seconds)} | |{' |' * len(ours)}")
    for name, seconds, their_values, their_errors in by_peers(study, errors[0], clock):
        distance, ratio = np.max(abs(their_values - values) / errors), np.median(abs(their_errors / errors - 1))
        ratios = " | ".join(_rounded(seconds / own) for own in ours.values())
        print(f"| {name} | {_duration(seconds)} | {ratios} | {distance:.3f} sigma |")
        if not (distance < (JAX_AGREEMENT if name.startswith("JAX") else AGREEMENT) and ratio < ERROR_AGREEMENT):
            raise SystemExit(f"{name} disagrees; its errors differ by {100 * ratio:.2f} % in the median.")


def _rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


def _duration(seconds: float) -> str:
    return f"{_rounded(1e6 * seconds)} µs" if seconds < 1e-3 else f"{_rounded(1e3 * seconds)} ms"
