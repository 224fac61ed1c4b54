"""A pandas Series or DataFrame, whose index and columns are its labels."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rootlsq.readers.arrays.error_columns import sole_value
from rootlsq.readers.arrays.raw import Labels, Raw
from rootlsq.readers.arrays.request import TABLE_KEYS, Request
from rootlsq.readers.arrays.tables import as_label, as_matrix


def frame_columns(source: Any) -> dict[str, Any]:
    """As arrays by name. The index comes first, unless it only numbers the lines."""
    frame = source.to_frame("value" if source.name is None else source.name) if source.ndim == 1 else source
    columns = {}
    if _is_labelled(frame.index):
        defaults = ["name"] if frame.index.nlevels == 1 else ["row", "column", *map(str, range(2, frame.index.nlevels))]
        for level, (name, default) in enumerate(zip(frame.index.names, defaults, strict=True)):
            columns[default if name is None else str(name)] = frame.index.get_level_values(level).to_numpy()
    return columns | {str(name): column.to_numpy() for name, column in frame.items()}


def table_roles(source: Any, request: Request) -> dict[str, str] | None:
    """None if this is the vector or the matrix itself. Else which column holds what, where no key says so."""
    if request.has_any("count", *TABLE_KEYS):
        return {}
    names = [] if source.ndim == 1 else [str(name) for name in source.columns]
    if not names or not request.known_labels().isdisjoint(names) or not _is_labelled(source.columns):
        return None
    columns = frame_columns(source)
    texts = [name for name, column in columns.items() if name not in names or isinstance(next(iter(column), 0), str)]
    numeric = [name for name in names if name not in texts]
    if (value := sole_value(numeric)) and len(texts) <= 1 and (request.vector or request.scalar):
        return dict(zip(("value", "name"), [value, *texts], strict=False))
    return {} if "value" in names or not request.matrix else None


def read_frame(source: Any, read_lists: Callable[[Any], Raw]) -> Raw:
    """A Series with an index of two levels is a matrix, too."""
    if source.ndim == 2 and not _is_labelled(source.index) and source.size and isinstance(source.iat[0, 0], str):
        source = source.set_index(source.columns[0])
    raw = replace(read_lists(source.to_numpy().tolist()), kind=type(source).__name__)
    if source.ndim == 1 and source.index.nlevels == 2:
        return as_matrix(raw, *(_labels(source.index.get_level_values(level)) for level in (0, 1)))
    return replace(raw, labels=tuple(_labels(axis) if _is_labelled(axis) else None for axis in source.axes))


def _is_labelled(axis: Any) -> bool:
    return type(axis).__name__ != "RangeIndex" or axis.name is not None


def _labels(axis: Any) -> Labels:
    return tuple(map(as_label, axis))
