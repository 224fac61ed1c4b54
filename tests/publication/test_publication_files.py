"""The files that results are written to."""

import pickle
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
from matplotlib.image import imread

import rootlsq
from rootlsq.results.estimates import Observable
from rootlsq.writers.plots.scans import scan_panels
from rootlsq.writers.publication import file_stem, write_drawing, write_figures, write_tables


def stems(paths):
    assert [path.suffix for path in paths] == [".pdf", ".png"] * (len(paths) // 2)
    assert sorted(paths) == sorted(paths[0].parent.iterdir())
    return [path.stem for path in paths[::2]]


def test_each_result_has_its_files(odd_fit, d0_toys, d0_scans, d0_plane, d0_belt, tmp_path):
    toys = replace(d0_toys, pulls={"y": d0_toys.pulls["y"]})
    paths = write_figures([odd_fit, toys, *d0_scans, d0_plane, d0_belt], tmp_path / "new", "Toy MC")
    assert stems(paths) == [
        "correlation", "budget", "observables", "pulls", "contours_x_y", "feldman_cousins_y", "scan_delta"
    ]  # fmt: skip
    assert not any(b"/Type3" in path.read_bytes() for path in paths[::2])
    assert imread(paths[-1]).shape[1] == 3.4 * 300


def test_results_of_one_name_do_not_overwrite_each_other(d0_plane, tmp_path):
    paths = write_figures([d0_plane, replace(d0_plane, names=("X", "y"))], tmp_path)
    assert stems(paths) == ["contours_x_y", "contours_X_y_2"]


def test_file_stems_are_safe_and_distinct(d0_scans):
    names = ["a/b", "a b", "a_b", "../up", "δ", "π", "x" * 300, "x" * 301]
    found = {file_stem(replace(d0_scans[0], name=name)) for name in names}
    assert len(found) == len(names)
    assert all(re.fullmatch(r"scan_[A-Za-z0-9_]{1,70}", stem) for stem in found)


def test_scan_panels_are_lettered(d0_scans, tmp_path):
    scans = [replace(d0_scans[0], name="other"), *d0_scans]
    drawing = scan_panels(scans)
    assert [legend.get_title().get_text() for legend in drawing.artists["legend"]] == ["(a)", "(b)"]
    assert [line.axes for line in drawing.artists["curve"]] == [drawing.axes[0], *[drawing.axes[1]] * 2]
    assert stems(write_drawing(drawing, tmp_path / "fig.2")) == ["fig.2"]


def test_no_parameters_and_no_numbers_are_no_obstacle(bare_fit, d0_scans, d0_belt, tmp_path):
    result = replace(bare_fit, observables={"lost": Observable(*[np.nan] * 5), "exact": Observable(1, 0, 1, 0, 0)})
    scan = replace(d0_scans[0], delta_chi2=np.nan * d0_scans[0].delta_chi2)
    lost = np.nan * d0_belt.values
    belt = replace(d0_belt, one_minus_cl=lost, one_minus_cl_error=lost, delta_chi2=lost)
    assert len(stems(write_figures([result, scan, belt], tmp_path))) == 3
    assert not any("nan" in path.read_text() for path in write_tables(result, tmp_path))


def test_tables_need_no_matplotlib_and_figures_no_pyplot(bare_fit, tmp_path):
    script = """import pathlib, pickle, sys
from rootlsq.writers.publication import write_figures
from rootlsq.writers.publication import write_tables
result = pickle.load(sys.stdin.buffer)
write_tables(result, pathlib.Path())
print("matplotlib" in sys.modules)
write_figures([result], pathlib.Path())
print("matplotlib.pyplot" in sys.modules)"""
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(bare_fit), cwd=tmp_path)
    assert printed.split() == [b"False", b"False"]


def test_a_fit_with_every_parameter_fixed_is_written(analysis_of, tmp_path):
    text = """
    parameters.a = { start = 1.0, fixed = true }
    measurements.m = { value = 1.2, error = 0.1, expected = "a" }
    """
    result = rootlsq.fit(analysis_of(text))
    assert stems(write_figures([result], tmp_path)) == ["observables"]
    results, correlation, *_ = write_tables(result, tmp_path)
    assert "fixed" in results.read_text()
    assert "No parameter has an error" in correlation.read_text()
