"""Workbooks, HEPData tables, pandas objects and saved fits."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rootlsq
from rootlsq.errors import InputError
from rootlsq.readers.arrays.labelled import Axis

MODES = Axis("mode", ("a", "b"), complete=True, default=("a", "b"))
VECTOR, SQUARE = {"vector": MODES}, {"vector": MODES, "matrix": (MODES, MODES)}
HEPDATA = """
independent_variables:
- header: {name: p, units: GeV}
  values: [{low: 0, high: 0.5}, {low: 0.5, high: 1}]
dependent_variables:
- header: {name: sigma}
  values:
  - value: 1e2
    errors: [{symerror: 3, label: stat}, {symerror: 4%, label: sys}]
  - value: 50
    errors: [{symerror: 3, label: stat}, {asymerror: {plus: -4, minus: ''}, label: sys}]
"""


@pytest.fixture
def workbook(tmp_path):
    def save(change=None, **sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if change:
            change(sheet)
        book.save(tmp_path / "book.xlsx")
        return "book.xlsx"

    return save


def test_a_workbook(read, workbook):
    def in_percent(sheet):
        sheet["D4"].number_format = "0.0%"

    rows = [["Yields", 2011], [], [None, "name", "value", "error"], [None, "a", 2.612, 0.05], [None, "b", "50", 4]]
    found = read(workbook(in_percent, Yields=rows), VECTOR)
    assert (found.values.tolist(), read.unused()) == ([2.612, 50], [])
    assert found.errors == pytest.approx([0.1306, 4])
    assert read.table("book.xlsx")["name"] == ("a", "b")


def test_sheets_and_ranges(read, workbook):
    path = workbook(first=[["a", 1], ["b", 2]], second=[[None, "b", "a", "x"], ["a", 1, 2, 9], ["b", 3, 4, 9]])
    assert read(f"{path}:second!A1:C3", SQUARE).labels == (("a", "b"), ("b", "a"))
    assert read.unused() == []
    assert read(path, VECTOR).values.tolist() == [1, 2]
    assert "the sheet 'second'" in read.unused()[0]
    with pytest.raises(InputError, match="Did you mean 'first'"):
        read(path, VECTOR, object="First")


@pytest.mark.parametrize(("cell", "message"), [("=1+1", "B2 holds a formula without its result"), ("#DIV/0!", "DIV")])
def test_a_cell_without_a_number_is_no_zero(read, workbook, cell, message):
    with pytest.raises(InputError, match=message):
        read(workbook(e=[[None, "a", "b"], ["a", cell, 0], ["b", 0, 1]]), SQUARE)


def test_a_hepdata_table(read_table, read):
    found = read_table(HEPDATA, VECTOR)
    assert (found.values.tolist(), [side.tolist() for side in found.asymmetric]) == ([100, 50], [[5, 5], [5, 3]])
    assert read.unused() == []
    assert read_table(HEPDATA, {"vector": Axis("yield", ("0.5-1", "0-0.5"))}).labels == (("0-0.5", "0.5-1"),)


def test_one_error_of_a_hepdata_table(read_table, read):
    assert read_table(HEPDATA, VECTOR, error="stat").errors.tolist() == [3, 3]
    assert "the error 'sys'" in read.unused()[0]
    twice = HEPDATA + "- header: {name: other}\n  values: [{value: 1}, {value: 2}]\n"
    assert read_table(twice, VECTOR, value="other").values.tolist() == [1, 2]
    with pytest.raises(InputError, match="one of 'sigma', 'other'"):
        read_table(twice, VECTOR)


def test_a_hepdata_matrix(read_table):
    def variable(values):
        return f"- header: {{name: x}}\n  values: {[{'value': value} for value in values]}\n"

    text = f"independent_variables:\n{variable('bbaa')}{variable('abab')}dependent_variables:\n{variable([1, 2, 3, 4])}"
    found = read_table(text, SQUARE, rows="x")
    assert (found.labels, found.values.tolist()) == ((("b", "a"), ("a", "b")), [[1, 2], [3, 4]])


def test_pandas_vectors(read):
    table = pd.DataFrame({"mode": ["b", "a"], "n": [50, 100], "dn": [4, 3]})
    indexed = table.set_index("mode")
    for found in (read(table, SQUARE), read(indexed, VECTOR), read(indexed, VECTOR, value="n", error="dn")):
        assert (found.labels, found.values.tolist(), found.errors.tolist()) == ((("b", "a"),), [50, 100], [4, 3])
    assert read(indexed["n"], VECTOR).labels == (("b", "a"),)
    assert read(table["n"], VECTOR).labels == (("a", "b"),)
    assert list(read.table(indexed)) == list(read.table(table)) == ["mode", "n", "dn"]
    assert read(pd.DataFrame({"x": [1, 2, 3]}), count={"n": "x > 1"}).values.tolist() == [2]
    with pytest.raises(InputError, match="'a' is NaN"):
        read(pd.Series({"a": np.nan, "b": 1}), VECTOR)


def test_pandas_matrices(read):
    frame = pd.DataFrame([[1, 2], [3, 4]], index=["b", "a"], columns=["a", "b"])
    lines = frame.stack().rename_axis(["row", "column"]).reset_index(name="value")
    for source in (frame, frame.reset_index(), frame.stack(), lines):
        found = read(source, SQUARE)
        assert (found.labels, found.values.tolist()) == ((("b", "a"), ("a", "b")), [[1, 2], [3, 4]])


@pytest.fixture
def earlier(fit, tmp_path):
    result = fit(yields={"observed": [100, 400], "covariance": [[4, 3], [3, 9]]}, definitions={"S": "A + B"})
    result.save(tmp_path / "fit.json")
    return result


def test_a_saved_fit_brings_its_covariance(fit, earlier):
    for source in ("fit.json", earlier):
        again = fit(yields={"observed": {"from": source, "select": {"a": "B", "b": "A"}}})
        assert (list(again.values.values()), again.warnings) == (pytest.approx([400, 100]), ())
        np.testing.assert_allclose(again.covariance, [[9, 3], [3, 4]])


def test_measurements_from_a_saved_fit(read, earlier):
    assert read("fit.json", {"scalar": True}, label="S").errors == pytest.approx(19**0.5)
    sections = {
        "parameters": {"x": 1, "y": 1},
        "measurements": {
            name: {"value": {"from": "fit.json", "label": name}, "expected": formula}
            for name, formula in {"A": "x", "B": "y"}.items()
        },
    }
    assert "their correlation is not used" in rootlsq.fit(rootlsq.Analysis(**sections)).warnings[0]
    result = rootlsq.fit(rootlsq.Analysis(**sections, correlations=[{"covariance": "fit.json"}]))
    assert (result.covariance[0, 1], result.warnings) == (pytest.approx(3), ())


@pytest.mark.parametrize(
    "errors", [{"stat": 3, "sys,a": 1, "sys,total": 4}, {"stat": 1, "sys": 1, "total": 5}, {"stat": 3, "lumi": 4}]
)
def test_the_errors_of_a_hepdata_table_count_once(read_table, read, errors):
    point = {"value": 9, "errors": [{"symerror": size, "label": label} for label, size in errors.items()]}
    text = f"dependent_variables: {[{'header': {'name': 'x'}, 'values': [point]}]}"
    assert (read_table(text, {"scalar": True}).errors, read.unused()) == (5, [])
