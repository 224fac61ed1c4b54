"""The signal and the backgrounds in each yield. Only the elements of E and F that are not 0 cost anything."""

import numpy as np
from scipy import sparse

from rootlsq.arrays import Sparse
from rootlsq.fitter.minimum import Minimum
from rootlsq.fitter.report_plan import ReportPlan
from rootlsq.model.systematics import ElementErrors, PartlyCorrelated, Sources
from rootlsq.results.estimates import Composition


def composition_of(minimum: Minimum, plan: ReportPlan) -> dict[str, Composition]:
    """Each part has the error of the parameters, and a background also the errors that are its alone."""
    model, causes = minimum.model, minimum.point.causes[:, 0]
    if not plan.backgrounds:
        return {}
    size, modes = len(model.yields), len(model.modes)
    backgrounds = slice(modes, modes + len(plan.backgrounds))
    efficiency, leak = model.design[:size, :modes], sparse.csr_array(model.design[:size, backgrounds])
    leak.eliminate_zeros()
    slopes, variances_of = (
        model.function(model.causes[: backgrounds.stop]).jacobian(minimum.x),
        minimum.uncertainty.variances,
    )
    signal = np.column_stack([efficiency @ causes[:modes], np.sqrt(variances_of(efficiency @ slopes[:modes]))])

    own = plan.background_errors @ causes[: plan.background_errors.shape[1]]  # a variant may have more causes
    variances = variances_of(slopes[backgrounds]) + own**2
    relative = _element_variances(minimum, modes)[:size, backgrounds]
    errors = sparse.csr_array(leak.power(2).multiply(variances) + relative.multiply(causes[backgrounds] ** 2)).sqrt()
    parts: list[dict[str, tuple[float, float]]] = [{} for _ in range(size)]
    if leak.nnz:
        entries = leak.sorted_indices().tocoo()
        sizes = sparse.csr_matrix(errors)[entries.row, entries.col].A1
        values = entries.data * causes[backgrounds][entries.col]
        for row, column, value, error in zip(entries.row, entries.col, values.tolist(), sizes.tolist(), strict=True):
            parts[row][plan.backgrounds[column]] = (value, error)
    has_signal = efficiency.sum(axis=1) > 0
    return {
        name: Composition(tuple(signal[row].tolist()) if has_signal[row] else None, parts[row])
        for row, name in enumerate(model.yields)
    }


def _element_variances(minimum: Minimum, modes: int) -> Sparse:
    """Of the design's elements. A source that also moves a signal is left out: the parameters' errors hold it."""
    shape = minimum.model.design.shape
    total = sparse.csr_array(shape)
    for term in minimum.model.systematics:
        if isinstance(term, ElementErrors):
            total = total + term.errors.power(2)
        elif isinstance(term, Sources | PartlyCorrelated):
            shifts = term.linear.tocoo()
            rows, sources = np.divmod(shifts.row, term.width)
            rows = term.rows[rows] if isinstance(term, PartlyCorrelated) else rows
            alone = ~np.isin(sources, sources[(shifts.col < modes) & (shifts.data != 0)])
            total = total + sparse.csr_array((shifts.data[alone] ** 2, (rows[alone], shifts.col[alone])), shape=shape)
    return total
