"""The results of scans. Each holds all that is needed to report and draw it."""

from dataclasses import dataclass
from typing import TypeAlias

from rootlsq.arrays import Floats, Ints
from rootlsq.results.page import Page
from rootlsq.results.record import Display, Result
from rootlsq.results.wording import measure
from rootlsq.version import __version__

Interval: TypeAlias = tuple[float, float]


@dataclass(frozen=True, repr=False, eq=False)
class _Curve(Result):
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

    def _page(self) -> Page:
        method = "Profile scan" if isinstance(self, Scan) else "Feldman-Cousins scan"
        best, display = self.best, self.display
        up, down = ((end - best) * display.scale for end in (self.upper, self.lower))
        errors = measure(best, self.upper - best, best - self.lower, display=display, signs="+-")
        facts = [
            f"{self.name} = {errors} at {100 * self.cl:.4g} % CL (unrounded {up:+.3g} {down:+.3g})",
            f"Interval in the units of the formulas: [{self.lower:.6g}, {self.upper:.6g}]",
        ]
        if isinstance(self, FeldmanCousins):
            facts.append(
                f"{len(self.values)} points of {self.toys:,} toys: {self.failed.sum():,} failed, "
                f"{self.negative.sum():,} with a negative test statistic"
            )
        return Page(f"{method} of {self.name} {self.variant}".rstrip(), facts, self.warnings)


@dataclass(frozen=True, repr=False, eq=False)
class Scan(_Curve):
    """A profile of chi2 along a parameter or a definition, in the units of the formulas."""

    _kind = "scan"

    level: float  # the delta chi2 at the ends of the interval
    version: str = __version__


@dataclass(frozen=True, repr=False, eq=False)
class FeldmanCousins(_Curve):
    """A confidence curve from toys at each scan point. The arrays run over the points."""

    _kind = "feldman-cousins"

    one_minus_cl: Floats  # NaN where no toy could be fitted
    one_minus_cl_error: Floats  # binomial
    toys: int  # generated at each point
    failed: Ints  # toys that count for nothing
    negative: Ints  # toys whose test statistic was negative, and counts as 0
    seed: int
    version: str = __version__


@dataclass(frozen=True, repr=False, eq=False)
class Scan2D(Result):
    """A profile of chi2 over two quantities."""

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

    def _page(self) -> Page:
        (x, y), (best_x, best_y) = self.names, self.best
        facts = [f"Minimum at {x} = {best_x:.6g}, {y} = {best_y:.6g}; {len(self.x)} by {len(self.y)} points"]
        page = Page(f"Profile scan of {x} and {y} {self.variant}".rstrip(), facts, self.warnings)
        levels = zip(self.cls, self.levels, strict=True)
        page.table(("contour", "delta chi2"), ((f"{100 * cl:.4g} % CL", f"{level:.2f}") for cl, level in levels))
        return page
