"""From the sums over selected events and the generated ones to efficiencies with binomial errors."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import InputError
from rootlsq.readers.arrays.labelled import Axis, Labelled
from rootlsq.readers.arrays.raw import Labels, Raw
from rootlsq.readers.arrays.request import Request


def read_generated(
    request: Request, classes: tuple[Labels, ...], axis: Axis | None, read_vector: Callable[[object, Axis], Labelled]
) -> Labelled:
    """The generated events, in the order of the true classes, or without those of the counted ones."""
    labels = classes[-1]
    default = axis.default if axis and set(axis.default or ()) == set(labels) else None
    kind = "true class" if len(classes) > 1 else "counted class"
    found = read_vector(request.get("generated"), Axis(kind, labels, complete=True, default=default))
    order = [found.labels[0].index(label) for label in labels]
    for label, value in zip(labels, found.values[order], strict=True):
        if value <= 0:
            raise InputError(f"'{label}' is {value:g}, but an efficiency needs a positive number of events")
    errors = None if found.errors is None or found.bare is not None else found.errors[order]
    return replace(found, values=found.values[order], labels=(labels,), errors=errors)


def efficiency(raw: Raw, sums: Floats, generated: Labelled, is_weighted: bool) -> Raw:
    """`sums` are the number of events, and the sums of their weights and squared weights."""
    events, weights, squares = sums
    total = generated.values
    ratio = weights / total
    if not is_weighted and (excess := np.argwhere(ratio > 1)).size:
        index = tuple(excess[0])
        raise InputError(
            f"{events[index]:.0f} events pass for '{(raw.labels[0] or ())[index[0]]}', of {total[index[-1]]:g} "
            f"generated as '{generated.labels[0][index[-1]]}': an efficiency above 1. Check 'generated'."
        )
    if is_weighted and generated.errors is not None:
        variance = (1 - 2 * ratio) * squares + (ratio * generated.errors) ** 2
        rule = "'generated' is a sum of weights, with its stored error"
    elif is_weighted and ((events > total).any() or not np.allclose(total, np.round(total), rtol=0)):
        variance = (1 - ratio) * squares
        rule = "'generated' is a sum of weights like those of the selected events"
    else:
        variance = squares - ratio**2 * total
        rule = "'generated' is a number of events"
    return replace(
        raw,
        values=ratio,
        errors=np.sqrt(np.maximum(variance, 0)) / total,
        remarks=(*raw.remarks, f"binomial errors; {rule} ({generated.origin})"),
        warnings=tuple(f"generated: {warning}" for warning in generated.warnings),
    )
