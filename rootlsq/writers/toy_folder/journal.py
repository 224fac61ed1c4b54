"""Resuming a study whose tasks have small outcomes, such as the counts of a Feldman-Cousins scan."""

import hashlib
import json
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from rootlsq.errors import InputError
from rootlsq.files import check_writable, locked
from rootlsq.studies.parallel import Run
from rootlsq.version import __version__


@contextmanager
def resumable(folder: Path | None, name: str, key: str, resume: bool, run: Run) -> Iterator[Run]:
    """Yield a `run` that notes each outcome in `folder`, and on `resume` replays those that a broken one noted.

    `name` is that of the result's files, and `key` says all that the outcomes depend on. Tasks are tuples of
    numbers, and outcomes arrays. The notes go when the block has succeeded; those under another key stay.
    """
    if folder is None:
        if resume:
            raise InputError("only a run with an output folder can be resumed")
        yield run
        return
    check_writable(folder)
    digest = hashlib.sha256(f"{key} {__version__}".encode()).hexdigest()[:16]
    path = folder / f"{name}.unfinished" / f"{digest}.journal"
    with locked(folder / f".{name}.running"):
        if resume and not path.exists() and any(path.parent.glob("*.journal")):
            raise InputError(
                f"the toys in {path.parent} are of another analysis, seed, set of options or version of rootlsq, so "
                "this run cannot resume them. Restore those, or start afresh."
            )
        noted = _read(path) if resume and path.exists() else {}
        path.parent.mkdir(exist_ok=True)
        path.touch()
        try:
            with path.open("ab") as file:
                yield _Journal(file, noted, run)
            path.unlink()
        finally:
            with suppress(OSError):
                if path.exists() and not path.stat().st_size:
                    path.unlink()
                path.parent.rmdir()


class _Journal:
    def __init__(self, file: BinaryIO, noted: dict[str, Any], run: Run) -> None:
        self._file, self._noted, self._run, self._rounds = file, noted, run, 0

    def __call__(self, function: Any, tasks: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
        self._rounds += 1  # the same task may mean something else to the next function
        return self._round(self._rounds, function, tasks)

    def _round(self, number: int, function: Any, tasks: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
        replayed: deque[tuple[Any, Any]] = deque()

        def name(task: Any) -> str:
            return json.dumps([number, task], default=lambda entry: entry.tolist())

        def left() -> Iterator[Any]:
            for task in tasks:
                if name(task) in self._noted:
                    replayed.append((task, np.array(self._noted[name(task)])))
                else:
                    yield task

        for task, outcome in self._run(function, left()):
            line = json.dumps([name(task), np.asarray(outcome).tolist()]).encode()
            self._file.write(b"\n%08x %s" % (zlib.crc32(line), line))  # the last run may have ended in mid line
            self._file.flush()
            while replayed:
                yield replayed.popleft()
            yield task, outcome
        yield from replayed


def _read(path: Path) -> dict[str, Any]:
    """Without the lines that fail their checksum, as they may after a kill or a power cut."""
    lines = (line.partition(b" ") for line in path.read_bytes().split(b"\n"))
    return dict(json.loads(line) for checksum, _, line in lines if checksum == b"%08x" % zlib.crc32(line))
