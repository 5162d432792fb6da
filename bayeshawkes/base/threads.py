"""Threads for compiled loops. Work is split the same way for any number of them."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import loky

from bayeshawkes.base.errors import check_count

Item = TypeVar("Item")
Result = TypeVar("Result")

THREADS_VARIABLE = "BAYESHAWKES_THREADS"
_ROWS_WORTH_A_THREAD = 50_000


def thread_count() -> int:
    """The threads to use: BAYESHAWKES_THREADS, or else one for each available core."""
    setting = os.environ.get(THREADS_VARIABLE)
    if not setting:
        return loky.cpu_count()
    return check_count(THREADS_VARIABLE, int(setting) if setting.isdigit() else setting)


def map_threads(function: Callable[[Item], Result], items: Sequence[Item], rows: int) -> list[Result]:
    """Apply `function` to each item in order, in threads where `rows` of data repay starting them."""
    threads = min(thread_count(), len(items)) if rows >= _ROWS_WORTH_A_THREAD else 1
    if threads <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))
