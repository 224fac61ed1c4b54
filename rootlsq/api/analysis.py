"""An analysis, from a TOML file or from Python."""

import copy
import math
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from rootlsq.errors import InputError, located, log_warnings, suggestion
from rootlsq.fitter.truth import nominal_truth
from rootlsq.libraries import check_libraries
from rootlsq.model.selection import check_containment
from rootlsq.readers.analysis.assembly import assemble
from rootlsq.readers.analysis.file import read_file
from rootlsq.readers.analysis.problem import Problem
from rootlsq.readers.analysis.section import Reading
from rootlsq.readers.analysis.systematics import EVERYTHING
from rootlsq.readers.inputs import Inputs
from rootlsq.results.estimates import OWN_ENTRIES, YIELDS
from rootlsq.studies.truths import Truth


class Analysis:
    """The inputs and the model of one fit, read and checked.

    Parameters
    ----------
    **sections
        The sections of an analysis file. Vectors and matrices may also be NumPy arrays, `hist`,
        uproot or PyROOT objects, tables may be DataFrames, and formulas may be Python functions.
        Paths are relative to the working directory.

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
            Systematic sources, measurements or yields; "measurements" or "yields" for all of those; "efficiency"
            or "backgrounds" for their errors; "systematics" for all but the observables' own errors.
            A member such as "point[3]" is named as in a result, and a whole family as "point". A * stands for any text.
        """
        problem = self._problem
        omitted, left_out = set(problem.reading.omitted), set(problem.left_out)
        for name in names:
            with located(problem.file):
                inputs, yields = _to_leave_out(problem, str(name))
            omitted.update(inputs)
            left_out.update(yields)
        variant = self._rebuilt(frozenset(omitted), left_out, problem.luminosity)
        return variant.expected() if problem.expected else variant

    def expected(self, *, truth: str = "analysis", luminosity: float | Mapping[str, float] = 1) -> "Analysis":
        """The analysis on the data that are expected at the parameters' truth (the Asimov data).

        Parameters
        ----------
        truth
            "analysis" for each parameter's `truth` or start value, or "fit" for the best fit to the data.
        luminosity
            A factor on the events of all yields, or one for each of some yields, named as for `without`. Their own
            errors grow with its root, and their systematic errors in proportion. Measurements stay as they are.
        """
        variant, problem = copy.copy(self), self._problem
        with located(problem.file):
            factors = _factors(problem, luminosity)
            model = Truth.of(problem.model, truth).model
        variant._problem = replace(problem, model=model, expected=True, at_fit=problem.at_fit or truth == "fit")
        if factors != problem.luminosity:
            variant = variant._rebuilt(problem.reading.omitted, problem.left_out, factors)
        with located(problem.file):
            model, x, _ = nominal_truth(variant._problem.model)
            if factors:
                check_containment(model, x)
        variant._problem = replace(variant._problem, model=model.varied(measured=model.expected(x)[:, 0]))
        return variant

    def _rebuilt(
        self, omitted: frozenset[str], left_out: Collection[str], luminosity: Mapping[str, float]
    ) -> "Analysis":
        """With the same truth, from the inputs that were read."""
        variant, before = copy.copy(self), self._problem
        reading = Reading(before.reading.inputs, omitted, before.reading.arrays, before.reading.tables)
        variant._build(self._sections, reading, before.file, quiet=True)
        with located(before.file):
            problem = variant._problem.varied(left_out, luminosity)
        model, unknowns = problem.model, problem.model.unknowns
        if before.at_fit:
            start = np.append(before.model.start[:unknowns], model.start[unknowns:])
            model = model.varied(parameters=before.model.parameters, start=start)
        variant._problem = replace(problem, model=model, expected=before.expected, at_fit=before.at_fit)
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


def _to_leave_out(problem: Problem, name: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The sources or measurements that a name picks, and the yields. If a source has a yield's name, it is meant."""
    omissible = problem.reading.omissible
    inputs, yields = problem.members(name, omissible), problem.members(name, problem.yields)
    if "*" in name and name not in inputs + yields:  # a pattern picks from both, but no keyword
        inputs = tuple(other for other in inputs if other not in (EVERYTHING, *OWN_ENTRIES))
    elif inputs:
        inputs, yields = ((), yields) if name in yields and name not in inputs else (inputs, ())
    elif name == YIELDS:
        yields = yields or problem.yields
    if not inputs + yields:
        hint = suggestion(name, [*omissible, *problem.yields])
        raise InputError(f"'{name}' is no source or measurement to leave out, nor a yield. {hint}")
    return inputs, yields


def _factors(problem: Problem, luminosity: float | Mapping[str, float]) -> dict[str, float]:
    """Of each yield, on top of those that it has. Where two names pick one yield, the later holds."""
    wanted: dict[str, float] = {}
    for name, factor in luminosity.items() if isinstance(luminosity, Mapping) else [(None, luminosity)]:
        if not isinstance(factor, Real) or isinstance(factor, bool) or not 0 < float(factor) < math.inf:
            raise InputError(f"the luminosity is a factor above 0, not {factor!r:.60}")
        yields = problem.yields if name is None else problem.members(str(name), problem.yields)
        if not yields and name is not None:
            raise InputError(f"'{name}' is no yield, so has no luminosity. {suggestion(str(name), problem.yields)}")
        if not yields and factor != 1:
            raise InputError("only yields grow with the luminosity, and this analysis has none")
        wanted |= dict.fromkeys(yields, float(factor))
    factors = {name: problem.luminosity.get(name, 1.0) * wanted.get(name, 1.0) for name in problem.yields}
    return {name: factor for name, factor in factors.items() if factor != 1}


def _copied(value: Any) -> Any:
    """The caller may change the tables later. Arrays and objects are read at once, so need no copy."""
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list) else value
