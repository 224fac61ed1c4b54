"""The names that formulas share, and the translation of a formula into nodes of the graph."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import InputError, located, suggestion
from rootlsq.formula.arguments import PythonFormula
from rootlsq.formula.complex_numbers import PARTS, Complex, Value, apply, parts, settled
from rootlsq.formula.functions import FUNCTIONS, PI_CALL
from rootlsq.formula.grammar import EQUALITIES
from rootlsq.formula.graph import MAX_NODES, ZERO, Graph, Node, Variable, total
from rootlsq.formula.indices import Indices
from rootlsq.formula.integration import SPARE_ROWS, Integral
from rootlsq.formula.members import split_member
from rootlsq.formula.ordering import in_order, names_in
from rootlsq.formula.quadrature import DEEPEST
from rootlsq.formula.resolution import Body, Resolver
from rootlsq.formula.syntax import Call, Chain, Name, Number, Tree, children
from rootlsq.formula.tracing import traced

OPEN = -1  # the row of x for a variable that a formula leaves open, such as the energy of a curve
COMPLEX = "it is complex, but what is fitted or reported must be real. Take abs(...)^2, real(), imag() or arg()."
_OPERATORS = {"*": np.multiply, "/": np.divide, "^": np.power}
_BUILT_IN: dict[str, Any] = {**FUNCTIONS, **PARTS, "-": np.negative}


@dataclass(frozen=True)
class Definition:
    """A formula that has a name; with `arguments`, a function."""

    place: str
    formula: object
    arguments: tuple[str, ...] | None = None


@dataclass(frozen=True)
class _Scope:
    """Where in a formula we are: the arguments and variables that hide other names, and the integral around."""

    names: Mapping[str, Value] = field(default_factory=dict)
    depth: int = 0
    integral: Integral | None = None


class Namespace:
    """Variables with their start values, and definitions, from which any further formula can be compiled.

    A definition is compiled by `define`, or when a formula first needs it. Formulas may not use what is `barred`.
    """

    def __init__(
        self,
        starts: Mapping[str, float],
        definitions: Mapping[str, Definition],
        indices: Indices,
        barred: Collection[str] = (),
    ) -> None:
        self.graph = Graph()
        self.values = {name: self.graph.node(Variable(index)) for index, name in enumerate(starts)}
        self.complex: dict[str, Complex] = {}  # the definitions that have an imaginary part; the rest are `values`
        self.places: dict[str, Node] = {}  # each real formula, after those that it uses
        self.used: set[str] = set()  # the names that some formula holds
        self._definitions, self._barred = definitions, barred
        self._waiting = {name + "()" * (d.arguments is not None): name for name, d in definitions.items()}
        self._defined: dict[str, Value] = dict(self.values)
        self._functions: dict[str, tuple[tuple[str, ...], Body]] = {}
        self._sizes: dict[str, int] = {}
        functions = {name for name, definition in definitions.items() if definition.arguments is not None}
        quantities = dict.fromkeys(name for name in (*starts, *definitions) if name not in functions)
        self.resolver = Resolver(indices, quantities, functions)
        # Off the start values, so that nothing is 0 or equal to another by chance.
        start = np.array([*starts.values(), *[1.0] * SPARE_ROWS])
        self._typical = (start + np.linspace(0.01, 0.02, len(start)) * np.where(start == 0, 1, start))[:, None]

    def define(self, names: Iterable[str]) -> None:
        """Compile these definitions and all that they use."""
        bodies: dict[str, Body] = {}
        uses: dict[str, list[str]] = {}
        for name in (pending := list(names)):
            if name not in bodies:
                arguments = self._definitions[name].arguments or ()
                with _at(self._definitions[name].place):
                    bodies[name] = self.resolver.body(self._definitions[name].formula, arguments)
                uses[name] = self._waited_for(bodies[name], arguments)
                pending += uses[name]
        for name in in_order(uses):
            with _at(self._definitions[name].place):
                self._define(name, self._definitions[name], bodies[name])

    def compile(self, place: str, formula: object) -> Node:
        """The node of a number, a formula or a Python function, as a part of the model."""
        with located(place):
            self.places[place] = self.node(formula)
        return self.places[place]

    def node(self, formula: object, open_names: tuple[str, ...] = (), typical: float = 1.0) -> Node:
        """The node of a formula, in which the `open_names` stand for row OPEN of x, with a `typical` value."""
        self._typical[OPEN] = typical
        with _at(""):
            body = self.resolver.body(formula, open_names)
            self.define(self._waited_for(body, open_names))
            self._checked_size(body)
            value = self._value(body, _Scope({name: self.graph.node(Variable(OPEN)) for name in open_names}))
        return _real(settled(self.graph, value))

    def names_in(self, formula: object, open_names: tuple[str, ...]) -> set[str]:
        return set(names_in(self.resolver.body(formula, open_names), ()))

    def _waited_for(self, body: Body, hidden: tuple[str, ...]) -> list[str]:
        self.used.update(names := set(names_in(body, hidden)))
        return sorted(self._waiting[name] for name in names if name in self._waiting)

    def _define(self, name: str, definition: Definition, body: Body) -> None:
        size = self._checked_size(body)
        if definition.arguments is None:
            value = self._defined[name] = self._value(body, _Scope())
            if isinstance(value := settled(self.graph, value), Complex) and value.imag != ZERO:
                self.complex[name] = value
            else:
                self.values[name] = self.places[definition.place] = _real(value)
        else:
            for used in names_in(body, definition.arguments):  # it may never be called, and still must be right
                if not (used in self._defined or used.endswith("()") or used == "pi"):
                    raise self._unknown(used)
            self._sizes[name], self._functions[name] = size, (definition.arguments, body)
        del self._waiting[name + "()" * (definition.arguments is not None)]

    def _checked_size(self, body: Body) -> int:
        """The size with all calls written out. It can grow exponentially, so it is counted first."""
        size, pending = 0, [] if isinstance(body, PythonFormula) else [body]
        while pending:
            tree = pending.pop()
            size += 1 + (self._sizes.get(tree.name, 0) if isinstance(tree, Call) else 0)
            pending += children(tree)
        if size > MAX_NODES:
            raise InputError(f"with its calls written out it passes the limit of {MAX_NODES:,} operations")
        return size

    def _callable(self) -> list[str]:
        functions = (name for name, definition in self._definitions.items() if definition.arguments is not None)
        return [*functions, *FUNCTIONS, *PARTS, "integral", "sum", PI_CALL]

    def _unknown(self, name: str) -> InputError:
        if name in self._barred:
            return InputError(f"a number is needed here, and '{name}' is no constant: the fit varies it")
        if message := self.resolver.fault(name):
            return InputError(message)
        if name in self._callable():
            return InputError(f"'{name}' is a function; call it as {name}(...)")
        known = {*self._defined, *self._definitions, *self.resolver.indices.singles}
        if split := split_member(name):
            known |= {f"{array}[{split[1]}]" for array in self.resolver.indices.arrays}
        return InputError(f"unknown name '{name}'. {suggestion(name, sorted(known))}")

    def _value(self, body: Body, scope: _Scope) -> Value:
        value: Value
        match body:
            case Number(number):
                value = self.graph.node(number)
            case Call("1j", (Number(number),)):
                value = Complex(ZERO, self.graph.node(number))
            case Name(name) if name in scope.names or name in self._defined:
                value = scope.names[name] if name in scope.names else self._defined[name]
            case Name("pi") | Call("TMath::Pi", ()):
                value = self.graph.node(math.pi)
            case Name(name):
                raise self._unknown(name)
            case Chain(first, rest):
                operands = [(operator, self._value(operand, scope)) for operator, operand in rest]
                value = self._chain(self._value(first, scope), operands)
            case Call("integral", arguments):
                value = self._integral(arguments, scope)
            case Call(name, arguments):
                value = self._call(name, [self._value(argument, scope) for argument in arguments], scope)
            case PythonFormula():
                needed = {name: self._value(Name(name), scope) for name in body.needs}
                value = traced(self.graph, body, needed, lambda: self._typical_in(scope))
        for part in value if isinstance(value, Complex) else (value,):
            if not math.isfinite(number := self.graph.value(part) or 0.0):
                raise InputError(f"a constant part of the formula gives {number}: it overflows or is undefined")
        return value

    def _typical_in(self, scope: _Scope) -> Floats:
        return scope.integral.typical() if scope.integral else self._typical

    def _chain(self, value: Value, rest: list[tuple[str, Value]]) -> Value:
        if rest[0][0] in EQUALITIES:
            sides = [self.graph.value(_real(side)) for side in (value, rest[0][1])]
            if None in sides:
                raise InputError(f"'{rest[0][0]}' compares labels and constants, not what the fit varies")
            return self.graph.node(float((sides[0] == sides[1]) == (rest[0][0] == "==")))
        if rest[0][0] in "+-":
            signed = (term if sign == "+" else apply(self.graph, np.negative, term) for sign, term in rest)
            return apply(self.graph, total, value, *signed)
        for operator, operand in rest:
            value = apply(self.graph, _OPERATORS[operator], value, operand)
        return value

    def _call(self, name: str, operands: list[Value], scope: _Scope) -> Value:
        if name in self._functions:
            arguments, body = self._functions[name]
            _check_count(name, len(arguments), len(operands))
            with located(f"in {name}()"):
                return self._value(body, replace(scope, names=dict(zip(arguments, operands, strict=True))))
        function = _BUILT_IN.get(name)
        if function is None and (name in self._defined or name in self._definitions):
            raise InputError(f"'{name}' is not a function; to multiply, write {name}*(...)")
        if function is None:
            raise InputError(f"unknown function '{name}'. {suggestion(name, self._callable())}")
        _check_count(name, getattr(function, "nin", 1), len(operands))
        return apply(self.graph, function, *operands)

    def _integral(self, arguments: tuple[Tree, ...], scope: _Scope) -> Value:
        if len(arguments) != 4 or not isinstance(variable := arguments[1], Name):
            raise InputError("write an integral as integral(formula, variable, low, high)")
        if scope.depth == DEEPEST:
            raise InputError(f"integrals are nested deeper than the limit of {DEEPEST}")
        low, high = (parts(self._value(limit, scope)) for limit in arguments[2:])
        if low.imag != ZERO or high.imag != ZERO:
            raise InputError("the limits of an integral must be real")
        integral = Integral(self.graph, scope.depth + 1, low.real, high.real, scope.integral or self._typical)
        inside = _Scope({**scope.names, variable.name: integral.variable}, scope.depth + 1, integral)
        integrand = settled(self.graph, self._value(arguments[0], inside))
        return Complex(*map(integral.of, integrand)) if isinstance(integrand, Complex) else integral.of(integrand)


@contextmanager
def _at(place: str) -> Iterator[None]:
    with located(place):
        try:
            yield
        except RecursionError:
            raise InputError("functions call each other too deeply; write out some levels") from None


def _real(value: Value) -> Node:
    if parts(value).imag != ZERO:
        raise InputError(COMPLEX)
    return parts(value).real


def _check_count(name: str, wanted: int, given: int) -> None:
    if given != wanted:
        raise InputError(f"{name}() takes {wanted} argument{'s' * (wanted != 1)}, not {given}")
