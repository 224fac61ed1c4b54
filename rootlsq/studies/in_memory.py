"""A toy study that writes nothing."""

from contextlib import closing
from typing import Any

import numpy as np

from rootlsq.progress import progress
from rootlsq.results.toys import ToySummary
from rootlsq.studies.parallel import completed
from rootlsq.studies.tally import Tally
from rootlsq.studies.toys import Columns, RunInfo, ToyStudy


def run_in_memory(study: ToyStudy, info: RunInfo, workers: int | None, executor: Any) -> tuple[ToySummary, Columns]:
    chunks, done, tally = list(study.chunks(info.first, info.stop)), {}, Tally(info)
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
    return tally.summary(), columns
