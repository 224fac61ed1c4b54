"""Count events over many ROOT files, one open at a time."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from rootlsq.errors import InputError, listing, located
from rootlsq.progress import progress
from rootlsq.readers.arrays.locations import Location
from rootlsq.readers.arrays.raw import Raw
from rootlsq.readers.root.files import EmptyFileError, identity, open_key
from rootlsq.readers.root.trees import FileTree, is_uproot_tree
from rootlsq.readers.root.uproot_objects import needs_root

if TYPE_CHECKING:
    from rootlsq.readers.events.counting import Tally


def count_files(files: Sequence[Location], tally: "Tally", **settings: Any) -> tuple[Raw, dict[str, str]]:
    """The result, and the checksum of each file. `settings` replace those that the trees were saved with."""

    def within(file: Location) -> AbstractContextManager[None]:
        return located(file.name if len(files) > 1 else "")

    # All headers come first, so that a bad file at the end of a long list costs no wait.
    checksums: dict[str, str] = {}
    seen: dict[tuple[str, str], Location] = {}
    for file in files:
        with within(file):
            checksums[file.name] = identity(file.path)
        first = seen.setdefault((checksums[file.name], file.inside.strip("/").partition(";")[0]), file)
        if first is not file:
            raise InputError(
                f"'{first.name}' and '{file.name}' are the same file or copies of it, so their events "
                "would count twice. List it once."
            )
    empty = []
    with progress("Counting events (kB)", sum(map(_kilobytes, files))) as advance:
        for file in files:
            try:
                with within(file):
                    _count_file(file, tally, advance, settings)
            except EmptyFileError:
                empty.append(file.name)
                if len(empty) == len(files):
                    raise
    raw = tally.result().remark(f"{len(files)} file{'s' * (len(files) > 1)}")
    if empty:
        raw = raw.warn(f"{listing(empty, 4)} holds nothing at all. Check that its job had no events to write")
    return raw, checksums


def _kilobytes(file: Location) -> int:
    """The measure of progress, as the number of entries is known only once a file is open."""
    return file.path.stat().st_size // 1000


def _count_file(file: Location, tally: "Tally", advance: Callable[[int], None], settings: dict[str, Any]) -> None:
    with open_key(file.path, file.inside) as key:
        source = None if needs_root(key.fClassName) else key.get()
        if not is_uproot_tree(source):
            raise InputError(f"'count' needs a TTree or an RNTuple, not a {key.fClassName}")
        tree, size = FileTree(source, **settings), _kilobytes(file)
        if tree.entries or tree.names:  # a job that selects no event may never book its branches
            tally.add(tree, lambda entries: advance(size * entries // tree.entries))
