"""The review, against dense solutions."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import linalg

import rootlsq
from rootlsq.cli.main import main
from rootlsq.results.record import as_json
from rootlsq.studies.review import checks

NAMES = ["A_1", "A_2", "B_1", "B_2", "C"]
Y, ERRORS = np.array([10.2, 9.1, 11.4, 10.6, 9.7]), np.array([0.3, 0.5, 0.4, 0.8, 0.6])
ABSOLUTE, RELATIVE = np.array([0.4, 0.1, -0.2, 0, 0.3]), np.array([0.01, 0.05, 0.02, 0.03, 0])
PARTLY = np.array([0.2, -0.3, 0.4, 0.1, 0.2])
RHO = 0.5 * linalg.block_diag(np.ones((2, 2)), np.ones((2, 2)), 1) + 0.5 * np.eye(5)


def named(values):
    return dict(zip(NAMES, map(float, values), strict=True))


def measurements(values=Y, errors=ERRORS, expected=("m",) * 5):
    return {
        n: {"value": v, "error": e, "expected": f} for n, v, e, f in zip(NAMES, values, errors, expected, strict=False)
    }


def average(rho=RHO):
    return rootlsq.Analysis(
        parameters={"m": 10.0},
        measurements=measurements(),
        systematics=[
            {"absolute": {"shift": named(ABSOLUTE)}, "relative": {"scale": named(RELATIVE)}},
            {"absolute": {"partly": named(PARTLY)}, "correlation": dict(zip(NAMES, map(named, rho), strict=True))},
        ],
    )


def covariance(m):
    shifts = np.array([ABSOLUTE, RELATIVE * m])
    return np.diag(ERRORS**2) + shifts.T @ shifts + RHO * np.outer(PARTLY, PARTLY)


def blue(rows, at=None):
    """The value, its error, chi2 and the weights, with V at the value itself unless it is `at` another."""
    m, weights = 10.0, np.zeros(5)
    for _ in range(50):
        inverse = np.linalg.inv(covariance(at or m)[np.ix_(rows, rows)])
        weights[rows] = inverse.sum(axis=0) / inverse.sum()
        m = weights @ Y
    return m, inverse.sum() ** -0.5, (Y[rows] - m) @ inverse @ (Y[rows] - m), weights


def test_pulls_are_those_of_nuisance_parameters():
    review, (m, *_) = rootlsq.review(average()), blue(range(5))
    columns = np.column_stack([np.ones(5), ABSOLUTE, RELATIVE * m, PARTLY[:, None] * np.linalg.cholesky(RHO)])
    design = np.vstack([columns / ERRORS[:, None], np.eye(8)[1:]])
    inverse = np.linalg.inv(design.T @ design)
    best = inverse @ design.T @ np.append(Y / ERRORS, np.zeros(7))
    # The response of m to the centre of a theta is their covariance.
    along = np.append(np.zeros(3), inverse[0, 3:]) / np.linalg.norm(inverse[0, 3:])
    along *= np.sign((columns @ along / PARTLY).sum())
    for name, axis, count in (("shift", np.eye(8)[1], 1), ("scale", np.eye(8)[2], 1), ("partly", along, 5)):
        source, wanted = review.sources[name], [axis @ best, np.sqrt(axis @ inverse @ axis), inverse[0] @ axis, count]
        assert [source.pull, source.error, source.effect, source.components] == pytest.approx(wanted, rel=1e-5)
    budget = rootlsq.fit(average()).parameters["m"].budget
    assert [abs(source.effect) for source in review.sources.values()] == pytest.approx(
        sorted((budget[name] for name in review.sources), reverse=True)
    )


def test_a_source_that_is_fully_correlated_by_its_matrix_has_the_usual_pull():
    plain = rootlsq.Analysis(**average()._sections | {"systematics": [
        {"absolute": {"shift": named(ABSOLUTE), "partly": named(PARTLY)}, "relative": {"scale": named(RELATIVE)}}
    ]})  # fmt: skip
    first, second = (vars(rootlsq.review(a).sources["partly"]) for a in (plain, average(np.ones((5, 5)))))
    assert first == pytest.approx(second)


def test_an_average_with_groups():
    review = rootlsq.review(average(), groups={"A": "A_*", "B": ["B_1", "B_2"], "C": "C"})
    m, error, chi2, weights = blue(range(5))
    assert dict(review.weights["m"]) == pytest.approx(named(weights), rel=1e-5)
    assert dict(review.average.weights) == pytest.approx(named(weights), rel=1e-5)
    assert review.average.scale_factor == pytest.approx(math.sqrt(chi2 / 4))
    groups = {"A": [0, 1], "B": [2, 3], "C": [4]}
    refits = [(review.left_out[name], np.delete(range(5), row)) for row, name in enumerate(NAMES)]
    refits += [(review.groups_left_out[name], np.delete(range(5), rows)) for name, rows in groups.items()]
    for refit, rows in [*refits, *((review.alone[name], rows) for name, rows in groups.items())]:
        assert_allclose([refit.values["m"], refit.errors["m"], refit.chi2], blue(rows)[:3], rtol=1e-6, atol=1e-9)
        assert refit.ndf == len(rows) - 1

    gains = np.array([blue(rows, at=m)[3] for rows in groups.values()])
    between, values = gains @ covariance(m) @ gains.T, gains @ Y
    inverse = np.linalg.inv(between)
    spread = values - inverse.sum(axis=0) @ values / inverse.sum()
    assert (review.compatibility.chi2, review.compatibility.ndf) == (pytest.approx(spread @ inverse @ spread), 2)
    assert_allclose(
        [refit.pull for refit in review.alone.values()], (values - m) / np.sqrt(np.diag(between) - error**2)
    )
    # What is in no group has no part in one.
    assert rootlsq.review(average(), groups={"C": "C"}).alone["C"].values["m"] == pytest.approx(Y[4])


def test_the_scale_factor_omits_imprecise_inputs():
    review = rootlsq.review(rootlsq.Analysis(parameters={"m": 0.0}, measurements=measurements([-2, 2, 0], [1, 1, 9])))
    assert (review.average.scale_factor, review.average.imprecise) == (pytest.approx(math.sqrt(8)), ("B_1",))
    assert "S = 2.83" in str(review)


def test_constraints_and_what_is_lost():
    """Three angles of a triangle, one measured twice, and a side that is measured once."""
    analysis = rootlsq.Analysis(
        parameters={"a": 60.0, "b": 60.0, "c": 60.0, "side": 1.0},
        measurements=measurements([58, 61, 59, 64, 2], [1, 1, 1, 1, 0.1], ["a", "a", "b", "c", "side"]),
        constraints={"flat": "a + b + c = 180"},
        systematics=[{"absolute": {"s": {"B_1": 1, "B_2": 1}}}],
    )
    review = rootlsq.review(analysis, groups={"rest": "B_*", "direct": "A_*"})
    for name in NAMES[:4]:
        result, refit = rootlsq.fit(analysis.without(name)), review.left_out[name]
        assert (dict(refit.values), refit.chi2) == (pytest.approx(dict(result.values)), pytest.approx(result.chi2))
    lost = review.left_out["C"]
    assert (lost.undetermined, lost.ndf, lost.values["a"]) == (("side",), review.ndf, pytest.approx(review.value))
    assert json.loads(as_json(review))["left_out"]["C"]["values"]["side"] is None
    rest, direct = review.alone.values()
    assert (rest.values["a"], rest.errors["a"]) == pytest.approx((57, math.sqrt(6)))
    assert (direct.values["a"], direct.undetermined, direct.chi2) == (59.5, ("b", "c"), pytest.approx(4.5))
    assert review.compatibility.chi2 == pytest.approx(2.5**2 / 6.5)
    assert (review.sources["s"].pull, review.sources["s"].error) == pytest.approx((2 * 2.5 / 6.5, math.sqrt(2.5 / 6.5)))
    assert "not determined" in str(rootlsq.review(analysis, "side"))


def test_a_held_unknown_does_not_bind():
    """Only the product is measured. Holding its first factor would leave the other outside its bounds."""
    for order in ("xy", "yx"):
        analysis = rootlsq.Analysis(
            parameters={name: {"start": 0.9, "min": 0, "max": 1 if name == "x" else 9} for name in order},
            definitions={"product": "x * y"},
            measurements=measurements([2, 0.9, 0.9], [1, 0.05, 0.05], ["product", "x", "y"]),
        )
        refit = rootlsq.review(analysis, "product", groups={"both": ["A_2", "B_1"]}).groups_left_out["both"]
        assert (refit.values["product"], refit.chi2) == pytest.approx((2, 0), abs=1e-5)
        assert set(refit.undetermined) == {"x", "y"}


def test_each_double_tag_has_the_single_tags(top):
    analysis = rootlsq.load(top / "data" / "double-tags" / "double_tags.toml")
    review = rootlsq.review(analysis)
    assert {name.partition("[")[0] for name in review.common} == {"plus", "minus"}
    assert (len(review.alone), review.compatibility.ndf) == (25, 24)
    name, *others = review.alone
    assert review.alone[name].values["N"] == pytest.approx(rootlsq.fit(analysis.without(*others), starts=0).values["N"])
    assert math.isnan(review.groups_left_out["DT"].values["N"])


def test_cross_feed_makes_no_tags_of_other_modes(double_tags, monkeypatch):
    monkeypatch.setattr(checks, "MOST_REFITS", 20)
    review = rootlsq.review(rootlsq.Analysis(**double_tags))
    neutral = ("Kpi", "Kpipi0", "K3pi")
    assert set(review.alone) - {"B_ext"} == {f"{first}_vs_{second}_cc" for first in neutral for second in neutral}
    assert len(review.left_out) == 20
    assert "only 20 of the 64 observables" in review.warnings[-1]


def test_a_tag_that_cannot_give_the_result_borrows_a_parameter():
    signs, single, double = np.array([1, 1, -1, -1]), np.array([9e4, 4e4, 7e4, 2e4]), np.array([50, 28, 100, 24])
    names = {kind: [f"{kind}[{tag}]" for tag in range(4)] for kind in ("N", "ST", "DT")}
    doubles = [f"{n} * B * (1 - {sign} * (2*F - 1))" for n, sign in zip(names["N"], signs, strict=True)]
    analysis = rootlsq.Analysis(
        indices={"t": [0, 1, 2, 3]},
        parameters={"F": 0.7, "B": 1e-3, "N[t]": 5e4},
        modes={"ST[t]": "N[t]"} | dict(zip(names["DT"], doubles, strict=True)),
        yields={"observed": dict(zip(names["ST"] + names["DT"], [*single, *double], strict=True))},
    )
    review, b = rootlsq.review(analysis), rootlsq.fit(analysis).values["B"]
    assert [refit.held for refit in review.alone.values()] == [("B",)] * 4
    assert_allclose([refit.values["F"] for refit in review.alone.values()], (1 + signs * (1 - double / single / b)) / 2)
    assert (review.compatibility.chi2, review.compatibility.ndf) == (pytest.approx(review.chi2), 2)


@pytest.mark.parametrize(("cosine", "angle"), [(0.1, math.acos(0.1)), (-0.8, math.acos(-0.8)), (1.2, 0)])
def test_a_weak_tag_stays_on_the_solution_of_the_whole_fit(cosine, angle):
    """So near the top of the cosine, a full step would pass several periods."""
    inputs = measurements([0.05, cosine], [0.01, 1], ["d", "cos(d)"])
    review = rootlsq.review(rootlsq.Analysis(parameters={"d": 0.05}, measurements=inputs))
    refit = review.left_out["A_1"]
    assert (refit.values["d"], refit.rough) == (pytest.approx(angle, abs=1e-4), cosine > 1)


def test_a_tag_with_no_events_keeps_an_error():
    analysis = rootlsq.Analysis(
        parameters={"m": {"start": 3, "min": 0}}, modes=dict.fromkeys("abc", "m"), yields={"observed": [0, 3, 9]}
    )
    empty, few, _ = rootlsq.review(analysis).alone.values()
    assert (empty.values["m"], empty.errors["m"], empty.rough) == (pytest.approx(0, abs=1e-6), pytest.approx(2), True)
    assert (few.errors["m"], few.rough) == (pytest.approx(math.sqrt(3)), False)


def test_a_fit_that_fails_is_a_finding():
    inputs = measurements([-1, 0.1], [1, 0.01], ["exp(m)", "m"])
    analysis = rootlsq.Analysis(parameters={"m": 0.1}, measurements=inputs, fit={"max_iterations": 4})
    review = rootlsq.review(analysis)
    assert review.left_out["A_2"].failure
    assert math.isnan(review.left_out["A_2"].values["m"])
    assert "fit failed" in str(review)
    assert "'A_2'" in review.warnings[-1]


def test_the_smallest_analyses():
    single = rootlsq.review(rootlsq.Analysis(parameters={"m": 1.0}, measurements=measurements([1])))
    assert (single.alone, single.average, single.warnings) == ({}, None, ())
    assert "not determined" in str(single)
    values = {"x": {"value": 1, "error": 1}, "y": {"value": 3, "error": 1}}
    review = rootlsq.review(rootlsq.Analysis(measurements=values, constraints={"same": "x = y"}))
    assert (review.name, review.value, review.left_out["x"].values["x"]) == ("x", pytest.approx(2), pytest.approx(3))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "M"}, "Did you mean 'm'"),
        ({"name": "k"}, "has no error"),
        ({"groups": {"A": "a_1"}}, "Did you mean 'A_1'"),
        ({"groups": {"A": []}}, "empty"),
        ({"groups": ["A_1"]}, "as a dict"),
        ({"solution": 2}, "no solution 2"),
    ],
)
def test_wrong_arguments(arguments, message):
    analysis = rootlsq.Analysis(parameters={"m": 1.0, "k": {"start": 1, "fixed": True}}, measurements=measurements())
    with pytest.raises(rootlsq.InputError, match=message):
        rootlsq.review(analysis, **arguments)


def test_the_command_saves_what_opens_again(paper_file, tmp_path):
    line = ["review", paper_file, "y", "--group", "CP=KK_Kenu,KSpi0_Kenu", "--group", "y_ext", "--without", "pi0"]
    done = CliRunner().invoke(main, [*map(str, line), "--json", "--no-plots", "--output", str(tmp_path)])
    assert done.exit_code == 0, done.output
    stems = {f"{stem}_y.tex" for stem in ("sources", "alone", "left_out")}
    assert stems < {path.name for path in tmp_path.iterdir()}
    saved = rootlsq.load_result(tmp_path / "review_y.json")
    assert (list(saved.alone), saved.variant) == (["CP", "y_ext"], "without pi0")
    assert as_json(saved) + "\n" == (tmp_path / "review_y.json").read_text()
