"""What tables and figures take from a fit: estimates in their shown units, and the causes of errors."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import InputError, suggestion
from rootlsq.results.fit import Estimate, FitResult

_MOST_CAUSES = 30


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
    )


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


def error_budget(estimates: Sequence[Estimate]) -> tuple[list[str], Floats]:
    """The causes that add to any error, and the errors by estimate and cause.

    Where there are too many causes, the smallest are added in quadrature. A negative variance keeps its sign.
    """
    causes = list(dict.fromkeys(cause for estimate in estimates for cause in estimate.budget))
    sizes = np.array([[estimate.budget.get(cause, 0.0) for cause in causes] for estimate in estimates])
    sizes = sizes.reshape(len(estimates), len(causes))
    totals = np.array([estimate.error or math.inf for estimate in estimates])
    weights = np.nan_to_num(abs(sizes) / totals[:, None], nan=1).max(axis=0, initial=0)
    kept = np.isin(causes, foremost(causes, weights, _MOST_CAUSES)) & (weights > 0)
    rest = ~kept & (weights > 0)
    names = [cause for cause, keep in zip(causes, kept, strict=True) if keep]
    if not rest.any():
        return names, sizes[:, kept]
    variance = (sizes * abs(sizes))[:, rest].sum(axis=1)
    others = np.sign(variance) * np.sqrt(abs(variance))
    return [*names, f"{rest.sum()} more"], np.column_stack([sizes[:, kept], others])


def budget_digits(total: float) -> tuple[int, int]:
    """The power of ten and the decimals of a budget: two digits of the total, as one would hide its parts."""
    power = math.floor(math.log10(total)) if 0 < total < math.inf else 0
    exponent = 0 if -3 <= power <= 2 else power
    return exponent, max(exponent + 1 - power, 0)
