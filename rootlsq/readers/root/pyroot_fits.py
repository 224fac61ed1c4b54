"""The parameters of a RooFit or ROOT fit, with their errors and covariance."""

import math
import re
from collections.abc import Set as AbstractSet
from ctypes import c_double
from dataclasses import replace
from typing import Any

from rootlsq.errors import InputError
from rootlsq.pyroot import import_root
from rootlsq.readers.arrays.raw import Labels, Raw, floats

_ACCURATE, _UNKNOWN = 3, -1
_QUALITIES = {0: "was not computed", 1: "is only approximate", 2: "was forced to be positive definite"}
# Minuit stops this many errors short of a limit that holds a parameter, at most.
_NEAR_LIMIT = 0.1
_BUILT_IN = re.compile(r"-(gausn?|expo|landaun?|pol\d+|crystalballn?|breitwigner)$")
_IMPROVE = 1000  # TH1::Fit adds the status of option "M" in thousands; 4 says that the minimum stands


def read_variable(variable: Any) -> Raw:
    """A RooRealVar, or without an error any other RooAbsReal."""
    raw = Raw.unlabelled(variable.getVal())
    if not variable.InheritsFrom("RooRealVar"):
        return raw
    raw = raw.at_limit([variable.GetName()], [_is_capped(variable)])
    if variable.hasAsymError(False):
        return raw.with_sides(-variable.getAsymErrorLo(), variable.getAsymErrorHi())
    return replace(raw, errors=floats(variable.getError())) if variable.hasError(False) else raw


def read_variables(variables: Any) -> Raw:
    """A RooArgList or a RooArgSet, labelled by the names of its variables."""
    each = [read_variable(variable) for variable in variables]
    raw = Raw(floats([one.values for one in each]), (tuple(str(variable.GetName()) for variable in variables),))
    raw = raw.at_limit(raw.labels[0] or (), [_is_capped(variable) for variable in variables])
    if all(one.errors is None for one in each):
        return raw
    errors = [0.0 if one.errors is None else one.errors for one in each]
    sides = [one.asymmetric or (error, error) for one, error in zip(each, errors, strict=True)]
    return raw.with_sides(*zip(*sides, strict=True))


def read_roofit_result(fit: Any) -> Raw:
    """The floating parameters."""
    parameters = fit.floatParsFinal()
    raw = _judged(read_variables(parameters), fit.status() == 0, fit.status(), fit.covQual())
    matrix, size = fit.covarianceMatrix(), range(len(parameters))
    covariance = floats([[matrix(row, column) for column in size] for row in size])
    return replace(
        raw, errors=floats([parameter.getError() for parameter in parameters]), covariance=covariance, is_fit=True
    )


def read_fit_result(fit: Any, wanted: AbstractSet[str]) -> Raw:
    """All parameters of a TFitResult. A fixed one has the error 0. `wanted` are the labels that are asked for."""
    size, names = range(fit.NPar()), _names(fit, wanted)
    raw = Raw(floats([fit.Parameter(i) for i in size]), (names,))
    raw = _judged(raw, fit.IsValid() and fit.Status() % _IMPROVE == 0, fit.Status(), fit.CovMatrixStatus())
    capped = [_is_at_limit(fit.Parameter(i), fit.ParError(i), *_limits(fit, i)) for i in size]
    raw = raw.at_limit(names, capped)
    # Without MINOS, both sides are the symmetric error.
    raw = raw.with_sides([abs(fit.LowerError(i)) for i in size], [fit.UpperError(i) for i in size])
    covariance = floats([[fit.CovMatrix(row, column) for column in size] for row in size])
    return replace(raw, errors=floats([fit.ParError(i) for i in size]), covariance=covariance, is_fit=True)


def _names(fit: Any, wanted: AbstractSet[str]) -> Labels:
    """ROOT may save a result without its names. Its own name still tells a built-in function, which has them."""
    names = tuple(str(fit.ParName(i)) for i in range(fit.NPar()))
    function = _BUILT_IN.search(fit.GetName()) if hasattr(fit, "GetName") else None
    if not function or not wanted.isdisjoint(names) or any(name != f"param_{i}" for i, name in enumerate(names)):
        return names
    formula = import_root().TFormula("", function[1], False)
    own = tuple(str(formula.GetParName(i)) for i in range(formula.GetNpar()))
    return own if len(own) == len(names) and not wanted.isdisjoint(own) else names


def _is_capped(variable: Any) -> bool:
    is_fitted = variable.InheritsFrom("RooRealVar") and variable.hasError(False) and not variable.isConstant()
    return bool(is_fitted) and _is_at_limit(
        variable.getVal(), variable.getError(), variable.getMin(), variable.getMax()
    )


def _limits(fit: Any, index: int) -> tuple[float, float]:
    low, high = c_double(), c_double()
    if fit.IsParameterBound(index) and not fit.IsParameterFixed(index):
        for place in (index, index + fit.NPar()):  # ROOT 6.40 keeps them after as many empty ones
            if fit.ParameterBounds(place, low, high) and low.value < high.value:
                return low.value, high.value
    return -math.inf, math.inf


def _is_at_limit(value: float, error: float, low: float, high: float) -> bool:
    return min(value - low, high - value) <= _NEAR_LIMIT * error


def _judged(raw: Raw, converged: bool, status: int, quality: int) -> Raw:
    if not converged:
        raise InputError(f"the fit failed (status {status}), so its numbers mean nothing. Repeat that fit.")
    if quality in _QUALITIES:
        fault = f"the covariance of the fit {_QUALITIES[quality]} (quality {quality}, not {_ACCURATE})."
        return replace(raw, error_fault=f"{fault} Repeat that fit, with HESSE.")
    if quality == _UNKNOWN:
        return raw.warn("the fit does not record the quality of its covariance")
    return raw
