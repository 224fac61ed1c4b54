"""What tables and figures take from a fit: the estimates that appear, in their shown units, and their causes."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import InputError, suggestion
from rootlsq.results.estimates import (
    BACKGROUNDS,
    EFFICIENCY,
    MEASURED_SYST,
    MEASUREMENTS,
    STATISTICAL,
    YIELDS,
    Estimate,
)
from rootlsq.results.fit import FitResult
from rootlsq.results.presentation import SHARE
from rootlsq.results.record import Display

_MOST_CAUSES = 30
NEGLIGIBLE = 1e-5  # of an error: a part so small is what the fit's last step has left, and no cause
_OWN_LABELS = {
    YIELDS: "Yields (stat.)",
    MEASUREMENTS: "Measurements",
    MEASURED_SYST: "Measurements (syst.)",
    EFFICIENCY: "Efficiencies",
    BACKGROUNDS: "Backgrounds",
}


def shown(estimate: Estimate) -> Estimate:
    """The estimate with its display scale applied."""
    scale = estimate.display.scale
    return replace(
        estimate,
        value=estimate.value * scale,
        error=estimate.error * scale,
        budget={cause: size * scale for cause, size in estimate.budget.items()},
        display=replace(estimate.display, scale=1.0),
        minus=None if estimate.minus is None else estimate.minus * scale,
        plus=None if estimate.plus is None else estimate.plus * scale,
        _split=estimate._split and (estimate.stat * scale, estimate.syst * scale, estimate.external * scale),
    )


def appearing(result: FitResult) -> list[dict[str, Estimate]]:
    """In groups: the user's choice; or else the parameters, and the definitions that are no constants."""
    if names := result._presentation.quantities:
        known = {**result.parameters, **result.definitions}
        return [{name: known[name] for name in names}]
    definitions = {name: estimate for name, estimate in result.definitions.items() if estimate.error != 0}
    return [group for group in (dict(result.parameters), definitions) if group]


def main_quantities(result: FitResult) -> dict[str, Estimate]:
    """Those of the first group that have an error."""
    group = next(iter(appearing(result)), {})
    return {name: group[name] for name in varying(group)}


def correlated_parameters(result: FitResult) -> list[str]:
    return [name for name in main_quantities(result) if name in result.parameters]


def listed_observables(result: FitResult) -> list[str]:
    return [name for name in result._presentation.rows or result.observables if name in result.observables]


def varying(estimates: Mapping[str, Estimate]) -> list[str]:
    """The names of those that have an error."""
    return [name for name, estimate in estimates.items() if 0 < estimate.error < math.inf]


def chosen(names: str | Iterable[str], known: Iterable[str]) -> list[str]:
    """The user's choice among `known`, checked."""
    names, known = [names] if isinstance(names, str) else list(names), dict.fromkeys(known)
    for name in names:
        if name not in known:
            raise InputError(f"names: '{name}' is unknown. {suggestion(name, known)}")
    return names


def foremost(names: Sequence[str], merits: Sequence[float] | Floats, most: int) -> list[str]:
    """The `most` names of the highest merit, in their own order. NaN comes last."""
    return [names[i] for i in sorted(np.argsort(-np.asarray(merits, float), kind="stable")[:most])]


def correlations(result: FitResult, names: Sequence[str]) -> Floats:
    """The correlation matrix of those parameters."""
    places = {name: place for place, name in enumerate(result.parameters)}
    rows = np.array([places[name] for name in names], dtype=int)
    return np.asarray(result.correlation[np.ix_(rows, rows)])


def cause_display(result: FitResult, cause: str) -> Display:
    if display := result._presentation.sources.get(cause):
        return display
    if cause in STATISTICAL and result._presentation.stat == SHARE:
        other = MEASUREMENTS if cause == YIELDS else YIELDS
        if not any(estimate.budget.get(other) for estimate in (result.parameters or result.definitions).values()):
            return Display("Statistical")
    return Display(_OWN_LABELS.get(cause))


def with_budget(result: FitResult, estimates: Mapping[str, Estimate]) -> list[str]:
    """Those whose error has several causes, and all that the user has chosen."""
    return [
        name
        for name in varying(estimates)
        if result._presentation.quantities
        or sum(abs(size) > NEGLIGIBLE * estimates[name].error for size in estimates[name].budget.values()) > 1
    ]


def error_budget(
    estimates: Collection[Estimate], among: Iterable[str] | None = None, least: float = NEGLIGIBLE
) -> tuple[list[str], Floats]:
    """The causes that give more than `least` of any error, and the errors by estimate and cause.

    Where there are too many causes, the smallest are added in quadrature. A negative variance keeps its sign.
    """
    causes = list(dict.fromkeys((c for estimate in estimates for c in estimate.budget) if among is None else among))
    sizes = np.array([[estimate.budget.get(cause, 0.0) for cause in causes] for estimate in estimates])
    sizes = sizes.reshape(len(estimates), len(causes))
    totals = np.array([estimate.error or math.inf for estimate in estimates])
    weights = np.nan_to_num(abs(sizes) / totals[:, None], nan=1).max(axis=0, initial=0)
    kept = np.isin(causes, foremost(causes, weights, _MOST_CAUSES)) & (weights > least)
    rest = ~kept & (weights > least)
    names = [cause for cause, keep in zip(causes, kept, strict=True) if keep]
    if not rest.any():
        return names, sizes[:, kept]
    variance = (sizes * abs(sizes))[:, rest].sum(axis=1)
    others = np.sign(variance) * np.sqrt(abs(variance))
    return [*names, f"{rest.sum()} more"], np.column_stack([sizes[:, kept], others])


def budget_digits(total: float, digits: int | None = None) -> tuple[int, int]:
    """The power of ten and the decimals of a budget: at least two digits of the total, as one would hide its parts."""
    power = math.floor(math.log10(total)) if 0 < total < math.inf else 0
    exponent = 0 if -3 <= power <= 3 else power
    return exponent, max(exponent + max(digits or 2, 2) - 1 - power, 0)
