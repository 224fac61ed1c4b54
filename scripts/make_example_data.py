#!/usr/bin/env python3
"""Remake data/d0_mixing.root. The yields are one simulated data set; the efficiencies are assumed."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import hist
import uproot

# selection: observed yield, efficiency, tracks, K_S pi0 tags
SELECTIONS = {
    "Kpi": (131712, 0.685, 2, 0),
    "KK": (24539, 0.631, 2, 0),
    "KSpi0": (32034, 0.256, 0, 1),
    "Kpi_Kpi": (3391, 0.469, 4, 0),
    "Kpi_KK": (372, 0.432, 4, 0),
    "Kpi_KSpi0": (357, 0.175, 2, 1),
    "Kpi_Kenu": (2668, 0.399, 4, 0),
    "KK_KSpi0": (168, 0.162, 2, 1),
    "KK_Kenu": (489, 0.368, 4, 0),
    "KSpi0_Kenu": (655, 0.149, 2, 1),
}
# (background, selection): the fraction that is selected
LEAKS = {
    ("rhopi", "KSpi0"): 0.00107,
    ("Kpi_rhopi", "Kpi_KSpi0"): 0.00065,
    ("KK_rhopi", "KK_KSpi0"): 0.00067,
    ("rhopi_Kenu", "KSpi0_Kenu"): 0.00062,
}


def histogram(entries: Mapping[Any, float], *axes: Sequence[str]) -> Any:
    result: Any = hist.Hist(*(hist.axis.StrCategory(list(labels)) for labels in axes))
    for labels, value in entries.items():
        result[labels] = value
    return result


@click.command(help=__doc__)
@click.argument("path", type=Path, default=Path(__file__).resolve().parents[1] / "data" / "d0_mixing.root")
def main(path: Path) -> None:
    names = list(SELECTIONS)
    particles: dict[tuple[str, ...], float] = {}
    for name, (_, _, tracks, neutral) in SELECTIONS.items():
        particles |= {(name, "tracking"): tracks, (name, "pi0"): neutral, (name, "KS"): neutral}
    # Each matrix has its rows along y.
    with uproot.recreate(path) as file:
        file["yields"] = histogram({(name,): row[0] for name, row in SELECTIONS.items()}, names)
        file["efficiency"] = histogram({(name, name): row[1] for name, row in SELECTIONS.items()}, names, names)
        file["background_efficiency"] = histogram(LEAKS, [background for background, _ in LEAKS], names)
        file["particles"] = histogram(particles, names, ["tracking", "pi0", "KS"])


if __name__ == "__main__":
    main()
