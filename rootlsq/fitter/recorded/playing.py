"""Running a tape on a batch: by NumPy, or as machine code once that repays. Both give the same bits."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.fitter.recorded import compiling
from rootlsq.fitter.recorded.tape import TESTS, Tape
from rootlsq.formula.graph import Node, Variable

# Compiling an operation takes as long as NumPy needs to do it for so many data sets, and loading LLVM as
# long as so many operations.
COMPILING, LOADING = 200_000, 1_000
WIDEST, MOST_NUMBERS = 6000, 2**22  # of the values that NumPy keeps at a time, so that they stay in the cache


class Player:
    """Takes the rows of the input to (outputs, batch)."""

    def __init__(self, tape: Tape, outputs: Sequence[Node]) -> None:
        self._tape, self._outputs, self._length = tape, outputs, len(tape.needed(outputs))
        self._run: Callable[[Sequence[Floats]], Floats] = _Calls(tape, outputs)
        self._played, self._may_compile = 0, True

    def __call__(self, rows: Sequence[Floats], outlook: float) -> Floats:
        """`outlook` is how many times the work so far is still to come."""
        self._played += len(rows[0])
        if self._may_compile and self._played * outlook >= COMPILING * (1 + LOADING / self._length):
            self._may_compile = False
            if compiling.is_possible():
                self._run = compiling.Compiled(self._tape, self._outputs)
        return self._run(rows)


class _Calls:
    """A NumPy call for each operation, which writes to a slot whose last value is no longer needed."""

    def __init__(self, tape: Tape, outputs: Sequence[Node]) -> None:
        nodes = tape.needed(outputs)
        last_use = {operand: node for node in nodes for operand in tape.nodes[node][1]} | dict.fromkeys(outputs, -1)
        self._constants: list[Any] = []  # with None in the other slots
        self._inputs: list[tuple[int, int]] = []  # slot and row
        self._calls: list[tuple[Any, int, int, int, int]] = []  # the result's slot, and three operands' or -1
        self._own: dict[bool, list[int]] = {False: [], True: []}  # the slots of numbers, and of masks
        slots: dict[Node, int] = {}
        free: dict[bool, list[int]] = {False: [], True: []}
        for node in nodes:
            operation, operands = tape.nodes[node]
            for operand in dict.fromkeys(operands):
                if last_use[operand] == node and tape.nodes[operand][1]:
                    free[tape.nodes[operand][0] in TESTS].append(slots[operand])
            if operands and free[operation in TESTS]:
                slots[node] = free[operation in TESTS].pop()
            else:
                slots[node] = len(self._constants)
                self._constants.append(np.array(operation) if isinstance(operation, float) else None)
                self._own[operation in TESTS] += [slots[node]] * bool(operands)
            if isinstance(operation, Variable):
                self._inputs.append((slots[node], operation.index))
            elif operands:
                first, second, third, *_ = (*(slots[operand] for operand in operands), -1, -1)
                self._calls.append((operation, slots[node], first, second, third))
        self._outputs = [slots[node] for node in outputs]

    def __call__(self, rows: Sequence[Floats]) -> Floats:
        batch, numbers = len(rows[0]), len(self._own[False])
        pieces = -(-batch // max(min(WIDEST, MOST_NUMBERS // max(numbers, 1)), 1))
        width, result = -(-batch // pieces), np.empty((len(self._outputs), batch))
        tables = {False: compiling.aligned(numbers, width), True: np.empty((len(self._own[True]), width), bool)}
        for first in range(0, batch, width):
            columns, values = slice(first, first + width), self._constants.copy()
            for kind, table in tables.items():
                for slot, row in zip(self._own[kind], table[:, : min(width, batch - first)], strict=True):
                    values[slot] = row
            for slot, index in self._inputs:
                values[slot] = rows[index][columns]
            for function, target, a, b, c in self._calls:
                if c >= 0:
                    values[target][:] = function(values[a], values[b], values[c])
                elif b >= 0:
                    function(values[a], values[b], out=values[target])
                else:
                    function(values[a], out=values[target])
            for index, slot in enumerate(self._outputs):
                result[index, columns] = values[slot]
        return result
