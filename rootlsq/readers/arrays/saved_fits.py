"""A fit of rootlsq itself, saved or in memory, as the input of another."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from rootlsq.errors import InputError, listing
from rootlsq.readers.arrays.raw import Raw, floats
from rootlsq.readers.arrays.request import Request
from rootlsq.results.fit import FitResult


def read_fit(result: object, request: Request) -> Raw:
    """The free parameters with their covariance, and whatever else `select` or `label` asks for."""
    if not isinstance(result, FitResult):
        raise InputError(f"this is a {type(result).__name__}, but only the result of a fit can be an input")
    asked = {theirs for _, theirs in request.renaming("select")} if "select" in request else set()
    asked |= {request.keys["label"]} if isinstance(request.keys.get("label"), str) else set()
    kept = [index for index, (name, p) in enumerate(result.parameters.items()) if not p.fixed or name in asked]
    derived = {name: estimate for name, estimate in result.definitions.items() if name in asked}
    if derived and len(asked) > 1:
        raise InputError(
            f"a saved fit holds no correlations of the definition {listing(derived)}. Read the parameters and "
            "repeat the formula, or read it alone with 'label'."
        )
    parameters = list(result.parameters.items())
    estimates = dict(parameters[index] for index in kept) | derived
    errors = floats([estimate.error for estimate in estimates.values()])
    covariance = block_diag(result.covariance[np.ix_(kept, kept)], np.diag(errors[len(kept) :] ** 2))
    raw = Raw(floats([estimate.value for estimate in estimates.values()]), (tuple(estimates),), kind="rootlsq fit")
    sides = [(e.minus or e.error, e.plus or e.error) for e in estimates.values()]
    raw = raw.with_sides(*np.where(np.isfinite(sides), sides, errors[:, None]).T) if sides else raw
    raw = replace(raw, errors=errors, covariance=floats(covariance), is_fit=True)
    if result.expected:
        raw = raw.warn("this is a fit of the expected data, not of the measured ones")
    return raw.at_limit(list(estimates), [estimate.at_bound for estimate in estimates.values()])
