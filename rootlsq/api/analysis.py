"""An analysis, from a TOML file or from Python."""

import copy
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rootlsq.errors import InputError, located, log_warnings
from rootlsq.fitter.truth import nominal_truth
from rootlsq.libraries import check_libraries
from rootlsq.readers.analysis.assembly import assemble
from rootlsq.readers.analysis.file import read_file
from rootlsq.readers.analysis.problem import Problem
from rootlsq.readers.analysis.section import Reading
from rootlsq.readers.inputs import Inputs
from rootlsq.studies.truths import Truth


class Analysis:
    """The inputs and the model of one fit, read and checked.

    Parameters
    ----------
    **sections
        The sections of an analysis file. Vectors and matrices may also be NumPy arrays, `hist`,
        uproot or PyROOT objects, tables may be DataFrames, and formulas may be Python functions.
        Paths are relative to the
        working directory.

    Raises
    ------
    InputError
        If an input is at fault.
    """

    def __init__(self, **sections: Any) -> None:
        self._build(_copied(sections), Reading(Inputs(Path())), "")

    def _build(self, sections: Mapping[str, Any], reading: Reading, file: str, *, quiet: bool = False) -> None:
        check_libraries()
        with located(file):
            self._sections, self._problem = sections, replace(assemble(reading, sections), file=file)
        if not quiet:
            log_warnings(reading.warnings)

    def without(self, *names: str) -> "Analysis":
        """The analysis with some inputs left out.

        Parameters
        ----------
        *names
            Systematic sources or measurements; "measurements" for all of those; "efficiency" or
            "backgrounds" for their errors; "systematics" for all but the observables' own errors.
            A member such as "point[3]" is named as in a result, and a whole family as "point".
        """
        variant, before = copy.copy(self), self._problem.reading
        omitted = {member for name in names for member in self._problem.members(name, before.omissible)}
        reading = Reading(before.inputs, before.omitted | omitted, before.arrays, before.tables)
        variant._build(self._sections, reading, self._problem.file, quiet=True)
        if not self._problem.expected:
            return variant
        at_same_truth = variant._problem.model.varied(parameters=self._problem.model.parameters)
        variant._problem = replace(variant._problem, model=at_same_truth)
        return variant.expected()

    def expected(self, *, truth: str = "analysis") -> "Analysis":
        """The analysis on the data that are expected at the parameters' truth (the Asimov data).

        Parameters
        ----------
        truth
            "analysis" for each parameter's `truth` or start value, or "fit" for the best fit to the data.
        """
        variant = copy.copy(self)
        with located(self._problem.file):
            model, x, _ = nominal_truth(Truth.of(self._problem.model, truth).model)
        model = model.varied(measured=model.expected(x)[:, 0])
        variant._problem = replace(self._problem, model=model, expected=True)
        return variant

    def __repr__(self) -> str:
        model = self._problem.model
        return f"<Analysis {model.title!r}: {len(model.parameters)} parameters, {len(model.measured)} observables>"


def problem_of(analysis: Analysis) -> Problem:
    """The package's one way into an analysis."""
    if not isinstance(analysis, Analysis):
        raise InputError(f"expected an Analysis, from rootlsq.load or rootlsq.Analysis, not {analysis!r:.60}")
    return analysis._problem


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
    content, inputs = read_file(path)
    analysis = Analysis.__new__(Analysis)
    analysis._build(content | _copied(sections), Reading(inputs), str(path))
    return analysis


def _copied(value: Any) -> Any:
    """The caller may change the tables later. Arrays and objects are read at once, so need no copy."""
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list) else value
