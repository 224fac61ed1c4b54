"""The tables of a fit's yields and measurements."""

import math
from collections.abc import Sequence

from rootlsq.results.fit import FitResult
from rootlsq.results.rounding import Rounded
from rootlsq.results.wording import counted, fitted, quoted
from rootlsq.writers.latex_text import symbol, title
from rootlsq.writers.quantities import listed_observables
from rootlsq.writers.tabulars import MISSING, Row, blocks, errors_of, fixed, fragment, nothing, number, power_of_ten

_PAIR = "r@{}l"  # a value and its errors, aligned at the sign between them


def observables_table(result: FitResult) -> str:
    """Each observable as it was given and as fitted, with its pull. If the fit can move none, only as given."""
    entries = {name: result.observables[name] for name in listed_observables(result)}
    if not entries:
        return nothing("All chosen observables are left out")
    moves = any(math.isfinite(entry.pull) for entry in entries.values())
    rows: list[Row] = []
    was_yield, has_sides = None, False
    for name, entry in entries.items():
        display = result._presentation.observable(name)
        given, signs = quoted(entry, display)
        rows += [[]] * (was_yield not in (None, entry.is_yield))
        after = [*_pair(fitted(entry, display)), fixed(entry.pull, 2)] * moves
        rows.append([title(name, display, given.exponent), *_pair(given, signs), *after])
        was_yield, has_sides = entry.is_yield, has_sides or "+" in signs
    header = ["", _over("Measured"), *[_over("Fitted"), "Pull"] * moves]
    has_second = any(entry.syst and not entry.is_yield for entry in entries.values())
    remarks = ["A second error is systematic"] * has_second
    if moves and any(entry.syst and entry.is_yield for entry in entries.values()):
        remarks.append("The fitted errors and the pulls include systematic errors")
    columns = f"l{_PAIR}" + f"{_PAIR}r" * moves
    return fragment(blocks(header, rows, remarks, columns=columns, stretch=1.25 if has_sides else 1.1))


def yields_table(result: FitResult) -> str | None:
    """Each yield with its fitted signal and a line for each background. None if there is no background."""
    names = [name for name in listed_observables(result) if name in result.composition]
    if not any(result.composition[name].backgrounds for name in names):
        return None
    rows: list[Row] = []
    has_groups = any(len(result.composition[name].backgrounds) > 1 for name in names)
    for name in names:
        display, made = result._presentation.observable(name), result.composition[name]
        given, signs = quoted(result.observables[name], display)
        signal = _with_power(counted(*made.signal, display)) if made.signal else [MISSING, ""]
        first = [title(name, display, given.exponent), *_pair(given, signs), *signal]
        backgrounds = [
            [symbol(part, result._presentation.background(part)), *_with_power(counted(*numbers, display))]
            for part, numbers in made.backgrounds.items()
        ]
        first[0] = r"\addlinespace[3pt]{}" * bool(rows and has_groups) + first[0]
        for place, cells in enumerate(backgrounds or [[MISSING, "", ""]]):
            rows.append([*([""] * len(first) if place else first), *cells])
    header = ["", _over("Observed"), _over("Signal"), "Background", _over("Events")]
    has_syst = any(result.observables[name].syst for name in names)
    remarks = ["The fitted errors include systematic errors"] * has_syst
    return fragment(blocks(header, rows, remarks, columns=f"l{_PAIR}{_PAIR}l{_PAIR}"))


def _over(heading: str) -> str:
    return rf"\multicolumn{{2}}{{c}}{{{heading}}}"


def _pair(digits: Rounded, signs: str = "") -> list[str]:
    errors = errors_of(digits.errors, signs)
    return [number(digits.value), f"${{}}{errors}$" if errors else ""]


def _with_power(digits: Rounded) -> Sequence[str]:
    if not digits.exponent:
        return _pair(digits)
    return [f"$({digits.value}$", f"${{}}{errors_of(digits.errors)}){power_of_ten(digits.exponent)}$"]
