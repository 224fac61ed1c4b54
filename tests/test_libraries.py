"""Libraries that are too old are named, with the remedy."""

import os
import sys
import tomllib

import pytest

from rootlsq import InputError
from rootlsq.libraries import DISTRIBUTIONS, FLOORS, check_libraries


def test_the_floors_are_those_of_the_installation(top):
    required = tomllib.loads((top / "pyproject.toml").read_text())["project"]["dependencies"]
    checked = {f"{DISTRIBUTIONS.get(name, name)}>={floor}".lower().replace("_", "-") for name, floor in FLOORS.items()}
    assert checked == set(required)


def test_a_view_on_pythonpath(command, paper_file, tmp_path):
    (view := tmp_path / "view" / "uproot").mkdir(parents=True)
    (view / "__init__.py").write_text('__version__ = "4.3.7"')
    path = os.pathsep.join(filter(None, [str(view.parent), os.environ.get("PYTHONPATH")]))
    message = command("fit", paper_file, status=2, env=os.environ | {"PYTHONPATH": path}).stderr
    assert f"uproot 4.3.7 in {view.parent}" in message
    assert "export PYTHONPATH=" in message
    assert "damaged" not in message


@pytest.mark.parametrize(
    ("version", "too_old"), [("3.9.9", True), ("3.10", False), ("3.10.0rc1", False), ("3.100.1", False), ("10", False)]
)
def test_versions_are_read_as_numbers_without_an_import(tmp_path, monkeypatch, version, too_old):
    (tmp_path / "some_library.py").write_text("")
    (tmp_path / f"Some_Library-{version}.dist-info").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(FLOORS, "some_library", "3.10.0")
    monkeypatch.setitem(FLOORS, "not_installed", "1")
    if too_old:
        with pytest.raises(InputError, match=r'pip install "some_library>=3\.10\.0"'):
            check_libraries.__wrapped__()
    else:
        check_libraries.__wrapped__()
    assert "some_library" not in sys.modules
