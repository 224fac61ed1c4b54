"""The Lagrange iteration, on a batch of data sets. A single fit is a batch of one."""

from dataclasses import dataclass, fields, is_dataclass, replace
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.fitter.control import Control, Sides
from rootlsq.fitter.linearisation import Linearisation
from rootlsq.model import linalg
from rootlsq.model.model import Model

# The step, in sigma, at which a fit has converged unless the analysis says otherwise.
TOLERANCE, TOY_TOLERANCE = 1e-6, 1e-4
_RUNNING = -1


class Status(IntEnum):
    """How a fit ended. The numbers are stored in toy files."""

    CONVERGED = 0
    ITERATION_LIMIT = 1
    STALLED = 2
    NOT_FINITE = 3
    SINGULAR_COVARIANCE = 4
    UNDETERMINED = 5
    CONTRADICTION = 6
    NOT_GENERATED = 7


@dataclass(frozen=True)
class Solution:
    """Where each fit ended. Only with status CONVERGED is that a minimum."""

    x: Floats
    sides: Floats
    status: Ints
    iterations: Ints
    chi2: Floats
    ndf: Ints  # this and the errors only if they were asked for
    errors: Floats


@np.errstate(all="ignore")
def solve(
    model: Model,
    y: Floats,
    start: Floats,
    *,
    held: Floats | None = None,
    frozen: Mask | None = None,
    tolerance: float = TOLERANCE,
    with_errors: bool = True,
) -> Solution:
    """Fit each column of y from that of `start`; a single column serves for all.

    V is renewed at each step unless `held` gives the x to take it at. `frozen` unknowns stay at their start.
    """
    batch, size = max(y.shape[1], start.shape[1]), model.batch_size

    def attempt(chosen: Ints, cautious: bool) -> Solution:
        x, held_at = _columns(start, chosen), None if held is None else _columns(held, chosen)
        x[: model.unknowns] = np.clip(x[: model.unknowns], *model.bounds)
        control = Control.begin(x[: model.unknowns], cautious)
        fits = _Fits(
            chosen,
            _columns(y, chosen),
            x,
            held_at,
            control,
            Sides.begin(len(model.own_errors.asymmetric), len(chosen)),
        )
        return _iterate(model, fits, frozen, model.tolerance or tolerance, with_errors)

    def in_batches(chosen: Ints, cautious: bool) -> Solution:
        return _joined([attempt(chosen[first : first + size], cautious) for first in range(0, len(chosen), size)])

    solution = in_batches(np.arange(batch), cautious=False)
    astray = np.isin(solution.status, (Status.ITERATION_LIMIT, Status.STALLED, Status.UNDETERMINED))
    if not astray.any():
        return solution
    second = in_batches(np.flatnonzero(astray), cautious=True)
    choice, rescued = np.arange(batch), np.flatnonzero(second.status == Status.CONVERGED)
    choice[np.flatnonzero(astray)[rescued]] = batch + rescued
    return _taken(_joined([solution, second]), choice)


def _columns(array: Floats, chosen: Ints) -> Floats:
    return array.take(chosen, axis=1, mode="clip")  # clipping lets a single column serve for all


@dataclass
class _Fits:
    """The fits of a batch that are still running."""

    index: Ints
    y: Floats
    x: Floats
    held: Floats | None
    control: Control
    sides: Sides


def _iterate(model: Model, fits: _Fits, frozen: Mask | None, tolerance: float, with_errors: bool) -> Solution:
    ended: list[tuple[Ints, Solution]] = []
    for iteration in range(1, model.max_iterations + 1):
        if len(fits.sides.values):
            point = model.point(fits.x)
            fits.sides.follow(model.own_errors.sides(point, point.expected - fits.y))
        here = Linearisation(model, fits.y, fits.x, fits.sides.values, fits.held, frozen)
        lost = fits.control.lost(here)

        status = np.full(len(lost), Status.ITERATION_LIMIT if iteration == model.max_iterations else _RUNNING)
        status[fits.control.stalled] = Status.STALLED
        if iteration == 1:
            status[~here.finite] = Status.NOT_FINITE
            status[~here.sound & ~here.weights.regular] = Status.SINGULAR_COVARIANCE
        settled = here.settled(tolerance) & ~lost
        violated = (abs(here.system.violations) > tolerance + here.noise).any(axis=0)
        status[settled] = np.where(violated[settled], Status.CONTRADICTION, Status.CONVERGED)

        if (done := status != _RUNNING).any():
            ended.append((fits.index[done], _conclude(here, fits, status, iteration, with_errors)))
            if done.all():
                break
        fits.x[: model.unknowns] = fits.control.advance(here, lost)
        if done.any():
            fits = _taken(fits, ~done)
    order = np.argsort(np.concatenate([index for index, _ in ended]))
    return _taken(_joined([solution for _, solution in ended]), order)


def _conclude(here: Linearisation, fits: _Fits, status: Ints, iteration: int, with_errors: bool) -> Solution:
    """The solution of the fits that have ended. A converged one still takes its last small step."""
    model, done = here.model, status != _RUNNING
    status = status[done]
    x, sides, shift, system = (_taken(a, done) for a in (fits.x, fits.sides.values, here.newton.shift, here.system))
    shift[:, status != Status.CONVERGED] = 0
    x[: model.unknowns] = np.clip(x[: model.unknowns] + shift, *model.bounds)
    chi2 = np.maximum(system.chi2 - 2 * linalg.dot(system.gradient, shift) + here.length2[done], 0)
    ndf, errors = np.full(len(status), len(fits.y) - model.unknowns), x[:0]
    if with_errors:
        root, repeated, undetermined = system.covariance_root()
        status[undetermined & (status == Status.CONVERGED)] = Status.UNDETERMINED
        ndf += (~repeated).sum(axis=0)
        errors = np.sqrt(np.einsum("ijb,ijb->jb", root, root))
    return Solution(x, sides, status, np.full(len(status), iteration), chi2, ndf, errors)


_Record = TypeVar("_Record")


def _taken(record: _Record, chosen: Mask | Ints) -> _Record:
    """A record of batched arrays, with only some of the batch."""
    index = np.flatnonzero(chosen) if chosen.dtype == bool else chosen

    def take(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value.take(index, axis=-1)
        if is_dataclass(value):
            return replace(value, **{f.name: take(getattr(value, f.name)) for f in fields(value)})  # type: ignore[type-var]
        return value

    result: _Record = take(record)
    return result


def _joined(parts: list[Solution]) -> Solution:
    return Solution(*(np.concatenate([getattr(p, field.name) for p in parts], axis=-1) for field in fields(Solution)))
