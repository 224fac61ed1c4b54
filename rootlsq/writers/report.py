"""What a physicist reads at a glance: each kind of result as a page."""

import math
import re
from functools import singledispatch

from rootlsq.fitter.result import Estimate, FitResult, Result
from rootlsq.model.model import Display
from rootlsq.studies.results import FeldmanCousins, Scan, Scan2D, ToySummary
from rootlsq.writers.page import Page
from rootlsq.writers.rounding import rounded

PM = "\N{PLUS-MINUS SIGN}"
MOST_CORRELATED = 12  # parameters whose matrix fits a terminal


@singledispatch
def page_of(result: Result) -> Page:
    raise NotImplementedError(type(result))


def measure(
    value: float, *errors: float, display: Display | None = None, signs: str = PM * 2, exponent: int | None = None
) -> str:
    """A value rounded to its errors, in its display units."""
    display = display or Display()
    number = rounded(value * display.scale, *(error * display.scale for error in errors), exponent=exponent)
    text = number.value + "".join(
        f" {sign}{' ' * (sign == PM)}{error}" for sign, error in zip(signs, number.errors, strict=False)
    )
    if number.exponent:
        text = f"({text})e{number.exponent}" if errors else f"{text}e{number.exponent}"
    unit = re.sub(r"\\(?:mathrm|rm|text)|[$\\{}]", "", re.sub(r"\^\{?\\circ\}?", "deg", display.unit))
    return f"{text} {unit}".rstrip()


def _number(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "-"


@page_of.register
def _(result: FitResult) -> Page:
    probability = f"probability {result.p_value:.3g}" if result.ndf else "no probability"
    health = "see the warnings" if result.warnings else "good"
    if result.p_value < 1e-3:
        health = "the model describes the data poorly"
    facts = [
        f"chi2/ndf = {result.chi2:.2f}/{result.ndf}, {probability}",
        f"Converged in {result.iterations} iterations. Health: {health}.",
    ]
    page = Page(result.title or "Fit", facts, result.warnings)
    for kind, group in (("parameter", result.parameters), ("definition", result.definitions)):
        header = (kind, "value", f"value {PM} stat {PM} syst", "profile errors", "note")
        page.table(header, ((name, *_estimate(estimate)) for name, estimate in group.items()))
    varying = [(i, name) for i, (name, error) in enumerate(result.errors.items()) if error]
    if 1 < len(varying) <= MOST_CORRELATED:
        correlation = result.correlation
        rows = ([name, *(f"{correlation[i, j]: z.2f}" * (j < i) for j, _ in varying)] for i, name in varying[1:])
        page.table(["correlation", *(name for _, name in varying)], rows)
    page.table(
        ("observable", "measured", "fitted", "pull"),
        (
            (name, measure(o.measured, o.error), measure(o.fitted, o.fitted_error), _number(o.pull, " z.2f"))
            for name, o in result.observables.items()
        ),
    )
    return page


def _estimate(estimate: Estimate) -> tuple[str, str, str, str]:
    value, display = estimate.value, estimate.display
    if estimate.error == 0:
        return measure(value, display=display), "", "", "fixed" if estimate.fixed else "exact"
    split = measure(value, estimate.stat, estimate.syst, display=display) if estimate.syst else ""
    profile = ""
    if estimate.minus is not None and estimate.plus is not None:
        profile = measure(value, estimate.plus, estimate.minus, display=display, signs="+-")
    return measure(value, estimate.error, display=display), split, profile, "AT BOUND" * estimate.at_bound


@page_of.register
def _(result: Scan | FeldmanCousins) -> Page:
    method = "Profile scan" if isinstance(result, Scan) else "Feldman-Cousins scan"
    best, display = result.best, result.display
    up, down = ((end - best) * display.scale for end in (result.upper, result.lower))
    errors = measure(best, result.upper - best, best - result.lower, display=display, signs="+-")
    facts = [
        f"{result.name} = {errors} at {100 * result.cl:.4g} % CL (unrounded {up:+.3g} {down:+.3g})",
        f"Interval in the units of the formulas: [{result.lower:.6g}, {result.upper:.6g}]",
    ]
    if isinstance(result, FeldmanCousins):
        facts.append(
            f"{len(result.values)} points of {result.toys:,} toys: {result.failed.sum():,} failed, "
            f"{result.negative.sum():,} with a negative test statistic"
        )
    return Page(f"{method} of {result.name} {result.variant}".rstrip(), facts, result.warnings)


@page_of.register
def _(result: Scan2D) -> Page:
    (x, y), (best_x, best_y) = result.names, result.best
    facts = [f"Minimum at {x} = {best_x:.6g}, {y} = {best_y:.6g}; {len(result.x)} by {len(result.y)} points"]
    page = Page(f"Profile scan of {x} and {y} {result.variant}".rstrip(), facts, result.warnings)
    levels = zip(result.cls, result.levels, strict=True)
    page.table(("contour", "delta chi2"), ((f"{100 * cl:.4g} % CL", f"{level:.2f}") for cl, level in levels))
    return page


@page_of.register
def _(result: ToySummary) -> Page:
    statuses = ", ".join(f"{count:,} {status.replace('_', ' ')}" for status, count in result.statuses.items())
    facts = [f"{result.toys:,} toys with seed {result.seed}: {statuses}"]
    if result.converged > 1 and result.ndf:
        facts.append(
            f"Mean chi2 {measure(result.mean_chi2, result.mean_chi2_error)} for {result.ndf} degrees of freedom; "
            f"the confidence level is flat with probability {result.flatness:.2g}"
        )
    page = Page(result.title or "Toy study", facts, result.warnings)
    page.table(
        ("parameter", "pull mean", "pull width", "coverage (68.3 % is right)"),
        (
            (
                name,
                " " * (pulls.mean >= 0) + measure(pulls.mean, pulls.mean_error, exponent=0),
                measure(pulls.width, pulls.width_error),
                measure(pulls.coverage, pulls.coverage_error, display=Display(unit="%", scale=100)),
            )
            for name, pulls in result.pulls.items()
            if pulls.entries
        ),
    )
    return page
