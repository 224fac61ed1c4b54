"""A path that goes on into a list, a stack, a canvas or a workspace, whichever library holds it."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from rootlsq.errors import InputError, listing, suggestion
from rootlsq.pyroot import import_root

Members: TypeAlias = list[tuple[str, Any]] | None  # None for an object that is no container

_LISTS = ("TList", "THashList", "TSortedList", "TObjArray", "TClonesArray")
_LIST_MEMBERS = {"THStack": "fHists", "TMultiGraph": "fGraphs", "TFolder": "fFolders"}
_GETTERS = {
    "THStack": "GetHists",
    "TMultiGraph": "GetListOfGraphs",
    "TFolder": "GetListOfFolders",
    "TVirtualPad": "GetListOfPrimitives",
}


def is_container(kind: str) -> bool:
    return kind in (*_LISTS, *_LIST_MEMBERS, "TCanvas", "TPad", "RooWorkspace", "RooPlot")


def member(container: Any, path: str, members: Callable[[Any], Members]) -> Any:
    """What `path` leads to, which is no container itself. It may leave out pads and stacks on the way."""
    inside = dict[str, list[Any]]()
    for name, found in _walk(container, members):
        inside.setdefault(name, []).append(found)
    if members(container) is None:
        if path:
            raise InputError(f"the path goes on to '{path}', but that object holds no others")
        return container
    matches = inside.get(path) or [x for name, all_ in inside.items() if name.endswith(f"/{path}") for x in all_]
    if len({id(found) for found in matches}) > 1:
        raise InputError(
            f"several objects in it are called '{path}'. Give the whole path, or save them under own names."
        )
    if matches:
        return matches[0]
    if not path:
        raise InputError(f"this holds several objects. Add one to the path, after a '/': {listing(inside, 12)}.")
    raise InputError(f"there is no '{path}' in it. {suggestion(path, inside)}")


def uproot_members(source: Any) -> Members:
    kind = getattr(source, "classname", "")
    if kind not in (*_LISTS, *_LIST_MEMBERS):
        return None
    items = source if kind in _LISTS else source.member(_LIST_MEMBERS[kind]) or ()
    items = [item for item in items if item is not None]
    if unknown := [item for item in items if type(item).__name__.startswith("Unknown_")]:
        raise NotImplementedError(f"a {unknown[0].classname} inside")
    return [(str(item.member("fName", none_if_missing=True) or item.classname), item) for item in items]


def pyroot_members(source: Any) -> Members:
    if not isinstance(source, import_root().TObject):
        return None
    if source.InheritsFrom("RooWorkspace"):
        items = [*source.components(), *source.allGenericObjects()]
    elif source.InheritsFrom("RooPlot"):
        items = [source.getObject(index) for index in range(int(source.numItems()))]
    elif source.InheritsFrom("TCollection"):
        items = list(source)
    elif getter := next((getter for base, getter in _GETTERS.items() if source.InheritsFrom(base)), None):
        items = list(getattr(source, getter)() or ())
    else:
        return None
    return [(str(item.GetName()), item) for item in items if item is not None]


def _walk(container: Any, members: Callable[[Any], Members]) -> Iterator[tuple[str, Any]]:
    for name, item in members(container) or ():
        if members(item) is None:
            yield name, item
        else:
            yield from ((f"{name}/{inner}".lstrip("/"), found) for inner, found in _walk(item, members))
