"""rootlsq fit"""

from pathlib import Path
from typing import Any

import click

import rootlsq
from rootlsq.cli.common import PATH, Command, json_option, label_option, output_option
from rootlsq.cli.output import formats_of, hand_over, show
from rootlsq.cli.variants import data_options, loaded, search_options, without_option
from rootlsq.errors import ConvergenceError, InputError
from rootlsq.results.fit import failure_json
from rootlsq.writers.result_sets import protect_measured


@click.command(cls=Command)
@click.argument("file", type=PATH)
@json_option
@output_option("Write fit.json, fit.root, the tables and the figures.")
@click.option("--profile-errors", is_flag=True, help="Add asymmetric errors from the profile likelihood.")
@click.option("--solution", type=int, metavar="N", help="Report this solution, from 1, not the one of the start.")
@search_options
@click.option("--hepdata", is_flag=True, help="Also write a HEPData submission to DIR/hepdata.")
@click.option("--no-plots", is_flag=True, help="Draw no figure.")
@without_option
@data_options
@label_option()
def fit(
    file: Path,
    json: bool,
    output: Path | None,
    hepdata: bool,
    no_plots: bool,
    expected: bool,
    truth: str,
    luminosity: tuple[str, ...],
    without: tuple[str, ...],
    label: str,
    **options: Any,
) -> None:
    """Fit the data."""
    if hepdata and not output:
        raise InputError("--hepdata needs --output")
    if expected:
        protect_measured(output, "fit")
    try:
        result = rootlsq.fit(loaded(file, expected, truth, luminosity, without), **options)
    except ConvergenceError as error:
        if json:
            show(failure_json(str(error), error.iterations))
        raise
    hand_over([result], output, json=json, label=label, formats=formats_of(no_plots, hepdata))
