"""rootlsq significance"""

from pathlib import Path
from typing import Any

import click

import rootlsq
from rootlsq.cli import common
from rootlsq.cli.common import PATH, Command
from rootlsq.cli.output import hand_over
from rootlsq.cli.variants import data_options, loaded, search_options, without_option
from rootlsq.errors import InputError
from rootlsq.writers.result_sets import protect_measured


@click.command(cls=Command)
@click.argument("file", type=PATH)
@click.argument("hypothesis", metavar="NAME[=VALUE] ...", nargs=-1, required=True)
@click.option("-n", "toys", default=0, help="Take the p-value from so many toys.")
@search_options
@common.json_option
@common.output_option("Write the result as JSON, and its LaTeX macros.")
@without_option
@data_options
@common.running_options
def significance(
    file: Path,
    hypothesis: tuple[str, ...],
    json: bool,
    output: Path | None,
    without: tuple[str, ...],
    expected: bool,
    truth: str,
    luminosity: tuple[str, ...],
    scheduler: str | None,
    **options: Any,
) -> None:
    """Test the fit with some quantities held, by default at 0, against the free one."""
    held = dict(map(_held, hypothesis))
    if len(held) < len(hypothesis):
        raise InputError("hold each quantity once")
    if expected:
        protect_measured(output, "significance", *held)
    analysis = loaded(file, expected, truth, luminosity, without)
    with common.dask_client(scheduler) as client:
        result = rootlsq.significance(analysis, held, executor=client, **options)
    hand_over([result], output, json=json)


def _held(text: str) -> tuple[str, float]:
    name, equals, value = text.rpartition("=")
    if not equals or "]" in value:  # the sign may be part of a member's label
        return text, 0.0
    try:
        return name.strip(), float(value)
    except ValueError:
        raise InputError(f"in '{text}', '{value}' is no number; write NAME or NAME=VALUE") from None
