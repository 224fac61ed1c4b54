"""Where a source lives: paths, globs, the object inside a file, and checksums."""

import glob
import hashlib
import os
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path

from rootlsq.errors import InputError, suggestion

_ROOT_SUFFIX = re.compile(r"\.root(\.\d+)?(?=:|$)", re.IGNORECASE)
_WORKBOOK_SUFFIX = re.compile(r"\.xls[xm](?=:|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Location:
    """One file, and for a ROOT file or a workbook the part in it."""

    name: str  # as the user wrote it; for a match of a glob, as they would have
    path: Path
    inside: str

    def __str__(self) -> str:
        return f"{self.name}:{self.inside}" if self.inside else self.name

    def is_root(self) -> bool:
        """By the first bytes, or by the name if the file is so damaged that they are gone."""
        with self.path.open("rb") as file:
            return file.read(5) == b"root\0" or bool(_ROOT_SUFFIX.search(self.path.name))

    def is_workbook(self) -> bool:
        """An .xlsx file is a zip archive with a folder "xl"."""
        if not zipfile.is_zipfile(self.path):
            return False
        with zipfile.ZipFile(self.path) as archive:
            return any(name.startswith("xl/") for name in archive.namelist())

    def sha256(self) -> str:
        with self.path.open("rb") as file:
            return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"


def as_paths(source: object) -> list[str] | None:
    """The texts of a path or of a list of paths, or None for any other source."""
    entries = source if isinstance(source, list | tuple) and source else [source]
    texts = [os.fsdecode(entry) for entry in entries if isinstance(entry, str | os.PathLike)]
    return texts if len(texts) == len(entries) else None


def locate(text: str, folder: Path, inside: str | None) -> list[Location]:
    """The files that "file:object" names. `inside` is the object if the text has none."""
    if re.match(r"\w{2,}://", text):
        raise InputError(f"'{text}' is not a local file. Copy it, or open it with uproot in Python.")
    name, written = _split(text, folder)
    if written and inside:
        raise InputError(f"'{text}' names its object already. Remove the key 'object'.")
    inside = written or inside or ""
    expanded = os.path.expanduser(name)  # noqa: PTH111 - Path.expanduser raises for an unknown user
    path = folder / expanded
    if _is_file(path):
        return [Location(name, path, inside)]
    if not glob.has_magic(name):
        raise InputError(_no_such_file(name, path))
    matches = glob.glob(expanded, root_dir=folder, recursive=True)  # noqa: PTH207 - may be absolute
    if found := [Location(match, folder / match, inside) for match in sorted(matches) if _is_file(folder / match)]:
        return found
    raise InputError(f"no file matches '{name}' in '{folder}'. Check the pattern.")


def _split(text: str, folder: Path) -> tuple[str, str]:
    """Both the path and the name of an object may hold a colon."""
    if suffix := _ROOT_SUFFIX.search(text) or _WORKBOOK_SUFFIX.search(text):
        return text[: suffix.end()], text[suffix.end() + 1 :]
    name, colon, inside = text.rpartition(":")
    if not colon or re.fullmatch("[A-Za-z]", name) or _is_file(folder / text):
        return text, ""
    return name, inside


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 - Path.is_file raises for an impossible name


def _no_such_file(name: str, path: Path) -> str:
    if os.path.isdir(path):  # noqa: PTH112
        return f"'{name}' is a folder, not a file. Name a file in it, or a pattern such as '*.root'."
    try:
        beside = sorted(entry.name for entry in path.parent.iterdir())
    except (OSError, ValueError):
        return f"there is no file '{name}': the folder '{path.parent}' cannot be opened. Check the path."
    return f"there is no file '{name}' (looked for '{path}'). {suggestion(path.name, beside)}"
