"""The names that formulas share, and the translation of a formula into nodes of the graph."""

import inspect
import keyword
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any

import numpy as np

from rootlsq.errors import InputError, located, suggestion
from rootlsq.formula.blackbox import BlackBox
from rootlsq.formula.functions import FUNCTIONS, PI_CALL
from rootlsq.formula.graph import MAX_NODES, ZERO, Graph, Node, Term, Variable
from rootlsq.formula.quadrature import MOST_PANELS, Abscissae, WeightedSum
from rootlsq.formula.syntax import Call, Chain, Name, Number, Tree, children, parse

_OPERATORS = {"*": np.multiply, "/": np.divide, "^": np.power}


@dataclass(frozen=True)
class Definition:
    """A formula that has a name; with `arguments`, a function."""

    place: str
    formula: object
    arguments: tuple[str, ...] | None = None


@dataclass(frozen=True)
class _Python:
    """A Python function in place of a formula, and the name that each argument stands for."""

    function: Callable[..., Any]
    needs: Mapping[str, str]


class Namespace:
    """Variables and definitions, from which any further formula can be compiled."""

    def __init__(self, variables: list[str], definitions: Mapping[str, Definition]) -> None:
        self.graph = Graph()
        self.values = {name: self.graph.node(Variable(index)) for index, name in enumerate(variables)}
        self.places: dict[str, Node] = {}  # each formula, after those that it uses
        self._functions: dict[str, tuple[tuple[str, ...], Tree | _Python]] = {}
        self._sizes: dict[str, int] = {}
        self._defined = set(definitions)
        bodies = {}
        for name, definition in definitions.items():
            with located(definition.place):
                bodies[name] = _read(definition.formula)
        for name in _in_order(definitions, bodies):
            place, arguments, body = definitions[name].place, definitions[name].arguments, bodies[name]
            if arguments is None:
                self.values[name] = self._compile(place, body)
                continue
            with located(place):
                self._sizes[name] = self._checked_size(body)
                for used in _names_in(body, arguments):  # it may never be called, and still must be right
                    if not (used in self.values or used.endswith("()") or used == "pi"):
                        raise self._unknown(used)
            self._functions[name] = (arguments, body)

    def compile(self, place: str, formula: object) -> Node:
        """The node of a number, a formula or a Python function."""
        with located(place):
            body = _read(formula)
        return self._compile(place, body)

    def _compile(self, place: str, body: Tree | _Python) -> Node:
        with located(place):
            try:
                self._checked_size(body)
                self.places[place] = self._node(body, {}, 0)
            except RecursionError:
                raise InputError("functions call each other too deeply; write out some levels") from None
        return self.places[place]

    def _checked_size(self, body: Tree | _Python) -> int:
        """The size with all calls written out. It can grow exponentially, so it is counted first."""
        size, pending = 0, [] if isinstance(body, _Python) else [body]
        while pending:
            tree = pending.pop()
            size += 1 + (self._sizes.get(tree.name, 0) if isinstance(tree, Call) else 0)
            pending += children(tree)
        if size > MAX_NODES:
            raise InputError(f"with its calls written out it passes the limit of {MAX_NODES:,} operations")
        return size

    def _callable(self) -> list[str]:
        return [*self._functions, *FUNCTIONS, "integral", PI_CALL]

    def _unknown(self, name: str) -> InputError:
        if name in self._callable() or name in self._defined:
            return InputError(f"'{name}' is a function; call it as {name}(...)")
        return InputError(f"unknown name '{name}'. {suggestion(name, sorted({*self.values, *self._defined}))}")

    def _node(self, body: Tree | _Python, scope: Mapping[str, Node], depth: int) -> Node:
        match body:
            case Number(value):
                node = self.graph.node(value)
            case Name(name) if name in scope or name in self.values:
                node = scope[name] if name in scope else self.values[name]
            case Name("pi") | Call("TMath::Pi", ()):
                node = self.graph.node(math.pi)
            case Name(name):
                raise self._unknown(name)
            case Chain(first, rest):
                operands = [(operator, self._node(operand, scope, depth)) for operator, operand in rest]
                node = self._chain(self._node(first, scope, depth), operands)
            case Call("integral", arguments):
                node = self._integral(arguments, scope, depth + 1)
            case Call(name, arguments):
                node = self._call(name, [self._node(a, scope, depth) for a in arguments], depth)
            case _Python(function, needs):
                node = self._trace(function, {a: self._node(Name(n), scope, depth) for a, n in needs.items()})
        if not math.isfinite(value := self.graph.value(node) or 0.0):
            raise InputError(f"a constant part of the formula gives {value}: it overflows or is undefined")
        return node

    def _chain(self, node: Node, rest: list[tuple[str, Node]]) -> Node:
        if rest[0][0] in "+-":
            signed = (n if sign == "+" else self.graph.apply(np.negative, n) for sign, n in rest)
            return self.graph.add([node, *signed])
        for operator, operand in rest:
            node = self.graph.apply(_OPERATORS[operator], node, operand)
        return node

    def _call(self, name: str, operands: list[Node], depth: int) -> Node:
        if name in self._functions:
            arguments, body = self._functions[name]
            _check_count(name, len(arguments), len(operands))
            with located(f"in {name}()"):
                return self._node(body, dict(zip(arguments, operands, strict=True)), depth)
        function = np.negative if name == "-" else FUNCTIONS.get(name)
        if function is None and (name in self.values or name in self._defined):
            raise InputError(f"'{name}' is not a function; to multiply, write {name}*(...)")
        if function is None:
            raise InputError(f"unknown function '{name}'. {suggestion(name, self._callable())}")
        _check_count(name, function.nin, len(operands))
        return self.graph.apply(function, *operands)

    def _integral(self, arguments: tuple[Tree, ...], scope: Mapping[str, Node], depth: int) -> Node:
        if len(arguments) != 4 or not isinstance(variable := arguments[1], Name):
            raise InputError("write an integral as integral(formula, variable, low, high)")
        if depth not in MOST_PANELS:
            raise InputError(f"integrals are nested deeper than the limit of {max(MOST_PANELS)}")
        graph = self.graph
        low, high = (self._node(limit, scope, depth - 1) for limit in arguments[2:])
        width = graph.minus(high, low)
        position = graph.add((low, graph.times(width, graph.node(Abscissae(depth)))))
        integrand = self._node(arguments[0], {**scope, variable.name: position}, depth)
        return graph.times(width, graph.node(WeightedSum(depth), integrand))

    def _trace(self, function: Callable[..., Any], operands: dict[str, Node]) -> Node:
        """Record what the function does to its arguments; if it needs real numbers, call it each time."""
        tracer = Term(self.graph, ZERO)
        with suppress(Exception):  # a real fault shows again, with its cause, when it is called with numbers
            terms = {name: Term(self.graph, node, tracer.refusals) for name, node in operands.items()}
            node = tracer.wrap(function(**terms))
            if not tracer.refusals:
                return node
        return self.graph.apply(BlackBox(function, tuple(operands)), *operands.values())


def _read(formula: object) -> Tree | _Python:
    if isinstance(formula, str):
        return parse(formula)
    if isinstance(formula, Real) and not isinstance(formula, bool):
        return Number(float(formula))
    if not callable(formula):
        raise InputError(f"expected a number or a formula in quotes, not {formula!r}")
    needs = {}
    for name, argument in inspect.signature(formula).parameters.items():
        if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            raise InputError("a Python function must name each argument after the quantity that it needs")
        if argument.default is argument.empty:  # one with a default keeps it: `lambda a, x=x: a * x`
            needs[name] = name[:-1] if name.endswith("_") and keyword.iskeyword(name[:-1]) else name
    return _Python(formula, needs)


def _names_in(body: Tree | _Python, hidden: tuple[str, ...]) -> Iterator[str]:
    """The values that a formula takes from outside, and as "f()" the functions."""
    match body:
        case _Python(_, needs):
            yield from set(needs.values()).difference(hidden)
        case Name(name) if name not in hidden:
            yield name
        case Call("integral", (integrand, Name(variable), low, high)):
            yield from _names_in(integrand, (*hidden, variable))
            yield from _names_in(Call("-", (low, high)), hidden)
        case Call() | Chain():
            if isinstance(body, Call):
                yield f"{body.name}()"
            for child in children(body):
                yield from _names_in(child, hidden)


def _in_order(definitions: Mapping[str, Definition], bodies: Mapping[str, Tree | _Python]) -> list[str]:
    spelt = {name + "()" * (definition.arguments is not None): name for name, definition in definitions.items()}
    uses = {
        name: sorted({spelt[used] for used in _names_in(body, definitions[name].arguments or ()) if used in spelt})
        for name, body in bodies.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = " -> ".join(reversed(error.args[1]))
        raise InputError(f"these definitions form a circle: {circle}. Make one a parameter.") from None


def _check_count(name: str, wanted: int, given: int) -> None:
    if given != wanted:
        raise InputError(f"{name}() takes {wanted} argument{'s' * (wanted != 1)}, not {given}")
