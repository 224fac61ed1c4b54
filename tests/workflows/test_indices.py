"""Indices and constants, against the same analyses written out."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rootlsq
from rootlsq.api.analysis import problem_of
from rootlsq.formula.members import split_names
from rootlsq.writers.understanding import understanding

TAGS = {"tag": ["a", "b", "c"], "n": [10.0, 20.0, 40.0], "dn": [1.0, 2.0, 2.0], "tex": [r"\alpha", r"\beta", "$c$"]}
AVERAGE = {
    "indices": {"t": TAGS},
    "parameters": {"m": 1},
    "measurements": {"x[t]": {"value": "n[t]", "error": "dn[t]", "expected": "m"}},
}


def analysis(**changes):
    return rootlsq.Analysis(**{key: AVERAGE.get(key, {}) | changes.get(key, {}) for key in AVERAGE} | {
        key: value for key, value in changes.items() if key not in AVERAGE
    })  # fmt: skip


def defined(definitions, **changes):
    result = rootlsq.fit(analysis(definitions=definitions, **changes))
    assert not result.warnings
    return {name: estimate.value for name, estimate in result.definitions.items()}


def assert_same(first, second):
    first, second = rootlsq.fit(first), rootlsq.fit(second)
    assert (first.chi2, first.ndf) == pytest.approx((second.chi2, second.ndf), rel=1e-9)
    for group in ("parameters", "definitions"):
        assert list(getattr(first, group)) == list(getattr(second, group))
        for one, other in zip(getattr(first, group).values(), getattr(second, group).values(), strict=True):
            assert (one.value, one.error) == pytest.approx((other.value, other.error), rel=1e-9)
            assert dict(one.budget) == pytest.approx(dict(other.budget), rel=1e-7, abs=1e-9 * one.error)
    assert list(first.observables) == list(second.observables)
    assert_allclose(first.fitted_covariance, second.fitted_covariance, rtol=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_an_indexed_analysis_is_the_same_as_one_written_out(seed, tmp_path):
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 6))
    labels = random.permutation(["Kpi", "3pi", "K-pi+", "-1", "7", "\u03c0\u03c0", "K S", "e"])[:size].tolist()
    mirror, special = random.permutation(labels).tolist(), labels[random.integers(size)]
    e, b = random.uniform(0.2, 0.6, size).tolist(), random.uniform(0.02, 0.1, size)
    single, tracks = random.poisson(1e6 * b * e).tolist(), random.integers(0, 4, size).tolist()
    double = random.poisson(1e6 * np.outer(b * e, b * e)).tolist()
    rows = zip(labels, single, e, tracks, mirror, strict=True)
    (tmp_path / "modes.csv").write_text(
        "\n".join(["mode,n,eff,tracks,mirror", *(",".join(map(str, row)) for row in rows)]), encoding="utf-8"
    )
    at = dict(zip(labels, range(size), strict=True))
    pairs, shuffled = list(itertools.product(labels, labels)), random.permutation(labels).tolist()

    indexed = rootlsq.Analysis(
        indices={"j": "i", "i": str(tmp_path / "modes.csv")},
        constants={"n_DT": {p: {q: double[at[p]][at[q]] for q in shuffled} for p in shuffled}, "N0": "1e3^2"},
        parameters={"N": "N0", "B[i]": {"start": "n[i] / eff[i] / N0", "min": 0}},
        definitions={f"R[{special}]": 2, "R[i]": "B[mirror[i]] / sum(B[j], j)"},
        modes={"ST[i]": "N * B[i]", "DT[i,j]": "N * B[i] * B[j] * (1 + 0.01*(i == j))"},
        backgrounds={"leak[i]": {"expected": "1e-3 * N * B[mirror[i]]", "error": "sqrt(n[i]) / 10"}},
        yields={
            "observed": {"ST[i]": {"value": "n[i]", "error": "1.1 * sqrt(n[i])"}, "DT[i, j]": "n_DT[i,j]"},
            "efficiency": {"ST[i]": {"value": "eff[i]", "error": 0.001}, "DT[i,j]": "eff[i] * eff[j]"},
            "background_efficiency": {"ST[i]": {"leak[i]": 0.1}},
            "contains": {"ST[i]": {"DT[i,j]": 1}},
        },
        measurements={"outside[i]": {"value": 0.05, "error": "eff[i]", "expected": "B[i]"}},
        systematics=[
            {"relative": {"tracking": {"ST[i]": "0.003 * tracks[i]", "DT[i,j]": "0.003 * (tracks[i] + tracks[j])"}}},
            {"relative": {"shape[i]": {"ST[i]": 0.005}}},
        ],
    )
    total = " + ".join(f"B[{p}]" for p in labels)
    written = rootlsq.Analysis(
        parameters={"N": 1e6} | {f"B[{p}]": {"start": single[k] / e[k] / 1e6, "min": 0} for p, k in at.items()},
        definitions={f"R[{special}]": 2}
        | {f"R[{p}]": f"B[{mirror[k]}] / ({total})" for p, k in at.items() if p != special},
        modes={f"ST[{p}]": f"N * B[{p}]" for p in labels}
        | {f"DT[{p},{q}]": f"N * B[{p}] * B[{q}] * {1.01 if p == q else 1}" for p, q in pairs},
        backgrounds={
            f"leak[{p}]": {"expected": f"1e-3 * N * B[{mirror[k]}]", "error": single[k] ** 0.5 / 10}
            for p, k in at.items()
        },
        yields={
            "observed": {f"ST[{p}]": {"value": single[k], "error": 1.1 * single[k] ** 0.5} for p, k in at.items()}
            | {f"DT[{p},{q}]": double[at[p]][at[q]] for p, q in pairs},
            "efficiency": {f"ST[{p}]": e[k] for p, k in at.items()}
            | {f"DT[{p},{q}]": e[at[p]] * e[at[q]] for p, q in pairs},
            "efficiency_error": {f"ST[{p}]": 0.001 for p in labels},
            "background_efficiency": {f"ST[{p}]": {f"leak[{p}]": 0.1} for p in labels},
            "contains": {f"ST[{p}]": {f"DT[{p},{q}]": 1 for q in labels} for p in labels},
        },
        measurements={f"outside[{p}]": {"value": 0.05, "error": e[k], "expected": f"B[{p}]"} for p, k in at.items()},
        systematics={
            "relative": {
                "tracking": {f"ST[{p}]": 0.003 * tracks[k] for p, k in at.items()}
                | {f"DT[{p},{q}]": 0.003 * (tracks[at[p]] + tracks[at[q]]) for p, q in pairs},
                **{f"shape[{p}]": {f"ST[{p}]": 0.005} for p in labels},
            }
        },
    )
    assert_same(indexed, written)


def test_a_key_with_fewer_members_replaces_them():
    values = defined(
        {"f[i,i]": 2, "f[i,t]": 1, "f[b, b]": 3, "g[t]": 0, "g[some]": "n[some]"},
        indices={"i": "t", "some": ["c", "a"]},
    )
    assert [values[f"f[{pair}]"] for pair in ("a,a", "a,b", "b,b")] == [2, 1, 3]
    assert [values[f"g[{label}]"] for label in "abc"] == [10, 0, 40]


def test_sums_and_comparisons():
    definitions = {
        "share[t]": "n[t] / sum(n[t], t)",
        "both": "sum(n[i] * n[t] * (i != t), i, t)",
        "poles": "sum((i != t) / (n[i] - n[t])^2, i, t)",
        "picked": "sum((t == b) * n[t] + (dn[t] == 2) + (n[t]/10 == dn[t]), t)",
        "series": "sum(k * 2^k, k)",
    }
    values = defined(definitions, indices={"i": "t", "k": range(4)})
    assert values == pytest.approx(
        {"share[a]": 1 / 7, "share[b]": 2 / 7, "share[c]": 4 / 7, "both": 2800, "picked": 24, "series": 34}
        | {"poles": 2 * (1 / 100 + 1 / 400 + 1 / 900)}
    )


def test_columns_of_labels_choose_pairs_and_groups():
    pairs = {"from": {"first": ["a", "c", "a"], "second": ["b", "a", "c"], "n": [1, 2, 3]}, "numbered": True}
    values = defined(
        {"d[first[p],second[p]]": "n[first[p]] - n[second[p]] + n[p]", "count[g]": "sum(first[p] == g, p)"},
        indices={"p": pairs, "g": "first[p]"},
    )
    assert values == {"d[a,b]": -9, "d[c,a]": 32, "d[a,c]": -27, "count[a]": 2, "count[c]": 1}


def test_mirror_bins():
    constants = {"other": {"a": "b", "b": "a", "c": "c"}, "mirror[b]": "-b", "K": {-1: 3, 1: 4}}
    definitions = {"f[t]": "n[other[t]]", "g[b]": "K[mirror[b]]", "h[odd]": 2, "z": 3 + 4j, "u": "h[x:y, z] + abs(z)"}
    values = defined(definitions, indices={"b": [-1, 1], "odd": ["x:y, z"]}, constants=constants)
    assert values == {"f[a]": 20, "f[b]": 10, "f[c]": 40, "g[-1]": 4, "g[1]": 3, "h[x:y, z]": 2, "u": 7}


def test_each_index_reads_its_own_table(tmp_path):
    (tmp_path / "scan.csv").write_text("E;n\n4,25;7\n4,5;8\n")
    indices = {"k": {"from": str(tmp_path / "scan.csv"), "numbered": True}, "l": {"point": [1, 2], "E": [3, 5]}}
    assert defined({"s": "sum(E[k], k)", "u": "sum(E[l] * point[l], l)"}, indices=indices) == {"s": 8.75, "u": 13}
    with pytest.raises(rootlsq.InputError, match=r"E\[1\] stands in .* and in "):
        defined({"s": "E[1]"}, indices=indices)


def test_constants_from_any_source(top):
    file = top / "data" / "d0_mixing.root"
    constants = {
        "y": f"{file}:yields",
        "eff": {"from": f"{file}:efficiency", "rows": "y"},
        "row": [5, "2 * 3"],
        "w[t]": "n[t] * half",
        "w[c]": 0,
        "one[s]": {"from": f"{file}:yields", "label": "s"},
    }
    values = defined(
        {"half": 0.5, "v[s]": "y[s] * eff[s,s] + one[s]", "u": "row[2] + sum(w[t], t)"},
        indices={"s": ["KK"]},
        constants=constants,
    )
    assert values == pytest.approx({"half": 0.5, "v[KK]": 24539 * 1.631, "u": 21})


def test_a_formula_of_constants_stands_wherever_a_number_does():
    made = analysis(
        parameters={
            "p[t]": {"start": "n[t] / two", "max": "f(n[t])", "fixed": "t != b", "scale": "180/pi"},
            "phase": {"start": "integral(x^-0.75, x, 0, 1)", "period": "two * pi", "fixed": True},
        },
        definitions={"two": "sqrt(4)", "f(x)": "x * two"},
        fit={"max_iterations": "10^two"},
    )
    model = problem_of(made).model
    members = [model.parameters[f"p[{label}]"] for label in "abc"]
    assert [(p.start, p.max, p.fixed) for p in members] == [(5, 20, True), (10, 40, False), (20, 80, True)]
    assert (model.parameters["phase"].start, model.parameters["phase"].period) == pytest.approx((4, 2 * np.pi))
    assert (model.max_iterations, model.displays["p[a]"].scale) == pytest.approx((100, 57.29578))


def test_a_constant_by_itself_brings_its_error(tmp_path):
    (tmp_path / "t.csv").write_text("tag,n,eff\na,100 +- 20,0.5 +- 0.05\nb,100,0.5\n")
    result = rootlsq.fit(
        rootlsq.Analysis(
            indices={"t": str(tmp_path / "t.csv")},
            constants={"fake": {"value": 10, "error": 3}, "outside": {"value": 5, "error": {"minus": 1, "plus": 3}}},
            parameters={"N[t]": 200, "M": 1, "z": 1},
            modes={"[t]": "N[t]", "doubled": "M"},
            backgrounds={"fakes": "fake"},
            yields={
                "observed": {"[t]": "n[t]", "doubled": "2 * n[a]"},
                "efficiency": {"[t]": "eff[t]", "doubled": 1},
                "background_efficiency": {"doubled": {"fakes": 1}},
            },
            measurements={"o": {"value": "outside", "expected": "z"}},
        )
    )
    expected = {"N[a]": np.hypot(40, 20), "N[b]": 20, "M": 209**0.5, "z": 2}
    assert (dict(result.errors), result.warnings) == (pytest.approx(expected), ())


def test_counts_in_a_histogram_stay_poisson():
    import hist

    counts = hist.Hist(*(hist.axis.StrCategory(["a", "b"]) for _ in "xy"), storage=hist.storage.Weight())
    counts[...] = np.repeat([[[1.0], [9.0]], [[4.0], [2.0]]], 2, axis=2)
    made = rootlsq.Analysis(
        indices={"i": ["a", "b"], "j": "i"},
        constants={"n": {"from": counts, "rows": "x"}},
        parameters={"m": 1},
        modes={"DT[i,j]": "m"},
        yields={"observed": {"DT[i,j]": "n[i,j]"}},
    )
    assert rootlsq.fit(made).values["m"] == pytest.approx(4)


def test_entries_of_a_fit_keep_their_correlation():
    earlier = rootlsq.fit(
        rootlsq.Analysis(
            parameters={"a": 1, "b": 1},
            measurements={
                "u": {"value": 1, "error": 1, "expected": "a"},
                "v": {"value": 1, "error": 0.1, "expected": "b - a"},
            },
        )
    )
    made = rootlsq.Analysis(
        indices={"t": ["a", "b"]},
        constants={"before": earlier},
        parameters={"p[t]": 0},
        measurements={"m[t]": {"value": "before[t]", "expected": "p[t]"}},
    )
    assert_allclose(rootlsq.fit(made).covariance, earlier.covariance, rtol=1e-9)


def test_labels_for_display():
    parameters = {
        "p[t]": {"start": 1, "fixed": True, "label": "tex[t]"},
        "q[t]": {"start": 1, "fixed": True, "label": r"$q_{t}({tex[t]})$ of {t}", "unit": "{other}"},
    }
    result = rootlsq.fit(analysis(parameters=parameters))
    labels = [result.parameters[name].display.label for name in ("p[c]", "q[a]", "q[c]")]
    assert labels == ["$c$", r"$q_{a}({\alpha})$ of a", "$q_{c}({c})$ of c"]
    assert result.parameters["q[a]"].display.unit == "{other}"


def test_a_file_for_each_member(tmp_path):
    for label, value in zip("abc", (10, 20, 40), strict=True):
        (tmp_path / f"fit_{label}.csv").write_text(f"name,value\nsignal,{value}\nrest,0\n")
    source = {"from": str(tmp_path / "fit_{t}.csv"), "label": "signal"}
    assert_same(analysis(measurements={"x[t]": {"value": source, "error": "dn[t]", "expected": "m"}}), analysis())


def test_a_data_frame_and_python_functions():
    pandas = pytest.importorskip("pandas")
    sections = {
        "indices": {"t": pandas.DataFrame(TAGS).set_index("tag")},
        "parameters": {"w[t]": {"start": 2, "fixed": True}},
    }
    formulas = {"f[t]": "m * w[t] * n[t]", "g": "sum(w[t] * dn[t], t) * m", "h[t]": "m * (t == a) * w[t]"}
    functions = {
        "f[t]": lambda m, w, n, t: m * w[t] * n[t],
        "g": lambda m, w, dn: sum(w[t] * dn[t] for t in w) * m,
        "h[t]": lambda m, w, t: float(m) * (t == "a") * w[t],
    }
    assert_same(analysis(definitions=functions, **sections), analysis(definitions=formulas, **sections))


def test_constraints_and_lists_of_names():
    made = rootlsq.Analysis(
        indices={"t": TAGS, "u": "t", "some": ["a", "b"]},
        parameters={"p[t]": 10},
        modes={"[t]": "p[t]"},
        yields={"observed": {"[t]": {"value": "n[t]", "error": 9}}, "counting": ["[some]"]},
        constraints={"tie[some]": "sum((u == some) * p[u], u) == p[c]"},
    )
    assert list(rootlsq.fit(made).values.values()) == pytest.approx([rootlsq.fit(made).values["p[c]"]] * 3)
    assert [rule[:8] for rule in problem_of(made).reading.error_rules.values()] == ["counting", "counting", "given"]


def test_members_and_families_can_be_left_out_and_scanned():
    made = analysis(
        indices={"i": "t"},
        definitions={"r[t,i]": "m * n[t] / n[i]"},
        measurements={"other": {"value": 7, "error": 1, "expected": "m"}},
        systematics={"absolute": {"s[t,i]": {"x[t]": 1}}},
    )
    assert problem_of(made).families["measurements"] == {"x": ("x[a]", "x[b]", "x[c]")}
    assert list(rootlsq.fit(made.without("x[b]")).observables) == ["x[a]", "x[c]", "other"]
    for family in ("x", "x[t]"):
        assert rootlsq.fit(made.without(family)).values["m"] == pytest.approx(7)
        assert problem_of(made.without(family)).variant == "without x"
    budget = rootlsq.fit(made.without(*split_names("s[a,i], s[b, c]"))).parameters["m"].budget
    assert [name for name in budget if name.startswith(("s[a", "s[b"))] == ["s[b,a]", "s[b,b]"]
    with pytest.raises(rootlsq.InputError, match=r"'x\[d\]' is no source"):
        made.without("x[d]")
    assert rootlsq.scan(made.without("x"), "r[b,a]", points=5).upper == pytest.approx(16)


def test_the_fingerprint_follows_the_table_and_the_problem_can_be_pickled():
    changed = analysis(indices={"t": TAGS | {"dn": [1.0, 2.0, 3.0]}})
    assert problem_of(analysis()).fingerprint() == problem_of(analysis()).fingerprint()
    assert problem_of(analysis()).fingerprint() != problem_of(changed).fingerprint()
    assert_same(pickle.loads(pickle.dumps(changed)).without("x[a]"), changed.without("x[a]"))


def test_check_shows_what_each_key_became():
    page = understanding(problem_of(analysis(definitions={"f[t]": 1, "f[b]": 2}))).text()
    rows = [" ".join(line.split()) for line in page.splitlines()]
    assert {"t 3 a, b, c", "definitions.f[t] 2 f[a], f[c]", "definitions.f[b] 1 f[b]"} <= set(rows)


def test_a_mistyped_replacement_is_pointed_out():
    made = analysis(indices={"u": ["pipipi0"]}, definitions={"F[u]": 1, "F[pipipi]": 2, "F[mean]": 3})
    (warning,) = problem_of(made).warnings
    assert warning.startswith("definitions.F[pipipi]: it replaces no member")


def test_brackets_mean_what_they_did_without_indices():
    made = rootlsq.Analysis(
        parameters={"p[t, u]": 1}, modes={"n[t, u]": "p[t, u]"}, yields={"observed": {"n[t, u]": 4}}
    )
    assert list(rootlsq.fit(made).observables) == ["n[t, u]"]


BIG = {"i": range(5000), "j": "i", "k": range(100), "l": "k", "o": "k"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"definitions": {"f": "n[t]"}}, "definitions.f: nothing binds the index 't'"),
        ({"definitions": {"f": "t"}}, "nothing binds the index 't'"),
        ({"definitions": {"f[u]": "n[u]"}, "indices": {"u": ["a", "d"]}}, r"f\[d\]: n\[d\]: .* no row 'd'.*\"f\[u\]\""),
        ({"definitions": {"f": "x[d]"}}, r"'x' has no member 'x\[d\]'"),
        ({"definitions": {"f[k]": "n[k + 1]"}, "indices": {"k": [1]}}, "no arithmetic"),
        ({"definitions": {"f": "n"}}, r"write n\[label\]"),
        ({"definitions": {"f": "n[a,b]"}}, "takes 1 label, not 2"),
        ({"definitions": {"f": "n[a"}}, "expected ']'"),
        ({"definitions": {"f[t]": "N[t]"}}, r"Did you mean 'n\[a\]'"),
        ({"definitions": {"f[t]": "tex[t]"}}, r"tex\[a\] is the text"),
        ({"definitions": {"f[t]": "2*t"}}, "the label 'a' is no number"),
        ({"definitions": {"f[t]": "t == d"}}, "compared with 'd'"),
        ({"definitions": {"f": "m == 1"}}, "compares labels and constants"),
        ({"definitions": {"f": "sum(n[a], u)"}}, "'u' is none"),
        ({"definitions": {"f": "sum(n[a])"}}, r"sum\(formula, index\)"),
        ({"definitions": {"f[t,a]": 1, "f[a,t]": 2}}, r"give 'f\[a,a\]' twice"),
        ({"definitions": {"f[dn[t]]": "n[t]"}}, r"gives 'f\[2\]' twice"),
        ({"definitions": {"f[m]": "m"}, "indices": {"m": [1]}}, "an index here, and a quantity too"),
        ({"definitions": {"f": "n[a]"}, "parameters": {"n[t]": "n[t]"}}, "a quantity, and a constant"),
        ({"parameters": {"p[t]": "m * n[t]"}}, r"p\[a\].start: .*'m' is no constant.*\"p\[t\]\""),
        ({"parameters": {"p[t]": {"start": "n[t]", "max": 30}}}, r"p\[c\]: start = 40 lies outside.*\"p\[t\]\""),
        ({"parameters": {"p": "30 +- 5"}}, "plain number"),
        ({"modes": {"y[t]": "m"}, "yields": {"observed": {"z[t]": 1}}}, r"'z\[a\]' is no mode.*\"z\[t\]\""),
        ({"modes": {"y[t]": "m"}, "yields": {"observed": {"y[t]": "1/(n[t] - 20)"}}}, r"'y\[b\]': a constant part"),
        ({"indices": {"t": TAGS | {"n": [1, np.nan, 2]}}}, r"n\[b\] is empty"),
        ({"indices": {"u": ["a", "a"]}}, "more than once"),
        ({"indices": {"u": []}}, "from 1 to"),
        ({"indices": {"u": [1.5]}}, "no label"),
        ({"indices": {"u": {"E": [4.1, 4.2]}}}, "numbered = true"),
        ({"indices": {"u": "v", "v": "u"}}, "only name each other"),
        ({"indices": {"u": "T"}}, "Did you mean 't'"),
        ({"indices": {"u": 3}}, "a list of labels"),
        ({"constants": {"n": [1, 2]}}, "has this name too"),
        ({"indices": {"u": range(10**9)}}, "from 1 to 10,000"),
        ({"indices": BIG, "modes": {"y[i,j]": 1}}, r"modes.y\[i,j\]: this key has 25,000,000 members"),
        ({"indices": BIG, "yields": {"efficiency": {"y[i]": {"y[j]": 1}}}}, "25,000,000 entries"),
        ({"indices": BIG, "parameters": {"p[k,l]": 1}}, "10,001 parameters"),
        ({"indices": BIG, "definitions": {"f": "sum(sum(m, i), j)"}}, "limit of 3,000,000"),
        ({"indices": BIG, "definitions": {"f[k,l]": "sum(m, i)"}}, "limit of 3,000,000"),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(rootlsq.InputError, match=message):
        analysis(**changes)
