"""Compare counting events with a bare uproot read of the same branches, in time and peak memory.

python scripts/benchmark_ntuples.py [MILLIONS ...]      default: 1 10
"""

import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import awkward as ak
import numpy as np
import uproot

from rootlsq.readers.arrays.labelled import Axis
from rootlsq.readers.inputs import Inputs

T = TypeVar("T")

BASKET_ENTRIES = 100_000
REPEATS = 3
MODES = ("Kpi", "Kpipi0", "K3pi")
YIELDS = {
    "cut": "abs(mBC - 1.865) < 0.0065 && max(p) > 0.35",
    "count": {mode: f"mode == {code}" for code, mode in enumerate(MODES)},
}
EFFICIENCIES = YIELDS | {
    "weight": "weight",
    "truth": {mode: f"true_mode == {code}" for code, mode in enumerate(MODES)},
    "generated": dict.fromkeys(MODES, 10**9),
}
TASKS = {
    "yields": (YIELDS, ["mBC", "p", "mode"]),
    "efficiencies": (EFFICIENCIES, ["mBC", "p", "mode", "true_mode", "weight"]),
}


def write(path: Path, events: int) -> None:
    random = np.random.default_rng(1)
    types = {
        "mBC": "float64",
        "p": "var * float32",
        "mode": "int32",
        "true_mode": "int32",
        "weight": "float32",
    }
    with uproot.recreate(path) as file:
        tree = file.mktree("tags", types)
        for _ in range(events // BASKET_ENTRIES):
            tracks = random.integers(2, 5, BASKET_ENTRIES)
            tree.extend(
                {
                    "mBC": random.normal(1.865, 0.004, BASKET_ENTRIES),
                    "p": ak.unflatten(random.random(tracks.sum(), dtype=np.float32), tracks),
                    "mode": random.integers(0, 3, BASKET_ENTRIES, dtype=np.int32),
                    "true_mode": random.integers(0, 3, BASKET_ENTRIES, dtype=np.int32),
                    "weight": random.normal(1, 0.05, BASKET_ENTRIES).astype(np.float32),
                }
            )


def read(path: Path, task: str) -> None:
    with uproot.open(path) as file:
        file["tags"].arrays(TASKS[task][1])


def count(path: Path, task: str) -> None:
    spec = {"from": f"{path}:tags", **TASKS[task][0]}
    Inputs(path.parent).read(spec, vector=Axis("yield"), matrix=(Axis("yield"), Axis("mode")))


def measure(work: Callable[[Path, str], None], path: Path, task: str) -> tuple[float, float]:
    """The best time in seconds, and the peak memory of the process in MB."""
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        work(path, task)
        times.append(time.perf_counter() - start)
    unit = 1 if sys.platform == "darwin" else 1024
    return min(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def in_new_process(function: Callable[..., T], *arguments: object) -> T:
    """So that each peak of memory is its own."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    print("| Events | Task | uproot read | Counting | Ratio | Peak memory, read | Peak memory, counting |")
    print("|---|---|---|---|---|---|---|")
    for millions in map(int, sys.argv[1:] or ["1", "10"]):
        with TemporaryDirectory() as folder:
            path = Path(folder) / "events.root"
            in_new_process(write, path, millions * 10**6)
            for task in TASKS:
                bare, bare_memory = in_new_process(measure, read, path, task)
                ours, our_memory = in_new_process(measure, count, path, task)
                print(
                    f"| {millions} million | {task} | {bare:.2f} s | {ours:.2f} s | {ours / bare:.2f} "
                    f"| {bare_memory:.0f} MB | {our_memory:.0f} MB |"
                )


if __name__ == "__main__":
    main()
