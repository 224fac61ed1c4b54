"""The entry to all sources: find out what kind a source is, read it, and note which files were read."""

import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rootlsq.decoding import read_text
from rootlsq.errors import InputError, listing, located
from rootlsq.progress import progress
from rootlsq.readers.arrays.finishing import finish
from rootlsq.readers.arrays.frames import frame_columns, read_frame, table_roles
from rootlsq.readers.arrays.inline import is_written_entry, names_a_source, read_lists, read_mapping
from rootlsq.readers.arrays.labelled import Axis, Labelled
from rootlsq.readers.arrays.locations import Location, as_paths, locate
from rootlsq.readers.arrays.matching import match
from rootlsq.readers.arrays.raw import Raw, library_faults
from rootlsq.readers.arrays.request import TABLE_KEYS, Request
from rootlsq.readers.arrays.saved_fits import read_fit
from rootlsq.readers.arrays.tables import Column, Table, read_table, whole_table
from rootlsq.readers.arrays.unused import Ledger
from rootlsq.readers.events.files import count_files
from rootlsq.readers.root import files as root_files
from rootlsq.readers.root import pyroot_objects, pyroot_trees
from rootlsq.readers.root.hist_objects import read_hist
from rootlsq.readers.root.stored import read_stored
from rootlsq.readers.root.trees import FileTree, MemoryTree, Tree, is_uproot_tree
from rootlsq.readers.root.uproot_objects import read_uproot_object
from rootlsq.readers.text.columns import Columns
from rootlsq.readers.text.hepdata import is_hepdata, read_hepdata
from rootlsq.readers.text.lines import Sheet
from rootlsq.readers.text.splitting import splittings
from rootlsq.readers.text.tables import read_sheets, whole_sheet
from rootlsq.readers.text.workbooks import read_workbook
from rootlsq.results.loading import read_result
from rootlsq.results.record import Result

if TYPE_CHECKING:
    from rootlsq.readers.events.counting import Tally

MAX_HASHED_BYTES = 64 * 2**20


class Inputs:
    """Reads the vectors and matrices of one analysis. Relative paths start at `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.checksums: dict[str, str] = {}
        self.ledger = Ledger()

    def read(
        self,
        spec: object,
        *,
        scalar: bool = False,
        vector: Axis | None = None,
        matrix: tuple[Axis, Axis] | None = None,
        symmetric: bool = False,
        errors: bool = True,
        holds_errors: bool = False,
    ) -> Labelled:
        """Read one source. The keywords say which shapes are accepted, and with which labels.

        With `symmetric`, rows and columns are interchangeable, and a fit result gives its covariance
        as both `values` and `covariance`. `errors` says whether the source's errors are used, and
        `holds_errors` that its values are themselves errors.
        """
        keys = _keys(spec)
        request = Request(
            keys, scalar, vector, matrix, symmetric, errors and not (symmetric or holds_errors), holds_errors
        )
        source = keys["from"]
        entries = source if isinstance(source, list | tuple) else [source]
        is_written = all(is_written_entry(entry, request) for entry in entries)
        paths = None if is_written else as_paths(source)
        place = _place(paths)
        with located(place), library_faults("Check the source."):
            raw = self._read_files(paths, request) if paths else self._read_object(source, request)
            kind = raw.kind
            with located("" if paths else kind):
                raw = match(raw, request)
                request.scale()
                request.refuse_unused(kind)
                self.ledger.enter(place or kind, request.taken, request.left)
                return finish(raw, request, f"{place} ({kind})" if paths else kind or "inline")

    def table(self, spec: object) -> dict[str, Column]:
        """All columns of a table in their order, each of numbers or of texts. A gap among numbers is NaN."""
        request = Request(_keys(spec), vector=Axis("line"))
        source = request.get("from")
        paths = as_paths(source)
        with located(_place(paths)), library_faults("Check the source."), ExitStack() as files:
            table: Table
            if paths:
                file = self._one_file(self._locate(paths, request))
                if file.is_root():
                    table = _as_table(files.enter_context(root_files.open_key(file.path, file.inside)).get())
                else:
                    table = whole_sheet(_sheets(file, request), request)
            elif pyroot_objects.is_pyroot(source) and pyroot_trees.is_tree(pyroot_objects.alive(source)):
                file = files.enter_context(pyroot_trees.on_disk(source, sorted))[0]
                table = _as_table(files.enter_context(root_files.open_key(file.path, file.inside)).get())
            else:
                table = _as_table(source)
            columns = whole_table(table, request)
            request.refuse_unused("table")
            if isinstance(table, Columns):
                self.ledger.note(_place(paths), table.doubts())
            self.ledger.enter(_place(paths) or "table", request.taken, request.left)
            return columns

    def _locate(self, paths: Sequence[str], request: Request) -> list[Location]:
        return [location for text in paths for location in locate(text, self.folder, request.text("object"))]

    def _one_file(self, found: Sequence[Location]) -> Location:
        if len(found) > 1:
            raise InputError(
                f"these are {len(found)} files ({listing((file.name for file in found), 3)}), but only "
                "events are read from several, with 'count'. Name one file, or merge them with hadd."
            )
        file = found[0]
        if file.name not in self.checksums:
            is_large = file.is_root() and file.path.stat().st_size > MAX_HASHED_BYTES
            self.checksums[file.name] = root_files.identity(file.path) if is_large else file.sha256()
        return file

    def _read_files(self, paths: Sequence[str], request: Request) -> Raw:
        found = self._locate(paths, request)
        if "count" in request:
            raw, checksums = count_files(found, self._tally(request))
            self.checksums.update(checksums | self.checksums)
            return raw
        file = self._one_file(found)
        if file.is_root():
            return self._read_root_file(file, request)
        if file.is_workbook():
            return read_sheets(_sheets(file, request), request, "workbook")
        text = _text(file, request)
        if re.match(r'\s*\{\s*"', text):
            return read_fit(read_result(file.path), request)
        if is_hepdata(text):
            return read_hepdata(text, request)
        return read_sheets(splittings(text, request.text("delimiter")), request, "text")

    def _read_root_file(self, file: Location, request: Request) -> Raw:
        return read_stored(file, request, lambda source: self._read_uproot(source, request))

    def _read_object(self, source: Any, request: Request) -> Raw:
        packages = _packages(source)
        if "uproot" in packages:
            if (path := Path(str(getattr(getattr(source, "file", None), "file_path", "")))).is_file():
                with located(str(path)):
                    root_files.identity(path)
            return self._read_uproot(source, request)
        if pyroot_objects.is_pyroot(source):
            return self._read_pyroot(pyroot_objects.alive(source), request)
        if "boost_histogram" in packages:
            return read_hist(source)
        if isinstance(source, Result):
            return read_fit(source, request)

        def read_value(entry: object) -> Labelled:
            return self.read(entry, scalar=True, errors=request.uses_errors)

        if "pandas" in packages and hasattr(source, "axes"):
            if (roles := table_roles(source, request)) is None:
                return read_frame(source, lambda lists: read_lists(lists, request, read_value))
            tree = MemoryTree(frame_columns(source))
            return (
                replace(read_table(tree, request, roles), kind=tree.kind) if roles else self._read_tree(tree, request)
            )
        if _fields(source) or (isinstance(source, Mapping) and request.has_any("count", *TABLE_KEYS)):
            return self._read_tree(_as_table(source), request)
        if isinstance(source, Mapping) and not (request.scalar and is_written_entry(source, request)):
            return read_mapping(source, request, read_value)
        raw = read_lists(source, request, read_value)
        return replace(raw, kind="array") if isinstance(source, np.ndarray) else raw

    def _read_uproot(self, source: Any, request: Request) -> Raw:
        return self._read_tree(FileTree(source), request) if is_uproot_tree(source) else read_uproot_object(source)

    def _read_pyroot(self, source: Any, request: Request) -> Raw:
        if not pyroot_trees.is_tree(source):
            return pyroot_objects.read_pyroot_object(source, request.known_labels())
        tally = self._tally(request) if "count" in request else None
        settings = pyroot_trees.settings(source)
        keyed = request.keyed_columns()

        def needed(present: set[str]) -> Sequence[str]:
            if tally:
                return tally.branches(present, settings.get("aliases", {}))
            return [str(name) for name in keyed] or sorted(name for name in present if "." not in name)

        with pyroot_trees.on_disk(source, needed) as files:
            if tally:
                return count_files(files, tally, **settings)[0]
            if len(files) > 1:
                raise InputError("a table must be in one file, but this chain has several. Merge them.")
            return self._read_root_file(files[0], request)

    def _read_tree(self, tree: Tree, request: Request) -> Raw:
        if "count" not in request:
            return replace(read_table(tree, request), kind=tree.kind)
        tally = self._tally(request)
        with progress("Counting events", tree.entries) as advance:
            tally.add(tree, advance)
        return tally.result()

    def _tally(self, request: Request) -> "Tally":
        from rootlsq.readers.events.counting import Tally  # brings in Awkward

        return Tally(request, lambda spec, axis: self.read(spec, vector=axis, errors="weight" in request))


def _keys(spec: object) -> Mapping[str, Any]:
    return spec if isinstance(spec, Mapping) and names_a_source(spec) else {"from": spec}


def _place(paths: Sequence[str] | None) -> str:
    return (paths[0] if len(paths) == 1 else listing(paths, 3)) if paths else ""


def _packages(source: object) -> set[str]:
    return {kind.__module__.partition(".")[0] for kind in type(source).__mro__}


def _fields(source: Any) -> Any:
    return source.dtype.names if isinstance(source, np.ndarray) else getattr(source, "fields", None)


def _as_table(source: Any) -> Tree:
    if "uproot" in _packages(source) and is_uproot_tree(source):
        return FileTree(source)
    if "pandas" in _packages(source):
        return MemoryTree(frame_columns(source))
    if fields := _fields(source):
        return MemoryTree({name: source[name] for name in fields})
    if isinstance(source, Mapping):
        return MemoryTree(source)
    raise InputError(f"{source!r:.60} is no table. Give a text file, a workbook, a tree or a table of columns.")


def _text(file: Location, request: Request) -> str:
    if file.inside:
        raise InputError(f"'{file.name}' is not a ROOT file or a workbook, so it has no object '{file.inside}'")
    return read_text(file.path, request.text("encoding"), comments=True)


def _sheets(file: Location, request: Request) -> list[Sheet]:
    if file.is_workbook():
        return [read_workbook(file.path, file.inside, request)]
    return splittings(_text(file, request), request.text("delimiter"))
