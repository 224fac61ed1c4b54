"""rootlsq toys"""

import re
from pathlib import Path
from typing import Any

import click

import rootlsq
from rootlsq.cli import common
from rootlsq.cli.common import PATH, Command, label_option
from rootlsq.cli.output import RESULTS, hand_over
from rootlsq.cli.variants import loaded, luminosity_option, truth_option, without_option
from rootlsq.errors import ConvergenceError
from rootlsq.writers.result_sets import tell_of_stale


def _job(_: click.Context, __: click.Parameter, text: str | None) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)/(\d+)", text or "0/1")):
        raise click.BadParameter("write it as I/N, such as 0/10")
    return int(match[1]), int(match[2])


toy_options = common.options(
    click.option("-n", default=10_000, show_default=True, help="Toys in the whole study."),
    common.output_option("[default: results, or results/job_I for a job]"),
    click.option("--no-plots", is_flag=True, help="Draw no figure."),
    common.running_options,
    click.option("--job", metavar="I/N", callback=_job, help="Run only part I, from 0, of N."),
    common.resume_option,
    truth_option,
    click.option("--all-pulls", is_flag=True, help="Also store the pulls of definitions and of fitted measurements."),
)


def folder_of(job: tuple[int, int]) -> Path:
    return RESULTS if job[1] == 1 else RESULTS / f"job_{job[0]}"


def conclude(summary: rootlsq.ToySummary, output: Path, no_plots: bool, label: str) -> None:
    """Draw the pulls and print the summary."""
    if no_plots:
        tell_of_stale([path for path in (output / "pulls.pdf", output / "pulls.png") if path.exists()])
    hand_over([summary], None if no_plots else output, label=label, formats=["figures"])
    if not summary.converged:
        raise ConvergenceError(f"no toy converged; {output / 'toys.root'} has the status of each")


@click.command(cls=Command)
@click.argument("file", type=PATH)
@toy_options
@without_option
@luminosity_option
@label_option("Toy MC")
def toys(file: Path, output: Path | None, no_plots: bool, scheduler: str | None, label: str, **running: Any) -> None:
    """Generate and fit toys; write toys.root, summary.json and the pull figure."""
    luminosity, output = running.pop("luminosity"), output or folder_of(running["job"])
    # A projection has no data of its own to fit, and brings its truth along.
    truth = running.pop("truth") if luminosity else "analysis"
    analysis = loaded(file, bool(luminosity), truth, luminosity, running.pop("without"))
    with common.dask_client(scheduler) as client:
        summary = rootlsq.run_toys(analysis, output=output, executor=client, **running).summary
    conclude(summary, output, no_plots, label)
