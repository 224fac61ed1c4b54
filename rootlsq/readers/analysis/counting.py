"""yields.counting: given errors that are those of counts over a background, and so follow the expectation."""

import numpy as np

from rootlsq.errors import suggestion
from rootlsq.readers.analysis.own_errors import ErrorTable, OwnError
from rootlsq.readers.analysis.section import Section
from rootlsq.readers.analysis.yields import Yields


def read_counting(section: Section, yields: Yields, table: ErrorTable) -> None:
    """With B = max(error^2 - n, 0), n + B becomes a Poisson count of mean mu + B."""
    observed = dict(zip(yields.labels, yields.observed.tolist(), strict=True))
    for label in _chosen(section, yields.labels):
        sides, count = table.errors[label].sides, observed[label]
        variance = float(np.mean([table.graph.value(side) or 0.0 for side in sides])) ** 2 if sides else count
        offset = max(variance - count, -count, 0.0)
        table.errors[label] = OwnError(f"counting, over a background of {offset:.4g}", None, True, offset)


def _chosen(section: Section, labels: tuple[str, ...]) -> tuple[str, ...]:
    choice = section.table.get("counting", False)
    if choice is False:
        return ()
    if choice is not True and not isinstance(choice, list | tuple):
        raise section.error(f"expected true, false or a list of yields, not {choice!r:.60}", "counting")
    chosen = labels if choice is True else tuple(dict.fromkeys(map(str, choice)))
    for label in set(chosen).difference(labels):
        raise section.error(f"'{label}' is no yield. {suggestion(label, labels)}", "counting")
    section.reading.remember(section.at("counting"), chosen)
    return chosen
