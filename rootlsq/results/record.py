"""What all records share: they cannot be changed, and a whole result can be shown and saved."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from rootlsq.errors import notice
from rootlsq.files import whole_or_nothing
from rootlsq.results.json_text import dumps, plain, revived
from rootlsq.results.page import Page

EXPECTED = "Expected data, not a measurement"

_Value = TypeVar("_Value")


class Frozen(Mapping[str, _Value], Generic[_Value]):
    """A dict that cannot be changed, and unlike a mapping proxy can be pickled."""

    def __init__(self, items: Any = ()) -> None:
        self._items: dict[str, _Value] = dict(items)

    def __getitem__(self, key: str) -> _Value:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


class Record:
    """Base of the frozen dataclasses that users get: their dicts, lists and arrays are frozen too."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, dict | list):
                object.__setattr__(self, name, Frozen(value) if isinstance(value, dict) else tuple(value))
            elif isinstance(value, np.ndarray):
                value.flags.writeable = False


@dataclass(frozen=True)
class Display:
    """How a quantity is shown. Only `label` and `unit` may hold mathematics."""

    label: str | None = None
    unit: str = ""
    scale: float = 1.0
    digits: int | None = None  # of an error; None for the PDG's rule


@dataclass(frozen=True, repr=False, eq=False)
class Result(Record):
    """A record that can be shown and saved. Each kind gives its `_page`, and its JSON if that is not its fields."""

    _kind: ClassVar[str]
    expected: bool = field(default=False, kw_only=True)  # whether it is from expected data, not measured ones

    def __str__(self) -> str:
        return self._marked_page().text()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._marked_page().html()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, for `rootlsq.load_result` and `rootlsq plot`."""
        text = as_json(self)
        if self.expected:
            keep_if_measured(Path(path))
        with whole_or_nothing(Path(path)) as temporary:
            temporary.write_text(text + "\n", encoding="utf-8")

    def _marked_page(self) -> Page:
        page = self._page()
        page.facts = [f"{EXPECTED}."] * self.expected + page.facts
        return page

    def _page(self) -> Page:
        raise NotImplementedError

    def _content(self) -> dict[str, Any]:
        return dict(plain(self))

    @classmethod
    def _from_content(cls, content: dict[str, Any]) -> Self:
        result: Self = revived(cls, content)
        return result


def as_json(result: Result) -> str:
    return dumps({"kind": result._kind, "expected": result.expected, **result._content()})


def saved_content(path: Path) -> dict[str, Any]:
    """The JSON of the result in a file; empty if there is none."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) and "kind" in content else {}


def keep_if_measured(path: Path) -> None:
    """Before a result of expected data takes its place, copy aside one that is not marked as such."""
    if (content := saved_content(path)) and not content.get("expected"):
        copy = path
        while copy.exists():
            copy = copy.with_name(f"{copy.name}.earlier")
        shutil.copy2(path, copy)
        notice(f"expected data replace {path}, which may be from measured data. It is kept as {copy.name}.")
