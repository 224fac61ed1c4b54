"""A tape as the text of an LLVM function, `run(rows, result, batch, scratch)`, that loops over vectors of columns.

No multiplication is fused with an addition, and nothing is reordered, so the bits are NumPy's.
"""

import struct
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rootlsq.fitter.recorded.tape import TESTS, Tape
from rootlsq.formula.graph import Node, Variable

PART = 1000  # operations in one function. The time to compile a longer one grows faster than its length.

# {V} and {M} are the types of a vector of numbers and of masks.
_INSTRUCTIONS: dict[Any, str] = {
    np.add: "fadd {V} {0}, {1}",
    np.subtract: "fsub {V} {0}, {1}",
    np.multiply: "fmul {V} {0}, {1}",
    np.divide: "fdiv {V} {0}, {1}",
    np.negative: "fneg {V} {0}",
    np.absolute: "call {V} @llvm.fabs({V} {0})",
    np.sqrt: "call {V} @llvm.sqrt({V} {0})",
    np.maximum: "call {V} @llvm.maximum({V} {0}, {V} {1})",
    np.minimum: "call {V} @llvm.minimum({V} {0}, {V} {1})",
    np.greater: "fcmp ogt {V} {0}, {1}",
    np.greater_equal: "fcmp oge {V} {0}, {1}",
    np.bitwise_and: "and {M} {0}, {1}",
    np.bitwise_or: "or {M} {0}, {1}",
    np.invert: "xor {M} {0}, splat (i1 true)",
    np.where: "select {M} {0}, {V} {1}, {V} {2}",
}
_ARGUMENTS = "ptr noalias %rows, ptr noalias %result, i64 %batch, ptr noalias %scratch"
# The last vector ends with the batch, so it may do some columns again.
_LOOP = """
define void @run({arguments}) {{
start:
  %last = sub i64 %batch, {lanes}
  br label %loop
loop:
  %column = phi i64 [0, %start], [%next, %loop]
  {calls}
  %further = add i64 %column, {lanes}
  %next = call i64 @llvm.smin(i64 %further, i64 %last)
  %done = icmp eq i64 %column, %last
  br i1 %done, label %end, label %loop
end:
  ret void
}}
"""


class Assembly:
    """What one part of the tape leaves to a later one waits in the scratch, which needs room for `slots` vectors."""

    def __init__(self, tape: Tape, outputs: Sequence[Node], lanes: int) -> None:
        self._tape, self._vector, self._masks = tape, f"<{lanes} x double>", f"<{lanes} x i1>"
        order = _when_needed(tape, outputs)
        parts = [order[first : first + PART] for first in range(0, len(order), PART)]
        self._last_use = {used: k for k, part in enumerate(parts) for node in part for used in tape.nodes[node][1]}
        self._rows: dict[Node, list[int]] = {}  # of the result
        for row, node in enumerate(outputs):
            self._rows.setdefault(node, []).append(row)
        self._waiting: dict[Node, int] = {}
        self._free: list[int] = []
        self.slots = 0
        functions = ["\n".join(self._function(number, part)) for number, part in enumerate(parts)]
        calls = "\n".join(f"call void @part{k}({_ARGUMENTS}, i64 %column)" for k in range(len(parts)))
        self.text = "\n".join([*functions, _LOOP.format(arguments=_ARGUMENTS, lanes=lanes, calls=calls)])

    def _function(self, number: int, part: list[Node]) -> Iterator[str]:
        yield f"define internal void @part{number}({_ARGUMENTS}, i64 %column) {{"
        yield "%results = getelementptr double, ptr %result, i64 %column"
        known: set[Node] = set()
        for node in part:
            operation, operands = self._tape.nodes[node]
            for used in operands or [node] * (node in self._rows):
                if used not in known:
                    known.add(used)
                    yield from self._fetch(used)
            if operands:
                known.add(node)
                instruction = _INSTRUCTIONS[operation].format(*map(self._name, operands), V=self._vector, M=self._masks)
                yield f"%v{node} = {instruction}"
                if self._last_use.get(node, number) > number:
                    self.slots += not self._free
                    self._waiting[node] = self._free.pop() if self._free else self.slots - 1
                    yield self._slot(node)
                    yield f"store {self._type(node)} %v{node}, ptr %p{node}, align 8"
            for row in self._rows.get(node, ()):
                yield f"%r{row}.start = mul i64 %batch, {row}"
                yield f"%r{row} = getelementptr double, ptr %results, i64 %r{row}.start"
                yield f"store {self._vector} {self._name(node)}, ptr %r{row}, align 8"
        self._free += [self._waiting.pop(node) for node in list(self._waiting) if self._last_use[node] == number]
        yield "ret void }"

    def _fetch(self, node: Node) -> Iterator[str]:
        operation = self._tape.nodes[node][0]
        if isinstance(operation, float):
            return
        if isinstance(operation, Variable):
            yield f"%p{node}.entry = getelementptr ptr, ptr %rows, i64 {operation.index}"
            yield f"%p{node}.row = load ptr, ptr %p{node}.entry"
            yield f"%p{node} = getelementptr double, ptr %p{node}.row, i64 %column"
        else:
            yield self._slot(node)
        yield f"%v{node} = load {self._type(node)}, ptr %p{node}, align 8"

    def _slot(self, node: Node) -> str:
        return f"%p{node} = getelementptr {self._vector}, ptr %scratch, i64 {self._waiting[node]}"

    def _type(self, node: Node) -> str:
        return self._masks if self._tape.nodes[node][0] in TESTS else self._vector

    def _name(self, node: Node) -> str:
        value = self._tape.value(node)
        return f"%v{node}" if value is None else f"splat (double 0x{struct.pack('>d', value).hex()})"


def _when_needed(tape: Tape, outputs: Sequence[Node]) -> list[Node]:
    """Each node just before its first use, which keeps a sum in its register."""
    order: dict[Node, None] = {}
    pending = list(reversed(outputs))
    while pending:
        if missing := [operand for operand in tape.nodes[pending[-1]][1] if operand not in order]:
            pending += reversed(missing)
        else:
            order[pending.pop()] = None
    return list(order)
