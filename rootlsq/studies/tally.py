"""Sums a toy study up chunk by chunk, so that its size does not matter."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import special

from rootlsq.arrays import Floats, Ints
from rootlsq.errors import listing
from rootlsq.fitter.iteration import Status
from rootlsq.results.toys import P_VALUE_EDGES, PULL_EDGES, Pulls, ToySummary
from rootlsq.studies.toys import Columns, RunInfo, plain_branch

TIE = 1e-3  # a toy's chi2 is known to about this, and counts can repeat the data exactly


class _Sample:
    """The moments and the histogram of the finite values that it has been given. The edges are evenly spaced."""

    def __init__(self, edges: Floats) -> None:
        self.edges, self.counts = edges, np.zeros(len(edges) - 1, int)
        self.entries, self.within_one, self.sum, self.squares = 0, 0, 0.0, 0.0

    def add(self, values: Floats) -> None:
        if not (finite := np.isfinite(values)).all():
            values = values[finite]
        self.entries += len(values)
        self.within_one += int(np.count_nonzero(abs(values) < 1))
        self.sum += float(values.sum())
        self.squares += float(np.square(values).sum())
        # Three times as fast as np.histogram. What lies outside falls into as many bins again on each side.
        low, high, bins = self.edges[0], self.edges[-1], len(self.counts)
        places = (np.clip(values, 2 * low - high, 2 * high - low) - low) * (bins / (high - low)) + bins
        counts = np.bincount(places.astype(np.intp), minlength=2 * bins)[: 2 * bins]
        counts[-1] += np.count_nonzero(values <= high) - counts.sum()  # the last edge, and what rounds to it
        self.counts += counts[bins:]

    def per_entry(self, total: float) -> float:
        return total / self.entries if self.entries else math.nan

    @property
    def mean(self) -> float:
        return self.per_entry(self.sum)

    @property
    def width(self) -> float:
        return (
            float(np.sqrt(np.maximum(self.per_entry(self.squares) - self.mean**2, 0))) if self.entries > 1 else math.nan
        )

    @property
    def has_outliers(self) -> bool:
        """Whether a few entries beyond the histogram give most of the sum of squares."""
        binned = self.counts @ ((self.edges[1:] + self.edges[:-1]) / 2) ** 2
        return bool(self.counts.sum() > 0.9 * self.entries and self.squares > 2 * binned)

    @property
    def mean_error(self) -> float:
        return math.sqrt(self.per_entry(self.width**2))


class Tally:
    def __init__(self, info: RunInfo) -> None:
        self._info = info
        self._statuses = np.zeros(len(Status), int)
        self._ndf = self._worse = 0
        self._chi2, self._p_values = _Sample(P_VALUE_EDGES), _Sample(P_VALUE_EDGES)
        self._pulls = {name: _Sample(PULL_EDGES) for name in info.branches}

    @property
    def needed(self) -> list[str]:
        """The columns that `add` reads."""
        return [
            "status",
            "chi2",
            "ndf",
            "p_value",
            *(f"{branch}_pull" for branch in self._info.branches.values()),
        ]

    def add(self, columns: Columns) -> None:
        self._statuses += np.bincount(columns["status"], minlength=len(Status))
        self._ndf += int(columns["ndf"][columns["status"] == Status.CONVERGED].sum())
        self._worse += int(np.count_nonzero(columns["chi2"] >= self._info.data_chi2 * (1 - TIE) - TIE))
        self._chi2.add(columns["chi2"])
        self._p_values.add(columns["p_value"])
        for name, branch in self._info.branches.items():
            self._pulls[name].add(columns[f"{branch}_pull"])

    def summary(self, warnings: Iterable[str] = ()) -> ToySummary:
        info, toys, converged = self._info, int(self._statuses.sum()), int(self._statuses[Status.CONVERGED])
        notes = [*info.warnings, *warnings]
        if converged < toys:
            notes.append(f"{toys - converged:,} of {toys:,} toys failed; the pulls and the coverage leave them out")
        if wild := [name for name, sample in self._pulls.items() if sample.has_outliers]:
            notes.append(f"pulls far beyond 5 dominate the mean and width of {listing(wild)}; go by the coverage")
        if renamed := [f"{name} -> {branch}" for name, branch in info.branches.items() if plain_branch(name) != branch]:
            notes.append(f"these parameters have other names in the tree: {listing(renamed)}")
        p_value = self._chi2.per_entry(self._worse) if math.isfinite(info.data_chi2) else math.nan
        return ToySummary(
            title=info.title,
            seed=info.seed,
            toys=toys,
            statuses={s.name.lower(): int(self._statuses[s]) for s in Status if self._statuses[s] or not s},
            ndf=round(self._ndf / max(converged, 1)),
            mean_chi2=self._chi2.mean,
            mean_chi2_error=self._chi2.mean_error,
            p_value_counts=self._p_values.counts.copy(),
            flatness=_flatness(self._p_values.counts),
            pulls={name: self._pulls_of(name) for name in info.branches},
            warnings=tuple(notes),
            truth=info.truth,
            data_chi2=info.data_chi2,
            data_p_value=p_value,
            data_p_value_error=math.sqrt(self._chi2.per_entry(p_value * (1 - p_value))),
        )

    def _pulls_of(self, name: str) -> Pulls:
        sample = self._pulls[name]
        coverage = sample.per_entry(sample.within_one)
        return Pulls(
            display=self._info.displays[name],
            branch=self._info.branches[name],
            entries=sample.entries,
            mean=sample.mean,
            mean_error=sample.mean_error,
            width=sample.width,
            width_error=sample.mean_error / math.sqrt(2),
            coverage=coverage,
            coverage_error=math.sqrt(sample.per_entry(coverage * (1 - coverage))),
            counts=sample.counts.copy(),
            outside=sample.entries - int(sample.counts.sum()),
            truth=self._info.truths.get(name, math.nan),
            spread=self._info.spreads.get(name, 0.0),
        )


def _flatness(counts: Ints) -> float:
    if not counts.any():
        return math.nan
    return float(special.chdtrc(len(counts) - 1, ((counts - counts.mean()) ** 2).sum() / counts.mean()))
