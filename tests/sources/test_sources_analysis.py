"""What an analysis makes of its inputs: errors, covariances, tables of sources, and the warnings on each."""

import numpy as np
import pytest

import rootlsq
from rootlsq.errors import InputError

STORED = "name,value,error\na,100,8\nb,400,30\n"


def errors(result):
    return pytest.approx(list(result.errors.values()), rel=1e-5)


def said(result, words):
    """Whether there is one warning, with these words; or none, without."""
    return [words in warning for warning in result.warnings] == [True] if words else not result.warnings


@pytest.mark.parametrize(
    "yields",
    [
        {"observed": [100, 400], "error": {"a": "poisson", "b": 30}},
        {"observed": [100, 400], "error": ["Poisson", "7.5%"]},
        {"observed": {"a": 100, "b": {"value": 400, "error": 30}}},
        {"observed": {"a": 100, "b": "400 +- 30"}},
    ],
)
def test_poisson_and_given_errors_side_by_side(fit, yields):
    result = fit(yields=yields)
    assert (errors(result), result.warnings) == ([10, 30], ())
    common = fit(yields=yields, parameters={"A": 90}, modes={"a": "A", "b": "A"})
    assert common.observables["a"].error == pytest.approx(common.values["A"] ** 0.5, rel=1e-4)


@pytest.mark.parametrize("sides", [[{"minus": 1, "plus": 3}, {"minus": 4, "plus": 9}], ["+3 -1", "+9/-4"]])
def test_asymmetric_yield_errors(fit, sides):
    result = fit(parameters={"A": 9}, modes={"a": "A", "b": "A"}, yields={"observed": [5, 30], "error": sides})
    assert result.values["A"] == pytest.approx((5 / 9 + 30 / 16) / (1 / 9 + 1 / 16))


@pytest.mark.parametrize(
    ("more", "words"),
    [({}, "'a' is no whole number"), ({"error": "poisson"}, ""), ({"counting": True}, ""), ({"error": [1, 2]}, "")],
)
def test_a_fraction_is_no_count(fit, more, words):
    assert said(fit(yields={"observed": [0.37, 400]} | more), words)


@pytest.mark.parametrize(
    ("variances", "words"),
    [
        ([64, 900], ""),
        ([60, 2000], ""),
        ([9, 2000], "only a part"),
        ([64e4, 900e4], "other units"),
        ([64e2, 900e2], "other units"),
    ],
)
def test_a_covariance_must_hold_the_stored_errors(fit, variances, words):
    assert said(fit(STORED, yields={"observed": "t.csv", "covariance": np.diag(variances)}), words)
    block = {"covariance": np.diag(variances)}
    assert said(fit(STORED, yields={"observed": "t.csv"}, correlations=[block]), words)


def test_a_sum_of_covariances(fit):
    parts = ["t.csv", [[1, 2], [2, 5]], {"b": {"b": 2}}, {"from": np.eye(2), "scale": 3}]
    result = fit("  b a\nb 10 0\na 0 20\n", yields={"observed": [100, 400], "covariance": parts})
    np.testing.assert_allclose(result.covariance, [[24, 2], [2, 20]])


def test_triangles_may_differ_by_rounding_only(fit):
    result = fit(yields={"observed": [100, 400], "covariance": [[4, 1e-6], [-1e-6, 9]]})
    assert (errors(result), result.warnings) == ([2, 3], ())
    with pytest.raises(InputError, match="not symmetric"):
        fit(yields={"observed": [100, 400], "covariance": [[4, 1], [1.1, 9]]})


@pytest.mark.parametrize(("rho", "is_warned"), [(-0.503, True), (-0.51, False), (-0.6, True)])
def test_a_matrix_is_judged_up_to_its_rounding(caplog, rho, is_warned):
    matrix = {x: {y: 1.01 if x == y else rho * (1.01 if is_warned else 1) for y in "abc"} for x in "abc"}
    rootlsq.Analysis(
        parameters={"m": 1}, modes=dict.fromkeys("abc", "m"), yields={"observed": [1, 1, 1], "covariance": matrix}
    )
    assert ("not positive definite" in caplog.text) == is_warned


@pytest.mark.parametrize(
    ("signal", "sideband", "more", "words"),
    [(1, 4, {}, ""), (0.3, 1.2, {}, ""), (27.9, 5.3, {}, "percent"), (2, 8, {"scale": 1}, "")],
)
def test_background_efficiencies_above_one(fit, signal, sideband, more, words):
    leak = {"from": {"window": {"flat": signal}, "side": {"flat": sideband}}} | more
    yields = {"observed": {"window": 1500, "side": 200}, "efficiency": {"window": {"a": 1}}}
    result = fit(modes={"a": "A"}, backgrounds={"flat": "B"}, yields=yields | {"background_efficiency": leak})
    assert result.values["A"] == pytest.approx(1500 - 200 * signal / sideband)
    assert said(result, words)


@pytest.mark.parametrize(
    ("table", "relative", "words"),
    [
        ("", {"trk": 0.03, "pid": 0.04}, ""),
        ("", {"trk": "3%", "pid": {"a": 0.04}}, ""),
        ("source,size\ntrk,3\npid,4\n", {"from": "t.csv", "scale": 0.01}, ""),
        ("source,a,b\ntrk,3%,1%\npid,4%,-\n", "t.csv", ""),
        ("source,a,b\ntrk,0.03,0.01\npid,0.04,0.01\nTotal,0.05,0.014\n", "t.csv", "'Total' is the total"),
        ("source,a,b\ntrk,0.03,0.01\npid,0.04,0.01\nTotal,0.05,0.014\n", {"from": "t.csv", "ignore": ["Total"]}, ""),
        ("source,a,b\ntrk,0.05,0.01\nAll,0.05,0.01\n", "t.csv", "'All' is the total"),
        ("", {"total": 0.05}, ""),
        ("", {"total_width": 0.04, "overall": 0.03}, ""),
        ("source (%),a,b\ntrk,0.05,0.01\n", "t.csv", "scale = 0.01"),
    ],
)
def test_tables_of_sources(fit, table, relative, words):
    result = fit(table, systematics=[{"relative": relative}])
    assert result.parameters["A"].syst == pytest.approx(5)
    assert said(result, words)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ({"relative": {"trk": 2}}, "percent"),
        ({"relative": {"trk": 0.5, "pid": 0.3}}, "percent"),
        ({"relative": {"model": 0.5, "pid": 0.01}}, ""),
        ({"relative": {"trk": 2}, "size": [0.01]}, ""),
        ({"absolute": {"trk": 2}}, ""),
        ({"relative": {"x": 0.01, "y": 0.01, "sum": 0.03}}, "one more source"),
    ],
)
def test_doubtful_sources(fit, block, words):
    assert said(fit(systematics=[block]), words)


def test_yields_are_no_sources(fit):
    with pytest.raises(InputError, match="Give the source a name"):
        fit(systematics=[{"relative": {"a": 0.01, "b": 0.02}}])


@pytest.mark.parametrize("background", ["30 +- 5", {"expected": "30(5)"}, {"expected": "6 * 5", "error": "16.66667%"}])
def test_a_background_with_its_error(fit, background):
    result = fit(backgrounds={"x": background}, yields={"observed": [100, 400], "background_efficiency": [[1], [0]]})
    assert (result.values["A"], [125**0.5, 20], ()) == (pytest.approx(70), errors(result), result.warnings)


@pytest.mark.parametrize(
    "entry",
    [
        {"value": "2 +0.4 -0.3"},
        {"value": "2.0(4)"},
        {"value": 2, "error": "+0.4 -0.3"},
        {"value": 2, "error": "+0.4-0.3"},
        {"value": 2, "error": "20%"},
        {"value": 2, "error": "± 0.4"},
    ],
)
def test_a_measurement_with_its_error(average, entry):
    average["measurements"] = {"a": entry | {"expected": "m"}, "b": {"value": 4, "error": 0.4, "expected": "m"}}
    result = rootlsq.fit(rootlsq.Analysis(**average))
    assert (result.values["m"], result.warnings) == (pytest.approx(3), ())


def test_an_error_inside_a_formula_is_pointed_out(fit):
    assert said(fit(definitions={"L": "2 * (30 +- 5)"}), "'+-' subtracts")
    assert said(fit(measurements={"x": {"value": 90, "error": "9 -3", "expected": "A"}}), "is a difference")
    assert said(fit(definitions={"L": "0.38+-0.03*A"}), "")


def test_a_backslash_in_double_quotes(fit):
    result = fit(parameters={"A": {"start": 1, "label": "$\tau \to \bar{K}\nu$"}, "B": 1})
    assert result.parameters["A"].display.label == r"$\tau \to \bar{K}\nu$"
    assert said(result, "single quotes")


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("δ = 1", 'quotes: "δ"'),
        ("x = { Kπ = 1 }", 'quotes: "Kπ"'),
        ("K+K- = 1", r'quotes: "K\+K-"'),
        ('x = "$\\pi$"', "single quotes"),
        ("x = 30 +- 5", 'as in "30 \\+- 5"'),
        ("x = \N{MINUS SIGN}1", "MINUS SIGN; retype"),
    ],
)
def test_advice_on_toml(tmp_path, line, advice):
    (tmp_path / "a.toml").write_text(f"format = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=advice):
        rootlsq.load(tmp_path / "a.toml")


def test_only_a_comment_may_be_in_a_code_page(tmp_path):
    text = 'format = 1 # 平均, 2\n# 测量\ntitle = "{}"\n'
    text += 'parameters.m = 1\nmeasurements.a = {{ value = "1(1)", expected = "m" }}\n'
    (tmp_path / "a.toml").write_bytes(text.format("x").encode("gbk"))
    assert rootlsq.fit(rootlsq.load(tmp_path / "a.toml")).title == "x"
    (tmp_path / "a.toml").write_bytes(text.format("x # 平均").encode("gbk"))
    with pytest.raises(InputError, match=r"line 3 .* UTF-8"):
        rootlsq.load(tmp_path / "a.toml")


@pytest.mark.parametrize(("more", "words"), [({}, "not used: the error 8"), ({"error": 0}, "")])
def test_the_stored_error_of_a_background(fit, more, words):
    background = {"expected": {"from": "t.csv", "label": "a"}} | more
    yields = {"observed": [300, 400], "background_efficiency": [[1], [0]]}
    assert said(fit(STORED, backgrounds={"x": background}, yields=yields), words)


def test_one_column_of_sources_is_not_for_every_yield(fit):
    result = fit("source,a\ntrk,0.05\n", systematics=[{"relative": "t.csv"}])
    assert [estimate.syst for estimate in result.parameters.values()] == pytest.approx([5, 0])
    result = fit("b,a\n0.01,0.05\n", systematics=[{"relative": {"from": "t.csv", "row_names": ["trk"]}}])
    assert [estimate.syst for estimate in result.parameters.values()] == pytest.approx([5, 4])
    with pytest.raises(InputError, match="'Kpii' is no observable"):
        fit("source,Kpii\ntrk,0.05\n", modes={"Kpi": "A", "b": "B"}, systematics=[{"relative": "t.csv"}])


def test_errors_from_a_source_that_has_errors_itself(fit):
    source = {"from": "t.csv", "value": "n", "error": {"minus": "x", "plus": "y"}}
    assert errors(fit("n,x,y\n8,1,2\n30,1,2\n", yields={"observed": [100, 400], "error": source})) == [8, 30]
