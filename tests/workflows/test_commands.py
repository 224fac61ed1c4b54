"""The commands as processes, with their files and exit statuses."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
import uproot
from click.testing import CliRunner
from numpy.testing import assert_allclose

import rootlsq
from rootlsq.cli.main import main

SMALL = """format = 1
[parameters]
m = 9
[measurements]
a = { value = 1, error = 0.1, expected = "exp(m)" }
"""


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_from_the_example_to_its_figures(command, tmp_path):
    command("example", "study")
    understood = command("check", "study/d0_mixing.toml").stdout
    for expected in ("d0_mixing.root:efficiency (TH2D)", "yields from the y axis", "Poisson", "asymmetric (side)"):
        assert expected in understood
    report = command("fit", "study/d0_mixing.toml", "--output", "fit", "--hepdata").stdout
    assert "chi2/ndf = 2.88/8, probability 0.941" in report
    assert "0.78 \N{PLUS-MINUS SIGN} 0.11 %" in report
    written = {path.name for path in (tmp_path / "fit").iterdir()}
    assert {"fit.json", "fit.root", "results.tex", "correlation.pdf", "budget.png", "hepdata"} <= written
    command("scan", "study/d0_mixing.toml", "y", "--without", "y_ext", "--points", 11, "--output", "scan")
    command("plot", "fit/fit.json", *(tmp_path / "scan").glob("*.json"), "--output", "again")
    assert {"results.tex", "observables.pdf", "scan_y.pdf"} <= {path.name for path in (tmp_path / "again").iterdir()}


def test_the_example_overwrites_no_work(command, tmp_path):
    (tmp_path / "d0_mixing.toml").write_text("mine")
    command("example", ".", status=2)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_json_has_the_names_of_the_interface(command, paper_file):
    fit = strict_json(command("fit", paper_file, "--json").stdout)
    assert (fit["format"], fit["converged"], fit["ndf"]) == (1, True, 8)
    assert fit["parameters"]["delta"]["value"] == pytest.approx(0.29, abs=0.01)
    assert set(fit["observables"]["Kpi"]) == {"measured", "error", "fitted", "fitted_error", "pull"}
    assert list(fit["budget"]["r"]) == ["yields", "measurements", "efficiency", "backgrounds", "tracking", "pi0", "KS"]
    assert fit["correlation"]["B_Kpi"]["B_KK"] == pytest.approx(0.97, abs=0.01)
    assert set(fit["checksums"]) == {"d0_mixing.toml", "d0_mixing.root"}
    for options in ((), ("--method", "feldman-cousins", "-n", 200, "--points", 9)):
        scan = strict_json(command("scan", paper_file, "y", "--json", "--cl", 0.9, *options).stdout)
        assert {"format", "name", "values", "delta_chi2"} <= set(scan)
        assert scan["lower"] < scan["best"] < scan["upper"]
    surface = strict_json(command("scan", paper_file, "x", "y", "--json", "--points", 5).stdout)
    assert np.shape(surface["delta_chi2"]) == (5, 5)


def test_no_convergence_is_status_1_and_no_result(command, tmp_path):
    (tmp_path / "a.toml").write_text(SMALL + "[fit]\nmax_iterations = 2\n")
    done = command("fit", "a.toml", "--json", "--output", "out", status=1)
    assert strict_json(done.stdout)["converged"] is False
    assert strict_json(done.stdout)["parameters"] == {}
    assert "a.toml: the fit did not converge" in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (None, ["fit"], "a.toml"),
        (SMALL.replace("format = 1", ""), ["fit"], "format = 1"),
        (SMALL.replace("9", "\N{MINUS SIGN}9"), ["fit"], "line 3, column 5). There stands a MINUS SIGN"),
        (SMALL.replace("exp", "log(-m)+exp").replace("log(-m)+expected", "expected"), ["check"], "gives NaN at m = 9"),
        (SMALL, ["toys", "--job", "2/2"], "count from 0"),
        (SMALL, ["toys", "-n", "0"], "whole number"),
        (SMALL, ["toys", "--output", "a.toml"], "a.toml"),
        (SMALL, ["plot"], "no whole result"),
    ],
)
def test_faulty_input_is_status_2(command, tmp_path, text, arguments, message):
    if text:
        (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    assert message in command(arguments[0], "a.toml", *arguments[1:], status=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_on_a_plain_terminal(command, tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(SMALL.replace("\n", "\r\n").encode(encoding))
    assert "0.00 +- 0.10" in command("fit", "a.toml", env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout


def test_the_main_job(top, tmp_path):
    subprocess.run([sys.executable, top / "scripts" / "run_toys.py"], cwd=tmp_path, check=True, capture_output=True)
    results = tmp_path / "results"
    figures = {f"{stem}.{ending}" for stem in ("pulls", "sensitivity") for ending in ("pdf", "png")}
    tables = {f"{stem}.tex" for stem in ("results", "correlation", "budget", "observables")}
    others = {"toys.root", "summary.json", "fit.json", "scan_y.json", "scan_delta.json"}
    assert figures | tables | others <= {path.name for path in results.iterdir()}
    assert rootlsq.load_result(results / "summary.json").converged == 10_000
    with uproot.open(results / "toys.root") as file:
        assert file.classname_of("toys") == "TTree"
        general = ["toy", "status", "iterations", "chi2", "ndf", "p_value"]
        assert file["toys"].keys()[:10] == [*general, "N_DD", "N_DD_error", "N_DD_truth", "N_DD_pull"]
    delta = rootlsq.load_result(results / "scan_delta.json")
    assert_allclose(
        np.degrees([delta.upper - delta.best, delta.best - delta.lower]), [8.3, 9.4], atol=0.2
    )  # the paper's


def test_pulls_that_no_list_names_are_said_to_be_stale(command, tmp_path):
    (tmp_path / "a.toml").write_text(SMALL)
    (tmp_path / "pulls.pdf").write_text("earlier")
    assert "earlier result" in command("toys", "a.toml", "-n", 5, "--no-plots", "--output", ".").stderr


def test_the_main_job_uses_neither_readers_nor_writers(top):
    used = set(re.findall(r"\brootlsq\.(\w+)", (top / "scripts" / "run_toys.py").read_text()))
    assert used <= {*rootlsq.__all__, "plot", "cli"}


def test_the_main_job_takes_another_analysis(top, tmp_path):
    (tmp_path / "a.toml").write_text(SMALL)
    line = [sys.executable, top / "scripts" / "run_toys.py", "a.toml", "-n", "50", "--no-plots", "--output", "out"]
    subprocess.run(line, cwd=tmp_path, check=True, capture_output=True)
    assert len(rootlsq.load_toys(tmp_path / "out" / "toys.root")) == 50


def test_the_script_remakes_the_example_data(top, tmp_path):
    subprocess.run([sys.executable, top / "scripts" / "make_example_data.py", tmp_path / "new.root"], check=True)
    with uproot.open(tmp_path / "new.root") as new, uproot.open(top / "data" / "d0_mixing.root") as kept:
        assert new.keys() == kept.keys()
        for key in new:
            assert new[key].to_hist() == kept[key].to_hist()


def test_the_options_of_solutions_limits_and_truths(tmp_path):
    (file := tmp_path / "a.toml").write_text(
        'format = 1\n[parameters]\nm = { start = 1, min = -5 }\n[definitions]\nsquare = "m^2"\n[measurements]\n'
        'a = { value = 4, error = 1, expected = "square" }\nb = { value = 0.5, error = 2, expected = "m" }\n'
    )

    def run(name, *options):
        done = CliRunner().invoke(main, [name, str(file), *map(str, options)])
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout) if "--json" in options else None

    second = run("fit", "--json", "--solution", 2, "--starts", 40, "--profile-errors", "--statistic", "chi2")
    assert [solution["reported"] for solution in second["solutions"]] == [False, True]
    assert (second["starts"], second["profile_statistic"]) == (40, "chi2")
    value = second["parameters"]["m"]["value"]
    assert value < 0
    assert run("review", "--json", "--solution", 2)["value"] == pytest.approx(value)

    first = run("fit", "--json", "--starts", 0)
    best = first["parameters"]["m"]["value"]
    assert run("fit", "--json", "--expected", "--truth", "fit")["observables"]["b"]["measured"] == pytest.approx(best)
    test = run("significance", "m", "--json", "--without", "b")
    assert (test["sigma"], test["ndf"], test["variant"]) == (pytest.approx(4), 1, "without b")
    assert run("significance", "m=1.9", "--json", "-n", 50)["toys"] == 50
    limit = run("scan", "square", "--json", "--method", "bayes", "--cl", 0.95)
    assert (limit["kind"], limit["statistic"], limit["upper"]) == ("bayes", "likelihood", pytest.approx(5.57, abs=0.05))

    run("toys", "-n", 50, "--no-plots", "--truth", "fit", "--all-pulls", "--output", tmp_path)
    toys = rootlsq.load_toys(tmp_path / "toys.root")
    assert {"square_pull", "a_pull", "a_residual_pull"} < set(toys.keys())
    assert toys["m_truth"] == pytest.approx(best)
    assert toys.summary.data_chi2 == pytest.approx(first["chi2"])
