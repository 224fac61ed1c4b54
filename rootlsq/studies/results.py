"""What the studies give. Each holds all that is needed to report and draw it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from rootlsq.arrays import Floats, Ints
from rootlsq.fitter.result import FitResult, Record, Result
from rootlsq.model.model import Display
from rootlsq.version import __version__

Interval: TypeAlias = tuple[float, float]

PULL_EDGES = np.linspace(-5, 5, 51)
P_VALUE_EDGES = np.linspace(0, 1, 21)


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


@dataclass(frozen=True, repr=False, eq=False)
class Scan(_Curve):
    """A profile of chi2 along a parameter or a definition, in the units of the formulas."""

    level: float  # the delta chi2 at the ends of the interval
    version: str = __version__


@dataclass(frozen=True, repr=False, eq=False)
class FeldmanCousins(_Curve):
    """A confidence curve from toys at each scan point. The arrays run over the points."""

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


RESULT_FORMAT = 1  # of every JSON file and ROOT file that holds a result
KINDS: dict[type[Result], str] = {
    FitResult: "fit",
    Scan: "scan",
    Scan2D: "scan2d",
    FeldmanCousins: "feldman-cousins",
    ToySummary: "toys",
}
