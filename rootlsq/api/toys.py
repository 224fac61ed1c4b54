"""Toy studies, in memory or streamed to a folder."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rootlsq.api.analysis import Analysis, problem_of
from rootlsq.api.arguments import whole
from rootlsq.errors import InputError, located, log_warnings, suggestion
from rootlsq.results.toys import ToySummary
from rootlsq.studies.in_memory import run_in_memory
from rootlsq.studies.resources import memory
from rootlsq.studies.toys import Columns, RunInfo, ToyStudy
from rootlsq.writers.toy_folder.filling import fill
from rootlsq.writers.toy_folder.folder import ToyFolder
from rootlsq.writers.toy_folder.merging import open_tree

TOY_BYTES, PARAMETER_BYTES = 36, 32  # of the general branches, and of the four of each parameter


class Toys:
    """The toys of a study. `toys["r_pull"]` is a branch as an array, and `summary` sums them up."""

    def __init__(self, summary: ToySummary, source: Columns | list[Path]) -> None:
        self.summary, self._source = summary, source

    def keys(self) -> list[str]:
        """The names of the branches."""
        if isinstance(self._source, dict):
            return list(self._source)
        with open_tree(self._source[0]) as tree:
            return list(tree.keys())

    def __getitem__(self, branch: str) -> NDArray[Any]:
        if branch not in (known := self.keys()):
            raise KeyError(f"there is no branch {branch!r}. {suggestion(str(branch), known)}")
        if isinstance(self._source, dict):
            return self._source[branch]
        parts = []
        for path in self._source:
            with open_tree(path) as tree:
                parts.append(tree[branch].array(library="np"))
        return np.concatenate(parts)

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __len__(self) -> int:
        return self.summary.toys

    def __repr__(self) -> str:
        return str(self.summary)

    def _repr_html_(self) -> str:
        return self.summary._repr_html_()


def run_toys(
    analysis: Analysis,
    n: int = 10_000,
    *,
    seed: int = 1,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Any = None,
    job: tuple[int, int] = (0, 1),
    resume: bool = False,
    truth: str = "analysis",
    all_pulls: bool = False,
) -> Toys:
    """Generate and fit `n` toys. Toy k depends on the analysis, the seed and k alone.

    Parameters
    ----------
    output
        A folder for toys.root and summary.json. Toys then stream to it; else they stay in memory.
    workers
        The number of local processes; by default all cores, if the run is long enough to gain by them.
    executor
        A `concurrent.futures` executor or a Dask client to use instead.
    job
        (I, N) runs only part I, from 0, of the `n` toys split in N.
    resume
        Keep what a broken run of the same analysis and seed has finished in `output`.
    truth
        "analysis" for each parameter's `truth` or start value, smeared by its `spread`. "fit" for the best fit
        to the data, unsmeared; the summary then has the probability of the data's chi2.
    all_pulls
        Also store definitions, fitted measurements and their residuals, each with its error, truth and pull.
    """
    problem, n, seed = problem_of(analysis), whole("the number of toys", n, 1), whole("the seed", seed, 0)
    part, parts = whole("the job's number", job[0], 0), whole("the number of jobs", job[1], 1)
    if not part < parts <= n:
        raise InputError(f"job {part}/{parts} does not exist: jobs count from 0, and each needs one of the {n} toys")
    if n >= 2**63:
        raise InputError(f"{n:,} toys are more than a tree can number")
    if resume and output is None:
        raise InputError("only a run with an output folder can be resumed")
    with located(problem.file):
        study = ToyStudy.of(problem.model, seed, truth, bool(all_pulls), n // parts)
    info = study.info(problem.fingerprint(), n, (part, parts), problem.warnings)
    if problem.variant:
        info = replace(info, title=f"{info.title or 'Toy study'}, {problem.variant}")
    workers = None if workers is None else whole("workers", workers, 1)

    if output is None:
        _check_memory(info)
        toys = Toys(*run_in_memory(study, info, workers, executor))
    else:
        folder = ToyFolder(Path(output), info, (part, parts))
        toys = Toys(fill(study, folder, resume, workers, executor), [folder.path.resolve()])
    log_warnings(toys.summary.warnings[len(problem.warnings) :])
    return toys


def _check_memory(info: RunInfo) -> None:
    toys = info.stop - info.first
    if (needed := toys * (TOY_BYTES + PARAMETER_BYTES * len(info.branches))) > memory():
        raise InputError(
            f"{toys:,} toys need {needed / 1e9:,.1f} GB of memory, and there are {memory() / 1e9:,.1f}. "
            "Give an output folder, to which they then stream."
        )
