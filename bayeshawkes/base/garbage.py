"""PyMC and Numba keep millions of objects, and searching them for garbage takes seconds."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_THRESHOLDS = 100_000, 50  # objects between searches, and searches between those of older objects


@contextmanager
def few_collections() -> Iterator[None]:
    """Search for garbage seldom, inside."""
    usual = gc.get_threshold()
    if not 0 < usual[0] < _THRESHOLDS[0]:  # it is off, or seldom already
        yield
        return
    gc.set_threshold(*_THRESHOLDS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
