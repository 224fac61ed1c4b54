"""The options that say which data are fitted, and how."""

from pathlib import Path

import click

import rootlsq
from rootlsq.cli.common import options
from rootlsq.errors import InputError
from rootlsq.results.scans import STATISTICS

truth_option = click.option(
    "--truth",
    type=click.Choice(["analysis", "fit"]),
    default="analysis",
    show_default=True,
    help="Simulate at the analysis' truth or start values, or at its best fit.",
)
data_options = options(
    click.option("--expected", is_flag=True, help="Use the data expected at the truth."), truth_option
)
search_options = options(
    click.option("--statistic", type=click.Choice(list(STATISTICS)), help="Of profiles.  [default: likelihood]"),
    click.option("--starts", type=int, metavar="N", help="Starts of the search for other minima; 0 turns it off."),
)


def loaded(file: Path, expected: bool, truth: str) -> rootlsq.Analysis:
    """The analysis that `data_options` ask for."""
    if truth == "fit" and not expected:
        raise InputError("--truth says where the data of --expected are taken; add that option")
    analysis = rootlsq.load(file)
    return analysis.expected(truth=truth) if expected else analysis
