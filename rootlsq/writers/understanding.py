"""The page of `rootlsq check`: each input as it was understood."""

from collections.abc import Sequence

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.model.covariance import Covariance
from rootlsq.model.systematics import PartlyCorrelated, Sources
from rootlsq.readers.analysis.problem import Problem
from rootlsq.readers.arrays.labelled import Labelled
from rootlsq.results.page import Page

MOST_COLUMNS = 12  # of a matrix that is printed as a grid
_FEW = 6  # and of one that is mostly 0
_LIST_WIDTH = 40  # characters for the members of a family, so that its row fits a terminal


@np.errstate(all="ignore")
def understanding(problem: Problem) -> Page:
    model, arrays, error_rules = problem.model, problem.reading.arrays, problem.reading.error_rules
    counts = (
        f"{len(model.free)} free and {len(model.parameters) - len(model.free)} fixed parameters, "
        f"{len(model.yields)} yields, {len(model.measurements)} measurements, {len(model.conditions)} constraints"
    )
    page = Page(model.title or "Analysis", [counts], problem.warnings)
    _add_families(page, problem)
    page.table(
        ("parameter", "start", "bounds", "truth", "spread", "period", "note"),
        (
            (
                name,
                f"{p.start:.9g}",
                f"[{p.min:g}, {p.max:g}]" * bool(np.isfinite([p.min, p.max]).any()),
                f"{p.truth:.9g}" * (p.truth != p.start),
                f"{p.spread:g}" * bool(p.spread),
                f"{p.period:g}" * bool(p.period),
                "fixed" * p.fixed,
            )
            for name, p in model.parameters.items()
        ),
    )
    point, own = model.point(model.start[:, None]), Covariance(len(model.measured), 1)
    model.own_errors.add_to(own, point, model.own_errors.midway)
    rows = zip(model.observables, model.measured, point.expected[:, 0], np.sqrt(own.diagonal[:, 0]), strict=True)
    page.table(
        ("observable", "measured", "at the start", "own error", "error rule"),
        ((name, f"{y:.9g}", f"{expected:.6g}", f"{error:.4g}", error_rules[name]) for name, y, expected, error in rows),
    )
    sources = {n: "fully" for term in model.systematics if isinstance(term, Sources) for n in term.names}
    sources |= {term.name: "partly" for term in model.systematics if isinstance(term, PartlyCorrelated)}
    page.table(("source", "correlated"), sources.items())
    curves = problem.curves.items()
    page.table(
        ("curve", "from", "to", "points", "components"),
        (
            (f"{name}({c.variable})", *(f"{end:.6g}" for end in c.span), str(len(c.points)), ", ".join(c.components))
            for name, c in curves
        ),
    )

    shown = {place: array for place, array in arrays.items() if array.values.ndim or array.origin != "inline"}
    page.table(
        ("input", "understood as"),
        ((place * (not n), fact) for place, array in shown.items() for n, fact in enumerate(_facts(array))),
    )
    for place, array in shown.items():
        _add_numbers(page, place, array)
    return page


def _facts(array: Labelled) -> list[str]:
    shape = " x ".join(map(str, array.values.shape)) or "1"
    return [array.origin, f"shape {shape}" + ", with stored errors" * (array.errors is not None), *array.remarks]


def _add_families(page: Page, problem: Problem) -> None:
    """Each index with its table, and what each key that holds one became."""
    indices = problem.reading.constants.indices
    page.table(
        ("index", "size", "labels"),
        ((index, str(len(labels)), _shortened(labels)) for index, labels in indices.labels.items()),
    )
    columns = dict.fromkeys(column for own in indices.columns.values() for column in own.values())
    page.table(
        ("column", "of", "holds", "stored errors"),
        (
            (c.name, c.origin, _shortened(_cells(c.values)), "yes" * (c in problem.reading.constants.arrays))
            for c in columns
        ),
    )
    first: dict[tuple[str, ...], str] = {}  # the same members come again in each vector and matrix
    for key, members in problem.reading.keys.items():
        first.setdefault(tuple(members), key)
    page.table(("key", "size", "members"), ((key, str(len(names)), _shortened(names)) for names, key in first.items()))


def _cells(values: Floats) -> list[str]:
    return [cell if isinstance(cell, str) else f"{cell:.6g}" for cell in values]


def _shortened(names: Sequence[str]) -> str:
    """As many of the first as fit, and the last."""
    if len(whole := ", ".join(names)) <= _LIST_WIDTH or len(names) < 3:
        return whole
    lengths = np.cumsum([len(name) + 2 for name in names]) + len(names[-1]) + 5
    return ", ".join([*names[: max(int((lengths <= _LIST_WIDTH).sum()), 1)], "...", names[-1]])


def _add_numbers(page: Page, place: str, array: Labelled) -> None:
    def cell(*index: int) -> str:
        return f"{array.values[index]:.6g}" + (
            "" if array.errors is None else f" \N{PLUS-MINUS SIGN} {array.errors[index]:.3g}"
        )

    if array.values.ndim == 0:
        page.table([place], [[cell()]])
    elif array.values.ndim == 1:
        page.table((place, "value"), ((label, cell(i)) for i, label in enumerate(array.labels[0])))
    elif len(array.labels[1]) <= (MOST_COLUMNS if 3 * np.count_nonzero(array.values) > array.values.size else _FEW):
        rows, columns = array.labels
        page.table(
            (place, *columns),
            ((row, *(cell(i, j) for j in range(len(columns)))) for i, row in enumerate(rows)),
        )
    else:
        entries = ((array.labels[0][i], array.labels[1][j], cell(i, j)) for i, j in np.argwhere(array.values))
        page.table((f"{place}: row", "column", "value, where not 0"), entries)
