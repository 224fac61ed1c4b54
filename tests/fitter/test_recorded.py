"""One method: the recorded step, run by NumPy or compiled, against the general step on random analyses."""

import pickle
import sys
from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rootlsq
from rootlsq.api.analysis import problem_of
from rootlsq.fitter.batches import joined
from rootlsq.fitter.iteration import Status, solve
from rootlsq.fitter.minimum import minimise
from rootlsq.fitter.recorded import assembly, compiling, elimination, playing
from rootlsq.fitter.recorded.fits import ManyFits
from rootlsq.fitter.recorded.tape import EXACT, Tape, apply, where
from rootlsq.formula.program import Program
from rootlsq.model.likelihood import likelihood_of
from rootlsq.studies.generation import observe, simulated
from rootlsq.studies.intervals.pins import Pinned
from rootlsq.studies.toys import ToyStudy

FITS, TOLERANCE = 203, 1e-3
FORMS = ("{a}*{b}", "{a} + {b}^2/2", "{a}*(2 + sin({b}))", "sqrt({a} + {b})", "{a}/(1 + {b})", "abs({a} + 1j*{b})")
can_compile = pytest.mark.skipif(not compiling.is_possible(), reason="llvmlite is not installed")


def random_analysis(seed):
    """Each seed mixes other kinds of errors, constraints and bounds. The signals s and t lie on or near theirs."""
    random = np.random.default_rng(seed)

    def chance(probability=0.5):
        return random.random() < probability

    def formula():
        a, b = random.choice(list("abc"), 2, replace=False)
        return random.choice(FORMS).format(a=a, b=b)

    parameters = {name: {"start": random.uniform(0.8, 2)} for name in "abc"} | {"k": {"start": 1.5, "fixed": True}}
    parameters["s"] = {"start": random.choice([0, 0.03]), "min": 0} if chance(0.7) else {"start": 0.1}
    parameters["t"] = {"start": 1, "min": 0.95, "max": 1.02} if chance() else {"start": 1}
    modes = {f"m{i}": f"{random.uniform(100, 900):.0f}*t*(s + {formula()})" for i in range(4)}
    modes["d"] = f"{random.choice([2, 30])}*(k*s + a)"
    yields = {
        "observed": dict.fromkeys(modes, 100) | {"d": 2},
        "efficiency": {mode: {mode: random.uniform(0.5, 0.9)} for mode in modes},
        "background_efficiency": {"m1": {"q": 0.2}, "m2": {"q": 0.1}},
    }
    yields["efficiency"]["m0"]["m3"] = 0.02
    if chance():
        yields["efficiency_error"] = {mode: {mode: 0.01} for mode in modes}
    if chance():
        yields["contains"] = {"m0": {"d": 2}, "m1": {"d": 1}}
    if chance(0.3):
        yields |= {"error": dict.fromkeys(modes, 15) | {"d": 3}, "counting": chance()}
    measurements = {f"{name}_ext": {"value": 1, "error": 0.05, "expected": name} for name in "abcst"}
    measurements["u"] = {"value": 1, "error": "a/20", "expected": formula()}
    if chance(0.7):
        measurements["a_ext"]["error"] = {"minus": 0.04, "plus": 0.06}
    sections = {"systematics": [], "definitions": {"f": "a*b"}}
    if chance():
        sections["correlations"] = [{"correlation": {"u": {"b_ext": 0.4, "a_ext": -0.2}}}]
    if chance(0.7):
        sections["systematics"].append({"relative": {"tracking": {"m0": 0.02, "m1": 0.04, "c_ext": 0.01}}})
    if chance(0.3):
        sections["systematics"].append({"absolute": {"partly": {"m2": 9, "m3": 6}}, "correlation": {"m2": {"m3": 0.5}}})
    if chance():
        a, b = (parameters[name]["start"] for name in "ab")
        measurements["eta"], parameters["e"] = {"value": a + b, "error": 0.1}, {"start": a * b}
        sections["constraints"] = {"implicit": "eta = a + b", "unmeasured": "e = a*b"}
        if chance():
            sections["constraints"]["exact"] = f"c = {parameters['c']['start']}"
    if chance(0.3):
        sections["fit"] = {"asymmetric": "pdg"}
    backgrounds = {"q": {"expected": "100*c", "error": "10*c"}}
    return rootlsq.Analysis(
        parameters=parameters,
        modes=modes,
        backgrounds=backgrounds,
        yields=yields,
        measurements=measurements,
        **sections,
    )


def toys_of(analysis, seed=0):
    model = problem_of(analysis).model
    x = model.start[:, None].repeat(FITS, axis=1)
    return model, observe(model, x, np.random.default_rng(seed)), x


def compare(model, y, x, held=None, compiled=False, tolerance=TOLERANCE, **options):
    """The share of the fits that the tape has done by itself."""
    general = solve(model, y, x, guess=x, held=held, tolerance=tolerance, **options)
    fits = ManyFits(model, tolerance, 0, **options)
    recorded, good = fits.solve(y, x, x, held), general.status == Status.CONVERGED
    for name in ("index", "status", "curved", "ndf"):
        assert_array_equal(getattr(recorded, name), getattr(general, name), err_msg=name)
    assert_array_equal(recorded.iterations[good], general.iterations[good])
    assert_array_equal(model.at_bound(recorded.x)[:, good], model.at_bound(general.x)[:, good])
    assert_allclose(recorded.errors[:, good], general.errors[: len(model.free), good], rtol=1e-7)
    for name in ("x", "chi2", "multipliers", "sides"):
        ours, theirs = (getattr(solution, name)[..., good] for solution in (recorded, general))
        assert_allclose(ours, theirs, rtol=1e-7, atol=1e-7, err_msg=name)
    if compiled:
        solution = ManyFits(model, tolerance, 10**12, **options).solve(y, x, x, held)
        for field in fields(solution):
            assert_array_equal(getattr(solution, field.name), getattr(recorded, field.name), err_msg=field.name)
    with np.errstate(all="ignore"):
        ended, _ = fits.full_steps(y, x, held)
    return len(joined(ended).index) / FITS if ended else 0


@pytest.fixture
def compilations(monkeypatch):
    made, compiled = [], compiling.Compiled
    monkeypatch.setattr(compiling, "Compiled", lambda *arguments: made.append(1) or compiled(*arguments))
    return made


@pytest.mark.parametrize("seed", range(24))
def test_toys(seed, compilations):
    compiled = seed % 3 == 0 and compiling.is_possible()
    assert compare(*toys_of(random_analysis(seed)), compiled=compiled) > 0.7
    assert bool(compilations) == compiled


@pytest.mark.parametrize("seed", range(100, 118))
def test_the_fits_of_an_interval(seed):
    """The likelihood or chi2 with V held; free, with a parameter frozen or with a definition constrained."""
    model, y, x = toys_of(random_analysis(seed))
    model, held = model.varied(measured=y[:, 0]), None
    if seed % 2:
        held = model.near(x[:, :1], FITS)
    else:
        minimum = minimise(model)
        statistic = likelihood_of(model, minimum.x, minimum.sides)
        model, y, x = statistic.model, statistic.data(y), statistic.widened(x)
    names = [[], ["s"], ["f"]][seed % 3]
    pins = Pinned.of(model, names)
    x = pins.placed(x, model.function([model.quantity(name) for name in names])(x) + 0.01)
    options = {"frozen": pins.frozen, "with_errors": False, "patience": 100}
    assert compare(pins.model, y, x, held, seed % 5 == 0, **options) > 0.7


def measured(parameters, *expected, error=0.1, **sections):
    entries = {f"y{k}": {"value": 1, "error": error, "expected": formula} for k, formula in enumerate(expected)}
    return rootlsq.Analysis(parameters=parameters, measurements=entries, **{"fit": {"max_iterations": 30}} | sections)


@pytest.mark.parametrize(
    "analysis",
    [
        pytest.param(lambda: measured({"a": 1, "b": 1}, "a + b", "2*a + 2*b"), id="undetermined"),
        pytest.param(lambda: measured({"a": 1, "b": 1}, "a + b", "a + 1.000001*b"), id="nearly undetermined"),
        pytest.param(lambda: measured({"a": 1, "b": 1}, "a", "a"), id="idle"),
        pytest.param(lambda: measured({"a": 1e20}, "a", "a"), id="below rounding"),
        pytest.param(
            lambda: measured({"a": 1, "b": 1}, "a", "b", constraints={"one": "a = b", "two": "2*a = 2*b"}),
            id="repeated",
        ),
        pytest.param(
            lambda: measured({"a": 1}, "a", "a", error=1e-8, systematics=[{"absolute": {"s": {"y0": 1, "y1": 1}}}]),
            id="a dominant source",
        ),
        pytest.param(
            lambda: measured({"a": 1}, "a", "2*a", correlations=[{"correlation": {"y0": {"y1": 1}}}]), id="exact"
        ),
    ],
)
def test_what_is_left_to_the_general_step(analysis):
    assert compare(*toys_of(analysis())) == 0


@pytest.mark.parametrize(
    ("analysis", "least", "most"),
    [
        pytest.param(lambda: measured({"m": 0.3}, "m^2"), 0.4, 0.9, id="second derivatives"),
        pytest.param(lambda: measured({"m": 1}, "sqrt(m)", error=1), 0.3, 0.9, id="NaN"),
        pytest.param(lambda: measured({"m": 1}, "m^3", "m", fit={"max_iterations": 3}), 0.1, 0.9, id="few iterations"),
        pytest.param(lambda: measured({"m": 1}, "integral(exp(-m*u), u, 0, 1)", "m"), 0.9, 1, id="an integral"),
        pytest.param(lambda: measured({"m": 1}, lambda m: float(m) ** 2, "m"), 0.9, 1, id="Python"),
        pytest.param(lambda: measured({"m": {"start": 1, "fixed": True}}, "m", "2*m"), 1, 1, id="no unknown"),
    ],
)
def test_what_the_two_share(analysis, least, most):
    assert least <= compare(*toys_of(analysis())) <= most


def test_a_fit_that_swings_between_two_sides(paper):
    """About one of the paper's toys in 200,000 ends on an error in between. This block has one."""
    study = ToyStudy.of(problem_of(paper).model, 1)
    x, y, deviations = (a[:, 900 : 900 + FITS] for a in simulated(study.model, study.truth, 1, range(79, 80)))
    x += study.gain @ deviations
    assert compare(study.model, y, x, tolerance=0.01) == 1
    sides = study.fits.solve(y, x, x).sides
    assert ((sides > 0) & (sides < 1)).any()


@pytest.mark.parametrize("error", ["poisson", None])
def test_single_tags_that_share_a_double_tag_which_is_left_out(double_tags, error):
    double_tags["yields"]["error"] = error or double_tags["yields"]["error"]
    assert compare(*toys_of(rootlsq.Analysis(**double_tags).without("Kpi_vs_Kpi_cc"))) == 1


def test_a_dense_system_of_constants_is_not_worked_out_number_by_number(monkeypatch):
    monkeypatch.setattr(elimination, "MOST_PRODUCTS", 10)
    assert compare(*toys_of(measured({"a": 1, "b": 1}, "a + b", "a - b", "a + 2*b"))) == 0


def test_a_large_dense_block_is_left_to_lapack():
    correlation = {f"y{i}": {f"y{j}": 0.9 ** (j - i) for j in range(i + 1, 150)} for i in range(149)}
    assert compare(*toys_of(measured({"m": 1}, *["m"] * 150, correlations=[{"correlation": correlation}]))) == 0


@pytest.mark.parametrize("batch", [1, 3, 8, 13, 6001])
@pytest.mark.parametrize("outlook", [0, pytest.param(1e12, marks=can_compile)])
def test_each_operation_gives_numpys_bits(batch, outlook, monkeypatch):
    monkeypatch.setattr(assembly, "PART", 1 + batch % 4)  # so that values and masks must wait for later parts
    tape = Tape(1000)
    a, b = tape.input(0), tape.input(1)
    values = [apply(function, *(a, b)[: function.nin]) for function in EXACT]
    values += [where(mask, a, 7.0) for mask in (a > b, a <= b, (a > 0) & (b > 0), ~(a > 0) | (b < np.inf))]
    outputs = [tape.node_of(value) for value in (*values, a * b + a, 2.5, a, a * b + a)]
    random = np.random.default_rng(batch)
    rows = random.choice([np.nan, np.inf, -np.inf, 0, 1e-310, *random.normal(size=8)], (2, batch))
    with np.errstate(all="ignore"):
        assert_array_equal(playing.Player(tape, outputs)(list(rows), outlook), Program(tape, outputs, ())(rows))


@can_compile
def test_only_a_long_run_is_compiled_and_its_toys_are_the_same(paper, compilations, monkeypatch):
    short = rootlsq.run_toys(paper, 5000, workers=1)
    assert not compilations
    monkeypatch.setattr(playing, "COMPILING", 1000)
    long = rootlsq.run_toys(paper, 10_000, workers=1)
    assert compilations
    for branch in short:
        assert_array_equal(long[branch][:5000], short[branch])


def test_without_llvmlite(average, monkeypatch, compilations):
    monkeypatch.setitem(sys.modules, "llvmlite", None)
    monkeypatch.setattr(compiling, "is_possible", compiling.is_possible.__wrapped__)
    assert compare(*toys_of(rootlsq.Analysis(**average)), compiled=True) == 1
    assert not compilations


def test_a_fitter_that_has_compiled_can_go_to_a_worker(average):
    model, y, x = toys_of(rootlsq.Analysis(**average))
    fits = ManyFits(model, TOLERANCE, 10**12)
    here = fits.solve(y, x, x)
    assert_array_equal(pickle.loads(pickle.dumps(fits)).solve(y, x, x).x, here.x)
