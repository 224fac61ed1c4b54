"""Numbers as a source holds them, before their labels are matched to the analysis."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias, cast

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.errors import InputError
from rootlsq.readers.arrays.scattered import Scattered

Labels: TypeAlias = tuple[str, ...]
# A mark follows its entries through every selection. Any other than these is a warning, given if they are used.
BARE, PERCENT = "without an error", "written in percent"


@dataclass(frozen=True)
class Raw:
    """What every reader returns. The fields that `Labelled` has too mean the same."""

    values: Floats
    labels: tuple[Labels | None, ...]  # None for an axis without labels
    errors: Floats | None = None
    asymmetric: tuple[Floats, Floats] | None = None
    covariance: Floats | None = None
    kind: str = ""  # the class of the object
    binned: bool = False  # the axes are x and y, which says nothing of rows and columns
    counts: bool = False  # plain numbers of events
    stated: bool = False  # the errors were written out by hand, so are meant as they are
    in_percent: bool = False
    is_fit: bool = False
    marks: Mapping[str, Floats] = field(default_factory=dict)
    undefined: str = ""  # what a NaN stands for, where the reader put it there
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    error_fault: str = ""  # why its errors must not be used
    error_warnings: tuple[str, ...] = ()  # given only if the errors are used

    @classmethod
    def unlabelled(cls, values: object) -> Self:
        array = floats(values)
        return cls(array, (None,) * array.ndim)

    def remark(self, text: str) -> Self:
        return replace(self, remarks=(*self.remarks, text))

    def warn(self, text: str) -> Self:
        return replace(self, warnings=(*self.warnings, text))

    def marked(self, mark: str, where: object) -> Self:
        marks = {name: array for name, array in self.marks.items() if name != mark}
        array = floats(np.full_like(self.values, where))
        return replace(self, marks=marks | ({mark: array} if array.any() else {}))

    def mask(self, mark: str) -> Mask:
        where: Mask = self.marks[mark] != 0 if mark in self.marks else np.full_like(self.values, False, bool)
        return where if np.ndim(where) else np.asarray(where)

    def at_limit(self, names: Sequence[str], where: Sequence[bool]) -> Self:
        """With a warning on each result of a fit that lies at the end of its range."""
        raw = self
        for index in np.flatnonzero(where).tolist():
            warning = (
                f"'{names[index]}' lies at a limit of its range in the fit that it comes from, so neither it nor "
                "its error can be trusted. Repeat that fit with a wider range"
            )
            raw = raw.marked(warning, np.arange(len(names)).reshape(self.values.shape) == index)
        return raw

    def with_sides(self, minus: object, plus: object) -> Self:
        """With asymmetric errors, and their mean as the symmetric ones."""
        sides = floats(minus), floats(plus)
        return replace(self, errors=floats((sides[0] + sides[1]) / 2), asymmetric=sides)

    def without_errors(self, why: str) -> Self:
        return replace(self, errors=None, asymmetric=None).marked(BARE, False).remark(why)

    def rearranged(self, move: Callable[[Floats], Floats], labels: Sequence[Labels | None]) -> Self:
        """With the values and their errors moved alike."""
        return replace(
            self,
            values=floats(move(self.values)),
            labels=tuple(labels),
            marks={mark: floats(move(array)) for mark, array in self.marks.items()},
            errors=None if self.errors is None else floats(move(self.errors)),
            asymmetric=self.asymmetric and (floats(move(self.asymmetric[0])), floats(move(self.asymmetric[1]))),
        )

    def transposed(self) -> Self:
        return self.rearranged(np.transpose, self.labels[::-1])

    def take(self, axis: int, positions: Sequence[int], new_labels: Labels | None) -> Self:
        """Only these positions along one axis."""
        labels = [*self.labels[:axis], new_labels, *self.labels[axis + 1 :]]
        index = np.array(positions, dtype=np.intp)
        taken = self.rearranged(lambda array: array.take(index, axis), labels)
        if self.covariance is None:
            return taken
        return replace(taken, covariance=self.covariance[np.ix_(index, index)])


def floats(values: object) -> Floats:
    """A fresh native array, which shares no memory with a file or a ROOT object."""
    if isinstance(values, Scattered):
        return cast(Floats, replace(values, entries=values.entries.astype(float)))
    return np.array(values, dtype=np.float64, order="C")


@contextmanager
def library_faults(remedy: str) -> Iterator[None]:
    """Libraries raise every kind of exception on a damaged input. Turn them into ours."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200]
        raise InputError(f"cannot be read ({type(error).__name__}: {detail}). {remedy}") from error
