"""The tables of a fit's parameters and definitions."""

from collections.abc import Sequence

import numpy as np

from rootlsq.results.estimates import Estimate
from rootlsq.results.fit import FitResult
from rootlsq.results.presentation import SHARE
from rootlsq.results.rounding import Rounded, rounded
from rootlsq.writers.latex_text import symbol, title
from rootlsq.writers.quantities import appearing, correlated_parameters, correlations, shown
from rootlsq.writers.tabulars import (
    MISSING,
    Row,
    blocks,
    fixed,
    fragment,
    nothing,
    number,
    power_of_ten,
    wide_blocks,
    width,
)

_LARGEST_MATRIX = 100
_PAIRS = 180  # that stand in for a larger one
_PARTS = ("Stat.", "Syst.", "Ext.")


def results_table(result: FitResult) -> str:
    """The values with their errors in parts and in total, and the profile errors. A part that is all 0 is left out."""
    groups = [{name: shown(estimate) for name, estimate in group.items()} for group in appearing(result)]
    estimates = [estimate for group in groups for estimate in group.values()]
    digits = {name: quoted_digits(estimate) for group in groups for name, estimate in group.items()}
    parts = [part for part in range(3) if any(_is_visible(entry, part) for entry in digits.values())]
    parts = parts if any(parts) else []  # stat alone is the total
    profiled = any(estimate.minus is not None for estimate in estimates)
    header = ["", "Value", *(_PARTS[part] for part in parts), "Total" if parts else "Error", *["Profile"] * profiled]
    rows: list[Row] = []
    for group in groups:
        rows += [[]] * bool(rows)
        rows += [_result_row(name, estimate, digits[name], parts)[: len(header)] for name, estimate in group.items()]
    remarks = [_quality(result)] * bool(result.ndf or not rows)
    remarks += [r"$^\dagger$At a bound"] * any(estimate.at_bound for estimate in estimates)
    remarks += ["Stat.: the fit without systematic errors"] * bool(parts and result._presentation.stat != SHARE)
    return fragment(blocks(header, rows, remarks, stretch=1.6 if profiled else 1.1))


def quoted_digits(estimate: Estimate) -> Rounded:
    """The value with stat, syst, external and total, and then minus and plus if there are profile errors."""
    profile = [] if estimate.minus is None or estimate.plus is None else [estimate.minus, estimate.plus]
    errors = (estimate.stat, estimate.syst, estimate.external, estimate.error, *profile)
    return rounded(estimate.value, *errors, digits=estimate.display.digits)


def _is_visible(digits: Rounded, part: int) -> bool:
    return bool(digits.errors[part].strip("0."))


def _result_row(name: str, estimate: Estimate, digits: Rounded, parts: Sequence[int]) -> Row:
    head = title(name, estimate.display, digits.exponent)
    value = number(digits.value) + (r"\rlap{$^\dagger$}" if estimate.at_bound else "")
    if estimate.fixed or estimate.error == 0:
        return [head, value, *[""] * len(parts), "fixed" if estimate.fixed else "exact", ""]
    ends = [r"\infty" if end == "nan" else end for end in digits.errors[4:]]
    errors = [number(digits.errors[part], r"\pm") if _is_visible(digits, part) else MISSING for part in (*parts, 3)]
    return [head, value, *errors, f"${{}}^{{+{ends[1]}}}_{{-{ends[0]}}}$" if ends else ""]


def _quality(result: FitResult) -> str:
    quality = rf"$\chi^2/\mathrm{{ndf}} = {result.chi2:.2f}/{result.ndf}$"
    return f"{quality}, $p = {probability(result.p_value)}$" if result.ndf else quality


def probability(p_value: float) -> str:
    digits = rounded(p_value, p_value, digits=2)
    return digits.value + power_of_ten(digits.exponent)


def solutions_table(result: FitResult) -> str:
    """The minima side by side, each with its total errors."""
    solutions, rows = result.solutions, []
    for name, estimate in (item for group in appearing(result) for item in group.items()):
        display = estimate.display
        scaled = [(s.values[name] * display.scale, s.errors[name] * display.scale) for s in solutions]
        if any(error for _, error in scaled):
            exponent = rounded(*scaled[0]).exponent
            numbers = (rounded(*pair, exponent=exponent, digits=display.digits) for pair in scaled)
            cells = (number(rf"{digits.value} \pm {digits.errors[0]}") for digits in numbers)
            rows.append([title(name, display, exponent), *cells])
    header = ["", *(f"Solution {place}" for place in range(1, len(solutions) + 1))]
    rows += [[], [r"$\chi^2$", *(fixed(s.chi2, 2) for s in solutions)]]
    return fragment(wide_blocks([header], rows, align="c"))


def correlation_table(result: FitResult) -> str:
    """The upper triangle of the correlation matrix; past 100 parameters, the strongest pairs."""
    if len(names := correlated_parameters(result)) < 2:
        return nothing("Only one parameter has an error" if names else "No parameter has an error")
    titles = [symbol(name, result.parameters[name].display) for name in names]
    matrix = correlations(result, names)
    if len(names) > _LARGEST_MATRIX:
        first, second = np.triu_indices(len(names), 1)
        strongest = np.argsort(-abs(matrix[first, second]), kind="stable")[:_PAIRS]
        pairs = zip(first[strongest], second[strongest], strict=True)
        rows = [[titles[i], titles[j], fixed(matrix[i, j], 2)] for i, j in pairs]
        remark = f"The {_PAIRS} strongest correlations of {len(names):,} parameters"
        return fragment(blocks(["", "", "Correlation"], rows, remark))
    heads = titles
    if len(names) > 4 and max(map(width, titles)) > 12:
        heads = [f"({place})" for place in range(1, len(names) + 1)]
        titles = [f"{head} {text}" for head, text in zip(heads, titles, strict=True)]
    rows = [[text, *[""] * i, "1", *(fixed(entry, 2) for entry in matrix[i, i + 1 :])] for i, text in enumerate(titles)]
    return fragment(wide_blocks([["", *heads]], rows))
