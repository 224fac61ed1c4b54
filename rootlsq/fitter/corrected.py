"""The yields corrected for efficiency and backgrounds."""

from typing import TypeAlias

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Sparse
from rootlsq.fitter.minimum import Minimum
from rootlsq.model import linalg
from rootlsq.model.elimination import Elimination
from rootlsq.model.operators import bordered, identity, scaled
from rootlsq.model.selection import corrected_modes
from rootlsq.results.estimates import CorrectedYields

MOST_CORRECTED = 1000  # modes whose V_c is kept
# Crossfeed of crossfeed is followed until it is this small, in errors of the yields, if so many steps reach that.
NEGLIGIBLE, MOST_TERMS = 1e-8, 20

_Unfolding: TypeAlias = tuple[Floats, Floats, Floats | None]  # E^-1 (n - expected), V_c's diagonal, and V_c


def corrected_yields(minimum: Minimum) -> CorrectedYields | None:
    """The paper's Eqs. 2 and 5."""
    model = minimum.model
    modes = corrected_modes(model)
    if not (size := len(modes)):
        return None
    residuals = (model.measured - minimum.point.expected[:, 0])[:size]
    given = minimum, model.design[:size][:, modes], residuals
    unfolding = _by_inverse(*given) if size <= MOST_CORRECTED else _by_series(*given) or _by_elimination(*given)
    if unfolding is None:
        return None
    shifts, variances, covariance = unfolding
    columns = (minimum.point.causes[modes, 0] + shifts, np.sqrt(variances))
    names = [model.modes[mode] for mode in modes]
    values, errors = (dict(zip(names, column.tolist(), strict=True)) for column in columns)
    return CorrectedYields(values, errors, covariance)


def _by_inverse(minimum: Minimum, efficiency: Sparse, residuals: Floats) -> _Unfolding | None:
    try:
        inverse = np.linalg.inv(efficiency.toarray())
    except np.linalg.LinAlgError:
        return None
    if not (abs(inverse) @ abs(efficiency).sum(axis=1)).max() < 1e12:
        return None
    padded = np.pad(inverse.T, ((0, len(minimum.model.measurements)), (0, 0)))
    covariance = inverse @ minimum.here.covariance.times(padded)[: len(inverse)]
    return inverse @ residuals, np.diag(covariance), covariance


def _by_series(minimum: Minimum, efficiency: Sparse, residuals: Floats) -> _Unfolding | None:
    """If each mode has a yield of its own and feeds the others little, E^-1 is a short geometric series."""
    size, (own, sources) = len(residuals), minimum.here.covariance.sparse(0)
    rows = np.ravel(abs(efficiency).argmax(axis=0))
    own, sources, efficiency = own[rows][:, rows], sources[rows], efficiency[rows]
    errors, diagonal = np.sqrt(own.diagonal() + sources.power(2).sum(axis=1)), efficiency.diagonal()
    feed = identity(size) - scaled(efficiency, 1 / errors, errors / diagonal)
    left = np.ones(size)
    for _ in range(MOST_TERMS):
        left = abs(feed) @ left
    if len(set(rows.tolist())) < size or not left.max() < NEGLIGIBLE:
        return None
    shifts, variances = np.zeros(size), np.zeros(size)
    for part in linalg.parts(np.arange(size), size):
        inverse = term = identity(size)[part]
        while term.nnz:
            term = term @ feed
            term.data[abs(term.data) < NEGLIGIBLE] = 0
            term.eliminate_zeros()
            inverse = inverse + term
        inverse = scaled(inverse, (errors / diagonal)[part], 1 / errors)
        shifts[part] = inverse @ residuals[rows]
        variances[part] = (inverse @ own).multiply(inverse).sum(axis=1) + (inverse @ sources).power(2).sum(axis=1)
    return shifts, variances, None


def _by_elimination(minimum: Minimum, efficiency: Sparse, residuals: Floats) -> _Unfolding | None:
    """E^-1 is full even where E is not. But the inverse of [[V, E], [E.T, 0]] is [[0, E^-T], [E^-1, -V_c]]."""
    size, (own, sources) = len(residuals), minimum.here.covariance.sparse(0)
    own, sources = own[:size, :size], sources[:size].tocsc()
    sizes = np.pad(minimum.here.covariance.variances()[:size, 0], (0, size))
    factor = Elimination(bordered(own, efficiency.T.tocsr()), np.repeat([1.0, -1.0], size), sizes)
    if factor.dependent.any():
        return None

    def unfolded(yields: Floats) -> Floats:
        return factor.solve(np.pad(yields, ((0, size), (0, 0))))[size:]

    variances = np.maximum(-factor.squares(sparse.eye_array(size, 2 * size, k=size, format="csr"))[0], 0)
    for part in linalg.parts(np.arange(sources.shape[1]), 2 * size):
        variances += (unfolded(sources[:, part].toarray()) ** 2).sum(axis=1)
    return unfolded(residuals[:, None])[:, 0], variances, None
