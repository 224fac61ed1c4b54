"""The commands toys, scan and plot."""

import re
from pathlib import Path
from typing import Any

import click

import rootlsq
from rootlsq.cli import common
from rootlsq.cli.common import PATH, Command, label_option, report
from rootlsq.errors import ConvergenceError, InputError

RESULTS = Path("results")


def _job(_: click.Context, __: click.Parameter, text: str | None) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)/(\d+)", text or "0/1")):
        raise click.BadParameter("write it as I/N, such as 0/10")
    return int(match[1]), int(match[2])


toy_options = common.options(
    click.option("-n", default=10_000, show_default=True, help="Toys in the whole study."),
    click.option("--output", type=PATH, metavar="DIR", help="[default: results, or results/job_I for a job]"),
    click.option("--no-plots", is_flag=True, help="Draw no figure."),
    common.running_options,
    click.option("--job", metavar="I/N", callback=_job, help="Run only part I, from 0, of N."),
    click.option("--resume", is_flag=True, help="Keep the toys that a broken run has finished."),
)


def run_study(
    analysis: rootlsq.Analysis,
    output: Path | None,
    no_plots: bool,
    scheduler: str | None,
    label: str,
    **run: Any,
) -> Path:
    """Do what `toy_options` ask for, and give the output folder."""
    part, parts = run["job"]
    output = output or (RESULTS if parts == 1 else RESULTS / f"job_{part}")
    with common.dask_client(scheduler) as client:
        summary = rootlsq.run_toys(analysis, output=output, executor=client, **run).summary
    report(summary)
    if not no_plots:
        _draw([summary], output, label)
    if not summary.converged:
        raise ConvergenceError(f"no toy converged; {output / 'toys.root'} has the status of each")
    return output


@click.command(cls=Command)
@click.argument("file", type=PATH)
@toy_options
@label_option("Toy MC")
def toys(file: Path, **options: Any) -> None:
    """Generate and fit toys; write toys.root, summary.json and the pull figure."""
    run_study(rootlsq.load(file), **options)


@click.command(cls=Command)
@click.argument("file", type=PATH)
@click.argument("name")
@click.argument("name2", required=False)
@click.option("--cl", type=float, multiple=True, metavar="P", help="Confidence level; repeat it for more contours.")
@click.option("--method", type=click.Choice(["profile", "feldman-cousins"]), default="profile", show_default=True)
@common.json_option
@click.option("--output", type=PATH, metavar="DIR", help="Write the scan as JSON, and its figure.")
@click.option("--points", type=int, help="Scan points along each axis.")
@click.option("--range", "spans", type=(float, float), multiple=True, metavar="LOW HIGH", help="Once for each name.")
@click.option("--renew", is_flag=True, help="Renew V at each point, instead of holding it at the best fit.")
@click.option("--without", multiple=True, metavar="A[,B]", help="Add a scan without these inputs, e.g. systematics.")
@common.expected_option
@click.option("-n", default=5000, show_default=True, help="Feldman-Cousins toys at each point.")
@common.running_options
@label_option()
def scan(file: Path, name: str, name2: str | None, json: bool, output: Path | None, label: str, **options: Any) -> None:
    """Scan a parameter or a definition, or two of them."""
    analysis = rootlsq.load(file)
    analysis = analysis.expected() if options["expected"] else analysis
    variants = [analysis, *(analysis.without(*names.split(",")) for names in options["without"])]
    with common.dask_client(options["scheduler"]) as client:
        results = [_scan(variant, name, name2, client, options) for variant in variants]
    for result in results[:1] if json else results:
        report(result, json)
    if output:
        from rootlsq.writers.publication import file_stem

        for number, result in enumerate(results):
            result.save(output / f"{file_stem(result)}{f'_without_{number}' * bool(number)}.json")
        _draw(results, output, label)


def _scan(analysis: rootlsq.Analysis, name: str, name2: str | None, client: Any, options: dict[str, Any]) -> Any:
    cls, spans, by_toys = options["cl"], options["spans"], options["method"] == "feldman-cousins"
    given = {"renew": options["renew"]} | ({} if options["points"] is None else {"points": options["points"]})
    if len(spans) not in (0, 2 if name2 else 1):
        raise InputError("give --range once for each name, or not at all")
    if name2 and by_toys:
        raise InputError("a Feldman-Cousins scan takes one name")
    if name2:
        return rootlsq.scan2d(
            analysis, name, name2, spans=spans or (None, None), **given, **({"cl": cls} if cls else {})
        )
    if len(cls) > 1:
        raise InputError("an interval has one --cl")
    given |= {"span": spans[0] if spans else None} | ({"cl": cls[0]} if cls else {})
    if not by_toys:
        return rootlsq.scan(analysis, name, **given)
    running = {
        "toys": options["n"],
        "seed": options["seed"],
        "workers": options["workers"],
        "executor": client,
    }
    return rootlsq.feldman_cousins(analysis, name, **given, **running)


@click.command(cls=Command)
@click.argument("files", metavar="RESULT_FILE ...", type=PATH, nargs=-1, required=True)
@click.option("--output", type=PATH, metavar="DIR", default=RESULTS, show_default=True)
@label_option()
def plot(files: tuple[Path, ...], output: Path, label: str) -> None:
    """Redraw from saved JSON results or toy files. Scans of one name are overlaid."""
    from rootlsq.writers.publication import write_tables

    toy_files = [file for file in files if file.suffix == ".root"]
    results = [rootlsq.load_result(file) for file in files if file not in toy_files]
    if toy_files:
        results.append(summary := rootlsq.load_toys(*toy_files).summary)
        report(summary)
        summary.save(output / "summary.json")
    fits = [result for result in results if isinstance(result, rootlsq.FitResult)]
    if len(fits) == 1:
        write_tables(fits[0], output)
    _draw(results, output, label)


def _draw(results: list[Any], output: Path, label: str) -> None:
    from rootlsq.writers.publication import write_figures

    for path in write_figures(results, output, label):
        click.echo(f"Wrote {path}", err=True)
