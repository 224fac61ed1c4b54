"""Inline numbers and arrays, and the checks that all sources share."""

import subprocess
import sys

import hist
import numpy as np
import pytest

from rootlsq.errors import InputError
from rootlsq.readers.arrays.labelled import Axis

AB = Axis("mode", ("a", "b"), complete=True, default=("a", "b"))
VECTOR, SCALAR = {"vector": AB}, {"scalar": True}
SQUARE = {"matrix": (AB, AB)}
SYSTEMATICS = {"matrix": (Axis("source"), AB)}
SYMMETRIC = {"matrix": (Axis("observable"), Axis("observable")), "symmetric": True}


def histogram(x, y, values):
    axes = [hist.axis.StrCategory(a) if isinstance(a, list) else hist.axis.Regular(a, 0, 1) for a in (x, y)]
    made = hist.Hist(*axes)
    made[...] = values
    return made


def test_inline_forms(read):
    assert read(2, SCALAR).values.shape == ()
    vector = read({"b": 1, "a": 2.5}, VECTOR)
    assert (vector.labels, vector.values.tolist(), vector.errors) == ((("b", "a"),), [1, 2.5], None)
    matrix = read({"a": {"b": 1}, "b": {"a": 2, "b": 3}}, SQUARE)
    assert (matrix.labels, matrix.values.tolist()) == ((("a", "b"), ("b", "a")), [[1, 0], [3, 2]])
    assert read([[1, 2], [3, 4]], SQUARE).labels == (("a", "b"), ("a", "b"))
    assert read({}, {"matrix": (Axis("row"), Axis("column"))}).values.shape == (0, 0)


def test_a_label_may_be_called_from(read):
    assert read({"from": 1, "to": 2}).labels == (("from", "to"),)
    assert read({"from": {"x": 1}, "to": {"x": 2}}).values.shape == (2, 1)
    assert read({"from": {"x": 1}, "scale": 2}).values.tolist() == [2]


def test_entries_may_come_from_their_own_sources(read_file):
    entry = {"from": "th1_errors.root:flow"}
    found = read_file({"a": entry | {"label": "K3pi"}, "b": entry | {"label": "Kpi"}}, VECTOR)
    assert (found.values.tolist(), found.errors.tolist()) == ([1600, 1000], [55, 40])
    mixed = read_file({"a": entry | {"label": "K3pi"}, "b": 5}, VECTOR)
    assert (mixed.errors.tolist(), mixed.bare.tolist()) == ([55, 0], [False, True])


def test_arrays_are_copied_to_native_doubles(read):
    source = np.array([1, 2], dtype=">f8")
    values = read(source, VECTOR).values
    assert values.dtype == np.float64
    assert not np.shares_memory(values, source)
    assert read(np.array([[1], [2]]), VECTOR).values.tolist() == [1, 2]


def test_select_rename_and_label(read):
    source = {"x": 1, "y": 2, "z": float("nan")}
    assert read(source, VECTOR, select={"b": "x", "a": "y"}).labels == (("b", "a"),)
    assert read({"a": 1, "y": 2}, VECTOR, rename={"b": "y"}).labels == (("a", "b"),)
    assert read(source, SCALAR, label="y", scale=-2).values == -4
    part = read(np.diag([1, 2, 3]), SYMMETRIC, names=["x", "y", "z"], select=["z", "x"])
    assert (part.labels, part.values.tolist()) == ((("z", "x"),) * 2, [[3, 0], [0, 1]])


def test_orientation(read):
    values = [[1, 2], [3, 4]]
    square = histogram(["a", "b"], ["a", "b"], values)
    assert read(square, SQUARE, rows="x").values.tolist() == values
    assert read(square, SQUARE, rows="y").values.T.tolist() == values
    assert read(square, SYMMETRIC).values.tolist() == values
    assert read(values, SQUARE, transpose=True).values.T.tolist() == values
    settled = read(histogram(["a", "b"], ["s", "t"], values), SYSTEMATICS)
    assert (settled.labels[0], settled.values.T.tolist()) == (("s", "t"), values)
    assert "sources from the y axis" in settled.remarks[-1]
    by_shape = read(histogram(2, 1, [[1], [2]]), SYSTEMATICS, row_names=["s"])
    assert by_shape.values.tolist() == [[1, 2]]


def test_hist_errors_and_flow(read):
    axis = hist.axis.StrCategory(["b", "a"])
    weighted = read(hist.Hist(axis, storage="weight").fill(["a", "a", "b", "c"], weight=[3, 4, 1, 9]))
    assert (weighted.values.tolist(), weighted.errors.tolist()) == ([1, 7], [1, 5])
    assert "hold 9" in weighted.warnings[0]
    counts = hist.Hist(axis, storage="weight").fill(["a", "a", "b"])
    assert read(counts).errors is None
    assert "not Poisson" in read(counts, scale=2).warnings[0]
    assert "Weight storage" in read(hist.Hist(axis).fill(["a"], weight=2)).warnings[0]
    means = read(hist.Hist(axis, storage="mean").fill(["a", "a", "b", "b"], sample=[1, 3, 5, 9]))
    assert (means.values.tolist(), means.errors.tolist()) == ([7, 2], [2, 1])


@pytest.mark.parametrize(
    ("source", "shapes", "keys", "message"),
    [
        ({"a": 1, "B": 2}, VECTOR, {}, "'B' is no mode.*Did you mean 'b'"),
        ({"a": 1}, VECTOR, {}, "no entry for the mode 'b'"),
        ({"a": 1, "b": True}, VECTOR, {}, "'b': True is not a number"),
        ({"a": 1, "b": "2"}, VECTOR, {}, "'2' is not a number"),
        ({"a": 1, "b": {"a": 1}}, VECTOR, {}, "'b' is a row but 'a' is not"),
        ({"a": 1, "b": float("nan")}, VECTOR, {}, "value of 'b' is NaN"),
        ({1: 1}, VECTOR, {}, "label 1 is not a text"),
        ([1, True], VECTOR, {}, "holds True"),
        ([1, 2, 3], VECTOR, {}, "a vector of 3 without labels does not fit the 2 modes"),
        ([1, 2], {"vector": Axis("yield")}, {}, r"Give names = \["),
        ([1, 2], VECTOR, {"names": ["a", "a"]}, "'a' appears more than once"),
        ([1, 2], VECTOR, {"names": "ab"}, "must be a list"),
        ([1, 2], SQUARE, {}, "a vector of 2, but a matrix of modes x modes"),
        ([1, 2], SCALAR, {}, "Pick an entry with label"),
        ([1, 2], VECTOR, {"scal": 2}, "Did you mean 'scale'"),
        ([1, 2], VECTOR, {"scale": "1"}, "'scale' must be a finite number"),
        ([1, 2], VECTOR, {"cut": "x > 1"}, "'cut' cannot apply"),
        ([[1, 2], [3]], SQUARE, {}, "rows differ in length"),
        ([[1, 2], [3, 4]], SQUARE, {"rows": "y"}, "transpose = true"),
        ({"a": {"s": 1}, "b": {"s": 1}}, SYSTEMATICS, {}, "fits with rows and columns swapped"),
        ({"x": 1, "y": 2}, VECTOR, {"names": ["a", "b"]}, "never matched by position"),
        ({"x": 1}, VECTOR, {"select": ["X"]}, "Did you mean 'x'"),
        (np.array([1j, 2]), VECTOR, {}, "complex"),
        (np.ma.array([1, 2], mask=[0, 1]), VECTOR, {}, "masked"),
        (None, VECTOR, {}, "no source of numbers"),
        (10**400, SCALAR, {}, "OverflowError"),
        (histogram(["a", "b"], ["a", "b"], np.eye(2)), SQUARE, {}, 'Add rows = "x" or rows = "y"'),
        (histogram(2, 2, np.eye(2)), SQUARE, {}, 'Add rows = "x" or rows = "y"'),
        (histogram(["a", "B"], ["s"], [[1], [2]]), SYSTEMATICS, {}, "'B' is no mode"),
        ({"v": [1, 2], "e": [1, -2]}, VECTOR, {"value": "v", "error": "e"}, "error of 'b' is negative"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(read, source, shapes, keys, message):
    with pytest.raises(InputError, match=message):
        read(source, shapes, **keys)


def test_heavy_libraries_are_imported_only_when_needed(files):
    script = f"""
import sys
from pathlib import Path
from rootlsq.readers.inputs import Axis
from rootlsq.readers.inputs import Inputs
inputs = Inputs(Path({str(files)!r}))
inputs.read({{"a": 1}}, vector=Axis("yield"))
assert not {{"uproot", "awkward"}} & set(sys.modules)
inputs.read("th1_errors.root:flow", vector=Axis("yield"))
assert not {{"hist", "boost_histogram", "ROOT"}} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
