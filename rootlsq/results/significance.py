"""The test of a hypothesis."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from rootlsq.errors import listing
from rootlsq.results.page import Page
from rootlsq.results.record import Result
from rootlsq.results.scans import STATISTICS
from rootlsq.version import __version__


@dataclass(frozen=True, repr=False, eq=False)
class Significance(Result):
    """The fit with some quantities held, against the free one."""

    _kind = "significance"

    title: str
    variant: str
    statistic: str
    held: Mapping[str, float]
    best: Mapping[str, float]  # their values in the free fit
    idle: tuple[str, ...]  # the parameters that then lose their effect
    delta_chi2: float  # not finite if the data are impossible under the hypothesis
    ndf: int
    p_value: float
    sigma: float
    tails: int  # of the Gaussian that has this p-value beyond `sigma`
    toys: int  # 0 if the p-value is the asymptotic one
    extreme: int  # toys at least as extreme as the data. If there is none, the p-value is that of one.
    failed: int
    seed: int
    warnings: tuple[str, ...]
    version: str = __version__

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.held)

    def _signs(self, equal: str) -> tuple[str, str]:
        """Before sigma and before the p-value, which are only limits if no toy is as extreme as the data."""
        return (">", "<") if self.toys and not self.extreme else (equal, equal)

    def _page(self) -> Page:
        hypothesis = ", ".join(f"{name} = {value:g}" for name, value in self.held.items())
        above, below = self._signs(equal="=")
        facts = [
            f"Significance {above} {self.sigma:.2f} sigma, p {below} {self.p_value:.3g}",
            f"{STATISTICS[self.statistic]} = {self.delta_chi2:.2f} for ndf = {self.ndf}",
        ]
        if not math.isfinite(self.delta_chi2):
            facts = ["The data are impossible under this hypothesis"]
        facts.append(f"The free fit has {', '.join(f'{name} = {value:.6g}' for name, value in self.best.items())}.")
        if self.idle:
            facts.append(
                f"Under the hypothesis the data no longer determine {listing(self.idle)}; ndf counts what is lost."
            )
        if self.toys:
            sides = "one" if self.tails == 1 else "two"
            facts.append(
                f"{self.extreme:,} of {self.toys - self.failed:,} toys are as extreme; sigma is {sides}-sided."
            )
        else:
            facts.append("The p-value is that of the chi2 distribution.")
        return Page(f"Test of {hypothesis} {self.variant}".rstrip(), facts, self.warnings)
