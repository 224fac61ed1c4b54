"""A HEPData submission of a fit."""

import math
import os
import re
import shutil
import warnings
from collections.abc import Mapping, Sequence
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rootlsq.errors import InputError, listing
from rootlsq.results.estimates import Estimate
from rootlsq.results.fit import FitResult
from rootlsq.results.record import EXPECTED
from rootlsq.writers.mathematics import label_of
from rootlsq.writers.quantities import correlations, shown, varying

_DIGITS = 12  # HEPData is for reuse, and a value may be a million times its error
_NUMBER = r"[+-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?"
_RANGE = re.compile(rf"({_NUMBER})\s*-\s*({_NUMBER})\n?")  # which HEPData takes only as the edges of a bin


def write_hepdata(result: FitResult, folder: str | os.PathLike[str]) -> list[Path]:
    """Write the results and their correlations as a HEPData submission.

    Parameters
    ----------
    result
        A fit. Its parameters and definitions are given in their display units, with the statistical
        and the systematic error, and the external one if the analysis has it.
    folder
        Gets submission.yaml, results.yaml, correlations.yaml if two parameters have an error, and
        submission.tar.gz, which holds them for upload. Other files in it are left alone.

    Returns
    -------
    list of pathlib.Path
        The files written.

    Raises
    ------
    InputError
        If hepdata_lib is not installed, the fit has no parameter and no definition, or HEPData's
        validator refuses the submission.
    """
    try:
        with warnings.catch_warnings(action="ignore"):  # it imports ROOT, whose remarks are of no concern
            import hepdata_lib
    except ImportError as error:
        raise InputError("A HEPData submission needs hepdata_lib: pip install hepdata_lib") from error
    estimates = {name: shown(entry) for name, entry in {**result.parameters, **result.definitions}.items()}
    if not estimates:
        raise InputError("The fit has no parameter and no definition to submit. Add one to [definitions].")

    submission = hepdata_lib.Submission()
    submission.comment = result.title or "Results of a least-squares fit."
    if result.expected:
        submission.comment = f"{EXPECTED}. {submission.comment}"
    submission.add_table(_results(hepdata_lib, result, estimates))
    if len(names := varying(result.parameters)) > 1:
        submission.add_table(_correlations(hepdata_lib, result, names))

    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    # hepdata_lib packs every YAML and PNG file that it finds, into the working directory.
    with TemporaryDirectory(dir=folder.resolve()) as scratch:
        with chdir(scratch):
            submission.create_files(".", validate=False)
        _validate(Path(scratch))
        return [path.replace(folder / path.name) for path in sorted(Path(scratch).iterdir())]


def _validate(folder: Path) -> None:
    """The files, and not their archive, which the validator unpacks in a way that Python 3.12 deprecates."""
    from hepdata_validator.full_submission_validator import FullSubmissionValidator

    validator = FullSubmissionValidator()
    with TemporaryDirectory() as copies, warnings.catch_warnings(action="ignore", category=ResourceWarning):
        for path in folder.glob("*.yaml"):  # it refuses a folder with anything else
            shutil.copy(path, copies)
        if not validator.validate(directory=copies):
            found = [entry for entries in validator.get_messages().values() for entry in entries]
            faults = [entry.message.replace(copies + os.sep, "") for entry in found if entry.level == "error"]
            raise InputError(f"HEPData would refuse the submission: {listing(faults, 3)}")


def _results(library: Any, result: FitResult, estimates: Mapping[str, Estimate]) -> Any:
    titles = [_title(name, estimate, full=True) for name, estimate in estimates.items()]
    values = _variable(library, "Value", [estimate.value for estimate in estimates.values()])
    for part in ("stat", "syst", *["external"] * bool(result._presentation.external)):
        uncertainty = library.Uncertainty(part)
        errors = [getattr(estimate, part) for estimate in estimates.values()]
        uncertainty.values = [error if math.isfinite(error) else None for error in errors]
        values.add_uncertainty(uncertainty)
    description = f"Results of the fit, which has $\\chi^2$ = {result.chi2:.2f} for {result.ndf} degrees of freedom."
    description += f" {EXPECTED}." * result.expected + f" It is the analysis {result.variant}." * bool(result.variant)
    return _table(library, "Results", description, [_variable(library, "Quantity", titles, axis=True), values])


def _correlations(library: Any, result: FitResult, names: Sequence[str]) -> Any:
    titles = [_title(name, result.parameters[name]) for name in names]
    variables = [
        _variable(library, "First parameter", [title for title in titles for _ in titles], axis=True),
        _variable(library, "Second parameter", titles * len(titles), axis=True),
        _variable(library, "Correlation", correlations(result, names).ravel().tolist()),
    ]
    description = "Correlation coefficients of the fitted parameters, including systematic uncertainties."
    return _table(library, "Correlations", description, variables)


def _title(name: str, estimate: Estimate, *, full: bool = False) -> str:
    title = label_of(name, estimate.display) or name
    if ends := _RANGE.fullmatch(title):
        title = f"{ends[1]} to {ends[2]}"
    if not full:
        return title
    title += f" [{estimate.display.unit}]" if estimate.display.unit else ""
    return title + (" (fixed)" if estimate.fixed else " (at a bound)" if estimate.at_bound else "")


def _variable(library: Any, name: str, values: Sequence[float | str], *, axis: bool = False) -> Any:
    variable = library.Variable(name, is_independent=axis, is_binned=False, zero_uncertainties_warning=False)
    variable.values = [value if isinstance(value, str) or math.isfinite(value) else "-" for value in values]
    variable.digits = _DIGITS
    return variable


def _table(library: Any, name: str, description: str, variables: Sequence[Any]) -> Any:
    table = library.Table(name)
    table.description, table.location = description, f"Fit {name.lower()}"
    for variable in variables:
        table.add_variable(variable)
    return table
