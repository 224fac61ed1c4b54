"""Saving results, and opening what was saved."""

import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from rootlsq.api.toys import Toys
from rootlsq.errors import InputError, log_warnings, suggestion
from rootlsq.libraries import check_libraries
from rootlsq.results.loading import AnyResult, read_result
from rootlsq.results.record import Result
from rootlsq.writers.result_sets import FORMATS, USUAL_FORMATS, write_sets
from rootlsq.writers.toy_folder.merging import summarise

if TYPE_CHECKING:
    from rootlsq.writers.plots.canvas import Drawing


def save_results(
    results: Result | Iterable[Result],
    folder: str | os.PathLike[str],
    *,
    formats: Collection[str] = USUAL_FORMATS,
    label: str = "",
    drawings: Mapping[str, "Drawing"] | None = None,
) -> list[Path]:
    """Write the files of results into a folder as the commands do, and return their paths.

    They replace the files of an earlier result of that kind and quantity as a whole, or not at all. Other files stay.

    Parameters
    ----------
    results
        One result or several. Scans of one quantity share a figure.
    formats
        Any of "json", "root", "tables", "figures" and "hepdata". Each result gets those that its kind has.
    label
        The text in the corner of each figure.
    drawings
        Further figures from `rootlsq.plot` by name, which come and go with the first result.

    Raises
    ------
    InputError
        If a result from expected data would replace one from measured data.
    """
    results = list(results) if isinstance(results, Iterable) else [results]
    if not results or not all(isinstance(result, Result) for result in results):
        raise InputError("give one or more results, such as those of fit and scan, or the summary of toys")
    formats = [formats] if isinstance(formats, str) else formats
    for name in formats:
        if name not in FORMATS:
            raise InputError(f"there is no format {name!r}. {suggestion(str(name), FORMATS)}")
    for name in drawings or ():
        if not name or Path(name).name != name:
            raise InputError(f"the drawing {name!r} needs a plain file name")
    check_libraries()
    return write_sets(results, Path(folder), formats, label, drawings)


def load_result(path: str | os.PathLike[str]) -> AnyResult:
    """Read a JSON file that a command or a result's `save` wrote."""
    return read_result(Path(path))


def load_toys(*paths: str | os.PathLike[str]) -> Toys:
    """Read one toy study: its toys.root, the files of its jobs, or what hadd made of them.

    Raises
    ------
    InputError
        If the files are of different studies, or a toy is doubled. Missing toys give a warning.
    """
    if not paths:
        raise InputError("give at least one toy file")
    check_libraries()
    files = [Path(path) for path in paths]
    summary = summarise(files)
    log_warnings(summary.warnings)
    return Toys(summary, [file.resolve() for file in files])
