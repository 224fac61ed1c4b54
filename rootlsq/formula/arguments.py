"""What the arguments of a Python function stand for, where that takes the place of a formula."""

import inspect
import keyword
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Any

from rootlsq.errors import InputError, suggestion
from rootlsq.formula.indices import Binding, Entry, Indices
from rootlsq.formula.members import families, label_value, member, split_names


@dataclass(frozen=True, eq=False)
class PythonFormula:
    """A function, and by argument: the name of a quantity, a ready value, or a family with its members."""

    function: Callable[..., Any]
    names: Mapping[str, str]
    given: Mapping[str, Any]
    whole: Mapping[str, tuple[str, Collection[str]]]

    @cached_property
    def needs(self) -> tuple[str, ...]:
        members = (name for _, members in self.whole.values() for name in members)
        return tuple(dict.fromkeys((*self.names.values(), *members)))

    def __call__(self, value_of: Callable[[str], Any]) -> Any:
        named = {argument: value_of(name) for argument, name in self.names.items()}
        for argument, (family, members) in self.whole.items():
            named[argument] = Family(partial(map, _key_of, members), partial(_fetch, family, members, value_of))
        return self.function(**named, **self.given)


def argument_names(function: Callable[..., Any]) -> dict[str, str]:
    """The name that each argument stands for."""
    names = {}
    for name, argument in inspect.signature(function).parameters.items():
        if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            raise InputError("a Python function must name each argument after the quantity that it needs")
        if argument.default is argument.empty:  # one with a default keeps it: `lambda a, x=x: a * x`
            names[name] = name[:-1] if name.endswith("_") and keyword.iskeyword(name[:-1]) else name
    return names


class Family(Mapping[Any, Any]):
    """What a Python function gets for a family or a table: `N[t]` and `n[i, j]` work as in a formula."""

    def __init__(self, keys: Callable[[], Iterable[Any]], fetch: Callable[[tuple[str, ...]], Any]) -> None:
        self._keys, self._fetch = keys, fetch

    def __getitem__(self, key: Any) -> Any:
        return self._fetch(tuple(map(str, key if isinstance(key, tuple) else (key,))))

    def __contains__(self, key: object) -> bool:
        return key in iter(self)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._keys())

    def __len__(self) -> int:
        return sum(1 for _ in self)


def constants_called(name: str, indices: Indices, binding: Binding) -> Family | None:
    """The vector, matrix or column of this name; first that of a bound index's own table."""
    own = [column for index in binding if (column := indices.columns[index].get(name))]
    arrays = own or indices.arrays.get(name, [])
    singles = {single: Entry(indices.singles[single], ()).value for single in families(indices.singles).get(name, ())}

    def keys() -> Iterable[Any]:
        found = (_key(labels) for array in arrays for labels in product(*array.axes))
        return dict.fromkeys((*found, *map(_key_of, singles)))

    def fetch(labels: tuple[str, ...]) -> Any:
        if arrays and member(name, labels) not in singles:
            return Indices.at(arrays, labels).value
        return _fetch(name, singles, singles.__getitem__, labels)

    return Family(keys, fetch) if arrays or singles else None


def _fetch(family: str, members: Collection[str], value_of: Callable[[str], Any], labels: tuple[str, ...]) -> Any:
    if (name := member(family, labels)) not in members:
        raise InputError(f"unknown member '{name}'. {suggestion(name, members)}")
    return value_of(name)


def _key_of(name: str) -> Any:
    return _key(split_names(name[name.index("[") + 1 : -1]))


def _key(labels: Collection[str]) -> Any:
    first, *rest = map(label_value, labels)
    return (first, *rest) if rest else first
