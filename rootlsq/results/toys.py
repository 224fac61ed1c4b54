"""The summary of a toy study."""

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
        page = Page(self.title or "Toy study", facts, self.warnings)
        page.table(
            ("parameter", "pull mean", "pull width", "coverage (68.3 % is right)"),
            (
                (
                    name,
                    " " * (pulls.mean >= 0) + measure(pulls.mean, pulls.mean_error, exponent=0),
                    measure(pulls.width, pulls.width_error),
                    measure(pulls.coverage, pulls.coverage_error, display=Display(unit="%", scale=100)),
                )
                for name, pulls in self.pulls.items()
                if pulls.entries
            ),
        )
        return page

    def _content(self) -> dict[str, Any]:
        edges = {"pull_edges": PULL_EDGES, "p_value_edges": P_VALUE_EDGES}
        return {**super()._content(), "converged": self.converged, "failed": self.failed, **plain(edges)}
