"""The result of a fit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Sparse
from rootlsq.errors import InputError
from rootlsq.pyroot import vector_and_matrix
from rootlsq.results.bordered import Bordered
from rootlsq.results.curves import Curve
from rootlsq.results.estimates import (
    Composition,
    CorrectedYields,
    Estimate,
    Observable,
)
from rootlsq.results.fit_tables import add_estimates, add_observables
from rootlsq.results.json_text import dumps, plain
from rootlsq.results.page import Page
from rootlsq.results.presentation import SHARE, Presentation
from rootlsq.results.record import Frozen, Result
from rootlsq.results.solutions import Solution, add_solutions, search_facts
from rootlsq.version import __version__

MOST_CORRELATED = 12  # parameters whose matrix is printed
_FITTED = ("measured", "error", "fitted", "fitted_error", "pull")
_QUOTED = ("minus", "plus", "syst", "is_yield")


@dataclass(frozen=True, repr=False, eq=False)
class FitResult(Result):
    """A converged fit. Matrices follow the order of `parameters` and of `observables`."""

    _kind = "fit"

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
    _covariance: Floats  # of the parameters alone if there is `_bordered`
    _jacobian: Sparse  # of the fitted observables by the unknowns
    checksums: Mapping[str, str] = field(default_factory=dict)
    version: str = __version__
    solutions: tuple[Solution, ...] = ()  # lowest first
    curves: Mapping[str, Curve] = field(default_factory=dict)
    starts: int = 0  # of the search for `solutions`
    copied: tuple[str, ...] = ()  # parameters whose signs or places differ in the copies that are not listed
    profile_statistic: str = "chi2"  # of the profile errors, if there are any
    variant: str = ""  # how the analysis differs from its file, as "without KK"
    composition: Mapping[str, Composition] = field(default_factory=dict)  # by yield, if there are backgrounds
    _presentation: Presentation = field(default_factory=Presentation)
    _bordered: Bordered | None = None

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
        if self._bordered:
            return np.asarray(self._jacobian @ self._bordered.covariance_times(self._jacobian.T.toarray()))
        return np.asarray(self._jacobian @ (self._jacobian @ self._covariance).T)

    @property
    def cross_covariance(self) -> Floats:
        """cov(eta, m): a row for each observable and a column for each parameter."""
        if self._bordered:
            parameters = np.eye(len(self._unknowns), len(self.parameters))
            return np.asarray(self._jacobian @ self._bordered.covariance_times(parameters))
        return np.asarray(self._jacobian @ self._covariance[:, : len(self.parameters)])

    def to_root(self) -> tuple[Any, Any]:
        """The parameters' values as a TVectorD and their covariance as a TMatrixDSym. Needs PyROOT."""
        return vector_and_matrix(np.array(list(self.values.values())), self.covariance)

    def _page(self) -> Page:
        probability = f"probability {self.p_value:.3g}" if self.ndf else "no probability"
        health = "see the warnings" if self.warnings else "good"
        if self.p_value < 1e-3:
            health = "the model describes the data poorly" + "; see the warnings" * bool(self.warnings)
        facts = [
            *[f"This is the analysis {self.variant}."] * bool(self.variant),
            f"chi2/ndf = {self.chi2:.2f}/{self.ndf}, {probability}",
            f"Converged in {self.iterations} iterations. Health: {health}.",
            *search_facts(self.solutions, self.starts, self.copied),
            *["stat is the error of the fit without systematics."] * (self._presentation.stat != SHARE),
        ]
        page = Page(self.title or "Fit", facts, self.warnings)
        for kind, group in (("parameter", self.parameters), ("definition", self.definitions)):
            add_estimates(page, kind, group, self._presentation)
        displays = {name: estimate.display for name, estimate in {**self.parameters, **self.definitions}.items()}
        add_solutions(page, self.solutions, displays)
        varying = [(i, name) for i, (name, error) in enumerate(self.errors.items()) if error]
        if 1 < len(varying) <= MOST_CORRELATED:
            correlation = self.correlation
            rows = ([name, *(f"{correlation[i, j]: z.2f}" * (j < i) for j, _ in varying)] for i, name in varying[1:])
            page.table(["correlation", *(name for _, name in varying)], rows)
        add_observables(page, self.observables, self.composition, self._presentation)
        return page

    def _content(self) -> dict[str, Any]:
        names, jacobian = list(self.parameters), self._jacobian.tocoo()
        estimates = {**self.parameters, **self.definitions}
        profiled = any(estimate.minus is not None for estimate in estimates.values())
        return {
            **{
                key: plain(getattr(self, key)) for key in ("converged", "title", "iterations", "chi2", "ndf", "p_value")
            },
            "expected": self.expected,
            "variant": self.variant,
            "warnings": self.warnings,
            "parameters": {name: _estimate_content(estimate) for name, estimate in self.parameters.items()},
            "definitions": {name: _estimate_content(estimate) for name, estimate in self.definitions.items()},
            "observables": {name: _keys(entry, _FITTED) for name, entry in self.observables.items()},
            "quoted": {name: _keys(entry, _QUOTED) for name, entry in self.observables.items()},
            "correlation": {
                n: dict(zip(names, row, strict=True)) for n, row in zip(names, plain(self.correlation), strict=True)
            },
            "budget": {name: plain(estimate.budget) for name, estimate in estimates.items()},
            "solutions": plain(self.solutions),
            "starts": self.starts,
            "copied": self.copied,
            **({"profile_statistic": self.profile_statistic} if profiled else {}),
            "curves": plain(self.curves),
            "composition": plain(self.composition),
            "presentation": plain(self._presentation),
            "multipliers": plain(self.multipliers),
            "corrected_yields": plain(self.corrected_yields),
            "unknowns": self._unknowns,
            "covariance": plain(self._covariance),
            **({"bordered": plain(self._bordered)} if self._bordered else {}),
            "jacobian": plain({"observable": jacobian.row, "unknown": jacobian.col, "value": jacobian.data}),
            "checksums": plain(self.checksums),
            "version": self.version,
        }

    @classmethod
    def _from_content(cls, content: dict[str, Any]) -> Self:
        return super()._from_content(_flattened(content))


def failure_json(message: str, iterations: int) -> str:
    """A fit that did not converge has no number that could be taken for a result."""
    nothing = dict.fromkeys(("chi2", "ndf", "p_value"))
    empty: dict[str, Any] = {key: {} for key in ("parameters", "definitions", "observables", "correlation", "budget")}
    return dumps({"kind": "fit", "converged": False, "iterations": iterations, "message": message, **nothing, **empty})


def _estimate_content(estimate: Estimate) -> Any:
    keys = ["value", "error", "stat", "syst", "fixed", "at_bound", "display"]
    keys += ["minus", "plus"] * (estimate.minus is not None) + ["external"] * (estimate._split is not None)
    return _keys(estimate, keys)


def _keys(entry: object, keys: Iterable[str]) -> dict[str, Any]:
    return {key: plain(getattr(entry, key)) for key in keys}


def _flattened(content: dict[str, Any]) -> dict[str, Any]:
    if not content["converged"]:
        raise InputError("this fit did not converge, so it holds no result")
    for group in ("parameters", "definitions"):
        for name, estimate in content[group].items():
            estimate["budget"] = content["budget"][name]
            if "external" in estimate:
                estimate["_split"] = [estimate[part] for part in ("stat", "syst", "external")]
    for name, quoted_as in content.get("quoted", {}).items():
        content["observables"][name] |= quoted_as
    entries, size = content["jacobian"], len(content["unknowns"])
    places = (np.array(entries["observable"], int), np.array(entries["unknown"], int))
    return content | {
        "_presentation": content.get("presentation", {}),
        "_unknowns": content["unknowns"],
        "_covariance": np.reshape(content["covariance"], (len(content["covariance"]),) * 2),
        "_bordered": content.get("bordered"),
        "_jacobian": sparse.csr_array((entries["value"], places), shape=(len(content["observables"]), size)),
    }
