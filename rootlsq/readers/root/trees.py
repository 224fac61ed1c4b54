"""The branches of a TTree, an RNTuple or arrays in memory: whole as a table, or in chunks as events."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from types import MappingProxyType
from typing import Any

import numpy as np

from rootlsq.errors import InputError, located, suggestion
from rootlsq.readers.arrays.inline import error_vector, read_array
from rootlsq.readers.arrays.notation import gathered, parse_entry, parse_error, refuse_unclear
from rootlsq.readers.arrays.raw import Labels, Raw
from rootlsq.readers.arrays.tables import as_label
from rootlsq.readers.root.uproot_objects import read_uproot_object

CHUNK_ENTRIES = 200_000
MAX_TABLE_ENTRIES = 4_000_000


class Tree(ABC):
    """A `Table` whose columns can also be read a part at a time."""

    kind: str
    entries: int
    names: Sequence[str]  # one for each column
    spellings: Collection[str]  # all names that a column answers to
    aliases: Mapping[str, str] = MappingProxyType({})
    weight = 1.0  # of every entry

    @abstractmethod
    def text_columns(self) -> list[str]: ...

    @abstractmethod
    def _read(self, name: str, start: int, stop: int, library: str) -> Any: ...

    @abstractmethod
    def _length(self, name: str) -> int: ...

    def _breaks(self, name: str) -> Sequence[int]:
        """The entries at which a compressed unit of the branch starts."""
        return range(0, self.entries, CHUNK_ENTRIES)

    def find(self, name: str) -> str:
        self.require([name])
        return name

    def require(self, names: Sequence[str]) -> None:
        for name in names:
            if name not in self.spellings:
                raise InputError(f"there is no branch '{name}'. {suggestion(name, [*self.spellings, *self.aliases])}")
            if (length := self._length(name)) != self.entries:
                raise InputError(
                    f"the branch '{name}' has {length} entries but the tree has {self.entries}. "
                    "Fill all branches together."
                )

    def chunks(self, names: Sequence[str]) -> Iterator[tuple[int, int, dict[str, Any]]]:
        """The first entry, the number of entries and the Awkward arrays of each chunk."""
        self.require(names)
        # Each branch is read in blocks of its own whole baskets, so that nothing is unpacked twice.
        stops = {name: self._block_stops(name) for name in names}
        edges = {self.entries, *range(0, self.entries, CHUNK_ENTRIES)}.union(*stops.values())
        blocks: dict[str, tuple[int, Any]] = {}
        for start, stop in pairwise(sorted(edges)):
            for name in names:
                if start in stops[name]:
                    blocks[name] = start, self._read(name, start, stops[name][start], "ak")
            parts = {name: block[start - first : stop - first] for name, (first, block) in blocks.items()}
            yield start, stop - start, parts

    def _block_stops(self, name: str) -> dict[int, int]:
        """Where each block of a branch stops, by where it starts."""
        starts = [0]
        for entry in self._breaks(name):
            if starts[-1] + CHUNK_ENTRIES <= entry < self.entries:
                starts.append(int(entry))
        return dict(pairwise([*starts, self.entries]))

    def labels(self, name: str) -> Labels:
        cells = self._whole(name)
        if cells.ndim == 2 and cells.dtype.kind in "iu" and cells.dtype.itemsize == 1:
            cells = [row.tobytes() for row in cells]  # char[n], with leftovers after the NUL
        elif len(cells) == 1 and not isinstance(cells[0], str | bytes) and np.iterable(cells[0]):
            cells = cells[0]
        with located(f"branch '{name}'"):
            return tuple(map(as_label, cells))

    def numbers(self, name: str, are_errors: bool = False) -> Raw:
        """A tree of one entry may hold a whole vector or matrix in a branch."""
        cells = self._whole(name)
        with located(f"branch '{name}'"):
            if len(cells) and all(isinstance(cell, str) for cell in cells):
                return _written_numbers(cells, are_errors)
            if cells.dtype == object:
                cells = [_numbers_in(cell) for cell in cells]
            return read_array(cells[0] if len(cells) == 1 else cells)

    def whole(self, name: str) -> Raw | Labels:
        if name in self.text_columns():
            return self.labels(name)
        cells = self._whole(name)
        return Raw.unlabelled(cells) if cells.dtype == bool else self.numbers(name).rearranged(np.atleast_1d, [None])

    def _whole(self, name: str) -> Any:
        self.require([name])
        if self.entries > MAX_TABLE_ENTRIES:
            raise InputError(f"{self.entries:,} entries are too many for a table. To count events, give 'count'.")
        return self._read(name, 0, self.entries, "np")


def _written_numbers(cells: Sequence[str], are_errors: bool) -> Raw:
    entries = []
    for cell in cells:
        if (entry := (parse_error if are_errors else parse_entry)(cell.strip())) is None:
            raise InputError(f"'{cell}' is no number")
        if entry.sides:
            refuse_unclear(cell.strip())
        entries.append(entry)
    return error_vector(gathered(entries)) if are_errors else gathered(entries)


def _numbers_in(cell: Any) -> Any:
    if type(cell).__module__.startswith("uproot") and not isinstance(cell, str):
        return read_uproot_object(cell).values
    return cell if isinstance(cell, str) else np.asarray(cell)


def is_uproot_tree(source: object) -> bool:
    import uproot

    return isinstance(source, uproot.TTree | uproot.behaviors.RNTuple.RNTuple)


class FileTree(Tree):
    """A TTree or an RNTuple through uproot. Branches are fetched by name, never as expressions."""

    def __init__(self, tree: Any, aliases: Mapping[str, str] | None = None, weight: float | None = None) -> None:
        self.tree, self.kind, self.entries = tree, tree.classname, int(tree.num_entries)
        self.branches = _spellings(tree)
        self.spellings = self.branches
        self._shortest = {(id(branch), leaf): name for name, (branch, leaf) in self.branches.items()}
        self.names = list(self._shortest.values())
        stored = tree.all_members if hasattr(tree, "all_members") and hasattr(tree, "aliases") else {}
        self.aliases = {alias.member("fName"): alias.member("fTitle") for alias in stored.get("fAliases") or ()}
        self.aliases |= aliases or {}
        self.weight = float(stored.get("fWeight", 1) if weight is None else weight)

    def find(self, name: str) -> str:
        branch, leaf = self.branches[super().find(name)]
        return self._shortest[id(branch), leaf]

    def text_columns(self) -> list[str]:
        words = ("string", "char", "int8_t[")
        kinds = {name: branch.typename.lower() for name, (branch, _) in self.branches.items() if name in self.names}
        return [name for name, kind in kinds.items() if any(word in kind for word in words)]

    def _length(self, name: str) -> int:
        return int(self.branches[name][0].num_entries)

    def _read(self, name: str, start: int, stop: int, library: str) -> Any:
        branch, leaf = self.branches[name]
        array = branch.array(entry_start=start, entry_stop=stop, library=library, array_cache=None)
        return array[leaf] if leaf else array

    def _breaks(self, name: str) -> Sequence[int]:
        if hasattr(self.tree, "cluster_summaries"):
            return [cluster.num_first_entry for cluster in self.tree.cluster_summaries]
        return list(self.branches[name][0].entry_offsets)


def _spellings(tree: Any) -> dict[str, tuple[Any, str]]:
    """The branch, and the leaf of a leaf list, by full name and by any short name that is unique."""
    full: dict[str, tuple[Any, str]] = {}
    short: list[tuple[str, tuple[Any, str]]] = []
    for path, branch in tree.iteritems(recursive=True):
        leaves = branch.member("fLeaves") if hasattr(branch, "member") else ()
        for leaf in [leaf.member("fName") for leaf in leaves] if len(leaves) > 1 else [""]:
            full[path.replace("/", ".") + (leaf and f".{leaf}")] = (branch, leaf)
            short.append((leaf or branch.name, (branch, leaf)))
    uses = Counter(name for name, _ in short)
    return full | {name: found for name, found in short if uses[name] == 1 and name not in full}


class MemoryTree(Tree):
    """A dict of arrays such as `RDataFrame.AsNumpy` returns, or a NumPy or Awkward array of records."""

    kind = "table of arrays"

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self.columns, self.names, self.spellings = columns, list(columns), columns
        for name, column in columns.items():
            if isinstance(column, str | Mapping) or not np.iterable(column):
                raise InputError(f"the column '{name}' is not an array")
        self.entries = max(map(len, columns.values()), default=0)

    def text_columns(self) -> list[str]:
        return [name for name, column in self.columns.items() if isinstance(next(iter(column), 0), str | bytes)]

    def _length(self, name: str) -> int:
        return len(self.columns[name])

    def _read(self, name: str, start: int, stop: int, library: str) -> Any:
        part = self.columns[name][start:stop]
        if library == "np":
            return np.asarray(part.to_list() if hasattr(part, "to_list") else part)
        import awkward as ak

        if isinstance(part, np.ndarray) and part.dtype == object:
            return ak.from_iter(map(np.asarray, part))
        return ak.Array(part)
