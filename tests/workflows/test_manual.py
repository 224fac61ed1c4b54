"""The code of the manual, run as a reader would."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import rootlsq


@pytest.fixture
def follow(top, tmp_path):
    """Runs a page's Python as one script, saves its TOML as analysis.toml, then runs its shell commands."""

    def run(page):
        blocks = re.findall(r"```(\w+)\n(.*?)```", (top / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)
        python, toml, bash = ("".join(code for kind, code in blocks if kind == k) for k in ("python", "toml", "bash"))
        (tmp_path / "analysis.toml").write_text(toml)
        path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "MPLBACKEND": "agg"}
        for line in ([sys.executable, "-c", python], ["bash", "-ec", bash]):
            subprocess.run(line, cwd=tmp_path, env=os.environ | path, check=True)

    return run


def test_from_ntuples_to_a_result(follow, tmp_path):
    follow("howto-ntuples.md")
    result = rootlsq.load_result(tmp_path / "fit" / "fit.json")
    for name, truth in (("B_Kpi", 0.04), ("B_Kpipi0", 0.14)):
        assert result.values[name] == pytest.approx(truth, abs=3 * result.parameters[name].stat)
    assert rootlsq.load_result(tmp_path / "toys" / "summary.json").pulls["B_Kpi"].width == pytest.approx(1, abs=0.07)


@pytest.mark.usefixtures("root")
def test_inside_a_pyroot_script(follow, tmp_path):
    follow("howto-pyroot.md")
    result = rootlsq.load_result(tmp_path / "fit.json")
    assert result.values["ratio"] == pytest.approx(0.5, abs=3 * result.errors["ratio"])
    assert result.fitted_covariance[0, 1] < 0  # the overlap of the peaks


def test_double_tags(follow, tmp_path):
    follow("howto-double-tags.md")
    result = rootlsq.load_result(tmp_path / "fit" / "fit.json")
    for name, truth in (("N", 8.3e6), ("B[Kpipi]", 0.094), ("B[KKpi]", 0.0097)):
        assert result.values[name] == pytest.approx(truth, abs=3 * result.parameters[name].stat)
    assert not result.warnings
    assert rootlsq.load_result(tmp_path / "toys" / "summary.json").pulls["B[KKpi]"].width == pytest.approx(1, abs=0.07)


def test_a_line_shape(follow, tmp_path):
    follow("howto-line-shape.md")
    result = rootlsq.load_result(tmp_path / "fit" / "fit.json")
    for name, truth in (("M[1]", 4.22), ("G[2]", 0.11), ("g[2]", 4), ("phi", 2)):
        assert result.values[name] == pytest.approx(truth, abs=3 * result.errors[name])
    assert [solution.chi2 for solution in result.solutions] == pytest.approx([result.chi2] * 2, abs=1e-3)
    assert all((tmp_path / folder / "curve_sigma.pdf").exists() for folder in ("fit", "redrawn"))


def test_the_script_remakes_the_tables_of_the_examples(top, tmp_path):
    subprocess.run([sys.executable, top / "scripts" / "make_example_data.py", tmp_path / "new.root"], check=True)
    made, kept = (
        {path.relative_to(at): path.read_text() for path in at.glob("*/*.csv")} for at in (tmp_path, top / "data")
    )
    assert made == kept != {}


def test_the_python_page(follow, tmp_path):
    follow("python.md")
    assert (tmp_path / "tau.pdf").read_bytes().startswith(b"%PDF")


def test_links_lead_somewhere(top):
    for page in (top / "README.md", *(top / "docs").glob("*.md")):
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
        for target in re.findall(r'(?:\]\(|src=")([^)"#:]+)[)"#]', prose):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
