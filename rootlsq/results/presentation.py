"""How the user wants a result shown. It is saved with the result, and changes no value and no total error."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rootlsq.results.record import Display, Record

# What stat means: the share of the own errors in the whole fit, or the error of a second fit.
SHARE = "share"
CONVENTIONS = (SHARE, "without systematics")


@dataclass(frozen=True)
class Presentation(Record):
    observables: Mapping[str, Display] = field(default_factory=dict)
    backgrounds: Mapping[str, Display] = field(default_factory=dict)
    sources: Mapping[str, Display] = field(default_factory=dict)  # and other entries of the budget
    quantities: tuple[str, ...] = ()  # the parameters and definitions for tables and figures; empty for all
    rows: tuple[str, ...] = ()  # the observables, likewise
    external: tuple[str, ...] = ()  # the entries of the budget that make the third error
    stat: str = SHARE
    digits: int | None = None  # of an error; None for the PDG's rule
    macro: str = "fit"  # the LaTeX command that gives the numbers

    def observable(self, name: str) -> Display:
        return self.observables.get(name) or Display(digits=self.digits)

    def background(self, name: str) -> Display:
        return self.backgrounds.get(name) or Display()

    def source(self, name: str) -> Display:
        return self.sources.get(name) or Display()

    def labels_in(self, variant: str) -> dict[str, str]:
        """Of the inputs that the words for a variant name. If a source has a yield's name, the source is meant."""
        displays = {**self.observables, **self.sources}
        return {name: shown.label for name, shown in displays.items() if shown.label and f" {name}, " in f"{variant}, "}
