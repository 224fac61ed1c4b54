"""From the list of an event to one value, or to some of its elements."""

from typing import Any

import awkward as ak
import numpy as np

from rootlsq.errors import InputError
from rootlsq.readers.events.values import applied, has_lists, is_boolean, number, truth, unwrapped

# Those of RDataFrame mean the same as ours.
REDUCTIONS = {
    **{name: name for name in ("sum", "min", "max", "any", "all", "len")},
    **{
        f"{space}{name}": name.lower()
        for name in ("Sum", "Min", "Max", "Any", "All")
        for space in ("", "ROOT::VecOps::")
    },
    ".size": "len",
}
DRAW_REDUCTIONS = {"Sum$": 1, "Min$": 1, "Max$": 1, "Length$": 1, "MinIf$": 2, "MaxIf$": 2}  # with their arguments


def reduced(name: str, lists: Any) -> Any:
    """Over the innermost lists, but `len` over the outermost. An empty one has NaN as its `min` and `max`."""
    if not has_lists(lists):
        number(lists)
        raise InputError(f"{name}() needs a list for each event, but gets a single value. Leave it out.")
    if name == "len":
        return number(unwrapped(ak.num(lists, axis=1)))
    if name in ("any", "all"):
        return unwrapped(getattr(ak, name)(truth(lists), axis=-1))
    if name == "sum":
        return number(unwrapped(ak.sum(lists, axis=-1)))
    if lists.ndim > 2:
        return ak.fill_none(getattr(ak, name)(number(lists), axis=-1), np.nan)
    extreme = ak.to_numpy(getattr(ak, name)(number(lists), axis=-1, mask_identity=False))
    return np.where(are_empty(lists), np.nan, extreme)


def reduced_as_by_draw(name: str, values: Any, condition: Any = np.True_) -> Any:
    """Over all values of an event, however deep. A single value is a list of one, and no value gives 0."""
    if name.endswith("If$"):
        values, condition = (applied(lambda *both, n=n: both[n], values, truth(condition)) for n in (0, 1))
    if not has_lists(values):
        return np.float64(1) if name == "Length$" else np.where(condition, number(values), 0.0)
    values = values[condition] if has_lists(condition) else values
    while values.ndim > 2:
        values = ak.flatten(values, axis=2)
    if name in ("Sum$", "Length$"):
        return reduced("sum" if name == "Sum$" else "len", values)
    return np.where(are_empty(values), 0.0, reduced(name[:3].lower(), values))


def are_empty(lists: Any) -> Any:
    return ak.to_numpy(ak.num(lists, axis=1)) == 0


def elements(lists: Any, index: Any) -> tuple[Any, Any]:
    """What an index, a list of them or a condition picks; and where an index is in range, as elsewhere it is junk."""
    if has_lists(index) and is_boolean(index):
        return lists[applied(np.logical_and, index, ak.ones_like(lists, dtype=bool))], np.True_
    if has_lists(index) and index.ndim > 2:
        raise InputError("an index must be one number per event, a list of them, or a condition on the same list")
    lengths = ak.to_numpy(ak.num(lists, axis=1))
    counts = ak.to_numpy(ak.num(index, axis=1)) if has_lists(index) else 1
    flat = ak.to_numpy(ak.flatten(number(index))) if has_lists(index) else np.broadcast_to(number(index), len(lists))
    starts, sizes = (np.repeat(each, counts) for each in (np.cumsum(lengths) - lengths, lengths))
    valid = (flat >= 0) & (flat < sizes) & (flat == np.floor(flat))
    content = ak.flatten(lists, axis=1)
    if not len(content):  # then no index is in range
        content = ak.Array(np.zeros(1)) if content.ndim == 1 else ak.unflatten(ak.flatten(content, axis=1), [0])
    picked = content[np.where(valid, starts + flat, 0).astype(np.intp)]
    if has_lists(index):
        return ak.unflatten(picked, counts), ak.unflatten(valid, counts)
    return picked, valid
