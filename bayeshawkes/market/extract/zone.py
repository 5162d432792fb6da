"""Warn of a window that was read in UTC, and seems meant in the exchange's own zone."""

import numpy as np

from bayeshawkes.base.arrays import Ints
from bayeshawkes.events.clock import clock_label
from bayeshawkes.market.feed import NANOS_A_DAY, SECOND, Block, Feed

_SHORTEST_PART = 600 * SECOND
_THIN = 0.1  # of the quotes in the busiest stretch of the same length


def missed_session(pulse: Block, begin: int, end: int, feed: Feed) -> list[str]:
    """The warning, if the window opens on a market that is all but shut, or leaves most of it out."""
    times, counts = pulse["time"], pulse["count"]
    part = (end - begin) // 4
    near = slice(*np.searchsorted(times, [begin - NANOS_A_DAY // 2, end + NANOS_A_DAY // 2]))
    times, reached = times[near], np.append(0, np.cumsum(counts[near]))
    if part < _SHORTEST_PART or not len(times):
        return []

    def quotes(low: Ints | int, high: Ints | int) -> Ints:
        return np.asarray(reached[np.searchsorted(times, high)] - reached[np.searchsorted(times, low)])

    busy = quotes(times, times + part)
    opens_early = quotes(begin, begin + part) < _THIN * busy.max()
    ends_late = quotes(end - part, end) < _THIN * busy.max() and quotes(begin, end) < reached[-1] / 2
    if not (opens_early or ends_late):
        return []
    first, last, busiest = (clock_label(feed.clock(stamp)) for stamp in (begin, end, times[busy.argmax()]))
    return [
        f"the window was read in UTC, as {first} to {last}, and seems to miss the session: the quotes are "
        f"busiest from {busiest}. Give the exchange's zone, such as timezone='America/New_York', or "
        "timezone='UTC' if that was meant."
    ]
