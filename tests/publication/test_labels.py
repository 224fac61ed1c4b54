"""Labels stay labels, in tables, figures and terminals."""

import re
from dataclasses import replace

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib.font_manager import fontManager

import rootlsq
from rootlsq import plot
from rootlsq.api.analysis import problem_of
from rootlsq.results.page import Page
from rootlsq.results.record import Display
from rootlsq.writers import latex_text
from rootlsq.writers.mathematics import fault_of, from_root
from rootlsq.writers.plots import fonts, text
from rootlsq.writers.understanding import understanding


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("K^{-}#pi^{+}", r"$K^{-}\pi^{+}$"),
        ("#piK tag", r"$\pi K$ tag"),
        ("#bar{D}^{0} #rightarrow K_{S} e #nu", r"$\bar{D}^{0}$ $\rightarrow$ $K_{S}$ $e$ $\nu$"),
        ("M_{miss}^{2} (GeV^{2})", r"$M_{\mathrm{miss}}^{2}$ $(\mathrm{GeV}^{2})$"),
        ("DT_K#eta", r"$DT\_K\eta$"),
        ("K_pi", None),
        ("run #1", None),
        ("#input{x}^{2}", None),
        ("K^{-", None),
        (r"K^{\input x}", None),
    ],
)
def test_root_notation_is_typeset(name, label):
    assert from_root(name) == label
    if label:
        assert text.symbol(name, Display()) == latex_text.symbol(name, Display()) == label


@pytest.mark.parametrize(
    "formula",
    [
        r"\input{notes}",
        r"\immediate\openout1=notes",
        r"\csname input\endcsname{notes}",
        "^^5cinput{notes}",
        r"\text{\InputIfFileExists{notes}{}{}}",
        r"\begin{input}{notes}",
        r"a\\b",
        r"\@@input notes",
    ],
)
def test_commands_that_could_reach_a_file_become_text(formula, caplog):
    for written in (latex_text.symbol("x", Display(f"${formula}$")), latex_text.unit(Display(unit=f"${formula}$"))):
        assert "^^" not in written
        assert not set(re.findall(r"\\([A-Za-z@]+)", written)) - {"backslash"}
    assert len(caplog.records) == 1


@pytest.mark.parametrize(
    ("formula", "is_valid"),
    [
        *((good, True) for good in (r"N_\mathrm{a}^2", r"\bar K^0_S", r"\left(a^2\right)^2", r"\frac12", r"x'^2_a")),
        *((bad, False) for bad in ("a_b_c", "a^2'", r"\frac{a}", r"\left(a", r"{\left(a}\right)", "a}{", r"\bar")),
    ],
)
def test_formulas_that_would_stop_latex_are_found(formula, is_valid):
    assert (not fault_of(formula)) == is_valid


def test_a_table_and_a_figure_give_one_warning_of_chinese(analysis_of, tmp_path, caplog):
    result = rootlsq.fit(
        analysis_of("""
        parameters.m = { start = 1, label = '质量 $m$' }
        measurements."甲" = { value = 1, error = 0.1, expected = "m" }
        measurements.b = { value = 1, error = 0.1, expected = "m", label = "乙" }
        systematics = [{ absolute = { "径迹" = { b = 0.1 } } }]
        """)
    )
    rootlsq.save_results(result, tmp_path, label="初步")
    (record,) = caplog.records
    assert "shown as code points" in record.message
    assert "U+7532" in (tmp_path / "observables.tex").read_text()


def test_chinese_is_drawn_if_a_font_is_installed(d0_scans, tmp_path, monkeypatch, caplog):
    family, pen = fonts._CHINESE[0], TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in ((0, 800), (800, 800)):
        pen.lineTo(corner)
    pen.closePath()
    builder, glyphs = FontBuilder(1000), dict.fromkeys((".notdef", "zhong"), pen.glyph())
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord("中"): "zhong"})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": family, "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(str(tmp_path / "font.ttf"))
    monkeypatch.setattr(fontManager, "ttflist", list(fontManager.ttflist))
    fontManager.addfont(tmp_path / "font.ttf")
    monkeypatch.setitem(plot.BESIII, "font.family", [fonts.FAMILY, *fonts.fallbacks()])
    drawing = plot.delta_chi2(replace(d0_scans[0], display=Display("中")))
    drawing.figure.draw_without_rendering()
    assert (drawing.axes[0].get_xlabel(), caplog.records) == ("中", [])


def test_a_page_fits_a_terminal_and_loses_nothing():
    page = Page("title " * 20, ["fact " * 30], ["warning " * 30])
    page.table(["name", *(f"column{i}" for i in range(20))], [["row", *(f"{i}.25 ± 0.50" for i in range(20))]])
    page.table(["name", "words"], [["径迹", "word " * 40], ["abcd", "last"]])
    printed = page.text()
    assert max(map(len, printed.splitlines())) <= 80
    assert all(f" {i}.25 ± 0.50" in printed for i in range(20))
    assert [printed.split().count(word) for word in ("title", "fact", "warning", "word")] == [20, 30, 30, 40]
    assert "\n径迹  word" in printed
    assert "\nabcd  last" in printed


@pytest.mark.parametrize("file", ["d0_mixing.toml", "double-tags/double_tags.toml", "line-shape/line_shape.toml"])
def test_the_examples_are_reported_in_80_columns(file, top):
    analysis = rootlsq.load(top / "data" / file)
    for printed in (understanding(problem_of(analysis)).text(), str(rootlsq.fit(analysis, starts=0))):
        assert max(map(len, printed.splitlines())) <= 80


def test_an_authors_own_macro_reaches_the_table():
    assert latex_text.words(r"$\BR(\jpsi\to\Dzb)$") == r"$\BR(\jpsi\to\Dzb)$"


def test_a_variant_is_named_by_its_labels_also_when_redrawn(d0, tmp_path):
    variant = d0.without("y_ext", "pi0", "Kpi_KK", "backgrounds")
    rootlsq.scan(variant, "y", points=5, starts=0).save(tmp_path / "scan.json")
    scan = rootlsq.load_result(tmp_path / "scan.json")
    assert scan.variant == "without Kpi_KK, backgrounds, pi0, y_ext"
    drawing = plot.delta_chi2([replace(scan, variant=""), scan])
    assert [entry.get_text() for entry in drawing.artists["legend"][0].get_texts()] == [
        "nominal",
        (r"without $K\pi$ vs $KK$, backgrounds," "\n" r"$\pi^0$ finding, $y_D^\mathrm{ext}$"),
    ]
    drawing.figure.draw_without_rendering()


def test_only_whole_names_in_a_variant_get_their_label():
    labels = {"a": "$x$", "a, b": "pair"}
    assert text.variant_words("without $a, a, b, ab, a", labels) == r"without \$a, pair, ab, $x$"
