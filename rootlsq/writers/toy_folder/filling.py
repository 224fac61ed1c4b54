"""Running a study into its folder, from the start or from where it broke off."""

import os
from contextlib import closing
from functools import partial
from typing import Any

from rootlsq.files import check_writable, locked
from rootlsq.progress import progress
from rootlsq.results.toys import ToySummary
from rootlsq.studies.parallel import completed
from rootlsq.studies.tally import Tally
from rootlsq.studies.toys import Columns, ToyStudy
from rootlsq.writers.result_sets import write_sets
from rootlsq.writers.toy_folder.claiming import claim
from rootlsq.writers.toy_folder.folder import ToyFolder, finished_in
from rootlsq.writers.toy_folder.merging import summarise


def fill(study: ToyStudy, folder: ToyFolder, resume: bool, workers: int | None, executor: Any) -> ToySummary:
    check_writable(folder.folder)
    with locked(folder.folder / ".toys.running"):
        if claim(folder, resume):
            summary = summarise([folder.path], whole=False)
        else:
            summary = _on_disk(study, folder, resume, workers, executor)
        write_sets([summary], folder.folder, ["json"])
    return summary


def _on_disk(study: ToyStudy, folder: ToyFolder, resume: bool, workers: int | None, executor: Any) -> ToySummary:
    """Chunks are saved as they end, in any order, and go into the tree in theirs."""
    info, tally = folder.info, Tally(folder.info)
    kept = frozenset(finished_in(folder.chunks) if resume else ())
    left = (chunk for chunk in study.chunks(info.first, info.stop) if chunk not in kept)
    ahead: set[range] = set()  # saved, and not yet in the tree
    # Only local workers are sure to see the folder. It is a much faster way back than their pipe.
    work = study if executor else partial(_run_and_save, study, folder, os.getpid())
    with (
        folder.tree() as append,
        progress("Toys", info.stop - info.first) as advance,
        closing(completed(work, left, workers, executor)) as outcomes,
    ):
        for chunk in study.chunks(info.first, info.stop):
            columns: Columns | None = None
            while chunk not in kept and chunk not in ahead:
                ended, columns = next(outcomes)
                if executor and columns:
                    folder.save(ended, columns)
                ahead.add(ended)
            ahead.discard(chunk)
            columns = columns or folder.load(chunk) or study(chunk)
            append(columns)
            tally.add(columns)
            advance(len(chunk))
    return tally.summary()


def _run_and_save(study: ToyStudy, folder: ToyFolder, parent: int, chunk: range) -> Columns | None:
    folder.save(chunk, columns := study(chunk))
    return columns if os.getpid() == parent else None
