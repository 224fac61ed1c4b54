"""rootlsq plot"""

from pathlib import Path

import click

import rootlsq
from rootlsq.api.saved import save_results
from rootlsq.cli.common import PATH, Command, label_option, output_option
from rootlsq.cli.output import RESULTS, name_figures, report
from rootlsq.errors import InputError, listing, notice
from rootlsq.results.loading import DAMAGE


@click.command(cls=Command)
@click.argument("files", metavar="RESULT_FILE ...", type=PATH, nargs=-1, required=True)
@output_option("The folder for the figures and tables.", RESULTS)
@label_option()
def plot(files: tuple[Path, ...], output: Path, label: str) -> None:
    """Redraw from saved JSON results or toy files. Scans of one name are overlaid."""
    toy_files = [file for file in files if file.suffix == ".root"]
    results = [rootlsq.load_result(file) for file in files if file not in toy_files]
    summaries = [rootlsq.load_toys(*toy_files).summary] if toy_files else []
    try:
        written = save_results(summaries, output, formats=["json"]) if summaries else []
        written += save_results([*results, *summaries], output, formats=["tables", "figures"], label=label)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"the entries of {listing(files)} do not fit together; was one edited? ({error!r})") from None
    if toy_files and (other := output / "toys.root").exists() and not any(map(other.samefile, toy_files)):
        notice(f"the summary and the pulls in {output} are now of the files that were given, and not of {other}")
    name_figures(written)
    for summary in summaries:
        report(summary)
