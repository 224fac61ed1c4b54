"""A folder holds whole sets of results, whatever goes wrong, and expected data never pass for measured ones."""

import io
import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest
import uproot
from click.testing import CliRunner

import rootlsq
from rootlsq import plot
from rootlsq.cli.main import main
from rootlsq.writers import result_sets

AVERAGE = """format = 1
parameters.m = 1.5
measurements.a = { value = 1.0, error = 0.3, expected = "m" }
measurements.b = { value = 2.0, error = 0.4, expected = "m" }
"""
NO_FIGURES = ["json", "root", "tables"]


@pytest.fixture
def analysis(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.toml").write_text(AVERAGE)
    return rootlsq.load("a.toml")


@pytest.fixture
def fit(analysis):
    return rootlsq.fit(analysis)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def run(*arguments, status=0):
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def names(folder):
    return {name for name in contents(folder) if not name.startswith(".")}


def test_a_closed_pipe_loses_nothing(analysis, out):
    reader, writer = os.pipe()
    os.close(reader)
    line = [sys.executable, "-m", "rootlsq", "scan", "a.toml", "m", "--points", "5", "--output", out]
    status = subprocess.run(line, stdout=writer, stderr=writer, check=False).returncode
    os.close(writer)
    assert (status, names(out)) == (0, {"scan_m.json", "scan_m.pdf", "scan_m.png", "scan_m_macros.tex"})


@pytest.mark.parametrize("folder", ["a.toml", "a.toml/below", "x" * 300, "broken_link"])
@pytest.mark.parametrize("arguments", [["fit"], ["scan", "m"], ["toys"], ["plot"]])
def test_the_folder_is_checked_before_anything_is_read(analysis, arguments, folder):
    Path("broken_link").symlink_to("nowhere")
    assert "cannot write into" in run(arguments[0], "missing", *arguments[1:], "--output", folder, status=2)


def test_a_rerun_replaces_its_own_set_and_no_other(analysis, out):
    run("fit", "a.toml", "--output", out)
    run("scan", "a.toml", "m", "--points", 5, "--without", "a", "--output", out)
    (out / "notes.tex").write_text("mine")
    assert {"observables.pdf", "scan_m_without_1.json"} <= names(out)
    assert "warning" not in run("fit", "a.toml", "--no-plots", "--output", out)
    assert not {"observables.pdf", "observables.png"} & names(out)
    assert {"fit.json", "fit.root", "results.tex", "scan_m.pdf", "scan_m_without_1.json"} <= names(out)
    rootlsq.save_results(rootlsq.scan(analysis, "m", points=5), out, formats=["json"])
    rootlsq.save_results(rootlsq.fit(analysis), out, formats=["json"])
    assert set(contents(out)) == {"fit.json", "scan_m.json", "notes.tex"}


def test_an_edited_file_is_kept_and_named(fit, out, caplog):
    rootlsq.save_results(fit, out, formats=NO_FIGURES)
    (out / "budget.tex").write_text("edited")
    rootlsq.save_results(fit, out, formats=["json"])
    assert names(out) == {"fit.json", "budget.tex"}
    assert "earlier result" in caplog.text
    assert "budget.tex" in caplog.text


def test_stale_files_of_the_first_release_are_named(fit, top, out, caplog):
    out.mkdir()
    (out / "fit.json").write_bytes((top / "tests" / "data" / "format_1" / "fit.json").read_bytes())
    for name in ("budget.pdf", "results.tex", "mine.pdf"):
        (out / name).write_text("old")
    rootlsq.save_results(fit, out, formats=NO_FIGURES)
    assert [name in caplog.text for name in ("budget.pdf", "results.tex", "mine.pdf")] == [True, False, False]


def test_a_write_that_fails_changes_nothing_and_still_reports(fit, out, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    rootlsq.save_results(replace(fit, chi2=99.0), out, formats=NO_FIGURES)
    before = contents(out)
    monkeypatch.setattr(result_sets, "write_tables", full)
    printed = run("fit", "a.toml", "--no-plots", "--output", out, status=2)
    assert "No space left" in printed
    assert "chi2/ndf = 4.00/1" in printed
    assert contents(out) == before


def test_an_exchange_that_is_interrupted_at_any_step_is_undone(fit, out, monkeypatch):
    rootlsq.save_results(replace(fit, chi2=99.0), out, formats=["json", "tables"])
    before, rename, steps = contents(out), Path.replace, []

    def interrupted(source, target):
        rename(source, target)
        if out in (source.parent, target.parent):
            steps.append(source)
            if len(steps) == last:
                raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    for last in range(1, 2 * len(before) + 1):
        steps.clear()
        with pytest.raises(KeyboardInterrupt):
            rootlsq.save_results(fit, out, formats=["json", "tables"])
        assert contents(out) == before, last


def test_a_folder_in_the_way_is_named(fit, out):
    (out / "budget.tex").mkdir(parents=True)
    with pytest.raises(rootlsq.InputError, match=r"budget\.tex, as it is a folder"):
        rootlsq.save_results(fit, out, formats=NO_FIGURES)
    assert set(contents(out)) == {"budget.tex"}


def test_runs_that_save_at_once_leave_one_whole_set(fit, out):
    def save(chi2):
        rootlsq.save_results(replace(fit, chi2=float(chi2)), out, formats=["json", "tables"])

    with ThreadPoolExecutor(6) as threads:
        list(threads.map(save, range(10, 22)))
    assert f"= {rootlsq.load_result(out / 'fit.json').chi2:.2f}/1" in (out / "results.tex").read_text()


@pytest.mark.parametrize("damage", ["{", "[1]", '{"../a.toml": 1}'])
def test_a_damaged_list_of_files_is_no_obstacle(fit, out, damage):
    out.mkdir()
    (out / ".fit.files").write_text(damage)
    assert rootlsq.save_results(fit, out, formats="json") == [out / "fit.json"]


def test_redrawing_keeps_the_result_and_tells_of_another(fit, out, caplog):
    rootlsq.save_results(fit, out, formats=NO_FIGURES)
    before = contents(out)
    rootlsq.save_results(rootlsq.load_result(out / "fit.json"), out, formats=["tables"])
    assert (contents(out), caplog.text) == (before, "")
    rootlsq.save_results(replace(fit, chi2=99.0), out, formats=["tables"])
    assert "fit.json is another result" in caplog.text
    assert contents(out)["fit.json"] == before["fit.json"]


def test_new_toys_take_the_old_pulls_away(analysis, out):
    run("toys", "a.toml", "-n", 30, "--output", out)
    assert "pulls.pdf" in names(out)
    assert "replace the 30 toys" in run("toys", "a.toml", "-n", 20, "--no-plots", "--output", out)
    assert set(contents(out)) == {"summary.json", "toys.root"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"formats": ["figure"]}, "Did you mean 'figures'"), ({"drawings": {"../up": None}}, "plain file name")],
)
def test_faulty_arguments(fit, out, arguments, message):
    with pytest.raises(rootlsq.InputError, match=message):
        rootlsq.save_results(fit, out, **arguments)
    with pytest.raises(rootlsq.InputError, match="one or more results"):
        rootlsq.save_results(rootlsq.run_toys(rootlsq.load("a.toml"), 5), out)


@pytest.mark.parametrize("expected", [False, True])
def test_expected_data_are_marked_everywhere(analysis, out, expected):
    printed = run("fit", "a.toml", "--no-plots", "--output", out, *["--expected"] * expected)
    assert json.loads((out / "fit.json").read_text())["expected"] is expected
    with uproot.open(out / "fit.root") as file:
        assert file["fit"]["expected"].array(library="np").tolist() == [expected]
    fit = rootlsq.load_result(out / "fit.json")
    scan = rootlsq.scan(analysis.expected() if expected else analysis, "m", points=5)
    texts = [printed, fit._repr_html_(), str(scan), *(path.read_text() for path in out.glob("*.tex"))]
    assert len(texts) >= 7
    assert {"Expected data" in text for text in texts} == {expected}
    drawings = [plot.budget(fit), plot.correlation(fit), plot.observables(fit), plot.delta_chi2(scan)]
    for drawing in drawings:
        assert [text.get_text() for text in drawing.artists.get("label", ())] == ["Expected"] * expected


def test_an_expected_curve_beside_a_measured_one_is_marked_in_the_legend(analysis):
    scans = [rootlsq.scan(data, "m", points=5) for data in (analysis, analysis.expected())]
    drawing = plot.delta_chi2(scans, label="BESIII")
    assert [line.get_label() for line in drawing.artists["curve"]] == ["nominal", "expected"]
    assert [text.get_text() for text in drawing.artists["label"]] == ["BESIII"]


def test_expected_data_do_not_replace_measured_ones(analysis, fit, out):
    rootlsq.save_results([fit, rootlsq.scan(analysis, "m", points=5)], out, formats=NO_FIGURES)
    rootlsq.fit(analysis.expected()).save("expected.json")
    before = contents(out)
    for arguments in (
        ["fit", "a.toml", "--expected"],
        ["scan", "a.toml", "m", "--expected"],
        ["plot", "expected.json"],
    ):
        assert "from measured data" in run(*arguments, "--output", out, status=2)
    assert contents(out) == before
    (out / "fit.json").unlink()  # as after `rootlsq plot`, which writes none
    assert "from measured data" in run("plot", "expected.json", "--output", out, status=2)


def test_expected_data_replace_expected_ones_and_give_way_to_measured_ones(analysis, out, caplog):
    for data in (analysis.expected(), analysis.expected(), analysis):
        rootlsq.save_results(rootlsq.fit(data), out, formats=["json", "tables"])
    assert not caplog.text
    assert not any(b"Expected data" in text for text in contents(out).values())


def test_a_result_that_may_be_measured_is_kept_aside(analysis, fit, top, out, caplog):
    unmarked = (top / "tests" / "data" / "format_1" / "fit.json").read_bytes()
    out.mkdir()
    (out / "fit.json").write_bytes(unmarked)
    expected = rootlsq.fit(analysis.expected())
    rootlsq.save_results(expected, out, formats=["json"])
    assert (out / "fit.json.earlier").read_bytes() == unmarked
    fit.save(out / "mine.json")
    expected.save(out / "mine.json")
    assert rootlsq.load_result(out / "mine.json.earlier").chi2 == fit.chi2
    assert caplog.text.count("may be from measured data") == 2


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("name", 3),
        ("values", [1.0]),
        ("values", "none"),
        ("delta_chi2", None),
        ("intervals", [[1]]),
        ("display", {"label": ["x"]}),
        ("warnings", "text"),
        ("expected", "no"),
        ("kind", []),
    ],
)
def test_an_edited_result_is_refused_by_name(analysis, out, key, value):
    rootlsq.scan(analysis, "m", points=5).save(path := Path("edited.json"))
    path.write_text(json.dumps(json.loads(path.read_text()) | {key: value}))
    assert "edited.json" in run("plot", path, "--output", out, status=2)
    assert not names(out)


def test_no_message_steers_the_terminal(analysis, caplog):
    Path("a.toml").write_text(AVERAGE + 'measurements."\\u001b]0;x\\u0007\\u009b2J" = { value = 1, error = -1 }\n')
    with pytest.raises(rootlsq.InputError) as refusal:
        rootlsq.load("a.toml")
    rootlsq.errors.log_warnings(["\x1b]0;x\x07\x9b2J"])
    for text in (str(refusal.value), run("fit", "a.toml", status=2), caplog.text):
        assert r"\x1b]0;x\x07\x9b2J" in text
        assert not set(text) & set("\x1b\x07\x9b")


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_scan_shows_its_progress_on_a_terminal_alone(analysis, monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    rootlsq.scan(analysis, "m", points=11)
    counts = [int(count) for count in re.findall(r"Fits.*?(\d+)/\?", re.sub(r"\x1b\[[\d;]*m", "", stream.getvalue()))]
    assert max(counts) >= 11 if is_terminal else not stream.getvalue()
