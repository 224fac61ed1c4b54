"""Bring a live TTree, TChain or RDataFrame to files, so that one reader serves all trees."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rootlsq.errors import InputError, suggestion
from rootlsq.pyroot import import_root
from rootlsq.readers.arrays.locations import Location, locate
from rootlsq.readers.root.files import identity


def is_tree(source: Any) -> bool:
    name = type(source).__cpp_name__
    return name.startswith(("ROOT::RDataFrame", "ROOT::RDF::RInterface")) or isinstance(source, import_root().TTree)


def settings(source: Any) -> dict[str, Any]:
    """The aliases and the weight that a live tree has now, which its files may lack."""
    if not isinstance(source, import_root().TTree):
        return {}
    aliases = {str(alias.GetName()): str(alias.GetTitle()) for alias in source.GetListOfAliases() or ()}
    has_own_weight = not source.InheritsFrom("TChain") or source.TestBit(source.kGlobalWeight)
    return {"aliases": aliases, "weight": source.GetWeight() if has_own_weight else None}


@contextmanager
def on_disk(source: Any, needed: Callable[[set[str]], Sequence[str]]) -> Iterator[list[Location]]:
    """The tree's own files, or a temporary copy. `needed` picks columns from those that are present."""
    root = import_root()
    is_frame = not isinstance(source, root.TTree)
    has_friends = not is_frame and bool(source.GetListOfFriends())
    files = [] if is_frame else _own_files(source)
    if files and not (has_friends or source.GetEntryList() or source.GetEventList()):
        yield files
        return
    with TemporaryDirectory() as folder:
        path = Path(folder) / "copy.root"
        with root.TDirectory.TContext():
            if is_frame or has_friends:
                _snapshot(source if is_frame else root.RDataFrame(source), needed, path)
            else:
                with root.TFile(str(path), "RECREATE"):
                    source.CopyTree("").Write("tree")
        yield [Location("", path, "tree")]


def _own_files(tree: Any) -> list[Location]:
    """The local files that hold all of the tree, or none. A TChain would skip a missing one."""
    if tree.InheritsFrom("TChain"):
        parts = [(str(part.GetTitle()), str(part.GetName())) for part in tree.GetListOfFiles()]
        if not parts:
            raise InputError("the TChain has no files. Check the pattern that was given to Add().")
    else:
        file = tree.GetCurrentFile()
        # A new tree belongs to whichever file is open, which may hold another of its name.
        if not file or file.IsWritable() or file.ClassName() != "TFile" or not tree.GetZipBytes():
            return []
        inside = f"{tree.GetDirectory().GetPath().rpartition(':/')[2]}/{tree.GetName()}"
        # The tree may be an older cycle, and its path may by now lead to another file.
        keys = [key for key in tree.GetDirectory().GetListOfKeys() if key.GetName() == tree.GetName()]
        path = Path(file.GetName())
        if len(keys) != 1 or not path.is_file() or str(file.GetUUID().AsString()) not in identity(path):
            return []
        parts = [(str(file.GetName()), inside)]
    if any("://" in name for name, _ in parts):
        return []
    return [location for name, inside in parts for location in locate(name, Path.cwd(), inside)]


def _snapshot(frame: Any, needed: Callable[[set[str]], Sequence[str]], path: Path) -> None:
    present = {str(name) for name in frame.GetColumnNames()}
    # The branches of a friend are listed only as "friend.branch".
    present |= {short for name in present if frame.HasColumn(short := name.rpartition(".")[2])}
    names = list(dict.fromkeys(needed(present)))
    for name in names:
        if name not in present:
            raise InputError(f"there is no column '{name}'. {suggestion(name, sorted(present))}")
        if "." in name:
            raise InputError(f"ROOT cannot copy the column '{name}' under that name. Give it an Alias() without a dot.")
    frame.Snapshot("tree", str(path), names or sorted(present)[:1])
