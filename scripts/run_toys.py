#!/usr/bin/env python3
"""The paper's Monte Carlo section: toys.root, Fig. 1 (pulls), Table 3 (correlation) and Fig. 2 (sensitivity).

FILE is the analysis, by default the paper's. One without the paper's modes gets all but Fig. 2.
"""

import tomllib
from pathlib import Path
from typing import Any

import click

import rootlsq
from rootlsq.cli.common import PATH, Command, dask_client, label_option
from rootlsq.cli.output import show
from rootlsq.cli.toys import conclude, folder_of, toy_options
from rootlsq.decoding import read_text

PAPER = Path(__file__).resolve().parents[1] / "data" / "d0_mixing.toml"
FLAVOUR_TAGS = {"Kpi", "Kpi_Kpi"}  # every other mode holds a CP or a semileptonic tag
SCANNED = ("y", "delta")


def with_more_tags(file: Path) -> rootlsq.Analysis | None:
    """The analysis with every yield that holds a CP or a semileptonic tag doubled, if it has the paper's modes."""
    sections, paper = (tomllib.loads(read_text(path)) for path in (file, PAPER))
    if set(sections.get("modes", ())) != set(paper["modes"]) or not set(SCANNED) <= set(sections.get("parameters", ())):
        return None
    modes = {name: formula if name in FLAVOUR_TAGS else f"2*({formula})" for name, formula in sections["modes"].items()}
    backgrounds = {
        name: {key: f"2*({formula})" for key, formula in entry.items()} if isinstance(entry, dict) else f"2*({entry})"
        for name, entry in sections.get("backgrounds", {}).items()
    }
    return rootlsq.load(file, modes=modes, backgrounds=backgrounds)


@click.command(cls=Command, help=__doc__)
@click.argument("file", type=PATH, default=PAPER)
@toy_options
@label_option("Toy MC")
def main(file: Path, output: Path | None, no_plots: bool, scheduler: str | None, label: str, **running: Any) -> None:
    analysis, output = rootlsq.load(file), output or folder_of(running["job"])
    with dask_client(scheduler) as client:
        toys = rootlsq.run_toys(analysis, output=output, executor=client, **running)
    conclude(toys.summary, output, no_plots, label)
    if running["job"][0]:  # the rest needs no toys, so the first job does it
        return

    result = rootlsq.fit(analysis)
    rootlsq.save_results(result, output, formats=["json", "tables"])
    show(f"\n{result}")

    if doubled := with_more_tags(file):
        scans = [rootlsq.scan(doubled.expected(), name) for name in SCANNED]
        figures = {}
        if not no_plots:
            from rootlsq.plot import scan_panels  # matplotlib is slow to load

            figures["sensitivity"] = scan_panels(scans, label=label)
        rootlsq.save_results(scans, output, formats=["json"], drawings=figures)
        show("\nSensitivity, on the expected data with CP and semileptonic tags doubled")
        for scan in scans:
            show(str(scan))


if __name__ == "__main__":
    main()
