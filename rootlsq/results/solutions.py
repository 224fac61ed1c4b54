"""The minima that a fit's search has found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rootlsq.errors import listing
from rootlsq.results.page import Page
from rootlsq.results.record import Display, Record
from rootlsq.results.wording import measure

SIDE_BY_SIDE = 3  # solutions in one table of a terminal


@dataclass(frozen=True)
class Solution(Record):
    """A minimum of chi2, with the parameters and definitions there."""

    chi2: float
    values: Mapping[str, float]
    errors: Mapping[str, float]
    reported: bool  # whether it is the one that the rest of the result describes


def search_facts(solutions: Sequence[Solution], starts: int, copied: Sequence[str]) -> list[str]:
    found = f"{len(solutions)} solutions" if solutions[1:] else "no other solution"
    facts = [f"A search from {starts} starts found {found}; it can miss one."] * bool(starts)
    return facts + [f"Copies with other signs or places of {listing(copied)} are not listed."] * bool(copied)


def add_solutions(page: Page, solutions: Sequence[Solution], displays: Mapping[str, Display]) -> None:
    """Several solutions side by side; a single one is the result itself."""
    numbered = list(enumerate(solutions, 1)) if solutions[1:] else []
    for first in range(0, len(numbered), SIDE_BY_SIDE):
        group = numbered[first : first + SIDE_BY_SIDE]
        rows = [
            [name, *(measure(s.values[name], s.errors[name], display=display) for _, s in group)]
            for name, display in displays.items()
            if any(s.errors[name] for s in solutions)
        ]
        header = ["solution", *(f"{number}{' (reported)' * s.reported}" for number, s in group)]
        page.table(header, [["chi2", *(f"{s.chi2:.2f}" for _, s in group)], *rows])
