"""The style, the user's own axes and the user's own words."""

from dataclasses import replace
from io import BytesIO

import matplotlib
import mplhep
import pytest
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont

from rootlsq import plot
from rootlsq.results.record import Display


def saved(figure, kind):
    file = BytesIO()
    figure.savefig(file, format=kind)
    return file.getvalue()


def assert_truetype(pdf):
    assert b"TeXGyreHeros" in pdf
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf


@pytest.mark.parametrize("use", [mplhep.style.use, matplotlib.style.use])
def test_the_style_suits_a_figure_of_the_user(use):
    with matplotlib.rc_context():
        use(plot.BESIII)
        figure = Figure()
        ax = figure.subplots()
        ax.set_xlabel(r"$\mathcal{B}(K\pi)$")
        name, status = plot.corner_label(ax, "BESIII\nPreliminary")
        assert_truetype(saved(figure, "pdf"))
    assert findfont(name.get_fontproperties()).endswith("heros-bolditalic.ttf")
    assert findfont(status.get_fontproperties()).endswith("heros-bold.ttf")


def test_a_new_figure_keeps_its_look_under_other_settings(d0_scans):
    expected = saved(plot.delta_chi2(d0_scans).figure, "png")
    with matplotlib.style.context(["ggplot", {"font.family": "serif", "font.size": 20, "pdf.fonttype": 3}]):
        drawing = plot.delta_chi2(d0_scans)
        picture = saved(drawing.figure, "png")
        assert_truetype(saved(drawing.figure, "pdf"))
    assert len(picture) == pytest.approx(len(expected), rel=0.1)
    assert drawing.axes[0].get_xticklabels()[0].get_fontsize() == pytest.approx(7.5, abs=0.01)
    assert drawing._repr_png_().startswith(b"\x89PNG")


def test_every_figure_draws_on_given_axes_and_changes_no_setting(d0_fit, d0_toys, d0_scans, d0_plane, d0_belt):
    before = matplotlib.rcParams.copy()
    figure = Figure((16, 12))
    axes = list(figure.subplots(3, 3).flat)
    drawings = [
        plot.pulls(d0_toys, names=["y"], axes=axes[:2]),
        plot.observables(d0_fit, axes=axes[2:4]),
        plot.correlation(d0_fit, ax=axes[4]),
        plot.budget(d0_fit, ax=axes[5]),
        plot.delta_chi2(d0_scans, ax=axes[6]),
        plot.contours(d0_plane, ax=axes[7]),
        plot.one_minus_cl(d0_belt, ax=axes[8]),
    ]
    assert [ax for drawing in drawings for ax in drawing.axes] == axes
    assert all(drawing.figure is figure and "label" not in drawing.artists for drawing in drawings)
    figure.draw_without_rendering()
    assert all("Heros" in ax.get_xticklabels()[-1].get_fontfamily()[0] for ax in axes)
    assert matplotlib.rcParams.copy() == before


def test_names_variants_and_corner_labels_stay_text(d0_scans, awkward):
    name = r"_a$\oops$b"
    scan = replace(d0_scans[0], name=name, variant=name, display=Display(unit="%"))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        picture = saved(plot.delta_chi2(scan, label=awkward).figure, "svg").decode()
    assert f">{name} (%)</text>" in picture
    assert f">{name}</text>" in picture
    assert awkward.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;") in picture


@pytest.mark.parametrize("label", [r"$\nosuchthing$", "$x", "$a_b_c$"])
def test_a_label_that_is_no_mathematics_becomes_text(label, d0_scans, caplog):
    drawing = plot.delta_chi2(replace(d0_scans[0], display=Display(label, "$^\\circ$")))
    drawing.figure.draw_without_rendering()
    assert drawing.axes[0].get_xlabel().startswith(label.replace("$", r"\$"))
    assert [record.name for record in caplog.records if label in record.message] == ["rootlsq.run"]
