"""ROOT objects inside others, and what else a ROOT file holds beside the numbers that are asked for."""

import sys
from array import array

import pytest
import uproot

from rootlsq.errors import InputError
from rootlsq.readers.arrays.labelled import Axis
from rootlsq.readers.root import uproot_objects

SCALAR = {"scalar": True}


@pytest.fixture
def histogram(root):
    def make(name, content):
        made = root.TH1D(name, "", 1, 0, 1)
        made.SetDirectory(root.nullptr)
        made.SetBinContent(1, content)
        made.SetBinError(1, 12)
        return made

    return make


@pytest.mark.parametrize("kind", ["TList", "TObjArray", "THStack"])
def test_lists_need_no_root(root, read, saved, histogram, monkeypatch, kind):
    outer, inner, parts = root.TList(), getattr(root, kind)(), [histogram("h", 100), histogram("J/psi", 50)]
    inner.SetName("inner")
    outer.Add(inner)
    for part in parts:
        inner.Add(part)
    source = saved(outer)
    outer.Clear("nodelete")
    monkeypatch.setitem(sys.modules, "ROOT", None)
    assert [read(f"{source}/{path}", SCALAR).values for path in ("inner/h", "h", "inner/J/psi")] == [100, 100, 50]
    with pytest.raises(InputError, match=r"Add one to the path.*'inner/h'"):
        read(source)
    with pytest.raises(InputError, match="Did you mean 'inner/h'"):
        read(f"{source}/inner/H")


def test_a_canvas(root, read, saved, histogram):
    root.gROOT.SetBatch(True)
    canvas, parts = root.TCanvas("c"), [histogram("h", 100), histogram("h", 50), histogram("data", 70)]
    canvas.Divide(2)
    for pad, part in zip((1, 2, 2, 2), (*parts, parts[2]), strict=True):
        canvas.cd(pad)
        part.Draw("same")
    source = saved(canvas)
    assert [read(f"{source}/{path}", SCALAR).values for path in ("c_1/h", "c_2/h", "data")] == [100, 50, 70]
    with pytest.raises(InputError, match="several objects in it are called 'h'"):
        read(f"{source}/h", SCALAR)


def test_graphs(root, read, saved):
    x, y, stat, syst = (array("d", [number]) for number in (1, 100, 3, 4))
    graph, graphs = root.TGraphMultiErrors("g", "", 1, x, y, x, x, stat, stat), root.TMultiGraph()
    graph.AddYError(1, syst, syst)
    assert read(saved(graph), SCALAR).errors == read(graph, SCALAR).errors == 5
    root.SetOwnership(graph, False)
    graphs.Add(graph)
    assert read(f"{saved(graphs)}/g", SCALAR).errors == 5


def test_a_workspace_and_a_variable_at_its_limit(root, read, saved):
    workspace = root.RooWorkspace("w")
    for name, value in {"free": 200, "capped": 249.99}.items():
        workspace.factory(f"{name}[{value}, 0, 250]").setError(8)
    source = saved(workspace)
    free, capped = (read(f"{source}/{name}", SCALAR) for name in ("free", "capped"))
    assert (free.values, free.errors, free.warnings) == (200, 8, ())
    assert "'capped' lies at a limit" in capped.warnings[0]
    assert read(workspace.allVars(), select={"a": "free"}).warnings == ()
    assert "'capped' lies at a limit" in read(workspace.allVars(), select={"a": "capped"}).warnings[0]


def test_fits_with_option_m_and_with_limits(root, read, saved):
    counts = root.TH1D("counts", "", 5, -2.5, 2.5)
    for number, content in enumerate([14, 60, 100, 61, 13], 1):
        counts.SetBinContent(number, content)
    found = read(saved(counts.Fit("gaus", "SQNM").Get()), SCALAR, label="Constant")
    assert (found.values, found.warnings) == (pytest.approx(100, abs=2), ())
    flat = root.TF1("flat", "[height]", -3, 3)
    flat.SetParameter(0, 5)
    flat.SetParLimits(0, 0, 10)
    assert "'height' lies at a limit" in read(counts.Fit(flat, "SQNB")).warnings[0]


def test_the_other_cycles_of_a_vector(read_file):
    read_file("cycles.root:yields;11", SCALAR)
    assert read_file.unused() == []
    read_file("cycles.root:yields", SCALAR)
    assert "11 cycles" in read_file.unused()[0]


def test_what_is_not_used_is_not_at_fault(read_file):
    assert read_file("th1_errors.root:nan", {"vector": Axis("yield"), "errors": False}, select=["K3pi"]).errors is None
    assert read_file("th1_errors.root:one_error_set", {"vector": Axis("yield"), "errors": False}).warnings == ()
    assert read_file("th1_label_order.root:duplicate", select=["K3pi"]).values == [1600]
    with pytest.raises(InputError, match="'Kpi' appears more than once"):
        read_file("th1_label_order.root:duplicate", select=["Kpi"])


def test_an_axis_without_a_place_for_labels(read, files):
    with uproot.open(files / "th1_errors.root") as file:
        histogram = file["flow"]
    del histogram.member("fXaxis").members["fLabels"]  # as Geant4 writes it
    assert read(histogram, names=list("abc")).values.tolist() == [1000, 2500, 1600]


def test_root_takes_over_from_uproot(root, read_file, monkeypatch):
    def fail(histogram):
        raise NotImplementedError

    monkeypatch.setattr(uproot_objects, "_histogram", fail)
    assert read_file("th1_errors.root:flow").values.tolist() == [1000, 2500, 1600]
    monkeypatch.setitem(sys.modules, "ROOT", None)
    with pytest.raises(InputError, match="only ROOT itself can read this TH1D"):
        read_file("th1_errors.root:flow")


def test_a_list_of_mixed_objects(root, read, saved, files, histogram):
    with root.TFile(str(files / "roofitresult.root")) as file:
        result = file.Get("fit")
    parts = [result, histogram("h", 100), root.TParameter["double"]("lumi", 2.9), root.TVectorD(1, array("d", [7]))]
    folder = root.TFolder("folder", "")
    root.SetOwnership(folder, False)
    for part in parts:
        root.SetOwnership(part, False)  # a folder deletes what it holds
        folder.Add(part)
    source = saved(folder)
    assert [read(f"{source}/{name}", SCALAR).values for name in ("h", "lumi", "TVectorT<double>")] == [100, 2.9, 7]
    assert read(f"{source}/{result.GetName()}", SCALAR, label="nsig").values == pytest.approx(320.86, abs=0.01)


def test_the_points_of_a_roofit_plot(root, read, saved, histogram):
    x, counts = root.RooRealVar("x", "", 0, 1), histogram("h", 100)
    data, frame = root.RooDataHist("data", "", root.RooArgList(x), counts), x.frame(1)
    data.plotOn(frame, Name="points", DataError="SumW2")
    found = read(f"{saved(frame)}/points", SCALAR)
    assert (found.values, found.errors) == (100, 12)
