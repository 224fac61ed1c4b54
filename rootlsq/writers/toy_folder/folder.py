"""The output folder of a toy study: chunks that survive any break, and toys.root once all are there."""

import hashlib
import json
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from rootlsq.files import whole_or_nothing
from rootlsq.results.json_text import RESULT_FORMAT, plain
from rootlsq.studies.toys import Columns, RunInfo
from rootlsq.writers.result_sets import withdraw
from rootlsq.writers.root_files import recreate


class ToyFolder:
    def __init__(self, folder: Path, info: RunInfo, job: tuple[int, int]) -> None:
        self.folder, self.info, self.path = folder, info, folder / "toys.root"
        self._job = f"job{job[0]}of{job[1]}"
        # Each run has its own chunks, so that another, even a shorter one of the same toys, never destroys them.
        analysis = hashlib.sha256(f"{info.fingerprint} {info.version}".encode()).hexdigest()[:16]
        self._study = f"{self._job}_seed{info.seed}_{analysis}"
        self.chunks = folder / "toys.unfinished" / f"{self._study}_n{info.total}"

    def others(self, *, same_job: bool) -> list[Path]:
        """The chunks that other unfinished runs keep here."""
        found = self.chunks.parent.glob("job*") if self.chunks.parent.is_dir() else ()
        return [p for p in found if p != self.chunks and p.name.startswith(f"{self._job}_") == same_job]

    def resumable(self) -> Path | None:
        """The chunks of this very run, or else those that got furthest with another number of the same toys."""
        if finished_in(self.chunks):
            return self.chunks
        same_toys = [path for path in self.others(same_job=True) if path.name.startswith(self._study)]
        return max(same_toys, key=furthest_in, default=None)

    def save(self, toys: range, columns: Columns) -> None:
        with whole_or_nothing(self._chunk(toys)) as temporary, temporary.open("wb") as file:
            np.savez(file, *columns.values(), names=list(columns))

    def load(self, toys: range) -> Columns | None:
        """None if the chunk fails its checksum, as it may after a power cut."""
        try:
            with self._chunk(toys).open("rb") as file, np.load(file) as saved:
                return {str(name): saved[f"arr_{index}"] for index, name in enumerate(saved["names"])}
        except (BadZipFile, EOFError, KeyError, ValueError, FileNotFoundError):
            return None

    @contextmanager
    def tree(self) -> Iterator[Callable[[Columns], None]]:
        """Yield a function that appends to the tree. The chunks go only when toys.root is whole."""
        for abandoned in self.chunks.glob(".*.part"):
            abandoned.unlink(missing_ok=True)
        with whole_or_nothing(self.path, self.chunks) as temporary:
            with recreate(temporary) as file:
                trees: list[Any] = []

                def append(columns: Columns) -> None:
                    if not trees:
                        trees.append(file.mktree("toys", {name: column.dtype for name, column in columns.items()}))
                    trees[0].extend(columns)

                yield append
                # A tree, since hadd keeps every entry of one.
                text = json.dumps({"format": RESULT_FORMAT, **plain(self.info)})
                file.mktree("runs", {"info": "string"}).extend({"info": [text]})
            withdraw(self.folder, "toys")  # the summary and the pulls of the toys that are about to be replaced
        self.discard()

    def discard(self) -> None:
        shutil.rmtree(self.chunks, ignore_errors=True)
        with suppress(OSError):  # another run's chunks may be there
            self.chunks.parent.rmdir()

    def _chunk(self, toys: range) -> Path:
        return self.chunks / f"{toys.start}-{toys.stop}.npz"


def finished_in(chunks: Path) -> set[range]:
    names = (re.fullmatch(r"(\d+)-(\d+)", path.stem) for path in chunks.glob("*.npz"))
    return {range(int(name[1]), int(name[2])) for name in names if name}


def furthest_in(chunks: Path) -> int:
    return max((chunk.stop for chunk in finished_in(chunks)), default=0)
