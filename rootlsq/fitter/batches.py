"""Selecting from and joining records whose arrays all end in the batch axis."""

from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from rootlsq.arrays import Ints, Mask

Batch = TypeVar("Batch")


def taken(record: Batch, chosen: Mask | Ints) -> Batch:
    index = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
    return _each(lambda arrays: arrays[0].take(index, axis=-1), [record])


def overlaid(record: Batch, chosen: Mask, part: Batch) -> Batch:
    """The record with `part` in its chosen columns."""

    def overlay(arrays: Any) -> Any:
        whole = arrays[0].copy()
        whole[..., chosen] = arrays[1]
        return whole

    return _each(overlay, [record, part])


def joined(records: Sequence[Batch]) -> Batch:
    return _each(lambda arrays: np.concatenate(arrays, axis=-1), records) if records[1:] else records[0]


def split(record: Batch, length: int, size: int) -> list[Batch]:
    """Parts of `size`, and the rest."""
    if length <= size:
        return [record]
    return [taken(record, index) for index in np.split(np.arange(length), range(size, length, size))]


def _each(action: Callable[[Any], Any], records: Sequence[Batch]) -> Batch:
    first: Any = records[0]
    if isinstance(first, np.ndarray):
        first = action(records)
    elif is_dataclass(first) and not isinstance(first, type):
        first = replace(first, **{f.name: _each(action, [getattr(r, f.name) for r in records]) for f in fields(first)})
    result: Batch = first
    return result
