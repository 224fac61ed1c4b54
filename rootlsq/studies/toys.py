"""A toy study: generate and fit blocks of toys, and give the columns of the tree."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rootlsq.arrays import Floats
from rootlsq.errors import ConvergenceError, InputError, listing
from rootlsq.fitter.iteration import TOY_TOLERANCE, Status, solve
from rootlsq.fitter.minimum import minimise, p_value
from rootlsq.fitter.truth import nominal_truth
from rootlsq.model.model import Display, Model
from rootlsq.studies.generation import observe, smeared_truth, stream

Columns: TypeAlias = dict[str, NDArray[Any]]

BLOCKS_PER_CHUNK = 8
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
    branches: Mapping[str, str]  # of each free parameter
    displays: Mapping[str, Display]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class ToyStudy:
    """Toy k depends on the seed and k alone, as its whole block is always generated and fitted."""

    model: Model
    truth: Floats
    seed: int
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, model: Model, seed: int) -> "ToyStudy":
        """Refuses, with the cause, an analysis in which every toy would fail."""
        model, truth, warnings = nominal_truth(model)
        expected = observe(model, truth, stream(seed, 0))[:, 0]
        if impossible := [name for name, y in zip(model.observables, expected, strict=True) if np.isnan(y)]:
            raise InputError(f"the parameters' truth expects a negative count for {listing(impossible)}")
        with suppress(ConvergenceError):
            minimise(replace(model, measured=model.expected(truth)[:, 0]), truth)
        return cls(model, truth, seed, tuple(warnings))

    def chunks(self, first: int, stop: int) -> list[range]:
        size = BLOCKS_PER_CHUNK * self.model.batch_size
        return [range(*ends) for ends in pairwise([first, *range(first - first % size + size, stop, size), stop])]

    def __call__(self, toys: range) -> Columns:
        size = self.model.batch_size
        blocks = [self._block(block) for block in range(toys.start // size, -(-toys.stop // size))]
        wanted = slice(toys.start % size, toys.start % size + len(toys))
        return {name: np.concatenate([block[name] for block in blocks])[wanted] for name in blocks[0]}

    def generate(self, block: int) -> tuple[Floats, Floats]:
        """The truths and the data of a block."""
        random = stream(self.seed, block)
        truth = smeared_truth(self.model, self.truth, random)
        return truth, observe(self.model, truth, random)

    @np.errstate(all="ignore")
    def _block(self, block: int) -> Columns:
        model = self.model
        truth, y = self.generate(block)
        start = np.concatenate([truth[: model.unknowns], np.repeat(model.start[model.unknowns :, None], y.shape[1], 1)])
        solution = solve(model, y, start, tolerance=TOY_TOLERANCE)
        status = np.where(np.isfinite(y).all(axis=0), solution.status, Status.NOT_GENERATED)
        # A failed toy keeps its truth, but nothing that could pass for a result.
        blank = np.where(status == Status.CONVERGED, 0, np.nan)
        chi2, values, errors = (
            solution.chi2 + blank,
            model.snapped(solution.x) + blank,
            solution.errors + blank,
        )
        truth = model.snapped(truth)
        general = (
            block * model.batch_size + np.arange(model.batch_size, dtype=np.int64),
            status.astype(np.int32),
            solution.iterations.astype(np.int32),
            chi2,
            solution.ndf.astype(np.int32),
            p_value(chi2, solution.ndf),
        )
        columns: Columns = dict(zip(_GENERAL, general, strict=True))
        for row, branch in enumerate(branch_names(model.free).values()):
            pull = np.where(errors[row] > 0, (values[row] - truth[row]) / errors[row], np.nan)
            names = (branch + suffix for suffix in _SUFFIXES)
            columns.update(zip(names, (values[row], errors[row], truth[row], pull), strict=True))
        return columns


def branch_names(parameters: tuple[str, ...]) -> dict[str, str]:
    """Each parameter's own name, unless ROOT cannot use it or one of its branches is taken."""
    taken, branches = set(_GENERAL), {}
    for name in parameters:
        branch = re.sub(r"[^A-Za-z0-9_]", lambda match: f"u{ord(match[0]):04x}", name)
        while taken & {branch + suffix for suffix in _SUFFIXES}:
            branch += "_"
        taken |= {branch + suffix for suffix in _SUFFIXES}
        branches[name] = branch
    return branches
