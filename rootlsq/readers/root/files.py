"""Open a ROOT file only if it is whole, and find an object in it."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import UUID

from rootlsq.errors import InputError, listing, suggestion
from rootlsq.readers.arrays.raw import library_faults
from rootlsq.readers.root.containers import is_container

_UNREADABLE = (
    "If ROOT opens the file, uproot does not know this form: pass the object from PyROOT. If not, it is damaged."
)
# Magic, version, fEND, fSeekFree and the UUID. Files above 2 GB have 64-bit offsets.
_SMALL_HEADER = struct.Struct(">4si4xii27x16s")
_LARGE_HEADER = struct.Struct(">4si4xqq31x16s")
_LARGE_VERSION = 1_000_000


class EmptyFileError(InputError):
    """The file is whole, but holds no object."""


@dataclass(frozen=True)
class Found:
    key: Any
    within: str  # the rest of a path that goes on into the object
    older: int  # how many cycles are passed over, where none is named


def identity(path: Path) -> str:
    """A checksum that costs nothing: the file's UUID and size. Refuses a file that is not whole."""
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_LARGE_HEADER.size)
    if not b"root".startswith(header[:4]):
        raise InputError("this is not a ROOT file. Check the path, or give a text table another ending.")
    if len(header) < _LARGE_HEADER.size:
        raise InputError(f"the file is truncated: it has only {size} bytes. Copy or write it again.")
    layout = _LARGE_HEADER if _SMALL_HEADER.unpack_from(header)[1] >= _LARGE_VERSION else _SMALL_HEADER
    _, _, end, free_list, uuid = layout.unpack_from(header)
    if size < end:
        raise InputError(f"the file is truncated: it has {size} of {end} bytes. Copy or write it again.")
    if free_list == 0:
        raise InputError(
            "the file was never closed, so objects or entries may be missing. Let the job that writes it "
            "finish with Close(), or recover the file with ROOT."
        )
    return f"root-uuid:{UUID(bytes=uuid)}:{size}"


@contextmanager
def open_key(path: Path, inside: str) -> Iterator[Any]:
    """The key of an object, while its file is open. Of several cycles it is the newest."""
    with open_path(path, inside) as found:
        yield found.key


@contextmanager
def open_path(path: Path, inside: str) -> Iterator[Found]:
    """Like `open_key`, for a path that may go on into the object."""
    import uproot

    with library_faults(_UNREADABLE):
        identity(path)
        # A plain file object keeps memory flat, and keeps the path from being read as a URL.
        with path.open("rb") as file, uproot.open(file, array_cache=None, use_threads=False) as top:
            yield _find(top, inside)


def _find(top: Any, inside: str) -> Found:
    path = inside.strip("/")
    # The longest start of the path that names an object, as a name may hold a "/" too.
    for end in [len(path), *(end for end in range(len(path) - 1, 0, -1) if path[end] == "/")]:
        name, _, cycle = path[:end].partition(";")
        keys = [key for key in _keys_named(top, name) if cycle in ("", str(key.fCycle))]
        if keys and not keys[0].fClassName.startswith("TDirectory"):
            key = max(keys, key=lambda key: key.fCycle)
            if end == len(path) or is_container(key.fClassName):
                return Found(key, path[end + 1 :], len(keys) - 1)
    name, _, cycle = path.partition(";")
    keys = list(_keys_named(top, name)) if not cycle else []
    classes = top.classnames(cycle=bool(cycle))
    names = [path for path, kind in classes.items() if not kind.startswith(("TDirectory", "TProcessID"))]
    if not names:
        raise EmptyFileError("the file holds no objects. Was Write() called?")
    if keys or not name:
        below = [path for path in names if path.startswith(name)] or names
        raise InputError(f'name one object, as in "file.root:{below[0]}". There are {listing(below)}.')
    elsewhere = [path for path in names if path.rpartition("/")[2] == name.rpartition("/")[2]]
    raise InputError(f"the file has no object '{inside}'. {suggestion(inside, elsewhere or names)}")


def _keys_named(directory: Any, name: str) -> Iterator[Any]:
    """uproot's own look-up splits at every "/", and so misses a name such as "J/psi"."""
    for key in directory._keys:
        if key.fName == name:
            yield key
        elif key.fClassName.startswith("TDirectory") and name.startswith(f"{key.fName}/"):
            yield from _keys_named(key.get(), name[len(key.fName) + 1 :])
