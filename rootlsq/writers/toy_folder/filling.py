"""Running a study into its folder, from the start or from where it broke off."""

import os
from contextlib import closing
from functools import partial
from typing import Any

from rootlsq.progress import progress
from rootlsq.results.toys import ToySummary
from rootlsq.studies.parallel import completed
from rootlsq.studies.tally import Tally
from rootlsq.studies.toys import Columns, ToyStudy
from rootlsq.writers.toy_folder.claiming import claim
from rootlsq.writers.toy_folder.folder import ToyFolder
from rootlsq.writers.toy_folder.merging import summarise


def fill(study: ToyStudy, folder: ToyFolder, resume: bool, workers: int | None, executor: Any) -> ToySummary:
    if claim(folder, resume):
        summary = summarise([folder.path], whole=False)
    else:
        summary = _on_disk(study, folder, resume, workers, executor)
    summary.save(folder.folder / "summary.json")
    return summary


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
