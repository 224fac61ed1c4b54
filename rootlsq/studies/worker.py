"""What happens in the process that runs a task."""

import hashlib
import os
import signal
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from rootlsq import version
from rootlsq.errors import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

SAME_ROOTLSQ = "Install the same rootlsq for all workers, and restart them."
_kept = threading.local()


@cache
def blas() -> Any:
    """Sets the threads of the BLAS libraries. Finding them is slow, so it is done once."""
    return ThreadpoolController().select(user_api="blas")


def build() -> str:
    """Which rootlsq this is. Installs from git share a version, so the code counts too."""
    return f"{version.__version__} (code {_code()})"


@cache
def _code() -> str:
    package = Path(__file__).parents[1]
    # Without the ends of lines, which git may change, and the files of editors, whose names no module could have.
    modules = (path for path in package.rglob("*.py") if path.stem.isidentifier())
    texts = sorted(b"".join(path.read_bytes().splitlines()) for path in modules)
    return hashlib.sha256(b"".join(texts)).hexdigest()[:8]


def serve(parent: int) -> None:
    """A local worker leaves Ctrl-C and SIGTERM to its parent, and does not outlive it."""
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run(wanted: str | None, payload: bytes, task: Any) -> Any:
    """Call the pickled function, if this is the `wanted` build. Every task asks, as workers may join at any time."""
    import cloudpickle

    if wanted not in (None, build()):
        raise InputError(
            f"a worker has rootlsq {build()} and this run {wanted}, so their toys could differ. {SAME_ROOTLSQ}"
        )
    if getattr(_kept, "payload", None) != payload:  # keep the model, with all that it has compiled
        _kept.function, _kept.payload = cloudpickle.loads(payload), payload
    with blas().limit(limits=1):
        return in_kept_memory(_kept.function, task)


def in_kept_memory(function: Callable[[Task], Outcome], task: Task) -> Outcome:
    # glibc keeps free memory only up to twice the largest block that it has seen freed. Without this
    # one, it would return the batch's arrays to the system at every step, and fault them in again.
    np.empty(31 * 2**20, np.uint8)
    return function(task)
