"""The two ways in which rootlsq fails, how it warns, and the wording that their messages share."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

LOG = logging.getLogger("rootlsq")
NOTICES = LOG.getChild("run")

# Control characters but the tab and the new line, and those that turn the direction of writing.
_STEERING = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class InputError(ValueError):
    """The input is at fault. The message names the place, the cause and the remedy."""

    def __str__(self) -> str:
        return printable(super().__str__())


class ConvergenceError(RuntimeError):
    """The fit did not converge, so there is no result."""

    def __init__(self, message: str, iterations: int = 0) -> None:
        super().__init__(message)
        self.iterations = iterations

    def __str__(self) -> str:
        return printable(super().__str__())


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of the message of any such error from the block, so inner code names only the cause."""
    try:
        yield
    except (InputError, ConvergenceError) as error:
        if place:
            error.args = (f"{place}: {error}",)
        raise


def log_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        LOG.warning("%s", printable(warning))


def notice(text: str) -> None:
    """Warn of something about the run or its files, which no result's report will hold."""
    NOTICES.warning("%s", printable(text))


def printable(text: str) -> str:
    """The text with each character that would steer a terminal spelled out."""
    return _STEERING.sub(lambda match: ascii(match[0])[1:-1], text)


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, quoted, and how many more there are."""
    quoted = [f"'{name}'" for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names nearest to `name`, or else lists them."""
    known = list(known)
    nearest = [other for other in known if other.casefold() == name.casefold()]
    if nearest := nearest or get_close_matches(name, known, n=3):
        return f"Did you mean {' or '.join(f'{other!r}' for other in nearest)}?"
    return f"Choose from {listing(known, 12)}." if known else "There is none to choose from."
