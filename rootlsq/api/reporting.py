"""The result at a minimum, with its errors split as the analysis asks."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from rootlsq.api.analysis import Analysis, problem_of
from rootlsq.arrays import Floats
from rootlsq.errors import listing, located
from rootlsq.fitter.minimum import Minimum, minimise
from rootlsq.fitter.propagation import errors_at_fixed, result_of
from rootlsq.readers.analysis.systematics import EVERYTHING
from rootlsq.results.fit import FitResult
from rootlsq.results.presentation import SHARE

_CONVERGED = 1e-5  # of a variance: two fits may differ by that much though they are the same
_VISIBLE = 0.02  # of a variance: less does not show in two digits of an error


def reported(analysis: Analysis, minimum: Minimum) -> FitResult:
    plan = problem_of(analysis).reading.report
    result = result_of(minimum, plan)
    if plan.presentation.stat == SHARE:
        return result
    # Each error is what the fit's error grows by, in quadrature, when that kind of input is let in.
    estimates = {**result.parameters, **result.definitions}
    held = [name for names in plan.external.values() for name in names]
    sources = [name for name in plan.presentation.external if name in problem_of(analysis).reading.omissible]
    sources = [name for name in sources if name not in held]
    total = np.array([estimate.error for estimate in estimates.values()]) ** 2
    inner, stat = (_errors(analysis, minimum, list(estimates), left, held) ** 2 for left in (sources, [EVERYTHING]))
    parts = np.array([stat, inner - stat, total - inner])
    exceeding = [name for name, excess in zip(estimates, parts.min(axis=0) < -_VISIBLE * total, strict=True) if excess]
    parts[1:][parts[1:] < _CONVERGED * total] = 0
    split = dict(zip(estimates, map(tuple, np.sqrt(parts).T.tolist()), strict=True))
    parameters, definitions = (
        {name: replace(estimate, _split=split[name]) for name, estimate in group.items()}
        for group in (result.parameters, result.definitions)
    )
    return replace(
        result, parameters=parameters, definitions=definitions, warnings=(*result.warnings, *_doubts(exceeding))
    )


def _errors(analysis: Analysis, minimum: Minimum, names: list[str], left: list[str], held: Collection[str]) -> Floats:
    """In the fit that leaves these sources out, and holds those measurements."""
    if left:
        with located(f"report.stat needs the fit without {', '.join(left)}"):
            model = problem_of(analysis.without(*left)).model
            start = np.concatenate([minimum.x[: model.unknowns], model.start[model.unknowns :, None]])
            minimum = minimise(model, start)
    return errors_at_fixed(minimum, names, held)


def _doubts(names: list[str]) -> list[str]:
    fact = f"the error of {listing(names)} grows when inputs with errors are left out, as the fit moves"
    return [f'{fact}. So its parts do not add up to the total; those of stat = "share" do'] * bool(names)
