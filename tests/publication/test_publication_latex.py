"""The tables hold the fit's numbers, and pdflatex sets them on a page."""

import re
import shutil
import subprocess
from dataclasses import replace

import pytest

import rootlsq
from rootlsq.results.estimates import Estimate
from rootlsq.results.record import Display
from rootlsq.writers import latex
from rootlsq.writers.budget_tables import budget_table, systematics_table
from rootlsq.writers.mathematics import ARGUMENTS, KNOWN, PACKAGES
from rootlsq.writers.observable_tables import observables_table, yields_table
from rootlsq.writers.publication import write_tables

DOCUMENT = r"""\documentclass{article}\usepackage{booktabs}\setlength{\textwidth}{16cm}\input{macros}
\begin{document}\input{results}\input{correlation}\input{budget}\input{observables}
\InputIfFileExists{systematics}{}{}\InputIfFileExists{yields}{}{}TEXT\end{document}"""


def rows(table):
    lines = (line.removesuffix(r" \\").split(" & ") for line in table.splitlines() if line.endswith(r"\\"))
    return {cells[0]: [cell.strip("$") for cell in cells[1:]] for cells in lines}


def typeset(result, folder, text="", packages=("booktabs",)):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    write_tables(result, folder)
    (folder / "paper.tex").write_text(DOCUMENT.replace("TEXT", text).replace("booktabs", ",".join(packages)))
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"],
        cwd=folder,
        capture_output=True,
        check=False,
    )
    log = run.stdout.decode(errors="replace")
    assert run.returncode == 0, log
    return log


def with_estimate(result, **fields):
    estimate = Estimate(0.012342, 0.0005, {"yields": 0.0003, "measurements": 0.0, "tracking": 0.0004})
    return replace(result, definitions={"new": replace(estimate, **fields)})


@pytest.mark.parametrize("name", ["d0_fit", "odd_fit", "bare_fit"])
def test_tables_compile_within_the_page(name, request, tmp_path):
    assert "Overfull" not in typeset(request.getfixturevalue(name), tmp_path)


@pytest.mark.parametrize("size", [(31, 157, 15), (120, 10, 60)])
def test_large_tables_are_split_to_fit_the_page(size, large_fit, tmp_path):
    assert "Overfull" not in typeset(large_fit(*size), tmp_path)
    names = re.findall(r"^y(\d+) &", (tmp_path / "observables.tex").read_text(), re.MULTILINE)
    assert names == [str(i) for i in range(size[1])]


def test_results_are_scaled_and_rounded(d0_fit):
    result = with_estimate(d0_fit, display=Display("$B$", "%", 100), minus=0.00045, plus=float("nan"))
    assert rows(latex.results_table(result))[r"$B$ (\%)"] == [
        "1.234", r"\pm0.030", r"\pm0.040", r"\pm0.050", r"{}^{+\infty}_{-0.045}"
    ]  # fmt: skip


def test_fixed_and_bounded_parameters_are_marked(odd_fit):
    table = rows(latex.results_table(odd_fit))
    assert "fixed" in table["held"]
    assert "dagger" in table["edge"][0]
    assert r"sum\_ab" in table


def test_correlations_are_the_upper_triangle(d0_fit):
    _, *body = rows(latex.correlation_table(d0_fit)).values()
    assert len(body) == 9
    for i, cells in enumerate(body):
        assert cells[:i] == [""] * i
        assert list(map(float, cells[i:])) == pytest.approx(d0_fit.correlation[i, i:], abs=0.005)


def test_a_huge_matrix_becomes_its_strongest_pairs(large_fit):
    table = latex.correlation_table(large_fit(120, 2))
    assert rows(table)[r"branching\_fraction\_118"] == [r"branching\_fraction\_119", "-0.90"]
    assert "strongest correlations of 120 parameters" in table


def test_the_budget_adds_its_smallest_causes_in_quadrature(large_fit):
    table = rows(budget_table(large_fit(2, 2, causes=61)))
    assert table["31 more"] == ["0.06"] * 2  # of 61, as the statistical error has a row of its own
    assert [table[row][0] for row in ("Statistical", "Systematic", "Total")] == ["0.06", "0.08", "0.10"]


def test_observables_stand_beside_their_fitted_values(bare_fit):
    assert rows(observables_table(bare_fit))["a"] == [
        "1.00",
        r"{}\pm0.10",
        "1.10",
        r"{}\pm0.07",
        "-1.41",
    ]


def test_names_print_as_they_are_written(odd_fit, tmp_path):
    typeset(odd_fit, tmp_path)
    text = printed(tmp_path)
    for piece in ("5% &", "#1", r"\n", "{c}", "<d>", "--", "π", "→"):
        assert piece in text


@pytest.mark.parametrize("label", [r"$\frac{a$", "5$", "$x_$"])
def test_a_broken_label_becomes_text(label, d0_fit, tmp_path, caplog):
    typeset(with_estimate(d0_fit, display=Display(label)), tmp_path)
    assert label in caplog.text


def test_any_character_compiles(d0_fit, tmp_path):
    name = "".join(map(chr, [*range(0x21, 0x180), *range(0x370, 0x400), *range(0x2070, 0x20A0), 0x4E2D]))
    typeset(replace(d0_fit, observables={name: next(iter(d0_fit.observables.values()))}), tmp_path)
    assert "U+4E2D" in (tmp_path / "observables.tex").read_text()


def printed(folder):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    return " ".join(subprocess.check_output(["pdftotext", "paper.pdf", "-"], cwd=folder).decode().split())


def test_the_systematic_budget_is_in_percent_of_the_value(d0_fit):
    """Two tracks of 1 % each; and one pi0 of 2 % with one K_S of 4 %."""
    table = rows(systematics_table(d0_fit))
    assert len(table[r"Source (\%)"]) == 4
    assert table["Tracking"] == ["2.0", "2.0", "---", "2.0"]
    assert table["Total systematic"] == ["2.0", "2.0", "4.5", "2.0"]


def test_zeros_constants_and_trivial_tables_are_left_out(average, tmp_path):
    result = rootlsq.fit(rootlsq.Analysis(**average, definitions={"constant": 3, "twice": "2*m"}))
    assert rows(latex.results_table(result)) == {
        "": ["Value", "Error"], "m": ["1.36", r"\pm0.24"], "twice": ["2.7", r"\pm0.5"]
    }  # fmt: skip
    written = {path.name: path.read_text() for path in rootlsq.save_results(result, tmp_path, formats=["tables"])}
    assert set(written) == {"results.tex", "correlation.tex", "budget.tex", "observables.tex", "macros.tex"}
    assert "tabular" not in written["correlation.tex"] + written["budget.tex"]


def test_yields_stand_beside_their_signal_and_backgrounds(d0_fit):
    assert rows(yields_table(d0_fit))[r"$K_S\pi^0$ vs $Ke\nu$"] == [
        "655", r"{}\pm26", "642", r"{}\pm33", r"\rho\pi", "3.11", r"{}\pm0.09"
    ]  # fmt: skip


def test_macros_print_the_numbers_of_the_fit_and_its_scans(d0_fit, d0_scans, tmp_path):
    (scan,) = write_tables(d0_scans[0], tmp_path)
    text = rf"""\input{{{scan.stem}}}\section{{\fit[value]{{y}}}} A\fit{{y}}B\fit[chi2]{{}}C\fit[measured]{{KK_Kenu}}%
        D\fit[correlation]{{B_KK,B_Kpi}}E\fit[percent KS]{{B_KSpi0}}F\fit[scan cl]{{delta}}"""
    typeset(d0_fit, tmp_path, text)
    assert "A(0.78±0.11)%B2.88C489±22D0.97E4.0%F68.27%" in printed(tmp_path).replace(" ", "")


def test_macros_print_a_significance_or_its_bound(bare_fit, tmp_path):
    measurements = {
        name: {"value": value, "error": 1, "expected": name.upper()} for name, value in (("a", 3), ("b", 9))
    }
    analysis = rootlsq.Analysis(parameters={"A": 1, "B": 1}, measurements=measurements)
    tests = [rootlsq.significance(analysis, "A"), rootlsq.significance(analysis, "B", toys=100, workers=1)]
    text = "".join(rf"\input{{{path.stem}}}" for test in tests for path in write_tables(test, tmp_path))
    text += "".join(rf"Q\fit[significance]{{{name}}}R\fit[significance p]{{{name}}}" for name in "AB")
    typeset(bare_fit, tmp_path, text)
    assert re.search(r"Q3\.0.R0\.0027Q>2\.6.R<0\.010", printed(tmp_path).replace(" ", ""))


@pytest.mark.parametrize(
    ("text", "message"), [(r"\fit{nothing}", "has no result of 'nothing'"), (r"\input{macros}", "Two results give")]
)
def test_a_missing_or_doubled_macro_stops_latex(text, message, bare_fit, tmp_path):
    with pytest.raises(AssertionError, match=message):
        typeset(bare_fit, tmp_path, text)


def test_every_command_that_a_label_may_hold_compiles_with_the_packages_named(d0_fit, tmp_path):
    def formula(name):
        if name in ("left", "right") or name.lower().startswith("big"):
            return r"\left(\big(a\right)" if name in ("left", "right") else rf"\{name}("
        return rf"\sum\{name}" + "{A}" * ARGUMENTS.get(name, 0) + " a"

    for needs_more in (False, True):
        names = [name for name in sorted(KNOWN) if (name in PACKAGES) == needs_more]
        labels = [f"${formula(name)}$" for name in names] + [r"$N_\text{a b-c}\text{\% d}$"]
        estimate = d0_fit.parameters["r"]
        result = replace(
            d0_fit, definitions={f"d{i}": replace(estimate, display=Display(x)) for i, x in enumerate(labels)}
        )
        table = latex.results_table(result)
        packages = table.splitlines()[0].removesuffix(".").split()[4::2]
        assert packages == ["booktabs", *["amsmath", "amssymb"] * needs_more]
        assert table.count("backslash") == (not needs_more)
        typeset(result, tmp_path, packages=packages)


def test_a_review_has_its_macros(average, tmp_path):
    """chi2 is 4 for one degree of freedom, so the error of 0.24 doubles."""
    write_tables(rootlsq.review(rootlsq.Analysis(**average), "m"), tmp_path)
    text = (tmp_path / "review_m_macros.tex").read_text()
    assert r"{scale factor}{m}{\ensuremath{2.00}}" in text
    assert r"{scaled}{m}{\ensuremath{1.4\pm0.5}}" in text
    assert r"{alone a}{m}{\ensuremath{1.00\pm0.30}}" in text
