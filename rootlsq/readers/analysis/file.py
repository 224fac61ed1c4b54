"""The TOML file of an analysis."""

import hashlib
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from rootlsq.decoding import read_text
from rootlsq.errors import InputError
from rootlsq.readers.analysis.writing_out import FORMAT
from rootlsq.readers.inputs import Inputs


def read_file(path: Path) -> tuple[dict[str, Any], Inputs]:
    """Its sections, and a reader for the sources beside it."""
    text = read_text(path, comments=True)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid TOML: {error}.{_advice(text, str(error))}") from None
    if "format" not in content:
        raise InputError(f"{path}: an analysis file gives its version at the top; add the line: format = {FORMAT}")
    inputs = Inputs(path.parent)
    inputs.checksums[path.name] = (
        "sha256:" + hashlib.sha256(path.read_bytes() if path.is_file() else text.encode()).hexdigest()
    )
    return content, inputs


def _advice(text: str, message: str) -> str:
    """For the faults of text that is pasted from a paper or a slide, whose characters look right and are not."""
    place = re.search(r"line (\d+), column (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    before, rest = (line[: int(place[2]) - 1], line[int(place[2]) - 1 :]) if place else ("", "")
    if "\\" in before[-3:] and re.search("escape|hex", message, re.IGNORECASE):
        return " Put a text that holds a backslash in single quotes, as in '$\\pi$'."
    key = re.search(r"[\w+*()\[\]^-]*$", before)
    is_key = key is not None and re.fullmatch(r"\s*|.*[{,.]\s*", before[: key.start()]) is not None
    if key and is_key and (end := re.match(r"[\w+*(\[^][^=\"'{}]*?(?=\s*=)", rest)):
        return f' A key with more than plain letters, digits, _ and - needs quotes: "{key[0]}{end[0]}".'
    if re.match(r"\s*(?:±|\+/?-|\(\d+\)|%)", rest):
        return ' Put a number with its error or a % in quotes, as in "30 +- 5".'
    return "" if rest[:1].isascii() else f" There stands a {unicodedata.name(rest[0], repr(rest[0]))}; retype it."
