"""Saved results, from JSON back to their records."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints
from rootlsq.errors import InputError, located
from rootlsq.fitter.result import FitResult
from rootlsq.readers.text import read_text
from rootlsq.studies.results import KINDS, RESULT_FORMAT


def read_result(path: Path) -> Any:
    text = read_text(path)
    with located(str(path)):
        try:
            content = json.loads(text)
            check_format(content)
            kind = {name: kind for kind, name in KINDS.items()}[content["kind"]]
            return revived(kind, _flat_fit(content) if kind is FitResult else content)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"this is no whole result of rootlsq ({error!r})") from None


def check_format(content: Mapping[str, Any]) -> None:
    if content["format"] != RESULT_FORMAT:
        raise InputError(f"it has format {content['format']}, and this rootlsq reads {RESULT_FORMAT}. Update rootlsq.")


def revived(kind: Any, value: Any) -> Any:
    """Plain JSON as the annotated type."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is UnionType:  # X | None
        return None if value is None and arguments[0] is not float else revived(arguments[0], value)
    if kind in (Floats, Ints):
        return np.array(value, int if kind == Ints else float)
    if kind is float:
        return math.nan if value is None else float(value)
    if origin is Mapping:
        return {key: revived(arguments[1], item) for key, item in value.items()}
    if origin is tuple:
        return tuple(revived(arguments[0], item) for item in value)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(**{f.name: revived(hints[f.name], value[f.name]) for f in fields(kind) if f.name in value})
    return value


def _flat_fit(content: dict[str, Any]) -> dict[str, Any]:
    if not content["converged"]:
        raise InputError("this fit did not converge, so it holds no result")
    for group in ("parameters", "definitions"):
        for name, estimate in content[group].items():
            estimate["budget"] = content["budget"][name]
    entries, size = content["jacobian"], len(content["unknowns"])
    places = (np.array(entries["observable"], int), np.array(entries["unknown"], int))
    return content | {
        "_unknowns": content["unknowns"],
        "_covariance": np.reshape(content["covariance"], (size, size)),
        "_jacobian": sparse.csr_array((entries["value"], places), shape=(len(content["observables"]), size)),
    }
