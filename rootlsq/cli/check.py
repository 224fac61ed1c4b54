"""rootlsq check"""

from pathlib import Path

import click

import rootlsq
from rootlsq.api.analysis import problem_of
from rootlsq.cli.common import PATH, Command
from rootlsq.cli.output import show
from rootlsq.errors import InputError
from rootlsq.fitter.diagnosis import unusable_start
from rootlsq.writers.understanding import understanding


@click.command(cls=Command)
@click.argument("file", type=PATH)
def check(file: Path) -> None:
    """Read everything and show what was understood."""
    problem = problem_of(rootlsq.load(file))
    show(understanding(problem).text())
    if cause := unusable_start(problem.model):
        raise InputError(f"{file}: {cause}")
