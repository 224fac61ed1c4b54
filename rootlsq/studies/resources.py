"""The cores and the memory that a run may take. A batch slot is often a small part of its machine."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path

# Of Slurm, Grid Engine, LSF and Torque. The first that is set counts.
_SLOT_SIZES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "LSB_DJOB_NUMPROC", "PBS_NUM_PPN")
_CONTAINER_MEMORY = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def cores() -> int:
    from loky import cpu_count  # it knows of containers and of processes that are bound to cores

    return int(min(cpu_count(), slot_cores() or math.inf))


def slot_cores() -> int | None:
    """The cores that a batch system has granted; None outside one."""
    if (_count("SLURM_STEP_NUM_TASKS") or 1) > 1:  # the tasks of one srun share the cores on the node
        return _count("SLURM_CPUS_PER_TASK") or 1
    sizes: tuple[str, ...] = _SLOT_SIZES
    if any(name.startswith("_CONDOR_") for name in os.environ):
        # HTCondor sets these to the slot's size. Elsewhere users set one thread to make room for workers.
        sizes += ("OMP_NUM_THREADS", "PYTHON_CPU_COUNT")
    return _condor_slot("Cpus") or next(filter(None, map(_count, sizes)), None)


def memory() -> float:
    """In bytes; infinite if nothing tells."""
    limits = [2**20 * (size or math.inf) for size in (_count("SLURM_MEM_PER_NODE"), _condor_slot("Memory"))]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_MEMORY:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_bytes()))
    return min(limits)


def _count(variable: str) -> int | None:
    text = os.environ.get(variable, "").strip()
    return int(text) if text.isdecimal() else None


def _condor_slot(attribute: str) -> int | None:
    try:
        description = Path(os.environ["_CONDOR_MACHINE_AD"]).read_text(errors="replace")
    except (KeyError, OSError):
        return None
    found = re.search(rf"^{attribute} *= *(\d+)", description, re.MULTILINE | re.IGNORECASE)
    return int(found[1]) if found else None
