"""What is asked of a source: the shapes that the analysis accepts, and the keys beside `from`."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from numbers import Integral, Real
from typing import Any, TypeGuard

from rootlsq.errors import InputError, listing, suggestion
from rootlsq.readers.arrays.labelled import Axis
from rootlsq.readers.arrays.raw import Labels
from rootlsq.readers.arrays.unused import Unused

TABLE_KEYS = ("name", "row", "column", "value", "error")
KEYS = (
    *("from", "object", "scale", "select", "rename", "label", "ignore"),
    *("names", "row_names", "column_names", "rows", "transpose"),
    *TABLE_KEYS,
    *("encoding", "delimiter", "decimal"),
    *("count", "cut", "weight", "truth", "generated"),
)


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


@dataclass
class Request:
    """Keys are fetched through methods that check their type, and note that they had an effect."""

    keys: Mapping[str, Any]
    scalar: bool = False
    vector: Axis | None = None
    matrix: tuple[Axis, Axis] | None = None
    symmetric: bool = False
    uses_errors: bool = True  # else the source's errors are never at fault, and never missed
    holds_errors: bool = False  # the values are themselves errors
    taken: set[str] = field(default_factory=set)  # the parts of the source that were read
    left: list[Unused] = field(default_factory=list)
    commented: list[str] = field(default_factory=list)  # as in `Labelled`
    _ignored: set[str] = field(default_factory=set)
    _used: set[str] = field(default_factory=lambda: {"from"})
    _known: frozenset[str] | None = None

    def __post_init__(self) -> None:
        for key in self.keys:
            if key not in KEYS:
                raise InputError(f"unknown key '{key}' beside 'from'. {suggestion(str(key), KEYS)}")

    def __contains__(self, key: str) -> bool:
        return self.keys.get(key) is not None

    def has_any(self, *keys: str) -> bool:
        return any(key in self for key in keys)

    @property
    def row_axis(self) -> Axis | None:
        """What labels down the side of a table stand for."""
        return self.matrix[0] if self.matrix else self.vector

    @property
    def column_axis(self) -> Axis | None:
        """What labels along its top stand for."""
        return self.matrix[1] if self.matrix else self.vector

    def get(self, key: str) -> Any:
        self._used.add(key)
        return self.keys.get(key)

    def text(self, key: str, choices: Labels = ()) -> str | None:
        value = self.get(key)
        if value is None or (isinstance(value, str) and value and (not choices or value in choices)):
            return value
        wanted = " or ".join(f'"{choice}"' for choice in choices) or "a text in quotes"
        raise InputError(f"'{key}' must be {wanted}, not {value!r}")

    def flag(self, key: str) -> bool:
        value = self.get(key)
        if not isinstance(value, bool | None):
            raise InputError(f"'{key}' must be true or false, not {value!r}")
        return bool(value)

    def scale(self) -> float:
        value = self.get("scale")
        if value is None:
            return 1.0
        if not is_number(value) or not 0 < abs(value) < math.inf:
            raise InputError(f"'scale' must be a finite number other than 0, not {value!r}")
        return float(value)

    def labels(self, key: str) -> Labels | None:
        value = self.get(key)
        if value is None:
            return None
        if isinstance(value, Iterable) and not isinstance(value, str | Mapping | set | frozenset):
            labels = tuple(value)
            if labels and all(isinstance(label, str | Integral) and not isinstance(label, bool) for label in labels):
                return tuple(map(str, labels))
        raise InputError(f'\'{key}\' must be a list of labels such as ["a", "b"], not {value!r}')

    def columns(self, key: str) -> list[str | int]:
        """The column that a key names, or counts from 1. `error` may name several, or a minus and a plus."""
        value = self.get(key)
        names = [] if value is None else [value]
        if key == "error" and isinstance(value, Mapping) and set(value) == {"minus", "plus"}:
            names = [value["minus"], value["plus"]]
        elif key == "error" and isinstance(value, list | tuple) and value:
            names = list(value)
        if not all(isinstance(name, str | int) and not isinstance(name, bool) and name != "" for name in names):
            raise InputError(f"'{key}' must be the name of a column in quotes, or its number, not {value!r}")
        return names

    def keyed_columns(self) -> list[str | int]:
        """Those that any key of a table names."""
        return [name for key in TABLE_KEYS for name in self.columns(key)]

    def known_labels(self) -> frozenset[str]:
        """The labels that the analysis or the keys speak of."""
        if self._known is None:
            groups = {axis.mentioned for axis in (self.vector, *(self.matrix or ())) if axis}
            for key in ("select", "rename", "label", "names", "row_names", "column_names"):
                value = self.keys.get(key)
                texts = value.values() if isinstance(value, Mapping) else value if isinstance(value, list) else [value]
                groups.add(frozenset(text for text in texts if isinstance(text, str)))
            # Thousands of small blocks may share one long axis, which is then not copied for each.
            self._known = reduce(frozenset.union, filter(None, groups)) if any(groups) else frozenset()
        return self._known

    def are_codes(self, cells: Sequence[str]) -> bool:
        """Whether cells that look like numbers are labels. A table of constants may have more than its index."""
        known = len(self.known_labels().intersection(cells))
        has_more = bool(self.vector and self.vector.numbered) and all(re.fullmatch(r"[-+]?\d+", c) for c in cells)
        return known > 1 and (len(set(cells)) if has_more else known) == len(cells)

    def ignores(self, name: str) -> bool:
        """Whether the user leaves out this part of the source on purpose."""
        if found := name in (self.labels("ignore") or ()):
            self._ignored.add(name)
        return found

    def leave(self, name: str, what: str, remedy: str = "") -> None:
        """Note a part of the source that is not used. A remedy says that it may change the result."""
        self.left.append(Unused(name, what, "" if self.ignores(name) else remedy))

    def renaming(self, key: str) -> list[tuple[str, str]]:
        """Pairs of our label and the source's. A plain list keeps the source's labels."""
        value = self.get(key)
        if not isinstance(value, Mapping):
            return [(label, label) for label in self.labels(key) or ()]
        if not value or not all(isinstance(label, str) for pair in value.items() for label in pair):
            raise InputError(f"'{key}' must be like {{ our_label = \"their_label\" }}, not {value!r}")
        return list(value.items())

    def refuse_unused(self, kind: str) -> None:
        """A key without effect means that the source is not what the user takes it for."""
        if idle := [name for name in self.labels("ignore") or () if name not in self._ignored]:
            raise InputError(f"'ignore' names {listing(idle)}, which this {kind or 'source'} does not have")
        if unused := [key for key in self.keys if key in self and key not in self._used]:
            raise InputError(f"{listing(unused)} cannot apply to this {kind or 'source'}. Remove it, or check 'from'.")
