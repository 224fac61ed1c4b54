"""The one shape in which every source of numbers ends, and what a reader asks of its axes."""

from dataclasses import dataclass
from functools import cached_property

from rootlsq.arrays import Floats, Mask


@dataclass(frozen=True)
class Axis:
    """What the analysis expects along one axis of an input."""

    kind: str  # for messages: "mode", "yield", "source", ...
    known: tuple[str, ...] | None = None  # the labels allowed; None lets the source name them
    complete: bool = False  # each known label must be there
    default: tuple[str, ...] | None = None  # the order of a source without labels; None refuses one
    whole: bool = False  # one as long as `known` has that order instead
    numbered: bool = False  # without a default, one without labels gets "1", "2", ...
    likely: tuple[str, ...] = ()  # labels to look out for, where none is `known`
    rival: str = ""  # what else gives an order, other than `default`, that the user may have meant

    @cached_property
    def members(self) -> frozenset[str]:
        return frozenset(self.known or ())

    @cached_property
    def mentioned(self) -> frozenset[str]:
        return self.members.union(self.default or (), self.likely)


@dataclass(frozen=True)
class Labelled:
    """A value, a vector or a matrix, checked and with a label on every row and column."""

    values: Floats
    labels: tuple[tuple[str, ...], ...]  # per axis, in the order of `values`
    errors: Floats | None = None  # only errors that the source really stores
    asymmetric: tuple[Floats, Floats] | None = None  # (minus, plus); `errors` is then their mean
    covariance: Floats | None = None  # of a vector that comes from a fit
    bare: Mask | None = None  # the entries that bring no error, if others do; among errors, those that are "poisson"
    percent: Mask | None = None  # the entries that were written with a %, if any
    in_percent: bool = False  # a heading says so, and nothing has scaled the numbers
    counts: bool = False  # numbers of events, whose errors are sqrt(value)
    is_fit: bool = False  # from a fit, so correlated with its other results
    commented: tuple[str, ...] = ()  # labels such as "#x", whose lines were taken for comments but may be rows
    origin: str = "inline"  # the file, the object and its class, for `rootlsq check`
    remarks: tuple[str, ...] = ()  # how it was understood, such as its orientation
    warnings: tuple[str, ...] = ()  # what is probably not what the user meant
