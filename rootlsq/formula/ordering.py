"""Which definitions a formula uses, and the order in which they can be compiled."""

from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from rootlsq.errors import InputError
from rootlsq.formula.arguments import PythonFormula
from rootlsq.formula.resolution import Body
from rootlsq.formula.syntax import Call, Chain, Name, children


def names_in(body: Body, hidden: tuple[str, ...]) -> Iterator[str]:
    """The values that a formula takes from outside, and as "f()" the functions."""
    match body:
        case PythonFormula():
            yield from set(body.needs).difference(hidden)
        case Name(name) if name not in hidden:
            yield name
        case Call("integral", (integrand, Name(variable), low, high)):
            yield from names_in(integrand, (*hidden, variable))
            yield from names_in(Call("-", (low, high)), hidden)
        case Call() | Chain():
            if isinstance(body, Call):
                yield f"{body.name}()"
            for child in children(body):
                yield from names_in(child, hidden)


def in_order(uses: Mapping[str, list[str]]) -> list[str]:
    """Each name after those that it uses."""
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = " -> ".join(reversed(error.args[1]))
        raise InputError(f"these definitions form a circle: {circle}. Make one a parameter.") from None
