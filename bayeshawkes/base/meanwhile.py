"""Work for the main thread while it would wait for compiled code in other threads, or for another process.

Python threads would not serve: they would queue for the interpreter, and share its filters of warnings.
"""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

Outcome = TypeVar("Outcome")
_NICENESS = 9  # six such threads together weigh less than one of the usual priority


@dataclass
class _Tasks:
    waiting: deque[Callable[[], None]]
    error: Exception | None = None
    unstarted: deque[Callable[[], None]] = field(default_factory=deque)  # of `all_at_once`


_TASKS = ContextVar[_Tasks | None]("tasks", default=None)


@contextmanager
def _offering(tasks: _Tasks | None) -> Iterator[None]:
    token = _TASKS.set(tasks)
    try:
        yield
    finally:
        _TASKS.reset(token)


@contextmanager
def meanwhile(tasks: Iterable[Callable[[], None]]) -> Iterator[None]:
    """Run `tasks` in order: wherever the code inside calls `work_until`, and the rest after it.

    A task's error is raised after that code too, which might otherwise take it for its own.
    """
    with _offering(own := _Tasks(deque(tasks))):
        yield
    if own.error is not None:
        raise own.error
    for task in own.waiting:
        task()


def has_work() -> bool:
    """Whether a task of `meanwhile` is waiting."""
    return (tasks := _TASKS.get()) is not None and bool(tasks.waiting)


def giving_way(start: Callable[[], Outcome]) -> Outcome:
    """Call `start`, so that the threads which it starts leave a whole core to the waiting tasks."""
    if not has_work() or sys.platform != "linux":  # elsewhere a priority belongs to the whole process
        return start()
    with ThreadPoolExecutor(1, initializer=os.nice, initargs=(_NICENESS,)) as pool:
        return pool.submit(start).result()


def all_at_once(runs: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
    """The outcomes of `runs`, which call `work_until` while their own threads work.

    Where tasks wait, each run starts in the wait of the one before, so that no task holds up the next run.
    """
    tasks = _TASKS.get()
    if tasks is None or not tasks.waiting:
        return [run() for run in runs]
    outcomes, errors = {}, []

    def keep(number: int) -> None:
        try:
            outcomes[number] = runs[number]()
        except Exception as error:  # the run that waits might take it for its own
            errors.append(error)
            tasks.unstarted.clear()

    tasks.unstarted.extend(partial(keep, number) for number in range(len(runs)))
    work_until(lambda: True)
    if errors:
        raise errors[0]
    return [outcomes[number] for number in range(len(runs))]


def work_until(is_done: Callable[[], bool] = lambda: False) -> None:
    """Start any further runs. Then run waiting tasks, until there are none or `is_done`."""
    tasks = _TASKS.get()
    while tasks is not None and tasks.unstarted:
        tasks.unstarted.popleft()()
    with _offering(None):  # a task may sample too, and the next must not start inside it
        while tasks is not None and tasks.waiting and not is_done():
            try:
                tasks.waiting.popleft()()
            except Exception as error:
                tasks.error = error
                tasks.waiting.clear()
