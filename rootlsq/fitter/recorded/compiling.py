"""A tape as one loop of vector instructions, through llvmlite.

No multiplication is fused with an addition, and nothing is reordered, so the bits are NumPy's.
"""

import ctypes
import struct
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.fitter.recorded.tape import Tape
from rootlsq.formula.graph import Node, Variable

OLDEST_LLVM = 20  # that of the llvmlite which the extra `fast` asks for. Numba may have brought an older one.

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
# The last vector ends with the batch, so it may do some columns again.
_LOOP = """
define void @run(ptr noalias %rows, ptr noalias %result, i64 %batch) {{
start:
  %last = sub i64 %batch, {lanes}
  br label %loop
loop:
  %column = phi i64 [0, %start], [%next, %loop]
  %results = getelementptr double, ptr %result, i64 %column
  {body}
  %further = add i64 %column, {lanes}
  %next = call i64 @llvm.smin(i64 %further, i64 %last)
  %done = icmp eq i64 %column, %last
  br i1 %done, label %end, label %loop
end:
  ret void
}}
"""


@cache
def is_possible() -> bool:
    """Whether llvmlite is there, and the system lets a process run code that it has made."""
    try:
        from llvmlite import binding

        binding.check_jit_execution()
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        binding.get_host_cpu_features()
    except (ImportError, OSError, RuntimeError):
        return False
    return bool(binding.llvm_version_info[0] >= OLDEST_LLVM)


class Compiled:
    def __init__(self, tape: Tape, outputs: Sequence[Node]) -> None:
        from llvmlite import binding

        self._lanes, self._outputs = 8 if binding.get_host_cpu_features().get("avx512f") else 4, len(outputs)
        body = "\n".join(_lines(tape, outputs, self._lanes))
        self._engine = _engine(_LOOP.format(lanes=self._lanes, body=body))  # it owns the code
        signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
        self._run = signature(self._engine.get_function_address("run"))

    def __call__(self, rows: Sequence[Floats]) -> Floats:
        batch = len(rows[0])
        if batch < self._lanes:
            return self(list(np.array(rows).take(range(self._lanes), axis=1, mode="clip")))[:, :batch]
        # The code reads `batch` doubles from each address, whatever is there.
        rows = [np.ascontiguousarray(row, float).reshape(batch) for row in rows]
        addresses, result = np.array([row.ctypes.data for row in rows], np.uintp), np.empty((self._outputs, batch))
        self._run(addresses.ctypes.data, result.ctypes.data, batch)
        return result


@lru_cache(maxsize=8)  # each round of a Feldman-Cousins scan records the same steps anew
def _engine(text: str) -> Any:
    from llvmlite import binding

    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        cpu=binding.get_host_cpu_name(), features=binding.get_host_cpu_features().flatten(), opt=1, jit=True
    )
    module = binding.parse_assembly(text)
    module.verify()  # an exception here, where a fault would later end the process
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine


def _lines(tape: Tape, outputs: Sequence[Node], lanes: int) -> Iterator[str]:
    """Each value is computed when it is first needed, which keeps a sum in its register."""
    vector, masks = f"<{lanes} x double>", f"<{lanes} x i1>"
    names: dict[Node, str] = {}
    for place, output in enumerate(outputs):
        pending = [output]
        while pending:
            operation, operands = tape.nodes[node := pending.pop()]
            if node in names:
                continue
            if missing := [operand for operand in operands if operand not in names]:
                pending += [node, *reversed(missing)]
                continue
            names[node] = name = f"%v{node}"
            if isinstance(operation, float):
                names[node] = f"splat (double 0x{struct.pack('>d', operation).hex()})"
            elif isinstance(operation, Variable):
                yield f"{name}.entry = getelementptr ptr, ptr %rows, i64 {operation.index}"
                yield f"{name}.row = load ptr, ptr {name}.entry"
                yield f"{name}.place = getelementptr double, ptr {name}.row, i64 %column"
                yield f"{name} = load {vector}, ptr {name}.place, align 8"
            else:
                yield f"{name} = " + _INSTRUCTIONS[operation].format(*map(names.get, operands), V=vector, M=masks)
        yield f"%o{place}.row = mul i64 %batch, {place}"
        yield f"%o{place} = getelementptr double, ptr %results, i64 %o{place}.row"
        yield f"store {vector} {names[output]}, ptr %o{place}, align 8"
