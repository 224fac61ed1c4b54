#!/usr/bin/env python3
"""Remake the data of the examples: PATH, and the tables beside it. All are simulated, with assumed efficiencies."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import hist
import numpy as np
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
# mode: branching fraction, efficiency, tracks, pi0s, label
TAGS = {
    "Kpipi": (0.094, 0.52, 3, 0, r"K^-\pi^+\pi^+"),
    "Kpipipi0": (0.062, 0.26, 3, 1, r"K^-\pi^+\pi^+\pi^0"),
    "KSpi": (0.0156, 0.39, 3, 0, r"K_S\pi^+"),
    "KSpipi0": (0.074, 0.2, 3, 1, r"K_S\pi^+\pi^0"),
    "KKpi": (0.0097, 0.41, 3, 0, r"K^+K^-\pi^+"),
}
PAIRS = 8.3e6


def write_table(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    path.parent.mkdir(exist_ok=True)
    lines = (",".join(f"{cell:.8g}" if isinstance(cell, float) else str(cell) for cell in row) for row in rows)
    path.write_text("\n".join([",".join(header), *lines, ""]))


def write_double_tags(folder: Path) -> None:
    """Each double tag is also one single tag of either charge."""
    random = np.random.default_rng(1)
    fractions, efficiencies = np.array([row[:2] for row in TAGS.values()]).T
    both = np.round(0.98 * np.outer(efficiencies, efficiencies), 4)
    doubles, singles = PAIRS * np.outer(fractions, fractions) * both, PAIRS * fractions * efficiencies
    counts = random.poisson(doubles)
    plus, minus = (random.poisson(singles - doubles.sum(axis)) + counts.sum(axis) for axis in (1, 0))
    conjugate = str.maketrans("+-", "-+")
    rows = (
        (mode, p, m, *row[1:], row[-1].translate(conjugate))
        for (mode, row), p, m in zip(TAGS.items(), plus, minus, strict=True)
    )
    write_table(folder / "modes.csv", ("mode", "n_plus", "n_minus", "e", "tracks", "pi0s", "tex", "cc"), rows)
    for name, matrix in (("double_tags", counts), ("double_tag_efficiency", both)):
        write_table(folder / f"{name}.csv", ("", *TAGS), ((mode, *row) for mode, row in zip(TAGS, matrix, strict=True)))


def write_line_shape(folder: Path) -> None:
    """Two interfering resonances, counted at 28 energies."""
    energies = np.round(np.linspace(4.06, 4.6, 28), 3)
    luminosities, efficiencies = np.where(np.arange(28) % 4 == 0, 500, 100), np.round(0.2 + (energies - 4) / 10, 3)

    def amplitude(mass: float, width: float, strength: float) -> Any:
        return (
            mass
            / energies
            * np.sqrt(12 * np.pi * 0.3894 * strength * width)
            / (energies**2 - mass**2 + 1j * mass * width)
        )

    sigma = abs(amplitude(4.22, 0.06, 2.0) + amplitude(4.39, 0.11, 4.0) * np.exp(2j)) ** 2
    counts = np.random.default_rng(1).poisson(luminosities * efficiencies * sigma)
    rows = zip(energies, luminosities, efficiencies, counts, strict=True)
    write_table(folder / "scan.csv", ("E", "luminosity", "efficiency", "n"), rows)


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
    write_double_tags(path.parent / "double-tags")
    write_line_shape(path.parent / "line-shape")


if __name__ == "__main__":
    main()
