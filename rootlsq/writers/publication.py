"""The name, the tables and the figures of each kind of result. matplotlib loads only when a figure is drawn."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from rootlsq.files import whole_or_nothing
from rootlsq.results.fit import FitResult
from rootlsq.results.record import EXPECTED, Result
from rootlsq.results.review import Review
from rootlsq.results.scans import BayesLimit, FeldmanCousins, Scan, Scan2D
from rootlsq.results.toys import ToySummary
from rootlsq.writers import latex
from rootlsq.writers.budget_tables import budget_table, systematics_table
from rootlsq.writers.latex_text import plain
from rootlsq.writers.macros import macros
from rootlsq.writers.missing_characters import telling_of_missing
from rootlsq.writers.observable_tables import observables_table, yields_table
from rootlsq.writers.quantities import correlated_parameters, listed_observables
from rootlsq.writers.review_tables import review_tables
from rootlsq.writers.tabulars import with_marks

if TYPE_CHECKING:
    from rootlsq.writers.plots.canvas import Drawing

_STEMS = {"scan2d": "contours", "toys": "summary"}  # the other kinds are named as they are
_LONGEST_NAME = 60


def file_stem(result: Result) -> str:
    """The name of a result's JSON file."""
    names = getattr(result, "names", None) or ([result.name] if hasattr(result, "name") else [])
    return stem_of(result._kind, *names)


def stem_of(kind: str, *names: str) -> str:
    """Such as fit, scan_NAME or contours_X_Y, safe as a file name."""
    return "_".join([_STEMS.get(kind, kind.replace("-", "_")), *map(_safe, names)])


def write_tables(result: Result, folder: Path) -> list[Path]:
    """Write the LaTeX tables of a result, and return their paths."""
    with telling_of_missing():
        marks = [EXPECTED] * result.expected
        if isinstance(result, FitResult | Review) and result.variant:
            marks.append(plain(f"The analysis {result.variant}"))
        tables = {folder / f"{stem}.tex": with_marks(table, marks) for stem, table in _tables(result) if table}
        if numbers := macros(result):
            tables[folder / f"{'' if isinstance(result, FitResult) else file_stem(result) + '_'}macros.tex"] = numbers
    for path, table in tables.items():
        with whole_or_nothing(path) as temporary:
            temporary.write_text(table, encoding="utf-8")
    return list(tables)


def write_figures(results: Sequence[Result], folder: Path, label: str = "", taken: Iterable[str] = ()) -> list[Path]:
    """Write every figure of these results as PDF and PNG, and return their paths.

    Scans of one quantity are overlaid. Other figures whose name is `taken` get _2, _3 and so on.
    """
    paths: list[Path] = []
    taken = set(taken)
    with telling_of_missing():
        for stem, drawing in _drawings(results, label):
            paths += write_drawing(drawing, folder / free_name(stem, taken))
    return paths


def write_drawing(drawing: "Drawing", stem: Path) -> list[Path]:
    pdf, png = (stem.with_name(f"{stem.name}.{suffix}") for suffix in ("pdf", "png"))
    with whole_or_nothing(png) as temporary:
        drawing.figure.savefig(temporary, format="png")
    drawing.figure.set_layout_engine("none")  # the margins are settled
    with whole_or_nothing(pdf) as temporary:  # with no date, the same result gives the same file
        drawing.figure.savefig(temporary, format="pdf", metadata={"CreationDate": None})
    return [pdf, png]


def free_name(stem: str, taken: set[str]) -> str:
    """Take `stem`, or else `stem_2` and so on. Some file systems tell no upper case from lower."""
    numbered = (f"{stem}_{number}" if number > 1 else stem for number in count(1))
    free = next(name for name in numbered if name.lower() not in taken)
    taken.add(free.lower())
    return free


def _safe(name: str) -> str:
    """A member n[a,b] becomes n_a_b. Any other name that has to be changed gets a checksum, to stay apart."""
    name = re.sub(r"^(\w+)\[([\w,]+)\]$", lambda member: f"{member[1]}_{member[2].replace(',', '_')}", name)
    safe = re.sub(r"\W+", "_", name, flags=re.ASCII)[:_LONGEST_NAME]
    return name if safe == name else f"{safe.strip('_')}_{sha256(name.encode()).hexdigest()[:6]}"


def _tables(result: Result) -> Iterator[tuple[str, str | None]]:
    if isinstance(result, FitResult):
        yield "results", latex.results_table(result)
        yield "correlation", latex.correlation_table(result)
        yield "budget", budget_table(result)
        yield "systematics", systematics_table(result)
        yield "observables", observables_table(result)
        yield "yields", yields_table(result)
        if result.solutions[1:]:
            yield "solutions", latex.solutions_table(result)
    elif isinstance(result, Review):
        yield from ((stem_of(stem, result.name), table) for stem, table in review_tables(result))


def _drawings(results: Sequence[Result], label: str) -> Iterator[tuple[str, "Drawing"]]:
    from rootlsq.writers.plots.contours import contours
    from rootlsq.writers.plots.limits import likelihood
    from rootlsq.writers.plots.pulls import pulls
    from rootlsq.writers.plots.review import review_drawings
    from rootlsq.writers.plots.scans import delta_chi2, one_minus_cl

    overlays: dict[str, list[Scan]] = {}
    limits: dict[str, list[BayesLimit]] = {}
    for result in results:
        if isinstance(result, BayesLimit):
            limits.setdefault(result.name, []).append(result)
        elif isinstance(result, Scan):
            overlays.setdefault(result.name, []).append(result)
        elif isinstance(result, Scan2D):
            yield file_stem(result), contours(result, label=label)
        elif isinstance(result, FeldmanCousins):
            yield file_stem(result), one_minus_cl(result, label=label)
        elif isinstance(result, Review):
            yield from ((stem_of(stem, result.name), drawing) for stem, drawing in review_drawings(result, label))
        elif isinstance(result, ToySummary):
            yield "pulls", pulls(result, label=label)
        elif isinstance(result, FitResult):
            yield from _drawings_of_fit(result, label)
    for scans in overlays.values():
        yield file_stem(scans[0]), delta_chi2(scans, label=label)
    for same in limits.values():
        yield file_stem(same[0]), likelihood(same, label=label)


def _drawings_of_fit(result: FitResult, label: str) -> Iterator[tuple[str, "Drawing"]]:
    """Only those that tell something."""
    from rootlsq.writers.plots.curves import curve
    from rootlsq.writers.plots.matrices import budget, correlation, tells_of_causes
    from rootlsq.writers.plots.observables import observables
    from rootlsq.writers.plots.yields import yields

    listed = listed_observables(result)
    if len(correlated_parameters(result)) > 1:
        yield "correlation", correlation(result, label=label)
    if tells_of_causes(result):
        yield "budget", budget(result, label=label)
    if any(math.isfinite(result.observables[name].pull) for name in listed):
        yield "observables", observables(result, label=label)
    made = [result.composition[name] for name in listed if name in result.composition]
    if len(made) > 1 and any(entry.backgrounds for entry in made):
        yield "yields", yields(result, label=label)
    for name in result.curves:
        yield stem_of("curve", name), curve(result, name, label=label)
