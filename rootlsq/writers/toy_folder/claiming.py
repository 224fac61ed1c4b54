"""Whether a run may write into a folder."""

import shutil
from pathlib import Path

from rootlsq.errors import InputError, notice
from rootlsq.studies.toys import RunInfo
from rootlsq.writers.toy_folder.folder import ToyFolder, finished_in, furthest_in
from rootlsq.writers.toy_folder.merging import read_runs


def claim(folder: ToyFolder, resume: bool) -> bool:
    """Refuse a locked folder whose toys this run would spoil. True if the run to resume is already whole."""
    info, finished = folder.info, _finished_runs(folder.path, resume)
    same_range = [(run.first, run.stop) for run in finished] == [(info.first, info.stop)]
    is_job = any(run.stop - run.first < run.total for run in (info, *finished))
    if any(map(finished_in, folder.others(same_job=False))) or (finished and is_job and not same_range):
        raise InputError(f"{folder.folder} holds the toys of another job. Give each job its own output folder.")
    if resume:
        same_study, chunks = _same_study(finished, info), folder.resumable()
        if same_study and same_range and not folder.chunks.exists():
            return True
        further = max([furthest_in(chunks) if chunks else 0, *(run.stop for run in finished if same_study)])
        if further > info.stop:
            raise InputError(
                f"{folder.folder} holds toys up to {further:,}, more than this run. Resume with the same -n."
            )
        begun = chunks or same_study or folder.chunks.exists()
        if not begun and (finished or any(map(finished_in, folder.others(same_job=True)))):
            raise InputError(
                f"the toys in {folder.folder} are of another analysis, seed or version of rootlsq, so this run "
                "cannot resume them. Restore the inputs and the seed, or start afresh."
            )
        if chunks and chunks != folder.chunks:
            shutil.rmtree(folder.chunks, ignore_errors=True)  # it has no finished chunk
            chunks.rename(folder.chunks)
    elif (earlier := sum(run.stop - run.first for run in finished)) > info.stop - info.first:
        notice(f"this run will replace the {earlier:,} toys of {folder.path} by fewer")
    folder.chunks.mkdir(parents=True, exist_ok=True)
    return False


def _same_study(runs: list[RunInfo], info: RunInfo) -> bool:
    return {(run.fingerprint, run.seed) for run in runs} == {(info.fingerprint, info.seed)}


def _finished_runs(path: Path, resume: bool) -> list[RunInfo]:
    try:
        return read_runs(path) if path.exists() else []
    except InputError:
        if resume:
            raise
        return []
