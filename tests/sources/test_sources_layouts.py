"""Headers, comments and triangles of text tables, and what is said of the lines that are not read."""

import numpy as np
import pytest

from rootlsq.errors import InputError
from rootlsq.readers.arrays.labelled import Axis

MODES = Axis("mode", ("a", "b"), complete=True, default=("a", "b"))
VECTOR, SQUARE = {"vector": MODES}, {"vector": MODES, "matrix": (MODES, MODES)}
FREE = {"vector": Axis("yield", default=("a", "b"))}
SOURCES = {"vector": Axis("source"), "matrix": (Axis("source"), MODES), "errors": False}
THREE = Axis("yield", tuple("abc"), default=tuple("abc"))
SYMMETRIC = {"matrix": (THREE, THREE), "symmetric": True}


def by_label(found):
    return found.values[np.ix_(*(np.argsort(labels) for labels in found.labels))].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "reco,b,a\n# from the signal MC\na,0.25,0.5\nb,1,0\n",
        "reco,b,a\n// from the signal MC\n\n#checked\na,0.25,0.5\nb,1,0\n",
        "true,b,a\nreco,,\na,0.25,0.5\nb,1,0\n",
        "true     b    a\nreco\na     0.25  0.5\nb     1.00  0.0\n",
        "      b    a\n==========\na  0.25  0.5\nb  1     0\n----------\n",
        "| reco | b | a |\n|:--|--:|--:|\n| a | 0.25 | 0.5 |\n| b | 1 | 0 |\n",
        "+---+------+-----+\n|   | b    | a   |\n+===+======+=====+\n| a | 0.25 | 0.5 |\n| b | 1    | 0   |\n",
        "reco,b,a\n,(fraction),(fraction)\na,0.25,0.5\nb,1,0\n",
        "# reco b a\n# second pass\na 0.25 0.5\nb 1 0\n",
        "# columns: b, a\na 0.25 0.5\nb 1 0\n",
        "#reco,b,a\na,0.25,0.5\nb,1,0\n",
        "Run 2 MC\nreco b a\na 0.25 0.5\nb 1 0\n",
        "reco,b,a\na,0.25,0.5 # checked\nb,1,0 // not yet, see 3\n",
        "reco b a # the true modes\na 0.25 0.5 #checked 2 times\nb 1 0\n",
        "reco,b,a,note\na,0.25,0.5,checked\nb,1,0,\nSource: signal MC\n",
        "reco,b,a\na,0.25,0.5\nreco,b,a\nb,1,-\n",
        ",reco,b,a\n0,a,0.25,0.5\n1,b,1,0\n",
        "reco,b,a\n#a,0.3,0.6\na,0.25,0.5\n//b,0.9,0\nb,1,0\n",
        "reco,b,a,Total\na,0.25,0.5,0.75\nb,1,0,1\nTotal,1.25,0.5,1.75\n",
        "# signal MC\n0.5 0.25\n0 1\n",
        "[[0.5  0.25]\n [0.   1.  ]]\n",
        '% made by "a script\n0.5\t 0.25\n0  1\n',
        (
            "\\begin{table}[h]\n\\caption{Run 2}\n\\begin{tabular}{l|c@{\\,}c}\\toprule\n & b & a \\\\ \\midrule\n"
            "a & $0.25$ & $5 \\times 10^{-1}$ \\\\[2pt] % checked\nb & 100\\% &\n -- \n\\end{tabular}\n\\end{table}\n"
        ),
        "reco & b & a \\\\\n\\textbf{a} & 0.25 & 0.5 \\\\\nb & 1 & 0 \\\\\n",
    ],
)
def test_a_grid_keeps_its_labels(read_table, read, text):
    found = read_table(text, SQUARE)
    assert (by_label(found), found.warnings, read.unused()) == ([[0.5, 0.25], [0, 1]], (), [])


@pytest.mark.parametrize("shapes", [VECTOR, SQUARE, FREE], ids=["vector", "either", "free"])
@pytest.mark.parametrize(
    "text",
    [
        "b   a\n-------\n2  1.5\n",
        "b,a\n# events\n2,1.5\n",
        "# b,a\n2 1.5\n",
        "mode,eff\nb,2\na,1.5\n",
        "# mode eff\nb 2\na 1.5\n",
        ",0\nb,2\na,1.5\n",
        ",mode,eff\n0,b,2\n1,a,1.5\n",
        "mode,eff,note\nb,2,first try\na,1.5,\n",
        "mode,eff\nb,2\na,1.5\nSum,3.5\n",
        "b 2 # 2011\na 1.5\ndtype: float64\n",
    ],
)
def test_a_vector_keeps_its_labels(read_table, read, text, shapes):
    keys = {"ignore": ["Sum"]} if "Sum" in text and shapes is FREE else {}
    found = read_table(text, shapes, **keys)
    assert (by_label(found), found.warnings, read.unused()) == ([1.5, 2], (), [])


def test_labels_that_cannot_be_placed_are_pointed_out(read_table, read):
    assert read_table("# first the yield of a and then that of b\n1\n2\n", VECTOR).values.tolist() == [1, 2]
    assert read.unused() == []
    read_table("# first the yield of b and then that of a\n1\n2\n", VECTOR)
    assert "the order 'b', 'a' of line 1" in read.unused()[0]
    found = read_table("b,a\n# MC\n1,0\n0.25,0.5\n", SQUARE)
    assert (by_label(found), len(found.warnings)) == ([[0.5, 0.25], [0, 1]], 1)


@pytest.mark.parametrize(
    "text",
    [
        "4 1 -2\n  9  3\n     5\n",
        "4,1,-2\n9,3\n5\n",
        "4,1,-2\n9,3,\n5,,\n",
        "  a b  c\na 4 1 -2\nb   9  3\nc      5\n",
        "c b a\n5 3 -2\n9 1\n4\n",
        "4 1 -2\n- 9 3\n- - 5\n",
        "4  1\t-2\n1  9\t3\n-2  3\t5\n",
    ],
)
def test_upper_triangles_and_mixed_blanks(read_table, text):
    values = np.array(by_label(read_table(text, SYMMETRIC)))
    assert np.where(values == 0, values.T, values).tolist() == [[4, 1, -2], [1, 9, 3], [-2, 3, 5]]


def test_triangles_without_a_diagonal_and_inline(read_table, read):
    expected = [[0, 0.1, 0.2], [0, 0, 0.3], [0, 0, 0]]
    assert read_table("  a b c\na 0.1 0.2\nb 0.3\nc\n", SYMMETRIC).values.tolist() == expected
    assert read([[0, 0.1, 0.2], [0, 0.3], [0]], SYMMETRIC).values.tolist() == expected
    assert read([[0], [0.1, 0], [0.2, 0.3, 0]], SYMMETRIC).values.T.tolist() == expected


@pytest.mark.parametrize(
    ("line", "rows", "said"),
    [
        ("#trk_old,3,6", ["trk"], "'#trk_old'"),
        ("// pid,3,6", ["trk"], "'// pid'"),
        ("# of tracks,3,6", ["trk"], "'# of tracks'"),
        ("# trk_old,3,6", ["trk"], None),
        ("# checked in 2011, twice", ["trk"], None),
        ('"# of tracks",3,6', ["trk", "# of tracks"], None),
        ("#pi^{0},3,6", ["trk", "#pi^{0}"], None),
        ("D0 #rightarrow K#pi,3,6", ["trk", "D0 #rightarrow K#pi"], None),
        (";old,3,6", ["trk", ";old"], "not as a comment"),
        ("#pi0,3,6", ["trk", "#pi0"], "not as a comment"),
    ],
)
def test_rows_and_comments(read_table, read, line, rows, said):
    found = read_table(f"source,a,b\ntrk,2,4\n{line}\n", SOURCES)
    warnings = [*found.warnings, *read.unused()]
    assert list(found.labels[0]) == rows
    assert [said in warning for warning in warnings] == [True] * bool(said)


def test_a_known_label_is_no_comment(read_table):
    axis = Axis("mode", ("# tags", "#x"), complete=True)
    assert read_table("# tags,5\n#x,6\n#y,7\n", {"vector": axis}).values.tolist() == [5, 6]


def test_ignore(read_table, read):
    text = "source,a,by,b\ntrk,2,me,4\nold,?,you,?\n#pid,3,me,6\n"
    assert read_table(text, SOURCES, ignore=["old", "by", "pid"]).values.tolist() == [[2, 4]]
    assert read.unused() == []
    with pytest.raises(InputError, match="'ignore' names 'new'"):
        read_table("a,1\nb,2\n", VECTOR, ignore=["new"])


def test_aligned_labels_may_hold_blanks(read_table):
    found = read_table("source          a    b\nMC statistics   0.5  0.3\nPID             1    2\n", SOURCES)
    assert (found.labels[0], found.values.tolist()) == (("MC statistics", "PID"), [[0.5, 0.3], [1, 2]])


@pytest.mark.parametrize("text", ["0.5 10 1\n1.5 12 2\n", "# x y dy\n0.5 10 1\n1.5 12 2\n", "a,10,1\nb,12,2\n"])
def test_columns_by_number(read_table, read, text):
    found = read_table(text, VECTOR, value=2, error=3)
    assert (found.values.tolist(), found.errors.tolist(), read.unused()) == ([10, 12], [1, 2], [])
    with pytest.raises(InputError, match="count from 1 to 3"):
        read_table(text, VECTOR, value=0)


@pytest.mark.parametrize(
    ("text", "is_said"),
    [
        ("mode,n,dn,note\na,2,612,58\nb,877,30,refit\n", True),
        ("mode,n,dn,note\na,2,612,58\nb,877,30,\n", True),
        ("mode,n,dn\na,2,612\nb,3,877\n", True),
        ("mode,n,dn\na,120,058\nb,877,30\n", True),
        ("mode,n,dn,note\na,0,65,1\nb,877,30,refit\n", True),
        ("mode,n,dn,run\na,950,120,7\nb,877,130,8\n", False),
    ],
)
def test_a_number_that_a_comma_splits(read_table, text, is_said):
    found = read_table(text, VECTOR, name="mode", value="n", error="dn")
    assert any("line 2" in warning for warning in found.warnings) == is_said


def test_a_comment_may_be_in_any_code_page(read_table):
    comment = "# 效率".encode("gbk")
    assert read_table(comment + b"\na,1 " + comment + b"\nb,2\n", VECTOR).values.tolist() == [1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "Tags, 2011\nbin,n,mirror,e\n01,5,+1,\n02,6.5,x,3\n",
        "# bin n mirror e\n01 5 +1 -\n# 03 1 y 1\n02 6.5 x 3\n",
        "bin;n;mirror;e\n01;5;+1;\n02;6,5;x;3\n",
    ],
)
def test_a_whole_table(read, tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    table = read.table("t.csv")
    assert list(table) == ["bin", "n", "mirror", "e"]
    assert (table["bin"], table["n"].tolist(), table["mirror"]) == (("01", "02"), [5, 6.5], ("+1", "x"))
    np.testing.assert_array_equal(table["e"], [np.nan, 3])


def test_labels_that_look_like_numbers(read_table):
    points = Axis("mode", ("4180", "4230"), default=("4180", "4230"))
    found = read_table("source,4230,4180\ntrk,1,2\n", {"matrix": (Axis("source"), points)})
    assert found.labels == (("trk",), ("4230", "4180"))
    assert by_label(read_table("reco,4230,4180\n4230,1,2\n4180,3,4\n", {"matrix": (points, points)})) == [
        [4, 3],
        [2, 1],
    ]
    for text in ("point,n\n4230,2\n4180,1\n", "point,n,dn\n4230,2,5\n4180,1,5\n"):
        assert by_label(read_table(text, {"vector": points})) == [1, 2]
    assert read_table("2(3),5\n-,6\n", {"vector": Axis("mode", ("2(3)", "-"))}).values.tolist() == [5, 6]


@pytest.mark.parametrize("keys", [{}, {"name": "mode", "value": "n", "error": "dn"}])
@pytest.mark.parametrize("units", [",-,-", ",pb,pb", ",[pb],[pb]"])
def test_a_line_of_units_and_a_fence(read_table, units, keys):
    found = read_table(f"```csv\nmode,n,dn\n{units}\nb,2,5\na,1,6\n```\n", VECTOR, **keys)
    assert (found.labels, found.errors.tolist()) == ((("b", "a"),), [5, 6])


def test_numbers_above_the_header(read_table, read):
    read_table("mode,eff\na,0.5\nb,0.4\n\nmode,n\na,1\nb,2\n", VECTOR, value="n")
    assert read.unused() == []
    read_table("a,3\nmode,n\na,1\nb,2\n", VECTOR, value="n")
    assert "line 1 ('a')" in read.unused()[0]


def test_titles(read_table, read):
    assert by_label(read_table("  b a\nn 2 1\n", VECTOR)) == [1, 2]
    assert by_label(read_table("Yields\nb,2\na,1\n", VECTOR)) == [1, 2]
    assert read_table("Table 3: yields of the tags\n1 2\n", VECTOR).values.tolist() == [1, 2]
    assert read.unused() == []
    assert read_table("Signal MC\n------\n1 0\n0 2\n", SQUARE).values.tolist() == [[1, 0], [0, 2]]
    assert "line 1, which names no label" in read.unused()[0]
    with pytest.raises(InputError, match="line 2 has no label"):
        read_table("mode,n,dn\n,2,5\n,1,6\n", VECTOR)
