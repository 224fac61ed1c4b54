"""Yields left out, and more luminosity."""

import json
import pickle

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import optimize, stats

import rootlsq
from rootlsq.api.analysis import problem_of
from rootlsq.cli.main import main
from rootlsq.studies.generation import observe

NAMES = ["a", "b", "aa", "ab", "bb"]
COUNTS = np.array([950.0, 520, 95, 110, 22])
CONTAINS = np.array([[0, 0, 2, 1, 0], [0, 0, 0, 1, 2], *[[0] * 5] * 3])
RELATIVE = np.array([0.01, 0.02, 0.02, 0.03, 0.04])


def means(n, a, b):
    return n * np.array([2 * a, 2 * b, a * a, 2 * a * b, b * b])


def tags(counts=COUNTS, source=1.0, **yields):
    """Two modes whose double tags are a large part of the single tags."""
    return rootlsq.Analysis(
        parameters={"N": 2400.0, "A": 0.2, "B": 0.1},
        modes=dict(zip(NAMES, ["2*N*A", "2*N*B", "N*A^2", "2*N*A*B", "N*B^2"], strict=True)),
        yields={
            "observed": dict(zip(NAMES, counts, strict=True)),
            "contains": {"a": {"aa": 2, "ab": 1}, "b": {"bb": 2, "ab": 1}},
            **yields,
        },
        systematics=[{"relative": {"s": dict(zip(NAMES, source * RELATIVE, strict=True))}}],
    )


def dense_fit(kept, errors=None, correlation=0):
    x, whole = np.array([2400, 0.2, 0.1]), np.eye(5) + CONTAINS
    for _ in range(30):
        mu = means(*x)
        classes = np.linalg.solve(whole, mu) if errors is None else np.linalg.solve(whole**2, errors**2)
        v = whole * classes @ whole.T
        v[0, 1] = v[1, 0] = v[0, 1] + correlation * np.sqrt(v[0, 0] * v[1, 1])
        weight = np.linalg.inv((v + np.outer(RELATIVE * mu, RELATIVE * mu))[np.ix_(kept, kept)])
        jacobian = np.array([means(*(x + 1e-30j * step)).imag * 1e30 for step in np.eye(3)]).T[kept]
        covariance, residuals = np.linalg.inv(jacobian.T @ weight @ jacobian), (COUNTS - mu)[kept]
        x = x + covariance @ jacobian.T @ weight @ residuals
    return [*x, *np.sqrt(np.diag(covariance)), residuals @ weight @ residuals]


def numbers(result):
    return [*result.values.values(), *result.errors.values(), result.chi2]


@pytest.mark.parametrize("names", [["ab"], ["aa"], ["a"], ["aa", "ab"], ["b", "ab"]])
@pytest.mark.parametrize("errors", [None, np.array([40.0, 30, 11, 12, 6])])
def test_a_yield_left_out_leaves_its_block_of_v(names, errors):
    analysis = tags() if errors is None else tags(error=dict(zip(NAMES, errors, strict=True)))
    kept = [row for row, name in enumerate(NAMES) if name not in names]
    result = rootlsq.fit(analysis.without(*names), starts=0)
    assert_allclose(numbers(result), dense_fit(kept, errors), rtol=1e-6, atol=1e-9)
    assert (result.ndf, result.variant) == (len(kept) - 3, f"without {', '.join(sorted(names))}")
    assert result.parameters["N"].syst == pytest.approx(result.parameters["N"].budget["s"])
    # A review leaves out more from a model that has lost some already.
    if names[1:]:
        refit = rootlsq.review(analysis.without(names[1])).left_out[names[0]]
        assert_allclose([refit.values[name] for name in "NAB"], dense_fit(kept, errors)[:3], rtol=1e-6)


def test_a_correlation_stays_one_of_the_whole_errors():
    errors = np.array([40.0, 30, 11, 12, 6])
    sections = tags(error=dict(zip(NAMES, errors, strict=True)))._sections
    analysis = rootlsq.Analysis(**sections, correlations=[{"correlation": {"a": {"b": 0.3}}}])
    assert_allclose(numbers(rootlsq.fit(analysis.without("ab"))), dense_fit([0, 1, 2, 4], errors, 0.3), rtol=1e-6)


def test_toys_count_the_events_that_are_left_out():
    model = problem_of(tags(source=0).without("ab", "bb")).model
    x = np.array([[10.0], [0.2], [0.3]])
    y = observe(model, np.repeat(x, 200_000, axis=1), np.random.default_rng(1))
    whole = np.eye(5) + CONTAINS
    covariance = whole * np.linalg.solve(whole, means(*x[:, 0])) @ whole.T
    assert_allclose(y, np.round(y), atol=1e-6)
    assert_allclose(y.mean(axis=1), means(*x[:, 0])[:3], atol=0.02)
    assert_allclose(np.cov(y), covariance[:3, :3], atol=0.07)


def test_the_likelihood_keeps_what_the_single_tags_share():
    """Against the exact sum over the unseen count, which cancels in the difference d."""
    counts = {"a": 400, "b": 360, "ab": 250}
    analysis = rootlsq.Analysis(
        parameters={"N": 380.0, "d": 0.0},
        modes={"a": "N + d", "b": "N - d", "ab": "0.66 * N"},
        yields={"observed": counts, "contains": {"a": {"ab": 1}, "b": {"ab": 1}}},
    )
    unseen = np.arange(361)

    def exact(d):
        def nll(n):
            terms = [stats.poisson.pmf(k, mu) for k, mu in ((400 - unseen, 0.34 * n + d), (360 - unseen, 0.34 * n - d))]
            return -2 * np.log((terms[0] * terms[1]) @ stats.poisson.pmf(unseen, 0.66 * n))

        return optimize.minimize_scalar(nll, bounds=(330, 430), method="bounded").fun

    upper = optimize.brentq(lambda d: exact(d) - exact(20) - 1, 20, 40)
    assert rootlsq.scan(analysis.without("ab"), "d", points=5).upper - 20 == pytest.approx(upper - 20, rel=0.01)


def test_a_singular_covariance_is_judged_anew():
    shares = np.array([0.2, 0.3, 0.5])
    analysis = rootlsq.Analysis(
        parameters={"p": 0.2},
        modes={"x": "100 * p", "y": "150 * p", "z": "100 - 250 * p"},
        yields={"observed": [22, 27, 51], "covariance": 100 * (np.diag(shares) - np.outer(shares, shares))},
    )
    whole, part = rootlsq.fit(analysis), rootlsq.fit(analysis.without("z"))
    assert (part.ndf, whole.ndf) == (1, 1)
    assert_allclose(numbers(part), numbers(whole), rtol=1e-5)
    more = rootlsq.fit(analysis.expected(luminosity=4))
    assert (more.ndf, more.errors["p"]) == (1, pytest.approx(whole.errors["p"] / 2))


def test_names_pick_members_families_and_patterns(top):
    analysis = rootlsq.load(top / "data" / "double-tags" / "double_tags.toml")
    first = problem_of(analysis).model.yields[0].removeprefix("plus[")[:-1]
    for names, lost in (([f"DT[{first},j]"], 5), ([f"DT[*,{first}]"], 5), (["minus"], 5), (["plus", "shape"], 5)):
        assert len(problem_of(analysis.without(*names)).model.yields) == 35 - lost
    assert problem_of(pickle.loads(pickle.dumps(analysis.without("plus"))).without("shape")).variant == (
        "without plus, shape"
    )
    with pytest.raises(rootlsq.InputError, match="cannot separate"):
        rootlsq.fit(analysis.without("DT"))
    with pytest.raises(rootlsq.InputError, match="nothing to fit"):
        analysis.without("yields")
    with pytest.raises(rootlsq.InputError, match="'ac' is no source or measurement to leave out, nor a yield"):
        tags().without("ac")


def backgrounds(factor=1.0, counting=False):
    """Written out by hand for `factor` times the luminosity in x and y."""
    return rootlsq.Analysis(
        parameters={"m": 100.0},
        modes={"x": f"{factor} * m", "y": f"{factor} * 2 * m", "z": "m"},
        backgrounds={"peak": {"expected": 30 * factor, "error": 4 * factor}},
        yields={
            "observed": {"x": 80 * factor, "y": 100 * factor, "z": 50},
            "error": {"x": 12 * factor**0.5, "y": 15 * factor**0.5, "z": 8},
            "efficiency": {"x": 0.5, "y": 0.5, "z": 0.5},
            "efficiency_error": {"x": 0.01, "y": 0.02, "z": 0.01},
            "background_efficiency": {"x": {"peak": 1}},
            "counting": counting,
        },
        measurements={"outside": {"value": 100, "error": 20, "expected": "m"}},
        systematics=[
            {"relative": {"r": {"x": 0.02, "z": 0.03}}, "absolute": {"s": {"y": 3 * factor, "outside": 5}}},
            {"absolute": {"t": {"x": 2 * factor, "z": 1}}, "correlation": {"x": {"z": 0.5}}},
        ],
    )


@pytest.mark.parametrize("counting", [False, True])
def test_a_projection_is_the_analysis_written_for_that_luminosity(counting):
    written = rootlsq.fit(backgrounds(6, counting).expected())
    twice = backgrounds(1, counting).expected(luminosity={"x": 2, "y": 2}).expected(luminosity={"x": 3, "y": 3})
    result = rootlsq.fit(twice)
    assert dict(result.parameters["m"].budget) == pytest.approx(dict(written.parameters["m"].budget))
    assert result.observables["x"].measured == pytest.approx(6 * 80)
    assert (result.expected, result.variant) == (True, "with 6 times the luminosity in x, y")
    assert rootlsq.fit(twice.without("y")).errors["m"] == pytest.approx(
        rootlsq.fit(backgrounds(6, counting).without("y").expected()).errors["m"]
    )


def test_a_projection_of_overlapping_yields():
    analysis = tags(source=0).without("ab")
    best, more = rootlsq.fit(analysis), rootlsq.fit(analysis.expected(truth="fit", luminosity=4))
    assert_allclose(numbers(more)[:6], np.array(numbers(best)[:6]) / [1, 1, 1, 2, 2, 2], rtol=1e-5)
    with pytest.raises(rootlsq.InputError, match="'a' would have fewer events than the yields in it"):
        tags().expected(luminosity={"aa": 10})


@pytest.mark.parametrize("luminosity", [0, -1, float("nan"), "2", True, {"outside": 2}, {"x": None}])
def test_a_wrong_luminosity_is_refused(luminosity):
    with pytest.raises(rootlsq.InputError, match="luminosity"):
        backgrounds().expected(luminosity=luminosity)


def test_the_paper_with_more_tags_is_that_with_doubled_formulas(paper, paper_file):
    sections, flavour = paper._sections, ("Kpi", "Kpi_Kpi")
    modes = {name: f"{1 if name in flavour else 2}*({formula})" for name, formula in sections["modes"].items()}
    doubled = {name: f"2*({entry['expected']})" for name, entry in sections["backgrounds"].items()}
    written = rootlsq.load(paper_file, modes=modes, backgrounds=doubled).expected()
    projected = paper.expected(luminosity={name: 2 for name in modes if name not in flavour})
    assert_allclose(*(rootlsq.fit(analysis, starts=0).covariance for analysis in (projected, written)), rtol=1e-6)


def test_curves_follow_the_yields(top):
    analysis = rootlsq.load(top / "data" / "line-shape" / "line_shape.toml")
    first = problem_of(analysis).model.yields[0]
    fits = [rootlsq.fit(a, starts=0) for a in (analysis.expected(), analysis.without(first).expected(luminosity=4))]
    ((name, whole),) = fits[0].curves.items()
    points = fits[1].curves[name].points
    assert list(points) == list(whole.points)[1:]
    assert_allclose([point.value for point in points.values()], [whole.points[label].value for label in points])
    assert not fits[1].warnings


def test_each_variant_has_toys_of_its_own():
    analysis = tags()
    variants = [analysis, analysis.without("ab"), analysis.without("aa"), analysis.expected(truth="fit")]
    variants += [analysis.expected(luminosity=factor) for factor in (2, 3, {"a": 2})]
    assert len({problem_of(variant).fingerprint() for variant in variants}) == len(variants)
    assert problem_of(analysis.expected()).fingerprint() == problem_of(analysis).fingerprint()


def test_the_commands_take_variants(paper_file, tmp_path):
    def run(*arguments, status=0):
        done = CliRunner().invoke(main, list(map(str, arguments)))
        assert done.exit_code == status, done.output
        return done

    line = ["fit", paper_file, "--starts", 0, "--without", "KK_Kenu,tracking", "--without", "y_ext"]
    assert "without KK_Kenu, tracking, y_ext" in run(*line).output
    content = json.loads(run(*line, "--json", "--expected", "--luminosity", "KK*=3", "--luminosity", 2).stdout)
    nominal = json.loads(run(*line, "--json", "--expected").stdout)["observables"]
    ratios = {name: entry["measured"] / nominal[name]["measured"] for name, entry in content["observables"].items()}
    assert [ratios[name] for name in ("Kpi", "KK", "KK_KSpi0", "x_ext")] == pytest.approx([2, 3, 3, 1])
    assert "add that option" in run(*line, "--luminosity", 2, status=2).output
    assert "no number" in run(*line, "--expected", "--luminosity", "KK", status=2).output

    toys = ["toys", paper_file, "-n", 40, "--no-plots", "--output", tmp_path, "--without", "KK_Kenu"]
    assert "without KK_Kenu, with 2 times the luminosity" in run(*toys, "--luminosity", 2, "--truth", "fit").output
    assert rootlsq.load_result(tmp_path / "summary.json").ndf == 7
