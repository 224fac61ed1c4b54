"""Objects and tables in ROOT files, read without ROOT."""

import hashlib
import sys

import hist
import numpy as np
import pytest
import uproot

from rootlsq.errors import InputError
from rootlsq.readers.arrays.labelled import Axis

MODES = ("Kpi", "Kpipi0", "K3pi")
YIELDS, ERRORS = [1000, 2500, 1600], [40, 70, 55]
RECTANGLE = [[11, 12, 13], [21, 22, 23]]
TABLE = {"name": "mode", "value": "n", "error": "err"}
FILLED = {"select": MODES[:2]}
SCALAR = {"scalar": True}


def grid(rows, columns):
    return {"row_names": list("abcd"[:rows]), "column_names": list("abcd"[:columns])}


@pytest.mark.parametrize(
    ("source", "keys", "errors"),
    [
        ("th1_label_order.root:out_of_order", {}, ERRORS),
        ("directories.root:data/2011/yields", {}, ERRORS),
        ("directories.root", {"object": "/data/2011/yields"}, ERRORS),
        ("th1_autoextend.root:extended", {}, YIELDS),
        ("th1_errors.root:sumw2_never_set", {}, None),
        ("tvector.root:yields", {"names": MODES}, None),
        ("scalars.root:stdvec", {"names": MODES}, None),
        ("tgraph.root:plain", {"names": MODES}, None),
        ("tgraph.root:oversized", {"names": MODES}, ERRORS),
        ("tgraph.root:asymm", {"names": MODES}, [50, 80, 55.5]),
        ("rntuple.root:yields", TABLE, ERRORS),
        *((f"ttree_table.root:{kind}", TABLE, ERRORS) for kind in ("cstring", "stdstring", "tstring", "bytes")),
        ("ttree_arrays.root:one_row", {"name": "mode", "value": "n"}, None),
        ("ttree_objects.root:objects", {"value": "vec", "names": MODES}, None),
        ("ttree_leaflist.root:leaflist", {"value": "y.n", "error": "err", "names": MODES}, ERRORS),
    ],
)
def test_vectors(read_file, source, keys, errors):
    found = read_file(source, **keys)
    assert (found.labels, found.values.tolist()) == ((MODES,), YIELDS)
    assert (None if found.errors is None else found.errors.tolist()) == errors


@pytest.mark.parametrize(
    ("source", "keys", "values"),
    [
        ("th2_labelled.root:rect", {"rows": "x"}, RECTANGLE),
        ("th2_labelled.root:rect", {"rows": "y"}, np.transpose(RECTANGLE)),
        ("tefficiency.root:eff2d", {"rows": "x"}, np.divide(RECTANGLE, 100)),
        ("tmatrixd.root:rect", grid(2, 3), RECTANGLE),
        ("tmatrixdsparse.root:sparse_lwb1", grid(3, 3), [[1, 0, 2], [0, 0, 0], [0, 3, 4]]),
        ("ttree_arrays.root:arrays", {"value": "rect", **grid(2, 3)}, RECTANGLE),
        ("ttree_objects.root:objects", {"value": "sym", **grid(2, 2)}, [[4, 1], [1, 9]]),
    ],
)
def test_matrices(read_file, source, keys, values):
    np.testing.assert_allclose(read_file(source, **keys).values, values)


@pytest.mark.parametrize(
    ("source", "keys", "value"),
    [
        ("scalars.root:lumi", {}, 2931.8),
        ("cycles.root:yields", {}, 11),
        ("cycles.root:yields;2", {}, 2),
        ("directories.root:a:b", {}, 0),
        ("directories.root:J/psi", {}, 2),
        ("ttree_names.root:names", {"value": "K-pi"}, 99),
        ("th1_label_order.root:numeric", {"label": "01"}, 2500),
    ],
)
def test_single_values(read_file, source, keys, value):
    assert read_file(source, SCALAR, **keys).values == value


def test_a_single_value_keeps_both_errors(read_file):
    found = read_file("tgraph.root:asymm", SCALAR, names=MODES, label="Kpi", scale=-1)
    assert (found.values, found.errors, found.asymmetric) == (-1000, 50, (60, 40))


@pytest.mark.parametrize(
    ("name", "errors"),
    [("mean", [1.2472, 0]), ("spread", [2.1602, 0]), ("integer", [1.2472, 0.2887]), ("gauss", [0.5774, 1])],
)
def test_a_profile_has_its_stored_kind_of_error(read_file, name, errors):
    assert read_file(f"tprofile.root:{name}", **FILLED).errors == pytest.approx(errors, abs=1e-4)


@pytest.mark.parametrize("name", ["eff1d", "cl95"])
def test_efficiency_errors_are_one_sigma(read_file, name):
    found = read_file(f"tefficiency.root:{name}", **FILLED)
    assert [side[0] for side in found.asymmetric] == pytest.approx([0.054069, 0.050776], abs=1e-6)
    assert found.errors[0] == pytest.approx(0.052423, abs=1e-6)


@pytest.mark.parametrize(
    ("source", "keys", "warning"),
    [
        ("th1_errors.root:flow", {}, "overflow bins hold 16"),
        ("th1_errors.root:fill_weight", {}, "equals the value"),
        ("th1_errors.root:one_error_set", {}, "some errors are sqrt"),
        ("th1_errors.root:sumw2_never_set", {}, "all 0"),
        ("tgraph.root:errors", {"names": MODES}, "not sorted"),
        ("tmatrixdsym.root:lower_only", grid(4, 4), "is diagonal"),
    ],
)
def test_warnings(read_file, source, keys, warning):
    assert warning in " ".join(read_file(source, **keys).warnings)


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        ("th1_label_order.root:partial", {}, "bin 2 of axis x is filled but has no label"),
        ("th1_label_order.root:duplicate", {}, "'Kpi' appears more than once"),
        ("th1_buffer.root:buffered", {}, "still in its buffer"),
        ("th1_errors.root:nan", {"select": ["K3pi"]}, "error of 'K3pi' is NaN"),
        ("tefficiency.root:eff1d", {}, "'K3pi' is undefined: its bin has no entries"),
        ("tmatrixd.root:empty", {}, "is empty"),
        ("scalars.root:names", {}, "a TObjString is no source of numbers"),
        ("never_closed_autosave.root:yields", {}, "never closed"),
        ("ttree_names.root:uneven", {"value": "n", "error": "err"}, "'err' has 2 entries but the tree has 3"),
        ("ttree_table.root:cstring", {}, "say which column holds what"),
        ("ttree_table.root:cstring", {"value": "n"}, 'name = "mode"'),
        ("ttree_table.root:cstring", {"name": "mode", "value": "N"}, "no branch 'N'. Did you mean 'n'"),
        ("rntuple.root:yields", {"name": "mode", "value": "pair"}, "holds 3 x 2 values"),
        ("tvector.root:yield", {}, "no object 'yield'. Did you mean 'yields'"),
        ("directories.root:yields", {}, "mc/yields"),
        ("directories.root:mc", {}, 'as in "file.root:mc/yields"'),
        ("tvectors.root:yields", {}, "no file 'tvectors.root'.*'tvector.root'"),
        ("nothing*.root:yields", {}, "no file matches"),
        ("th1_*.root:yields", {}, "hadd"),
    ],
)
def test_refusals(read_file, source, keys, message):
    with pytest.raises(InputError, match=message) as caught:
        read_file(source, **keys)
    assert str(caught.value).startswith(source)


@pytest.mark.parametrize("size", [0, 3, 60, 450, -20])
def test_truncated_files(read, files, tmp_path, size):
    (tmp_path / "cut.root").write_bytes((files / "tvector.root").read_bytes()[:size])
    with pytest.raises(InputError, match="truncated"):
        read("cut.root:yields")


def test_damaged_file(read, files, tmp_path):
    data = (files / "th1_errors.root").read_bytes()
    (tmp_path / "bad.root").write_bytes(data[:300] + bytes(len(data) - 300))
    with pytest.raises(InputError, match=r"damaged|no objects"):
        read("bad.root:flow")


def test_the_message_names_root_where_it_is_needed(read_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "ROOT", None)
    with pytest.raises(InputError, match="RooFitResult, and PyROOT is not installed"):
        read_file("roofitresult.root:fit")


def test_checksum(read_file, files):
    read_file("scalars.root:lumi", SCALAR)
    digest = hashlib.sha256((files / "scalars.root").read_bytes()).hexdigest()
    assert read_file.checksums == {"scalars.root": f"sha256:{digest}"}


def test_uproot_objects(read, files):
    with uproot.open(files / "ttree_table.root") as file:
        assert read(file["bytes"], **TABLE).labels == (MODES,)
    with uproot.open(files / "th1_label_order.root") as file:
        assert read(file["out_of_order"]).values.tolist() == YIELDS
    with (
        uproot.open(files / "never_closed_autosave.root") as file,
        pytest.raises(InputError, match="never closed"),
    ):
        read(file["toys"], value="v")


def test_files_that_uproot_wrote(read, tmp_path):
    percent = hist.Hist(hist.axis.StrCategory(["b", "a"]))
    percent[...] = [65.5, 40]
    lines = {"row": np.array([0, 1, 1]), "column": np.array([0, 0, 1]), "value": np.array([1.0, 2, 3])}
    with uproot.recreate(tmp_path / "own.root") as file:
        file["percent"] = percent
        file.mktree("lines", lines)
    found = read("own.root:percent", scale=0.01)
    assert (found.labels, found.errors, found.warnings) == ((("b", "a"),), None, ())
    modes = Axis("mode", ("a", "b"))
    matrix = read("own.root:lines", {"matrix": (modes, modes)}, rename={"a": "0", "b": "1"})
    assert matrix.values.tolist() == [[1, 0], [2, 3]]
