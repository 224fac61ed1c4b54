"""The summary of a toy study."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rootlsq.arrays import Ints
from rootlsq.results.json_text import plain
from rootlsq.results.page import Page
from rootlsq.results.record import Display, Record, Result
from rootlsq.results.wording import measure
from rootlsq.version import __version__

PULL_EDGES = np.linspace(-5, 5, 51)
P_VALUE_EDGES = np.linspace(0, 1, 21)


@dataclass(frozen=True, eq=False)
class Pulls(Record):
    """The pulls of one parameter in the converged toys. All NaN if a constraint leaves it no error."""

    display: Display
    branch: str
    entries: int
    mean: float  # mean and width are the unbinned fit of a Gaussian
    mean_error: float
    width: float
    width_error: float
    coverage: float  # the fraction with |pull| < 1
    coverage_error: float
    counts: Ints  # in PULL_EDGES
    outside: int  # entries beyond those edges
    truth: float = math.nan  # of a parameter, before it is smeared by the spread
    spread: float = 0.0


@dataclass(frozen=True, repr=False, eq=False)
class ToySummary(Result):
    """A toy study in brief. All but the counts of `statuses` are over the converged toys."""

    _kind = "toys"

    title: str
    seed: int
    toys: int
    statuses: Mapping[str, int]  # "converged", and each kind of failure that occurred
    ndf: int
    mean_chi2: float
    mean_chi2_error: float
    p_value_counts: Ints  # in P_VALUE_EDGES; all 0 if ndf is 0
    flatness: float  # the chi2 probability that those counts are flat
    pulls: Mapping[str, Pulls]
    warnings: tuple[str, ...] = field(default_factory=tuple)
    version: str = __version__
    truth: str = "analysis"  # or "fit". Only then do the toys give the probability of the data's chi2.
    data_chi2: float = math.nan
    data_p_value: float = math.nan
    data_p_value_error: float = math.nan

    @property
    def converged(self) -> int:
        return self.statuses["converged"]

    @property
    def failed(self) -> int:
        return self.toys - self.converged

    def _page(self) -> Page:
        statuses = ", ".join(f"{count:,} {status.replace('_', ' ')}" for status, count in self.statuses.items())
        facts = [f"{self.toys:,} toys with seed {self.seed}: {statuses}"]
        if self.converged > 1 and self.ndf:
            facts.append(
                f"Mean chi2 {measure(self.mean_chi2, self.mean_chi2_error)} for {self.ndf} degrees of freedom; "
                f"the confidence level is flat with probability {self.flatness:.2g}"
            )
        facts += self._truth_facts()
        page = Page(self.title or "Toy study", facts, self.warnings)
        page.table(
            ("parameter", "truth", "pull mean", "pull width", "coverage (68.3 %)"),
            (
                (
                    name,
                    _truth(pulls),
                    " " * (pulls.mean >= 0) + measure(pulls.mean, pulls.mean_error, exponent=0),
                    measure(pulls.width, pulls.width_error),
                    measure(pulls.coverage, pulls.coverage_error, display=Display(unit="%", scale=100)),
                )
                for name, pulls in self.pulls.items()
                if pulls.entries
            ),
        )
        return page

    def _truth_facts(self) -> list[str]:
        facts = ["The truth is the best fit to the data."] * (self.truth == "fit")
        if self.ndf and math.isfinite(self.data_p_value):
            found = (
                measure(self.data_p_value, self.data_p_value_error)
                if self.data_p_value
                else f"below {1 / self.converged:.1g}"
            )
            facts.append(f"From these toys, the probability of the data's chi2 of {self.data_chi2:.2f} is {found}")
        return facts

    def _content(self) -> dict[str, Any]:
        edges = {"pull_edges": PULL_EDGES, "p_value_edges": P_VALUE_EDGES}
        return {**super()._content(), "converged": self.converged, "failed": self.failed, **plain(edges)}


def _truth(pulls: Pulls) -> str:
    if math.isnan(pulls.truth):
        return ""
    if pulls.spread:
        return measure(pulls.truth, pulls.spread, display=pulls.display)
    return measure(float(f"{pulls.truth * pulls.display.scale:.6g}") / pulls.display.scale, display=pulls.display)
