import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import rootlsq
from rootlsq.pyroot import import_root

TOP = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def top():
    return TOP


@pytest.fixture(scope="session")
def paper_file():
    return TOP / "data" / "d0_mixing.toml"


@pytest.fixture(scope="session")
def paper(paper_file):
    return rootlsq.load(paper_file)


@pytest.fixture
def double_tags():
    """The sections of a simulated fit of 63 yields that has every term of V."""
    return tomllib.loads((TOP / "tests" / "data" / "double_tags.toml").read_text())


@pytest.fixture
def average():
    return {
        "parameters": {"m": 1.0},
        "measurements": {
            "a": {"value": 1.0, "error": 0.3, "expected": "m"},
            "b": {"value": 2.0, "error": 0.4, "expected": "m"},
        },
    }


@pytest.fixture
def command(tmp_path):
    """Runs `rootlsq` as a process in the test's folder, and checks its exit status."""

    def run(*arguments, status=0, **options):
        line = [sys.executable, "-m", "rootlsq", *map(str, arguments)]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=False, **options)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def root():
    try:
        return import_root()
    except ImportError:
        if os.environ.get("ROOTLSQ_REQUIRE_ROOT"):
            raise
        pytest.skip("ROOT is not installed")
