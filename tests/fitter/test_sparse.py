"""The sparse way of large fits, held against the dense one, against NumPy and against closed forms."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import rootlsq
from rootlsq.api.analysis import problem_of
from rootlsq.fitter import corrected, propagation
from rootlsq.fitter.minimum import minimise
from rootlsq.model import elimination, model, sparse_weights, weights
from rootlsq.model.elimination import Elimination
from rootlsq.model.linalg import Cholesky
from rootlsq.studies.intervals.landscape import Landscape
from rootlsq.studies.intervals.profile import Profile


def as_if_large(patch, seed=0):
    """Lowers the thresholds, so that a small problem takes several rounds, and has long rows and a core."""
    patch.setattr(elimination, "FEW_ROWS", 6)
    patch.setattr(elimination, "FULL", 0.6)
    patch.setattr(elimination, "SHORT", 5)
    patch.setattr(sparse_weights, "LONG", 7)
    patch.setattr(propagation, "MOST_STORED", 0)
    patch.setattr(corrected, "MOST_CORRECTED", 0)
    patch.setattr(weights, "MOST_CORE", 0)
    if seed % 4 != 3:  # else only V is sparse
        patch.setattr(model, "MOST_DENSE", 0)
        patch.setattr(model, "SPARSE_SHARE", 2)


def random_sections(seed):
    """Simulated yields and measurements in mixed units, with a random choice of every kind of structure."""
    random, count, size = np.random.default_rng(seed), 8, 16
    truth, units = random.uniform(1, 2, count), 10.0 ** random.integers(-4, 5, count)
    p = [f"(p{j} / {unit})" for j, unit in enumerate(units)]
    parameters = {f"p{j}": {"start": 1.05 * value * units[j]} for j, value in enumerate(truth)}
    parameters |= {"held": {"start": 2.0, "fixed": True}, "B": {"start": 0.5}}

    def sometimes():
        return random.random() < 0.6

    def product(index):
        a, b = index % count, random.integers(count)
        return f"{p[a]} * {p[b]}", truth[a] * truth[b]

    labels, modes = [f"n{i}" for i in range(size)], [product(i) for i in range(size)]
    means = np.array([(4e4 if i < 4 else 2e3) * value for i, (_, value) in enumerate(modes)])
    efficiency = np.diag(random.uniform(0.3, 0.6, size)) + 0.002 * (random.random((size, size)) < 0.1)
    yields = {"observed": random.poisson(efficiency @ means + 20), "efficiency": efficiency}
    yields |= {"background_efficiency": {label: {"flat": 0.5} for label in labels}}
    yields |= {"efficiency_error": 0.01 * efficiency} if sometimes() else {}
    yields |= {"contains": {f"n{i}": {f"n{4 + i}": 1, f"n{5 + i}": 1} for i in range(4)}} if sometimes() else {}

    measurements, constraints, correlations = {}, {}, []
    etas = np.zeros(12)
    for i in range(12):
        formula, etas[i] = product(i)
        measurements[f"t{i}"] = {"value": random.normal(etas[i], 0.03), "error": 0.03}
        if i < 10:
            constraints[f"g{i}"] = f"t{i} = {formula}"
    constraints["h"] = f"t10 * t11 + t0 = {etas[10] * etas[11] + etas[0]}"
    constraints["unmeasured"] = "B * t10 = held"
    if sometimes():
        constraints["again"] = constraints["g3"]
    if sometimes():
        constraints["long"] = f"{' + '.join(p)} = {truth.sum()}"
    if sometimes():
        constraints["pin"] = f"{p[1]} = {truth[1]}"
    if sometimes():
        measurements["all"] = {"value": truth.sum() + etas[0], "error": 0.1, "expected": " + ".join([*p, "t0"])}
    if sometimes():
        correlations.append({"correlation": {f"t{i}": {f"t{i + 1}": 0.3} for i in range(11)}})
    if sometimes():
        measurements["rough"] = {"value": 1.0, "error": 100, "expected": p[4]}
    if sometimes():
        parameters["p5"] = {"start": 0.9 * truth[5] * units[5], "max": 0.98 * truth[5] * units[5]}
    systematics = [{"relative": {"all": 0.02, "some": dict.fromkeys(labels[:3], 0.01)}}] if sometimes() else []
    if sometimes():
        measurements["outside"] = {"value": truth[2], "error": 0, "expected": p[2]}
        systematics.append({"absolute": {"own": {"outside": 0.05}}})
    return {
        "parameters": parameters,
        "definitions": {"ratio": f"{p[0]} / {p[3]} * t11"},
        "modes": {
            label: f"{mean / value} * {formula}"
            for label, mean, (formula, value) in zip(labels, means, modes, strict=True)
        },
        "backgrounds": {"flat": {"expected": 40.0} | ({"error": 5.0} if sometimes() else {})},
        "yields": yields,
        "measurements": measurements,
        "constraints": constraints,
        "correlations": correlations,
        "systematics": systematics,
    }


def fit(sections):
    return rootlsq.fit(rootlsq.Analysis(**sections), starts=0)


@pytest.mark.parametrize("seed", range(16))
def test_the_sparse_way_gives_the_dense_result(seed, monkeypatch, tmp_path):
    dense = fit(random_sections(seed))
    as_if_large(monkeypatch, seed)
    fit(random_sections(seed)).save(tmp_path / "fit.json")
    found = pickle.loads(pickle.dumps(rootlsq.load_result(tmp_path / "fit.json")))

    assert (found.ndf, found.warnings, found.chi2) == (dense.ndf, dense.warnings, pytest.approx(dense.chi2))
    for name, estimate in {**dense.parameters, **dense.definitions}.items():
        other, close = {**found.parameters, **found.definitions}[name], 1e-6 * estimate.error
        assert other.value == pytest.approx(estimate.value, rel=1e-12, abs=10 * close)
        assert other.error == pytest.approx(estimate.error, abs=close)
        assert dict(other.budget) == pytest.approx(dict(estimate.budget), abs=close)
    for name, observable in dense.observables.items():
        other = found.observables[name]
        assert (other.fitted, other.fitted_error) == pytest.approx((observable.fitted, observable.fitted_error))
    errors = np.array(list(dense.errors.values()))
    fitted = np.array([observable.fitted_error for observable in dense.observables.values()])
    for matrix, rows, columns in (
        ("covariance", errors, errors),
        ("fitted_covariance", fitted, fitted),
        ("cross_covariance", fitted, errors),
    ):
        assert (abs(getattr(found, matrix) - getattr(dense, matrix)) <= 1e-6 * np.outer(rows, columns)).all()
    assert dict(found.multipliers) == pytest.approx(dict(dense.multipliers), rel=1e-4, abs=1e-4)
    for part in ("values", "errors"):
        assert dict(getattr(found.corrected_yields, part)) == pytest.approx(dict(getattr(dense.corrected_yields, part)))


@pytest.mark.parametrize(("seed", "name"), [(0, "p0"), (5, "ratio")])
def test_the_sparse_way_gives_the_dense_profile(seed, name, monkeypatch):
    def deltas():
        minimum = minimise(problem_of(rootlsq.Analysis(**random_sections(seed))).model)
        profile = Profile(Landscape.of_one(minimum, "likelihood"), [name])
        return profile.on_all_branches(profile.best[:, None] + profile.errors[:, None] * [-2, 1, 3])[0]

    dense = deltas()
    as_if_large(monkeypatch)
    assert_allclose(deltas(), dense, rtol=1e-5, equal_nan=False)


def test_the_sparse_way_gives_the_dense_toys(monkeypatch):
    def toys():
        study = rootlsq.run_toys(rootlsq.Analysis(**random_sections(2)), 4, seed=1, workers=1, all_pulls=True)
        return [study[name] for name in ("p0", "p0_error", "ratio_error", "t3_error", "chi2", "ndf")]

    monkeypatch.setattr(model.Model, "batch_size", 4)
    dense = toys()
    as_if_large(monkeypatch)
    assert_allclose(toys(), dense, rtol=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_an_elimination_solves_a_bordered_system_with_a_repeated_border(seed, monkeypatch):
    as_if_large(monkeypatch)
    random, size, count = np.random.default_rng(seed), 60, 20
    # Fewer rows than unknowns, so that some have no pivot until the borders hold them.
    slopes, borders = (random.normal(size=(n, size)) * (random.random((n, size)) < 0.03) for n in (50, count))
    slopes[:, :50] += np.eye(50)
    borders[:, -count:] += np.eye(count)
    normal, right = slopes.T @ slopes, random.normal(size=(size + count, 2))
    inverse = np.linalg.inv(np.block([[normal, borders.T], [borders, np.zeros((count, count))]]))

    more = np.vstack([borders, borders[0] - 2 * borders[1]])
    matrix = sparse.block_array([[sparse.csr_array(normal), more.T], [more, None]], format="csr")
    factor = Elimination(matrix, np.repeat([1.0, -1.0], [size, count + 1]))
    assert set(np.flatnonzero(factor.dependent)) in ({size}, {size + 1}, {size + count})
    solution = factor.solve(np.vstack([right, right[size] - 2 * right[size + 1]]))
    assert_allclose(solution[:size], (inverse @ right)[:size], rtol=1e-6, atol=1e-7)
    assert_allclose(factor.squares(sparse.eye_array(size, format="csr"))[0], np.diag(inverse)[:size], 1e-6, 1e-9)


def test_a_large_singular_matrix_has_its_dependent_rows_marked():
    columns = np.random.default_rng(0).normal(size=(400, 150))
    columns[:, 20], columns[:, 140] = columns[:, 3], columns[:, 5] - columns[:, 100]
    factor = Cholesky((columns.T @ columns)[..., None])
    assert list(np.flatnonzero(factor.dependent)) == [20, 140]
    assert_allclose(factor.lower[..., 0] @ factor.lower[..., 0].T, columns.T @ columns, atol=1e-9)


@pytest.mark.parametrize("feed", [0.01, 0.25, 0.5])
def test_the_corrected_yields_of_many_modes_need_no_inverse(feed, monkeypatch):
    """The crossfeed is slight, then strong, and at last two modes cannot be told apart."""
    as_if_large(monkeypatch)
    random, size = np.random.default_rng(0), 30
    efficiency = 0.5 * np.eye(size) + feed * np.eye(size)[np.arange(size) ^ 1] + 0.01 * np.eye(size, k=5) * (feed < 0.5)
    efficiency, errors = efficiency[random.permutation(size)], random.uniform(1, 30, size)
    observed = random.normal(efficiency.sum(axis=1) * 1000, errors)
    yields = {"observed": {f"n{i}": n for i, n in enumerate(observed)}, "error": errors, "efficiency": efficiency}
    sections = {"parameters": {"N": 900.0}, "modes": {f"m{i}": "N" for i in range(size)}, "yields": yields}
    result = fit(sections | {"systematics": [{"absolute": {"shift": 3.0}}]}).corrected_yields
    if feed == 0.5:
        assert result is None
        return
    inverse = np.linalg.inv(efficiency)
    assert_allclose(list(result.values.values()), inverse @ observed, rtol=1e-7)
    assert_allclose(list(result.errors.values()), np.diag(inverse @ (np.diag(errors**2) + 9) @ inverse.T) ** 0.5, 1e-6)


def chain(size):
    """Each eta is 1 more than the one before, so all are the mean of the data."""
    values = np.random.default_rng(0).normal(np.arange(size), 0.1)
    return {
        "parameters": {"first": 1.0},
        "measurements": {f"y{i}": {"value": value, "error": 0.1} for i, value in enumerate(values)},
        "constraints": {"c0": "y0 = first"} | {f"c{i}": f"y{i} = y{i - 1} + 1" for i in range(1, size)},
    }


def test_a_large_result_keeps_the_covariance_of_every_eta_in_a_small_file(tmp_path):
    sections, size = chain(1100), 1100
    fit(sections).save(tmp_path / "fit.json")
    result = rootlsq.load_result(tmp_path / "fit.json")
    mean = np.mean([entry["value"] for entry in sections["measurements"].values()]) - (size - 1) / 2
    assert (result.values["first"], result.errors["first"]) == pytest.approx((mean, 0.1 / size**0.5))
    assert_allclose([o.fitted_error for o in result.observables.values()], 0.1 / size**0.5)
    assert_allclose(result.fitted_covariance, np.full((size, size), 0.01 / size))
    assert (tmp_path / "fit.json").stat().st_size < 1000 * size


@pytest.mark.parametrize(
    ("section", "more", "cause"),
    [
        ("parameters", {"unused": 1.0}, "cannot determine 'unused'"),
        ("constraints", {"c0": "y0 = first + second"}, "cannot separate '(first', 'second|second', 'first)':"),
        ("constraints", {"odd": "y7 = y5 + 3"}, "constraints 'c6', 'c7', 'odd' contradict each other"),
        (
            "correlations",
            [{"correlation": {"y1": {"y2": 0.9, "y3": 0.9}, "y2": {"y3": -0.9}}}],
            "of ('y[123]',? ){3}has",
        ),
    ],
)
def test_a_large_fit_names_the_cause_of_a_refusal(section, more, cause):
    sections = chain(400)
    sections[section] = sections[section] | more if section in sections else more
    sections["parameters"] |= {"second": 1.0} if "second" in cause else {}
    with pytest.raises(rootlsq.InputError, match=cause):
        fit(sections)


@pytest.mark.parametrize("size", [60, 400])
def test_many_bounds_are_reached_in_few_iterations(size):
    values = np.random.default_rng(0).normal(0, 1, size)
    sections = {
        "parameters": {f"p{i}": {"start": 0.5, "min": 0, "max": 1} for i in range(size)},
        "measurements": {f"y{i}": {"value": value, "error": 1} for i, value in enumerate(values)},
        "constraints": {f"c{i}": f"y{i} = p{i} + p{i - 1} / 2" for i in range(1, size)} | {"c0": "y0 = p0"},
    }
    result = fit(sections)
    best = optimize.lsq_linear(np.eye(size) + np.eye(size, k=-1) / 2, values, (0, 1), method="bvls")
    assert_allclose(list(result.values.values()), best.x, atol=1e-6)
    assert result.iterations < 6 < size / 4 < sum(p.at_bound for p in result.parameters.values())


def test_an_exact_direction_is_found_among_many_correlated_measurements():
    pairs = {f"y{i}": {f"y{i + 1}": 0.5} for i in range(0, 400, 2)} | {"y10": {"y11": -1.0}}
    values = np.random.default_rng(0).normal(3, 0.1, 400)
    measurements = {f"y{i}": {"value": value, "error": 0.1, "expected": "m"} for i, value in enumerate(values)}
    result = fit({"parameters": {"m": 1.0}, "measurements": measurements, "correlations": [{"correlation": pairs}]})
    assert (result.values["m"], result.errors["m"]) == (pytest.approx(values[10:12].mean()), 0)


@pytest.mark.parametrize("large", [False, True])
def test_the_sensitivity_to_the_data_passes_through_exact_relations(large, monkeypatch):
    if large:
        as_if_large(monkeypatch)
    design, y = np.array([[1, 0], [1, 1], [0, 1], [2, 1]]), np.array([1.1, 2.9, 2.1, 4.2])
    covariance = np.array([[1, -2, 0, 0], [-2, 4, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]) / 100
    measurements = {f"y{i}": {"value": y[i], "expected": f"{a} * a + {b} * b"} for i, (a, b) in enumerate(design)}
    analysis = rootlsq.Analysis(
        parameters={"a": 1.0, "b": 1.0}, measurements=measurements, correlations=[{"covariance": covariance}]
    )
    weighted = np.linalg.solve(covariance + 1e-10 * np.eye(4), design).T
    limit = np.linalg.solve(weighted @ design, weighted)
    assert_allclose(minimise(problem_of(analysis).model).sensitivity(["a", "b"]), limit, atol=1e-6)


def test_data_far_more_precise_than_their_sources_are_fitted_from_a_far_start(double_tags):
    truth, yields = fit(double_tags), double_tags["yields"]
    yields["observed"] = {name: truth.observables[name].fitted for name in yields["observed"]}
    yields["error"] = {name: error / 15 for name, error in yields["error"].items()}
    double_tags["measurements"]["B_ext"]["value"] = truth.values["B_Kpi"]
    del yields["efficiency_error"], yields["background_efficiency_error"]
    found = fit(double_tags | {"fit": {"max_iterations": 50}})
    assert dict(found.values) == pytest.approx(dict(truth.values))
