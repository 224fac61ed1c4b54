"""The review of a result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from rootlsq.errors import listing
from rootlsq.results.page import Page
from rootlsq.results.presentation import Presentation
from rootlsq.results.record import Display, Record, Result
from rootlsq.results.rounding import Rounded, last_digit, rounded
from rootlsq.results.wording import PM, measure, number, spelled
from rootlsq.version import __version__

MOST_ROWS = 70  # of a report or a figure; the JSON has all


@dataclass(frozen=True)
class SourcePull:
    """A source's theta after the fit; before it, that is 0 +- 1."""

    pull: float
    error: float
    effect: float  # on the result, if the source is moved by +1 sigma. Its size is the entry of the budget.
    components: int  # how many thetas it has. Of several, this is the combination that moves the result.


@dataclass(frozen=True)
class Refit(Record):
    """The fit without some observables, or with them alone. What it cannot determine is NaN."""

    observables: tuple[str, ...]
    chi2: float
    ndf: int
    values: Mapping[str, float]  # of the parameters and the result
    errors: Mapping[str, float]
    undetermined: tuple[str, ...] = ()
    held: tuple[str, ...] = ()  # at the whole fit, as the result would else be undetermined
    pull: float = math.nan  # of a result alone: its distance from the whole fit, by the error of that distance
    rough: bool = False  # whether the errors are not to be trusted, as at a bound
    failure: str = ""  # why there is no result


@dataclass(frozen=True)
class Compatibility:
    """Of the results of the groups alone, with their correlations."""

    chi2: float
    ndf: int
    p_value: float


@dataclass(frozen=True)
class Average(Record):
    weights: Mapping[str, float]  # they add up to 1
    scale_factor: float  # the PDG's; 1 if chi2/ndf is not above that
    imprecise: tuple[str, ...]  # the inputs that the PDG's rule leaves out of the scale factor


@dataclass(frozen=True, repr=False, eq=False)
class Review(Result):
    """The checks of the result `name`, in the units of the formulas."""

    _kind = "review"

    title: str
    name: str
    value: float
    error: float
    chi2: float
    ndf: int
    p_value: float
    sources: Mapping[str, SourcePull]  # those with the largest effect first
    weights: Mapping[str, Mapping[str, float]]  # derivatives of the free parameters and the result by each observable
    average: Average | None
    displays: Mapping[str, Display]  # of the parameters and the result
    warnings: tuple[str, ...]
    left_out: Mapping[str, Refit] = field(default_factory=dict)  # by observable
    groups_left_out: Mapping[str, Refit] = field(default_factory=dict)  # by family or named group
    alone: Mapping[str, Refit] = field(default_factory=dict)  # by group
    common: tuple[str, ...] = ()  # the observables that stay with each group alone
    compatibility: Compatibility | None = None
    presentation: Presentation = field(default_factory=Presentation)
    variant: str = ""
    version: str = __version__

    def _page(self) -> Page:
        display = shown(self)
        facts = [f"This is the analysis {self.variant}."] * bool(self.variant)
        facts.append(f"{self.name} = {measure(self.value, self.error, display=display)}, {_quality(self)}")
        if average := self.average:
            scaled = measure(self.value, self.error * average.scale_factor, display=display)
            omitted = f" It omits the imprecise {listing(average.imprecise)}." * bool(average.imprecise)
            factor = f"S = {average.scale_factor:.2f}, which gives {scaled}" if average.scale_factor > 1 else "1"
            facts.append(f"The PDG's scale factor is {factor}.{omitted}")
        if self.compatibility:
            facts.append(f"The {len(self.alone)} results alone agree with {_quality(self.compatibility)}")
        if self.common:
            facts.append(f"Each of them also has {listing(self.common, 6)}.")
        if len(rows := foremost_left_out(self)) < len(self.left_out):
            facts.append(f"The {len(rows)} observables that matter most are listed; the JSON has the others.")
        page = Page(
            f"{self.title}: review of {self.name}" if self.title else f"Review of {self.name}", facts, self.warnings
        )
        page.table(
            ("source", f"pull {PM} error", f"effect on {self.name}", "note"),
            (
                (
                    name,
                    f"{source.pull: z.2f} {PM} {source.error:.2f}",
                    _aligned(spelled(effect_digits(self, source), display)),
                    f"combines {source.components}" * (source.components > 1),
                )
                for name, source in self.sources.items()
            ),
        )
        page.table(
            ("alone", self.name, "pull", "chi2/ndf", "weight", "note"),
            ((name, *self._cells(refit, refit.pull)) for name, refit in self.alone.items()),
        )
        for heading, refits in (("without all of", self.groups_left_out), ("without", rows)):
            page.table(
                (heading, self.name, "shift/error", "chi2/ndf", "weight", "note"),
                ((name, *self._cells(refit, shift(self, refit))) for name, refit in refits.items()),
            )
        return page

    def _cells(self, refit: Refit, distance: float) -> tuple[str, ...]:
        digits, share = result_digits(self, refit), weight(self, refit)
        lost = [name for name in refit.undetermined if name != self.name]
        notes = [f"{listing(refit.held, 2)} held"] * bool(refit.held) + ["rough error"] * refit.rough
        return (
            spelled(digits, shown(self)) if digits else verdict(refit),
            number(distance, " z.2f") * bool(digits),
            f"{refit.chi2:.2f}/{refit.ndf}" * bool(refit.ndf),
            f"{100 * share:z5.1f} %" * bool(self.average),
            ", ".join(notes + [f"loses {listing(lost, 2)}"] * bool(lost and refit not in self.alone.values())),
        )


def shown(review: Review) -> Display:
    """Two digits of each error by default, as one would hide the differences."""
    display = review.displays[review.name]
    return replace(display, digits=display.digits or 2)


def whole_digits(review: Review) -> Rounded:
    display = shown(review)
    return rounded(review.value * display.scale, review.error * display.scale, digits=display.digits)


def result_digits(review: Review, refit: Refit) -> Rounded | None:
    """With the power of ten of the whole fit, and its decimals if the error is similar; None if there is no result."""
    display, value, error = shown(review), refit.values[review.name], refit.errors[review.name]
    if not math.isfinite(value + error):
        return None
    place = last_digit(abs(review.error * display.scale), display.digits) if error < 2 * review.error else None
    numbers = (value * display.scale, error * display.scale)
    return rounded(*numbers, exponent=whole_digits(review).exponent, digits=display.digits, place=place)


def effect_digits(review: Review, source: SourcePull) -> Rounded:
    """With its sign, and one digit more than the error of the result."""
    display, exponent = shown(review), whole_digits(review).exponent
    numbers = (source.effect * display.scale, review.error * display.scale)
    value = rounded(*numbers, exponent=exponent, digits=(display.digits or 2) + 1).value
    return Rounded(value if value.startswith("-") or not float(value) else f"+{value}", (), exponent)


def shift(review: Review, refit: Refit) -> float:
    """From the whole fit, in units of the error of that."""
    return (refit.values[review.name] - review.value) / review.error


def weight(review: Review, refit: Refit) -> float:
    """Of its observables in an average."""
    return sum(review.average.weights[name] for name in refit.observables) if review.average else math.nan


def source_remarks(review: Review) -> list[str]:
    return ["With no degree of freedom, the fit can neither pull nor narrow a source"] * (not review.ndf)


def common_remarks(review: Review) -> list[str]:
    count = len(review.common)
    return [f"Each is fitted with {count} common observable{'s' * (count > 1)}"] * bool(count)


def held_by_all(review: Review) -> tuple[str, ...]:
    """The parameters that each group alone holds, if they are the same for all."""
    first, *others = {refit.held for refit in review.alone.values()}
    return () if others else first


def verdict(refit: Refit) -> str:
    """What stands in place of a result that is missing."""
    return "fit failed" if refit.failure else "not determined"


def foremost_left_out(review: Review, most: int = MOST_ROWS) -> dict[str, Refit]:
    """In their own order: those without which the result is lost, or it moves most, or chi2 falls most."""
    refits = review.left_out

    def ranks(merits: list[float]) -> dict[str, int]:
        pairs = zip((-math.inf if math.isnan(merit) else -merit for merit in merits), refits, strict=True)
        return {name: rank for rank, (_, name) in enumerate(sorted(pairs))}

    moves, falls = ranks([abs(shift(review, r)) for r in refits.values()]), ranks([-r.chi2 for r in refits.values()])
    chosen = set(sorted(refits, key=lambda name: min(moves[name], falls[name]))[:most])
    return {name: refit for name, refit in refits.items() if name in chosen}


def _aligned(text: str) -> str:
    return text if text[0] in "+-" else f" {text}"


def _quality(test: Review | Compatibility) -> str:
    return f"chi2/ndf = {test.chi2:.2f}/{test.ndf}" + f", probability {test.p_value:.2g}" * bool(test.ndf)
