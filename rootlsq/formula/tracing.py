"""Python functions in place of formulas: what they do to their arguments is recorded in the graph."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, NoReturn

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import InputError
from rootlsq.formula.arguments import PythonFormula
from rootlsq.formula.blackbox import BlackBox
from rootlsq.formula.complex_numbers import RULES, Complex, Value, apply, constant, parts
from rootlsq.formula.graph import PARTIALS, Graph
from rootlsq.formula.program import Program
from rootlsq.formula.quadrature import COARSEST


def traced(graph: Graph, formula: PythonFormula, values: Mapping[str, Value], typical: Callable[[], Floats]) -> Value:
    """Record what the function does; if it needs real numbers, it is called each time."""
    tape = _Tape(graph)
    try:
        result = tape.value(formula(lambda name: _Traced(tape, values[name])))
    except InputError:
        raise
    except Exception:  # noqa: BLE001 - a real fault shows again, with its cause, when it is called with numbers
        tape.refused = True
    if not tape.refused and not (tape.complex and _disagree(graph, formula, values, result, typical())):
        return result
    operands = chain.from_iterable(value if isinstance(value, Complex) else (value,) for value in values.values())
    on_numbers = _OnNumbers(formula, tuple(isinstance(value, Complex) for value in values.values()))
    return graph.apply(BlackBox(on_numbers, getattr(formula.function, "__name__", repr(formula.function))), *operands)


@dataclass(frozen=True)
class _OnNumbers:
    """The function of real numbers, two for each complex quantity that it needs."""

    formula: PythonFormula
    is_complex: tuple[bool, ...]

    def __call__(self, *numbers: float) -> Any:
        rest = iter(numbers)
        values = (complex(next(rest), next(rest)) if two else next(rest) for two in self.is_complex)
        return self.formula(dict(zip(self.formula.needs, values, strict=True)).__getitem__)


def _disagree(graph: Graph, formula: PythonFormula, values: Mapping[str, Value], result: Value, x: Floats) -> bool:
    """NumPy takes an array of traced values for real, so a complex recording is checked by one true call."""
    nodes = [*parts(result), *chain.from_iterable(map(parts, values.values()))]
    recorded, *numbers = Program(graph, nodes, COARSEST)(x).reshape(-1, 2) @ [1, 1j]
    given = {
        name: complex(number) if isinstance(value, Complex) else float(number.real)
        for (name, value), number in zip(values.items(), numbers, strict=True)
    }
    try:
        with np.errstate(all="ignore"):
            true = complex(formula(given.__getitem__))
    except Exception:  # noqa: BLE001 - outside its domain there is nothing to compare
        return False
    return bool(np.isfinite(true)) and not abs(recorded - true) <= 1e-8 * abs(true)


@dataclass
class _Tape:
    graph: Graph
    refused: bool = False  # kept, as a function may catch the TypeError and go along a wrong branch
    complex: bool = False

    def refuse(self) -> NoReturn:
        self.refused = True
        raise TypeError("a traced value is not a number")

    def value(self, item: Any) -> Value:
        if not isinstance(item, _Traced) and np.ndim(item):
            self.refuse()
        if isinstance(item, np.ndarray):
            return self.value(item.item())
        value = item.value if isinstance(item, _Traced) else constant(self.graph, item)
        self.complex |= isinstance(value, Complex)
        return value

    def apply(self, function: Any, *inputs: Any) -> "_Traced":
        operands = [self.value(item) for item in inputs]
        is_complex = any(isinstance(operand, Complex) for operand in operands)
        if function not in RULES and (is_complex or function not in PARTIALS):
            self.refuse()
        return _Traced(self, apply(self.graph, function, *operands))


class _Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """A value that takes part in Python's and NumPy's arithmetic."""

    def __init__(self, tape: _Tape, value: Value) -> None:
        self.tape, self.value = tape, value
        tape.complex |= isinstance(value, Complex)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "_Traced":
        options.pop("out", None)  # `a += b` only rebinds a, as it does for a float
        return self.tape.refuse() if method != "__call__" or options else self.tape.apply(ufunc, *inputs)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is np.angle and len(inputs) == 1 and not options:
            return self.tape.apply(function, *inputs)
        return function.__wrapped__(*inputs, **options)

    @property
    def real(self) -> "_Traced":
        return self.tape.apply(np.real, self)

    @property
    def imag(self) -> "_Traced":
        return self.tape.apply(np.imag, self)

    def conjugate(self) -> "_Traced":
        return self.tape.apply(np.conjugate, self)

    def _as_number(self) -> Any:
        self.tape.refuse()

    conj = conjugate
    __bool__ = __float__ = __int__ = __complex__ = _as_number
