"""Saving results as sets of files. A set is all that is written for one kind of result and one quantity."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rootlsq.errors import InputError, listing, notice
from rootlsq.files import check_writable
from rootlsq.results.fit import FitResult
from rootlsq.results.loading import read_result
from rootlsq.results.record import Result, as_json, keep_if_measured, saved_content
from rootlsq.writers.file_sets import FileSet, Renewal, replace_sets, staging
from rootlsq.writers.hepdata import write_hepdata
from rootlsq.writers.missing_characters import telling_of_missing
from rootlsq.writers.publication import file_stem, free_name, stem_of, write_drawing, write_figures, write_tables
from rootlsq.writers.root_files import write_fit

if TYPE_CHECKING:
    from rootlsq.writers.plots.canvas import Drawing

USUAL_FORMATS = ("json", "root", "tables", "figures")
FORMATS = (*USUAL_FORMATS, "hepdata")
_ENDINGS = {"root": (".root",), "tables": (".tex",), "figures": (".pdf", ".png"), "hepdata": (".yaml", ".tar.gz")}
# Version 0.1 kept no list of a set's files. It wrote these, and for a scan some that are named after it.
_UNLISTED = {
    "fit": ["fit.root", "results.tex", "correlation.p*", "budget.p*", "observables.p*", "hepdata/submission.*"],
}


def write_sets(
    results: Sequence[Result],
    folder: Path,
    formats: Collection[str],
    label: str = "",
    drawings: Mapping[str, "Drawing"] | None = None,
) -> list[Path]:
    """With "json" each set replaces the earlier one as a whole. Without, only its `formats` are made anew."""
    groups: dict[str, list[Result]] = {}
    for result in results:
        groups.setdefault(file_stem(result), []).append(result)
    taken: set[str] = set()
    sets = {FileSet(folder, free_name(stem, taken)): group for stem, group in groups.items()}
    expected = [files for files, group in sets.items() if group[0].expected]
    check_writable(folder)
    for files in expected:
        _refuse_measured(files)

    whole = "json" in formats
    unlisted = [path for files in sets for path in _unlisted(files) if whole]
    with staging(folder) as stage, telling_of_missing():
        renewals, others = [], []
        for files, group in sets.items():
            outdates: tuple[str, ...] = ("",) if whole else ()
            if not whole and not _holds_one_of(files.head, group):
                outdates = tuple(ending for name in formats for ending in _ENDINGS[name])
                others += [files.head] * files.head.exists()
            staged = _write(group, stage, files.stem, formats, label)
            renewals.append(Renewal(files, staged, files in expected, outdates))
        for name, drawing in (drawings or {}).items():
            renewals[0].staged.extend(write_drawing(drawing, stage / name))
        for files in expected if whole else ():
            keep_if_measured(files.head)
        edited = replace_sets(stage, renewals)

    written = list(dict.fromkeys(folder / path.relative_to(stage) for renewal in renewals for path in renewal.staged))
    tell_of_stale({*unlisted, *edited} - set(written))
    for head in others:
        notice(f"{head} is another result than the one whose figures or tables now lie beside it")
    return written


def protect_measured(folder: Path | None, kind: str, *names: str) -> None:
    """Refuse, before the work, a result of expected data that `write_sets` would refuse after it."""
    if folder:
        _refuse_measured(FileSet(folder, stem_of(kind, *names)))


def withdraw(folder: Path, kind: str) -> None:
    """Remove the set of a result that is about to be outdated."""
    with staging(folder) as stage:
        replace_sets(stage, [Renewal(FileSet(folder, stem_of(kind)), [])])


def tell_of_stale(paths: Collection[Path]) -> None:
    if paths:
        notice(f"these files are of an earlier result, and stay as they may be edited: {listing(sorted(paths), 20)}")


def _refuse_measured(files: FileSet) -> None:
    content = saved_content(files.head)
    if content.get("expected") is False or (not content and files.lists_measured()):
        raise InputError(
            f"{files.folder} holds '{files.stem}' from measured data, which expected data would replace. "
            "Choose another folder, or remove those files."
        )


def _write(group: Sequence[Result], stage: Path, stem: str, formats: Collection[str], label: str) -> list[Path]:
    paths: list[Path] = []
    first, alone = group[0], len(group) == 1  # several results of a kind would share the names of their tables
    if "json" in formats:
        for number, result in enumerate(group):
            is_overlaid = hasattr(result, "variant") and not isinstance(result, FitResult)
            suffix = f"_without_{number}" if is_overlaid else f"_{number + 1}"
            paths.append(stage / f"{stem}{suffix * bool(number)}.json")
            result.save(paths[-1])
    if "root" in formats and alone and isinstance(first, FitResult):
        paths.append(stage / "fit.root")
        write_fit(first, paths[-1])
    if "tables" in formats and (alone or not isinstance(first, FitResult)):  # of overlaid scans, the nominal one
        paths += write_tables(first, stage)
    if "figures" in formats:
        paths += write_figures(group, stage, label, taken={path.stem.lower() for path in stage.glob("*.pdf")})
    if "hepdata" in formats and alone and isinstance(first, FitResult):
        paths += write_hepdata(first, stage / "hepdata")
    return paths


def _unlisted(files: FileSet) -> list[Path]:
    if not (content := saved_content(files.head)) or "expected" in content:
        return []
    patterns = _UNLISTED.get(files.stem, [f"{files.stem}.p*", f"{files.stem}_without_*.json"])
    found = [path for pattern in patterns for path in files.folder.glob(pattern)]
    return [path for path in found if path.relative_to(files.folder).as_posix() not in files.listed()]


def _holds_one_of(path: Path, group: Sequence[Result]) -> bool:
    try:
        return path.is_file() and as_json(read_result(path)) in map(as_json, group)
    except InputError:
        return False
