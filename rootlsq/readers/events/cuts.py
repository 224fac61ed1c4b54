"""Evaluate cuts and weights on a chunk of events.

A value is a NumPy array with one number for each event, or an Awkward array with a list for each.
All arithmetic is in double precision, as in `TTree::Draw`.
"""

from collections import Counter
from collections.abc import Container, Iterator, Mapping
from typing import Any

import awkward as ak
import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.errors import InputError, suggestion
from rootlsq.formula.functions import FUNCTIONS, PI_CALL
from rootlsq.formula.syntax import COMPARISONS, Call, Chain, Name, Number, Tree, children
from rootlsq.readers.arrays.raw import library_faults

_CONSTANTS = {"pi": np.pi, "true": 1.0, "false": 0.0}
_REDUCTIONS = ("sum", "min", "max", "any", "all", "len")
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_COMPARE = dict(
    zip(
        COMPARISONS,
        (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal),
        strict=True,
    )
)
_FUNCTIONS: dict[str, np.ufunc] = {**FUNCTIONS, "-": np.negative, "min": np.minimum, "max": np.maximum}


def branches_in(tree: Tree, present: Container[str]) -> Iterator[str]:
    """The names that must be branches. A branch that is called `pi` hides the constant."""
    if isinstance(tree, Name) and (tree.name in present or tree.name not in _CONSTANTS):
        yield tree.name
    for child in children(tree):
        yield from branches_in(child, present)


class Chunk:
    """Some events. `live` marks those whose result matters, so `&&` and `||` guard as they do in C++."""

    def __init__(self, start: int, size: int, arrays: Mapping[str, Any]) -> None:
        self.start, self.size = start, size
        self.branches = {name: _branch(name, array) for name, array in arrays.items()}
        self.empty_lists: Counter[str] = Counter()  # how often min and max had nothing to choose from

    def passing(self, tree: Tree, live: Mask) -> Mask:
        """The live events that pass a cut."""
        value = self._per_event(tree, live, "Wrap the condition in any(...) or all(...)")
        if value.dtype != bool:
            if (other := live & (value != 0) & (value != 1)).any():
                raise InputError(
                    f"it is {value[other][0]:g} in entry {self.entry(other)}, not true or false. "
                    "Compare it with something, or give a factor as 'weight'."
                )
            value = value == 1
        passed: Mask = live & value
        return passed

    def weights(self, tree: Tree, live: Mask) -> Floats:
        value = _number(self._per_event(tree, live, "Pick one with [i], or use sum(...)"))
        if (bad := live & ~np.isfinite(value)).any():
            raise InputError(
                f"it is {'NaN' if np.isnan(value[bad][0]) else 'infinite'} in entry {self.entry(bad)}. "
                "Correct the weight, or remove such events with 'cut'."
            )
        return np.where(live, value, 0.0)

    def entry(self, where: Mask) -> int:
        """The number in its tree of the first of these events."""
        return self.start + int(where.argmax())

    def _per_event(self, tree: Tree, live: Mask, remedy: str) -> Any:
        with np.errstate(all="ignore"), library_faults("Check that its lists have matching shapes."):
            value = self._value(tree, live)
        if _has_lists(value):
            raise InputError(f"it leaves several values per event. {remedy}.")
        return np.broadcast_to(value, self.size)

    def _value(self, tree: Tree, live: Mask) -> Any:
        if isinstance(tree, Number):
            return np.float64(tree.value)
        if isinstance(tree, Name):
            return self.branches[tree.name] if tree.name in self.branches else np.float64(_CONSTANTS[tree.name])
        if isinstance(tree, Call):
            return self._call(tree.name, [self._value(argument, live) for argument in tree.arguments], live)
        if tree.rest[0][0] in ("&&", "||"):
            return self._logic(tree, live)
        if tree.rest[0][0] in COMPARISONS:
            return self._comparison(tree, live)
        value = self._value(tree.first, live)
        for operator, operand in tree.rest:
            value = _apply(_ARITHMETIC[operator], _number(value), _number(self._value(operand, live)))
        return value

    def _logic(self, tree: Chain, live: Mask) -> Any:
        value = _truth(self._value(tree.first, live))
        for operator, operand in tree.rest:
            both = operator == "&&"
            if not _has_lists(value):
                live = live & (value if both else ~value)
            value = _apply(np.logical_and if both else np.logical_or, value, _truth(self._value(operand, live)))
        return value

    def _comparison(self, tree: Chain, live: Mask) -> Any:
        """`a < x < b` is a window, as in mathematics."""
        if len(tree.rest) > 1 and {operator[0] for operator, _ in tree.rest} not in ({"<"}, {">"}):
            raise InputError("comparisons can be chained only as in a < x < b. Join the others with &&.")
        left, result = self._value(tree.first, live), None
        for operator, operand in tree.rest:
            right = self._value(operand, live)
            step = _apply(_COMPARE[operator], left, right)
            left, result = right, step if result is None else _apply(np.logical_and, result, step)
        return result

    def _call(self, name: str, arguments: list[Any], live: Mask) -> Any:
        if name == "!":
            return np.logical_not(_truth(arguments[0]))
        if name == "[]":
            return self._element(arguments[0], arguments[1], live)
        if name == PI_CALL and not arguments:
            return np.float64(np.pi)
        if name in _REDUCTIONS and len(arguments) == 1:
            return self._reduced(name, arguments[0], live)
        if name not in _FUNCTIONS and name not in _REDUCTIONS:
            raise InputError(f"there is no function '{name}'. {suggestion(name, [*_REDUCTIONS, *FUNCTIONS])}")
        wanted = _FUNCTIONS[name].nin if name in _FUNCTIONS else 1
        if len(arguments) != wanted:
            raise InputError(f"{name}() takes {wanted} argument{'s' * (wanted > 1)}, not {len(arguments)}")
        return _apply(_FUNCTIONS[name], *map(_number, arguments))

    def _reduced(self, name: str, lists: Any, live: Mask) -> Any:
        if not _has_lists(lists):
            raise InputError(f"{name}() needs a list for each event, but gets a single value. Leave it out.")
        if name == "len":
            return _unwrapped(ak.num(lists, axis=1))
        if name in ("any", "all"):
            return _unwrapped(getattr(ak, name)(_truth(lists), axis=-1))
        if name == "sum":
            return _unwrapped(ak.sum(lists, axis=-1))
        if lists.ndim > 2:
            return ak.fill_none(getattr(ak, name)(_number(lists), axis=-1), np.nan)
        extreme = ak.to_numpy(getattr(ak, name)(_number(lists), axis=-1, mask_identity=False))
        empty = ak.to_numpy(ak.num(lists, axis=1)) == 0
        self.empty_lists[name] += int(np.count_nonzero(empty & live))
        return np.where(empty, np.nan, extreme)

    def _element(self, lists: Any, index: Any, live: Mask) -> Any:
        if not _has_lists(lists):
            raise InputError("[...] needs a list for each event, but gets a single value. Leave it out.")
        if _has_lists(index):
            if not _is_boolean(index):
                raise InputError("an index must be one number per event, or a condition on the same list")
            return lists[_apply(np.logical_and, index, ak.ones_like(lists, dtype=bool))]
        lengths = ak.to_numpy(ak.num(lists, axis=1))
        index = np.broadcast_to(_number(index), self.size)
        valid = (index >= 0) & (index < lengths) & (index == np.floor(index))
        if (bad := live & ~valid).any():
            raise InputError(
                f"the index {index[bad][0]:g} is out of range in entry {self.entry(bad)}, whose list has "
                f"{lengths[bad][0]} values. Indices count from 0; guard them as in len(p) > 1 && p[1] > 0."
            )
        if not valid.any():
            return _unwrapped(ak.sum(lists, axis=1))  # any value of the right depth, as no event is live
        positions = np.where(valid, np.cumsum(lengths) - lengths + index, 0).astype(np.intp)
        return _unwrapped(ak.flatten(lists, axis=1)[positions])


def _branch(name: str, array: Any) -> Any:
    content = _innermost(array)
    if not isinstance(content, ak.types.NumpyType) or content.parameters.get("__array__"):
        raise InputError(f"the branch '{name}' holds {array.type.content}, but a cut needs numbers")
    array = ak.to_packed(array)  # or each step would also work on the rest of the block
    # Lists of a fixed length would broadcast as in NumPy, across the events instead of within each.
    return _unwrapped(ak.from_regular(array, axis=None) if array.ndim > 1 else array)


def _innermost(array: Any) -> Any:
    content = array.type.content
    while isinstance(content, ak.types.ListType | ak.types.RegularType):
        content = content.content
    return ak.types.NumpyType("float64") if isinstance(content, ak.types.UnknownType) else content


def _unwrapped(array: Any) -> Any:
    """As booleans or doubles, and in NumPy if there is one value per event."""
    array = array if array.ndim > 1 else ak.to_numpy(array)
    return array if _is_boolean(array) else _number(array)


def _has_lists(value: Any) -> bool:
    return isinstance(value, ak.Array)


def _is_boolean(value: Any) -> bool:
    return bool(_innermost(value).primitive == "bool" if _has_lists(value) else value.dtype == bool)


def _number(value: Any) -> Any:
    if not _has_lists(value):
        return value.astype(np.float64, copy=False)
    return value if _innermost(value).primitive == "float64" else ak.values_astype(value, np.float64)


def _truth(value: Any) -> Any:
    return value if _is_boolean(value) else value != 0


def _apply(function: np.ufunc, *operands: Any) -> Any:
    try:
        return function(*operands)
    except ValueError:
        raise InputError("it combines lists that differ in length within an event. Reduce each first.") from None
