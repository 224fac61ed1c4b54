"""The TOML file of an analysis."""

import hashlib
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from rootlsq.decoding import read_text
from rootlsq.errors import InputError
from rootlsq.readers.analysis.assembly import FORMAT
from rootlsq.readers.inputs import Inputs


def read_file(path: Path) -> tuple[dict[str, Any], Inputs]:
    """Its sections, and a reader for the sources beside it."""
    text = read_text(path)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid TOML: {error}.{_odd_character(text, str(error))}") from None
    if "format" not in content:
        raise InputError(f"{path}: an analysis file gives its version at the top; add the line: format = {FORMAT}")
    inputs = Inputs(path.parent)
    inputs.checksums[path.name] = (
        "sha256:" + hashlib.sha256(path.read_bytes() if path.is_file() else text.encode()).hexdigest()
    )
    return content, inputs


def _odd_character(text: str, message: str) -> str:
    """Text pasted from a paper or a slide brings characters that look right and are not."""
    place = re.search(r"line (\d+), column (\d+)", message)
    rest = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :] if place else ""
    return "" if rest[:1].isascii() else f" There stands a {unicodedata.name(rest[0], repr(rest[0]))}; retype it."
