"""The indices and the constants of an analysis, and what a subscript such as `t` or `mirror[b]` stands for."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from rootlsq.errors import InputError, suggestion
from rootlsq.formula.members import label_value, member, split_member, split_names

Binding: TypeAlias = Mapping[str, str]  # the label that each index has


@dataclass(frozen=True)
class Bound:
    """A text or a function inside keys that hold indices."""

    value: Any
    binding: Binding


@dataclass(frozen=True, eq=False)
class Constant:
    """A number, a vector or a matrix of [constants], or a column of an index's table."""

    name: str
    origin: str  # for messages
    axes: tuple[Mapping[str, int], ...]  # the position of each label
    values: Any  # an array, of texts for some columns
    gives_labels: bool = False  # such a column gives way to a quantity of the same name


class Entry(NamedTuple):
    constant: Constant
    labels: tuple[str, ...]

    @property
    def position(self) -> tuple[int, ...]:
        return tuple(axis[label] for axis, label in zip(self.constant.axes, self.labels, strict=True))

    @property
    def value(self) -> float | str:
        value = self.constant.values[self.position]
        if value == "" or (not isinstance(value, str) and math.isnan(value)):
            raise InputError(f"{self} is empty in {self.constant.origin}")
        return value if isinstance(value, str) else float(value)

    @property
    def text(self) -> str:
        return value if isinstance(value := self.value, str) else f"{value:.15g}"

    def __str__(self) -> str:
        return member(self.constant.name, self.labels) if self.labels else self.constant.name


@dataclass
class Indices:
    labels: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by index
    columns: dict[str, dict[str, Constant]] = field(default_factory=dict)  # of each index's own table
    arrays: dict[str, list[Constant]] = field(default_factory=dict)  # by name; tables may share one
    singles: dict[str, Constant] = field(default_factory=dict)  # by whole name, such as "lumi" or "w[Kpi]"
    known: set[str] = field(default_factory=set)  # the labels of all indices
    used: set[Constant] = field(default_factory=set)  # the arrays that some subscript has reached

    def add_index(self, index: str, labels: tuple[str, ...], columns: dict[str, Constant]) -> None:
        self.labels[index], self.columns[index] = labels, columns
        self.known.update(labels)
        for column in columns.values():
            self.add_constant(column)

    def add_constant(self, constant: Constant) -> None:
        if not constant.axes:
            self.singles[constant.name] = constant
        elif constant not in self.arrays.setdefault(constant.name, []):
            self.arrays[constant.name].append(constant)

    def subscripts(self, inside: str) -> list[str]:
        """What stands between a member's brackets, split. One label may hold a comma itself."""
        return [inside.strip()] if inside.strip() in self.known else split_names(inside)

    def held(self, inside: str) -> Iterator[str]:
        """The indices in these subscripts."""
        for subscript in self.subscripts(inside):
            if subscript in self.labels:
                yield subscript
            elif split := self._lookup(subscript):
                yield from self.held(split[1])

    def resolved(self, inside: str, binding: Binding) -> tuple[str, ...]:
        """The label for each subscript."""
        return tuple(self._label(subscript, binding) for subscript in self.subscripts(inside))

    def entry(self, family: str, inside: str, binding: Binding) -> Entry | None:
        """The constant that `family[inside]` is, if there is one of that name."""
        labels = self.resolved(inside, binding)
        if single := self.singles.get(member(family, labels)):
            return Entry(single, ())
        if family not in self.arrays:
            return None
        own = self.columns.get(inside.strip(), {}).get(family)
        try:
            entry = self.at([own] if own else self.arrays[family], labels)
        except InputError as error:
            raise InputError(f"{error}{self.hint(inside)}") from None
        self.used.add(entry.constant)
        return entry

    def hint(self, inside: str) -> str:
        """For subscripts that were not found, such as b + 1."""
        odd = (part for part in self.subscripts(inside) if part not in self.labels and "[" not in part)
        computes = any(word in self.labels for part in odd for word in re.findall(r"\w+", part))
        return " A subscript does no arithmetic; give the other label in a column, as in K[mirror[b]]." * computes

    @staticmethod
    def at(constants: Sequence[Constant], labels: tuple[str, ...]) -> Entry:
        """The entry with these labels, in whichever of the constants has them."""
        entries = [_entry(constant, labels) for constant in constants]
        found = [entry for entry in entries if isinstance(entry, Entry)]
        if not found:
            raise InputError(f"{member(constants[0].name, labels)}: {entries[0]}")
        if found[1:] and any(entry.value != found[0].value for entry in found):
            origins = " and in ".join(entry.constant.origin for entry in found)
            raise InputError(f"{found[0]} stands in {origins}; rename one column")
        return found[0]

    def _lookup(self, subscript: str) -> tuple[str, str] | None:
        split = split_member(subscript) if subscript not in self.known else None
        is_constant = split and (split[0] in self.arrays or any(n.startswith(f"{split[0]}[") for n in self.singles))
        return split if is_constant else None

    def _label(self, subscript: str, binding: Binding) -> str:
        if subscript in self.labels:
            if subscript not in binding:
                raise unbound(subscript)
            return binding[subscript]
        if len(subscript) > 2 and subscript[0] == subscript[-1] and subscript[0] in "`'\"":
            return subscript[1:-1]
        if not (split := self._lookup(subscript)) or not (entry := self.entry(*split, binding)):
            return subscript.replace("\N{MINUS SIGN}", "-") if subscript not in self.known else subscript
        if isinstance(value := entry.value, str) or entry.text in self.known:
            return entry.text
        if value % 1:
            raise InputError(f"{entry} is {value:g}, which is no label; labels are texts or whole numbers")
        return next((label for label in sorted(self.known) if label_value(label) == value), entry.text)  # as "+1"


def unbound(index: str) -> InputError:
    return InputError(
        f"nothing binds the index '{index}' here. Put it in the key, as \"name[{index}]\", or write sum(..., {index})."
    )


def _entry(constant: Constant, labels: tuple[str, ...]) -> Entry | str:
    """The entry, or why there is none."""
    axes = constant.axes
    if len(labels) == 1 and len(axes) == 2 and len(axes[1]) == 1:  # a file of one column reads as a matrix
        labels = (*labels, *axes[1])
    if len(labels) != len(axes):
        return f"'{constant.name}' takes {len(axes)} label{'s' * (len(axes) > 1)}, not {len(labels)}"
    for axis, label, kind in zip(axes, labels, ("row", "column"), strict=False):
        if label not in axis:
            return f"{constant.origin} has no {kind} '{label}'. {suggestion(label, axis)}"
    return Entry(constant, labels)
