"""Rows and columns that are no entries: those under `ignore`, and the total of the others."""

import re

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.readers.arrays.raw import Raw
from rootlsq.readers.arrays.request import Request

_TOTAL = r"(?:sub)?totals?|tot|sum|all|combined|quadrature|overall (?:sys|err|unc)\w*|合计|总计|总和|总误差|总系统误差"
_FILLER = r"in|of|and|the|grand|quad\w*|stat\w*|sys\w*|err\w*|unc\w*|rel\w*|sources"
# A total and its parts are each printed to about two digits.
_ROUNDING = 0.06


def without_extras(raw: Raw, request: Request) -> Raw:
    axes = request.matrix if raw.values.ndim == 2 else request.vector and (request.vector,)
    for axis, labels in enumerate(raw.labels):
        kept = [position for position, label in enumerate(labels or ()) if not request.ignores(label)]
        if labels and axes and len(axes) == raw.values.ndim and axes[axis].known is not None:
            # Where the analysis names the entries, a total that it does not name is none.
            for position in [p for p in kept if is_called_total(labels[p]) and labels[p] not in request.known_labels()]:
                others = raw.values.take([p for p in kept if p != position], axis)
                if is_total(np.asarray(raw.values.take(position, axis)), np.moveaxis(others, axis, 0)):
                    request.leave(labels[position], f"the total '{labels[position]}'")
                    kept.remove(position)
        if labels and len(kept) < len(labels):
            raw = raw.take(axis, kept, tuple(labels[position] for position in kept))
    return raw


def is_called_total(label: str) -> bool:
    """Not so "total_width" or "overall", which may well be sources."""
    words = " ".join(re.findall(r"[^\W_]+", label.casefold()))
    return bool(re.fullmatch(rf"(?:(?:{_FILLER}) )*(?:{_TOTAL})(?: (?:{_TOTAL}|{_FILLER}))*", words))


def is_total(total: Floats, parts: Floats, rounding: float = _ROUNDING) -> bool:
    """Whether `total` is the sum of the rows of `parts`, plain or in quadrature."""
    sums = parts.sum(axis=0), np.sqrt((parts**2).sum(axis=0))
    return len(parts) > 0 and any(np.allclose(each, total, rtol=rounding, atol=0) for each in sums)
