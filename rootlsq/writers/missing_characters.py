"""Characters that a table or a figure cannot show, such as Chinese ones. One warning tells of them all."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rootlsq.errors import listing, notice

TABLES = "pdflatex has none for the tables"
FIGURES = (
    "no installed font has them for the figures (for Chinese, install Noto Sans CJK, and clear matplotlib's cache)"
)
FORMULAS = "figures cannot mix them with $...$ in one label"

_found: ContextVar[dict[str, dict[str, None]] | None] = ContextVar("missing characters", default=None)


def stand_in(character: str) -> str:
    return f"[U+{ord(character):04X}]"


def note_missing(text: str, reason: str) -> None:
    with telling_of_missing():
        (_found.get() or {})[reason][text] = None


@contextmanager
def telling_of_missing() -> Iterator[None]:
    """The outermost such block warns, at its end."""
    if _found.get() is not None:
        yield
        return
    found: dict[str, dict[str, None]] = {TABLES: {}, FIGURES: {}, FORMULAS: {}}
    token = _found.set(found)
    try:
        yield
    finally:
        _found.reset(token)
    if texts := dict.fromkeys(text for group in found.values() for text in group):
        reasons = ", and ".join(reason for reason, group in found.items() if group)
        notice(
            f"some characters of {listing(texts, 4)} are shown as code points: {reasons}. "
            "Give a label in Latin or Greek letters."
        )
