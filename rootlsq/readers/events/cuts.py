"""Evaluate cuts and weights on a chunk of events. All arithmetic is in double precision, as in `TTree::Draw`."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import awkward as ak
import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.errors import InputError, suggestion
from rootlsq.formula.syntax import Call, Chain, Name, Number, Tree
from rootlsq.readers.arrays.raw import library_faults
from rootlsq.readers.events import lists
from rootlsq.readers.events.functions import FUNCTIONS, METHODS, arity, check_arguments
from rootlsq.readers.events.grammar import BRACKETS, CHOICE, COMPARISONS, INDEX, TEXT, is_bit_test
from rootlsq.readers.events.values import (
    Opaque,
    applied,
    bitwise,
    branch_value,
    containing,
    has_lists,
    integer,
    is_boolean,
    number,
    truth,
    unwrapped,
)

CONSTANTS = {"pi": np.pi, "M_PI": np.pi, "true": 1.0, "false": 0.0, "kTRUE": 1.0, "kFALSE": 0.0}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_BITS = {"&": np.bitwise_and, "|": np.bitwise_or, "<<": np.left_shift, ">>": np.right_shift, "%": np.fmod}
_COMPARE = dict(
    zip(COMPARISONS, (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal), strict=True)
)


@dataclass(frozen=True)
class _Live:
    """Where a result matters, so that `&&`, `||` and `?:` guard as they do in C++."""

    events: Mask
    elements: tuple[Any, ...] = ()  # conditions on lists
    in_range: list[Any] | None = None  # within Alt$, where each index was

    def where(self, condition: Any) -> "_Live":
        if has_lists(condition):
            return replace(self, elements=(*self.elements, condition))
        return replace(self, events=self.events & condition)

    def hit_by(self, fault: Any) -> Mask:
        """The events in which a fault matters."""
        for condition in self.elements:
            if not has_lists(fault) or ak.all(ak.num(fault) == ak.num(condition)):
                fault = applied(np.logical_and, fault, condition)
        while has_lists(fault):
            fault = lists.reduced("any", fault)
        return np.asarray(self.events & fault)


class Chunk:
    """Some events. `given` holds further names, such as the number of each entry."""

    def __init__(self, start: int, size: int, arrays: Mapping[str, Any], given: Mapping[str, Any]) -> None:
        self.start, self.size = start, size
        self.names = {name: np.float64(value) for name, value in CONSTANTS.items()} | dict(given)
        self.names |= {name: branch_value(name, array) for name, array in arrays.items()}
        self.empty_lists: Counter[str] = Counter()  # how often min and max had nothing to choose from

    def passing(self, tree: Tree, live: Mask) -> Mask:
        """The live events that pass a cut."""
        value = self._per_event(tree, live, "Wrap the condition in any(...) or all(...)")
        if value.dtype != bool and not is_bit_test(tree) and (other := live & (value != 0) & (value != 1)).any():
            raise InputError(
                f"it is {value[other][0]:g} in entry {self.entry(other)}, not true or false. "
                "Compare it with something, or give a factor as 'weight'."
            )
        passed: Mask = live & truth(value)
        return passed

    def weights(self, tree: Tree, live: Mask) -> Floats:
        value = number(self._per_event(tree, live, "Pick one with [i], or use sum(...)"))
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
            value = self._value(tree, _Live(live))
        if isinstance(value, Opaque):
            raise value.refusal()
        if has_lists(value):
            raise InputError(f"it leaves several values per event. {remedy}.")
        return np.broadcast_to(value, self.size)

    def _value(self, tree: Tree, live: _Live) -> Any:
        if isinstance(tree, Number):
            return np.float64(tree.value)
        if isinstance(tree, Name):
            return self.names[tree.name]
        if isinstance(tree, Call):
            return self._call(tree.name, tree.arguments, live)
        if tree.rest[0][0] in ("&&", "||"):
            return self._logic(tree, live)
        if tree.rest[0][0] in COMPARISONS:
            return self._comparison(tree, live)
        value = self._value(tree.first, live)
        for operator, operand in tree.rest:
            right = self._value(operand, live)
            if operator == "%" and (bad := live.hit_by(integer(right) == 0)).any():
                raise InputError(f"% divides by 0 in entry {self.entry(bad)}. It cuts both sides to whole numbers.")
            if operator in _BITS:
                value = bitwise(_BITS[operator], value, right)
            else:
                value = applied(_ARITHMETIC[operator], number(value), number(right))
        return value

    def _logic(self, tree: Chain, live: _Live) -> Any:
        value = truth(self._value(tree.first, live))
        for operator, operand in tree.rest:
            both = operator == "&&"
            live = live.where(value if both else ~value)
            value = applied(np.logical_and if both else np.logical_or, value, truth(self._value(operand, live)))
        return value

    def _comparison(self, tree: Chain, live: _Live) -> Any:
        """`a < x < b` is a window, as in mathematics."""
        if len(tree.rest) > 1 and {operator[0] for operator, _ in tree.rest} not in ({"<"}, {">"}):
            raise InputError("comparisons can be chained only as in a < x < b. Join the others with &&.")
        left, result = self._value(tree.first, live), None
        for operator, operand in tree.rest:
            right = self._value(operand, live)
            if operator in ("==", "!=") and _are_texts(left, right):
                step = unwrapped(_COMPARE[operator](left.content, right.content))
            else:
                step = applied(
                    _COMPARE[operator], *(x if not isinstance(x, Opaque) else number(x) for x in (left, right))
                )
            left, result = right, step if result is None else applied(np.logical_and, result, step)
        return result

    def _call(self, name: str, trees: tuple[Tree, ...], live: _Live) -> Any:
        """First the calls that decide where their arguments matter."""
        if name.startswith(TEXT):
            return Opaque("", name[1:])
        if name == CHOICE:
            condition = truth(self._value(trees[0], live))
            choices = (
                self._value(tree, live.where(c)) for tree, c in zip(trees[1:], (condition, ~condition), strict=True)
            )
            return applied(np.where, condition, *map(number, choices))
        if name == "Alt$":
            check_arguments(name, len(trees), 2)
            in_range: list[Any] = []
            value = number(self._value(trees[0], replace(live, in_range=in_range)))
            for valid in in_range:
                value = applied(np.where, valid, value, number(self._value(trees[1], live.where(~valid))))
            return value
        if name in lists.DRAW_REDUCTIONS or (name in lists.REDUCTIONS and (len(trees) == 1 or name not in FUNCTIONS)):
            check_arguments(name, len(trees), lists.DRAW_REDUCTIONS.get(name, 1))
            live = _Live(live.hit_by(np.True_) if live.elements else live.events)
            return self._reduced(name, [self._value(tree, live) for tree in trees], live)
        return self._plain_call(name, [self._value(tree, live) for tree in trees], live)

    def _plain_call(self, name: str, arguments: list[Any], live: _Live) -> Any:
        if name == BRACKETS:
            return arguments[0]
        if name == "!" or (name == "~" and is_boolean(arguments[0])):
            return np.logical_not(truth(arguments[0]))
        if name in ("-", "~"):
            return -number(arguments[0]) if name == "-" else ~integer(arguments[0])
        if name in (INDEX, ".at"):
            check_arguments(name, len(arguments), 2)
            return self._element(arguments[0], arguments[1], live)
        if name == "strstr" and len(arguments) == 2 and _are_texts(*arguments) and not arguments[1].name:
            return containing(arguments[0].content, arguments[1].content)
        if name in METHODS and len(arguments) == 1:
            return METHODS[name](*_components(name, arguments[0]))
        if name not in FUNCTIONS:
            known = [*lists.REDUCTIONS, *lists.DRAW_REDUCTIONS, "Alt$", *FUNCTIONS, *METHODS]
            raise InputError(f"there is no function '{name}'. {suggestion(name, known)}")
        check_arguments(name, len(arguments), *arity(FUNCTIONS[name]))
        return applied(FUNCTIONS[name], *map(number, arguments))

    def _reduced(self, name: str, arguments: list[Any], live: _Live) -> Any:
        values = arguments[0]
        if isinstance(values, Opaque) and name in ("len", ".size", "Length$") and not isinstance(values.content, str):
            values = ak.local_index(values.content) if values.content.ndim > 1 else values
        if name in lists.DRAW_REDUCTIONS:
            return lists.reduced_as_by_draw(name, values, *arguments[1:])
        result = lists.reduced(lists.REDUCTIONS[name], values)
        if lists.REDUCTIONS[name] in ("min", "max") and values.ndim == 2:
            self.empty_lists[name] += int(np.count_nonzero(lists.are_empty(values) & live.events))
        return result

    def _element(self, owner: Any, index: Any, live: _Live) -> Any:
        content = owner.content if isinstance(owner, Opaque) else owner
        if not has_lists(content) or content.ndim < 2:
            raise InputError("[...] needs a list for each event, but gets a single value. Leave it out.")
        picked, valid = lists.elements(content, index)
        if live.in_range is not None:
            live.in_range.append(valid)
        elif (bad := live.hit_by(~valid)).any():
            event = int(bad.argmax())
            wrong = index[event][~valid[event]][0] if has_lists(index) else np.broadcast_to(index, self.size)[event]
            raise InputError(
                f"the index {wrong:g} is out of range in entry {self.entry(bad)}, whose list has "
                f"{len(content[event])} values. Indices count from 0; guard them as in len(p) > 1 && p[1] > 0 or "
                "mother >= 0 && pdg[mother] == 443, or use Alt$(p[1], 0)."
            )
        return replace(owner, content=picked) if isinstance(owner, Opaque) else unwrapped(picked)


def _are_texts(*values: Any) -> bool:
    """Of which one at least is a branch."""
    return all(isinstance(value, Opaque) and value.is_text for value in values) and any(value.name for value in values)


def _components(method: str, vector: Any) -> list[Any]:
    if not isinstance(vector, Opaque) or not {"fP", "fE"} <= set(getattr(vector.content, "fields", ())):
        raise InputError(f"{method}() needs a TLorentzVector")
    momentum = vector.content["fP"]
    return [number(unwrapped(part)) for part in (momentum["fX"], momentum["fY"], momentum["fZ"], vector.content["fE"])]
