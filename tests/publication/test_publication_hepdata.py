"""The submission holds the fit's numbers and passes HEPData's validator."""

import subprocess
import sys
import tarfile
import warnings

import pytest

import rootlsq
from rootlsq.errors import InputError
from rootlsq.writers import hepdata
from rootlsq.writers.hepdata import write_hepdata

yaml = pytest.importorskip("yaml")
validation = pytest.importorskip("hepdata_validator.full_submission_validator")


def values(path):
    return yaml.safe_load(path.read_text())["dependent_variables"][0]["values"]


def assert_valid(folder):
    with tarfile.open(folder / "submission.tar.gz") as archive:
        (unpacked := folder / "unpacked").mkdir()
        for member in archive:
            (unpacked / member.name).write_bytes(archive.extractfile(member).read())
    validator = validation.FullSubmissionValidator()
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):  # the validator leaves its files open
        assert validator.validate(directory=str(unpacked)), validator.get_messages()


@pytest.mark.parametrize("name", ["d0_fit", "odd_fit"])
def test_the_submission_is_valid(name, request, tmp_path):
    write_hepdata(request.getfixturevalue(name), tmp_path)
    assert_valid(tmp_path)


def binned(labels):
    parameters = {f"f{i}": {"start": 1, "label": label} for i, label in enumerate(labels)}
    measurements = {f"m_{name}": {"value": 1.1, "error": 0.1, "expected": name} for name in parameters}
    return rootlsq.Analysis(parameters=parameters, measurements=measurements)


def test_labels_may_be_ranges(tmp_path):
    write_hepdata(rootlsq.fit(binned(["0.0-0.2", "-1 - -0.5", "1e-3-2e-3", "1e-3", "K-pi"])), tmp_path)
    assert_valid(tmp_path)
    (quantity,) = yaml.safe_load((tmp_path / "results.yaml").read_text())["independent_variables"]
    assert [row["value"] for row in quantity["values"]] == ["0.0 to 0.2", "-1 to -0.5", "1e-3 to 2e-3", "1e-3", "K-pi"]


def test_an_invalid_submission_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr(hepdata, "_title", lambda *_, **__: "0.0-0.2")
    with pytest.raises(InputError, match=r"HEPData would refuse.*string range"):
        write_hepdata(rootlsq.fit(binned(["a"])), tmp_path)
    assert not list(tmp_path.iterdir())


def test_expected_data_are_marked_and_no_stale_table_stays(tmp_path):
    rootlsq.save_results(rootlsq.fit(binned(["a", "b"]).expected()), tmp_path, formats=["json", "hepdata"])
    assert "Expected data" in next(yaml.safe_load_all((tmp_path / "hepdata/submission.yaml").read_text()))["comment"]
    assert (tmp_path / "hepdata" / "correlations.yaml").exists()
    rootlsq.save_results(result := rootlsq.fit(binned(["a"])), tmp_path, formats=["json", "hepdata"])
    assert not (tmp_path / "hepdata" / "correlations.yaml").exists()
    rootlsq.save_results(result, tmp_path, formats=["json"])
    assert not (tmp_path / "hepdata").exists()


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
