"""The submission holds the fit's numbers and passes HEPData's validator."""

import subprocess
import sys
import tarfile

import pytest

from rootlsq.errors import InputError
from rootlsq.writers.hepdata import write_hepdata

yaml = pytest.importorskip("yaml")
validation = pytest.importorskip("hepdata_validator.full_submission_validator")


def values(path):
    return yaml.safe_load(path.read_text())["dependent_variables"][0]["values"]


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # the validator leaves its files open
@pytest.mark.parametrize("name", ["d0_fit", "odd_fit"])
def test_the_submission_is_valid(name, request, tmp_path):
    write_hepdata(request.getfixturevalue(name), tmp_path)
    validator = validation.FullSubmissionValidator()
    assert validator.validate(archive=str(tmp_path / "submission.tar.gz")), validator.get_messages()


def test_it_holds_the_results_in_their_display_units(d0_fit, tmp_path):
    write_hepdata(d0_fit, tmp_path)
    estimates = [*d0_fit.parameters.values(), *d0_fit.definitions.values()]
    for row, estimate in zip(values(tmp_path / "results.yaml"), estimates, strict=True):
        scale = estimate.display.scale
        assert row["value"] == pytest.approx(estimate.value * scale)
        errors = {error["label"]: error["symerror"] for error in row["errors"]}
        assert errors == pytest.approx({"stat": estimate.stat * scale, "syst": estimate.syst * scale})
    correlations = [row["value"] for row in values(tmp_path / "correlations.yaml")]
    assert correlations == pytest.approx(d0_fit.correlation.ravel())


def test_other_files_are_neither_touched_nor_packed(d0_fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out").mkdir()
    (mine := tmp_path / "out" / "mine.yaml").write_text("mine")
    write_hepdata(d0_fit, "out")
    written = write_hepdata(d0_fit, "out")
    assert set(tmp_path.rglob("*")) == {
        mine,
        mine.parent,
        *(path.resolve() for path in written),
    }
    assert mine.read_text() == "mine"
    with tarfile.open("out/submission.tar.gz") as archive:
        assert sorted(archive.getnames()) == ["correlations.yaml", "results.yaml", "submission.yaml"]


def test_a_fit_with_nothing_to_submit_is_refused(bare_fit, tmp_path):
    with pytest.raises(InputError, match="no parameter and no definition"):
        write_hepdata(bare_fit, tmp_path)


def test_a_missing_library_names_the_extra():
    script = """import sys
sys.modules["hepdata_lib"] = None
from rootlsq.writers.hepdata import write_hepdata
write_hepdata(None, "unused")"""
    message = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False).stderr
    assert "InputError: A HEPData submission needs hepdata_lib: pip install hepdata_lib" in message
