"""One executor for independent tasks: in this process, in local processes, or on a Dask cluster."""

import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent import futures
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any, TypeVar

import loky
from rich.console import Console
from rich.progress import track

from bayeshawkes.base.errors import check_count
from bayeshawkes.base.threads import THREADS_VARIABLE, thread_count

Task = TypeVar("Task")
Result = TypeVar("Result")

_Outcomes = Generator[tuple[int, Any], None, None]  # each task's position, and its result or exception

# loky starts workers without running the caller's script again.
_WORKER_SETTINGS: dict[str, Any] = {
    "env": dict.fromkeys((THREADS_VARIABLE, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"),
    # A terminal sends Ctrl-C to the workers too, and it is for this process to act on.
    "initializer": signal.signal,
    "initargs": (signal.SIGINT, signal.SIG_IGN),
}


def _attempt(call: Callable[..., Result], *arguments: Any) -> Result | Exception:
    try:
        return call(*arguments)
    except Exception as error:
        return error


def _submit(pool: Any, function: Callable[[Task], Any], task: Task) -> futures.Future[Any]:
    """The task's future, which holds the error where the pool is already broken."""
    try:
        return pool.submit(function, task)
    except loky.BrokenProcessPool as error:
        failed: futures.Future[Any] = futures.Future()
        failed.set_exception(error)
        return failed


def _in_one_pool(function: Callable[[Task], Any], tasks: Mapping[int, Task], workers: int) -> _Outcomes:
    """In the pool that stays warm between calls. A worker's death fails every unfinished task."""
    pool = loky.get_reusable_executor(workers, **_WORKER_SETTINGS)
    try:
        pending = {_submit(pool, function, task): index for index, task in tasks.items()}
        for future in futures.as_completed(pending):
            yield pending[future], _attempt(future.result)
    except BaseException:  # Ctrl-C, or the caller wants no more
        pool.shutdown(wait=False, kill_workers=True)
        raise


def _in_own_pools(function: Callable[[Task], Any], tasks: Mapping[int, Task], workers: int) -> _Outcomes:
    """With a pool for each worker, so that a death fails only the task at hand."""
    queued = deque(tasks)
    pools: list[Any] = []
    idle: list[Any] = []
    running: dict[futures.Future[Any], tuple[int, Any]] = {}
    try:
        while queued or running:
            while queued and len(running) < workers:
                if not idle:
                    pools.append(loky.ProcessPoolExecutor(1, **_WORKER_SETTINGS))
                    idle.append(pools[-1])
                index, pool = queued.popleft(), idle.pop()
                running[_submit(pool, function, tasks[index])] = index, pool
            finished = next(futures.as_completed(running))
            index, pool = running.pop(finished)
            outcome = _attempt(finished.result)
            if not isinstance(outcome, loky.BrokenProcessPool):
                idle.append(pool)
            yield index, outcome
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _in_processes(function: Callable[[Task], Any], tasks: Sequence[Task], workers: int) -> _Outcomes:
    """What a worker's death fails is run again; what kills its own worker, once more with all the memory."""
    unfinished = dict(enumerate(tasks))
    for run in (_in_one_pool, _in_own_pools):
        with closing(run(function, dict(unfinished), workers)) as outcomes:
            for index, outcome in outcomes:
                if not isinstance(outcome, loky.BrokenProcessPool):
                    del unfinished[index]
                    yield index, outcome
    yield from _in_own_pools(function, unfinished, 1)


def _on_cluster(function: Callable[[Task], Any], tasks: Sequence[Task], client: Any) -> _Outcomes:
    from distributed import as_completed

    pending = {}
    try:
        for index, task in enumerate(tasks):
            pending[client.submit(function, task, pure=False)] = index
        for future in as_completed(pending, loop=client.loop):
            yield pending.pop(future), _attempt(future.result)
    finally:
        if pending and client.status == "running":  # after Ctrl-C, or where the caller wants no more
            client.cancel(list(pending))


@contextmanager
def on_the_side(tasks: Sequence[Callable[[], Result]]) -> Iterator[Callable[[], list[Result]]]:
    """Let a second process work on `tasks`, from the last, until the code inside ends.

    That code gets a function which gives all results, and does here whatever is not yet done there. So it
    never waits, and loses only time where there is no core to spare or no process can start.
    """
    pending: dict[int, futures.Future[Result]] = {}

    def result(index: int) -> Result:
        future = pending.get(index)
        is_ready = future is not None and future.done() and future.exception() is None
        return pending[index].result() if is_ready else tasks[index]()

    with ExitStack() as stack:
        if tasks and thread_count() > 1 and not multiprocessing.current_process().daemon:
            with suppress(OSError, NotImplementedError, loky.BrokenProcessPool):
                pool = loky.ProcessPoolExecutor(1, **_WORKER_SETTINGS)
                stack.callback(pool.shutdown, kill_workers=True)
                pending |= {index: pool.submit(tasks[index]) for index in reversed(range(len(tasks)))}
        yield lambda: [result(index) for index in range(len(tasks))]


def stop_if_cancelled() -> None:
    """End the Dask task that calls this, if it was cancelled. Dask itself stops only those that wait."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return
    try:
        worker = distributed.get_worker()
    except ValueError:  # this is no Dask task
        return
    task = worker.state.tasks.get(worker.get_current_task())
    if task is None or task.state == "cancelled":
        raise futures.CancelledError


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    workers: int | None = None,
    client: Any = None,
    progress: str | None = None,
) -> Iterator[tuple[int, Result | Exception]]:
    """Yield each task's position with its result or its exception, as tasks finish.

    `workers` local processes do the work (by default one for each core; 1 means this process)
    unless a Dask `client` is given. `progress` labels a progress bar on stderr.
    """
    workers = loky.cpu_count() if workers is None else check_count("workers", workers)
    outcomes: _Outcomes
    if client is not None:
        outcomes = _on_cluster(function, tasks, client)
    elif workers > 1 and len(tasks) > 1:
        outcomes = _in_processes(function, tasks, workers)
    else:
        outcomes = ((index, _attempt(function, task)) for index, task in enumerate(tasks))
    with closing(outcomes):
        if progress and tasks:
            yield from track(outcomes, progress, total=len(tasks), console=Console(stderr=True))
        else:
            yield from outcomes


def map_tasks(function: Callable[[Task], Result], tasks: Sequence[Task], **execution: Any) -> list[Result]:
    """Every task's result, in order. The first exception is raised."""
    results = {}
    for index, outcome in run_tasks(function, tasks, **execution):
        if isinstance(outcome, Exception):
            raise outcome
        results[index] = outcome
    return [results[index] for index in range(len(tasks))]
