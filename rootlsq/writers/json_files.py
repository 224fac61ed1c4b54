"""Results as strict JSON. `readers.results` reads them back."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rootlsq.fitter.result import Estimate, FitResult, Result
from rootlsq.studies.results import KINDS, P_VALUE_EDGES, PULL_EDGES, RESULT_FORMAT, ToySummary
from rootlsq.writers.files import whole_or_nothing


def save_json(result: Result, path: str | os.PathLike[str]) -> None:
    text = as_json(result)
    with whole_or_nothing(Path(path)) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def as_json(result: Result) -> str:
    content = _fit(result) if isinstance(result, FitResult) else plain(result)
    if isinstance(result, ToySummary):
        content |= {"converged": result.converged, "failed": result.failed}
        content |= plain({"pull_edges": PULL_EDGES, "p_value_edges": P_VALUE_EDGES})
    return _dumps({"kind": KINDS[type(result)], **content})


def failure_json(message: str, iterations: int) -> str:
    """A fit that did not converge has no number that could be taken for a result."""
    nothing = dict.fromkeys(("chi2", "ndf", "p_value"))
    empty: dict[str, Any] = {key: {} for key in ("parameters", "definitions", "observables", "correlation", "budget")}
    return _dumps({"kind": "fit", "converged": False, "iterations": iterations, "message": message, **nothing, **empty})


def plain(value: Any) -> Any:
    """Records, mappings and arrays as dicts and lists, with None for what is not finite."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    return value


def _dumps(content: dict[str, Any]) -> str:
    """A line for each top-level key: indenting a large matrix would be slow and no easier to read."""
    items = {"format": RESULT_FORMAT, **content}.items()
    return "{\n" + ",\n".join(f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in items) + "\n}"


def _fit(result: FitResult) -> dict[str, Any]:
    names, jacobian = list(result.parameters), result._jacobian.tocoo()
    estimates = {**result.parameters, **result.definitions}
    return {
        **{key: plain(getattr(result, key)) for key in ("converged", "title", "iterations", "chi2", "ndf", "p_value")},
        "warnings": result.warnings,
        "parameters": {name: _estimate(estimate) for name, estimate in result.parameters.items()},
        "definitions": {name: _estimate(estimate) for name, estimate in result.definitions.items()},
        "observables": plain(result.observables),
        "correlation": {
            n: dict(zip(names, row, strict=True)) for n, row in zip(names, plain(result.correlation), strict=True)
        },
        "budget": {name: plain(estimate.budget) for name, estimate in estimates.items()},
        "multipliers": plain(result.multipliers),
        "corrected_yields": plain(result.corrected_yields),
        "unknowns": result._unknowns,
        "covariance": plain(result._covariance),
        "jacobian": plain({"observable": jacobian.row, "unknown": jacobian.col, "value": jacobian.data}),
        "checksums": plain(result.checksums),
        "version": result.version,
    }


def _estimate(estimate: Estimate) -> Any:
    keys = ["value", "error", "stat", "syst", "fixed", "at_bound", "display"]
    keys += ["minus", "plus"] * (estimate.minus is not None)
    return {key: plain(getattr(estimate, key)) for key in keys}
