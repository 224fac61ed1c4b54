"""A factor in a heading is never applied, as "N (10^3)" and "N x 10^3" are each used in both senses. It is said."""

import re
from collections.abc import Iterable

from rootlsq.readers.arrays.raw import Raw
from rootlsq.readers.arrays.request import Request

_POWER = r"10 ?(?:\^|\*\*) ?[{(]? ?[-+\u2212]?\d+|10[⁺⁻]?[⁰¹²³⁴-⁹]+|1e[-+]?\d+|100+"
# It ends its bracket or the heading, unlike the numbers in "from 10^6 events" or "Events / (100 MeV)".
_FACTOR = re.compile(
    rf"(?:[(\[*/\u00d7]|(?<![a-z])x|times|cdot|\bunits of|\bin)[ $]*({_POWER})[ }}$]*(?:[)\]]|$)"
    rf"|[(\[][ $]*(?:[x\u00d7]|\\times)? ?(10 ?\^ ?\{{? ?[-\u2212]\d+|10⁻[⁰¹²³⁴-⁹]+)"
    r"|\bin (thousands|millions)\b|(‰|\bper ?mille?\b)",
    re.IGNORECASE,
)


def factor_in(heading: str) -> str:
    """As it is written; empty if there is none."""
    found = _FACTOR.search(heading)
    return next(filter(None, found.groups())) if found else ""


def with_factor_said(raw: Raw, headings: Iterable[str], request: Request) -> Raw:
    """A `scale` shows that the user has seen it."""
    for heading in () if "scale" in request else headings:
        if factor_in(heading) and heading not in request.known_labels():
            return raw.warn(f"the factor in '{heading}' is not applied. Give it as 'scale', or else add scale = 1")
    return raw
