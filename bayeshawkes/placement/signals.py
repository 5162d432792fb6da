"""A day fed to a tracker. A model enters a policy only through `signal_of`, live and in a replay."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.ordered import counts_up_to
from bayeshawkes.events.book import BUY, quoted, sizes_of
from bayeshawkes.events.day import Day
from bayeshawkes.placement.live import LOOKAHEAD, Signal
from bayeshawkes.placement.tracker import Tracker, signal_of
from bayeshawkes.results import Result

PURPOSE = "Trading by a deadline"


def decision_times(day: Day) -> Floats:
    """When a replay asks the policy: at each quote, at each whole second, and at the window's end."""
    seconds = np.append(np.arange(np.ceil(day.horizon)), day.horizon)
    return np.union1d(sizes_of(day, PURPOSE)["time"], seconds)


def sizes_at(day: Day, times: Floats) -> np.ndarray:
    """The record of sizes that holds just after each of some ordered `times`."""
    sizes = sizes_of(day, PURPOSE)
    return sizes.take(counts_up_to(sizes["time"], times) - 1)


def _displayed_trades(day: Day) -> list[tuple[float, float, float, str]]:
    """The arguments of `Tracker.trade`, latest first."""
    if day.trades is None:
        return []
    shown = day.trades[day.trades["displayed"] & (day.trades["side"] != 0)][::-1]
    rows = shown[["time", "price", "size", "side"]].tolist()
    return [(time, price, size, "buy" if side == BUY else "sell") for time, price, size, side in rows]


def trackers_along(result: Result, day: Day) -> Iterator[Tracker]:
    """One tracker, as it stands at each decision time."""
    times = decision_times(day)
    sizes = sizes_at(day, times)
    bids, asks = quoted(day, np.searchsorted(day.times, times, "right"))
    # The tracker reads only differences, and takes a price of zero for an empty side.
    floor = min(bids.min(), asks.min()) - 1
    tracker = Tracker(result, tick=1.0, start=day.start, draws=1)
    trades = _displayed_trades(day)
    for quote in np.column_stack([times, bids - floor, asks - floor, sizes["bid"], sizes["ask"]]):
        while trades and trades[-1][0] <= quote[0]:
            tracker.trade(*trades.pop())
        tracker.update(*quote.tolist())
        yield tracker


def signals_along(result: Result, day: Day, latencies: Sequence[float], after: float = 0.0) -> Floats:
    """The tracker's signal as [latency, decision time, field of Signal]; NaN before `after` seconds."""
    times = decision_times(day)
    signals = np.full((len(latencies), len(times), len(Signal._fields)), np.nan)
    first = int(times.searchsorted(after))
    for moment, tracker in islice(enumerate(trackers_along(result, day)), first, None):
        for number, latency in enumerate(latencies):
            signals[number, moment] = signal_of(tracker, latency, LOOKAHEAD)
    return signals
