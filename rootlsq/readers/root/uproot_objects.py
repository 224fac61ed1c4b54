"""Histograms, graphs, vectors and matrices as uproot holds them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rootlsq.errors import InputError
from rootlsq.readers.arrays.inline import read_array
from rootlsq.readers.arrays.raw import Raw, floats
from rootlsq.readers.arrays.scattered import from_entries
from rootlsq.readers.root import bins

READABLE = "a histogram, profile, TEfficiency, graph, vector, matrix, TParameter, tree or fit result"


def read_uproot_object(source: Any) -> Raw:
    """Anything from uproot but a tree."""
    if hasattr(source, "tolist") and not hasattr(source, "classname"):
        return replace(read_array(source.tolist()), kind="std::vector")
    kind = str(getattr(source, "classname", type(source).__name__))
    if needs_root(kind):
        raise InputError(f'uproot cannot read a {kind}. Give it as "file.root:name", which goes through PyROOT.')
    reader = _reader(source, kind)
    if reader is None:
        raise InputError(f"a {kind} is no source of numbers. Give {READABLE}.")
    return replace(reader(source), kind=kind)


def needs_root(kind: str) -> bool:
    """Whether objects of this class hold numbers that only ROOT itself can read."""
    return kind.startswith(("Roo", "TFitResult", "TMatrixTSym<float>", "TGraphMultiErrors", "TCanvas", "TPad"))


def _reader(source: Any, kind: str) -> Callable[[Any], Raw] | None:
    if kind.startswith(("TH2Poly", "TProfile2Poly", "TH1K", "TGraph2D")) or not hasattr(source, "has_member"):
        return None
    readers: dict[str, Callable[[Any], Raw]] = {
        "TProfile": _profile,
        "TEfficiency": _efficiency,
        "TGraph": _graph,
        "TMatrixTSym": _symmetric_matrix,
        "TMatrixTSparse": _sparse_matrix,
        "TMatrixT<": lambda matrix: Raw.unlabelled(np.reshape(matrix.member("fElements"), _shape(matrix))),
        "TVectorT": lambda vector: Raw.unlabelled(vector.member("fElements")),
        "TParameter": lambda parameter: read_array(parameter.member("fVal")),
    }
    known = next((reader for start, reader in readers.items() if kind.startswith(start)), None)
    return known or (_histogram if source.has_member("fNcells") else None)


def _axis_labels(axis: Any) -> list[str]:
    """The labels are stored in the order in which they were set, each with the number of its bin."""
    labels = [""] * axis.member("fNbins")
    stored = list(axis.member("fLabels", none_if_missing=True) or ())  # Geant4 writes axes without
    numbers = [label.member("@fUniqueID") for label in stored]
    if not any(numbers):  # old versions of uproot write the labels in bin order, without numbers
        numbers = list(range(1, len(stored) + 1))
    for number, label in zip(numbers, stored, strict=True):
        if 1 <= number <= len(labels):
            labels[number - 1] = str(label)
    return labels


def _axes(histogram: Any) -> list[list[str]]:
    return [_axis_labels(histogram.member(f"f{letter}axis")) for letter in "XYZ"[: len(histogram.axes)]]


def _cells(histogram: Any, member: str) -> Any:
    """One of the arrays that run over all bins, indexed [x, y], or None if it is not kept."""
    shape = [len(axis) + 2 for axis in _axes(histogram)]
    cells = floats(histogram.member(member))
    return cells.reshape(shape, order="F") if cells.size else None


def _refuse_buffered(histogram: Any) -> None:
    buffer = histogram.member("fBuffer", none_if_missing=True)
    if buffer is not None and len(buffer) and buffer[0] > 0:
        raise InputError(
            f"the histogram was saved with {buffer[0]:g} entries still in its buffer, not in its bins. "
            "Call BufferEmpty(1) before Write()."
        )


def _histogram(histogram: Any) -> Raw:
    _refuse_buffered(histogram)
    values, squares = histogram.values(flow=True), _cells(histogram, "fSumw2")
    variances = None if squares is None else bins.inner(squares)
    flow = bins.flow_content(values)
    return bins.histogram(bins.inner(values), variances, _axes(histogram), flow, histogram.classname)


def _profile(profile: Any) -> Raw:
    _refuse_buffered(profile)
    entries = _cells(profile, "fBinEntries")
    with np.errstate(all="ignore"):
        means = floats(profile.values())
        errors = floats(profile.errors(error_mode=profile.member("fErrorMode")))
    return bins.profile(means, errors, bins.inner(entries), _axes(profile), bins.flow_content(entries))


def _efficiency(efficiency: Any) -> Raw:
    total, passed = efficiency.member("fTotalHistogram"), efficiency.member("fPassedHistogram")
    axes = bins.shared_axes(_axes(total), _axes(passed))
    level = efficiency.member("fConfLevel")
    # uproot takes the level from the object alone.
    efficiency.members["fConfLevel"] = bins.ONE_SIGMA
    try:
        sides = [floats(side) for side in efficiency.errors()]
    finally:
        efficiency.members["fConfLevel"] = level
    return bins.efficiency(floats(efficiency.values()), sides, floats(total.values(flow=True)), axes, level)


def _graph(graph: Any) -> Raw:
    names = next((pair for pair in [("fEYlow", "fEYhigh"), ("fEY", "fEY")] if graph.has_member(pair[0])), ())
    x, y, *sides = (floats(graph.member(name)) for name in ("fX", "fY", *names))
    frame = graph.member("fHistogram")
    if frame is None:
        return bins.graph(x, y, sides, [], np.zeros(0))
    return bins.graph(x, y, sides, _axes(frame)[0], floats(frame.axis().edges()))


def _shape(matrix: Any) -> tuple[int, int]:
    return matrix.member("fNrows"), matrix.member("fNcols")


def _symmetric_matrix(matrix: Any) -> Raw:
    values = np.zeros(_shape(matrix))
    upper = np.triu_indices(len(values))
    values[upper] = values.T[upper] = matrix.member("fElements")
    return Raw.unlabelled(values)


def _sparse_matrix(matrix: Any) -> Raw:
    rows = np.repeat(np.arange(_shape(matrix)[0]), np.diff(matrix.member("fRowIndex")))
    columns, elements = (matrix.member(name)[: len(rows)] for name in ("fColIndex", "fElements"))
    values = from_entries(_shape(matrix), (rows, columns), elements)
    return Raw.unlabelled(values)
