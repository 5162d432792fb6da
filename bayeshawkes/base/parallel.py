"""One executor for independent tasks: in this process, in local processes, or on a Dask cluster."""

import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any, TypeVar

import loky
from rich.console import Console
from rich.progress import track

from bayeshawkes.base.errors import check_count
from bayeshawkes.base.threads import THREADS_VARIABLE

Task = TypeVar("Task")
Result = TypeVar("Result")

_ONE_THREAD_EACH = dict.fromkeys((THREADS_VARIABLE, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def _attempt(call: Callable[..., Result], *arguments: Any) -> Result | Exception:
    try:
        return call(*arguments)
    except Exception as error:
        return error


def _in_processes(
    function: Callable[[Task], Any], tasks: Sequence[Task], workers: int
) -> Iterator[tuple[int, Any]]:
    def pool() -> Any:
        # loky starts workers without running the caller's script again, and replaces a broken pool.
        # A terminal sends Ctrl-C to them too, and it is for this process to act on.
        deaf = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
        return loky.get_reusable_executor(workers, env=_ONE_THREAD_EACH, **deaf)

    def submit(task: Task) -> futures.Future[Any]:
        return pool().submit(function, task)

    pending = {submit(task): index for index, task in enumerate(tasks)}
    interrupted = []
    try:
        for future in futures.as_completed(pending):
            outcome = _attempt(future.result)
            if isinstance(outcome, loky.BrokenProcessPool):
                interrupted.append(pending[future])
            else:
                yield pending[future], outcome
    except KeyboardInterrupt:
        pool().shutdown(wait=False, kill_workers=True)
        raise
    finally:
        for future in pending:
            future.cancel()
    # A dying worker takes the whole pool with it. Alone, only the task that killed it fails again.
    for index in sorted(interrupted):
        yield index, _attempt(submit(tasks[index]).result)


def _on_cluster(
    function: Callable[[Task], Any], tasks: Sequence[Task], client: Any
) -> Iterator[tuple[int, Any]]:
    from distributed import as_completed

    pending = {client.submit(function, task, pure=False): index for index, task in enumerate(tasks)}
    for future in as_completed(pending, loop=client.loop):
        yield pending.pop(future), _attempt(future.result)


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
    outcomes: Iterator[tuple[int, Any]]
    if client is not None:
        outcomes = _on_cluster(function, tasks, client)
    elif workers > 1 and len(tasks) > 1:
        outcomes = _in_processes(function, tasks, workers)
    else:
        outcomes = ((index, _attempt(function, task)) for index, task in enumerate(tasks))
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
