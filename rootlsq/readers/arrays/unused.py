"""One rule for all sources: what holds numbers and was not used is said.

A reader notes each such part. `rootlsq check` lists them all. One that may change the result is a warning too,
unless another input reads it, or the user names it under `ignore`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Unused:
    name: str  # a column, a row's label, a sheet, ...
    what: str  # in words
    remedy: str = ""  # how to use it; given only if it may change the result

    def __str__(self) -> str:
        return f"not used: {self.what}"


@dataclass
class Ledger:
    """The parts of each source that the inputs of one analysis took and left."""

    _taken: set[tuple[str, str]] = field(default_factory=set)
    _left: dict[tuple[str, str], Unused] = field(default_factory=dict)
    _doubts: list[str] = field(default_factory=list)

    def enter(self, source: str, taken: Iterable[str], left: Iterable[Unused]) -> None:
        self._taken.update((source, name) for name in taken)
        self._left.update({(source, part.name): part for part in left if part.remedy})

    def note(self, source: str, warnings: Iterable[str]) -> None:
        """Doubts about a source that has no array to carry them."""
        self._doubts += [f"{source}: {warning}" for warning in warnings]

    def warnings(self) -> list[str]:
        """One for all parts of a source that share a remedy."""
        groups: dict[tuple[str, str], list[Unused]] = {}
        for (source, name), part in self._left.items():
            if (source, name) not in self._taken:
                groups.setdefault((source, part.remedy), []).append(part)
        return self._doubts + [
            f"{source}: not used: {', '.join(part.what for part in parts)}. "
            f"{remedy}, or else add ignore = {as_toml([part.name for part in parts])}"
            for (source, remedy), parts in groups.items()
        ]


def as_toml(names: str | list[str]) -> str:
    """As the user would type it."""
    if isinstance(names, list):
        return f"[{', '.join(map(as_toml, names))}]"
    return f"'{names}'" if "\\" in names or '"' in names else f'"{names}"'
