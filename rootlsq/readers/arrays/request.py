"""What is asked of a source: the shapes that the analysis accepts, and the keys beside `from`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypeGuard

from rootlsq.errors import InputError, listing, suggestion
from rootlsq.readers.arrays.labelled import Axis
from rootlsq.readers.arrays.raw import Labels

TABLE_KEYS = ("name", "row", "column", "value", "error")
KEYS = (
    *("from", "object", "scale", "select", "rename", "label"),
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
    _used: set[str] = field(default_factory=lambda: {"from"})

    def __post_init__(self) -> None:
        for key in self.keys:
            if key not in KEYS:
                raise InputError(f"unknown key '{key}' beside 'from'. {suggestion(str(key), KEYS)}")

    def __contains__(self, key: str) -> bool:
        return self.keys.get(key) is not None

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
            if labels and all(isinstance(label, str) for label in labels):
                return tuple(map(str, labels))
        raise InputError(f'\'{key}\' must be a list of labels such as ["a", "b"], not {value!r}')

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
        if unused := [key for key in self.keys if key in self and key not in self._used]:
            raise InputError(f"{listing(unused)} cannot apply to this {kind or 'source'}. Remove it, or check 'from'.")
