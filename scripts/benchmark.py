#!/usr/bin/env python3
"""Measure toys and scans against other fitters, large fits, start-up, scaling and memory. Needs rootlsq[test].

It prints the tables of docs/speed.md.
"""

import json
import logging
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import numpy as np
import scipy
from benchmark_large import double_tags, large_fits
from benchmark_scan import scan_times
from benchmark_toys import PAPER, STUDIES, compare
from threadpoolctl import threadpool_limits

PARTS = ("commands", "many", "large", *STUDIES, "scan")
COMMAND = ("-m", "rootlsq")


def process(*arguments: object) -> tuple[float, float]:
    """The seconds that a Python command takes, and the peak MB of its largest process."""
    began = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{arguments} ended with status {child.returncode}")
    return time.perf_counter() - began, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def commands(folder: Path, fits: tuple[Path, ...]) -> None:
    lines = (f"{key} = {json.dumps(value, separators=(', ', ' = '))}\n" for key, value in double_tags(10).items())
    (large := folder / "tenfold.toml").write_text("".join(lines))
    runs = {
        "`rootlsq fit`, the paper's study": (*COMMAND, "fit", PAPER),
        "`rootlsq fit`, 630 yields": (*COMMAND, "fit", large),
        **{f"`rootlsq fit {file.name}`": (*COMMAND, "fit", file) for file in fits},
        "`python scripts/run_toys.py`": (Path(__file__).with_name("run_toys.py"), "--output", folder / "paper"),
        "Feldman-Cousins scan of δ": (*COMMAND, "scan", PAPER, "delta", "--method", "feldman-cousins"),
    }
    print("\n| Command | Time | Peak memory of a process |\n|---|---|---|")
    for title, arguments in runs.items():
        print("| {} | {:.1f} s | {:.0f} MB |".format(title, *min(process(*arguments) for _ in range(2))))


def many_toys(folder: Path, many: int) -> None:
    print("\n| Toys to disk, with summary and plots | Workers | Time | Peak memory of a process |\n|---|---|---|---|")
    for count, workers in ((many // 10, 2), (many, 2), (many // 10, 1), (many, 1)):
        seconds, memory = process(*COMMAND, "toys", PAPER, "--output", folder, "-n", count, "--workers", workers)
        print(f"| {count:,} | {workers} | {seconds:.1f} s | {memory:.0f} MB |")
        (folder / "toys.root").unlink()


def scan() -> None:
    ours, theirs = scan_times()
    print("\n| Scan | rootlsq | iminuit | rootlsq takes |\n|---|---|---|---|")
    print(f"| M1 of two resonances, 40 points | {ours:.2f} s | {theirs:.3f} s | {ours / theirs:.1f} times as long |")


def confine_to_one_core() -> None:
    """JAX has no setting for its threads, so the process is confined where the system can do that."""
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    if sys.platform == "linux":
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    threadpool_limits(1)


@click.command(help=__doc__)
@click.option("--only", multiple=True, type=click.Choice(PARTS), help="Run this part alone; may be repeated.")
@click.option("--fit", "fits", multiple=True, type=Path, help="Also time `rootlsq fit` on this analysis.")
@click.option(
    "--many", default=10_000_000, show_default=True, help="Toys for scaling and memory; each takes 700 bytes of disk."
)
@click.option("--busy", is_flag=True, help="Time the toys on one core by the processor, as other work is running.")
def main(only: tuple[str, ...], fits: tuple[Path, ...], many: int, busy: bool) -> None:
    parts, versions = only or PARTS, f"NumPy {np.__version__}, SciPy {scipy.__version__}"
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {versions}")
    logging.disable()
    # Other processes come first, since a child's peak memory counts from what its parent holds.
    with tempfile.TemporaryDirectory() as folder:
        if "commands" in parts:
            commands(Path(folder), fits)
        if "many" in parts:
            many_toys(Path(folder), many)
    confine_to_one_core()
    if "large" in parts:
        print(flush=True)
        large_fits()
    for name in (name for name in STUDIES if name in parts):
        compare(STUDIES[name], time.process_time if busy else time.perf_counter)
    if "scan" in parts:
        scan()


if __name__ == "__main__":
    main()
