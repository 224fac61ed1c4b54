"""Live objects of real ROOT, and the files that only ROOT can read."""

from array import array

import numpy as np
import pytest
import uproot

from rootlsq.errors import InputError
from rootlsq.readers.arrays.labelled import Axis

SCALAR = {"scalar": True}
SYMMETRIC = {"matrix": (Axis("observable"), Axis("observable")), "symmetric": True}
THREE = {"names": list("abc")}
COUNT = {"even": "mode == 0", "odd": "mode == 1"}

pytestmark = pytest.mark.usefixtures("root")


def assert_same(one, other):
    assert (one.labels, one.warnings) == (other.labels, other.warnings)
    np.testing.assert_allclose(one.values, other.values)
    assert (one.errors is None) == (other.errors is None)
    if one.errors is not None:
        np.testing.assert_allclose(one.errors, other.errors)


@pytest.mark.parametrize(
    ("source", "keys"),
    [
        ("th1_label_order.root:out_of_order", {}),
        ("th1_autoextend.root:extended", {}),
        ("th1_errors.root:flow", {}),
        ("th2_labelled.root:extended", {"rows": "y"}),
        ("tprofile.root:integer", {"select": ["Kpi", "Kpipi0"]}),
        ("tefficiency.root:cl95", {"select": ["Kpi"]}),
        ("tefficiency.root:eff2d", {"rows": "y"}),
        ("tgraph.root:plain", THREE),
        ("tgraph.root:asymm", THREE),
        ("tvector.root:float", THREE),
        ("scalars.root:stdvec", THREE),
        ("tmatrixd.root:eff", THREE),
        ("tmatrixdsparse.root:sparse_lwb1", THREE),
        ("tmatrixdsym.root:cov", {"names": list("abcd")}),
        ("ttree_table.root:cstring", {"name": "mode", "value": "n", "error": "err"}),
    ],
)
def test_a_live_object_reads_as_its_file(root, read_file, files, source, keys):
    path, name = source.split(":")
    with root.TFile(str(files / path)) as file:
        live = read_file(file.Get(name), **keys)
    assert_same(live, read_file(source, **keys))


def test_a_two_dimensional_profile(root, read, saved):
    profile = root.TProfile2D("profile", "", 2, 0, 2, 3, 0, 3, "s")
    for x, y, z in np.ndindex(2, 3, 2):
        profile.Fill(x, y, 10 * x + y + 2 * z * (y + 1))
    keys = {"row_names": list("ab"), "column_names": list("cde")}
    found = read(saved(profile), **keys)
    assert (found.values.tolist(), found.errors.tolist()) == ([[1, 3, 5], [11, 13, 15]], [[1, 2, 3]] * 2)
    assert_same(found, read(profile, **keys))


def test_a_graph_takes_the_labels_of_its_axis(root, read, saved):
    graph = root.TGraph(2, array("d", [2, 1]), array("d", [20, 10]))
    for x, label in [(1, "a"), (2, "b")]:
        graph.GetXaxis().SetBinLabel(graph.GetXaxis().FindBin(x), label)
    assert read(graph).labels == read(saved(graph)).labels == (("b", "a"),)


def test_a_live_symmetric_matrix_may_be_half_filled(root, read):
    matrix = root.TMatrixDSym(2)
    matrix[1][0] = 0.5
    found = read(matrix, SYMMETRIC, names=["a", "b"])
    assert found.values.tolist() == [[0, 0], [0.5, 0]]
    assert "triangles" in found.warnings[0]


def test_objects_that_are_gone(root, read, files):
    # As closing its file does, but without freeing the memory, so that the test is repeatable.
    root.gInterpreter.Declare("TH1D* destroyed() { auto h = new TH1D(); h->~TH1D(); return h; }")
    with root.TFile(str(files / "th1_errors.root")) as file:
        missing = file.Get("missing")
    for source in (root.bind_object(root.gInterpreter.Calc("destroyed()"), root.TH1D), missing):
        with pytest.raises(InputError, match="does not exist"):
            read(source)


def test_roofit_results(read_file):
    source, chosen = "roofitresult.root:fit", {"signal": "nsig", "rest": "nbkg"}
    covariance = np.array([[475.35, -154.49], [-154.49, 333.67]])
    found = read_file(source, select=chosen, scale=2)
    assert found.values == pytest.approx([641.72, 358.29], abs=0.01)
    assert found.covariance == pytest.approx(4 * covariance, abs=0.05)
    matrix = read_file(source, SYMMETRIC, select=chosen, scale=2)
    assert matrix.labels == (("signal", "rest"),) * 2
    np.testing.assert_allclose(matrix.values, found.covariance)
    assert read_file(source, SCALAR, label="nsig").asymmetric == pytest.approx((21.497, 22.116), abs=1e-3)
    assert "correlation" in read_file({k: {"from": source, "label": v} for k, v in chosen.items()}).warnings[0]
    with pytest.raises(InputError, match=r"the fit failed \(status -1\)"):
        read_file("roofitresult.root:failed")


def test_other_objects_that_need_root(read_file):
    variable = read_file("roorealvar.root:nsig", SCALAR)
    assert (variable.values, variable.errors, variable.asymmetric) == (300, 20, None)
    assert read_file("tfitresult.root:fit").covariance[0, 2] == pytest.approx(-0.03125)
    assert read_file("tmatrixfsym.root:cov", names=list("abcd")).values[3, 0] == pytest.approx(1.4)


def test_live_variables(root, read):
    first, second = root.RooRealVar("a", "", 100, 0, 999), root.RooRealVar("b", "", 7, 0, 999)
    first.setError(3)
    second.setAsymError(-1, 3)
    for source in ({"a": first, "b": second}, root.RooArgList(first, second)):
        found = read(source)
        assert (found.labels, found.values.tolist(), found.errors.tolist()) == (
            (("a", "b"),),
            [100, 7],
            [3, 2],
        )


@pytest.mark.parametrize("formula", ["pol1", "[0] + [1] * x"])
def test_a_live_fit(root, read, formula):
    x, errors = array("d", [0, 1, 2]), array("d", [1, 1, 1])
    graph = root.TGraphErrors(3, x, array("d", [1, 3, 5]), root.nullptr, errors)
    function = root.TF1("line", formula)
    found = read(graph.Fit(function, "SQN"))
    assert found.values == pytest.approx([1, 2], abs=1e-3)
    assert found.covariance[0, 1] == pytest.approx(-0.5, abs=1e-3)
    with pytest.raises(InputError, match='option "S"'):
        read(graph.Fit(function, "QN"))


def test_chains(root, read, tmp_path):
    chain = root.TChain("events")
    for name in ("1.root", "2.root"):
        with uproot.recreate(tmp_path / name) as file:
            file.mktree("events", {"mode": np.array([0, 1, 1], dtype=np.int32)})
        chain.Add(str(tmp_path / name))
    assert read(chain, count=COUNT).values.tolist() == [2, 4]
    chain.Add(str(tmp_path / "3.root"))
    with pytest.raises(InputError, match=r"no file .*3\.root"):
        read(chain, count=COUNT)


def test_trees_in_memory_with_entry_lists_and_friends(root, read):
    def filled(name, values):
        tree, buffer = root.TTree(f"{name}s", ""), array("i", [0])
        tree.Branch(name, buffer, f"{name}/I")
        for buffer[0] in values:
            tree.Fill()
        tree.ResetBranchAddresses()
        return tree

    tree, friend = filled("mode", [0, 1, 1, 1]), filled("good", [1, 1, 0, 1])
    assert read(tree, count=COUNT).values.tolist() == [1, 3]
    entries = root.TEntryList(tree)
    for entry in (0, 1, 2):
        entries.Enter(entry)
    tree.SetEntryList(entries)
    assert read(tree, count=COUNT).values.tolist() == [1, 2]
    tree.AddFriend(friend)
    assert read(tree, count=COUNT, cut="good").values.tolist() == [1, 1]
    tree.RemoveFriend(friend)
    tree.SetEntryList(root.nullptr)


def test_data_frames_and_their_results(root, read):
    frame = root.RDataFrame(10).Define("mode", "int(rdfentry_ % 2)").Filter("rdfentry_ > 2")
    frame = frame.Define("p", "ROOT::RVecD{1.0, double(rdfentry_)}")
    keys = {"count": COUNT, "cut": "max(p) < 9"}
    assert read(frame, **keys).values.tolist() == [3, 3]
    assert read(frame.AsNumpy(["mode", "p"]), **keys).values.tolist() == [3, 3]
    assert read(frame.Count(), SCALAR).values == 7
    assert read(frame.Histo1D(("modes", "", 2, 0, 2), "mode"), names=list(COUNT)).values.tolist() == [3, 4]
    with pytest.raises(InputError, match="no column 'Mode'"):
        read(frame, count={"n": "Mode == 0"})
