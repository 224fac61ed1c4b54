from pathlib import Path

import pytest

from rootlsq.readers.arrays.labelled import Axis
from rootlsq.readers.inputs import Inputs


def _reader(folder):
    """`Inputs.read`, which without keywords takes a vector or a matrix with any labels."""
    inputs = Inputs(folder)

    def read(source, shapes=None, **keys):
        shapes = shapes or {"vector": Axis("yield"), "matrix": (Axis("yield"), Axis("mode"))}
        return inputs.read({"from": source, **keys} if keys else source, **shapes)

    read.checksums = inputs.checksums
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
