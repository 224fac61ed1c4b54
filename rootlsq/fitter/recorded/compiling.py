"""A tape as machine code with vector instructions, through llvmlite."""

import ctypes
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.fitter.recorded.assembly import Assembly
from rootlsq.fitter.recorded.tape import Tape
from rootlsq.formula.graph import Node, Variable

_LINE = 8  # doubles in a cache line
OLDEST_LLVM = 20  # that of the llvmlite which the extra `fast` asks for. Numba may have brought an older one.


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
        operations = (tape.nodes[node][0] for node in tape.needed(outputs))
        self._inputs = 1 + max((o.index for o in operations if isinstance(o, Variable)), default=0)
        assembly = Assembly(tape, outputs, self._lanes)
        self._engine, self._scratch = _engine(assembly.text), assembly.slots * self._lanes  # the engine owns the code
        signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p)
        self._run = signature(self._engine.get_function_address("run"))

    def __call__(self, rows: Sequence[Floats]) -> Floats:
        batch = len(rows[0])
        if batch < self._lanes:
            return self(list(np.array(rows).take(range(self._lanes), axis=1, mode="clip")))[:, :batch]
        # The code checks nothing, so rows that are too few or too short must fail here.
        rows = [np.ascontiguousarray(rows[index], float).reshape(batch) for index in range(self._inputs)]
        addresses, result = np.array([row.ctypes.data for row in rows], np.uintp), np.empty((self._outputs, batch))
        scratch = aligned(1, self._scratch)
        self._run(addresses.ctypes.data, result.ctypes.data, batch, scratch.ctypes.data)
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


def aligned(rows: int, width: int) -> Floats:
    """Each row starts a cache line, an odd number of them after the last, so that rows do not evict each other."""
    stride = _LINE * (-(-width // _LINE) | 1)
    memory = np.empty(rows * stride + _LINE)
    start = -memory.ctypes.data // memory.itemsize % _LINE
    return memory[start : start + rows * stride].reshape(rows, stride)
