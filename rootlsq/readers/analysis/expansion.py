"""A key that holds an index stands for one key for each of its labels, and inside it the index has that label."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from itertools import product
from typing import Any

from rootlsq.errors import InputError, located
from rootlsq.formula.grammar import parse
from rootlsq.formula.graph import MAX_NODES
from rootlsq.formula.indices import Binding, Bound, Indices
from rootlsq.formula.members import brackets, label_value, member, split_member
from rootlsq.formula.resolution import TOO_LONG, written_size
from rootlsq.readers.analysis.constants import is_function

MAX_MEMBERS = 10_000  # that the keys of one table stand for
MAX_ENTRIES = 1_000_000  # that all keys stand for
_NAME_LISTS = ("counting", "names", "row_names", "column_names", "select")  # their items stand for members too


class Expansion:
    """Writes tables out, and remembers the key that each member came from."""

    def __init__(self, indices: Indices) -> None:
        self.indices = indices
        self._operations = 0  # in the formulas that have been counted
        self.warnings: list[str] = []
        self.keys: dict[str, dict[str, None]] = {}  # the members that each key became, by its place
        self._origins: dict[str, dict[str, str]] = {}  # the key, by section and member

    def expanded(self, table: Mapping[str, Any], place: str = "") -> dict[str, Any]:
        if not self.indices.labels:
            return dict(table)
        self._operations = 0
        try:
            self._count(dict(table), frozenset(), place, 1)
            return self._table(dict(table), {}, place)
        except RecursionError:
            raise InputError("a key or a table is nested too deeply") from None

    def members(self, key: str, binding: Binding) -> Iterator[tuple[str, Binding]]:
        """Each key that this one stands for, and the labels that the indices have inside it."""
        free = self._free(key, frozenset(binding))
        pairs = list(brackets(key))
        for labels in product(*(self.indices.labels[index] for index in free)):
            inner, name = {**binding, **dict(zip(free, labels, strict=True))}, key
            for start, end in reversed(pairs):
                labels = self.indices.resolved(key[start + 1 : end - 1], inner)
                is_bare = end - start == len(key) and any(self.indices.held(key[1:-1]))  # "[t]" is the label itself
                name = name[:start] + (member("", labels) if is_bare else f"[{','.join(labels)}]") + name[end:]
            yield name, inner

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Add to an error about a member the key as it is written."""
        try:
            yield
        except InputError as error:
            message = str(error).split("Did you mean")[0].split("Choose from")[0]
            keys = self._origins.get(re.split(r"[.\[:]", message)[0], {})
            named = (m for m in keys if m in message and re.search(rf"(?<![\w\[,]){re.escape(m)}(?![\w\]])", message))
            if notes := [f'{name} is from the key "{keys[name]}"' for name in sorted(named, key=message.index)[:2]]:
                error.args = (f"{error} ({'; '.join(notes)})",)
            raise

    def _free(self, key: object, bound: frozenset[str]) -> list[str]:
        if not isinstance(key, str):
            return []
        held = (index for start, end in brackets(key) for index in self.indices.held(key[start + 1 : end - 1]))
        return [index for index in dict.fromkeys(held) if index not in bound]

    def _count(self, value: object, bound: frozenset[str], place: str, copies: int) -> int:
        """How many entries the indices make of a table. It is refused if they are too many, before any is made."""
        if isinstance(value, str) and (bound or "sum" in value):
            with suppress(InputError):  # a label or a path, or else it is refused where it is read
                self._operations += copies * written_size(parse(value), self.indices)
            if self._operations > MAX_NODES:
                raise InputError(f"{place}: {TOO_LONG}")
        if isinstance(value, list | tuple):
            return sum(self._count(item, bound, place, copies) for item in value if isinstance(item, dict))
        entries = 0
        for key, item in value.items() if isinstance(value, dict) else ():
            free = self._free(key, bound)
            members = math.prod(len(self.indices.labels[index]) for index in free)
            if members > MAX_MEMBERS:
                raise InputError(f"{_at(place, key)}: this key has {members:,} members; the limit is {MAX_MEMBERS:,}")
            entries += members * copies * bool(bound or free)
            entries += self._count(item, bound.union(free), _at(place, key), copies * members)
            if entries > MAX_ENTRIES:
                cause = f"with this key the indices give {entries:,} entries; the limit is {MAX_ENTRIES:,}"
                raise InputError(f"{_at(place, key)}: {cause}")
        return entries

    def _value(self, value: Any, binding: Binding, place: str) -> Any:
        if isinstance(value, dict):
            return self._table(value, binding, place)
        if isinstance(value, list | tuple):
            if place.rpartition(".")[2] in _NAME_LISTS and all(isinstance(item, str) for item in value):
                with located(place):
                    value = [name for item in value for name, _ in self.members(item, binding)]
            return [self._value(item, binding, place) for item in value]
        if isinstance(value, str):
            used = {index: binding[index] for index in re.findall(r"\w+", value) if index in binding}
            return Bound(value, used) if used else value
        return Bound(value, binding) if binding and is_function(value) else value

    def _table(self, table: dict[Any, Any], binding: Binding, place: str) -> dict[Any, Any]:
        claims: dict[Any, list[tuple[Any, Binding]]] = {}
        names: dict[Any, set[str]] = {}  # of each key with an index of its own
        for key in table:
            if not (isinstance(key, str) and "[" in key):
                claims.setdefault(key, []).append((key, binding))
                continue
            with located(_at(place, key)):
                for name, inner in self.members(key, binding):
                    claims.setdefault(name, []).append((key, inner))
                    if len(inner) > len(binding):
                        names.setdefault(key, set()).add(name)
        written = {}
        for name, rivals in claims.items():
            (key, inner), *others = _narrowest(rivals, names)
            if key != name:
                self._origins.setdefault(re.split(r"[.\[]", place)[0], {})[name] = key
            if key in names or (len(rivals) > 1 and "[" in key):
                self.keys.setdefault(_at(place, key), {})[name] = None
            written[name] = self._value(table[key], inner, _at(place, key))
            for other, inner in others:
                keys = f'"{key}" and "{other}" give' if other != key else f'"{key}" gives'
                with located(f"{place}: {keys} '{name}' twice"):
                    written[name] = _merged(written[name], self._value(table[other], inner, _at(place, other)))
            if len(rivals) == 1 and names and key not in names:
                self._warn_if_mistyped(name, names, place)
        return written

    def _warn_if_mistyped(self, name: object, names: Mapping[str, set[str]], place: str) -> None:
        """A key that was meant to replace a member, and does not, would go unnoticed."""
        family, inside = (isinstance(name, str) and split_member(name)) or ("", "")
        if any(key.startswith(f"{family}[") for key in names) and family:
            for label in self.indices.subscripts(inside):
                if label not in self.indices.known and isinstance(label_value(label), str):
                    folded = {known.casefold(): known for known in sorted(self.indices.known)}
                    for near in get_close_matches(label.casefold(), folded, n=1, cutoff=0.8):
                        self.warnings.append(
                            f"{_at(place, name)}: it replaces no member, as no index has the label '{label}'. "
                            f"Did you mean '{folded[near]}'? If not, list the label in an index."
                        )


def _narrowest(rivals: list[tuple[Any, Binding]], names: Mapping[Any, set[str]]) -> list[tuple[Any, Binding]]:
    """A key that is written out replaces a member, and so does one whose members are only a part of another's."""
    if written := [rival for rival in rivals if rival[0] not in names]:
        return written
    keys = {key for key, _ in rivals}
    return [rival for rival in rivals if not any(names[key] < names[rival[0]] for key in keys - {rival[0]})]


def _merged(first: Any, second: Any) -> Any:
    if isinstance(first, dict) and isinstance(second, dict):
        return first | {key: _merged(first[key], item) if key in first else item for key, item in second.items()}
    if first is second or (isinstance(first, str | int | float | list | Bound) and first == second):
        return first
    raise InputError("the two differ. Write that member out, or give it once.")


def _at(place: str, key: object) -> str:
    return f"{place}.{key}" if place else str(key)
