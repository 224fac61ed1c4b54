"""What histograms, profiles, efficiencies and graphs mean, whichever library holds them.

Arrays are indexed [x, y]. An axis is the list of its bin labels, with "" for a bin that has none.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.errors import InputError
from rootlsq.readers.arrays.finishing import POISSON, is_square_root
from rootlsq.readers.arrays.raw import Raw, floats

Axes: TypeAlias = Sequence[Sequence[str]]

ONE_SIGMA = 0.682689492137
# The content at which a bin stops counting, by the last letter of the histogram's class.
_CEILINGS = {"C": 2**7 - 1, "S": 2**15 - 1, "I": 2**31 - 1, "F": 2**24}


def inner(array: Any) -> Floats:
    """Without the underflow and overflow bins."""
    return floats(array[(slice(1, -1),) * array.ndim])


def flow_content(array: Any) -> float:
    """How much the underflow and overflow bins hold."""
    outer = np.abs(floats(array))
    outer[(slice(1, -1),) * outer.ndim] = 0
    return float(outer.sum())


def histogram(values: Floats, variances: Floats | None, axes: Axes, flow: float, kind: str) -> Raw:
    """`variances` is the sum of squared weights, if the histogram keeps one."""
    raw = Raw.unlabelled(values)
    filled = values != 0
    if variances is not None:
        # A negative variance becomes a negative error, which is refused along with all others.
        errors = np.sign(variances) * np.sqrt(np.abs(variances))
        plain = is_square_root(errors, values)
        raw, filled = replace(raw, errors=errors), filled | (variances != 0)
        if plain.all():
            raw = raw.without_errors(f"the errors are just sqrt(content), {POISSON}")
        elif (plain & (values > 1)).any():
            raw = replace(
                raw, error_warnings=("some errors are sqrt(content) and others are not: was SetBinError left out?",)
            )
    else:
        raw = raw.remark(f"no errors are stored (no Sumw2), {POISSON}")
    if kind.startswith("TH") and (np.abs(values) == _CEILINGS.get(kind[-1], np.nan)).any():
        raw = raw.warn(f"a bin holds {_CEILINGS[kind[-1]]}, where a {kind} stops counting")
    counts = raw.errors is None and bool((values == np.round(np.abs(values))).all())
    return _on_axes(replace(raw, counts=counts), axes, filled, flow)


def profile(means: Floats, errors: Floats, entries: Floats, axes: Axes, flow: float) -> Raw:
    raw = replace(Raw.unlabelled(means), errors=errors)
    return _on_axes(_undefined_where_empty(raw, entries), axes, entries != 0, flow)


def efficiency(values: Floats, sides: Sequence[Floats], totals: Floats, axes: Axes, level: float) -> Raw:
    """`sides` are the errors at one sigma, and `level` is the stored one. Only `totals` has flow bins."""
    raw = Raw.unlabelled(values).with_sides(*sides).remark("each error is the mean of the lower and upper one")
    if abs(level - ONE_SIGMA) > 1e-6:
        raw = raw.remark(f"the errors are computed for one sigma, not the stored confidence level {level:g}")
    return _on_axes(_undefined_where_empty(raw, inner(totals)), axes, inner(totals) != 0, flow_content(totals))


def shared_axes(total: Axes, passed: Axes) -> Axes:
    """The labels of a TEfficiency. ROOT divides bin by bin, whatever order the labels were filled in."""
    for first, second in zip(total, passed, strict=True):
        for one, other in zip(first, second, strict=True):
            if one and other and one != other:
                raise InputError(
                    f"the same bin is '{one}' in the total histogram and '{other}' in the passed one. "
                    "Give both the same labels before filling them."
                )
    return [first if any(first) else second for first, second in zip(total, passed, strict=True)]


def graph(x: Floats, y: Floats, sides: Sequence[Floats], axis: Sequence[str], edges: Floats) -> Raw:
    """The y of the points. `axis` and `edges` are those of the frame, where a graph keeps its labels."""
    raw = Raw.unlabelled(y).with_sides(*sides) if sides else Raw.unlabelled(y)
    is_set = np.any([array != 0 for array in (x, y, *sides)], axis=0)
    used = max(1, len(np.trim_zeros(is_set, "b")))
    if used < len(x):
        raw = raw.take(0, range(used), None)
        raw = raw.warn(f"the last {len(x) - used} points are (0, 0), as if never set, and are left out")
        x = x[:used]
    if any(axis):
        padded = ["", *axis, ""]
        labels = tuple(padded[found].strip() for found in np.searchsorted(edges, x, side="right"))
        if "" in labels:
            raise InputError(f"the point at x = {x[labels.index('')]:g} lacks an axis label. Give it one.")
        return replace(raw, labels=(labels,))
    if (np.diff(x) < 0).any():
        return raw.warn("the points are not sorted in x, and are taken in their stored order")
    return raw


def _undefined_where_empty(raw: Raw, entries: Floats) -> Raw:
    """ROOT shows 0 for such a bin. It is an error only if the analysis uses that bin."""
    why = "its bin has no entries. Fill the bin, or leave it out with 'select'."
    return replace(raw, values=np.where(entries == 0, np.nan, raw.values), undefined=why)


def _on_axes(raw: Raw, axes: Axes, filled: Mask, flow: float) -> Raw:
    """With the axis labels. Filling by name grows an axis, so empty bins without a label are dropped."""
    for axis, texts in enumerate(axes):
        labels = [text.strip() for text in texts]
        if not any(labels):
            continue
        for position, label in enumerate(labels):
            if not label and filled.take(position, axis).any():
                raise InputError(
                    f"bin {position + 1} of axis {'xyz'[min(axis, 2)]} is filled but has no label, while "
                    "other bins have one. Label it; SetBinLabel counts from 1."
                )
        kept = [position for position, label in enumerate(labels) if label]
        raw = raw.take(axis, kept, tuple(filter(None, labels)))
    if flow:
        raw = raw.warn(f"the underflow and overflow bins hold {flow:g}, which is left out")
    return replace(raw, binned=True)
