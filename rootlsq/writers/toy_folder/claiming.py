"""Whether a run may write into a folder."""

from pathlib import Path

from rootlsq.errors import InputError
from rootlsq.studies.toys import RunInfo
from rootlsq.writers.toy_folder.folder import ToyFolder
from rootlsq.writers.toy_folder.merging import read_runs


def claim(folder: ToyFolder, resume: bool) -> bool:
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
