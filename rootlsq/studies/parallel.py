"""Runs independent tasks in this process, on local workers, on any executor or on a Dask client."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from rootlsq.errors import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

WORTH_WORKERS = 3.0  # seconds of remaining work that pay for starting them
RESTARTS = 2
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_worker = threading.local()


@cache
def blas() -> Any:
    """Sets the threads of the BLAS libraries. Finding them is slow, so it is done once."""
    return ThreadpoolController().select(user_api="blas")


def completed(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], workers: int | None, executor: Any
) -> Generator[tuple[Task, Outcome], None, None]:
    """Each task with its outcome, as it ends.

    BLAS keeps to one thread everywhere: threads would fight the workers, and change the last bits.
    """

    if workers is not None and executor is not None:
        raise InputError("give either a number of local workers, or a scheduler or executor")
    pending = deque(tasks)
    with blas().limit(limits=1):
        if executor is not None:
            yield from _submitted(function, pending, *_adapted(executor))
        while pending and (workers or 1) == 1:
            task, began = pending.popleft(), time.perf_counter()
            outcome = _in_kept_memory(function, task)
            if workers is None and (time.perf_counter() - began) * len(pending) > WORTH_WORKERS:
                from loky import cpu_count  # it knows the limits of containers and batch slots

                workers = cpu_count()
            yield task, outcome
        if pending and workers:
            yield from _on_local_workers(function, pending, min(workers, len(pending)))


def _on_local_workers(
    function: Callable[[Task], Outcome], pending: deque[Task], workers: int
) -> Iterator[tuple[Task, Outcome]]:
    # Unlike the standard pool, loky's never runs the user's script again, and it forks no PyROOT.
    from loky import ProcessPoolExecutor

    for restarts in range(RESTARTS + 1):
        pool = ProcessPoolExecutor(workers, env=_ONE_THREAD, initializer=_serve, initargs=(os.getpid(),))
        try:
            yield from _submitted(function, pending, pool, lambda: 2 * workers)
            return
        except BrokenExecutor:
            if restarts == RESTARTS:
                raise
        finally:
            pool.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _adapted(executor: Any) -> tuple[Executor, Callable[[], int]]:
    """A standard executor, and how many tasks to keep on it."""
    if hasattr(executor, "get_executor"):  # a Dask client, whose cluster may grow
        return executor.get_executor(pure=False), lambda: max(32, 2 * sum(executor.nthreads().values()))
    if not hasattr(executor, "submit"):
        raise InputError(f"{executor!r} is neither a concurrent.futures executor nor a Dask client")
    return executor, lambda: 2 * getattr(executor, "_max_workers", 16)


def _submitted(
    function: Callable[[Task], Outcome], pending: deque[Task], executor: Executor, window: Callable[[], int]
) -> Iterator[tuple[Task, Outcome]]:
    """Only a window of tasks is out at a time, which bounds memory. Unfinished ones return to `pending`."""
    import cloudpickle

    payload = cloudpickle.dumps(function)
    running: dict[Future[Outcome], Task] = {}
    try:
        while pending or running:
            for _ in range(min(len(pending), window() - len(running))):
                future = executor.submit(_run, payload, pending[0])
                running[future] = pending.popleft()
            done = wait(running, return_when=FIRST_COMPLETED).done
            for future in sorted(done, key=lambda future: future.exception() is not None):
                outcome = future.result()
                yield running.pop(future), outcome
    finally:
        pending.extendleft(reversed(running.values()))
        for future in running:
            future.cancel()


def _run(payload: bytes, task: Any) -> Any:
    import cloudpickle

    if getattr(_worker, "payload", None) != payload:  # keep the model, with all that it has compiled
        _worker.function, _worker.payload = cloudpickle.loads(payload), payload
    with blas().limit(limits=1):
        return _in_kept_memory(_worker.function, task)


def _in_kept_memory(function: Callable[[Task], Outcome], task: Task) -> Outcome:
    # glibc keeps free memory only up to twice the largest block that it has seen freed. Without this
    # one, it would return the batch's arrays to the system at every step, and fault them in again.
    np.empty(31 * 2**20, np.uint8)
    return function(task)
