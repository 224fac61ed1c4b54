"""What every public function does around its work."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from rootlsq.errors import located, log_warnings
from rootlsq.readers.analysis.problem import Problem
from rootlsq.results.record import Result
from rootlsq.studies.resources import slot_cores
from rootlsq.studies.worker import blas

_Result = TypeVar("_Result", bound=Result)

THREADS_PAY = 1500  # observables and unknowns. On smaller matrices BLAS threads only wait for each other.


@contextmanager
def working_on(problem: Problem) -> Iterator[None]:
    small = len(problem.model.measured) + problem.model.unknowns < THREADS_PAY
    with located(problem.file), blas().limit(limits=1 if small else slot_cores()):
        yield


def finished(problem: Problem, result: _Result) -> _Result:
    """Tell of the result's own warnings, and keep with it those of its inputs and how they were varied."""
    found = vars(result)["warnings"]
    log_warnings(found)
    changes: dict[str, Any] = {"warnings": (*problem.warnings, *found), "expected": problem.expected}
    if hasattr(result, "variant"):
        changes["variant"] = problem.variant
    if hasattr(result, "variant_labels"):
        changes["variant_labels"] = problem.reading.presentation.labels_in(problem.variant)
    return replace(result, **changes)
