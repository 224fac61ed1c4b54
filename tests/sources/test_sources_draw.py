"""Cuts, aliases and weights against TTree::Draw itself."""

import numpy as np
import pytest
import uproot

from rootlsq.errors import InputError

EVENTS = 200
SAME_AS_DRAW = [
    *("(trig & 4) != 0", "trig & 6 && run > 3", "trig & 2 == 2", "(trig | 1) == 7", "(trig & (1 << 2)) > 0"),
    *("(trig & 0x5) == 5", "(x > 0) & (run < 50) | (trig == 1)", "run % 3 == 1", "x % 2 == -1", "2 * run % 4 == 0"),
    *("(trig > 3 ? x : -x) > 0.5", "(run < 9 ? 1 : run < 99 ? 2 : 3) == 2", "!trig + 1 == 2", "-x^2 < -1"),
    *('tag == "Kpi"', 'tag != "Kpi" && x > 0', 'strstr(tag, "3")', "early", "!early && twice > 1", "Entry$ < 7"),
    *("Sum$(p > 0.5) > 1", "Sum$(p * (pdg == 211)) > 0.7", "Max$(p) < 0.6", "Min$(p) < 0.2", "Length$(p) == 2"),
    *("MaxIf$(p, pdg == 211) > 0.5", "MinIf$(p, pdg != 211) == 0", "Sum$(x) > 0", "@p.size() > 2", "Sum$(p[]) > 1"),
    *("Alt$(p[2], 0.9) > 0.5", "Alt$(p[0] + p[1], -1) < 0.8", "Alt$(pdg[mother[1]], 0) == 443"),
    *("Sum$(pdg[mother] == 443) > 1", "Sum$(p > 0.5 ? 1 : 2) == 3", "Sum$(abs(pdg) % 10 == 3) == 1"),
    *("Sum$(TMath::Prob(10 * p, 3) > 0.2) > 1", "TMath::Prob(run, 40) > 0.5", "TMath::Max(run, 30) > 30"),
    *("TMath::Nint(x) == 1", "int(x) == 0", "floor(x) == -1", "sign(x) * sq(x) > 1", "fmod(x, 2) < -0.5"),
    *("TMath::Sign(2, x) < 0", "TMath::Even(run)", "TMath::Hypot(x, 1) > 2", "TMath::Gaus(x, 1, 2) > 0.9"),
    *(
        "TMath::BreitWigner(x, 0, 2) > 0.2",
        "TMath::Erf(x) > 0.5",
        "TMath::Range(-1, 1, x) == 1",
    ),
    *("x * TMath::RadToDeg() > 90", "TVector2::Phi_mpi_pi(3 * x) > 1", "TMath::ATan2(x, 1) > TMath::PiOver4()"),
    *("L.M() > 4", "L.Pt() > 2 && L.CosTheta() > 0.2", "L.Eta() < 0.3"),
]


@pytest.fixture(scope="module")
def tree(root, tmp_path_factory):
    random, path = np.random.default_rng(3), tmp_path_factory.mktemp("draw") / "events.root"
    x, trig, run, bits = np.zeros(1), np.zeros(1, np.int32), np.zeros(1, np.int32), np.zeros(1, np.uint64)
    lists = {name: root.std.vector[kind]() for name, kind in {"p": "double", "pdg": "int", "mother": "int"}.items()}
    tag, vector = root.std.string(), root.TLorentzVector()
    with root.TFile(str(path), "RECREATE"):
        tree = root.TTree("t", "")
        for leaf, buffer in {"x/D": x, "trig/I": trig, "run/I": run, "bits/l": bits}.items():
            tree.Branch(leaf[:-2], buffer, leaf)
        for name, content in (lists | {"tag": tag, "L": vector}).items():
            tree.Branch(name, content)
        for run[0] in range(EVENTS):
            x[0], trig[0], size = random.normal(0, 2), random.integers(8), int(random.integers(5))
            bits[0] = 2**63 + int(run[0])
            lists["p"].assign(random.random(size).tolist())
            lists["pdg"].assign(random.choice([211, -211, 443], size).tolist())
            lists["mother"].assign(random.integers(max(size, 1), size=size).tolist())
            tag.assign(str(random.choice(["Kpi", "K3pi"])))
            vector.SetXYZT(x[0], 1, trig[0], 6)
            tree.Fill()
        tree.SetAlias("early", "run < 20")
        tree.SetAlias("twice", "2 * x + early")
        tree.Write()
    with root.TFile(str(path)) as file:
        yield file.Get("t"), f"{path}:t"


def test_cuts_select_the_same_events_as_draw(read, tree):
    live, source = tree
    count = {cut: cut for cut in SAME_AS_DRAW}
    ours = read(source, count=count, weight="1 + run * run").values
    for cut, found in zip(SAME_AS_DRAW, ours, strict=True):
        passing = live.Draw("1 + run * run", cut, "goff")
        assert 0 < passing < EVENTS or cut == "trig & 2 == 2", cut
        assert found == sum(live.GetV1()[entry] for entry in range(passing)), cut


@pytest.mark.parametrize(
    ("cut", "same"),
    [
        ("trig & 4", "trig > 3"),
        ("(double)run / 2 == 1.5", "run == 3"),
        ("(trig >> 1) == 2", "trig == 4 || trig == 5"),
        ("(~trig & 1) == 1", "trig % 2 == 0"),
        ("(bits & 1) == 1 && (bits >> 63) == 1", "run % 2 == 1"),
        ("p.size() > 1 && p.at(1) > 0.5f", "Alt$(p[1], 0) > 0.5"),
        ("len(p) > 0 ? p[0] > 0.5 : kFALSE", "Alt$(p[0], 0) > 0.5"),
        ("Any(mother > 0 && pdg[mother - 1] == 443)", "Sum$(Alt$(pdg[mother - 1], 0) == 443) > 0"),
        ("std::abs(x) > 1 && tag == 'Kpi'", 'x * x > 1 && tag == "Kpi"'),
    ],
)
def test_cuts_that_only_cpp_has(read, tree, cut, same):
    one, other = read(tree[1], count={"one": cut, "other": same}, weight="1 + run * run").values
    assert one == other > 0


@pytest.mark.parametrize(
    ("cut", "message"),
    [
        ("run % 4 * 2 == 0", "Add brackets"),
        ("1 << trig + 1 > 4", "Add brackets"),
        ("(int)x == 1", r"Write int\("),
        ("run % trig == 0", "divides by 0"),
        ("any(pdg[mother - 1] == 443)", "index -1 is out of range"),
        ('x == "Kpi"', "can only be compared with a branch of texts"),
        ('tag < "Kpi"', "'tag' holds string"),
        ("x.M() > 1", "needs a TLorentzVector"),
        ("erly", "Did you mean 'early'"),
    ],
)
def test_refusals(read, tree, cut, message):
    with pytest.raises(InputError, match=message):
        read(tree[1], count={"n": cut})


def test_stacked_powers_are_pointed_out(read):
    found = read({"x": np.arange(10)}, count={"n": "x < 2^1^3", "m": "x >= 2^(1^3)"})
    assert found.values.tolist() == [2, 8]
    assert ["(a^b)^c" in warning for warning in found.warnings] == [True]


def test_the_weight_and_the_aliases_of_a_tree(root, read, saved):
    tree, x = root.TTree("t", ""), np.zeros(1)
    tree.Branch("x", x, "x/D")
    for x[0] in range(101):
        tree.Fill()
    tree.SetWeight(0.25)
    tree.SetAlias("good", "x > 0")
    for source in (saved(tree), tree):
        found = read(source, count={"n": "good"})
        assert (found.values, found.errors, read.unused()) == (25, 2.5, [])
    assert read(tree, count={"n": "good"}, weight="2 * Weight$").values == 50
    assert read(tree, count={"n": "good"}, ignore=["weight"]).values == 100
    assert read.unused() == []
    assert read(saved(tree), count={"n": "good"}, generated={"n": 200}).values == 0.5
    assert "own weight, 0.25" in read.unused()[0]


def test_jobs_that_left_nothing(root, read, tmp_path):
    with uproot.recreate(tmp_path / "job1.root") as file:
        file.mktree("t", {"x": np.arange(5)})
    with root.TFile(str(tmp_path / "job2.root"), "RECREATE"):
        root.TTree("t", "").Write()
    found = read("job*.root:t", count={"n": "x > 0"})
    assert (found.values, found.warnings) == (4, ())
    root.TFile(str(tmp_path / "job0.root"), "RECREATE").Close()
    assert "'job0.root' holds nothing" in read("job*.root:t", count={"n": "x > 0"}).warnings[0]
    with pytest.raises(InputError, match="no objects"):
        read("job0.root:t", count={"n": "x > 0"})
