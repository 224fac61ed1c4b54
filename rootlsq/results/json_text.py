"""Records as strict JSON, and back."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from itertools import repeat
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from rootlsq.arrays import Floats, Ints
from rootlsq.errors import InputError

RESULT_FORMAT = 1  # of every JSON file and ROOT file that holds a result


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


def dumps(content: dict[str, Any]) -> str:
    """A line for each top-level key: indenting a large matrix would be slow and no easier to read."""
    items = {"format": RESULT_FORMAT, **content}.items()
    return "{\n" + ",\n".join(f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in items) + "\n}"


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
    if kind in (str, int, bool) and not isinstance(value, kind):
        raise TypeError(f"{value!r:.40} is no {kind.__name__}")
    if origin is Mapping:
        return {key: revived(arguments[1], item) for key, item in value.items()}
    if origin is tuple:
        if isinstance(value, str | dict) or (... not in arguments and len(value) != len(arguments)):
            raise TypeError(f"{value!r:.40} is no list of the right length")
        kinds = repeat(arguments[0]) if ... in arguments else arguments
        return tuple(map(revived, kinds, value))
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(**{f.name: revived(hints[f.name], value[f.name]) for f in fields(kind) if f.name in value})
    return value
