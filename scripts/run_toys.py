#!/usr/bin/env python3
"""The paper's Monte Carlo section: toys.root, Fig. 1 (pulls), Table 3 (correlation) and Fig. 2 (sensitivity).

FILE is the analysis, by default the paper's. One without the paper's yields gets all but Fig. 2.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import rootlsq
from rootlsq.cli.common import PATH, Command, dask_client, label_option
from rootlsq.cli.output import show
from rootlsq.cli.toys import conclude, folder_of, toy_options

PAPER = Path(__file__).resolve().parents[1] / "data" / "d0_mixing.toml"
# The yields that hold a CP or a semileptonic tag: all but Kpi and Kpi_Kpi.
TAGGED = ("KK", "KSpi0", "Kpi_KK", "Kpi_KSpi0", "Kpi_Kenu", "KK_KSpi0", "KK_Kenu", "KSpi0_Kenu")
DOUBLED = "with CP and semileptonic tags doubled"
SCANNED = ("y", "delta")


def with_more_tags(analysis: rootlsq.Analysis, result: rootlsq.FitResult) -> rootlsq.Analysis | None:
    """The expected data with every yield that holds a CP or a semileptonic tag doubled, if it has those yields."""
    if set(TAGGED) <= set(result.observables) and set(SCANNED) <= set(result.parameters):
        return analysis.expected(luminosity=dict.fromkeys(TAGGED, 2))
    return None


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

    if doubled := with_more_tags(analysis, result):
        scans = [replace(rootlsq.scan(doubled, name), variant=DOUBLED) for name in SCANNED]
        figures = {}
        if not no_plots:
            from rootlsq.plot import scan_panels  # matplotlib is slow to load

            figures["sensitivity"] = scan_panels(scans, label=label)
        rootlsq.save_results(scans, output, formats=["json"], drawings=figures)
        show(f"\nSensitivity, on the expected data {DOUBLED}")
        for scan in scans:
            show(str(scan))


if __name__ == "__main__":
    main()
