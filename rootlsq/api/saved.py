"""Opening what was saved."""

import os
from pathlib import Path

from rootlsq.api.toys import Toys
from rootlsq.errors import InputError, log_warnings
from rootlsq.results.loading import AnyResult, read_result
from rootlsq.writers.toy_folder.merging import summarise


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
    files = [Path(path) for path in paths]
    summary = summarise(files)
    log_warnings(summary.warnings)
    return Toys(summary, [file.resolve() for file in files])
