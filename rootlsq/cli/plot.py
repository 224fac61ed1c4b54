"""rootlsq plot"""

from pathlib import Path

import click

import rootlsq
from rootlsq.cli.common import PATH, Command, label_option
from rootlsq.cli.output import RESULTS, draw, report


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
    draw(results, output, label)
