"""Simultaneous least-squares fits with Lagrange multipliers. Figures are in `rootlsq.plot`."""

from rootlsq.api.analysis import Analysis, load
from rootlsq.api.fits import feldman_cousins, fit, scan, scan2d
from rootlsq.api.saved import load_result, load_toys, save_results
from rootlsq.api.toys import Toys, run_toys
from rootlsq.errors import ConvergenceError, InputError
from rootlsq.results.fit import FitResult
from rootlsq.results.scans import FeldmanCousins, Scan, Scan2D
from rootlsq.results.toys import ToySummary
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
    "save_results",
    "scan",
    "scan2d",
]
