"""Text tables and grids as people save them."""

import pytest

from rootlsq.decoding import read_text
from rootlsq.errors import InputError
from rootlsq.readers.arrays.labelled import Axis

KEYS = {"name": "mode", "value": "n", "error": "dn"}
MODES = Axis("mode", ("a", "b"), complete=True, default=("a", "b"))
SQUARE = {"vector": MODES, "matrix": (MODES, MODES)}


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_encodings_and_line_ends(tmp_path, encoding, mark):
    (tmp_path / "text").write_bytes(f"{mark}Kπ = 1\r\nb\rc\n".encode(encoding))
    assert read_text(tmp_path / "text") == "Kπ = 1\nb\nc\n"


def test_a_code_page_must_be_named(read_table, tmp_path):
    data = "mode,n,dn\nµµ,4,1\n".encode("cp1252")
    with pytest.raises(InputError, match=r"line 2 .* encoding = "):
        read_table(data, **KEYS)
    assert read_table(data, encoding="cp1252", **KEYS).labels == (("µµ",),)
    with pytest.raises(InputError, match="cannot read"):
        read_text(tmp_path / "missing")


@pytest.mark.parametrize(
    "text",
    [
        "mode,n,dn\na,2612,58.5\nb,-3,0.25\n",
        "mode\tn\tdn\na\t2.612e3\t58.5\nb\t\N{MINUS SIGN}3\t.25",
        "sep=;\nMode ; N ; DN\n a ;2.612;58,5\n;;\nb;-3;0,25\n",
        'Yields, 2024\n\n,dn,note,mode,n,\n,58.5,"x, y",a,"2,612",\n\n,.25,,b,-3,\n',
        "# mode n dn\n  a   2612  58.5\n# c 1 1\n  b     -3  0.25\n",
        "mode;n;dn\na;2\N{NARROW NO-BREAK SPACE}612;58,5\nmode;n;dn\nb;-3;2,5E-1\n",
    ],
)
def test_tables(read_table, text):
    found = read_table(text, **KEYS)
    assert (found.labels, found.values.tolist()) == ((("a", "b"),), [2612, -3])
    assert found.errors.tolist() == [58.5, 0.25]


@pytest.mark.parametrize(
    "text",
    [
        ",a,b\na,0.5,0.25\nb,0,1\n",
        "Efficiency, run 2\nreco\\true;A;B\na;0,5;0,25\n\nb;;1\n",
        "    a    b\na  0.5  0.25\nb  0    1\n",
        "a,b,reco\n0.5,0.25,a\n0,1,b\n",
        ",,a,b\n,a,0.5,0.25\n,b,0,1\n",
        "# made by savetxt today\n5e-1 2.5e-1\n0 1\n",
        "Row,Column,Value\na,a,0.5\na,b,0.25\nb,b,1\n",
    ],
)
def test_matrices(read_table, text):
    found = read_table(text, SQUARE)
    assert (found.labels, found.values.tolist()) == ((("a", "b"),) * 2, [[0.5, 0.25], [0, 1]])


@pytest.mark.parametrize("text", ["a,1.5\nb,2\n", "a;b\n1,5;2\n", "1.5\n2\n", "yields\n1.5\n2\n", "1.5 2"])
def test_vectors_without_keys(read_table, text):
    found = read_table(text, SQUARE)
    assert (found.labels, found.values.tolist()) == ((("a", "b"),), [1.5, 2])


def test_grids_with_codes_gaps_and_triangles(read_table):
    assert read_table(",0,200\n0,1,2\n200,3,4\n").labels == (("0", "200"),) * 2
    assert read_table(",a,b\na,,2\nb,3,4\n").warnings == ("empty cells are read as 0",)
    triangle = read_table("  a b\na 1\nb 0.5 1\n", {"matrix": (MODES, MODES), "symmetric": True})
    assert triangle.values.tolist() == [[1, 0], [0.5, 1]]
    upper = read_table("1,0.5\n,1\n", {"matrix": (MODES, MODES), "symmetric": True})
    assert upper.values.tolist() == [[1, 0.5], [0, 1]]


def test_an_ambiguous_number_needs_the_decimal_mark(read_table):
    text = "mode;n;dn\na;2,612;58\n"
    with pytest.raises(InputError, match=r"'2,612' in line 2 is 2612 or 2\.612"):
        read_table(text, **KEYS)
    assert [read_table(text, decimal=mark, **KEYS).values[0] for mark in ".,"] == [2612, 2.612]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("", KEYS, "empty"),
        ("mode,n,dn\n", KEYS, "empty"),
        ("mode,n,dN_stat\na,1,1\n", KEYS, "no column 'dn'"),
        ("mode,n,n,dn\na,1,2,1\n", KEYS, "several columns 'n'"),
        ("mode,n,dn\na,1,5,0,5\n", KEYS, "line 2 has 5 cells, not 3"),
        ("mode,n,dn\na,1\n", KEYS, "line 2 has an empty cell"),
        ("mode,n,dn\na,10³,1\n", KEYS, "'10³', which is no number"),
        ("mode,n,dn\na,1_0,1\n", KEYS, "'1_0', which is no number"),
        ("mode,n,dn\na,1,1\na,2,1\n", KEYS, "'a' appears more than once"),
        ("mode;n;dn\na;1.5;0,5\n", KEYS, "decimal point but .* decimal comma"),
        ("mode,n,dn\na,5%,1%\nb,5%,1%\n", KEYS | {"scale": 0.01}, "Remove 'scale'"),
        ("mode,n\ny,1\nx,2\n", {"value": "n"}, 'name = "mode"'),
        ("row,column,value\na,a,1\na,a,2\n", {}, "row 'a', column 'a' appears more than once"),
        (",a,b\na,1,2\nb,3\n", {}, "line 3 has 2 cells, not 3"),
        ("b,a\n1,2\n3,4\n", {}, "an order of its own"),
        ("c,\na,1\nb,2\n", {}, "'c' is no mode"),
        ("0,5\n0,7\n", {}, "one number or several"),
        ("PK\3\4", {}, "spreadsheet"),
        ("mode,n,dn\na\0,1,1\n", KEYS, "binary"),
    ],
)
def test_refusals(read_table, text, keys, message):
    with pytest.raises(InputError, match=message):
        read_table(text, SQUARE, **keys)
