"""How the commands hand over their results: on the terminal, and in the output folder."""

import sys
from pathlib import Path
from typing import Any

import click

from rootlsq.results.record import Result, as_json

RESULTS = Path("results")


def show(text: str) -> None:
    """Print, also where the terminal's encoding lacks a character."""
    encoding = sys.stdout.encoding or "ascii"
    if not encoding.lower().startswith("utf"):
        text = text.replace("\N{PLUS-MINUS SIGN}", "+-").encode(encoding, "backslashreplace").decode(encoding)
    click.echo(text)


def report(result: Result, json: bool = False) -> None:
    show(as_json(result) if json else str(result))


def draw(results: list[Any], output: Path, label: str) -> None:
    from rootlsq.writers.publication import write_figures

    for path in write_figures(results, output, label):
        click.echo(f"Wrote {path}", err=True)
