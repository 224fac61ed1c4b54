"""Places where first derivatives say nothing: maxima, saddles, and squares at 0."""

import math

import pytest

import rootlsq


def analysis(parameters, *measured, implicit=False, **sections):
    """Each measurement is (formula, value, error)."""
    entries = {f"m{i}": {"expected": f, "value": value, "error": error} for i, (f, value, error) in enumerate(measured)}
    if implicit:
        sections["constraints"] = {name: f"{name} = {entry.pop('expected')}" for name, entry in entries.items()}
    return rootlsq.Analysis(parameters=parameters, measurements=entries, **sections)


POSITIVE = {"start": 1, "min": 0}


@pytest.mark.parametrize("implicit", [False, True])
@pytest.mark.parametrize(
    ("parameters", "measured", "chi2"),
    [
        ({"a": 0}, [("cos(a)", -0.9, 0.1), ("sin(a)", 0, 0.1)], 1),
        ({"a": 0}, [("a", 0, 1), ("a^2", 2, 1)], 1.75),
        ({"a": 0, "b": 0}, [("a", 0, 1), ("b", 0, 1), ("a*b", 4, 1)], 7),
        ({"a": 0}, [("a^2", 2, 1)], 0),
        ({"a": {"start": 0, "min": 0}}, [("sqrt(a)", 2, 0.1), ("a", 4, 1)], 0),
        ({"r": {"start": 0.1, "min": 0}, "d": 0}, [("r*cos(d)", -0.1, 0.05), ("r*sin(d)", 0.02, 0.05)], 0),
    ],
)
def test_a_start_that_no_first_derivative_leads_away_from(parameters, measured, chi2, implicit):
    assert rootlsq.fit(analysis(parameters, *measured, implicit=implicit)).chi2 == pytest.approx(chi2, abs=1e-6)


def test_the_far_side_of_a_constraint():
    result = rootlsq.fit(
        analysis({"a": -1, "b": 0}, ("a", 0.9, 0.1), ("b", 0, 0.1), constraints={"c": "a^2 + b^2 = 1"})
    )
    assert result.values["a"] == pytest.approx(1)


@pytest.mark.parametrize(("formula", "implicit"), [("cos(d)", False), ("cos(d)", True), (lambda d: math.cos(d), False)])
def test_a_cosine_measured_above_one(formula, implicit):
    result = rootlsq.fit(analysis({"d": 0.4}, (formula, 1.05, 0.1), implicit=implicit))
    estimate = result.parameters["d"]
    assert (estimate.value, result.chi2) == pytest.approx((0, 0.25), abs=1e-5)
    assert (estimate.error, estimate.stat) == pytest.approx([0.1 / math.sqrt(0.05)] * 2, rel=0.02)
    assert "'d' to first order" in result.warnings[0]


def test_a_negative_square_can_be_scanned():
    curve = rootlsq.scan(analysis({"m": POSITIVE}, ("m^2", -1, 1)), "m")
    assert (curve.lower, curve.upper) == pytest.approx((0, math.sqrt(math.sqrt(2) - 1)))


def test_a_mass_has_the_interval_of_its_square():
    options = {"cl": 0.9, "toys": 2000, "points": 20, "workers": 1}
    mass, square = (
        rootlsq.feldman_cousins(analysis({"m": POSITIVE}, (f, 0.5, 1)), "m", **options) for f in ("m^2", "m")
    )
    assert (mass.lower, mass.upper**2) == pytest.approx((0, square.upper), abs=0.03)
    assert mass.failed.sum() < 20


def test_a_scan_takes_a_nuisance_parameter_off_its_bound():
    mixing = analysis({"x": {"start": 0.01, "min": 0}, "y": 0.01}, ("y", 0.007, 0.002), ("(x^2 + y^2)/2", 1e-5, 1e-5))
    curve = rootlsq.scan(mixing, "y")
    free = curve.values[abs(curve.values) < math.sqrt(2e-5)]  # there x can meet the second measurement exactly
    lowest = rootlsq.fit(mixing).chi2
    assert curve.delta_chi2[: len(free)] == pytest.approx(((free - 0.007) / 0.002) ** 2 - lowest, abs=1e-6)


@pytest.mark.parametrize("bounds", [{}, {"min": 0}])
def test_a_scan_to_zero_magnitude_where_the_phase_has_no_effect(bounds):
    polar = analysis({"r": {"start": 0.1, **bounds}, "d": 0}, ("r*cos(d)", 0.06, 0.05), ("r*sin(d)", 0.08, 0.05))
    curve = rootlsq.scan(polar, "r", span=(0, 0.2), points=5)
    assert curve.delta_chi2 == pytest.approx([4, 1, 0, 1, 4], abs=1e-6)
    by_toys = rootlsq.feldman_cousins(polar, "r", span=(0, 0.2), points=5, toys=500)
    assert by_toys.one_minus_cl[0] == pytest.approx(math.exp(-2), abs=0.05)  # two degrees of freedom there


def test_a_signal_that_vanishes_leaves_its_shape_undetermined():
    bins = [(f"s*exp(-(m - {x})^2)", -1, 1) for x in (-1, 0, 1)]
    with pytest.raises(rootlsq.InputError, match="cannot determine 'm'"):
        rootlsq.fit(analysis({"s": POSITIVE, "m": {"start": 0.2, "min": -1, "max": 1}}, *bins))


@pytest.mark.parametrize("root", [0.1, 0.01])
def test_a_constraint_is_not_lost_at_its_branch_point(root):
    result = rootlsq.fit(analysis({"p": {"start": 3, "min": 0}}, ("p", -5, 1), constraints={"c": f"sqrt(p) = {root}"}))
    assert result.values["p"] == pytest.approx(root**2, rel=1e-3)
