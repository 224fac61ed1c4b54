"""Files that belong together, and are replaced together or not at all.

A set is headed by STEM.json. The hidden .STEM.files lists its other files with their checksums, so that the next
set of that name removes those, and never a file that the user has made or changed.
"""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from hashlib import file_digest
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

from rootlsq.errors import InputError
from rootlsq.files import BusyError, locked

PATIENCE = 30.0  # seconds to wait for another run's exchange, which is a few renamings on however slow a disk


@dataclass(frozen=True)
class FileSet:
    folder: Path
    stem: str

    @property
    def head(self) -> Path:
        return self.folder / f"{self.stem}.json"

    @property
    def index(self) -> Path:
        return self.folder / f".{self.stem}.files"

    def listed(self) -> dict[str, dict[str, Any]]:
        """The entries of the files that are still there. A damaged list names none, and no list one outside."""
        try:
            entries = {PurePosixPath(name): dict(entry) for name, entry in json.loads(self.index.read_bytes()).items()}
        except (OSError, ValueError, TypeError, AttributeError):
            return {}
        inside = (name for name in entries if not name.is_absolute() and ".." not in name.parts)
        return {str(name): entries[name] for name in inside if (self.folder / name).is_file()}

    def lists_measured(self) -> bool:
        return any(not entry.get("expected") for entry in self.listed().values())


@dataclass(frozen=True)
class Renewal:
    """The new files of a set, as they lie on the stage."""

    files: FileSet
    staged: list[Path]
    expected: bool = False
    outdates: tuple[str, ...] = ("",)  # the earlier files whose names end so; by default all


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A place for new files from which a renaming brings them into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(".part", ".", folder.resolve(), ignore_cleanup_errors=True) as stage:
        yield Path(stage)


def replace_sets(stage: Path, renewals: Sequence[Renewal]) -> list[Path]:
    """Bring in the staged files and drop the outdated ones. Returns those that stay, as they were edited."""
    leaving: list[Path] = []
    coming: dict[Path, Path] = {}
    edited: list[Path] = []
    with ExitStack() as locks:
        for renewal in sorted(renewals, key=lambda renewal: renewal.files.stem):
            files = renewal.files
            _wait_for(files.folder / f".{files.stem}.lock", locks)
            entries = files.listed()
            for name in [name for name in entries if name.endswith(renewal.outdates)]:
                path = files.folder / name
                (leaving if entries.pop(name).get("sha256") == _checksum(path) else edited).append(path)
            for path in renewal.staged:
                name = path.relative_to(stage).as_posix()
                coming[files.folder / name] = path
                if name != files.head.name:
                    entries[name] = {"sha256": _checksum(path), "expected": renewal.expected}
            leaving += [files.index, *[files.head] * files.head.name.endswith(renewal.outdates)]
            if entries:
                coming[files.index] = stage / files.index.name
                coming[files.index].write_text(json.dumps(entries, indent=1, sort_keys=True), encoding="utf-8")
        # The heads leave first and come last, so that not even a kill leaves one beside the files of another result.
        heads = {renewal.files.head for renewal in renewals}
        leaving = sorted(dict.fromkeys([*leaving, *coming]), key=lambda path: path not in heads)
        _exchange(leaving, dict(sorted(coming.items(), key=lambda item: item[0] in heads)), stage)
    for emptied in {path.parent for path in leaving} - {head.parent for head in heads}:
        with suppress(OSError):
            emptied.rmdir()
    return edited


def _exchange(leaving: Sequence[Path], coming: Mapping[Path, Path], stage: Path) -> None:
    if folders := [path for path in leaving if path.is_dir()]:
        raise InputError(f"cannot write {folders[0]}, as it is a folder. The earlier files are left as they were.")
    moves = [(path, stage / f".earlier{number}") for number, path in enumerate(leaving) if path.exists()]
    moves += [(source, target) for target, source in coming.items()]
    with ExitStack() as undo:
        for source, target in moves:
            target.parent.mkdir(exist_ok=True)
            undo.callback(_move_back, source, target)
            source.replace(target)
        undo.pop_all()


def _move_back(source: Path, target: Path) -> None:
    if not source.exists():
        target.replace(source)


def _wait_for(lock: Path, locks: ExitStack) -> None:
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return locks.enter_context(locked(lock))
        except BusyError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()
