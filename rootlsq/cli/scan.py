"""rootlsq scan"""

from pathlib import Path
from typing import Any

import click

import rootlsq
from rootlsq.cli import common
from rootlsq.cli.common import PATH, Command, label_option
from rootlsq.cli.output import hand_over
from rootlsq.cli.variants import data_options, loaded, search_options
from rootlsq.errors import InputError
from rootlsq.formula.members import split_names
from rootlsq.results.record import Result
from rootlsq.writers.result_sets import protect_measured

KINDS = {"profile": "scan", "feldman-cousins": "feldman-cousins", "bayes": "bayes"}  # of each method's result


@click.command(cls=Command)
@click.argument("file", type=PATH)
@click.argument("name")
@click.argument("name2", required=False)
@click.option("--cl", type=float, multiple=True, metavar="P", help="Confidence level; repeat it for more contours.")
@click.option("--method", type=click.Choice(list(KINDS)), default="profile", show_default=True)
@search_options
@common.json_option
@common.output_option("Write the scan as JSON, and its figure.")
@click.option("--points", type=int, help="Scan points along each axis.")
@click.option("--range", "spans", type=(float, float), multiple=True, metavar="LOW HIGH", help="Once for each name.")
@click.option("--renew", is_flag=True, help="Take chi2, with V renewed at each point.")
@click.option("--without", multiple=True, metavar="A[,B]", help="Add a scan without these inputs, e.g. systematics.")
@data_options
@click.option("-n", default=5000, show_default=True, help="Feldman-Cousins toys at each point.")
@common.running_options
@common.resume_option
@label_option()
def scan(file: Path, name: str, name2: str | None, json: bool, label: str, **options: Any) -> None:
    """Scan a parameter or a definition, or two of them."""
    names, method = [name, *[name2] * bool(name2)], options["method"]
    if len(options["spans"]) not in (0, len(names)):
        raise InputError("give --range once for each name, or not at all")
    if name2 and method != "profile":
        raise InputError(f"a {'Bayesian limit' if method == 'bayes' else 'Feldman-Cousins scan'} takes one name")
    if not name2 and len(options["cl"]) > 1:
        raise InputError("an interval has one --cl")
    if options["resume"] and method != "feldman-cousins":
        raise InputError("only a Feldman-Cousins scan has toys to resume")
    if options["expected"]:
        protect_measured(options["output"], "scan2d" if name2 else KINDS[method], *filter(None, names))
    analysis = loaded(file, options["expected"], options["truth"], options["luminosity"])
    variants = [analysis, *(analysis.without(*split_names(text)) for text in options["without"])]
    results = []
    with common.dask_client(options["scheduler"]) as client:
        try:
            for variant in variants:
                results.append(_scan(variant, name, name2, client, options))
        finally:  # a variant that fails must not cost the scans before it
            if results:
                hand_over(results, options["output"], json=json, label=label)


def _scan(analysis: rootlsq.Analysis, name: str, name2: str | None, client: Any, options: dict[str, Any]) -> Result:
    cls, spans = options["cl"], options["spans"]
    given = {key: options[key] for key in ("renew", "points", "statistic", "starts") if options[key] is not None}
    if name2:
        return rootlsq.scan2d(
            analysis, name, name2, spans=spans or (None, None), **given, **({"cl": cls} if cls else {})
        )
    given |= {"span": spans[0] if spans else None} | ({"cl": cls[0]} if cls else {})
    if options["method"] == "profile":
        return rootlsq.scan(analysis, name, **given)
    if options["method"] == "bayes":
        return rootlsq.bayes_limit(analysis, name, **given)
    given |= {key: options[key] for key in ("seed", "workers", "output", "resume")}
    return rootlsq.feldman_cousins(analysis, name, toys=options["n"], executor=client, **given)
