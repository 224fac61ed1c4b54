"""Writing so that a partial file never replaces a whole one, and so that two runs never write the same."""

import errno
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile

from rootlsq.errors import InputError, notice

_held: set[Path] = set()  # POSIX locks do not tell the threads of a process apart
_taking = threading.Lock()


class BusyError(InputError):
    """Another run holds the lock."""


@contextmanager
def whole_or_nothing(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """Yield a temporary path, in `scratch` if given, that becomes `path` once the block has succeeded."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = (scratch or path.parent) / f".{path.name}.{os.getpid()}.part"
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def check_writable(folder: Path) -> None:
    """Refuse a folder that could not be made or written to. It leaves nothing behind."""
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists() or path.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"cannot write into {folder}: {nearest} is not a folder")
        if any(len(os.fsencode(part)) > 255 for part in folder.parts):  # the limit of all usual file systems
            raise OSError(errno.ENAMETOOLONG, "the name is too long")
        with TemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"x")
    except OSError as error:
        raise InputError(f"cannot write into {folder}: {error.strerror}") from None


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock file `path`. The system frees it however the process ends, and no child inherits it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    place = path.resolve()
    with _taking:
        if place in _held or (descriptor := _take(place)) is None:
            raise BusyError(
                f"another run is writing into {path.parent}. Wait for it, or give each run its own output folder."
            )
        _held.add(place)
    try:
        yield
    finally:
        with _taking:
            with suppress(OSError):
                place.unlink()
            os.close(descriptor)
            _held.remove(place)


def _take(path: Path) -> int | None:
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            if sys.platform != "win32":
                os.lockf(descriptor, os.F_TLOCK, 0)
        except (BlockingIOError, PermissionError):
            os.close(descriptor)
            return None
        except OSError:  # as on some cluster file systems
            notice(f"{path.parent} cannot be locked, so see that no other run writes into it")
        with suppress(FileNotFoundError):  # its holder may have removed it between the opening and the locking
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)
