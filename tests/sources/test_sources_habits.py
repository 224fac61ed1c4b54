"""Headings, comments and tables of constants as analysts write them, each with the numbers that they mean."""

import numpy as np
import pytest

import rootlsq
from rootlsq.readers.arrays.labelled import Axis

MODES = Axis("mode", ("a", "b"), complete=True, default=("a", "b"))
FILE = {"observed": "t.csv"}


def numbers(result):
    return [*result.values.values(), *result.errors.values()]


@pytest.mark.parametrize(
    ("text", "is_warned"),
    [
        ("name,value,err%\na,100,20\nb,400,7.5\n", True),
        ("name,value,error_percent\na,100,20\nb,400,7.5\n", True),
        ("name,value,frac_err\na,100,0.2\nb,400,0.075\n", True),
        ("name,value,fractional error\na,100,0.2\nb,400,0.075\n", False),
        ("name,frac,frac_err\na,100,20\nb,400,30\n", False),
        ("name,value,variance\na,100,400\nb,400,900\n", False),
        ("name,value,err^2\na,100,400\nb,400,900\n", False),
        ("name,value,errm,errp\na,100,20,20\nb,400,30,30\n", False),
        ("mode,n,err\na,100,20\nb,400,30\nTotal,500,\n", False),
        ("400+-30 # b\n100+-20 // a\n", False),
        ("b = 400 +- 30\na = 100 +- 20\n", False),
        ("b: 400(30)\na: 100(20)\n", False),
        ("name\uff0cvalue\uff0cerror\nb\uff0c400\uff0c30\na\uff0c100\uff0c20\n", False),
        ("name\u3000value error\nb\u3000400\xa0 30\na 100\t20\n", False),
        ("b & 400 & $\\pm$ & 30 \\\\\na & 100 & $\\pm$ & 20 \\\\\n", False),
        (
            (
                "\\begin{tabular}{l|r@{$\\,\\pm\\,$}l}\nMode & \\multicolumn{2}{c}{Yield} \\\\\n"
                "b & 400 & 30 \\\\\na & 100 & 20 \\\\\n\\end{tabular}\n"
            ),
            False,
        ),
    ],
)
def test_yields_with_their_errors(fit, text, is_warned):
    result = fit(text, yields=FILE)
    assert numbers(result) == pytest.approx([100, 400, 20, 30])
    assert bool(result.warnings) == is_warned


@pytest.mark.parametrize("names", [["down", "up"], ["low", "high"], ["neg", "pos"]])
def test_the_advice_for_two_sides_does_not_add_them_in_quadrature(fit, read_table, names):
    text = f"name,value,{','.join(names)}\na,100,20,25\nb,400,30,35\n"
    assert f'error = ["{names[0]}", "{names[1]}"]' in fit(text, yields=FILE).warnings[0]
    assert np.array(read_table(text, error=names).asymmetric).tolist() == [[20, 30], [25, 35]]


def test_the_column_after_the_values_is_named_where_there_is_no_header(fit):
    (warning,) = fit("0.5 100 20\n1.5 400 30\n", yields={"observed": {"from": "t.csv", "value": 2}}).warnings
    assert "error = 3" in warning


@pytest.mark.parametrize("text", ["# b\n400\n# a\n100\n", "400 # yield of b\n100 # yield of a\n"])
def test_comments_that_name_the_rows_in_another_order(fit, text):
    (warning,) = fit(text, yields=FILE).warnings
    assert "the order 'b', 'a'" in warning


def test_a_corner_of_several_words(read_table):
    found = read_table("reco \\ true  b  a\n*****\na 0.25 0.5\nb 1 0\n", {"matrix": (MODES, MODES)})
    assert (found.labels[1], found.values[0].tolist()) == (("b", "a"), [0.25, 0.5])


@pytest.mark.parametrize("label", ["% of fakes", "! veto"])
def test_a_row_that_starts_as_a_comment_does(fit, label):
    result = fit(f"name,value\n{label},100\nb,400\n", yields={**FILE, "efficiency": np.eye(2)})
    assert numbers(result) == pytest.approx([100, 400, 10, 20])
    assert label in result.warnings[0]


def test_a_row_that_the_efficiency_names_is_no_comment(fit):
    result = fit("name,value\n#x,100\nb,400\n", yields={**FILE, "efficiency": {"#x": {"a": 1}, "b": {"b": 1}}})
    assert (numbers(result), result.warnings) == (pytest.approx([100, 400, 10, 20]), ())


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"systematics": [{"relative": "t.csv"}]}, "'Overall' equals the total"),
        ({"systematics": [{"relative": {"pid": 2}, "size": {"pid": 1.5}}]}, "300 %"),
        ({"definitions": {"c": "30 +0.04 -0.03"}}, "are summed"),
    ],
)
def test_what_is_counted_twice_or_in_other_units(fit, sections, words):
    (warning,) = fit("source,a,b\ntrk,0.03,0.03\npid,0.04,0.04\nOverall,0.05,0.05\n", **sections).warnings
    assert words in warning


@pytest.mark.parametrize(
    "text",
    [
        "bin,1,-1\n-1,100,7\n1,8,400\n",
        "bin 2 1 -1\n-1 0 100 7\n2 0 0 0\n1 0 8 400\n",
        ",1,-1\n-1,100,7\n1,8,400\n",
        "j,1,-1\ni,,\n-1,100,7\n1,8,400\n",
    ],
)
def test_a_grid_of_constants_with_whole_numbers_as_labels(fit, text):
    observed = {"a": "n[-1,1]", "b": "n[1,-1]"}
    result = fit(text, indices={"i": [-1, 1]}, constants={"n": "t.csv"}, yields={"observed": observed})
    assert (list(result.values.values()), result.warnings) == (pytest.approx([100, 400]), ())


def test_columns_of_constants_are_not_numbered_against_their_header(fit):
    sections = {"indices": {"t": ["x", "y"], "k": [1, 2]}, "constants": {"n": "t.csv"}}
    result = fit("tag,2,1\nx,7,100\ny,400,8\n", **sections, yields={"observed": ["n[x,1]", "n[y,2]"]})
    assert list(result.values.values()) == pytest.approx([100, 400])


def test_bins_above_a_table_of_systematics(read_table):
    bins = Axis("yield", ("-1", "1"), default=("-1", "1"))
    found = read_table("source,1,-1\ntrk,0.01,0.02\n", {"matrix": (Axis("source"), bins)})
    assert (found.labels, found.values.tolist()) == ((("trk",), ("1", "-1")), [[0.01, 0.02]])


@pytest.mark.parametrize("text", ["E=1,100\nE=2,400\n", "E=1 100\nE=2 400\n", "E = 1,100\nE = 2,400\n"])
def test_a_label_with_an_equals_sign(read_table, text):
    assert read_table(text).values.tolist() == [100, 400]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("bin,value,error\n2,400,30\n1,100,20\n", {}),
        ("bin,K,dK\n0,5,1\n1,100,20\n2,400,30\n", {"value": "K", "error": "dK"}),
        ("2 400 30\n1 100 20\n", {"value": 2, "error": 3}),
        ("", {"from": {"bin": [2, 1], "K": [400, 100], "dK": [30, 20]}, "value": "K", "error": "dK"}),
    ],
)
def test_a_first_column_of_bins_is_not_overruled_by_their_order(fit, text, keys):
    constants = {"n": {"from": "t.csv", **keys}}
    result = fit(text, indices={"k": [1, 2]}, constants=constants, yields={"observed": ["n[1]", "n[2]"]})
    assert (numbers(result), result.warnings) == (pytest.approx([100, 400, 20, 30]), ())


def test_names_may_be_whole_numbers(read):
    assert read([5, 6], names=[-1, 1]).labels == (("-1", "1"),)


@pytest.mark.parametrize(
    "sections",
    [
        {"yields": {"observed": {"[t]": {"value": "n[t]", "error": "dn[t]"}}}},
        {"yields": {"observed": {"[t]": "n[t]"}, "error": {"[t]": "dn[t]"}}},
        {"yields": {"observed": {"[t]": {"value": "n[t]", "error": "dn[t] * n[t]"}}}},
        {
            "modes": {},
            "yields": {},
            "measurements": {
                "m[t]": {"value": "n[t]", "error": {"minus": "dn[t]", "plus": "dn[t]"}, "expected": "A"},
                "m[b]": {"value": "n[b]", "error": "dn[b]", "expected": "B"},
            },
        },
    ],
)
def test_a_constant_in_percent_is_a_relative_error(fit, sections):
    result = fit("tag,n,dn\na,100,20%\nb,400,7.5%\n", indices={"t": "t.csv"}, **sections)
    assert (numbers(result), result.warnings) == (pytest.approx([100, 400, 20, 30]), ())


def test_the_error_of_a_constant_in_percent_is_in_points(fit):
    measurements = {"m[t]": {"value": "e[t]", "error": "de[t]", "expected": "A"}}
    sections = {"parameters": {"A": 1}, "modes": {}, "yields": {}, "measurements": measurements}
    assert numbers(fit("tag,e,de\na,50%,2%\n", indices={"t": "t.csv"}, **sections)) == pytest.approx([0.5, 0.02])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("tag,n,dn\na,100,20\nb,400,30\n", "not used: the column 'dn'"),
        ("tag,n,x,note\na,2,612,58\nb,877,30,refit\n", "2,612 may be one number"),
        ("tag,n\na,100\nb,400\nTotal,500\n", "'Total' is the total"),
    ],
)
def test_doubts_about_the_table_of_an_index(fit, text, words):
    (warning,) = fit(text, indices={"t": "t.csv", "u": "t"}, yields={"observed": ["n[a]", "n[b]"]}).warnings
    assert words in warning


@pytest.mark.parametrize(
    "formula",
    [
        "N * z * conj(z)",
        "z * N * (1 + 2j) * conj(z) * (1 - 2j) / 5",
        "conj(z) / (1/N) * z",
        "integral(2*x*N*z*conj(z), x, 0, 1)",
    ],
)
def test_a_product_that_is_real_in_any_order(formula):
    analysis = rootlsq.Analysis(
        parameters={"N": 3, "p": 1},
        definitions={"z": "2 * exp(1j*p)", "rate": formula},
        measurements={
            "m": {"value": 8, "error": 1, "expected": formula},
            "q": {"value": 1, "error": 1, "expected": "p"},
        },
    )
    result = rootlsq.fit(analysis)
    assert (result.values["N"], result.errors["N"], result.definitions["rate"].value) == pytest.approx((2, 0.25, 8))


@pytest.mark.parametrize("formula", ["N * sqrt(N + 0j)", "N + 1e-20j * N", "N * (N + 1j) * (N - 1.0000001j)"])
def test_one_that_is_real_only_here_or_nearly_stays_complex(formula):
    with pytest.raises(rootlsq.InputError, match="complex"):
        rootlsq.Analysis(parameters={"N": 3}, measurements={"m": {"value": 8, "error": 1, "expected": formula}})


@pytest.mark.parametrize("label", ["#x", "//x"])
def test_a_row_that_an_unlabelled_efficiency_needs_is_no_comment(fit, label):
    yields = {**FILE, "efficiency": [[0.5, 0], [0, 0.25]]}
    result = fit(f"name,value\n{label},100\nb,400\n", yields=yields)
    assert (list(result.observables), numbers(result)) == ([label, "b"], pytest.approx([200, 1600, 20, 80]))
    (warning,) = result.warnings
    assert f"'{label}' is taken as" in warning


def test_a_restored_row_outlasts_a_variant_and_a_needless_one_stays_a_comment(fit):
    rows = [[0.5, 0], [0, 0.25], [0, 0.25]]
    text = "name,value\n#x,100\nb,400\nc,400\n"
    assert list(fit(text, yields={**FILE, "efficiency": rows[:2]}).observables) == ["b", "c"]
    sections = {"parameters": {"A": 90, "B": 90}, "modes": {"a": "A", "b": "B"}}
    result = rootlsq.fit(rootlsq.Analysis(**sections, yields={**FILE, "efficiency": rows}).without("c"))
    assert (list(result.observables), len(result.warnings)) == (["#x", "b"], 1)


@pytest.mark.parametrize(
    "heading",
    ["N (10^3)", "N [1e3]", r"N ($\times 10^{3}$)", "N x 10^3", "N/1000", "N (10³)", "N (10^-3 GeV)", "N in thousands"],
)
def test_a_factor_in_a_heading_is_said(fit, heading):
    for text in (f"mode,{heading}\na,100\nb,400\n", f"mode,{heading},err\na,100,10\nb,400,30\n"):
        (warning,) = fit(text, yields=FILE).warnings
        assert f"the factor in '{heading}' is not applied" in warning
        assert not fit(text, yields={"observed": {"from": "t.csv", "scale": 1}}).warnings


@pytest.mark.parametrize(
    "top", ["# from 10^6 events\nmode,N", "mode,Events / (100 MeV)", "mode,N (2010)", "mode,max100"]
)
def test_other_numbers_in_a_heading_are_no_factor(fit, top):
    assert not fit(f"{top}\na,100\nb,400\n", yields=FILE).warnings


def test_errors_with_a_factor_of_their_own_are_said(fit):
    (warning,) = fit("name,value,error (10^-1)\na,100,200\nb,400,300\n", yields=FILE).warnings
    assert "the factor in 'error (10^-1)'" in warning


@pytest.mark.parametrize(
    ("text", "is_warned"),
    [("0,2,1\n1,10,50\n2,25,0\n", True), ("bin,2,1\n1,10,50\n2,25,0\n", False), ("9,1,1\n1,10,5\n2,25,8\n", False)],
)
def test_labels_beside_a_numeric_corner_are_said(fit, text, is_warned):
    sections = {"indices": {"i": [1, 2]}, "constants": {"n": "t.csv"}, "definitions": {"c": "n[1,1] * A"}}
    assert ["their corner is '0'" in warning for warning in fit(text, **sections).warnings] == [True] * is_warned
