"""[report], [labels] and a measurement's stat and syst give the numbers that closed forms do."""

import math

import numpy as np
import pytest

import rootlsq
from rootlsq.api.analysis import problem_of
from rootlsq.results.record import as_json
from rootlsq.results.rounding import as_given, rounded


def fit(**sections):
    return rootlsq.fit(rootlsq.Analysis(**sections), starts=0)


def average(a=None, b=None, **sections):
    measurements = {"a": {"value": 1.0, **(a or {"error": 0.3})}, "b": {"value": 2.0, **(b or {"error": 0.4})}}
    entries = {name: {**entry, "expected": "m"} for name, entry in measurements.items()}
    return {"parameters": {"m": 1.0}, "measurements": entries, **sections}


def branching(**report):
    """B = 0.1, with 1 % from the count, 2 % from tracking, 3 % from N and 4 % from a cross section."""
    return {
        "parameters": {"B": 0.1, "N": 1e5},
        "modes": {"signal": "N * B"},
        "yields": {"observed": {"signal": 10000}},
        "measurements": {"N_ext": {"value": 1e5, "error": 3e3, "expected": "N"}},
        "systematics": [{"relative": {"tracking": 0.02, "sigma": 0.04}}],
        "report": report,
    }


def parts(estimate):
    return [estimate.stat, estimate.syst, estimate.external]


@pytest.mark.parametrize(
    ("error", "expected"),
    [(0.3546, "0.35"), (0.3549, "0.35"), (0.355, "0.4"), (0.9496, "0.9"), (0.95, "1.0"), (0.09996, "0.10")],
)
def test_the_first_three_digits_decide_as_they_stand(error, expected):
    assert rounded(5, error).errors == (expected,)


def test_digits_can_be_chosen_and_a_small_part_still_shows():
    assert rounded(1.23456, 0.0456, digits=2).value == "1.235"
    assert rounded(1.23456, 0.0996, digits=2).errors == ("0.10",)
    assert rounded(0.7031, 0.043, 0.0014).errors == ("0.043", "0.001")


@pytest.mark.parametrize(
    ("numbers", "is_yield", "expected"),
    [
        ((655, 655**0.5), True, "655 26"),
        ((1234567, 1111.1), True, "1234567 1111"),
        ((3, 3**0.5), True, "3 1.7"),
        ((8, 2.8), True, "8.0 2.8"),
        ((45.3, 7.1), True, "45.3 7.1"),
        ((6553.21789, 412.3456), True, "6553 412"),
        ((170.28, 1.95), False, "170.28 1.95"),
        ((22.09898, 9.70017), False, "22 10"),
    ],
)
def test_inputs_are_printed_as_given(numbers, is_yield, expected):
    digits = as_given(*numbers, is_yield=is_yield)
    assert (f"{digits.value} {digits.errors[0]}", digits.exponent) == (expected, 0)


def test_a_count_is_reported_with_its_own_error(d0_fit):
    assert "655 \N{PLUS-MINUS SIGN} 26 " in str(d0_fit)
    assert d0_fit.observables["KSpi0_Kenu"].error > 40


def test_an_empty_bin_and_a_subtracted_yield_keep_what_was_given():
    observed = {"empty": 0, "fitted": {"value": 12.5, "error": 6.0}, "full": 9}
    modes = dict.fromkeys(observed, "m")
    result = fit(parameters={"m": 5}, modes=modes, yields={"observed": observed, "counting": ["fitted"]})
    assert [entry.plus for entry in result.observables.values()] == pytest.approx([0, 6, 3])


def test_stat_and_syst_fit_as_their_sum_and_are_told_apart():
    sections = average({"stat": 0.18, "syst": 0.24}, {"stat": 0.4})
    result, plain = fit(**sections), fit(**average())
    estimate = result.parameters["m"]
    assert (estimate.value, estimate.error) == pytest.approx((plain.values["m"], plain.errors["m"]))
    assert parts(estimate) == pytest.approx([math.hypot(0.64 * 0.18, 0.36 * 0.4), 0.64 * 0.24, 0])
    assert (result.observables["a"].plus, result.observables["a"].syst) == pytest.approx((0.18, 0.24))
    without = rootlsq.fit(rootlsq.Analysis(**sections).without("systematics"))
    assert without.errors["m"] == pytest.approx((0.18**-2 + 0.4**-2) ** -0.5)


def test_an_asymmetric_syst_follows_its_side():
    result = fit(**average({"value": "1.0 +- 0.18", "syst": "+0.24 -0.05"}))
    assert result.parameters["m"].syst == pytest.approx(0.64 * 0.24)
    assert (result.observables["a"].minus, result.observables["a"].plus) == pytest.approx((0.18, 0.18))


@pytest.mark.parametrize("convention", ["share", "without systematics"])
def test_outside_inputs_make_a_third_error(convention):
    result = fit(**branching(external=["N_ext", "sigma"], stat=convention))
    assert parts(result.parameters["B"]) == pytest.approx([0.001, 0.002, 0.005], rel=1e-5)
    assert result.parameters["B"].budget["N_ext"] == pytest.approx(0.003)
    assert "syst \N{PLUS-MINUS SIGN} external" in str(result)


def test_by_default_an_outside_measurement_is_statistical():
    estimate = fit(**branching()).parameters["B"]
    assert parts(estimate) == pytest.approx([math.hypot(0.001, 0.003), math.hypot(0.002, 0.004), 0])


def test_correlated_outside_inputs_share_an_entry():
    sections = average(correlations=[{"correlation": {"a": {"b": 0.5}}}])
    both = fit(**sections, report={"external": "measurements"}).parameters["m"]
    assert both.budget["a, b"] == both.external == pytest.approx(both.error)
    # With b alone, a takes what they share: cov(m, a)^2 / var(a), where cov(m, a) = var(m) for a best average.
    one = fit(**sections, report={"external": "b"}).parameters["m"]
    assert one.stat == pytest.approx(one.error**2 / 0.3)
    assert math.hypot(*parts(one)) == pytest.approx(one.error)


def test_stat_may_be_the_error_of_the_fit_without_systematics():
    sections = average(systematics=[{"absolute": {"scale": {"a": 0.4}}}])
    share, usual = (fit(**sections, report=report).parameters["m"] for report in ({}, {"stat": "without systematics"}))
    total = (0.5**-2 + 0.4**-2) ** -0.5
    assert parts(usual) == pytest.approx([0.24, math.sqrt(total**2 - 0.24**2), 0])
    assert share.stat == pytest.approx(math.hypot(16 * 0.3, 25 * 0.4) / 41)
    assert (usual.value, usual.error, usual.budget) == (share.value, share.error, share.budget)


def test_each_yield_has_its_signal_and_backgrounds():
    result = fit(
        parameters={"s": 100, "b": 50},
        modes={"signal": "s"},
        backgrounds={"flat": "b", "peak": {"expected": 40, "error": 6}, "other": 20},
        yields={
            "observed": {"box": 205, "side": 100},
            "efficiency": {"box": {"signal": 0.5}},
            "background_efficiency": {"box": {"flat": 0.25, "peak": 0.5, "other": 1}, "side": {"flat": 1}},
        },
        systematics=[{"produced": {"model": {"other": 0.2}}}],
    )
    box, side = result.composition.values()
    assert box.signal == pytest.approx((140, math.sqrt(205 + 2.5**2 + 3**2 + 4**2)))
    assert np.array(list(box.backgrounds.values())) == pytest.approx(np.array([[25, 2.5], [20, 3], [20, 4]]))
    assert (side.signal, list(side.backgrounds)) == (None, ["flat"])


def test_a_measurement_is_shown_in_the_unit_of_what_it_measures(d0_fit):
    assert "22 +10 -11 deg" in str(d0_fit)
    assert d0_fit.observables["delta_ext"].measured == 0.3857


def test_choices_are_saved_and_change_no_fingerprint(tmp_path):
    plain = branching()
    chosen = branching(external="N_ext", stat="without systematics", digits=3, quantities=["B"], macro="br")
    chosen["labels"] = {"yields": {"signal": "$K$"}, "sources": {"tracking": "Tracking"}}
    chosen["measurements"]["N_ext"] |= {"label": "$N$", "scale": 1e-3, "unit": "k"}
    assert len({problem_of(rootlsq.Analysis(**sections)).fingerprint() for sections in (plain, chosen)}) == 1
    result = fit(**chosen)
    first = rootlsq.save_results(result, tmp_path / "first", formats=["json", "tables"])
    again = rootlsq.load_result(tmp_path / "first" / "fit.json")
    second = rootlsq.save_results(again, tmp_path / "second", formats=["json", "tables"])
    assert [path.read_text() for path in first] == [path.read_text() for path in second]
    assert (as_json(again), str(again)) == (as_json(result), str(result))
    assert (
        r"B & $0.10000$ & $\pm0.00100$ & $\pm0.00447$ & $\pm0.00300$" in (first[0].parent / "results.tex").read_text()
    )


def test_labels_and_choices_take_indices_and_outlast_a_variant():
    analysis = rootlsq.Analysis(
        indices={"t": ["K", "pi"]},
        parameters={"B[t]": 1.0, "N": 1.0},
        modes={"n[t]": "B[t]"},
        yields={"observed": {"n[t]": 100}},
        measurements={"x[t]": {"value": 1, "error": 0.1, "expected": "N"}},
        labels={"yields": {"n[t]": "tag {t}"}},
        report={"quantities": "B", "external": ["x[K]"], "observables": ["n[t]", "x[K]"]},
    )
    presentation = rootlsq.fit(analysis.without("x[K]"))._presentation
    assert (presentation.quantities, presentation.rows) == (("B[K]", "B[pi]"), ("n[K]", "n[pi]"))
    assert presentation.observable("n[pi]").label == "tag pi"


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (average(report={"quantities": ["M"]}), "report.quantities: 'M' is unknown here. Did you mean 'm'"),
        (average(report={"external": [3]}), "report.external: expected a list of names"),
        (average(report={"digits": 0}), "report.digits: expected"),
        (average(report={"digits": True}), "report.digits: expected"),
        (average(report={"stat": "usual"}), "report.stat: expected"),
        (average(report={"macro": "fit2"}), "report.macro: a LaTeX command"),
        (average(labels={"sources": {"lumi": "L"}}), "labels.sources: 'lumi' is no source"),
        (average(labels={"yields": {"a": "A"}}), "'a' is no yield"),
        (average({"error": 0.3, "syst": 0.1}), "either 'error', or 'stat' and 'syst'"),
        (average({"syst": 0.1}), "no 'stat'"),
        (average({"stat": 0.1, "syst": "0.1 * m"}), "a.syst: it must be a number"),
        (average({"stat": 0.1, "syst": -0.1}), "is negative"),
        (average({"stat": 0.1, "syst": 0.1}, correlations=[{"correlation": {"a": {"b": 0.5}}}]), "or of the total"),
    ],
)
def test_bad_choices_are_refused(sections, message):
    with pytest.raises(rootlsq.InputError, match=message):
        rootlsq.Analysis(**sections)


def test_no_table_is_set_if_all_chosen_observables_are_left_out(tmp_path):
    analysis = rootlsq.Analysis(**average(report={"observables": ["a"]}))
    rootlsq.save_results(rootlsq.fit(analysis.without("a")), tmp_path, formats=["tables"])
    assert "All chosen observables are left out" in (tmp_path / "observables.tex").read_text()
