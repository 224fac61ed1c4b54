"""The tables of a fit's report."""

from collections.abc import Mapping

from rootlsq.results.estimates import Composition, Estimate, Observable
from rootlsq.results.page import Page
from rootlsq.results.presentation import Presentation
from rootlsq.results.rounding import VISIBLE
from rootlsq.results.wording import PM, counted, fitted, measure, number, quoted, spelled


def add_estimates(page: Page, kind: str, estimates: Mapping[str, Estimate], presentation: Presentation) -> None:
    has_external = bool(presentation.external)
    parts = f"value {PM} stat {PM} syst" + f" {PM} external" * has_external
    rows = ((name, *_estimate_cells(estimate, has_external)) for name, estimate in estimates.items())
    page.table((kind, "value", parts, "profile errors", "note"), rows)


def _estimate_cells(estimate: Estimate, has_external: bool) -> tuple[str, str, str, str]:
    value, display = estimate.value, estimate.display
    if estimate.error == 0:
        return measure(value, display=display), "", "", "fixed" if estimate.fixed else "exact"
    parts = [estimate.stat, estimate.syst, *[estimate.external] * has_external]
    split = measure(value, *parts, display=display) if max(parts[1:]) > VISIBLE * estimate.error else ""
    profile = ""
    if estimate.minus is not None and estimate.plus is not None:
        profile = measure(value, estimate.plus, estimate.minus, display=display, signs="+-")
    return measure(value, estimate.error, display=display), split, profile, "AT BOUND" * estimate.at_bound


def add_observables(
    page: Page,
    observables: Mapping[str, Observable],
    composition: Mapping[str, Composition],
    presentation: Presentation,
) -> None:
    rows, parts = [], []
    for name, entry in observables.items():
        display = presentation.observable(name)
        given, signs = quoted(entry, display)
        cells = (spelled(given, display, signs), spelled(fitted(entry, display), display))
        rows.append((name, *cells, number(entry.pull, " z.2f")))
        if (made := composition.get(name)) and made.backgrounds:
            signal = [("signal", made.signal)] if made.signal else []
            for place, (part, numbers) in enumerate([*signal, *made.backgrounds.items()]):
                parts.append((name * (not place), part, spelled(counted(*numbers, display), display)))
    page.table(("observable", "measured", "fitted", "pull"), rows)
    page.table(("yield", "holds", "fitted events"), parts)
