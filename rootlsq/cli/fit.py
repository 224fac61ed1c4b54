"""rootlsq fit"""

from pathlib import Path

import click

import rootlsq
from rootlsq.cli.common import PATH, Command, expected_option, json_option, label_option
from rootlsq.cli.output import report, show
from rootlsq.errors import ConvergenceError, InputError
from rootlsq.results.fit import failure_json
from rootlsq.writers.root_files import write_fit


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
