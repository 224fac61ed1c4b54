"""Count events over many ROOT files, one open at a time."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from rootlsq.errors import InputError, located
from rootlsq.progress import progress
from rootlsq.readers.arrays.locations import Location
from rootlsq.readers.arrays.raw import Raw
from rootlsq.readers.root.files import identity, open_key
from rootlsq.readers.root.trees import FileTree, is_uproot_tree
from rootlsq.readers.root.uproot_objects import needs_root

if TYPE_CHECKING:
    from rootlsq.readers.events.counting import Tally


def count_files(files: Sequence[Location], tally: "Tally") -> tuple[Raw, dict[str, str]]:
    """The result, and the checksum of each file."""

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
    with progress("Counting events (kB)", sum(map(_kilobytes, files))) as advance:
        for file in files:
            with within(file):
                _count_file(file, tally, advance)
    return tally.result().remark(f"{len(files)} file{'s' * (len(files) > 1)}"), checksums


def _kilobytes(file: Location) -> int:
    """The measure of progress, as the number of entries is known only once a file is open."""
    return file.path.stat().st_size // 1000


def _count_file(file: Location, tally: "Tally", advance: Callable[[int], None]) -> None:
    with open_key(file.path, file.inside) as key:
        source = None if needs_root(key.fClassName) else key.get()
        if not is_uproot_tree(source):
            raise InputError(f"'count' needs a TTree or an RNTuple, not a {key.fClassName}")
        tree, size = FileTree(source), _kilobytes(file)
        tally.add(tree, lambda entries: advance(size * entries // tree.entries))
