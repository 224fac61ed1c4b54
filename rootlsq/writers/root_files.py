"""Writing ROOT files, and a fit result as one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rootlsq.files import whole_or_nothing
from rootlsq.results.fit import FitResult
from rootlsq.results.json_text import RESULT_FORMAT


@contextmanager
def recreate(path: Path) -> Iterator[Any]:
    """A new ROOT file, on the disk for good when the block ends. Random doubles would not compress."""
    import uproot

    with path.open("w+b") as handle, uproot.recreate(handle, compression=None) as file:
        yield file
        handle.flush()
        os.fsync(handle.fileno())


def write_fit(result: FitResult, path: Path) -> None:
    import hist

    estimates = {**result.parameters, **result.definitions}
    results: dict[str, Any] = {"name": list(estimates)}
    for key in ("value", "error", "stat", "syst", "minus", "plus", *["external"] * bool(result._presentation.external)):
        results[key] = np.array([getattr(estimate, key) for estimate in estimates.values()], float)
    results["is_parameter"] = np.array([name in result.parameters for name in estimates], bool)
    observables: dict[str, Any] = {"name": list(result.observables)}
    for key in ("measured", "error", "fitted", "fitted_error", "pull"):
        observables[key] = np.array([getattr(observable, key) for observable in result.observables.values()])
    general = {key: np.array([getattr(result, key)]) for key in ("chi2", "ndf", "p_value", "iterations", "expected")}
    trees = {
        "results": results,
        "observables": observables,
        "fit": {"format": np.array([RESULT_FORMAT]), **general},
    }

    with whole_or_nothing(path) as temporary, recreate(temporary) as file:
        for name, columns in trees.items():
            tree = file.mktree(name, {key: getattr(column, "dtype", "string") for key, column in columns.items()})
            if name != "results" or estimates:
                tree.extend(columns)
        for name in ("covariance", "correlation") if result.parameters else ():
            axes = (hist.axis.StrCategory(list(result.parameters), name=axis, label="") for axis in "xy")
            matrix = hist.Hist(*axes, storage=hist.storage.Weight())
            matrix.view()["value"] = getattr(result, name)
            file[name] = matrix
