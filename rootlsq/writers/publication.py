"""Writing the tables and figures of results into a folder. matplotlib loads only when a figure is drawn."""

import re
from collections.abc import Iterator, Sequence
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from rootlsq.files import whole_or_nothing
from rootlsq.results.fit import FitResult
from rootlsq.results.scans import FeldmanCousins, Scan, Scan2D
from rootlsq.results.toys import ToySummary
from rootlsq.writers import latex

if TYPE_CHECKING:
    from rootlsq.writers.plots.canvas import Drawing

Drawable: TypeAlias = FitResult | ToySummary | Scan | Scan2D | FeldmanCousins

_LONGEST_NAME = 60


def write_tables(result: FitResult, folder: Path) -> list[Path]:
    """Write results.tex, correlation.tex, budget.tex and observables.tex, and return their paths."""
    tables = {
        folder / "results.tex": latex.results_table(result),
        folder / "correlation.tex": latex.correlation_table(result),
        folder / "budget.tex": latex.budget_table(result),
        folder / "observables.tex": latex.observables_table(result),
    }
    for path, table in tables.items():
        with whole_or_nothing(path) as temporary:
            temporary.write_text(table, encoding="utf-8")
    return list(tables)


def write_figures(results: Sequence[Drawable], folder: Path, label: str = "") -> list[Path]:
    """Write every figure of these results as PDF and PNG, and return their paths.

    Scans of one quantity are overlaid. Other figures that would share a name get _2, _3 and so on.
    """
    paths: list[Path] = []
    taken: set[str] = set()  # in lower case, which is all that some file systems tell apart
    for stem, drawing in _drawings(results, label):
        numbered = (f"{stem}_{number}" if number > 1 else stem for number in count(1))
        free = next(name for name in numbered if name.lower() not in taken)
        taken.add(free.lower())
        paths += _save(drawing, folder / free)
    return paths


def write_scan_panels(scans: Sequence[Scan], stem: Path, label: str = "") -> list[Path]:
    """Write scans side by side, with a lettered panel for each quantity, as STEM.pdf and STEM.png."""
    from rootlsq.writers.plots.scans import scan_panels

    return _save(scan_panels(scans, label), stem)


def file_stem(result: Scan | Scan2D | FeldmanCousins) -> str:
    """scan_NAME, contours_X_Y or feldman_cousins_NAME, safe as a file name."""
    if isinstance(result, Scan2D):
        return "_".join(["contours", *map(_safe, result.names)])
    return f"{'scan' if isinstance(result, Scan) else 'feldman_cousins'}_{_safe(result.name)}"


def _safe(name: str) -> str:
    """A name that has to be changed gets a checksum, so that two such names stay apart."""
    safe = re.sub(r"\W+", "_", name, flags=re.ASCII)[:_LONGEST_NAME]
    return name if safe == name else f"{safe.strip('_')}_{sha256(name.encode()).hexdigest()[:6]}"


def _drawings(results: Sequence[Drawable], label: str) -> Iterator[tuple[str, "Drawing"]]:
    from rootlsq.writers.plots.contours import contours
    from rootlsq.writers.plots.matrices import budget, correlation
    from rootlsq.writers.plots.observables import observables
    from rootlsq.writers.plots.pulls import pulls
    from rootlsq.writers.plots.scans import delta_chi2, one_minus_cl

    overlays: dict[str, list[Scan]] = {}
    for result in results:
        if isinstance(result, Scan):
            overlays.setdefault(result.name, []).append(result)
        elif isinstance(result, Scan2D):
            yield file_stem(result), contours(result, label=label)
        elif isinstance(result, FeldmanCousins):
            yield file_stem(result), one_minus_cl(result, label=label)
        elif isinstance(result, ToySummary):
            yield "pulls", pulls(result, label=label)
        else:
            for draw in (correlation, budget, observables):
                yield draw.__name__, draw(result, label=label)
    for scans in overlays.values():
        yield file_stem(scans[0]), delta_chi2(scans, label=label)


def _save(drawing: "Drawing", stem: Path) -> list[Path]:
    pdf, png = (stem.with_name(f"{stem.name}.{suffix}") for suffix in ("pdf", "png"))
    with whole_or_nothing(png) as temporary:
        drawing.figure.savefig(temporary, format="png")
    drawing.figure.set_layout_engine("none")  # the margins are settled
    with whole_or_nothing(pdf) as temporary:  # with no date, the same result gives the same file
        drawing.figure.savefig(temporary, format="pdf", metadata={"CreationDate": None})
    return [pdf, png]
