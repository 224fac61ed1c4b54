"""How the commands hand over their results: in the output folder, and then on the terminal."""

import os
import sys
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import click

from rootlsq.errors import printable
from rootlsq.results.record import Result, as_json
from rootlsq.writers.result_sets import USUAL_FORMATS, write_sets

RESULTS = Path("results")


def hand_over(
    results: Sequence[Result],
    output: Path | None,
    *,
    json: bool = False,
    label: str = "",
    formats: Collection[str] = USUAL_FORMATS,
) -> None:
    """Save first, as a pipe may block or close. Print even if that fails, so that the result is not lost."""
    try:
        if output:
            name_figures(write_sets(results, output, formats, label))
    finally:
        for result in results[:1] if json else results:
            report(result, json)


def formats_of(no_plots: bool, hepdata: bool = False) -> list[str]:
    return [name for name in USUAL_FORMATS if not (no_plots and name == "figures")] + ["hepdata"] * hepdata


def name_figures(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.suffix in (".pdf", ".png"):
            show(f"Wrote {path}", err=True)


def report(result: Result, json: bool = False) -> None:
    show(as_json(result) if json else str(result))


def show(text: str, *, err: bool = False) -> None:
    """Print, also where the terminal's encoding lacks a character. A reader that has left is no failure."""
    stream, text = sys.stderr if err else sys.stdout, printable(text)
    encoding = getattr(stream, "encoding", None) or "ascii"
    if not encoding.lower().startswith("utf"):
        text = text.replace("\N{PLUS-MINUS SIGN}", "+-")
    try:
        click.echo(text.encode(encoding, "backslashreplace").decode(encoding), err=err)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # or the flush at exit would fail again
