"""Toy files: whole studies, the parts of jobs, or what hadd made of those."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rootlsq.errors import InputError, located
from rootlsq.readers.root.files import open_key
from rootlsq.results.json_text import check_format, revived
from rootlsq.results.toys import ToySummary
from rootlsq.studies.tally import Tally
from rootlsq.studies.toys import RunInfo


@contextmanager
def open_tree(path: Path, name: str = "toys") -> Iterator[Any]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    with located(str(path)), open_key(path, name) as key:
        yield key.get()


def read_runs(path: Path) -> list[RunInfo]:
    """One for each job in the file. Their tree is written last, so an unfinished file has none."""
    try:
        with open_tree(path, "runs") as tree:
            contents = [json.loads(text) for text in tree["info"].array(library="np")]
            for content in contents:
                check_format(content)
            runs = [revived(RunInfo, content) for content in contents]
            if not runs or any(run.branches.keys() != run.displays.keys() for run in runs):
                raise InputError("its tree 'runs' does not describe the toys.")
            return runs
    except InputError as error:
        raise InputError(f"{error} (Expected a finished file of `rootlsq toys`.)") from None


def summarise(paths: Sequence[Path], *, whole: bool = True) -> ToySummary:
    """The summary of one study from its files. Doubled toys are refused, and those missing from a `whole` one named."""
    runs = [(path, run) for path in paths for run in read_runs(path)]
    first_path, first = runs[0]
    for path, run in runs:
        where = f"{path} holds toys" if path == first_path else f"{first_path} and {path} are"
        if run.fingerprint != first.fingerprint:
            raise InputError(f"{where} from different analyses. Plot each study by itself.")
        if run.seed != first.seed:
            raise InputError(f"{where} from different seeds, {first.seed} and {run.seed}. Split a study with --job.")

    tally = Tally(first)
    present: list[tuple[int, int]] = []
    for path in paths:
        with open_tree(path) as tree:
            names = ["toy", *tally.needed]
            step = max(1000, 2_000_000 // len(names))
            for start in range(0, tree.num_entries, step):
                columns = {n: tree[n].array(entry_start=start, entry_stop=start + step, library="np") for n in names}
                tally.add(columns)
                toys = columns["toy"]
                breaks = np.flatnonzero(np.diff(toys) != 1)
                present += zip(
                    toys[np.append(0, breaks + 1)].tolist(),
                    (toys[np.append(breaks, -1)] + 1).tolist(),
                    strict=True,
                )
    doubled, missing = _doubled_and_missing(present, max(run.total for _, run in runs))
    if doubled:
        raise InputError(f"toys {_spans(doubled)} are doubled. Give each job's file once, or the merged file alone.")
    return tally.summary([f"toys {_spans(missing)} are missing"] * bool(missing and whole))


def _doubled_and_missing(present: list[tuple[int, int]], total: int) -> tuple[list[range], list[range]]:
    doubled, missing, reached = [], [], 0
    for first, stop in [*sorted(present), (total, total)]:
        doubled.append(range(first, min(stop, reached)))
        missing.append(range(reached, first))
        reached = max(reached, stop)
    return [span for span in doubled if span], [span for span in missing if span]


def _spans(spans: list[range]) -> str:
    merged = spans[:1]
    for span in spans[1:]:
        if span.start <= merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(span.stop, merged[-1].stop))
        else:
            merged.append(span)
    words = [f"{span[0]} to {span[-1]}" if span[1:] else str(span[0]) for span in merged]
    return ", ".join(words[:20]) + ", ..." * (len(words) > 20) + f" ({sum(map(len, merged))} in all)"
