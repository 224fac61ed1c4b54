"""Complex arithmetic, written out as real nodes.

Signs are drawn outwards and opposite terms cancel, so that z*conj(z) and a + conj(a) come out as real.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rootlsq.errors import InputError
from rootlsq.formula.graph import ONE, ZERO, Graph, Node, total
from rootlsq.formula.identities import vanishes

_MOST_FACTORS = 64  # of a whole power that is multiplied out, which keeps it exact at 0


class Complex(NamedTuple):
    """It stays complex where `imag` is 0: sqrt(s - 4 + 0j) has a value below the threshold."""

    real: Node
    imag: Node


Value: TypeAlias = Node | Complex

# The functions that are there for complex numbers, and take real ones too.
PARTS: dict[str, Callable[..., Any]] = {"real": np.real, "imag": np.imag, "conj": np.conjugate, "arg": np.angle}


def parts(value: Value) -> Complex:
    return value if isinstance(value, Complex) else Complex(value, ZERO)


def settled(graph: Graph, value: Value) -> Value:
    """Without an imaginary part whose terms cancel only once they are multiplied out."""
    return Complex(value.real, ZERO) if isinstance(value, Complex) and vanishes(graph, value.imag) else value


def constant(graph: Graph, number: complex) -> Value:
    real = graph.node(float(number.real))
    return Complex(real, graph.node(float(number.imag))) if np.iscomplexobj(number) else real


def apply(graph: Graph, function: Callable[..., Any], *operands: Value) -> Value:
    """As `Graph.apply`, for operands that may be complex."""
    real = [operand for operand in operands if not isinstance(operand, Complex)]
    if len(real) == len(operands) and function not in PARTS.values():
        return graph.add(real) if function is total else graph.apply(function, *real)
    if real and function is np.conjugate:
        return real[0]
    if function not in RULES:
        name = function.__name__.replace("arc", "a")
        raise InputError(f"{name}() takes real numbers only; use real(), imag(), abs() or arg() first")
    return RULES[function](_Algebra(graph), *map(parts, operands))


class _Algebra:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def _split(self, node: Node) -> tuple[int, Node]:
        """The sign that a node shows, and the rest."""
        operation, operands = self.graph.nodes[node]
        if operation is np.negative:
            sign, rest = self._split(operands[0])
            return -sign, rest
        return (-1, self.graph.node(-operation)) if isinstance(operation, float) and operation < 0 else (1, node)

    def _signed(self, sign: int, node: Node) -> Node:
        own, rest = self._split(node)
        return rest if sign * own > 0 else self.graph.apply(np.negative, rest)

    def minus(self, node: Node) -> Node:
        return self._signed(-1, node)

    def product(self, left: Node, right: Node, function: np.ufunc = np.multiply) -> Node:
        (left_sign, left), (right_sign, right) = self._split(left), self._split(right)
        return self._signed(left_sign * right_sign, self.graph.apply(function, left, right))

    def sum(self, *terms: Node) -> Node:
        counts: Counter[Node] = Counter()
        for sign, rest in map(self._split, terms):
            counts[rest] += sign
        left = sorted((rest, count) for rest, count in counts.items() if count and rest != ZERO)
        sign = -1 if left and left[0][1] < 0 else 1
        return self._signed(sign, self.graph.add(self.product(self.graph.node(1.0 * sign * n), t) for t, n in left))

    def odd(self, function: np.ufunc, node: Node) -> Node:
        sign, rest = self._split(node)
        return self._signed(sign, self.graph.apply(function, rest))

    def even(self, function: np.ufunc, node: Node) -> Node:
        return self.graph.apply(function, self._split(node)[1])

    def add(self, *terms: Complex) -> Complex:
        return Complex(*(self.sum(*column) for column in zip(*terms, strict=True)))

    def negative(self, z: Complex) -> Complex:
        return Complex(self.minus(z.real), self.minus(z.imag))

    def conjugate(self, z: Complex) -> Complex:
        return Complex(z.real, self.minus(z.imag))

    def multiply(self, a: Complex, b: Complex) -> Complex:
        real = self.sum(self.product(a.real, b.real), self.minus(self.product(a.imag, b.imag)))
        return Complex(real, self.sum(self.product(a.real, b.imag), self.product(a.imag, b.real)))

    def divide(self, a: Complex, b: Complex) -> Complex:
        if b.imag == ZERO:
            return Complex(*(self.product(part, b.real, np.divide) for part in a))
        norm = self.multiply(b, self.conjugate(b)).real
        return self.multiply(self.divide(a, Complex(norm, ZERO)), self.conjugate(b))

    def absolute(self, z: Complex) -> Node:
        sizes = [self._split(part)[1] for part in z if part != ZERO] or [ZERO]
        return self.graph.apply(np.hypot if sizes[1:] else np.absolute, *sizes)

    def angle(self, z: Complex) -> Node:
        return self.graph.apply(np.arctan2, z.imag, z.real)

    def polar(self, size: Node, angle: Node) -> Complex:
        return Complex(self.product(size, self.even(np.cos, angle)), self.product(size, self.odd(np.sin, angle)))

    def exp(self, z: Complex) -> Complex:
        return self.polar(self.graph.apply(np.exp, z.real), z.imag)

    def log(self, z: Complex) -> Complex:
        return Complex(self.graph.apply(np.log, self.absolute(z)), self.angle(z))

    def sqrt(self, z: Complex) -> Complex:
        size = self.absolute(z)
        if z.imag != ZERO:
            return self.polar(self.graph.apply(np.sqrt, size), self.product(self.graph.node(0.5), self.angle(z)))
        # On the real axis one part is exactly 0, as a phase space below its threshold must be.
        half, root = self.graph.node(0.5), self.graph.apply(np.sqrt, size)
        sign = self.graph.apply(np.copysign, half, z.real)
        return Complex(*(self.product(root, self.sum(half, step)) for step in (sign, self.minus(sign))))

    def power(self, base: Complex, exponent: Complex) -> Complex:
        if exponent.imag != ZERO:
            return self.exp(self.multiply(exponent, self.log(base)))
        number = self.graph.value(exponent.real)
        if number is None or 2 * number % 1 or abs(number) > _MOST_FACTORS:
            size = self.graph.apply(np.power, self.absolute(base), exponent.real)
            return self.polar(size, self.product(exponent.real, self.angle(base)))
        result = self.sqrt(base) if number % 1 else Complex(ONE, ZERO)
        for _ in range(int(abs(number))):
            result = self.multiply(result, base)
        return self.divide(Complex(ONE, ZERO), result) if number < 0 else result

    def cos(self, z: Complex) -> Complex:
        real = self.product(self.even(np.cos, z.real), self.even(np.cosh, z.imag))
        return Complex(real, self.minus(self.product(self.odd(np.sin, z.real), self.odd(np.sinh, z.imag))))

    def sin(self, z: Complex) -> Complex:
        real = self.product(self.odd(np.sin, z.real), self.even(np.cosh, z.imag))
        return Complex(real, self.product(self.even(np.cos, z.real), self.odd(np.sinh, z.imag)))

    def turned(self, z: Complex) -> Complex:
        """i z"""
        return Complex(self.minus(z.imag), z.real)


RULES: dict[Any, Callable[..., Value]] = {
    total: _Algebra.add,
    np.add: _Algebra.add,
    np.subtract: lambda c, a, b: c.add(a, c.negative(b)),
    np.negative: _Algebra.negative,
    np.positive: lambda c, z: z,
    np.multiply: _Algebra.multiply,
    np.square: lambda c, z: c.multiply(z, z),
    np.divide: _Algebra.divide,
    np.power: _Algebra.power,
    np.real: lambda c, z: z.real,
    np.imag: lambda c, z: z.imag,
    np.conjugate: _Algebra.conjugate,
    np.angle: _Algebra.angle,
    np.absolute: _Algebra.absolute,
    np.sqrt: _Algebra.sqrt,
    np.exp: _Algebra.exp,
    np.log: _Algebra.log,
    np.log10: lambda c, z: c.divide(c.log(z), Complex(c.graph.node(math.log(10)), ZERO)),
    np.sin: _Algebra.sin,
    np.cos: _Algebra.cos,
    np.tan: lambda c, z: c.divide(c.sin(z), c.cos(z)),
    np.sinh: lambda c, z: c.negative(c.turned(c.sin(c.turned(z)))),
    np.cosh: lambda c, z: c.cos(c.turned(z)),
    np.tanh: lambda c, z: c.divide(RULES[np.sinh](c, z), c.cos(c.turned(z))),
}
