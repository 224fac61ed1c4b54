"""The tables of a review, as LaTeX fragments."""

from collections.abc import Iterator, Mapping, Sequence

from rootlsq.results.record import Display
from rootlsq.results.review import (
    Compatibility,
    Refit,
    Review,
    common_remarks,
    effect_digits,
    held_by_all,
    result_digits,
    shift,
    shown,
    source_remarks,
    verdict,
    weight,
    whole_digits,
)
from rootlsq.results.rounding import Rounded, rounded
from rootlsq.writers.latex_text import symbol, title
from rootlsq.writers.tabulars import Row, blocks, fixed, fragment, number

_MOST_NAMED = 3  # parameters in one cell


def review_tables(review: Review) -> Iterator[tuple[str, str]]:
    """Each that has something to show, with the start of its file's name."""
    if review.sources:
        yield "sources", _sources(review)
    if review.alone:
        yield "alone", _alone(review)
    if len(review.left_out) > 1:
        yield "left_out", _left_out(review)


def _sources(review: Review) -> str:
    rows = [
        [
            symbol(name, review.presentation.source(name)) + "$^*$" * (source.components > 1),
            fixed(source.pull, 2),
            fixed(source.error, 2),
            number(effect_digits(review, source).value),
        ]
        for name, source in review.sources.items()
    ]
    combined = any(source.components > 1 for source in review.sources.values())
    remarks = ["$^*$Of its parts, the combination that moves the result"] * combined + source_remarks(review)
    return _table(["Source", "Pull", "Error", f"Effect on {_heading(review)}"], rows, remarks, "lrrr")


def _alone(review: Review) -> str:
    held = held_by_all(review)
    rows = [
        _row(review, name, refit, refit.pull, "" if held else _symbols(review, refit.held))
        for name, refit in review.alone.items()
    ]
    remarks = [f"Compatibility: {_quality(review.compatibility)}"] if review.compatibility else []
    remarks += common_remarks(review) + [f"{_symbols(review, held)} held at the fit of all data"] * bool(held)
    return _refits(review, ["Alone", "Pull", "Held"], [rows], remarks, review.alone)


def _left_out(review: Review) -> str:
    kinds = [refits for refits in (review.groups_left_out, review.left_out) if refits]
    parts = [
        [
            _row(review, name, refit, shift(review, refit), _symbols(review, refit.undetermined))
            for name, refit in refits.items()
        ]
        for refits in kinds
    ]
    return _refits(review, ["Left out", r"Shift/$\sigma$", "Not determined"], parts, [], *kinds)


def _refits(
    review: Review, heads: list[str], parts: list[list[Row]], remarks: list[str], *kinds: Mapping[str, Refit]
) -> str:
    """The rows of some refits, then the whole fit. Columns that say nothing are left out."""
    header = [heads[0], "", "", heads[1], r"$\chi^2$/ndf", r"Weight (\%)", heads[2]]
    whole: list[Row] = [["All data", *_value(whole_digits(review)), "", _ratio(review), "", ""]]
    if (average := review.average) and average.scale_factor > 1:
        display = shown(review)
        numbers = (review.value * display.scale, review.error * average.scale_factor * display.scale)
        scaled = rounded(*numbers, exponent=whole_digits(review).exponent, digits=display.digits)
        whole.append([f"Scaled by $S = {average.scale_factor:.2f}$", *_value(scaled), "", "", "", ""])
    if any(refit.rough for refits in kinds for refit in refits.values()):
        remarks = [*remarks, r"$^\dagger$The error is rough, as at a bound"]
    rows = [row for part in (*parts, whole) for row in ([], *part)][1:]
    used = [column for column in range(len(header)) if column < 3 or any(row and row[column] for row in rows)]
    aligned = "".join(("l", "r@{}", "l", "r", "r", "r", "l")[column] for column in used)
    lines = [[row[column] for column in used] if row else [] for row in (header, *rows)]
    lines[0][1:3] = [rf"\multicolumn{{2}}{{c}}{{{_heading(review)}}}"]
    for line in lines[1:]:
        if line and not line[2]:
            line[1:3] = [rf"\multicolumn{{2}}{{c}}{{{line[1]}}}"]
    return _table(lines[0], lines[1:], remarks, aligned)


def _row(review: Review, name: str, refit: Refit, distance: float, note: str) -> Row:
    digits = result_digits(review, refit)
    value = _value(digits, refit.rough) if digits else (verdict(refit), "")
    share = fixed(100 * weight(review, refit), 1) if review.average else ""
    label = symbol(name, review.presentation.observable(name))
    return [label, *value, fixed(distance, 2) * bool(digits), _ratio(refit), share, note]


def _table(header: Row, rows: Sequence[Row], remarks: list[str], columns: str) -> str:
    return fragment(blocks(header, rows, remarks, columns=columns))


def _heading(review: Review) -> str:
    return title(review.name, shown(review), whole_digits(review).exponent)


def _value(digits: Rounded, rough: bool = False) -> tuple[str, str]:
    return number(digits.value), number(digits.errors[0], r"{}\pm") + r"$^\dagger$" * rough


def _ratio(fit: Review | Refit) -> str:
    return f"${fit.chi2:.2f}/{fit.ndf}$" * bool(fit.ndf)


def _quality(test: Compatibility) -> str:
    digits = rounded(float(f"{test.p_value:.2g}"))
    power = rf" \times 10^{{{digits.exponent}}}" * bool(digits.exponent)
    return rf"$\chi^2/\mathrm{{ndf}} = {test.chi2:.2f}/{test.ndf}$, $p = {digits.value}{power}$"


def _symbols(review: Review, names: Sequence[str]) -> str:
    shown_names = [symbol(name, review.displays.get(name, Display())) for name in names[:_MOST_NAMED]]
    return ", ".join(shown_names) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
