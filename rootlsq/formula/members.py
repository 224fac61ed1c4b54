"""The names of members, such as `n[Kpi,K3pi]`, as text."""

import re
from collections.abc import Iterable


def member(family: str, labels: Iterable[str]) -> str:
    return f"{family}[{','.join(labels)}]"


def split_names(text: str) -> list[str]:
    """Split at the commas that stand outside square brackets and backticks."""
    names, start, depth = [], 0, 0
    for mark in re.finditer(r"`[^`]*`|[][,]", text):
        depth += (mark[0] == "[") - (mark[0] == "]")
        if mark[0] == "," and depth <= 0:
            names.append(text[start : mark.start()].strip())
            start = mark.end()
    return [*names, text[start:].strip()]
