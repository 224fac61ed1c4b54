"""ROOT itself is optional, and slow to load."""

import warnings
from typing import Any

from rootlsq.arrays import Floats
from rootlsq.errors import InputError


def import_root() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the wheel of ROOT announces that it is a pre-release
        import ROOT
    return ROOT


def vector_and_matrix(values: Floats, covariance: Floats) -> tuple[Any, Any]:
    """A TVectorD and a TMatrixDSym."""
    try:
        root = import_root()
    except ImportError:
        raise InputError("this needs PyROOT; install ROOT, or rootlsq with its extra 'root'") from None
    vector, matrix = root.TVectorD(len(values)), root.TMatrixDSym(len(values))
    if len(values):
        vector.SetElements(values)
        matrix.SetMatrixArray(covariance.flatten())
    return vector, matrix
