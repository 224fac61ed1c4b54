"""The entry to all sources: find out what kind a source is, read it, and note which files were read."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rootlsq.errors import InputError, listing, located
from rootlsq.progress import progress
from rootlsq.readers.arrays.finishing import finish
from rootlsq.readers.arrays.inline import names_a_source, read_array, read_mapping
from rootlsq.readers.arrays.labelled import Axis, Labelled
from rootlsq.readers.arrays.locations import Location, as_paths, locate
from rootlsq.readers.arrays.matching import match
from rootlsq.readers.arrays.raw import Raw, library_faults
from rootlsq.readers.arrays.request import TABLE_KEYS, Request
from rootlsq.readers.arrays.tables import read_table
from rootlsq.readers.events.files import count_files
from rootlsq.readers.root import files as root_files
from rootlsq.readers.root import pyroot_objects, pyroot_trees
from rootlsq.readers.root.hist_objects import read_hist
from rootlsq.readers.root.trees import FileTree, MemoryTree, Tree, is_uproot_tree
from rootlsq.readers.root.uproot_objects import needs_root, read_uproot_object
from rootlsq.readers.text.tables import read_text_table

if TYPE_CHECKING:
    from rootlsq.readers.events.counting import Tally

MAX_HASHED_BYTES = 64 * 2**20


class Inputs:
    """Reads the vectors and matrices of one analysis. Relative paths start at `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.checksums: dict[str, str] = {}

    def read(
        self,
        spec: object,
        *,
        scalar: bool = False,
        vector: Axis | None = None,
        matrix: tuple[Axis, Axis] | None = None,
        symmetric: bool = False,
    ) -> Labelled:
        """Read one source. The keywords say which shapes are accepted, and with which labels.

        With `symmetric`, rows and columns are interchangeable, and a fit result gives its covariance
        as both `values` and `covariance`.
        """
        keys = spec if isinstance(spec, Mapping) and names_a_source(spec) else {"from": spec}
        source, paths = keys["from"], as_paths(keys["from"])
        place = (paths[0] if len(paths) == 1 else listing(paths, 3)) if paths else ""
        with located(place), library_faults("Check the source."):
            request = Request(keys, scalar, vector, matrix, symmetric)
            raw = self._read_files(paths, request) if paths else self._read_object(source, request)
            kind = raw.kind
            with located("" if paths else kind):
                raw, scale = match(raw, request), request.scale()
                request.refuse_unused(kind)
                return finish(raw, scale, f"{place} ({kind})" if paths else kind or "inline")

    def _read_files(self, paths: Sequence[str], request: Request) -> Raw:
        inside = request.text("object")
        found = [location for text in paths for location in locate(text, self.folder, inside)]
        if "count" in request:
            raw, checksums = count_files(found, self._tally(request))
            self.checksums.update(checksums | self.checksums)
            return raw
        if len(found) > 1:
            raise InputError(
                f"these are {len(found)} files ({listing((file.name for file in found), 3)}), but only "
                "events are read from several, with 'count'. Name one file, or merge them with hadd."
            )
        file = found[0]
        is_root = file.is_root()
        if file.name not in self.checksums:
            is_large = is_root and file.path.stat().st_size > MAX_HASHED_BYTES
            self.checksums[file.name] = root_files.identity(file.path) if is_large else file.sha256()
        if is_root:
            return self._read_root_file(file, request)
        if file.inside:
            raise InputError(f"'{file.name}' is not a ROOT file, so it has no object '{file.inside}'")
        return read_text_table(file.path, request)

    def _read_root_file(self, file: Location, request: Request) -> Raw:
        with root_files.open_key(file.path, file.inside) as key:
            if needs_root(key.fClassName):
                raw = pyroot_objects.read_from_file(file.path, key.object_path, key.fClassName)
            else:
                raw = self._read_uproot(key.get(), request)
            if key.fCycle > 1:
                raw = raw.remark(f"cycle {key.fCycle}")
        if raw.kind.startswith("TMatrixTSym") and len(raw.values) > 1 and not np.triu(raw.values, 1).any():
            return raw.warn("the matrix is diagonal. ROOT saves nothing that was set only below the diagonal")
        return raw

    def _read_object(self, source: Any, request: Request) -> Raw:
        packages = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
        if "uproot" in packages:
            if (path := Path(str(getattr(getattr(source, "file", None), "file_path", "")))).is_file():
                with located(str(path)):
                    root_files.identity(path)
            return self._read_uproot(source, request)
        if pyroot_objects.is_pyroot(source):
            return self._read_pyroot(pyroot_objects.alive(source), request)
        if "boost_histogram" in packages:
            return read_hist(source)
        if "pandas" in packages:
            raise InputError("the labels of a pandas object would be lost. Pass its to_dict() instead.")
        fields = source.dtype.names if isinstance(source, np.ndarray) else getattr(source, "fields", None)
        if fields:
            return self._read_tree(MemoryTree({name: source[name] for name in fields}), request)
        if not isinstance(source, Mapping):
            raw = read_array(source)
            return replace(raw, kind="array") if isinstance(source, np.ndarray) else raw
        if any(key in request for key in ("count", *TABLE_KEYS)):
            return self._read_tree(MemoryTree(source), request)
        return read_mapping(source, lambda entry: self.read(entry, scalar=True))

    def _read_uproot(self, source: Any, request: Request) -> Raw:
        return self._read_tree(FileTree(source), request) if is_uproot_tree(source) else read_uproot_object(source)

    def _read_pyroot(self, source: Any, request: Request) -> Raw:
        if not pyroot_trees.is_tree(source):
            return pyroot_objects.read_pyroot_object(source)
        tally = self._tally(request) if "count" in request else None
        keyed = [name for key in TABLE_KEYS if key in request and (name := request.text(key))]
        with pyroot_trees.on_disk(source, tally.branches if tally else lambda _: keyed) as files:
            if tally:
                return count_files(files, tally)[0]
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

        return Tally(request, lambda spec, axis: self.read(spec, vector=axis))
