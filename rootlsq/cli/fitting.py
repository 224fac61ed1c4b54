"""The commands example, check and fit."""

from importlib.resources import files
from pathlib import Path

import click

import rootlsq
from rootlsq.api.analysis import problem_of
from rootlsq.cli.common import PATH, Command, expected_option, json_option, label_option, report, show
from rootlsq.errors import ConvergenceError, InputError
from rootlsq.fitter.diagnosis import unusable_start
from rootlsq.results.fit import failure_json
from rootlsq.writers.root_files import write_fit
from rootlsq.writers.understanding import understanding


@click.command(cls=Command)
@click.argument("folder", metavar="DIR", type=PATH)
def example(folder: Path) -> None:
    """Write the paper's analysis file and its ROOT inputs."""
    package = Path(str(files("rootlsq")))
    source = package / "example" if (package / "example").is_dir() else package.parent / "data"  # in a checkout
    contents = {folder / path.name: path.read_bytes() for path in sorted(source.iterdir())}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists and differs from the example; move it, or choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        path.write_bytes(content)
        show(f"Wrote {path}")


@click.command(cls=Command)
@click.argument("file", type=PATH)
def check(file: Path) -> None:
    """Read everything and show what was understood."""
    problem = problem_of(rootlsq.load(file))
    reading = problem.reading
    show(understanding(problem.model, reading.arrays, reading.error_rules, reading.warnings).text())
    if cause := unusable_start(problem.model):
        raise InputError(f"{file}: {cause}")


@click.command(cls=Command)
@click.argument("file", type=PATH)
@json_option
@click.option("--output", type=PATH, metavar="DIR", help="Write fit.json, fit.root, the tables and the figures.")
@click.option("--profile-errors", is_flag=True, help="Add asymmetric errors from the profile of chi2.")
@click.option("--hepdata", is_flag=True, help="Also write a HEPData submission to DIR/hepdata.")
@click.option("--no-plots", is_flag=True, help="Draw no figure.")
@expected_option
@label_option()
def fit(
    file: Path,
    json: bool,
    output: Path | None,
    profile_errors: bool,
    hepdata: bool,
    no_plots: bool,
    expected: bool,
    label: str,
) -> None:
    """Fit the data."""
    if hepdata and not output:
        raise InputError("--hepdata needs --output")
    analysis = rootlsq.load(file)
    try:
        result = rootlsq.fit(analysis.expected() if expected else analysis, profile_errors=profile_errors)
    except ConvergenceError as error:
        if json:
            show(failure_json(str(error), error.iterations))
        raise
    report(result, json)
    if output:
        from rootlsq.writers.hepdata import write_hepdata
        from rootlsq.writers.publication import write_figures, write_tables

        result.save(output / "fit.json")
        write_fit(result, output / "fit.root")
        write_tables(result, output)
        if not no_plots:
            write_figures([result], output, label)
        if hepdata:
            write_hepdata(result, output / "hepdata")
