r"""A LaTeX command that gives each number of a result, so that a paper's text follows the fit.

It is called as \fit{NAME} or \fit[FIELD]{NAME}. Names are looked up as text, since a command's own name could
hold no digit. One that is missing stops LaTeX, so that no number is lost unseen.
"""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import combinations

from rootlsq.results.estimates import Estimate
from rootlsq.results.fit import FitResult
from rootlsq.results.presentation import Presentation
from rootlsq.results.record import EXPECTED, Display, Result
from rootlsq.results.review import Review
from rootlsq.results.rounding import Rounded, rounded
from rootlsq.results.scans import BayesLimit, FeldmanCousins, Scan, limit_digits
from rootlsq.results.significance import Significance
from rootlsq.results.wording import counted, fitted, quoted
from rootlsq.writers.latex import probability, quoted_digits
from rootlsq.writers.latex_text import symbol, words
from rootlsq.writers.quantities import NEGLIGIBLE, correlations, listed_observables, shown, varying
from rootlsq.writers.tabulars import errors_of, needs, power_of_ten

Entry = tuple[str, str, str]  # field, name, and LaTeX

_MOST_CORRELATED = 50  # parameters, past which the pairs would be most of the file
_MOST_SHARES = 5000  # entries of the budget, likewise
_HEAD = r"""% For the preamble. \NAME{x} is x with its errors and unit, and \NAME[value]{x} one of its numbers.
% Each line at the end gives a field, a name and what they print.
\ifdefined\NAMEdefine\else
\newcommand{\NAME}[2][result]{\ifcsname NAME/\detokenize{#1/#2}\endcsname
  \csname NAME/\detokenize{#1/#2}\endcsname\else
  \PackageError{rootlsq}{The result has no \detokenize{#1} of '\detokenize{#2}'}{The file of macros lists all.}\fi}
\MakeRobust{\NAME}
\newcommand{\NAMEdefine}[3]{\ifcsname NAME/\detokenize{#1/#2}\endcsname
  \PackageError{rootlsq}{Two results give \detokenize{#1} of '\detokenize{#2}'}{Set macro in [report].}\fi
  \expandafter\def\csname NAME/\detokenize{#1/#2}\endcsname{#3}}
\fi
"""


def macros(result: Result) -> str | None:
    """None for a kind of result that has no numbers to quote."""
    command = Presentation.macro
    if isinstance(result, FitResult):
        command, entries = result._presentation.macro, _of_fit(result)
    elif isinstance(result, Scan | FeldmanCousins | BayesLimit):
        entries = _of_interval(result)
    elif isinstance(result, Review):
        command, entries = result.presentation.macro, _of_review(result)
    elif isinstance(result, Significance):
        entries = _of_test(result)
    else:
        return None
    lines: dict[tuple[str, str], str] = {}
    for field, name, text in entries:
        if not re.search(r"(?<![A-Za-z\\])(?:nan|inf)(?![A-Za-z])", text) or field in ("label", "unit"):
            lines[field, name] = rf"\{command}define{{{_key(field)}}}{{{_key(name)}}}{{{text}}}"
    marks = [EXPECTED] * result.expected + [f"The analysis {_key(result.variant)}"] * bool(result.variant)
    warnings = "".join(rf"\PackageWarningNoLine{{rootlsq}}{{\detokenize{{{mark}}}}}" + "\n" for mark in marks)
    body = "\n".join(lines.values())
    return f"{needs(body)}{_HEAD.replace('NAME', command)}{warnings}{body}\n"


def _key(name: str) -> str:
    """A character that TeX would act on is spelled as a dot and its code."""
    return re.sub(r"[^\w ()\[\],+*/'<>=-]|(?<= ) ", lambda found: f".{ord(found[0]):X}", name)


def _of_interval(scan: Scan | FeldmanCousins | BayesLimit) -> Iterator[Entry]:
    low, high = scan._outermost()
    for field, end, other in (("lower", low, high), ("upper", high, low)):
        if math.isfinite(end):
            end = limit_digits(end, other if math.isfinite(other) else scan.best, scan.display)
            yield f"{scan._kind} {field}", scan.name, _whole(rounded(end * scan.display.scale), scan.display)
    yield f"{scan._kind} cl", scan.name, _math(rf"{100 * scan.cl:.4g}\%")
    if not isinstance(scan, BayesLimit):
        numbers = (
            number * scan.display.scale for number in (scan.best, scan.upper - scan.best, scan.best - scan.lower)
        )
        if "nan" not in (digits := rounded(*numbers, digits=scan.display.digits)).errors:
            yield scan._kind, scan.name, _whole(digits, scan.display, "+-")


def _of_test(test: Significance) -> Iterator[Entry]:
    above, below = test._signs(equal="")
    yield "significance", ",".join(test.names), _math(rf"{above}{test.sigma:.1f}\sigma")
    yield "significance p", ",".join(test.names), _math(below + probability(test.p_value))


def _of_review(review: Review) -> Iterator[Entry]:
    name, display = review.name, review.displays[review.name]

    def result(value: float, error: float) -> str:
        return _whole(rounded(value * display.scale, error * display.scale, digits=display.digits), display)

    if average := review.average:
        yield "scale factor", name, _math(f"{average.scale_factor:.2f}")
        yield "scaled", name, result(review.value, review.error * average.scale_factor)
    if (test := review.compatibility) and test.ndf:
        yield "compatibility", name, _math(f"{test.chi2:.1f}/{test.ndf}")
        yield "compatibility p", name, _math(probability(test.p_value))
    for group, refit in review.alone.items():
        if math.isfinite(refit.errors.get(name, math.nan)):
            yield f"alone {group}", name, result(refit.values[name], refit.errors[name])


def _of_fit(result: FitResult) -> Iterator[Entry]:
    yield "chi2", "", _math(f"{result.chi2:.2f}")
    yield "ndf", "", _math(str(result.ndf))
    if result.ndf:
        yield "p", "", _math(probability(result.p_value))
    estimates = {name: shown(estimate) for name, estimate in {**result.parameters, **result.definitions}.items()}
    for name, estimate in estimates.items():
        yield from _of_estimate(name, estimate)
    yield from _of_budget({name: estimates[name] for name in result._presentation.quantities or estimates})
    names = varying(result.parameters)
    if len(names) <= _MOST_CORRELATED:
        matrix = correlations(result, names)
        for i, j in combinations(range(len(names)), 2):
            for pair in (f"{names[i]},{names[j]}", f"{names[j]},{names[i]}"):
                yield "correlation", pair, _math(f"{matrix[i, j]:z.2f}")
    for place, solution in enumerate(result.solutions if result.solutions[1:] else (), 1):
        yield "chi2", str(place), _math(f"{solution.chi2:.2f}")
        for name in estimates:
            display = (result.parameters.get(name) or result.definitions[name]).display
            numbers = [solution.values[name], *[solution.errors[name]] * bool(solution.errors[name])]
            digits = rounded(*(number * display.scale for number in numbers), digits=display.digits)
            yield f"solution {place}", name, _whole(digits, display)
    yield from _of_observables(result)


def _of_estimate(name: str, estimate: Estimate) -> Iterator[Entry]:
    digits, display = quoted_digits(estimate), estimate.display
    stat, syst, external, total, *profile = digits.errors

    def with_errors(*errors: str, signs: str = "") -> str:
        return _whole(Rounded(digits.value, errors if estimate.error else (), digits.exponent), display, signs)

    parts = [stat, syst, external][: 3 if external.strip("0.") else 2] if (syst + external).strip("0.") else [total]
    yield "result", name, with_errors(*parts)
    yield "total", name, with_errors(total)
    numbers = {"value": digits.value, "error": total, "stat": stat, "syst": syst}
    if estimate._split:
        numbers["external"] = external
    if profile:
        numbers |= {"minus": profile[0], "plus": profile[1]}
        yield "profile", name, with_errors(*(r"\infty" if end == "nan" else end for end in profile[::-1]), signs="+-")
    for field, number in numbers.items():
        yield field, name, _math(number + power_of_ten(digits.exponent))
    yield "label", name, symbol(name, display)
    yield "unit", name, words(display.unit)


def _of_budget(estimates: Mapping[str, Estimate]) -> Iterator[Entry]:
    """In percent of the value."""
    if sum(len(estimate.budget) for estimate in estimates.values()) > _MOST_SHARES:
        return
    for name, estimate in estimates.items():
        if 0 < estimate.error < abs(estimate.value):
            sums = {"stat": estimate.stat, "syst": estimate.syst, "error": estimate.error}
            for cause, size in {**estimate.budget, **sums}.items():
                if abs(size) > NEGLIGIBLE * estimate.error:
                    digits = rounded(*[100 * size / abs(estimate.value)] * 2, exponent=0, digits=2)
                    yield f"percent {cause}", name, _math(rf"{digits.value}\%")


def _of_observables(result: FitResult) -> Iterator[Entry]:
    for name in listed_observables(result):
        entry, display = result.observables[name], result._presentation.observable(name)
        given, signs = quoted(entry, display)
        yield "measured", name, _whole(given, display, signs)
        yield "fitted", name, _whole(fitted(entry, display), display)
        if math.isfinite(entry.pull):
            yield "pull", name, _math(f"{entry.pull:z.2f}")
        if made := result.composition.get(name):
            if made.signal:
                yield "signal", name, _whole(counted(*made.signal, display), display)
            for background, numbers in made.backgrounds.items():
                yield f"background {background}", name, _whole(counted(*numbers, display), display)


def _whole(digits: Rounded, display: Display, signs: str = "") -> str:
    """With its errors, its power of ten and its unit, as running text has them."""
    text, unit = digits.value + errors_of(digits.errors, signs), words(display.unit)
    is_factor = unit.startswith("$10^")
    is_attached = unit in (r"\%", r"$^\circ$", r"$^{\circ}$", r"${}^\circ$")
    if digits.errors and (digits.exponent or is_factor or is_attached):
        text = f"({text})"
    joint = r"\times" if is_factor else "" if is_attached else r"\,"
    return _math(text + power_of_ten(digits.exponent) + (rf"{joint}\mbox{{{unit}}}" if unit else ""))


def _math(formula: str) -> str:
    return rf"\ensuremath{{{formula}}}"
