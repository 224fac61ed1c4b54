"""rootlsq scan"""

from pathlib import Path
from typing import Any

import click

import rootlsq
from rootlsq.cli import common
from rootlsq.cli.common import PATH, Command, label_option
from rootlsq.cli.output import draw, report
from rootlsq.errors import InputError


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
        draw(results, output, label)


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
