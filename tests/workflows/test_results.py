"""Results: their public names, how they show, and that what is saved comes back whole."""

import dataclasses
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rootlsq
from rootlsq.results.record import as_json
from rootlsq.results.wording import measure
from rootlsq.writers.root_files import write_fit


def test_the_public_names():
    functions = {"load", "fit", "scan", "scan2d", "feldman_cousins", "run_toys", "load_result", "load_toys"}
    functions |= {"save_results", "bayes_limit", "significance", "review"}
    classes = {"Analysis", "FitResult", "Scan", "Scan2D", "FeldmanCousins", "Toys", "ToySummary"}
    classes |= {"BayesLimit", "Significance", "Review"}
    assert set(rootlsq.__all__) == functions | classes | {"InputError", "ConvergenceError", "__version__"}


def test_a_fit_loads_no_plotting_library_and_no_root(paper_file):
    code = f"import rootlsq, sys; print(rootlsq.fit(rootlsq.load({str(paper_file)!r})), *sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "uproot" in loaded
    assert not {"matplotlib", "mplhep", "ROOT", "distributed"} & set(loaded)


def test_a_result_cannot_be_changed(paper):
    result = pickle.loads(pickle.dumps(rootlsq.fit(paper)))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.chi2 = 0
    for mapping in (result.values, result.parameters, result.parameters["r"].budget):
        with pytest.raises(TypeError):
            mapping["r"] = 0
    with pytest.raises(ValueError, match="read-only"):
        rootlsq.fit(paper).covariance[0, 0] = 0


@pytest.mark.parametrize(
    "make",
    [
        lambda analysis: rootlsq.fit(analysis, profile_errors=True),
        lambda analysis: rootlsq.scan(analysis, "y", points=5, span=(0.007, 0.01)),
        lambda analysis: rootlsq.scan2d(analysis, "x", "y", points=5),
        lambda analysis: rootlsq.feldman_cousins(analysis, "y", points=4, toys=50),
        lambda analysis: rootlsq.run_toys(analysis, 50).summary,
    ],
)
def test_saved_and_loaded(paper, tmp_path, make):
    result = make(paper)
    result.save(tmp_path / "result.json")
    loaded = rootlsq.load_result(tmp_path / "result.json")
    assert (type(loaded), as_json(loaded), str(loaded)) == (type(result), as_json(result), str(result))


def test_a_loaded_fit_has_all_its_matrices(average, tmp_path):
    average["parameters"] = {"held": {"start": 2, "fixed": True}, "m": 1}
    del average["measurements"]["a"]["expected"]
    rootlsq.fit(rootlsq.Analysis(**average, constraints={"same": "a = m"})).save(tmp_path / "fit.json")
    loaded = rootlsq.load_result(tmp_path / "fit.json")
    assert_allclose(loaded.fitted_covariance, np.full((2, 2), 0.24**2))
    assert_allclose(loaded.cross_covariance, [[0, 0.24**2]] * 2)
    assert loaded.parameters["m"].minus is None


def test_files_of_format_1_still_open(top):
    """Never remake these: they stand for what users have stored."""
    stored = top / "tests" / "data" / "format_1"
    results = {path.stem: rootlsq.load_result(path) for path in stored.glob("*.json")}
    assert {type(result).__name__ for result in results.values()} == {
        "FitResult",
        "Scan",
        "Scan2D",
        "FeldmanCousins",
        "ToySummary",
    }
    assert dict(rootlsq.fit(rootlsq.load(stored / "analysis.toml")).values) == pytest.approx(
        dict(results["fit"].values)
    )
    assert str(rootlsq.load_toys(stored / "toys.root")) == str(results["summary"])


def test_a_later_format_is_refused(average, tmp_path):
    text = as_json(rootlsq.fit(rootlsq.Analysis(**average)))
    (tmp_path / "fit.json").write_text(text.replace('"format": 1', '"format": 2'))
    with pytest.raises(rootlsq.InputError, match="Update rootlsq"):
        rootlsq.load_result(tmp_path / "fit.json")


def test_users_text_stays_text(average):
    average["measurements"]["<b>$x$ & \x1b[2J"] = average["measurements"].pop("a")
    result = rootlsq.fit(rootlsq.Analysis(**average))
    assert "&lt;b&gt;<span>$</span>x<span>$</span> &amp;" in result._repr_html_()
    assert "<b>$x$ & ?[2J" in str(result)


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((0.827, 0.119), "0.83 +- 0.12"),
        ((0.827, 0.354), "0.83 +- 0.35"),
        ((0.827, 0.355), "0.8 +- 0.4"),
        ((0.827, 0.0962), "0.83 +- 0.10"),
        ((-0.001, 0.2), "0.00 +- 0.20"),
        ((5025039, 80839), "(5.03 +- 0.08)e6"),
        ((1.5e-7, 2.5e-8, 1e-12), "(1.50 +- 0.25 +- 0.00)e-7"),
        ((1200.0,), "1200"),
    ],
)
def test_pdg_rounding(numbers, text):
    assert measure(*numbers) == text.replace("+-", "\N{PLUS-MINUS SIGN}")


def test_root_reads_what_we_write(root, paper, tmp_path):
    result, toys = rootlsq.fit(paper), rootlsq.run_toys(paper, 500, output=tmp_path)
    write_fit(result, tmp_path / "fit.root")
    with root.TFile.Open(str(tmp_path / "toys.root")) as file:
        assert file["toys"].Draw("delta_pull", "status == 0 && r > r_truth", "goff") == (toys["r_pull"] > 0).sum()
        assert file["runs"].GetEntries() == 1
    assert_array_equal(root.RDataFrame("toys", str(tmp_path / "toys.root")).AsNumpy(["y"])["y"], toys["y"])
    with root.TFile.Open(str(tmp_path / "fit.root")) as file:
        tree = file["results"]
        assert tree.Draw("error", 'name == "delta"', "goff") == 1
        assert tree.GetV1()[0] == result.errors["delta"]
        for name in ("covariance", "correlation"):
            matrix = file[name]
            x, y = matrix.GetXaxis().FindFixBin("B_KK"), matrix.GetYaxis().FindFixBin("r")
            assert (matrix.ClassName(), matrix.GetBinContent(x, y)) == ("TH2D", getattr(result, name)[2, 5])
    frame = root.RDataFrame("results", str(tmp_path / "fit.root")).Filter("is_parameter")
    assert list(frame.AsNumpy(["value"])["value"]) == list(result.values.values())
    vector, matrix = result.to_root()
    assert (vector[5], matrix(2, 5), matrix.GetNrows()) == (result.values["r"], result.covariance[2, 5], 9)


@pytest.mark.parametrize("name", ["fit", "bayes", "significance", "review", "feldman_cousins", "summary"])
def test_results_of_the_later_kinds_and_keys_open_whole(name, top, tmp_path):
    stored = top / "tests" / "data" / "format_1_extended" / f"{name}.json"
    result = rootlsq.load_result(stored)
    rootlsq.save_results(result, tmp_path)
    result.save(tmp_path / "again.json")
    before, after = (json.loads(path.read_text()) for path in (stored, tmp_path / "again.json"))
    assert {key: after[key] for key in before} == before
