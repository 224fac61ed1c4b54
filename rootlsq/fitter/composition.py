"""The signal and the backgrounds in each yield. Only the elements of E and F that are not 0 cost anything."""

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Sparse
from rootlsq.fitter.minimum import Minimum
from rootlsq.fitter.report_plan import ReportPlan
from rootlsq.model.systematics import ElementErrors, PartlyCorrelated, Sources
from rootlsq.results.estimates import Composition

_AT_ONCE = 256  # parts whose errors are propagated together, which bounds the memory


def composition_of(minimum: Minimum, plan: ReportPlan) -> dict[str, Composition]:
    """Each part has the error of the parameters, and a background also the errors that are its alone."""
    model, causes = minimum.model, minimum.point.causes[:, 0]
    if not plan.backgrounds:
        return {}
    size, modes = len(model.yields), len(model.modes)
    backgrounds = slice(modes, modes + len(plan.backgrounds))
    efficiency, leak = model.design[:size, :modes], sparse.csr_array(model.design[:size, backgrounds])
    leak.eliminate_zeros()
    slopes = _slopes(minimum, backgrounds.stop)
    signal = np.column_stack([efficiency @ causes[:modes], _errors(efficiency @ slopes[:modes], minimum.root)])

    variances = _errors(slopes[backgrounds], minimum.root) ** 2 + (plan.background_errors @ causes) ** 2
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


def _slopes(minimum: Minimum, count: int) -> Sparse:
    """The Jacobian of the first causes."""
    model = minimum.model
    gradients = model.graph.gradients(model.causes[:count], range(model.unknowns))
    rows = np.repeat(np.arange(count), [len(gradient) for gradient in gradients])
    columns = np.array([unknown for gradient in gradients for unknown in gradient], int)
    nodes = [node for gradient in gradients for node in gradient.values()]
    values = model.function(nodes)(minimum.x)[:, 0] if nodes else np.zeros(0)
    return sparse.csr_array((values, (rows, columns)), shape=(count, model.unknowns))


def _errors(jacobian: Sparse, root: Floats) -> Floats:
    columns = np.ascontiguousarray(root.T)
    pieces = (jacobian[first : first + _AT_ONCE] @ columns for first in range(0, jacobian.shape[0], _AT_ONCE))
    return np.concatenate([np.zeros(0), *(np.linalg.norm(piece, axis=1) for piece in pieces)])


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
