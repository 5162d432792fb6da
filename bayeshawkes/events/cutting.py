"""The part of a day between two moments, as a day of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayeshawkes.events.clock import FINE_CLOCK
from bayeshawkes.events.day import ARRAYS, Day
from bayeshawkes.events.series import replay_series


def _later(records: np.ndarray, first: int, begin: float) -> np.ndarray:
    """The records from row `first` on, in seconds from `begin`."""
    part = records[first:].copy()
    for column in {"time", "joined"}.intersection(part.dtype.names or ()):
        part[column] -= begin
    return part


def _book_since(day: Day, begin: float) -> dict[str, Any]:
    book = {}
    if day.sizes is not None:
        book["sizes"] = _later(day.sizes, int(np.searchsorted(day.sizes["time"], begin, "right")) - 1, begin)
        book["sizes"]["time"][0] = 0.0
    for name in ("trades", "removals"):
        if (records := getattr(day, name)) is not None:
            # On a coarse clock the changes of the stamp `begin` lie after it, and their trades go with them.
            first = np.searchsorted(
                records["time"], begin, "left" if day.resolution > FINE_CLOCK else "right"
            )
            book[name] = _later(records, int(first), begin)
    return book


def between(day: Day, begin: float, end: float) -> Day:
    """The day after `begin` and up to `end` seconds, timed from `begin`."""
    day = day.until(end)
    if begin == 0:
        return day
    horizon, first = end - begin, int(np.searchsorted(day.times, begin, "right"))
    cut: dict[str, Any] = {
        name: array[first:]
        for name, array in day.arrays().items()
        if ARRAYS[name]["rows"] in ("change", "state")
    }
    cut["times"] = cut["times"] - begin
    cut["unobserved"] = np.maximum(day.unobserved[day.unobserved[:, 1] > begin] - begin, 0.0)
    cut["start"] = None if day.start is None else day.clock_at(begin)
    cut["phase"] = (day.phase - round(begin * 1e9)) % max(round(day.resolution * 1e9), 1)
    return replace(
        day, horizon=horizon, **cut, **_book_since(day, begin), **replay_series(day, begin, horizon)
    )
