r"""The tables of a fit, as LaTeX fragments that need only booktabs.

A fragment has no float and no caption. One that is too wide or too long for a page is a row of
tabulars, between which the page may break.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from rootlsq.results.fit import Estimate, FitResult
from rootlsq.results.record import Display
from rootlsq.results.rounding import rounded
from rootlsq.writers.latex_text import plain, symbol, unit
from rootlsq.writers.quantities import budget_digits, correlations, error_budget, shown, varying

Row: TypeAlias = Sequence[str]  # an empty one is a rule

_ROWS = 45  # of a block
_WIDTH = 104  # of a block, in digits of \footnotesize: under 16 cm
_LARGEST_MATRIX = 100
_PAIRS = 4 * _ROWS  # that stand in for a larger one
_MISSING = "---"


def results_table(result: FitResult) -> str:
    """Parameters and definitions with their statistical, systematic, total and profile errors."""
    estimates = [*result.parameters.values(), *result.definitions.values()]
    profiled = any(estimate.minus is not None for estimate in estimates)
    header = ["", "Value", "Stat.", "Syst.", "Total", *["Profile"] * profiled]
    rows: list[Row] = []
    for group in (result.parameters, result.definitions):
        rows += [[]] * bool(rows and group)
        rows += [_result_row(name, shown(estimate))[: len(header)] for name, estimate in group.items()]
    quality = rf"$\chi^2/\mathrm{{ndf}} = {result.chi2:.2f}/{result.ndf}$"
    if result.ndf:
        probability = rounded(float(f"{result.p_value:.2g}"))
        power = rf" \times 10^{{{probability.exponent}}}" if probability.exponent else ""
        quality += f", $p = {probability.value}{power}$"
    if any(estimate.at_bound for estimate in estimates):
        quality += r"; $^\dagger$at a bound"
    return _fragment(_blocks(header, rows, quality, stretch=1.6 if profiled else 1.1))


def _result_row(name: str, estimate: Estimate) -> Row:
    profile = [] if estimate.minus is None or estimate.plus is None else [estimate.minus, estimate.plus]
    digits = rounded(estimate.value, estimate.stat, estimate.syst, estimate.error, *profile)
    title = f"{symbol(name, estimate.display)} {unit(estimate.display, digits.exponent)}".strip()
    value = _number(digits.value) + (r"\rlap{$^\dagger$}" if estimate.at_bound else "")
    if estimate.fixed or estimate.error == 0:
        return [title, value, "", "", "fixed" if estimate.fixed else "exact", ""]
    ends = [r"\infty" if end == "nan" else end for end in digits.errors[3:]]
    errors = [_number(error, r"\pm") for error in digits.errors[:3]]
    return [title, value, *errors, f"${{}}^{{+{ends[1]}}}_{{-{ends[0]}}}$" if ends else ""]


def solutions_table(result: FitResult) -> str:
    """The minima side by side, each with its total errors."""
    solutions, rows = result.solutions, []
    for name, estimate in {**result.parameters, **result.definitions}.items():
        scaled = [(s.values[name] * estimate.display.scale, s.errors[name] * estimate.display.scale) for s in solutions]
        if any(error for _, error in scaled):
            exponent = rounded(*scaled[0]).exponent
            numbers = (rounded(*pair, exponent=exponent) for pair in scaled)
            title = f"{symbol(name, estimate.display)} {unit(estimate.display, exponent)}".strip()
            rows.append([title, *(_number(rf"{digits.value} \pm {digits.errors[0]}") for digits in numbers)])
    header = ["", *(f"Solution {number}" for number in range(1, len(solutions) + 1))]
    return _fragment(_wide_blocks([header], [*rows, [], [r"$\chi^2$", *(_fixed(s.chi2, 2) for s in solutions)]]))


def correlation_table(result: FitResult) -> str:
    """The upper triangle of the correlation matrix; past 100 parameters, the strongest pairs."""
    names = varying(result.parameters)
    titles = [symbol(name, result.parameters[name].display) for name in names]
    matrix = correlations(result, names)
    if len(names) > _LARGEST_MATRIX:
        first, second = np.triu_indices(len(names), 1)
        strongest = np.argsort(-abs(matrix[first, second]), kind="stable")[:_PAIRS]
        pairs = zip(first[strongest], second[strongest], strict=True)
        rows = [[titles[i], titles[j], _fixed(matrix[i, j], 2)] for i, j in pairs]
        remark = f"The {_PAIRS} strongest correlations of {len(names):,} parameters"
        return _fragment(_blocks(["", "", "Correlation"], rows, remark))
    heads = titles
    if len(names) > 4 and max(map(_width, titles)) > 12:
        heads = [f"({number})" for number in range(1, len(names) + 1)]
        titles = [f"{head} {title}" for head, title in zip(heads, titles, strict=True)]
    rows = [
        [title, *[""] * i, "1", *(_fixed(entry, 2) for entry in matrix[i, i + 1 :])] for i, title in enumerate(titles)
    ]
    return _fragment(_wide_blocks([["", *heads]], rows))


def budget_table(result: FitResult) -> str:
    """The error of each parameter and definition by cause, to two digits of its total."""
    groups = (result.parameters, result.definitions)
    return _fragment([block for group in groups for block in _budget_blocks(group)])


def _budget_blocks(known: Mapping[str, Estimate]) -> list[str]:
    estimates = {name: shown(known[name]) for name in varying(known)}
    causes, sizes = error_budget(list(estimates.values()))
    columns = [["Source", "", *map(plain, causes), "Statistical", "Systematic", "Total"]]
    for (name, estimate), parts in zip(estimates.items(), sizes, strict=True):
        exponent, decimals = budget_digits(estimate.error)
        errors = [*parts, estimate.stat, estimate.syst, estimate.error]
        cells = [_fixed(error / 10.0**exponent, decimals) for error in errors]
        columns.append([symbol(name, estimate.display), unit(estimate.display, exponent), *cells])
    rows: list[Row] = list(zip(*columns, strict=True))
    return _wide_blocks(rows[:2], [*rows[2:-3], [], *rows[-3:]])


def observables_table(result: FitResult) -> str:
    """Each observable as measured and as fitted, with its pull."""
    rows = []
    for name, entry in result.observables.items():
        measured = rounded(entry.measured, entry.error)
        fitted = rounded(entry.fitted, entry.fitted_error, exponent=measured.exponent)
        cells = [
            cell
            for digits in (measured, fitted)
            for cell in (_number(digits.value), _number(digits.errors[0], r"{}\pm"))
        ]
        rows.append([f"{plain(name)} {unit(Display(), measured.exponent)}".strip(), *cells, _fixed(entry.pull, 2)])
    header = ["", r"\multicolumn{2}{c}{Measured}", r"\multicolumn{2}{c}{Fitted}", "Pull"]
    return _fragment(_blocks(header, rows, columns="lr@{}lr@{}lr"))


def _number(digits: str, sign: str = "") -> str:
    return _MISSING if digits == "nan" else f"${sign}{digits}$"


def _fixed(number: float, decimals: int) -> str:
    return f"${number:z.{decimals}f}$" if math.isfinite(number) else _MISSING


def _width(cell: str) -> float:
    """Roughly, in digits."""
    printed = re.sub(r"\\[A-Za-z]+(?=\{)|(?<!\\)[${}^_]", "", cell)
    printed = re.sub(r"\\(?:[A-Za-z]+|.)", "x", printed)
    return sum(1.55 if c.isupper() or c in "-+mw" else 0.6 if c in ".,il() " else 1.05 for c in printed)


def _wide_blocks(headers: Sequence[Row], rows: Sequence[Row]) -> list[str]:
    """As many columns to a block as fit. Each block repeats the first, and drops the rows it leaves blank."""
    widths = [max(map(_width, column)) + 2 for column in zip(*headers, *filter(None, rows), strict=True)]
    groups: list[list[int]] = []
    for column in range(1, len(widths)):
        if not groups or sum(widths[i] for i in (0, *groups[-1], column)) > _WIDTH:
            groups.append([])
        groups[-1].append(column)

    def part(lines: Sequence[Row], group: list[int]) -> list[Row]:
        cut = [[line[i] for i in (0, *group)] if line else [] for line in lines]
        return [line for line in cut if not line or any(line[1:])]

    blocks = []
    for group in groups:
        header, *units = part(headers, group)
        blocks += _blocks(header, part(rows, group), units=units)
    return blocks


def _blocks(
    header: Row,
    rows: Sequence[Row],
    remark: str = "",
    *,
    units: Sequence[Row] = (),
    columns: str = "",
    stretch: float = 1.1,
) -> list[str]:
    """Tabulars of equal length, each with the header."""
    count = max(math.ceil(len(rows) * stretch / 1.1 / _ROWS), 1)
    length = math.ceil(len(rows) / count)
    blocks = []
    for block in range(count):
        body = rows[block * length : (block + 1) * length]
        lines = [rf"\renewcommand{{\arraystretch}}{{{stretch}}}%"]
        lines += [rf"\begin{{tabular}}{{{columns or 'l' + 'r' * (len(header) - 1)}}}", r"\toprule"]
        lines += [
            " & ".join(row) + r" \\" if row else r"\midrule" for row in (header, *units, *([[], *body] if body else []))
        ]
        lines.append(r"\bottomrule")
        if remark and block == count - 1:
            lines.append(rf"\addlinespace[2pt]\multicolumn{{{len(header)}}}{{l}}{{{remark}}}")
        blocks.append("\n".join([*lines, r"\end{tabular}"]))
    return blocks


def _fragment(blocks: Sequence[str]) -> str:
    body = "\n\\par\\bigskip\\noindent\n".join(blocks) or "No parameter has an error."
    opening = r"{\footnotesize\setlength{\tabcolsep}{4pt}\noindent"
    return f"% Needs the package booktabs.\n{opening}\n{body}\\par}}\n"
