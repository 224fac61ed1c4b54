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
    chunks, tally = list(study.chunks(info.first, info.stop)), Tally(info)
    columns: Columns = {}

    def part(chunk: range) -> Columns:
        return {name: column[chunk.start - info.first : chunk.stop - info.first] for name, column in columns.items()}

    with (
        progress("Toys", info.stop - info.first) as advance,
        closing(completed(study, chunks, workers, executor)) as outcomes,
    ):
        for chunk, outcome in outcomes:
            columns = columns or {name: np.empty(info.stop - info.first, new.dtype) for name, new in outcome.items()}
            for name, column in part(chunk).items():
                column[:] = outcome[name]
            advance(len(chunk))
    for chunk in chunks:  # in their order, which fixes the rounding of the sums
        tally.add(part(chunk))
    return tally.summary(), columns
