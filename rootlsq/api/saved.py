"""Opening what was saved."""

import os
from pathlib import Path

from rootlsq.api.toys import Toys
from rootlsq.errors import InputError, log_warnings
from rootlsq.fitter.result import FitResult
from rootlsq.readers.results import read_result
from rootlsq.readers.toy_files import summarise
from rootlsq.studies.results import FeldmanCousins, Scan, Scan2D, ToySummary


def load_result(path: str | os.PathLike[str]) -> FitResult | Scan | Scan2D | FeldmanCousins | ToySummary:
    """Read a JSON file that a command or a result's `save` wrote."""
    result: FitResult | Scan | Scan2D | FeldmanCousins | ToySummary = read_result(Path(path))
    return result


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
