"""The entries of a fit's result: estimates with their errors by cause, and observables with their parts."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from rootlsq.arrays import Floats
from rootlsq.results.record import Display, Record

# The entries of the error budget that are not named by the user.
YIELDS, MEASUREMENTS, EFFICIENCY, BACKGROUNDS = OWN_ENTRIES = (
    "yields",
    "measurements",
    "efficiency",
    "backgrounds",
)
STATISTICAL = (YIELDS, MEASUREMENTS)
MEASURED_SYST = "measurements (syst.)"  # only there if a measurement has a `syst`


@dataclass(frozen=True)
class Estimate(Record):
    """A parameter or a definition, in the units of the formulas."""

    value: float
    error: float
    budget: Mapping[str, float]  # the error by cause; the squares add up to that of `error`
    display: Display = field(default_factory=Display)
    fixed: bool = False
    at_bound: bool = False
    minus: float | None = None  # profile errors, both positive, if asked for; NaN for an open end
    plus: float | None = None
    _split: tuple[float, float, float] | None = field(default=None, repr=False)  # if the analysis chooses another

    @property
    def stat(self) -> float:
        """The part of the error that comes from the own errors of yields and measurements, unless [report] differs."""
        return (self._split or split_of(self.budget))[0]

    @property
    def syst(self) -> float:
        """All that is neither `stat` nor `external`."""
        return (self._split or split_of(self.budget))[1]

    @property
    def external(self) -> float:
        """The part that comes from the inputs which [report] lists as external."""
        return self._split[2] if self._split else 0.0


def split_of(budget: Mapping[str, float], external: Collection[str] = ()) -> tuple[float, float, float]:
    """The statistical, systematic and external error. A negative entry stands for a negative variance."""
    variances = [0.0, 0.0, 0.0]
    for name, size in budget.items():
        variances[2 if name in external else 0 if name in STATISTICAL else 1] += size * abs(size)
    stat, syst, outside = (math.sqrt(max(variance, 0)) for variance in variances)
    return stat, syst, outside


@dataclass(frozen=True)
class Observable:
    """A yield or a measurement, before and after the fit. The pull is NaN if the fit cannot move it."""

    measured: float
    error: float  # with all systematic errors, as the fit has it
    fitted: float
    fitted_error: float
    pull: float
    # The own error as it is quoted: for a count sqrt(n), and without a measurement's `syst`. NaN in older results.
    minus: float = math.nan
    plus: float = math.nan
    syst: float = 0.0  # the rest of `error`
    is_yield: bool = False


@dataclass(frozen=True)
class Composition(Record):
    """The fitted events in one yield, each as (value, error). The values add up to its `fitted`."""

    signal: tuple[float, float] | None  # None if no mode enters it
    backgrounds: Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class CorrectedYields(Record):
    """c = E^-1 (n - F b) by mode, and V_c."""

    values: Mapping[str, float]
    errors: Mapping[str, float]
    covariance: Floats | None  # left out past 1,000 modes
