"""The tables and figures of a review."""

import shutil
import subprocess

import pytest
from numpy.testing import assert_allclose

import rootlsq
from rootlsq import plot

ODD = r"50% $of_\input{x} & #"


@pytest.fixture(scope="module")
def review():
    inputs = {"a": (1.0, 0.1), "b": (1.4, 0.1), "c": (90.0, 50.0)}
    measurements = {name: {"value": y * 1e-6, "error": e * 1e-6, "expected": "m"} for name, (y, e) in inputs.items()}
    analysis = rootlsq.Analysis(
        parameters={"m": {"start": 1e-6, "label": "$m_t$", "scale": 1e6, "unit": "MeV"}},
        measurements=measurements,
        systematics=[{"absolute": {ODD: {"a": 1e-8}, "large": {"a": 1e-7, "b": 1e-7}}}],
    )
    return rootlsq.review(analysis, groups={ODD: "a", "second": "b", "far": "c"})


def test_the_figures_show_the_numbers(review):
    forest = plot.each_alone(review, label="BESIII")
    assert_allclose(forest.artists["data"][0].lines[0].get_xdata().astype(float), [1, 1.4, 90])
    assert forest.axes[0].get_xlim()[1] < 5  # the weak input is an arrow at the edge
    assert "1.40 ± 0.14" in " ".join(text.get_text() for text in forest.artists["numbers"])
    sources = plot.source_pulls(review)
    assert sources.axes[0].get_yticklabels()[0].get_text() == "large"
    assert sources.artists["bars"][0][0].get_width() == pytest.approx(-0.1, rel=1e-3)
    for drawing in (forest, sources, plot.left_out(review)):
        drawing.figure.draw_without_rendering()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_compile(review, tmp_path):
    tables = rootlsq.save_results(review, tmp_path, formats=["tables"])
    assert {path.name for path in tables} == {"sources_m.tex", "alone_m.tex", "left_out_m.tex", "review_m_macros.tex"}
    assert "Scaled by $S = 2.82$" in (tmp_path / "alone_m.tex").read_text()
    body = "".join(rf"\input{{{path.name}}}" for path in tables)
    (tmp_path / "all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "all.tex"], cwd=tmp_path, check=True, capture_output=True)
