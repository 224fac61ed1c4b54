"""rootlsq review"""

from pathlib import Path
from typing import Any

import click

import rootlsq
from rootlsq.cli.common import PATH, Command, json_option, label_option, output_option
from rootlsq.cli.output import formats_of, hand_over
from rootlsq.cli.variants import data_options, loaded, starts_option, without_option
from rootlsq.errors import InputError
from rootlsq.formula.members import split_names


@click.command(cls=Command)
@click.argument("file", type=PATH)
@click.argument("name", required=False)
@click.option(
    "--group", multiple=True, metavar="NAME=A[,B]", help="A tag or an experiment, such as 'CDF=CDF_*'; repeat it."
)
@json_option
@output_option("Write the review as JSON, and its tables and figures.")
@click.option("--solution", type=int, metavar="N", help="Review this solution, from 1, not the one of the start.")
@starts_option
@click.option("--no-plots", is_flag=True, help="Draw no figure.")
@without_option
@data_options
@label_option()
def review(file: Path, name: str | None, json: bool, output: Path | None, label: str, **options: Any) -> None:
    """Check a result: source pulls, each observable left out, each tag alone.

    NAME is a parameter or a definition; by default the first free parameter.
    """
    groups = dict(map(_group, options["group"]))
    if len(groups) < len(options["group"]):
        raise InputError("give each group a name of its own")
    analysis = loaded(file, *(options[key] for key in ("expected", "truth", "luminosity", "without")))
    result = rootlsq.review(analysis, name, groups=groups, solution=options["solution"], starts=options["starts"])
    hand_over([result], output, json=json, label=label, formats=formats_of(options["no_plots"]))


def _group(text: str) -> tuple[str, list[str]]:
    """Without a name of its own, a group is called as it is written."""
    name, equals, members = text.partition("=")
    if not equals or name.count("[") > name.count("]"):  # the sign may be part of a member's label
        return text, split_names(text)
    return name.strip(), split_names(members)
