from pathlib import Path

import pytest

import rootlsq
from rootlsq.readers.arrays.labelled import Axis
from rootlsq.readers.inputs import Inputs


def _reader(folder):
    """`Inputs.read`, which without keywords takes a vector or a matrix with any labels."""
    inputs = Inputs(folder)

    def read(source, shapes=None, **keys):
        shapes = shapes or {"vector": Axis("yield"), "matrix": (Axis("yield"), Axis("mode"))}
        return inputs.read({"from": source, **keys} if keys else source, **shapes)

    read.checksums, read.table, read.unused = inputs.checksums, inputs.table, inputs.ledger.warnings
    return read


@pytest.fixture
def files():
    """Small files that ROOT 6.40 wrote, each with an object that is easily misread."""
    return Path(__file__).parent / "files"


@pytest.fixture
def read(tmp_path):
    return _reader(tmp_path)


@pytest.fixture
def read_file(files):
    return _reader(files)


@pytest.fixture
def read_table(read, tmp_path):
    def read_table(text, shapes=None, **keys):
        (tmp_path / "table.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read("table.csv", shapes, **keys)

    return read_table


@pytest.fixture
def saved(root, tmp_path):
    def save(thing):
        with root.TFile(str(tmp_path / "saved.root"), "RECREATE") as file:
            file.WriteObject(thing, "thing")
        return "saved.root:thing"

    return save


@pytest.fixture
def fit(tmp_path, monkeypatch):
    """Fits A and B to the yields a and b. `table` is the text of the file "t.csv"."""
    monkeypatch.chdir(tmp_path)

    def fit(table="", **sections):
        Path("t.csv").write_text(table, encoding="utf-8")
        plain = {"parameters": {"A": 90, "B": 90}, "modes": {"a": "A", "b": "B"}, "yields": {"observed": [100, 400]}}
        return rootlsq.fit(rootlsq.Analysis(**plain | sections))

    return fit
