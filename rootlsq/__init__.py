"""Simultaneous least-squares fits with Lagrange multipliers. Figures are in `rootlsq.plot`."""

from rootlsq.api.fits import feldman_cousins, fit, scan, scan2d
from rootlsq.api.saved import load_result, load_toys
from rootlsq.api.toys import Toys, run_toys
from rootlsq.errors import ConvergenceError, InputError
from rootlsq.fitter.result import FitResult
from rootlsq.readers.analysis import Analysis, load
from rootlsq.studies.results import FeldmanCousins, Scan, Scan2D, ToySummary
from rootlsq.version import __version__

__all__ = [
    "Analysis",
    "ConvergenceError",
    "FeldmanCousins",
    "FitResult",
    "InputError",
    "Scan",
    "Scan2D",
    "ToySummary",
    "Toys",
    "__version__",
    "feldman_cousins",
    "fit",
    "load",
    "load_result",
    "load_toys",
    "run_toys",
    "scan",
    "scan2d",
]
