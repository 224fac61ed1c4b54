"""Why a fit failed, in the user's own names."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.errors import ConvergenceError, InputError, listing
from rootlsq.fitter.iteration import Solution, Status
from rootlsq.fitter.linearisation import Linearisation
from rootlsq.formula.graph import Node, Variable
from rootlsq.model import linalg
from rootlsq.model.model import Model
from rootlsq.model.operators import rows_of, scaled
from rootlsq.model.sparse_weights import SparseWeights, with_sources
from rootlsq.model.systematics import PartlyCorrelated

# A sparse Jacobian gets an iterative solver, whose default precision would leave sound constraints unmet.
_ITERATIVE: dict[str, Any] = {"max_nfev": 200, "tr_options": {"atol": 1e-12, "btol": 1e-12}}


@np.errstate(all="ignore")
def failure(model: Model, y: Floats, solution: Solution) -> InputError | ConvergenceError:
    """The error to raise for a single fit that ended without a result."""
    x, status, iterations = solution.x, solution.status[0], int(solution.iterations[0])
    here = Linearisation(model, y, x, lambda _: solution.sides)
    if cause := _unusable(here, x):
        return InputError(cause)
    if (abs(here.system.violations) > 1e-6).any() and (cause := _contradiction(here, x)):
        return InputError(cause)
    # Undetermined only where the fit got stuck is a failure of the fit, not of the input.
    if (cause := _undetermined(here)) and (
        status == Status.UNDETERMINED or undetermined_beside(model, model.start[:, None], solution.sides)
    ):
        return InputError(cause)

    shift = here.newton.shift
    moving = np.argsort(-abs(shift[:, 0]) * np.sqrt(here.system.precision[:, 0]))[:4]
    stepped = x.copy()
    stepped[: model.unknowns] += shift
    obstacle = _not_finite(model, stepped)
    limit = status == Status.ITERATION_LIMIT
    return ConvergenceError(
        f"the fit did not converge: {'it reached max_iterations' if limit else 'no step lowers chi2'} "
        f"after {iterations} iterations, at {_values(model, x, moving)}, where the next step is "
        f"{np.sqrt(here.length2[0]):.2g} sigma. {f'Along it {obstacle}. ' if obstacle else ''}"
        f"Try other start values or bounds{', or raise fit.max_iterations' if limit else ''}.",
        iterations,
    )


@np.errstate(all="ignore")
def unusable_start(model: Model) -> str | None:
    """Why no fit could begin, if that is so."""
    x, sides = model.start[:, None].copy(), model.own_errors.midway
    x[: model.unknowns] = np.clip(x[: model.unknowns], *model.bounds)
    return _unusable(Linearisation(model, model.measured[:, None], x, lambda _: sides), x)


def _unusable(here: Linearisation, x: Floats) -> str | None:
    if here.sound.all():
        return None
    if cause := _not_finite(here.model, x):
        return f"{cause}. Choose other start values, or set bounds."
    if not here.weights.regular.all():
        return _singular_covariance(here)
    return f"chi2 overflows at {_values(here.model, x, range(len(here.x)))}. Choose other start values or units."


def _not_finite(model: Model, x: Floats) -> str | None:
    """The first formula in the fit whose value, or else derivative, is NaN or infinite."""
    used = set(model.graph.needed([*model.causes, *model.conditions.values()]))
    places = {place: node for place, node in model.places.items() if node in used}
    function = model.function(list(places.values()))
    values, (slopes,) = function.expand_sparse(x)
    for what, numbers, rows in (
        ("gives", values[:, 0], range(len(places))),
        ("has the derivative", slopes.data, rows_of(slopes)),
    ):
        for bad in np.flatnonzero(~np.isfinite(numbers))[:1]:
            place, value = list(places)[rows[bad]], "NaN" if np.isnan(numbers[bad]) else "infinity"
            return f"{place} {what} {value} at {_values(model, x, _variables_of(model, places[place]))}"
    return None


def _undetermined(here: Linearisation) -> str | None:
    """The unknowns that can change here without changing any prediction or constraint."""
    model, system, x = here.model, here.system, here.full(here.x)
    if not (np.isfinite(system.precision + system.gradient).all() and np.isfinite(system.constraint_errors).all()):
        return None
    if len(idle := np.flatnonzero(without_effect(model, x) | system.idle[:, 0])):
        return (
            f"the data cannot determine {listing(model.variables[i] for i in idle)}: no prediction changes with it "
            f"at {_values(model, x, idle)}. Fix it, measure it, or start from other values."
        )
    if len(flat := system.inseparable(np.ones(model.unknowns, bool))[1]):
        return (
            f"the data cannot separate {listing((model.variables[i] for i in flat), 20)}: a combination of them "
            f"changes the predictions at {_values(model, x, flat)} a million times less than each does alone, or not "
            "at all. Fix one, add a measurement or a constraint, fit less correlated combinations, or start elsewhere."
        )
    return None


def undetermined_beside(model: Model, x: Floats, sides: Floats) -> bool:
    """Whether J lacks a rank around x too, and not just at that one place."""
    return bool(_undetermined(Linearisation(model, model.measured[:, None], model.near(x), lambda _: sides)))


def without_effect(model: Model, x: Floats) -> Mask:
    """Which unknowns have no derivative but rounding, as N has in N*B/N."""
    return ~(model.expected.follows(x) | model.constraints.follows(x))


def _singular_covariance(here: Linearisation) -> str:
    model = here.model
    if len(exact := np.flatnonzero(~(here.covariance.variances()[:, 0] > 0))):
        names = listing(model.observables[i] for i in exact)
        where = _values(model, here.full(here.x), _variables_of(model, model.causes[model.own_errors.minus[exact[0]]]))
        return (
            f"V is not positive definite: the error of {names} is 0 at {where}. "
            "Start elsewhere, give it an error, or make it a constraint."
        )
    rows = _without_variance(here)
    suspects = ["their correlation or covariance matrix"] * bool(model.own_errors.correlation[rows].nnz)
    suspects += ["yields.contains"] * bool(model.own_errors.contains[rows].nnz)
    suspects += [
        f"the correlation of the source '{term.name}'"
        for term in model.systematics
        if isinstance(term, PartlyCorrelated) and len(linalg.negative_direction(term.correlation, below=-1e-6))
    ]
    return (
        f"V is singular or not positive definite: a combination of {listing((model.observables[i] for i in rows), 20)} "
        f"has no variance, or a negative one. Check {' and '.join(suspects) or 'that each has an error of its own'}."
    )


def _without_variance(here: Linearisation) -> Ints:
    """The observables in the directions in which V is not positive."""
    covariance, size = here.covariance, len(here.y)
    if isinstance(here.weights, SparseWeights):
        factor = with_sources(*covariance.sparse(0, here.model.exact.filler), less=size * linalg.SINGULAR)
        return factor.null_rows(size)
    matrix = covariance.dense()[..., 0]
    errors = np.sqrt(np.diag(matrix))
    return linalg.negative_direction(matrix / errors / errors[:, None], below=size * linalg.SINGULAR)


def _contradiction(here: Linearisation, x: Floats) -> str | None:
    """The constraints that stay unmet when the data are ignored and only they are solved."""
    from scipy.optimize import least_squares

    model, system = here.model, here.system
    errors, scale = system.constraint_errors[:, 0], np.sqrt(system.precision[:, 0])
    lower, upper = (bound[:, 0] * scale for bound in model.bounds)

    def at(unknowns: Floats) -> Floats:
        return np.concatenate([(unknowns / scale)[:, None], x[model.unknowns :]])

    def slopes(unknowns: Floats) -> Any:
        jacobian = scaled(model.constraints.jacobian(at(unknowns)), 1 / errors, 1 / scale)
        return jacobian if model.is_sparse else jacobian.toarray()

    unmet, bounded = abs(system.violations[:, 0]), False
    starts = (x[:, 0], model.start, model.near(model.start[:, None])[:, 0]) if model.unknowns else ()
    for start in (np.clip(start[: model.unknowns] * scale, lower, upper) for start in starts):
        try:
            found = least_squares(
                lambda unknowns: model.constraints(at(unknowns))[:, 0] / errors,
                start,
                slopes,
                (lower, upper),
                gtol=1e-14,
                **_ITERATIVE if model.is_sparse else {},
            )
        except (ValueError, np.linalg.LinAlgError):  # not finite there
            continue
        if np.linalg.norm(found.fun) <= np.linalg.norm(unmet) * (1 + 1e-6):
            unmet, bounded = abs(found.fun), found.active_mask.any()
    if unmet.max() < 1e-6 + here.noise[0]:
        return None
    names = [name for name, size in zip(model.conditions, unmet, strict=True) if size > 1e-4 * unmet.max()]
    cause = (
        f"constraints {listing(names, 20)} contradict each other"
        if names[1:]
        else f"constraint '{names[0]}' cannot hold"
    )
    return f"the {cause}{' within the bounds' if bounded else ''}. Correct or remove {'one' if names[1:] else 'it'}."


def _variables_of(model: Model, node: Node) -> list[int]:
    operations = (model.graph.nodes[needed][0] for needed in model.graph.needed([node]))
    return [operation.index for operation in operations if isinstance(operation, Variable)]


def _values(model: Model, x: Floats, rows: Iterable[int]) -> str:
    values = [f"{model.variables[row]} = {model.snapped(x)[row, 0]:.6g}" for row in rows]
    return ", ".join(values[:8]) + ", ..." * (len(values) > 8) or "any values"
