"""Each source's theta after the fit. It is that of the fit's own V, so the shifts stay at the best fit."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.fitter.minimum import Minimum
from rootlsq.model.covariance import Covariance
from rootlsq.model.systematics import PartlyCorrelated, Sources
from rootlsq.results.estimates import EFFICIENCY, YIELDS
from rootlsq.results.review import SourcePull

NO_SHARE = 1e-20  # of a variance: less is rounding


@dataclass
class _Entry:
    """Of the error budget."""

    covariance: Covariance
    signs: Floats  # of its shifts as the user wrote them, so that a positive theta means what they do
    count: int = 0  # of its thetas


def source_pulls(minimum: Minimum, gain: Floats) -> dict[str, SourcePull]:
    """Those that move the result most come first. `gain` is its derivative by y."""
    model, entries = minimum.model, list(_shifts(minimum, gain))
    if not entries:
        return {}
    names, shifts, components = zip(*entries, strict=True)
    weights, columns = minimum.here.weights, np.column_stack(shifts)
    weighted = weights.weighted(weights.whiten(columns[..., None]))[..., 0]
    pulls = weighted.T @ (model.measured - minimum.point.expected[:, 0])
    # What the parameters can absorb of a shift tells nothing of its theta.
    absorbed = (minimum.jacobian.T @ weighted).T @ minimum.root.T
    errors = np.sqrt(np.clip(1 - (columns * weighted).sum(axis=0) + (absorbed**2).sum(axis=1), 0, 1))
    effects = -gain @ columns
    return {
        names[k]: SourcePull(float(pulls[k]), float(errors[k]), float(effects[k]), components[k])
        for k in np.argsort(-abs(effects), kind="stable")
    }


def _shifts(minimum: Minimum, gain: Floats) -> Iterator[tuple[str, Floats, int]]:
    """Each entry of the budget, its shift of y by one sigma, and how many thetas it has.

    Of several, the one combination is taken that moves the result; if none does, the one that raises all.
    """
    errors = np.sqrt(minimum.here.covariance.variances()[:, 0])
    # The slope keeps this probe off a shift whose parts cancel exactly.
    rise = np.linspace(1.01, 1, len(errors)) / np.where(errors > 0, errors, np.inf)
    for name, entry in _entries(minimum).items():
        columns, shift = entry.covariance.columns[..., 0], np.zeros(len(errors))
        if entry.count == columns.shape[1] == 1:
            yield name, columns[:, 0], 1
            continue
        for probe in (gain, rise * entry.signs):
            moved = entry.covariance.times(probe[:, None])[:, 0]
            if (variance := probe @ moved) > NO_SHARE * (probe**2 @ errors**2):
                shift = moved / np.sqrt(variance)
                break
        yield name, shift * np.copysign(1, (rise * entry.signs) @ shift), entry.count


def _entries(minimum: Minimum) -> dict[str, _Entry]:
    point, size = minimum.point, len(minimum.model.measured)
    entries: dict[str, _Entry] = defaultdict(lambda: _Entry(Covariance(size, 1), np.ones(size)))
    for term in minimum.model.systematics:
        if isinstance(term, Sources):
            shifts, names = term.shifts(point), np.array(term.names, object)
            for name in dict.fromkeys(term.names):
                entries[name].covariance.add_columns(shifts[:, names == name])
                entries[name].count += term.names.count(name)
        else:
            entry = entries[term.name if isinstance(term, PartlyCorrelated) else EFFICIENCY]
            term.add_to(entry.covariance, point)
            entry.count += term.nuisances
            if isinstance(term, PartlyCorrelated):
                entry.signs[term.rows] = np.copysign(1, term.linear @ point.causes[:, 0])
    entries.pop(YIELDS, None)  # events that yields share are no source
    return entries
