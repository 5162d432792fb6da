"""Threads for compiled loops. Work is split the same way for any number of them."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ContextDecorator
from contextvars import ContextVar
from functools import cached_property
from typing import TypeVar

import loky
from threadpoolctl import ThreadpoolController

from bayeshawkes.base.errors import check_count
from bayeshawkes.base.meanwhile import work_until

Item = TypeVar("Item")
Result = TypeVar("Result")

THREADS_VARIABLE = "BAYESHAWKES_THREADS"
_ROWS_WORTH_A_THREAD = 50_000
_IN_POOL = ContextVar("in_pool", default=False)


def thread_count() -> int:
    """The threads to use: BAYESHAWKES_THREADS, or else one for each available core."""
    setting = os.environ.get(THREADS_VARIABLE)
    if not setting:
        return loky.cpu_count()
    return check_count(THREADS_VARIABLE, int(setting) if setting.isdigit() else setting)


def map_threads(
    function: Callable[[Item], Result], items: Sequence[Item], rows: int, *, is_long: bool = False
) -> list[Result]:
    """Apply `function` to each item in order, in threads where `rows` of data repay starting them.

    Those threads start no more of their own, since the cores are taken. If the wait for them `is_long`, any
    tasks of `meanwhile` fill it.
    """
    threads = min(thread_count(), len(items)) if rows >= _ROWS_WORTH_A_THREAD else 1
    if threads <= 1 or _IN_POOL.get():
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads, initializer=_IN_POOL.set, initargs=(True,))
    try:
        results = pool.map(function, items)
        if is_long:
            work_until()
        return list(results)
    finally:
        pool.shutdown(cancel_futures=True)


def one_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, none of them None, each made in a second thread while the one before is in use."""
    if thread_count() == 1:
        yield from items
        return
    pool = ThreadPoolExecutor(1)
    try:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
    finally:
        # The garbage collector closes an abandoned reader at any moment, and waiting there can deadlock.
        pool.shutdown(wait=False)


class _OneBlasThread(ContextDecorator):
    """Holds BLAS to one thread. A fit's matrices are tiny, and spinning threads double its time.

    The limit belongs to the process, so it lasts until the last of any concurrent fits ends.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    @cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()  # finding the libraries takes milliseconds

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()
