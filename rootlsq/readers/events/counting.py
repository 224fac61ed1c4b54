"""Count the events of ntuples into yields, or into efficiencies with binomial errors."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from rootlsq.arrays import Floats, Ints, Mask
from rootlsq.errors import InputError, located
from rootlsq.formula import syntax
from rootlsq.readers.arrays.finishing import POISSON
from rootlsq.readers.arrays.labelled import Axis, Labelled
from rootlsq.readers.arrays.matching import checked_labels
from rootlsq.readers.arrays.raw import Raw
from rootlsq.readers.arrays.request import Request
from rootlsq.readers.events.cuts import Chunk, branches_in
from rootlsq.readers.root.trees import Tree


@dataclass(frozen=True)
class _Formula:
    place: str  # for messages
    tree: syntax.Tree

    @classmethod
    def parsed(cls, key: str, text: object) -> "_Formula":
        if not isinstance(text, str | int | float):
            raise InputError(f"{key} must be a formula in quotes, not {text!r:.60}")
        text = str(text).lower() if isinstance(text, bool) else str(text)
        place = f'{key} = "{text:.80}"'
        with located(place):
            return cls(place, syntax.parse(text, cut=True))

    def passing(self, chunk: Chunk, live: Mask) -> Mask:
        with located(self.place):
            return chunk.passing(self.tree, live)


class Tally:
    """The sums over events, for each reconstructed class (`count`) and true class (`truth`)."""

    def __init__(self, request: Request, read_vector: Callable[[object, Axis], Labelled]) -> None:
        self.count, self.truth = _classes(request, "count"), _classes(request, "truth")
        self.cut = _Formula.parsed("cut", request.get("cut")) if request.get("cut") not in (None, "") else None
        self.weight = _Formula.parsed("weight", request.get("weight")) if "weight" in request else None
        self.labels = tuple(tuple(classes) for classes in (self.count, self.truth) if classes)
        if self.truth and "generated" not in request:
            raise InputError("'truth' needs 'generated', the number of events generated in each true class")
        axes = request.matrix if self.truth else request.vector and (request.vector,)
        if axes and not any(key in request for key in ("select", "rename", "transpose")):
            for labels, axis in zip(self.labels, axes, strict=True):
                checked_labels(labels, axis)  # fail before the events are read
        self.generated = None
        if "generated" in request:
            with located("generated"):
                self.generated = self._generated(request, axes[-1] if axes else None, read_vector)
        # The number of events, and the sums of their weights and squared weights.
        self.sums = np.zeros((3, len(self.count), max(1, len(self.truth))))
        self.entries = self.shared = self.unmatched = 0
        self.empty_lists: Counter[str] = Counter()

    def branches(self, present: set[str]) -> list[str]:
        """The branches to read, of those that are present."""
        names = (name for formula in self._formulas() for name in branches_in(formula.tree, present))
        return list(dict.fromkeys(names))

    def add(self, tree: Tree, advance: Callable[[int], None]) -> None:
        for start, size, arrays in tree.chunks(self.branches(set(tree.names))):
            self._add_chunk(Chunk(start, size, arrays))
            advance(size)

    def result(self) -> Raw:
        _, weights, squares = self.sums if self.truth else self.sums[:, :, 0]
        raw = Raw(weights, self.labels, kind="event ntuple")
        raw = raw.remark(f"{self.sums[0].sum():,.0f} counts in {self.entries:,} entries")
        if self.generated:
            raw = self._efficiency(raw, self.generated)
        elif self.weight:
            raw = replace(raw, errors=np.sqrt(squares)).remark("each error is sqrt(sum of squared weights)")
        else:
            raw = replace(raw, counts=True).remark(f"unweighted counts, {POISSON}")
        if self.unmatched:
            raw = raw.remark(f"{self.unmatched:,} selected events are in no true class")
        if self.shared and not self.generated:
            raw = raw.warn(f"{self.shared:,} events count in several yields, which only 'contains' correlates")
        for name, events in (+self.empty_lists).items():
            raw = raw.warn(f"{name}() met an empty list {events:,} times; it is then NaN, and fails < and >")
        for labels, totals in zip(self.labels, (self.sums[0].sum(1), self.sums[0].sum(0)), strict=False):
            for label in (label for label, total in zip(labels, totals, strict=True) if not total):
                raw = raw.warn(f"no event is counted for '{label}'")
        return raw

    def _formulas(self) -> Iterator[_Formula]:
        yield from filter(None, [self.cut, *self.count.values(), *self.truth.values(), self.weight])

    def _generated(
        self, request: Request, axis: Axis | None, read_vector: Callable[[object, Axis], Labelled]
    ) -> Labelled:
        """The generated events, in the order of the classes that they belong to."""
        labels = self.labels[-1]
        default = axis.default if axis and set(axis.default or ()) == set(labels) else None
        kind = "true class" if self.truth else "counted class"
        found = read_vector(request.get("generated"), Axis(kind, labels, complete=True, default=default))
        order = [found.labels[0].index(label) for label in labels]
        for label, value in zip(labels, found.values[order], strict=True):
            if value <= 0:
                raise InputError(f"'{label}' is {value:g}, but an efficiency needs a positive number of events")
        errors = None if found.errors is None else found.errors[order]
        return replace(found, values=found.values[order], labels=(labels,), errors=errors)

    def _add_chunk(self, chunk: Chunk) -> None:
        live = np.ones(chunk.size, dtype=bool)
        if self.cut:
            live = self.cut.passing(chunk, live)
        classes = [formula.passing(chunk, live) for formula in self.count.values()]
        selected, shared = np.zeros_like(live), np.zeros_like(live)
        for passed in classes:
            shared |= selected & passed
            selected |= passed
        self.shared += int(np.count_nonzero(shared))
        true_class = None
        if self.truth:
            true_class = self._true_class(chunk, selected)
            self.unmatched += int(np.count_nonzero(selected & (true_class < 0)))
            selected &= true_class >= 0
        weights = None
        if self.weight:
            with located(self.weight.place):
                weights = chunk.weights(self.weight.tree, selected)
        for row, passed in enumerate(classes):
            self.sums[:, row] += self._sums(passed & selected, true_class, weights)
        self.entries += chunk.size
        self.empty_lists += chunk.empty_lists

    def _sums(self, passed: Mask, true_class: Ints | None, weights: Floats | None) -> Floats | int:
        if true_class is None and weights is None:
            return int(np.count_nonzero(passed))
        events = np.flatnonzero(passed)
        columns = np.zeros_like(events) if true_class is None else true_class[events]
        powers = [None] if weights is None else [None, weights[events], weights[events] ** 2]
        return np.array([np.bincount(columns, power, self.sums.shape[2]) for power in powers], dtype=float)

    def _true_class(self, chunk: Chunk, selected: Mask) -> Ints:
        """The column of each event, or -1."""
        columns = np.full(chunk.size, -1, dtype=np.intp)
        for column, (label, formula) in enumerate(self.truth.items()):
            events = np.flatnonzero(formula.passing(chunk, selected))
            if len(taken := events[columns[events] >= 0]):
                other = self.labels[1][columns[taken[0]]]
                raise InputError(
                    f"entry {chunk.start + taken[0]} is in both true classes '{other}' and '{label}'. "
                    "Make the 'truth' cuts exclude each other."
                )
            columns[events] = column
        return columns

    def _efficiency(self, raw: Raw, generated: Labelled) -> Raw:
        events, weights, squares = self.sums if self.truth else self.sums[:, :, 0]
        total = generated.values
        efficiency = weights / total
        if not self.weight and (excess := np.argwhere(efficiency > 1)).size:
            index = tuple(excess[0])
            raise InputError(
                f"{events[index]:.0f} events pass for '{self.labels[0][index[0]]}', of {total[index[-1]]:g} "
                f"generated as '{self.labels[-1][index[-1]]}': an efficiency above 1. Check 'generated'."
            )
        if self.weight and generated.errors is not None:
            variance = (1 - 2 * efficiency) * squares + (efficiency * generated.errors) ** 2
            rule = "'generated' is a sum of weights, with its stored error"
        elif self.weight and ((events > total).any() or not np.allclose(total, np.round(total), rtol=0)):
            variance = (1 - efficiency) * squares
            rule = "'generated' is a sum of weights like those of the selected events"
        else:
            variance = squares - efficiency**2 * total
            rule = "'generated' is a number of events"
        return replace(
            raw,
            values=efficiency,
            errors=np.sqrt(np.maximum(variance, 0)) / total,
            remarks=(*raw.remarks, f"binomial errors; {rule} ({generated.origin})"),
            warnings=tuple(f"generated: {warning}" for warning in generated.warnings),
        )


def _classes(request: Request, key: str) -> dict[str, _Formula]:
    table = request.get(key)
    if table is None:
        return {}
    if not isinstance(table, Mapping) or not table or not all(isinstance(label, str) for label in table):
        raise InputError(f"'{key}' must be a table such as {{ label = \"mode == 0\" }}, not {table!r:.60}")
    return {label: _Formula.parsed(f"{key}.{label}", text) for label, text in table.items()}
