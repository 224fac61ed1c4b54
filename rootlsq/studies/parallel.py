"""Runs independent tasks in this process, on local workers, on any executor or on a Dask client."""

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import partial
from itertools import islice
from typing import Any, Generic, TypeAlias

from rootlsq.errors import InputError, notice
from rootlsq.studies import worker
from rootlsq.studies.resources import cores
from rootlsq.studies.worker import Outcome, Task, blas, in_kept_memory

Run: TypeAlias = Callable[[Any, Iterable[Any]], Iterator[tuple[Any, Any]]]  # `completed`, with its workers

WORTH_WORKERS = 3.0  # seconds of remaining work that pay for starting them
SETTING_UP = 2.0  # seconds of the first task that may go into recording and compiling, and say nothing of the rest
FORESIGHT = 10_000  # tasks that are made ahead to judge that; any quicker ones would gain nothing by workers
RESTARTS = 2
LOOK_AGAIN = 5.0  # seconds without an outcome, after which a cluster is asked for its workers again
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Pending(Generic[Task]):
    """A queue of tasks that are made only when they are asked for."""

    def __init__(self, tasks: Iterable[Task]) -> None:
        self._unmade = iter(tasks)
        self.made: deque[Task] = deque()

    def up_to(self, most: int) -> int:
        """How many are left, if not more than `most`. So many are then `made`."""
        self.made.extend(islice(self._unmade, max(most - len(self.made), 0)))
        return min(most, len(self.made))

    def __bool__(self) -> bool:
        return self.up_to(1) > 0


def completed(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], workers: int | None, executor: Any
) -> Generator[tuple[Task, Outcome], None, None]:
    """Each task with its outcome, as it ends. The tasks may be without number.

    BLAS keeps to one thread everywhere: threads would fight the workers, and change the last bits.
    """

    if workers is not None and executor is not None:
        raise InputError("give either a number of local workers, or a scheduler or executor")
    pending, allowance = _Pending(tasks), SETTING_UP
    with blas().limit(limits=1):
        if executor is not None:
            yield from _on_executor(function, pending, executor)
        while pending and (workers or 1) == 1:
            task, began = pending.made.popleft(), time.perf_counter()
            outcome = in_kept_memory(function, task)
            seconds, allowance = time.perf_counter() - began - allowance, 0
            if workers is None and seconds * pending.up_to(FORESIGHT) > WORTH_WORKERS:
                workers = cores()
            yield task, outcome
        if pending and workers:
            yield from _on_local_workers(function, pending, pending.up_to(workers))


def _on_local_workers(
    function: Callable[[Task], Outcome], pending: _Pending[Task], workers: int
) -> Iterator[tuple[Task, Outcome]]:
    # Unlike the standard pool, loky's never runs the user's script again, and it forks no PyROOT.
    from loky import ProcessPoolExecutor

    for restarts in range(RESTARTS + 1):
        pool = ProcessPoolExecutor(workers, env=_ONE_THREAD, initializer=worker.serve, initargs=(os.getpid(),))
        try:
            yield from _submitted(function, pending, partial(pool.submit, worker.run, None), lambda: 2 * workers)
            return
        except BrokenExecutor:
            if restarts == RESTARTS:
                raise
        finally:
            pool.shutdown(kill_workers=True)


def _on_executor(
    function: Callable[[Task], Outcome], pending: _Pending[Task], executor: Any
) -> Iterator[tuple[Task, Outcome]]:
    if hasattr(executor, "get_executor"):
        return _on_dask(function, pending, executor)
    if not hasattr(executor, "submit"):
        raise InputError(f"{executor!r} is neither a concurrent.futures executor nor a Dask client")
    submit = partial(executor.submit, worker.run, worker.build())
    return _submitted(function, pending, submit, lambda: 2 * getattr(executor, "_max_workers", 16))


def _on_dask(
    function: Callable[[Task], Outcome], pending: _Pending[Task], client: Any
) -> Iterator[tuple[Task, Outcome]]:
    wanted, told = worker.build(), False

    # A local function travels as code, so a scheduler or a worker can unpack it without rootlsq.
    def rootlsq_task(payload: bytes, task: Any) -> Any:
        from rootlsq.studies.worker import run

        return run(wanted, payload, task)

    def window() -> int:
        """The cluster may grow, also from nothing, while its jobs wait in a queue."""
        nonlocal told
        threads = sum(client.nthreads().values())
        if not threads and not told:
            notice("the Dask scheduler has no worker; waiting for one to join")
        told = not threads
        return int(max(32, 2 * threads))

    try:
        yield from _submitted(function, pending, partial(client.get_executor(pure=False).submit, rootlsq_task), window)
    except ImportError as error:
        cause = f"a Dask worker has no rootlsq, another version, or not all that it needs ({error})"
        raise InputError(f"{cause}. {worker.SAME_ROOTLSQ}") from None


def _submitted(
    function: Callable[[Task], Outcome],
    pending: _Pending[Task],
    submit: Callable[[bytes, Task], Future[Outcome]],
    window: Callable[[], int],
) -> Iterator[tuple[Task, Outcome]]:
    """Only a window of tasks is out at a time, which bounds memory. Unfinished ones return to `pending`."""
    import cloudpickle

    payload = cloudpickle.dumps(function)
    running: dict[Future[Outcome], Task] = {}
    try:
        while pending or running:
            for _ in range(pending.up_to(window() - len(running))):
                future = submit(payload, pending.made[0])
                running[future] = pending.made.popleft()
            done = wait(running, LOOK_AGAIN, FIRST_COMPLETED).done
            for future in sorted(done, key=lambda future: future.exception() is not None):
                outcome = future.result()
                yield running.pop(future), outcome
    finally:
        pending.made.extendleft(reversed(running.values()))
        for future in running:
            future.cancel()
