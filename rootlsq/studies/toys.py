"""A toy study: generate and fit blocks of toys, and give the columns of the tree."""

import hashlib
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rootlsq.arrays import Floats
from rootlsq.errors import InputError, listing
from rootlsq.fitter.diagnosis import undetermined_beside, unusable_start
from rootlsq.fitter.iteration import Status
from rootlsq.fitter.minimum import minimise, p_value
from rootlsq.fitter.recorded.fits import ManyFits
from rootlsq.fitter.truth import nominal_truth
from rootlsq.model.integrals import refined
from rootlsq.model.model import Model
from rootlsq.model.periods import turned_towards
from rootlsq.results.record import Display
from rootlsq.studies.derived_pulls import derived, derived_displays
from rootlsq.studies.generation import blocks_per_chunk, observe, simulated, smeared_truth, stream
from rootlsq.studies.truths import Truth
from rootlsq.version import __version__

Columns: TypeAlias = dict[str, NDArray[Any]]

# The last step, in sigma. It is still taken, which leaves about a tenth of it.
TOLERANCE = 0.01
_GENERAL = ("toy", "status", "iterations", "chi2", "ndf", "p_value")
_SUFFIXES = ("", "_error", "_truth", "_pull")


@dataclass(frozen=True)
class RunInfo:
    """What a toy file says of itself: toys `first` to `stop` of a study of `total`."""

    fingerprint: str
    version: str
    title: str
    seed: int
    total: int
    first: int
    stop: int
    branches: Mapping[str, str]  # of each quantity that has pulls
    displays: Mapping[str, Display]
    warnings: tuple[str, ...]
    truth: str = "analysis"  # or "fit"
    truths: Mapping[str, float] = field(default_factory=dict)  # of the free parameters, before any smearing
    spreads: Mapping[str, float] = field(default_factory=dict)
    data_chi2: float = math.nan  # if the truth is the fit


@dataclass(frozen=True)
class ToyStudy:
    """Toy k depends on the seed and k alone, to the last bit, as its whole chunk is always generated and fitted."""

    model: Model
    truth: Floats
    gain: Floats  # d(unknowns)/dy at the truth, for a first step that all toys share
    seed: int
    warnings: tuple[str, ...]
    source: str  # of the truth
    data_chi2: float
    all_pulls: bool
    fits: ManyFits

    @classmethod
    def of(
        cls, model: Model, seed: int, source: str = "analysis", all_pulls: bool = False, toys: int = 0
    ) -> "ToyStudy":
        """Refuses, with the cause, an analysis in which every toy would fail. About so many `toys` are to come."""
        chosen = Truth.of(model, source)
        model, truth, warnings = nominal_truth(chosen.model)
        example = observe(model, truth, stream(seed, 0))[:, 0]
        if impossible := [name for name, y in zip(model.observables, example, strict=True) if np.isnan(y)]:
            raise InputError(f"the parameters' truth expects a negative count for {listing(impossible)}")
        model, _ = refined(model, smeared_truth(model, truth, stream(seed, 0))[:, :32])
        return cls(
            model,
            truth,
            _shared_gain(model, truth),
            seed,
            (*warnings, *chosen.warnings()),
            source,
            chosen.chi2,
            all_pulls,
            ManyFits(model, TOLERANCE, toys),
        )

    @cached_property
    def displays(self) -> dict[str, Display]:
        """Of the quantities that have pulls."""
        model = self.model
        return {name: model.displays[name] for name in model.free} | (derived_displays(model) if self.all_pulls else {})

    def info(self, fingerprint: str, total: int, job: tuple[int, int], warnings: tuple[str, ...]) -> RunInfo:
        """Of part I of N of `total` toys. The warnings are those of the inputs."""
        model, (part, parts) = self.model, job
        if (options := (self.source, self.all_pulls)) != ("analysis", False):
            fingerprint = hashlib.sha256(f"{fingerprint} {options}".encode()).hexdigest()
        return RunInfo(
            fingerprint=fingerprint,
            version=__version__,
            title=model.title,
            seed=self.seed,
            total=total,
            first=total * part // parts,
            stop=total * (part + 1) // parts,
            branches=branch_names(self.displays),
            displays=self.displays,
            warnings=(*warnings, *self.warnings),
            truth=self.source,
            truths=dict(zip(model.free, model.snapped(self.truth)[:, 0].tolist(), strict=False)),
            spreads={name: model.parameters[name].spread for name in model.free},
            data_chi2=self.data_chi2,
        )

    def chunks(self, first: int, stop: int) -> Iterator[range]:
        while first < stop:
            yield (chunk := range(first, min(self._blocks(first).stop * self.model.batch_size, stop)))
            first = chunk.stop

    def __call__(self, toys: range) -> Columns:
        """The columns of one of the `chunks`."""
        blocks = self._blocks(toys.start)
        first = blocks.start * self.model.batch_size
        columns = self._fit(first, *simulated(self.model, self.truth, self.seed, blocks))
        return {name: column[toys.start - first : toys.stop - first] for name, column in columns.items()}

    def generate(self, blocks: range) -> tuple[Floats, Floats]:
        """The truths and the data."""
        return simulated(self.model, self.truth, self.seed, blocks)[:2]

    def _blocks(self, toy: int) -> range:
        """Those in the chunk of a toy. The first chunks are short, so that a short study is quick."""
        block = toy // self.model.batch_size
        count = min(1 << max(block.bit_length() - 1, 0), blocks_per_chunk(self.model))
        return range(block - block % count, block - block % count + count)

    @np.errstate(all="ignore")
    def _fit(self, first: int, truth: Floats, y: Floats, deviations: Floats) -> Columns:
        model, start, fixed = self.model, truth, self.model.start[self.model.unknowns :, None]
        if (truth[model.unknowns :] != fixed).any():  # the fit does not know the truth of a fixed parameter
            start = np.concatenate([truth[: model.unknowns], fixed.repeat(truth.shape[1], axis=1)])
            deviations = y - model.expected(start)
        guess = start.copy()
        guess[: model.unknowns] += self.gain @ deviations
        solution = self.fits.solve(y, start, guess)
        status = np.where(np.isfinite(y).all(axis=0), solution.status, Status.NOT_GENERATED)
        if model.periods.any():
            solution = replace(solution, x=turned_towards(solution.x, truth, model.periods))
        errors, chi2, free = solution.errors, solution.chi2, slice(len(model.free))
        values, truths = ((x if model.is_unbounded.all() else model.snapped(x))[free] for x in (solution.x, truth))
        if self.all_pulls:
            pairs = zip((values, errors, truths), derived(model, y, truth, solution), strict=True)
            values, errors, truths = map(np.concatenate, pairs)
        # A failed toy keeps its truth, but nothing that could pass for a result.
        failed = np.flatnonzero(status != Status.CONVERGED)
        values[:, failed] = errors[:, failed] = chi2[failed] = np.nan
        pulls = (values - truths) / errors
        pulls[errors == 0] = np.nan
        if model.periods.any():
            values, truths = (turned_towards(x, model.start[:, None], model.periods) for x in (values, truths))
        general = (
            first + np.arange(len(status), dtype=np.int64),
            status.astype(np.int32),
            solution.iterations.astype(np.int32),
            chi2,
            solution.ndf.astype(np.int32),
            p_value(chi2, solution.ndf),
        )
        columns: Columns = dict(zip(_GENERAL, general, strict=True))
        for branch, *rows in zip(branch_names(self.displays).values(), values, errors, truths, pulls, strict=True):
            columns.update(zip((branch + suffix for suffix in _SUFFIXES), rows, strict=True))
        return columns


@np.errstate(all="ignore")
def _shared_gain(model: Model, truth: Floats) -> Floats:
    """Where two solutions merge at the truth, the expected data have no errors, though every toy has."""
    expected = model.varied(measured=model.expected(truth)[:, 0])
    try:
        minimum = minimise(expected, truth)
    except InputError:
        at_truth = expected.varied(start=truth[:, 0])
        if unusable_start(at_truth) or undetermined_beside(expected, truth, model.own_errors.midway):
            raise
        return np.zeros((model.unknowns, len(model.measured)))
    return minimum.gain(minimum.root.T)


def plain_branch(name: str) -> str:
    return re.sub(r"[\[, ]+", "_", name.removesuffix("]").replace("] ", " "))


def branch_names(quantities: Iterable[str]) -> dict[str, str]:
    """Each one's own name, with n[a,b] as n_a_b, unless ROOT cannot use it or one of its branches is taken."""
    taken, branches = set(_GENERAL), {}
    for name in quantities:
        branch = re.sub(r"[^A-Za-z0-9_]", lambda match: f"u{ord(match[0]):04x}", plain_branch(name))
        while taken & {branch + suffix for suffix in _SUFFIXES}:
            branch += "_"
        taken |= {branch + suffix for suffix in _SUFFIXES}
        branches[name] = branch
    return branches
