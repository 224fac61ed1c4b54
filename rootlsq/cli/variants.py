"""The options that say which data are fitted, and how."""

from collections.abc import Sequence
from pathlib import Path

import click

import rootlsq
from rootlsq.cli.common import options
from rootlsq.errors import InputError
from rootlsq.formula.members import split_names
from rootlsq.results.scans import STATISTICS

truth_option = click.option(
    "--truth",
    type=click.Choice(["analysis", "fit"]),
    default="analysis",
    show_default=True,
    help="Simulate at the analysis' truth or start values, or at its best fit.",
)
luminosity_option = click.option(
    "--luminosity",
    multiple=True,
    metavar="[A[,B]=]FACTOR",
    help="Expect so many times the events, in all yields or in those named.",
)
without_option = click.option(
    "--without", multiple=True, metavar="A[,B]", help="Leave out these yields, measurements or sources."
)
data_options = options(
    click.option("--expected", is_flag=True, help="Use the data expected at the truth."),
    truth_option,
    luminosity_option,
)
starts_option = click.option(
    "--starts", type=int, metavar="N", help="Starts of the search for other minima; 0 turns it off."
)
search_options = options(
    click.option("--statistic", type=click.Choice(list(STATISTICS)), help="Of profiles.  [default: likelihood]"),
    starts_option,
)


def loaded(
    file: Path, expected: bool, truth: str, luminosity: Sequence[str], without: Sequence[str] = ()
) -> rootlsq.Analysis:
    """The analysis that `data_options` and `without_option` ask for. What is left out has no say in the truth."""
    if truth == "fit" and not expected:
        raise InputError("--truth says where the data of --expected are taken; add that option")
    if luminosity and not expected:
        raise InputError("--luminosity projects the data of --expected; add that option")
    analysis = rootlsq.load(file)
    if without:
        analysis = analysis.without(*(name for text in without for name in split_names(text)))
    return analysis.expected(truth=truth, luminosity=_factors(luminosity)) if expected else analysis


def _factors(texts: Sequence[str]) -> float | dict[str, float]:
    """One for named yields replaces that for all."""
    general, named = 1.0, dict[str, float]()
    for text in texts:
        names, _, number = text.rpartition("=")
        try:
            factor = float(number)
        except ValueError:
            raise InputError(f"--luminosity: '{number}' is no number; write FACTOR or NAME=FACTOR") from None
        if names:
            named |= dict.fromkeys(split_names(names), factor)
        else:
            general = factor
    return {"*": general} | named if named and general != 1 else named or general
