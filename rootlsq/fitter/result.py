"""The result of a fit: plain numbers that need no model, and cannot be changed."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from rootlsq.arrays import Floats, Sparse
from rootlsq.model.covariance import MEASUREMENTS, YIELDS
from rootlsq.model.model import Display
from rootlsq.version import __version__

_Value = TypeVar("_Value")


class Frozen(Mapping[str, _Value], Generic[_Value]):
    """A dict that cannot be changed, and unlike a mapping proxy can be pickled."""

    def __init__(self, items: Any = ()) -> None:
        self._items: dict[str, _Value] = dict(items)

    def __getitem__(self, key: str) -> _Value:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


class Record:
    """Base of the frozen dataclasses that users get: their dicts, lists and arrays are frozen too."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, dict | list):
                object.__setattr__(self, name, Frozen(value) if isinstance(value, dict) else tuple(value))
            elif isinstance(value, np.ndarray):
                value.flags.writeable = False


class Result(Record):
    """A record that can be shown and saved. The writers load only then."""

    def __str__(self) -> str:
        from rootlsq.writers.report import page_of

        return page_of(self).text()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from rootlsq.writers.report import page_of

        return page_of(self).html()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, for `rootlsq.load_result` and `rootlsq plot`."""
        from rootlsq.writers.json_files import save_json

        save_json(self, path)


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

    @property
    def stat(self) -> float:
        """The part of the error that comes from the own errors of yields and measurements."""
        return math.hypot(self.budget[YIELDS], self.budget[MEASUREMENTS])

    @property
    def syst(self) -> float:
        """All the rest."""
        rest = sum(size * abs(size) for name, size in self.budget.items() if name not in (YIELDS, MEASUREMENTS))
        return math.sqrt(max(rest, 0))


@dataclass(frozen=True)
class Observable:
    """A yield or a measurement, before and after the fit. The pull is NaN if the fit cannot move it."""

    measured: float
    error: float
    fitted: float
    fitted_error: float
    pull: float


@dataclass(frozen=True)
class CorrectedYields(Record):
    """c = E^-1 (n - F b) by mode, and V_c."""

    values: Mapping[str, float]
    errors: Mapping[str, float]
    covariance: Floats | None  # left out past 1,000 modes


@dataclass(frozen=True, repr=False, eq=False)
class FitResult(Result):
    """A converged fit. Matrices follow the order of `parameters` and of `observables`."""

    title: str
    iterations: int
    chi2: float
    ndf: int
    p_value: float  # NaN if ndf is 0
    parameters: Mapping[str, Estimate]
    definitions: Mapping[str, Estimate]
    observables: Mapping[str, Observable]
    multipliers: Mapping[str, float]  # lambda in chi2 + 2 lambda (left - right)
    corrected_yields: CorrectedYields | None  # if E is square and regular
    warnings: tuple[str, ...]
    # V_eta is kept as these factors, as it can be far larger than they are.
    _unknowns: tuple[str, ...]  # the parameters, then each eta that has no formula
    _covariance: Floats
    _jacobian: Sparse  # of the fitted observables by the unknowns
    checksums: Mapping[str, str] = field(default_factory=dict)
    version: str = __version__

    @property
    def converged(self) -> bool:
        """Always true: a fit that does not converge raises `ConvergenceError`."""
        return True

    @property
    def values(self) -> Mapping[str, float]:
        return Frozen((name, estimate.value) for name, estimate in self.parameters.items())

    @property
    def errors(self) -> Mapping[str, float]:
        return Frozen((name, estimate.error) for name, estimate in self.parameters.items())

    @property
    def covariance(self) -> Floats:
        """V_m. A fixed parameter has a row of zeros."""
        return self._covariance[: len(self.parameters), : len(self.parameters)]

    @property
    def correlation(self) -> Floats:
        """A parameter with no error is correlated with no other."""
        errors = np.sqrt(np.diag(self.covariance))
        scales = np.where(errors > 0, errors, np.inf)
        correlation = np.clip(self.covariance / scales / scales[:, None], -1, 1)
        np.fill_diagonal(correlation, 1)
        return np.asarray(correlation)

    @property
    def fitted_covariance(self) -> Floats:
        """V_eta."""
        return np.asarray(self._jacobian @ (self._jacobian @ self._covariance).T)

    @property
    def cross_covariance(self) -> Floats:
        """cov(eta, m): a row for each observable and a column for each parameter."""
        return np.asarray(self._jacobian @ self._covariance[:, : len(self.parameters)])

    def to_root(self) -> tuple[Any, Any]:
        """The parameters' values as a TVectorD and their covariance as a TMatrixDSym. Needs PyROOT."""
        from rootlsq.writers.root_files import as_pyroot

        return as_pyroot(self)
