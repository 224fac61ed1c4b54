"""The values in a cut: a NumPy array with one number for each event, or an Awkward array with a list for each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import awkward as ak
import numpy as np

from rootlsq.errors import InputError


@dataclass(frozen=True)
class Opaque:
    """Texts or objects, which only some operations take."""

    name: str
    content: Any

    @property
    def is_text(self) -> bool:
        return isinstance(self.content, str) or _innermost(self.content).parameters.get("__array__") == "char"

    def refusal(self) -> InputError:
        if isinstance(self.content, str):
            return InputError(f'the text "{self.content}" can only be compared with a branch of texts, by == or !=')
        return InputError(f"the branch '{self.name}' holds {self.content.type.content}, but a number is needed here")


def branch_value(name: str, array: Any) -> Any:
    content = _innermost(array)
    if not isinstance(content, ak.types.NumpyType) or content.parameters.get("__array__"):
        return Opaque(name, array)
    array = ak.to_packed(array)  # or each step would also work on the rest of the block
    # Lists of a fixed length would broadcast as in NumPy, across the events instead of within each.
    return unwrapped(ak.from_regular(array, axis=None) if array.ndim > 1 else array)


def unwrapped(array: Any) -> Any:
    """In NumPy if there is one value per event. As doubles, but for booleans and for bits that a double would lose."""
    array = array if array.ndim > 1 else ak.to_numpy(array)
    return array if _primitive(array) in ("bool", "int64", "uint64") else number(array)


def has_lists(value: Any) -> bool:
    return isinstance(value, ak.Array)


def is_boolean(value: Any) -> bool:
    return _primitive(value) == "bool"


def number(value: Any) -> Any:
    return _as(value, "float64")


def integer(value: Any) -> Any:
    """Cut towards 0, as in C++. Unsigned bits stay so."""
    if not has_lists(value) and _primitive(value) == "float64" and not value.ndim and value >= 2**63:
        return np.uint64(value)
    return value if _primitive(value) == "uint64" else _as(value, "int64")


def bitwise(function: np.ufunc, left: Any, right: Any) -> Any:
    if is_boolean(left) and is_boolean(right) and function in (np.bitwise_and, np.bitwise_or):
        return applied(function, left, right)
    left, right = integer(left), integer(right)
    if "uint64" in (_primitive(left), _primitive(right)):
        left, right = _as(left, "uint64"), _as(right, "uint64")
    return applied(function, left, right)


def containing(texts: Any, part: str) -> Any:
    if texts.ndim > 1:
        return ak.unflatten(containing(ak.flatten(texts), part), ak.num(texts))
    return np.array([part in text for text in texts.to_list()], dtype=bool)


def truth(value: Any) -> Any:
    return value if is_boolean(value) else value != 0


def applied(function: Callable[..., Any], *operands: Any) -> Any:
    """Element by element."""
    try:
        if isinstance(function, np.ufunc) or not any(map(has_lists, operands)):
            return function(*operands)
        arrays = ak.broadcast_arrays(*(x if has_lists(x) or x.ndim else x.item() for x in operands))
    except ValueError:
        raise InputError("it combines lists that differ in length within an event. Reduce each first.") from None
    result = function(*(ak.to_numpy(ak.ravel(array)) for array in arrays))
    for axis in range(arrays[0].ndim - 1, 0, -1):
        result = ak.unflatten(result, ak.ravel(ak.num(arrays[0], axis=axis)))
    return result


def _as(value: Any, primitive: str) -> Any:
    if _primitive(value) == primitive:
        return value
    return ak.values_astype(value, primitive) if has_lists(value) else value.astype(primitive)


def _primitive(value: Any) -> str:
    if isinstance(value, Opaque):
        raise value.refusal()
    return str(_innermost(value).primitive if has_lists(value) else value.dtype.name)


def _innermost(array: Any) -> Any:
    content = array.type.content
    while isinstance(content, ak.types.ListType | ak.types.RegularType):
        content = content.content
    return ak.types.NumpyType("float64") if isinstance(content, ak.types.UnknownType) else content
