"""Live PyROOT objects, read with ROOT's own getters and copied at once."""

from collections.abc import Callable
from collections.abc import Set as AbstractSet
from dataclasses import replace
from typing import Any

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import InputError, listing
from rootlsq.pyroot import import_root
from rootlsq.readers.arrays.inline import read_array
from rootlsq.readers.arrays.raw import Raw, floats
from rootlsq.readers.arrays.scattered import from_entries
from rootlsq.readers.root import bins, pyroot_fits
from rootlsq.readers.root.containers import pyroot_members
from rootlsq.readers.root.uproot_objects import READABLE

_LISTS = ("std::vector", "std::array", "ROOT::VecOps::RVec")


def is_pyroot(source: object) -> bool:
    """Tell without importing ROOT."""
    return bool(_class_name(source)) or "CPyCppyy_NoneType" in type(source).__name__


def _class_name(source: object) -> str:
    return str(getattr(type(source), "__cpp_name__", ""))


def alive(source: Any) -> Any:
    """The object itself, unless using it would crash the process."""
    root = import_root()
    name = _class_name(source)
    if not name or root.addressof(source) == 0 or (isinstance(source, root.TObject) and source.IsDestructed()):
        raise InputError(
            "the ROOT object does not exist. Either Get() did not find it, or its file was closed: "
            "keep the file open, or call SetDirectory(0)."
        )
    if name == "TFitResultPtr" and not source.Get():
        raise InputError('the fit kept no result. Call Fit with the option "S".')
    return source


def read_pyroot_object(source: Any, wanted: AbstractSet[str] = frozenset()) -> Raw:
    """Anything from PyROOT but a tree. `wanted` are the labels that are asked for."""
    root = import_root()
    kind = _class_name(source)
    if kind.startswith("ROOT::RDF::RResultPtr"):
        value = source.GetValue()
        return read_pyroot_object(value) if is_pyroot(value) else replace(read_array(value), kind="RDataFrame result")
    if kind == "ROOT::RNTuple":
        raise InputError('give an RNTuple as "file.root:name", or as an RDataFrame')
    if kind == "TFitResultPtr":
        return read_pyroot_object(source.Get(), wanted)
    by_name: dict[tuple[str, ...], Callable[[Any], Raw] | None] = {
        ("TH2Poly", "TProfile2Poly"): None,
        ("TProfile",): _profile,
        ("TMatrixT",): _matrix,
        ("TVectorT",): lambda vector: Raw.unlabelled([vector(i) for i in range(vector.GetLwb(), vector.GetUpb() + 1)]),
        ("TParameter",): lambda parameter: read_array(parameter.GetVal()),
        _LISTS: lambda vector: read_array(_listed(vector)),
        ("TFitResult", "ROOT::Fit::FitResult"): lambda fit: pyroot_fits.read_fit_result(fit, wanted),
    }
    by_base: dict[str, Callable[[Any], Raw]] = {
        "TH1": _histogram,
        "TEfficiency": _efficiency,
        "TGraph": _graph,
        "RooFitResult": pyroot_fits.read_roofit_result,
        "RooAbsReal": pyroot_fits.read_variable,
        "RooAbsCollection": pyroot_fits.read_variables,
    }
    readers = [reader for starts, reader in by_name.items() if kind.startswith(starts)]
    if not readers and isinstance(source, root.TObject):
        readers = [reader for base, reader in by_base.items() if source.InheritsFrom(base)]
    if not readers and (members := pyroot_members(source)) is not None:
        raise InputError(f"a {kind} holds several objects. Give one of them: {listing(name for name, _ in members)}.")
    if not readers or readers[0] is None:
        raise InputError(f"a {kind} is no source of numbers. Give {READABLE}.")
    return replace(readers[0](source), kind=kind)


def _listed(vector: Any) -> list[Any]:
    return [_listed(entry) if _class_name(entry).startswith(_LISTS) else entry for entry in vector]


def _axes(histogram: Any) -> list[list[str]]:
    axes = [histogram.GetXaxis(), histogram.GetYaxis(), histogram.GetZaxis()][: histogram.GetDimension()]
    return [[str(axis.GetBinLabel(number + 1)) for number in range(axis.GetNbins())] for axis in axes]


def _cells(histogram: Any, getter: Callable[[int], float]) -> Floats:
    """A number for each bin, flow bins included, indexed [x, y]."""
    histogram.BufferEmpty()
    shape = [len(axis) + 2 for axis in _axes(histogram)]
    return floats([getter(cell) for cell in range(histogram.GetNcells())]).reshape(shape, order="F")


def _histogram(histogram: Any) -> Raw:
    values = _cells(histogram, histogram.GetBinContent)
    variances = bins.inner(_cells(histogram, histogram.GetSumw2().At)) if histogram.GetSumw2N() else None
    flow = bins.flow_content(values)
    return bins.histogram(bins.inner(values), variances, _axes(histogram), flow, histogram.ClassName())


def _profile(profile: Any) -> Raw:
    means, errors = (bins.inner(_cells(profile, getter)) for getter in (profile.GetBinContent, profile.GetBinError))
    entries = _cells(profile, profile.GetBinEntries)
    return bins.profile(means, errors, bins.inner(entries), _axes(profile), bins.flow_content(entries))


def _efficiency(efficiency: Any) -> Raw:
    copy = import_root().TEfficiency(efficiency)
    copy.SetConfidenceLevel(bins.ONE_SIGMA)
    if not copy.UsesBayesianStat():
        copy.SetStatisticOption(copy.GetStatisticOption())  # ROOT forgets the method on reading a file
    total = efficiency.GetTotalHistogram()
    getters = copy.GetEfficiency, copy.GetEfficiencyErrorLow, copy.GetEfficiencyErrorUp
    values, *sides = (bins.inner(_cells(total, getter)) for getter in getters)
    axes = bins.shared_axes(_axes(total), _axes(efficiency.GetPassedHistogram()))
    return bins.efficiency(values, sides, _cells(total, total.GetBinContent), axes, efficiency.GetConfidenceLevel())


def _graph(graph: Any) -> Raw:
    getters = [graph.GetPointX, graph.GetPointY]
    if graph.GetN() and graph.GetErrorYlow(0) != -1:  # as a plain TGraph answers
        getters += [graph.GetErrorYlow, graph.GetErrorYhigh]
    x, y, *sides = (floats([getter(point) for point in range(graph.GetN())]) for getter in getters)
    parts = graph.GetNYErrors() if graph.InheritsFrom("TGraphMultiErrors") else 1
    is_summed = parts > 1 and graph.GetSumErrorsMode() == graph.kOnlyFirst  # as ROOT's getters do not sum them
    if is_summed:
        each = [[[getter(point, part) for part in range(parts)] for point in range(len(x))] for getter in getters[2:]]
        sides = list(np.linalg.norm(floats(each).reshape(2, len(x), parts), axis=2))
    if not graph.GetN():
        return Raw.unlabelled(y)
    frame = graph.GetHistogram()
    edges = floats([frame.GetBinLowEdge(number + 1) for number in range(frame.GetNbinsX() + 1)])
    raw = bins.graph(x, y, sides, _axes(frame)[0], edges)
    return raw.remark(f"its {parts} errors are added in quadrature") if is_summed else raw


def _matrix(matrix: Any) -> Raw:
    values = np.zeros((matrix.GetNrows(), matrix.GetNcols()))
    if "Sparse" in matrix.ClassName():
        # Indexing a sparse matrix would add the elements that it lacks.
        starts, columns, elements = matrix.GetRowIndexArray(), matrix.GetColIndexArray(), matrix.GetMatrixArray()
        rows = [row for row in range(len(values)) for _ in range(starts[row], starts[row + 1])]
        stored = range(len(rows))
        values = from_entries(values.shape, (rows, [columns[k] for k in stored]), [elements[k] for k in stored])
    elif values.size:
        elements = matrix.GetMatrixArray()
        values = floats([elements[position] for position in range(values.size)]).reshape(values.shape)
    raw = Raw.unlabelled(values)
    if "Sym" in matrix.ClassName() and not np.allclose(values, values.T, atol=0, equal_nan=True):
        return raw.warn("the two triangles of this symmetric matrix differ: ROOT does not mirror an element")
    return raw
