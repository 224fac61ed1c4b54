#!/usr/bin/env python3
"""Measure toy throughput against iminuit and SciPy, scaling, memory and start-up. Needs rootlsq[test]."""

import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import benchmark_peers as peers
import click
import numpy as np
from threadpoolctl import threadpool_limits

import rootlsq
from rootlsq.api.analysis import problem_of
from rootlsq.studies.toys import ToyStudy

TOP = Path(__file__).resolve().parents[1]
PAPER, DOUBLE_TAGS = TOP / "data" / "d0_mixing.toml", TOP / "tests" / "data" / "double_tags.toml"
# In sigma. Each of the three stops within about 0.02 of the minimum.
AGREEMENT = 0.05


def tenfold(sections: dict[str, Any]) -> dict[str, Any]:
    """Ten data sets that share their branching fractions and systematic sources."""
    own = [*sections["modes"], *sections["backgrounds"], *(p for p in sections["parameters"] if p.startswith("N_"))]
    pattern, text = re.compile(rf"\b({'|'.join(own)})\b"), json.dumps(sections)

    def merged(first: Any, *rest: Any) -> Any:
        if isinstance(first, list):
            return [merged(*items) for items in zip(first, *rest, strict=True)]
        if not isinstance(first, dict):
            return first
        keys = {key: None for table in (first, *rest) for key in table}
        return {key: merged(*(table[key] for table in (first, *rest) if key in table)) for key in keys}

    return dict(merged(*(json.loads(pattern.sub(rf"\1_{copy}", text)) for copy in range(10))))


def as_toml(sections: dict[str, Any]) -> str:
    return "".join(f"{key} = " + json.dumps(value, separators=(", ", " = ")) + "\n" for key, value in sections.items())


def fastest(run: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The least of a few times, which is the one least disturbed by other work on the machine."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        outcome = run()
        times.append(time.perf_counter() - began)
    return min(times), outcome


def compare(title: str, analysis: rootlsq.Analysis, problem: peers.Problem, toys: int, peer_toys: int) -> bool:
    """rootlsq's time includes generating the toys; the peers get them for free."""
    study = ToyStudy.of(problem_of(analysis).model, seed=1)
    truth, y = study.generate(range(peer_toys // study.model.batch_size + 1))
    seconds, ours = fastest(partial(rootlsq.run_toys, analysis, toys, seed=1, workers=1))
    values, errors = (
        np.array([ours[name + part][:peer_toys] for name in study.model.free]).T for part in ("", "_error")
    )
    print(f"{title}\n  rootlsq        {1e6 * seconds / toys:10.1f} us a toy, {ours.summary.failed} of {toys:,} failed")
    agree = True

    def fit_all(fitter: Callable[..., Any]) -> list[Any]:
        return [fitter(problem, y[:, k], truth[:, k], errors[0]) for k in range(peer_toys)]

    for name, fitter in (("iminuit", peers.by_iminuit), ("least_squares", peers.by_least_squares)):
        total, outcomes = fastest(partial(fit_all, fitter))
        their_values, their_errors = np.array(outcomes).transpose(1, 0, 2)
        distance, ratio = np.max(abs(their_values - values) / errors), np.median(abs(their_errors / errors - 1))
        each = total / peer_toys
        agree &= distance < AGREEMENT and ratio < 0.01
        print(
            f"  {name:14} {1e6 * each:10.1f} us a toy, {each / seconds * toys:5.0f} times as long; "
            f"values within {distance:.4f} sigma, median error within {100 * ratio:.2f} %"
        )
    return agree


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


def whole_processes(folder: Path, large: dict[str, Any], fits: tuple[Path, ...], many: int) -> None:
    (folder / "tenfold.toml").write_text(as_toml(large))
    command, output = ("-m", "rootlsq"), ("--output", folder / "out")
    toys = (*command, "toys", PAPER, *output)
    runs = {
        **{f"fit {file.name}": (*command, "fit", file) for file in (PAPER, folder / "tenfold.toml", *fits)},
        "scripts/run_toys.py": (TOP / "scripts" / "run_toys.py", *output),
        "Feldman-Cousins, 40 x 5,000": (*command, "scan", PAPER, "delta", "--method", "feldman-cousins"),
    }
    print("Whole processes")
    for title, arguments in runs.items():
        print("  {:44} {:6.2f} s {:5.0f} MB".format(title, *min(process(*arguments) for _ in range(3))))
    times = []
    for count, workers in ((many // 10, 2), (many, 2), (many, 1)):
        seconds, memory = process(*toys, "-n", count, "--workers", workers)
        print(f"  {f'{count:,} toys and plots, {workers} workers':44} {seconds:6.2f} s {memory:5.0f} MB")
        times.append(seconds)
        (folder / "out" / "toys.root").unlink()
    print(f"  two workers are {times[2] / times[1]:.2f} times as fast as one")


@click.command(help=__doc__)
@click.option("--fit", "fits", multiple=True, type=Path, help="Also time `rootlsq fit` on this analysis.")
@click.option(
    "--many", default=10_000_000, show_default=True, help="Toys for scaling and memory; each takes 700 bytes of disk."
)
@click.option("--only", type=click.Choice(["peers", "processes"]))
def main(fits: tuple[Path, ...], many: int, only: str | None) -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}")
    tags = tomllib.loads(DOUBLE_TAGS.read_text())
    large = tenfold(tags)
    # First, since a child's peak memory counts from what its parent holds.
    if only != "peers":
        with tempfile.TemporaryDirectory() as folder:
            whole_processes(Path(folder), large, fits, many)
    if only != "processes":
        with threadpool_limits(1):
            agree = [
                compare("The paper's study", rootlsq.load(PAPER), peers.d0_mixing(), 400_000, 500),
                compare("Double tags, 63 yields", rootlsq.Analysis(**tags), peers.double_tags(tags), 40_000, 300),
                compare("Double tags, 630 yields", rootlsq.Analysis(**large), peers.double_tags(large), 400, 3),
            ]
        if not all(agree):
            raise SystemExit("The fitters disagree.")


if __name__ == "__main__":
    main()
