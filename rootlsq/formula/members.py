"""The names of members, such as `n[Kpi,K3pi]`, as text."""

import re
from collections.abc import Iterable, Iterator

_MARKS = re.compile(r"`[^`]*`|[][,]")  # backticks quote an odd label
_WHOLE = re.compile(r"[-+]?[0-9]{1,15}")


def member(family: str, labels: Iterable[str]) -> str:
    """Without a family, the labels themselves."""
    return f"{family}[{','.join(labels)}]" if family else ",".join(labels)


def split_member(name: str) -> tuple[str, str] | None:
    """The family and what stands in the brackets, if this is a member's name."""
    start, end = next(brackets(name), (0, 0))
    return (name[:start], name[start + 1 : -1]) if start and end == len(name) else None


def families(names: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """The members among these names, by family."""
    found: dict[str, dict[str, None]] = {}
    for name in names:
        if split := split_member(name):
            found.setdefault(split[0], {})[name] = None
    return {family: tuple(members) for family, members in found.items()}


def brackets(text: str, first: int = 0) -> Iterator[tuple[int, int]]:
    """Where each outermost pair of square brackets starts and ends."""
    start = depth = 0
    for mark in _MARKS.finditer(text, first):
        if mark[0] == "[":
            start, depth = start if depth else mark.start(), depth + 1
        elif mark[0] == "]" and depth and not (depth := depth - 1):
            yield start, mark.end()


def split_names(text: str) -> list[str]:
    """Split at the commas that stand outside square brackets and backticks."""
    names, start, depth = [], 0, 0
    for mark in _MARKS.finditer(text):
        depth += (mark[0] == "[") - (mark[0] == "]")
        if mark[0] == "," and depth <= 0:
            names.append(text[start : mark.start()].strip())
            start = mark.end()
    return [*names, text[start:].strip()]


def label_value(label: str) -> int | str:
    """A label that is a whole number, as that number."""
    return int(label) if _WHOLE.fullmatch(label) else label
