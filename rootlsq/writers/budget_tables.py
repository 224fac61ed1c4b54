"""The errors of a fit by cause: in the units of each quantity, and in percent of its value."""

import math
from collections.abc import Mapping, Sequence

from rootlsq.results.estimates import STATISTICAL, Estimate
from rootlsq.results.fit import FitResult
from rootlsq.results.presentation import SHARE
from rootlsq.results.rounding import VISIBLE
from rootlsq.writers.latex_text import symbol, unit
from rootlsq.writers.quantities import (
    NEGLIGIBLE,
    appearing,
    budget_digits,
    cause_display,
    error_budget,
    shown,
    with_budget,
)
from rootlsq.writers.tabulars import MISSING, Row, fixed, fragment, nothing, wide_blocks

Line = tuple[str, Sequence[float]] | None  # a title and an error for each quantity, or a rule

_REFITTED = "The sums are from separate fits, so the causes do not add up to them"


def budget_table(result: FitResult) -> str:
    """To two digits of each total."""
    estimates = {name: shown(group[name]) for group in appearing(result) for name in with_budget(result, group)}
    if len(error_budget(estimates.values())[0]) < 2:
        return nothing("No error has more than one cause")
    digits = [budget_digits(estimate.error, estimate.display.digits) for estimate in estimates.values()]
    units = [unit(e.display, exponent) for e, (exponent, _) in zip(estimates.values(), digits, strict=True)]
    formats = [(10.0**exponent, decimals) for exponent, decimals in digits]
    rows = _rows(_lines(result, list(estimates.values())), estimates, formats)
    return fragment(wide_blocks([_header("Source", estimates), ["", *units]], rows, _remarks(result)))


def systematics_table(result: FitResult) -> str | None:
    """In percent, which has no meaning for a value within its error of 0. None if that leaves no systematic error."""
    estimates = {
        name: estimate
        for group in appearing(result)
        for name, estimate in group.items()
        if 0 < VISIBLE * estimate.error < math.hypot(estimate.syst, estimate.external)
        and estimate.error < abs(estimate.value)
    }
    if not estimates:
        return None
    needed = [_percent_decimals(estimate) for estimate in estimates.values()]
    usual = min(max(needed), min(needed) + 1)  # columns look alike, unless their sizes are far apart
    formats = [(abs(e.value) / 100, max(own, usual)) for e, own in zip(estimates.values(), needed, strict=True)]
    causes, sums = _systematic_lines(result, list(estimates.values()), "Total systematic", "Total external")
    rows = _rows([*causes, *sums], estimates, formats)
    return fragment(wide_blocks([_header(r"Source (\%)", estimates)], rows, _remarks(result)))


def _percent_decimals(estimate: Estimate) -> int:
    """At least two digits of the sum, and one decimal."""
    percent = 100 * math.hypot(estimate.syst, estimate.external) / abs(estimate.value)
    return max(max(estimate.display.digits or 2, 2) - 1 - math.floor(math.log10(percent)), 1)


def _header(corner: str, estimates: Mapping[str, Estimate]) -> Row:
    return [corner, *(symbol(name, estimate.display) for name, estimate in estimates.items())]


def _remarks(result: FitResult) -> list[str]:
    return [_REFITTED] * (result._presentation.stat != SHARE)


def _lines(result: FitResult, estimates: Sequence[Estimate]) -> list[Line]:
    causes, sums = _systematic_lines(result, estimates, "Systematic", "External")
    own, total = _causes(result, estimates, STATISTICAL), ("Total", [estimate.error for estimate in estimates])
    if not causes:
        return [*own, None, total]
    stat = ("Statistical", [estimate.stat for estimate in estimates])
    return [*[*own, None] * (len(own) > 1), *causes, stat, *sums, total]


def _systematic_lines(
    result: FitResult, estimates: Sequence[Estimate], inner: str, outer: str
) -> tuple[list[Line], list[Line]]:
    """The systematic and the external causes, each above a rule; and the sums of both."""
    external = result._presentation.external
    others = [cause for cause in estimates[0].budget if cause not in (*STATISTICAL, *external)]
    lines, sums = list[Line](), list[Line]()
    for causes, total, part in ((others, inner, "syst"), (external, outer, "external")):
        if listed := _causes(result, estimates, causes):
            lines += [*listed, None]
            sums.append((total, [getattr(estimate, part) for estimate in estimates]))
    return lines, sums


def _causes(result: FitResult, estimates: Sequence[Estimate], among: Sequence[str]) -> list[Line]:
    causes, sizes = error_budget(estimates, among)
    return [(symbol(c, cause_display(result, c)), row.tolist()) for c, row in zip(causes, sizes.T, strict=True)]


def _rows(lines: Sequence[Line], estimates: Mapping[str, Estimate], formats: Sequence[tuple[float, int]]) -> list[Row]:
    """A dash is a cause that does not apply, and 0.0 one that is too small to show."""

    def cells(sizes: Sequence[float]) -> list[str]:
        return [
            fixed(size / divisor, decimals) if abs(size) > NEGLIGIBLE * estimate.error else MISSING
            for size, estimate, (divisor, decimals) in zip(sizes, estimates.values(), formats, strict=True)
        ]

    return [[line[0], *cells(line[1])] if line else [] for line in lines]
