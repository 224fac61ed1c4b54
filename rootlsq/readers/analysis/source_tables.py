"""A table of systematic sources, as papers print it: with one number for a source, a total, or in percent."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rootlsq.errors import listing
from rootlsq.readers.analysis.section import Section, first_where
from rootlsq.readers.arrays.extras import is_called_total, is_total
from rootlsq.readers.arrays.inline import names_a_source
from rootlsq.readers.arrays.labelled import Axis, Labelled
from rootlsq.readers.arrays.request import is_number
from rootlsq.readers.arrays.unused import as_toml

# A signal is never known to worse than its own size, though a background may be known only to a factor of two.
_MOST_FOR_SIGNAL, _MOST_FOR_BACKGROUND = 1.0, 2.0
# In percent, the sources of a precise analysis run from 0.1 to below 1. As fractions, several such are unheard of.
_SMALL_PERCENT = 0.1, 0.5
_CLOSE = 0.02  # of a row to the total of the others, if its name does not say that it is one


def read_sources(block: Section, key: str, columns: Axis, signal: tuple[str, ...]) -> Labelled:
    """A row for each source. One that has a single number has it for each of `signal`, the yields or modes."""
    source, everything = block[key], signal or columns.known or ()
    if isinstance(source, Mapping) and not names_a_source(source) and any(map(_is_row, source.values())):
        rows = {name: row if _is_row(row) else dict.fromkeys(everything, row) for name, row in source.items()}
        block = Section(block.reading, block.place, {**block.table, key: rows})
    keys = source if isinstance(source, Mapping) and names_a_source(source) else {}
    vector = None if {"row_names", "column_names", "rows", "transpose"}.intersection(keys) else Axis("source")
    array = block.read(key, vector=vector, matrix=(Axis("source"), columns), errors=False)
    if array.values.ndim == 1:
        if set(array.labels[0]) <= set(columns.known or ()) and array.labels[0]:
            example = f"{key} = {{ tracking = {{ {array.labels[0][0]} = ... }} }}"
            raise block.error(f"{listing(array.labels[0])} are no sources. Give the source a name: {example}", key)
        array = replace(
            array, values=np.outer(array.values, np.ones(len(everything))), labels=(array.labels[0], everything)
        )
    if key == "absolute" and array.percent is not None and "scale" not in keys:
        block.warn("a % only divides by 100 here. For a fraction of the expected value, use 'relative'", key)
    elif key != "absolute" and "size" not in block and "scale" not in keys:
        _warn_if_percent(block, key, array, everything)
    elif key != "absolute" and "size" in block and "scale" not in keys:
        _warn_if_size_is_percent(block, array, everything)
    return _without_total(block, key, array)


def _is_row(entry: object) -> bool:
    return isinstance(entry, Mapping) and not names_a_source(entry) and set(entry) != {"value", "error"}


def _warn_if_percent(block: Section, key: str, array: Labelled, signal: tuple[str, ...]) -> None:
    if array.percent is not None:
        return
    sizes, is_signal = abs(array.values), np.isin(array.labels[1], signal)
    large = np.where(is_signal, sizes >= _MOST_FOR_SIGNAL, sizes > _MOST_FOR_BACKGROUND)
    own = sizes[:, is_signal]
    several = own.any(axis=1).sum() if array.origin == "inline" else np.count_nonzero(own)
    if not large.any() and several > 1 and own[own > 0].min() >= _SMALL_PERCENT[0]:
        large = is_signal & (sizes >= _SMALL_PERCENT[1])
    if entry := first_where(array, large if large.any() else (sizes > 0) & array.in_percent):
        block.warn(
            f"{entry} is taken as a fraction, of which 1 is 100 %. If it is in percent, write "
            f"{key} = {{ from = ..., scale = 0.01 }}; if not, say so with scale = 1",
            key,
        )


def _warn_if_size_is_percent(block: Section, array: Labelled, signal: tuple[str, ...]) -> None:
    sizes = block["size"]
    if not isinstance(sizes, Mapping) or names_a_source(sizes):
        return
    largest = abs(array.values)[:, np.isin(array.labels[1], signal)].max(axis=1, initial=0)
    for name, factor in zip(array.labels[0], largest, strict=True):
        if is_number(size := sizes.get(name)) and abs(size) * factor > _MOST_FOR_SIGNAL:
            block.warn(
                f"'{name}' is an error of {100 * abs(size) * factor:g} %. If its size is in percent, write "
                "size = { from = ..., scale = 0.01 }; if not, say so with scale = 1",
                "size",
            )
            return


def _without_total(block: Section, key: str, array: Labelled) -> Labelled:
    """A total would count each source twice. A row is left out if both its name and its numbers say that it is one."""
    names, values = array.labels[0], abs(array.values)
    totals = [row for row, name in enumerate(names) if is_called_total(name)]
    parts = [row for row in range(len(names)) if row not in totals]
    dropped = []
    for row in totals:
        remedy = f"ignore = {as_toml([names[row]])}" if array.origin != "inline" else "removing it"
        if is_total(values[row], values[parts]) and "size" not in block:
            block.warn(f"'{names[row]}' is the total of the other sources, and is left out. Say so by {remedy}", key)
            dropped.append(row)
        elif len(parts) > 1 and (values[row] >= values[parts].max(axis=0)).all():
            block.warn(f"'{names[row]}' counts as one more source. If it is a total, leave it out by {remedy}", key)
    is_told = len(set(values[-1:].ravel())) > 1 and array.origin != "inline"  # equal columns agree by chance
    terms = (values[:-1] > 0).sum(axis=0).max(initial=0)
    is_likely = (is_told and terms > 2) or (terms > 1 and "overall" in names[-1].casefold())
    if not totals and is_likely and is_total(values[-1], values[:-1], _CLOSE):
        remedy = f"ignore = {as_toml([names[-1]])}"
        block.warn(f"'{names[-1]}' equals the total of the other sources. If it is that, add {remedy}", key)
    kept = tuple(name for row, name in enumerate(names) if row not in dropped)
    return replace(array, values=np.delete(array.values, dropped, axis=0), labels=(kept, array.labels[1]))
