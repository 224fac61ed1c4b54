"""Numbers that note what is done with them.

A value is a `Symbol`, or else a constant. Whatever constants decide is decided while recording, so a
zero in V or J costs nothing later. Only operations that IEEE 754 rounds exactly are noted, which gives
the same bits however the tape is run.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from rootlsq.formula.graph import Graph, Node, Variable

Value: TypeAlias = Any  # a Symbol, a float or a bool

TESTS = (np.greater, np.greater_equal, np.bitwise_and, np.bitwise_or, np.invert)  # they give masks
EXACT = (np.add, np.subtract, np.multiply, np.divide, np.negative, np.absolute, np.sqrt, np.maximum, np.minimum)


class TooLongError(Exception):
    """The step is too long to gain by a tape."""


class Tape(Graph):
    """Its variables are the rows of the input."""

    def __init__(self, limit: int) -> None:
        super().__init__()
        self.limit = limit

    def input(self, row: int) -> "Symbol":
        return Symbol(self, self.node(Variable(row)))

    def noted(self, operation: Any, *operands: Node, negated: bool = False) -> "Symbol":
        if (node := self.node(operation, *operands)) > self.limit:
            raise TooLongError
        return Symbol(self, node, negated)

    def node_of(self, value: Value) -> Node:
        if not isinstance(value, Symbol):
            return self.node(float(value))
        return self.node(np.negative, value.node) if value.negated else value.node


class Symbol(np.lib.mixins.NDArrayOperatorsMixin):
    """A node or its negative. The sign is carried along until a sum absorbs it."""

    __slots__ = ("negated", "node", "tape")

    def __init__(self, tape: Tape, node: Node, negated: bool = False) -> None:
        self.tape, self.node, self.negated = tape, node, negated

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Value) -> Value:
        return apply(ufunc, *values)

    def __bool__(self) -> bool:
        raise TypeError("a recorded value cannot decide a branch")

    def __neg__(self) -> "Symbol":
        return Symbol(self.tape, self.node, not self.negated)

    def __add__(self, other: Value) -> Value:
        if is_zero(other):
            return self
        node, negated = self._parts(other)
        if negated == self.negated:
            return self.tape.noted(np.add, self.node, node, negated=negated)
        return self.tape.noted(np.subtract, self.node, node, negated=self.negated)

    def __mul__(self, other: Value) -> Value:
        if not isinstance(other, Symbol) and other in (0, 1, -1):
            return 0.0 if other == 0 else self if other == 1 else -self
        node, negated = self._parts(other)
        return self.tape.noted(np.multiply, *sorted((self.node, node)), negated=negated != self.negated)

    def __sub__(self, other: Value) -> Value:
        return self + -other

    def __rsub__(self, other: Value) -> Value:
        return -self + other

    __radd__, __rmul__ = __iadd__, __imul__ = __add__, __mul__
    __isub__ = __sub__

    def _parts(self, other: Value) -> tuple[Node, bool]:
        if isinstance(other, Symbol):
            return other.node, other.negated
        return self.tape.node(abs(float(other))), bool(other < 0)


def is_zero(value: Value) -> bool:
    """Whether it is so for every data set."""
    return not isinstance(value, Symbol) and bool(value == 0)


def apply(function: Any, *values: Value) -> Value:
    """A NumPy function of values."""
    symbol = next((value for value in values if isinstance(value, Symbol)), None)
    if symbol is None:
        return function(*values).item()
    if function in _REWRITTEN:
        return _REWRITTEN[function](*values)
    if function in (np.bitwise_and, np.bitwise_or):
        for constant in (value for value in values if not isinstance(value, Symbol)):
            return symbol if constant == (function is np.bitwise_and) else constant
    if function is np.divide and not isinstance(values[1], Symbol):
        return symbol * apply(np.divide, 1.0, values[1])
    if function is np.divide and is_zero(values[0]):
        return 0.0
    if function not in EXACT + TESTS:
        raise TypeError(f"{function.__name__} cannot be recorded")
    return symbol.tape.noted(function, *map(symbol.tape.node_of, values))


def where(mask: Value, chosen: Value, other: Value) -> Value:
    if not isinstance(mask, Symbol):
        return chosen if mask else other
    if isinstance(chosen, bool) or (isinstance(chosen, Symbol) and chosen.tape.nodes[chosen.node][0] in TESTS):
        return (mask & chosen) | (~mask & other)
    nodes = mask.tape.node_of(chosen), mask.tape.node_of(other)
    return chosen if nodes[0] == nodes[1] else mask.tape.noted(np.where, mask.node, *nodes)


def every(masks: Iterable[Value]) -> Value:
    result = True
    for mask in masks:
        result = apply(np.bitwise_and, result, mask)
    return result


def _square(base: Value, exponent: Value) -> Value:
    if isinstance(exponent, Symbol) or exponent != 2:
        raise TypeError("of the powers, only a square can be recorded")
    return base * base


_REWRITTEN: dict[Any, Any] = {
    np.add: lambda a, b: a + b if isinstance(a, Symbol) else b + a,
    np.subtract: lambda a, b: apply(np.add, a, -b),
    np.multiply: lambda a, b: a * b if isinstance(a, Symbol) else b * a,
    np.negative: lambda a: -a,
    np.less: lambda a, b: apply(np.greater, b, a),
    np.less_equal: lambda a, b: apply(np.greater_equal, b, a),
    np.power: _square,
}
