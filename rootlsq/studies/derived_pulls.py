"""What toys store on request: definitions, fitted measurements, and the residuals that test a kinematic fit."""

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.fitter.batches import taken
from rootlsq.fitter.iteration import Solution
from rootlsq.fitter.linearisation import Linearisation
from rootlsq.model.model import Model
from rootlsq.model.periods import period_of_formula, turned_towards
from rootlsq.results.record import Display

UNMOVED = 1e-9  # the share of its variance that a fit takes from a measurement which it cannot move


def derived_displays(model: Model) -> dict[str, Display]:
    """The quantities, in the order of the rows of `derived`."""
    displays = {name: model.displays.get(name, Display()) for name in (*_varying(model), *model.measurements)}
    for name in model.measurements:
        label = displays[name].label
        displays[f"{name} residual"] = Display(f"{label} residual" if label else None)
    return displays


def derived(model: Model, y: Floats, truth: Floats, solution: Solution) -> tuple[Floats, Floats, Floats]:
    """Values, errors and truths. A residual is measured - fitted, with the variance before less that after."""
    nodes = [model.quantity(name) for name in _varying(model)]
    definitions, rows = model.function(nodes), slice(len(model.yields), None)
    parts = []
    for index in np.array_split(np.arange(y.shape[1]), -(-y.shape[1] // model.batch_size)):
        some = taken(solution, index)
        here = Linearisation(model, y[:, index], some.x, lambda _, sides=some.sides: sides)  # type: ignore[misc]
        here.curve(some.curved, some.multipliers)
        table = np.concatenate([definitions.expand(some.x), model.expected.expand(some.x)[rows]])
        variances = here.for_errors(np.ones(len(index), bool))[0].variances(table[:, :-1])
        before, fitted = here.covariance.variances()[rows], slice(len(definitions), None)
        gained = np.where(before - variances[fitted] > UNMOVED * before, before - variances[fitted], 0)
        residuals = y[rows][:, index] - table[fitted, -1]
        parts.append(
            np.stack([np.concatenate([table[:, -1], residuals]), np.sqrt(np.concatenate([variances, gained]))])
        )
    values, errors = np.concatenate(parts, axis=-1)
    truths = np.concatenate([definitions(truth), model.expected(truth)[rows], 0 * y[rows]])
    # A phase that has crossed its seam is still close to its truth.
    periods = np.array([period_of_formula(model, node) for node in nodes])
    return turned_towards(values, truths, periods), errors, truths


def _varying(model: Model) -> list[str]:
    return [name for name, node in model.definitions.items() if model.unknowns_in([node])]
