"""The results of scans. Each holds all that is needed to report and draw it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, TypeAlias

from rootlsq.arrays import Floats, Ints
from rootlsq.results.page import Page
from rootlsq.results.record import Display, Record, Result
from rootlsq.results.wording import measure
from rootlsq.version import __version__

Interval: TypeAlias = tuple[float, float]

STATISTICS = {"likelihood": "-2 delta ln L", "chi2": "delta chi2"}


@dataclass(frozen=True, repr=False, eq=False)
class _Curve(Result):
    _method: ClassVar[str]

    title: str
    name: str
    display: Display
    variant: str  # how the analysis was changed, such as "without systematics"; else empty
    cl: float
    best: float
    lower: float  # the ends of the interval around `best`; NaN for one that was not reached
    upper: float
    intervals: tuple[Interval, ...]  # that one and any other, in order
    warnings: tuple[str, ...]
    values: Floats
    delta_chi2: Floats  # NaN where the fit failed
    statistic: str = field(default="chi2", kw_only=True)  # a file that names none is from before the likelihood
    variant_labels: Mapping[str, str] = field(default_factory=dict, kw_only=True)  # of the names in `variant`
    at_bounds: tuple[bool, bool] = field(default=(False, False), kw_only=True)  # whether each end is a bound

    def _page(self) -> Page:
        facts = [
            f"{self.name} {self._statement()}",
            f"Interval in the units of the formulas: [{self.lower:.6g}, {self.upper:.6g}]; best value {self.best:.6g}",
            f"The statistic is {STATISTICS[self.statistic]}.",
        ]
        return Page(f"{self._method} of {self.name} {self.variant}".rstrip(), facts, self.warnings)

    def _outermost(self) -> Interval:
        """The ends that a limit quotes, as it must hold every interval."""
        return (self.intervals[0][0], self.intervals[-1][1]) if self.intervals else (self.lower, self.upper)

    def _statement(self) -> str:
        best, level = self.best, f"at {100 * self.cl:.4g} % CL"
        low, high = self._outermost()
        if self.at_bounds == (True, False) and math.isfinite(high):
            return f"< {measure(limit_digits(high, self.lower, self.display), display=self.display)} {level}"
        if self.at_bounds == (False, True) and math.isfinite(low):
            return f"> {measure(limit_digits(low, self.upper, self.display), display=self.display)} {level}"
        up, down = ((end - best) * self.display.scale for end in (self.upper, self.lower))
        errors = measure(best, self.upper - best, best - self.lower, display=self.display, signs="+-")
        return f"= {errors} {level} (unrounded {up:+.3g} {down:+.3g})"


def limit_digits(limit: float, bound: float, display: Display) -> float:
    """A limit rounded, as it is shown, to two digits of its distance from the bound, or three if those begin with 1."""
    distance = abs(limit - bound) * display.scale
    return round(limit * display.scale, 1 - math.floor(math.log10(distance / 2))) / display.scale if distance else limit


@dataclass(frozen=True, repr=False, eq=False)
class Scan(_Curve):
    """A profile of the statistic along a parameter or a definition, in the units of the formulas."""

    _kind, _method = "scan", "Profile scan"

    level: float  # the delta chi2 at the ends of the interval
    version: str = __version__


@dataclass(frozen=True, repr=False, eq=False)
class BayesLimit(_Curve):
    """An upper limit that holds `cl` of the integral of the profile likelihood, from `lower`."""

    _kind, _method = "bayes", "Bayesian upper limit"

    likelihood: Floats  # normalised to an integral of 1
    version: str = __version__


@dataclass(frozen=True, eq=False)
class Confidences(Record):
    values: Floats
    one_minus_cl: Floats
    one_minus_cl_error: Floats


@dataclass(frozen=True, repr=False, eq=False)
class FeldmanCousins(_Curve):
    """A confidence curve from toys at each scan point. The arrays run over the points."""

    _kind, _method = "feldman-cousins", "Feldman-Cousins scan"

    one_minus_cl: Floats  # NaN where no toy could be fitted
    one_minus_cl_error: Floats  # binomial
    toys: int  # generated at each point
    failed: Ints  # toys that count for nothing
    negative: Ints  # toys whose test statistic was negative, and counts as 0
    seed: int
    version: str = __version__
    refined: Confidences | None = None  # the further points that place the ends

    def _page(self) -> Page:
        page, more = super()._page(), 0 if self.refined is None else len(self.refined.values)
        page.facts.append(
            f"{len(self.values)} points of {self.toys:,} toys: {self.failed.sum():,} failed, "
            f"{self.negative.sum():,} with a negative test statistic" + f"; {more} more points at the ends" * bool(more)
        )
        return page


@dataclass(frozen=True, repr=False, eq=False)
class Scan2D(Result):
    """A profile of the statistic over two quantities."""

    _kind = "scan2d"

    title: str
    names: tuple[str, str]
    displays: tuple[Display, Display]
    variant: str
    best: tuple[float, float]
    cls: tuple[float, ...]  # of the contours
    levels: tuple[float, ...]  # their delta chi2, for two degrees of freedom
    warnings: tuple[str, ...]
    x: Floats
    y: Floats
    delta_chi2: Floats  # [i, j] is at x[i], y[j]; NaN where the fit failed
    version: str = __version__
    statistic: str = "chi2"
    variant_labels: Mapping[str, str] = field(default_factory=dict, kw_only=True)

    def _page(self) -> Page:
        (x, y), (best_x, best_y) = self.names, self.best
        facts = [f"Minimum at {x} = {best_x:.6g}, {y} = {best_y:.6g}; {len(self.x)} by {len(self.y)} points"]
        page = Page(f"Profile scan of {x} and {y} {self.variant}".rstrip(), facts, self.warnings)
        levels = ((f"{100 * cl:.4g} % CL", f"{level:.2f}") for cl, level in zip(self.cls, self.levels, strict=True))
        page.table(("contour", STATISTICS[self.statistic]), levels)
        return page
