"""Simultaneous least-squares fits with Lagrange multipliers. Figures are in `rootlsq.plot`."""

from rootlsq.api.analysis import Analysis, load
from rootlsq.api.fits import fit
from rootlsq.api.intervals import bayes_limit, feldman_cousins, scan, scan2d, significance
from rootlsq.api.review import review
from rootlsq.api.saved import load_result, load_toys, save_results
from rootlsq.api.toys import Toys, run_toys
from rootlsq.errors import ConvergenceError, InputError
from rootlsq.results.fit import FitResult
from rootlsq.results.review import Review
from rootlsq.results.scans import BayesLimit, FeldmanCousins, Scan, Scan2D
from rootlsq.results.significance import Significance
from rootlsq.results.toys import ToySummary
from rootlsq.version import __version__

__all__ = [
    "Analysis",
    "BayesLimit",
    "ConvergenceError",
    "FeldmanCousins",
    "FitResult",
    "InputError",
    "Review",
    "Scan",
    "Scan2D",
    "Significance",
    "ToySummary",
    "Toys",
    "__version__",
    "bayes_limit",
    "feldman_cousins",
    "fit",
    "load",
    "load_result",
    "load_toys",
    "review",
    "run_toys",
    "save_results",
    "scan",
    "scan2d",
    "significance",
]
