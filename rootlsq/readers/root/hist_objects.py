"""Histograms of the `hist` and `boost-histogram` packages."""

from dataclasses import replace
from typing import Any

import numpy as np

from rootlsq.readers.arrays.raw import Raw, floats
from rootlsq.readers.root import bins


def read_hist(histogram: Any) -> Raw:
    """Category axes give labels. Other axes have none."""
    import boost_histogram as bh

    categories = (bh.axis.StrCategory, bh.axis.IntCategory)
    axes = [[str(bin_) if isinstance(axis, categories) else "" for bin_ in axis] for axis in histogram.axes]
    is_profile = histogram.kind == "MEAN"
    with np.errstate(all="ignore"):
        contents = np.abs(floats((histogram.counts if is_profile else histogram.values)(flow=True)))
        variances = histogram.variances()
    inside = tuple(slice(int(axis.traits.underflow), axis.traits.underflow + len(axis)) for axis in histogram.axes)
    entries = contents[inside].copy()
    contents[inside] = 0
    values, flow = floats(histogram.values()), float(contents.sum())
    if is_profile:
        # A bin with one entry has no spread; ROOT gives it the error 0.
        errors = np.sqrt(np.where(entries > 1, variances, 0))
        return replace(bins.profile(values, errors, entries, axes, flow), kind="hist profile")
    raw = bins.histogram(values, None if variances is None else floats(variances), axes, flow, "hist")
    if variances is None:
        raw = replace(
            raw, error_warnings=("the histogram has weights but not their errors: create it with Weight storage",)
        )
    return replace(raw, kind="hist histogram")
