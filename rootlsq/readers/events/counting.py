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
from rootlsq.readers.events.cuts import CONSTANTS, Chunk
from rootlsq.readers.events.efficiency import efficiency, read_generated
from rootlsq.readers.events.grammar import has_stacked_powers, names_in, parse_cut, with_aliases
from rootlsq.readers.root.trees import Tree

ENTRY, WEIGHT = "Entry$", "Weight$"  # counted through all files; that of TTree::SetWeight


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
            return cls(place, parse_cut(text))

    def written_out(self, aliases: Mapping[str, str]) -> syntax.Tree:
        with located(self.place):
            return with_aliases(self.tree, aliases)

    def passing(self, chunk: Chunk, live: Mask, aliases: Mapping[str, str]) -> Mask:
        tree = self.written_out(aliases)
        with located(self.place):
            return chunk.passing(tree, live)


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
        if axes and not request.has_any("select", "rename", "transpose"):
            for labels, axis in zip(self.labels, axes, strict=True):
                checked_labels(labels, axis)  # fail before the events are read
        self.generated = None
        if "generated" in request:
            with located("generated"):
                self.generated = read_generated(request, self.labels, axes[-1] if axes else None, read_vector)
        # The number of events, and the sums of their weights and squared weights.
        self.sums = np.zeros((3, len(self.count), max(1, len(self.truth))))
        self.entries = self.shared = self.unmatched = 0
        self.empty_lists: Counter[str] = Counter()
        self.request, self.is_weighted = request, self.weight is not None
        self.aliases: Mapping[str, str] = {}  # of the tree that is being read
        self.stacked_powers: dict[str, None] = {}
        self.remarks: dict[str, None] = {}

    def branches(self, present: set[str], aliases: Mapping[str, str]) -> list[str]:
        """The branches to read. One that is present hides an alias or a constant of its name."""
        self.aliases = {name: meaning for name, meaning in aliases.items() if name not in present}
        trees = {formula.place: formula.written_out(self.aliases) for formula in self._formulas()}
        self.stacked_powers |= {place: None for place, tree in trees.items() if has_stacked_powers(tree)}
        names = dict.fromkeys(name for tree in trees.values() for name in names_in(tree))
        return [name for name in names if name in present or name not in (*CONSTANTS, ENTRY, WEIGHT)]

    def add(self, tree: Tree, advance: Callable[[int], None]) -> None:
        common = self._common_weight(tree.weight)
        self.is_weighted |= common != 1
        for start, size, arrays in tree.chunks(self.branches(set(tree.spellings), tree.aliases)):
            given = {ENTRY: np.arange(self.entries, self.entries + size, dtype=float), WEIGHT: np.float64(tree.weight)}
            self._add_chunk(Chunk(start, size, arrays, given), common)
            advance(size)

    def result(self) -> Raw:
        _, weights, squares = sums = self.sums if self.truth else self.sums[:, :, 0]
        raw = Raw(weights, self.labels, kind="event ntuple", remarks=tuple(self.remarks))
        raw = raw.remark(f"{self.sums[0].sum():,.0f} counts in {self.entries:,} entries")
        if self.generated:
            raw = efficiency(raw, sums, self.generated, self.is_weighted)
        elif self.is_weighted:
            raw = replace(raw, errors=np.sqrt(squares)).remark("each error is sqrt(sum of squared weights)")
        else:
            raw = replace(raw, counts=True).remark(f"unweighted counts, {POISSON}")
        if self.unmatched:
            raw = raw.remark(f"{self.unmatched:,} selected events are in no true class")
        if self.shared and not self.generated:
            raw = raw.warn(f"{self.shared:,} events count in several yields, which only 'contains' correlates")
        for place in self.stacked_powers:
            raw = raw.warn(f"{place}: a^b^c is taken as a^(b^c), but TTree::Draw takes it as (a^b)^c. Add brackets")
        for name, events in (+self.empty_lists).items():
            raw = raw.warn(f"{name}() met an empty list {events:,} times; it is then NaN, and fails < and >")
        for labels, totals in zip(self.labels, (self.sums[0].sum(1), self.sums[0].sum(0)), strict=False):
            for label in (label for label, total in zip(labels, totals, strict=True) if not total):
                raw = raw.warn(f"no event is counted for '{label}'")
        return raw

    def _formulas(self) -> Iterator[_Formula]:
        yield from filter(None, [self.cut, *self.count.values(), *self.truth.values(), self.weight])

    def _common_weight(self, weight: float) -> float:
        """A tree's own weight applies as in TTree::Draw, unless the user may have allowed for it already."""
        if weight == 1 or (self.weight and WEIGHT in names_in(self.weight.tree)):
            return 1.0
        if not self.request.has_any("weight", "scale", "generated") and not self.request.ignores("weight"):
            self.remarks[f"the tree's own weight is {weight:g}"] = None
            return weight
        self.request.leave("weight", f"the tree's own weight, {weight:g}", f"To apply it, put {WEIGHT} into 'weight'")
        return 1.0

    def _add_chunk(self, chunk: Chunk, common: float) -> None:
        """`common` is the weight of every event, if no formula gives one."""
        live = np.ones(chunk.size, dtype=bool)
        if self.cut:
            live = self.cut.passing(chunk, live, self.aliases)
        classes = [formula.passing(chunk, live, self.aliases) for formula in self.count.values()]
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
            tree = self.weight.written_out(self.aliases)
            with located(self.weight.place):
                weights = chunk.weights(tree, selected)
        elif common != 1:
            weights = np.full(chunk.size, common)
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
            events = np.flatnonzero(formula.passing(chunk, selected, self.aliases))
            if len(taken := events[columns[events] >= 0]):
                other = self.labels[1][columns[taken[0]]]
                raise InputError(
                    f"entry {chunk.start + taken[0]} is in both true classes '{other}' and '{label}'. "
                    "Make the 'truth' cuts exclude each other."
                )
            columns[events] = column
        return columns


def _classes(request: Request, key: str) -> dict[str, _Formula]:
    table = request.get(key)
    if table is None:
        return {}
    if not isinstance(table, Mapping) or not table or not all(isinstance(label, str) for label in table):
        raise InputError(f"'{key}' must be a table such as {{ label = \"mode == 0\" }}, not {table!r:.60}")
    return {label: _Formula.parsed(f"{key}.{label}", text) for label, text in table.items()}
