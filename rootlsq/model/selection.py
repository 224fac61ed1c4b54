"""Variants of a model: with only some of its observables, or with more luminosity in some yields."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.errors import InputError, listing
from rootlsq.model.covariance import Exact, Term
from rootlsq.model.model import Model
from rootlsq.model.operators import scaled
from rootlsq.model.singular import with_exact_directions
from rootlsq.model.systematics import ElementErrors, PartlyCorrelated, Sources
from rootlsq.model.unseen import PartlySeen, with_unseen

ROUNDING = 1e-6  # of a variance; a class that is further below 0 is negative


def restricted(model: Model, kept: Mask) -> Model:
    """The model of the `kept` observables. Their V is their block of the whole V, at every x."""
    if kept.all():
        return model
    if not kept.any():
        raise InputError("that leaves nothing to fit")
    apart, rows = with_unseen(_without_exact_directions(model), kept), np.flatnonzero(kept)
    own, counts = apart.own_errors, len(model.yields)
    own = replace(
        own,
        **{name: getattr(own, name)[rows] for name in ("poisson", "offsets", "minus", "plus")},
        **{name: sparse.csr_array(getattr(own, name))[rows][:, rows] for name in ("correlation", "contains")},
    )
    part = replace(
        apart,
        yields=tuple(model.yields[row] for row in rows[rows < counts]),
        measurements=tuple(model.observables[row] for row in rows[rows >= counts]),
        measured=model.measured[rows],
        design=apart.design[rows],
        own_errors=replace(own, holders=own.holders[rows]) if isinstance(own, PartlySeen) else own,
        systematics=tuple(_mapped(term, rows, np.ones(len(kept))) for term in apart.systematics),
        exact=Exact.none(len(rows)),
    )
    if model.exact.filler.size:  # else V is regular, and so is each block of it
        return with_exact_directions(part)
    # A review makes hundreds of these, which need not be differentiated again.
    vars(part).update(expected=model.expected.rows(kept), constraints=model.constraints, is_linear=model.is_linear)
    if apart.causes is model.causes:
        vars(part).update(_causes=model._causes)
    return part


def corrected_modes(model: Model) -> Ints:
    """As many modes as there are yields, for which those can be corrected; or none.

    If yields are left out, they are the modes that are still seen, or else those that have the yields' names.
    The others then count as backgrounds.
    """
    size, modes = len(model.yields), len(model.modes)
    seen = np.flatnonzero(abs(model.design[:size, :modes]).sum(axis=0))
    choices = (np.arange(modes), seen, np.flatnonzero(np.isin(model.modes, model.yields)))
    return next((columns for columns in choices if len(columns) == size), np.zeros(0, int))


def projected(model: Model, factors: Floats) -> Model:
    """Each observable with that many times the events. Every systematic shift keeps its relative size."""
    if (factors == 1).all():
        return model
    plain, graph, causes = _without_exact_directions(model), model.graph, list(model.causes)
    own = plain.own_errors
    minus, plus = own.minus.copy(), own.plus.copy()
    for row in np.flatnonzero(~own.poisson & (factors != 1)):
        sides = list(dict.fromkeys((minus[row], plus[row])))
        minus[row], plus[row] = len(causes), len(causes) + len(sides) - 1
        causes += [graph.times(graph.node(float(np.sqrt(factors[row]))), causes[side]) for side in sides]
    design, rows = sparse.csr_array(sparse.diags_array(factors) @ model.design), np.arange(len(factors))
    design.resize(len(factors), len(causes))
    scaled = replace(
        plain,
        measured=factors * model.measured,
        causes=tuple(causes),
        design=design,
        own_errors=replace(own, offsets=factors * own.offsets, minus=minus, plus=plus),
        systematics=tuple(_mapped(term, rows, factors).padded(len(rows), len(causes)) for term in model.systematics),
    )
    return with_exact_directions(scaled)


def check_containment(model: Model, x: Floats) -> None:
    """Refuse a projection in which a yield has grown past one that contains it."""
    own = model.own_errors
    variances = own.variances(model.point(x), own.midway)
    outgrown = own.overlaps & (variances > 0)[:, 0] & (own.classes(variances) < -ROUNDING * variances)[:, 0]
    if names := listing(model.observables[row] for row in np.flatnonzero(outgrown)):
        raise InputError(f"{names} would have fewer events than the yields in it; give it more luminosity too")


def _without_exact_directions(model: Model) -> Model:
    """Their right sides are the last rows of x, and have the names of their constraints."""
    first = len(model.variables) - len(model.exact.rows)
    relations = model.variables[first:]
    return replace(
        model,
        variables=model.variables[:first],
        start=model.start[:first],
        conditions={name: node for name, node in model.conditions.items() if name not in relations},
        exact=Exact.none(len(model.measured)),
    )


def _mapped(term: Term, rows: Ints, factors: Floats) -> Term:
    """The term for these of the observables, with the shift of each multiplied by its factor."""
    if isinstance(term, ElementErrors):
        return replace(term, errors=scaled(term.errors[rows], factors[rows]))
    if isinstance(term, Sources):
        entries = (term.width * rows[:, None] + np.arange(term.width)).ravel()
        return replace(term, linear=scaled(term.linear[entries], np.repeat(factors[rows], term.width)))
    assert isinstance(term, PartlyCorrelated)
    inside = np.flatnonzero(np.isin(term.rows, rows))
    return replace(
        term,
        rows=np.searchsorted(rows, term.rows[inside]),
        linear=scaled(term.linear[inside], factors[term.rows[inside]]),
        correlation=term.correlation[np.ix_(inside, inside)],
    )
