"""Toy studies, in memory or streamed to a folder."""

import os
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rootlsq.api.arguments import model_of, whole
from rootlsq.errors import InputError, located, log_warnings, suggestion
from rootlsq.progress import progress
from rootlsq.readers.analysis import Analysis
from rootlsq.readers.toy_files import open_tree, read_runs, summarise
from rootlsq.studies.parallel import completed
from rootlsq.studies.results import ToySummary
from rootlsq.studies.tally import Tally
from rootlsq.studies.toys import Columns, RunInfo, ToyStudy, branch_names
from rootlsq.version import __version__
from rootlsq.writers.toy_files import ToyFolder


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
    """
    model, n, seed = model_of(analysis), whole("the number of toys", n, 1), whole("the seed", seed, 0)
    part, parts = whole("the job's number", job[0], 0), whole("the number of jobs", job[1], 1)
    if not part < parts <= n:
        raise InputError(f"job {part}/{parts} does not exist: jobs count from 0, and each needs one of the {n} toys")
    if resume and output is None:
        raise InputError("only a run with an output folder can be resumed")
    with located(analysis._file):
        study = ToyStudy.of(model, seed)
    first, stop = n * part // parts, n * (part + 1) // parts
    warnings = (*analysis._reading.warnings, *study.warnings)
    displays = {name: model.displays[name] for name in model.free}
    fingerprint = analysis._reading.fingerprint()
    info = RunInfo(
        fingerprint,
        __version__,
        model.title,
        seed,
        n,
        first,
        stop,
        branch_names(model.free),
        displays,
        warnings,
    )
    workers = None if workers is None else whole("workers", workers, 1)

    if output is None:
        toys = _in_memory(study, info, workers, executor)
    else:
        folder = ToyFolder(Path(output), info, (part, parts))
        if _claim(folder, resume):
            summary = summarise([folder.path], whole=False)
        else:
            summary = _on_disk(study, folder, resume, workers, executor)
        summary.save(folder.folder / "summary.json")
        toys = Toys(summary, [folder.path.resolve()])
    log_warnings(toys.summary.warnings[len(analysis._reading.warnings) :])
    return toys


def _in_memory(study: ToyStudy, info: RunInfo, workers: int | None, executor: Any) -> Toys:
    chunks, done, tally = study.chunks(info.first, info.stop), {}, Tally(info)
    with (
        progress("Toys", info.stop - info.first) as advance,
        closing(completed(study, chunks, workers, executor)) as outcomes,
    ):
        for chunk, columns in outcomes:
            done[chunk] = columns
            advance(len(chunk))
    for chunk in chunks:
        tally.add(done[chunk])
    columns = {name: np.concatenate([done[chunk].pop(name) for chunk in chunks]) for name in list(done[chunks[0]])}
    return Toys(tally.summary(), columns)


def _on_disk(study: ToyStudy, folder: ToyFolder, resume: bool, workers: int | None, executor: Any) -> ToySummary:
    """Chunks are saved as they end, in any order, and go into the tree in theirs."""
    info, tally = folder.info, Tally(folder.info)
    chunks = study.chunks(info.first, info.stop)
    saved = {chunk for chunk in chunks if resume and folder.has(chunk)}
    # Only local workers are sure to see the folder. It is a much faster way back than their pipe.
    work = study if executor else partial(_run_and_save, study, folder, os.getpid())
    with (
        folder.tree() as append,
        progress("Toys", info.stop - info.first) as advance,
        closing(completed(work, [chunk for chunk in chunks if chunk not in saved], workers, executor)) as outcomes,
    ):
        for chunk in chunks:
            columns: Columns | None = None
            while chunk not in saved:
                ended, columns = next(outcomes)
                if executor and columns:
                    folder.save(ended, columns)
                saved.add(ended)
            columns = columns or folder.load(chunk) or study(chunk)
            append(columns)
            tally.add(columns)
            advance(len(chunk))
    return tally.summary()


def _run_and_save(study: ToyStudy, folder: ToyFolder, parent: int, chunk: range) -> Columns | None:
    folder.save(chunk, columns := study(chunk))
    return columns if os.getpid() == parent else None


def _claim(folder: ToyFolder, resume: bool) -> bool:
    """Refuse a folder whose toys this run would spoil. True if the run to resume is already whole."""
    info, is_new = folder.info, not folder.chunks.exists()
    folder.chunks.mkdir(parents=True, exist_ok=True)  # first, so that jobs which start together see each other
    try:
        finished = _finished_runs(folder.path, resume)
        same_toys = [(run.first, run.stop) for run in finished] == [(info.first, info.stop)]
        is_job = any(run.stop - run.first < run.total for run in (info, *finished))
        if folder.others(same_job=False) or (finished and is_job and not same_toys):
            raise InputError(f"{folder.folder} holds the toys of another job. Give each job its own output folder.")
        further = max([folder.furthest(), *(run.stop for run in finished if _same_study([run], info))])
        if resume and further > info.stop:
            raise InputError(
                f"{folder.folder} holds toys up to {further:,}, more than this run. Resume with the same -n."
            )
        if not (resume and is_new):
            return False
        if _same_study(finished, info):
            if same_toys:
                folder.discard()
            return same_toys
        if finished or folder.others(same_job=True):
            raise InputError(
                f"the toys in {folder.folder} are of another analysis, seed or version of rootlsq, so this run "
                "cannot resume them. Restore the inputs and the seed, or start afresh."
            )
        return False
    except InputError:
        if is_new:
            folder.discard()
        raise


def _same_study(runs: list[RunInfo], info: RunInfo) -> bool:
    return {(run.fingerprint, run.seed) for run in runs} == {(info.fingerprint, info.seed)}


def _finished_runs(path: Path, resume: bool) -> list[RunInfo]:
    try:
        return read_runs(path) if path.exists() else []
    except InputError:
        if resume:
            raise
        return []
