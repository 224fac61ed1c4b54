"""Cuts, weights and efficiencies from event ntuples."""

import shutil

import awkward as ak
import numpy as np
import pytest
import uproot

from rootlsq.errors import InputError
from rootlsq.readers.arrays.labelled import Axis
from rootlsq.readers.root import trees

EVENTS = {
    "mode": np.array([0, 0, 0, 1, 1, 1], dtype=np.uint8),
    "true": np.array([0, 0, 1, 1, 1, 9], dtype=np.int32),
    "x": np.array([0.1, 0.2, 0.3, 0.4, 0.5, np.nan], dtype=np.float32),
    "w": np.array([1, 2, 0.5, 3, 1, 1]),
    "p": ak.Array([[], [1.0], [1.0, 2.0], [3.0, 0.5], [2.0], [4.0, 5.0, 6.0]]),
    "q": ak.Array([[], [1], [1, -1], [-1, 1], [-1], [1, 1, 1]]),
    "fixed": np.arange(36.0).reshape(6, 6),
}
COUNT = {"a": "mode == 0", "b": "mode == 1"}
TRUTH = {"A": "true == 0", "B": "true == 1"}


def write(path, kind="mktree"):
    with uproot.recreate(path) as file:
        tree = getattr(file, kind)("events", {name: array[:2] for name, array in EVENTS.items()})
        for start in (2, 4):
            tree.extend({name: array[start : start + 2] for name, array in EVENTS.items()})


@pytest.fixture(autouse=True)
def ntuple(tmp_path, monkeypatch):
    monkeypatch.setattr(trees, "CHUNK_ENTRIES", 2)
    write(tmp_path / "run1.root")


@pytest.mark.parametrize(
    ("cut", "passing"),
    [
        (1, 6),
        ("x > 0.25 and not mode == 0", 2),
        ("0.15 < x < 0.45", 3),
        ("x > 0.1", 5),  # in double precision, the float 0.1 is above 0.1
        ("mode - 1 < 0", 3),  # an unsigned branch does not wrap around
        ("(x > 0.15) + (x > 0.25) == 2", 3),
        ("TMath::Abs(x - pi) < 2.7 || !mode", 4),
        ("any(p > 2.5 && q < 0)", 1),
        ("all(p > 0.7)", 5),
        ("sum(p[q > 0]) == 1", 2),
        ("sum(q > 0) == 3", 1),
        ("len(p) > 0 && max(p) < 2.5", 3),
        ("len(p) > 1 && p[1] > 1", 2),
        ("len(p) < 3 || p[2] > 9", 5),
        ("len(p) > 0 && p[len(p) - 1] == 2", 2),
        ("max(x, w) > 1.5", 2),
        ("all(fixed > 3 * w)", 4),
    ],
)
def test_cuts(read, cut, passing):
    found = read("run1.root:events", count={"n": cut})
    assert (found.values.tolist(), found.errors, found.warnings) == ([passing], None, ())


def test_an_empty_list_has_no_minimum(read):
    found = read("run1.root:events", count={"n": "min(p) > 0"})
    assert found.values.tolist() == [5]
    assert "empty list 1 times" in found.warnings[0]


def test_weights(read):
    found = read("run1.root:events", count=COUNT, cut="x > 0.15", weight="w + 0 * x")
    assert found.values.tolist() == [2.5, 4]
    assert found.errors**2 == pytest.approx([4.25, 10])


def test_globs_lists_and_rntuples(read, tmp_path):
    write(tmp_path / "run2.root", "mkrntuple")
    keys = {"count": COUNT, "cut": "any(p > 1.5)"}
    assert read("run*.root:events", **keys).values.tolist() == [2, 6]
    paths = [tmp_path / "run1.root", "run2.root"]
    assert read(paths, object="events", **keys).values.tolist() == [2, 6]
    with uproot.open(tmp_path / "run1.root") as file:
        expected = f"root-uuid:{file.file.uuid}:{(tmp_path / 'run1.root').stat().st_size}"
    assert read.checksums["run1.root"] == expected
    shutil.copy(tmp_path / "run1.root", tmp_path / "run3.root")
    with pytest.raises(InputError, match=r"'run1\.root' and 'run3\.root' are the same file"):
        read("run*.root:events", **keys)


def test_branches_whose_baskets_do_not_line_up(root, read, tmp_path, monkeypatch):
    monkeypatch.setattr(trees, "CHUNK_ENTRIES", 70)
    number, copies = np.zeros(1), root.std.vector["double"]()
    with root.TFile(str(tmp_path / "uneven.root"), "RECREATE"):
        tree = root.TTree("events", "")
        tree.Branch("number", number, "number/D", 1500)
        tree.Branch("copies", copies, 2100)
        for number[0] in range(1000):
            copies.assign(1 + int(number[0]) % 3, number[0])
            tree.Fill()
        tree.Write()
    assert read("uneven.root:events", count={"n": "copies[0] == number"}, weight="max(copies)").values == [499500]


def test_a_tree_without_entries(read, tmp_path):
    with uproot.recreate(tmp_path / "run2.root") as file:
        file.mktree("events", {"mode": "int32"})
    assert read("run*.root:events", count=COUNT).values.tolist() == [3, 3]


def test_arrays_in_memory(read):
    for source in (EVENTS, ak.Array(EVENTS)):
        assert read(source, count=COUNT, cut="any(p > 1.5)").values.tolist() == [1, 3]


def test_efficiency_matrix(read):
    found = read("run1.root:events", count=COUNT, truth=TRUTH, generated={"B": 20, "A": 10})
    expected = np.array([[0.2, 0.05], [0, 0.1]])
    assert found.labels == (("a", "b"), ("A", "B"))
    np.testing.assert_allclose(found.values, expected)
    np.testing.assert_allclose(found.errors**2, expected * (1 - expected) / [10, 20])
    assert "1 selected events are in no true class" in found.remarks


def test_unlabelled_generated_counts_follow_the_modes(read):
    shapes = {"matrix": (Axis("yield"), Axis("mode", default=("B", "A")))}
    found = read("run1.root:events", shapes, count=COUNT, truth=TRUTH, generated=[20, 10])
    assert found.values[0].tolist() == [0.2, 0.05]


@pytest.mark.parametrize("kind", ["events", "weights", "weights and error"])
def test_weighted_errors_match_the_spread_of_repeated_samples(read, monkeypatch, kind):
    monkeypatch.setattr(trees, "CHUNK_ENTRIES", 10**6)
    random = np.random.default_rng(5)
    weights, passed = random.gamma(4, 0.3, (4000, 2000)), random.random((4000, 2000)) < 0.6
    totals = np.full(4000, 2000) if kind == "events" else weights.sum(1)
    generated = {"a": totals[0]}
    if kind == "weights and error":
        table = {"v": totals[:1], "e": [np.linalg.norm(weights[0])], "n": ["a"]}
        generated = {"from": table, "name": "n", "value": "v", "error": "e"}
    found = read({"w": weights[0], "ok": passed[0]}, count={"a": "ok"}, weight="w", generated=generated)
    assert found.errors[0] == pytest.approx(np.std((weights * passed).sum(1) / totals), rel=0.04)


def test_shared_events_are_pointed_out(read):
    found = read("run1.root:events", count={"single": 1, "double": "mode == 1", "none": "mode == 7"})
    assert "3 events count in several yields" in found.warnings[0]
    assert "no event is counted for 'none'" in found.warnings[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cut": "Mode == 1"}, "no branch 'Mode'. Did you mean 'mode'"),
        ({"cut": "p > 1"}, r"several values per event.*any\(...\) or all"),
        ({"cut": "p[0] > 1"}, "index 0 is out of range in entry 0"),
        ({"cut": "len(p) > 0 && p[-1] > 1"}, "index -1 is out of range in entry 1"),
        ({"cut": "max(x) > 1"}, "needs a list"),
        ({"cut": "any(p > fixed)"}, "differ in length"),
        ({"cut": "w * (x > 0)"}, "not true or false"),
        ({"cut": "sqr(x) > 0"}, "Did you mean 'sqrt'"),
        ({"cut": "atan2(x) > 0"}, "takes 2 arguments"),
        ({"cut": "x < 1 == 1"}, "chained"),
        ({"cut": "mode = 1"}, 'cut = "mode = 1": expected'),
        ({"weight": "x"}, "NaN in entry 5"),
        ({"count": ["mode == 0"]}, "must be a table"),
        ({"truth": TRUTH}, "needs 'generated'"),
        ({"truth": TRUTH, "generated": {"A": 9}}, "generated: .*no entry for the true class 'B'"),
        ({"truth": TRUTH, "generated": {"A": 9, "B": 0}}, "positive"),
        ({"truth": TRUTH, "generated": {"A": 1, "B": 9}}, "an efficiency above 1"),
        ({"truth": {"A": "true < 2", "B": "true > 0"}, "generated": {"A": 9, "B": 9}}, "entry 2 is in both"),
    ],
)
def test_refusals(read, keys, message):
    with pytest.raises(InputError, match=message):
        read("run1.root:events", **{"count": COUNT, **keys})


def test_branches_of_other_kinds(read_file):
    assert read_file("ttree_leaflist.root:leaflist", count={"n": "y.id > 0 && err > 60"}).values == [1]
    assert read_file("ttree_names.root:names", count={"n": "`K-pi` == 99 && K-pi == 7"}).values == [1]
    assert read_file("ttree_arrays.root:one_row", count={"n": "rect[1][2] == 23"}).values == [1]
    with pytest.raises(InputError, match="'mode' holds string"):
        read_file("ttree_table.root:cstring", count={"n": "mode == 1"})
    with pytest.raises(InputError, match="needs a TTree"):
        read_file("tvector.root:yields", count={"n": 1})
