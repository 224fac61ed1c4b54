"""An analysis, from a TOML file or from Python."""

import copy
import hashlib
import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rootlsq.errors import InputError, located, log_warnings
from rootlsq.fitter.truth import nominal_truth
from rootlsq.readers.assembly import FORMAT, assemble
from rootlsq.readers.section import Reading
from rootlsq.readers.sources.inputs import Inputs
from rootlsq.readers.text import read_text


class Analysis:
    """The inputs and the model of one fit, read and checked.

    Parameters
    ----------
    **sections
        The sections of an analysis file. Vectors and matrices may also be NumPy arrays, `hist`,
        uproot or PyROOT objects, and formulas may be Python functions. Paths are relative to the
        working directory.

    Raises
    ------
    InputError
        If an input is at fault.
    """

    def __init__(self, **sections: Any) -> None:
        self._build(_copied(sections), Reading(Inputs(Path())), "")

    def _build(self, sections: Mapping[str, Any], reading: Reading, file: str, *, quiet: bool = False) -> None:
        self._sections, self._reading, self._file, self._is_expected = sections, reading, file, False
        with located(file):
            self._model = assemble(reading, sections)
        if not quiet:
            log_warnings(reading.warnings)

    def without(self, *names: str) -> "Analysis":
        """The analysis with some inputs left out.

        Parameters
        ----------
        *names
            Systematic sources or measurements; "measurements" for all of those; "efficiency" or
            "backgrounds" for their errors; "systematics" for all but the observables' own errors.
        """
        variant, before = copy.copy(self), self._reading
        reading = Reading(before.inputs, before.omitted | set(names), before.arrays)
        variant._build(self._sections, reading, self._file, quiet=True)
        return variant.expected() if self._is_expected else variant

    def expected(self) -> "Analysis":
        """The analysis on the data that are expected at the parameters' truth (the Asimov data)."""
        variant = copy.copy(self)
        with located(self._file):
            model, truth, _ = nominal_truth(self._model)
        variant._model, variant._is_expected = replace(model, measured=model.expected(truth)[:, 0]), True
        return variant

    def __repr__(self) -> str:
        model = self._model
        return f"<Analysis {model.title!r}: {len(model.parameters)} parameters, {len(model.measured)} observables>"


def load(path: str | os.PathLike[str], **sections: Any) -> Analysis:
    """Read an analysis file and all that it points to.

    Parameters
    ----------
    path
        The TOML file.
    **sections
        Sections that replace those of the file.
    """
    path = Path(path)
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
    analysis = Analysis.__new__(Analysis)
    analysis._build(content | _copied(sections), Reading(inputs), str(path))
    return analysis


def _odd_character(text: str, message: str) -> str:
    """Text pasted from a paper or a slide brings characters that look right and are not."""
    place = re.search(r"line (\d+), column (\d+)", message)
    rest = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :] if place else ""
    return "" if rest[:1].isascii() else f" There stands a {unicodedata.name(rest[0], repr(rest[0]))}; retype it."


def _copied(value: Any) -> Any:
    """The caller may change the tables later. Arrays and objects are read at once, so need no copy."""
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list) else value
