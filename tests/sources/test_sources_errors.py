"""Errors in cells, in columns under their usual names, and in inline entries."""

import pytest

from rootlsq.errors import InputError
from rootlsq.readers.arrays.labelled import Axis
from rootlsq.readers.arrays.notation import is_notation, parse_entry
from rootlsq.readers.inputs import Inputs

MODES = Axis("mode", ("a", "b"), complete=True, default=("a", "b"))
VECTOR, SQUARE = {"vector": MODES}, {"vector": MODES, "matrix": (MODES, MODES)}


@pytest.mark.parametrize(
    ("text", "value", "minus", "plus"),
    [
        ("30 +- 5", 30, 5, 5),
        ("\N{MINUS SIGN}30±5", -30, 5, 5),
        ("30 +/- 5%", 30, 1.5, 1.5),
        ("1.23(4)", 1.23, 0.04, 0.04),
        ("1.230(15)e-3", 1.23e-3, 1.5e-5, 1.5e-5),
        ("12.3(1.2)", 12.3, 1.2, 1.2),
        ("1234(56)", 1234, 56, 56),
        ("1.23(3)(4)%", 0.0123, 0.0005, 0.0005),
        ("4 +2 -1", 4, 1, 2),
        ("4 -1/+2", 4, 1, 2),
        ("$4^{+2.5}_{-1}$", 4, 1, 2.5),
        ("4_{-1}^{+2}", 4, 1, 2),
        (r"$(3.9 \pm 0.3 \pm 0.4) \times 10^{-3}$", 0.0039, 0.0005, 0.0005),
        ("3.9 ± 0.3 (stat) ± 0.4 (syst.)", 3.9, 0.5, 0.5),
        ("3.9 ± 0.1 \N{MULTIPLICATION SIGN} 10⁻³", 0.0039, 0.0001, 0.0001),
        ("(65 +- 1)%", 0.65, 0.01, 0.01),
        ("65% ± 1%", 0.65, 0.01, 0.01),
        ("1.2e3 +- 4e1", 1200, 40, 40),
        ("2,612 ± 58", 2612, 58, 58),
    ],
)
def test_notation(text, value, minus, plus):
    entry = parse_entry(text)
    assert (entry.value, *entry.sides) == pytest.approx((value, minus, plus))
    assert is_notation(text)


@pytest.mark.parametrize(
    "text", ["30", "30-5", "30 + 4 - 3", "100+4-3", "2*(3)", "a +- 5", "2^100", "1_000", "1 +- 2*x"]
)
def test_arithmetic_is_no_notation(text):
    assert not is_notation(text)
    assert parse_entry(text) is None or text == "30"


@pytest.mark.parametrize(
    "text",
    [
        *(f"name,value,{name}\na,100,3\nb,50,4\n" for name in ["err", "Stat.", "uncertainty", "±", "valueErr", "std"]),
        *(f"mode,n,{name}\na,100,3\nb,50,4\n" for name in ["dn", "n_err", "err(n)", "sigma_n", "nerr", "error (pb)"]),
        "n,err\n100,3\n50,4\n",
        "name,value,stat,syst,total error\na,100,1,1,3\nb,50,1,1,4\n",
        "name,value,err_tot,stat\na,100,3,1\nb,50,4,1\n",
        "name,value,error\na,100,3%\nb,50,8%\n",
        "name,value,rel_err\na,100,0.03\nb,50,0.08\n",
        "name,value,rel. error (%)\na,100,3\nb,50,8\n",
        "name,value\na,100 +- 3\nb,50(4)\n",
        "a;100,0 ± 3,0\nb;50 ± 4\n",
        "mode  n\na  100 +- 3\nb  50 +- 4\n",
        "name value +- error\na 100 +- 3\nb 50 +- 4\n",
        "a  100 ± 3\nb   50 ± 4\n",
        "a & $100 \\pm 3$ \\\\\nb & $50 \\pm 4$ \\\\\n",
    ],
)
def test_errors_that_need_no_key(read_table, read, text):
    found = read_table(text, SQUARE)
    assert (found.values.tolist(), found.warnings, read.unused()) == ([100, 50], (), [])
    assert found.errors == pytest.approx([3, 4])


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("minus,plus", {}),
        ("err_lo,err_hi", {}),
        ("errDown,errUp", {}),
        ("stat -,stat +", {}),
        ("x,y", {"value": "value", "error": {"minus": "x", "plus": "y"}}),
        ("e-,e+", {"value": 2, "error": {"minus": 3, "plus": 4}}),
    ],
)
def test_a_pair_of_columns(read_table, read, header, keys):
    found = read_table(f"name,value,{header}\na,100,-3,5\nb,50,4,6\n", VECTOR, **keys)
    assert ([side.tolist() for side in found.asymmetric], read.unused()) == ([[3, 4], [5, 6]], [])


def test_a_pair_in_one_cell(read_table):
    found = read_table("name,value,error\na,100,+5 -3\nb,50,4\n", VECTOR)
    assert [side.tolist() for side in found.asymmetric] == [[3, 4], [5, 4]]


def test_several_errors_add_in_quadrature(read_table):
    text = "name,value,stat,syst\na,100,3,4\nb,50,5,12\n"
    assert read_table(text.replace("syst", "syst_tot"), VECTOR).errors.tolist() == [5, 13]
    unasked, asked = read_table(text, VECTOR), read_table(text, VECTOR, error=["stat", "syst"])
    assert unasked.errors.tolist() == asked.errors.tolist() == [5, 13]
    assert ("'stat', 'syst'" in unasked.warnings[0], asked.warnings) == (True, ())


def test_percent(read_table):
    assert read_table("name,value,error\na,65%,1%\nb,50%,2%\n", VECTOR).errors.tolist() == [0.01, 0.02]
    assert read_table("mode,eff (%),err (%)\na,65,1\nb,50,2\n", VECTOR, scale=0.01).errors.tolist() == [0.01, 0.02]
    assert "percentage points" in read_table("name,value,error\na,0.6,1%\nb,0.5,2%\n", VECTOR).warnings[0]
    with pytest.raises(InputError, match="unit of both"):
        read_table("a,65.0 ± 0.1 %\nb,1\n", VECTOR)


def test_a_column_in_memory_refuses_an_unclear_percent_as_a_file_does(tmp_path):
    def read(cell):
        columns = {"mode": ["a", "b"], "eff": [cell, "(50 ± 2)%"]}
        return Inputs(tmp_path).read({"from": columns, "name": "mode", "value": "eff"}, **VECTOR)

    assert read("(65.0 ± 0.1)%").errors == pytest.approx([0.001, 0.02])
    with pytest.raises(InputError, match="unit of both"):
        read("65.0 ± 0.1 %")


@pytest.mark.parametrize(
    ("header", "keys", "missed"),
    [
        ("mode,n,error,run", {"value": "n"}, "error"),
        ("mode,n,run,dn", {"value": "n"}, "dn"),
        ("mode,n,sigma,run", {"value": "n"}, "sigma"),
        ("mode,n,stat,syst_tracking", {"value": "n", "error": "stat"}, "syst_tracking"),
        ("name,value,error,syst", {}, "syst"),
        ("name,value,Fehler,run", {}, "Fehler"),
        ("mode,n,low,high", {"value": "n"}, "low"),
        ("mode,n,low,high", {"value": "high"}, None),
        ("mode,n,eff,deff", {"value": "n"}, None),
        ("mode,n,eff,eff_err", {"value": "n"}, None),
        ("mode,n,run,year", {"value": "n"}, None),
        ("mode,n,error,run", {"value": "n", "ignore": ["error"]}, None),
    ],
)
def test_an_error_column_that_is_not_read_is_named(read_table, read, header, keys, missed):
    found = read_table(f"{header}\na,100,3,7\nb,50,4,8\n", VECTOR, **keys)
    assert [f"the column '{missed}'" in warning for warning in read.unused()] == [True] * bool(missed)
    assert any("not used" in remark for remark in found.remarks)


def test_a_column_that_another_input_reads_is_not_missed(read_table, read):
    text = "mode,n,stat,syst\na,100,3,7\nb,50,4,8\n"
    read_table(text, VECTOR, value="n", error="stat")
    assert len(read.unused()) == 1
    read_table(text, VECTOR | {"errors": False}, value="syst")
    assert read.unused() == []


def test_inline_entries(read):
    found = read({"a": {"value": 100, "error": 10}, "b": {"value": 4, "error": {"minus": 1, "plus": 3}}}, SQUARE)
    assert (found.values.tolist(), [side.tolist() for side in found.asymmetric]) == ([100, 4], [[10, 1], [10, 3]])
    matrix = read({"a": {"a": {"value": 0.5, "error": "2%"}, "b": 0.1}, "b": {"b": "0.4(1)"}}, SQUARE)
    assert (matrix.values.tolist(), matrix.errors.tolist()) == ([[0.5, 0.1], [0, 0.4]], [[0.01, 0], [0, 0.1]])
    assert read(["10 +- 1", "12(2)"], VECTOR).errors.tolist() == [1, 2]
    named_so = Axis("mode", ("value", "error"))
    assert read({"a": {"value": 1, "error": 2}}, {"matrix": (Axis("yield"), named_so)}).values.tolist() == [[1, 2]]
    with pytest.raises(InputError, match="error of 'a' is negative"):
        read({"a": {"value": 1, "error": -2}, "b": 1}, VECTOR)
