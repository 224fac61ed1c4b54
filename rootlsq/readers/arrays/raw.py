"""Numbers as a source holds them, before their labels are matched to the analysis."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np

from rootlsq.arrays import Floats, Mask
from rootlsq.errors import InputError

Labels: TypeAlias = tuple[str, ...]
# What single entries can be marked as. A mark follows its entry through every selection.
BARE, PERCENT, AT_LIMIT = "without an error", "written in percent", "at a limit of its fit"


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
        array = floats(np.broadcast_to(floats(where), self.values.shape))
        return replace(self, marks=marks | ({mark: array} if array.any() else {}))

    def mask(self, mark: str) -> Mask:
        return np.asarray(self.marks.get(mark, np.zeros(self.values.shape)) != 0)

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
