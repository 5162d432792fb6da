"""The book beside a day's price changes: the sizes at the best quotes, the trades, and the orders that left.

Each is an array of records in order of time, in seconds from the window's start. Prices are in ticks.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.clock import FINE_CLOCK
from bayeshawkes.events.day import Day
from bayeshawkes.events.kinds import TOP_LEVEL

BUY, SELL = 1, -1
JUST_BEFORE = 5e-10  # seconds
_ENDLESS_LOG = 10.0
# "behind" is one tick behind the best price, and NaN where the feed does not show it.
SIZES = np.dtype([(name, float) for name in ("time", "bid", "ask", "bid_behind", "ask_behind")])
# The side is the aggressor's, or 0 where unknown. Only a displayed trade uses up size in a queue.
TRADES = np.dtype(
    [("time", float), ("price", float), ("size", float), ("side", np.int8), ("displayed", bool)]
)
# Size that left a resting order of this side, by any cause, and when that order joined its queue.
REMOVALS = np.dtype(
    [("time", float), ("price", float), ("size", float), ("side", np.int8), ("joined", float)]
)
_CURE = "Read them with book=True (--book), from quotes that have bid and ask sizes."


def records(dtype: np.dtype, **columns: ArrayLike) -> np.ndarray:
    """Records from their columns. One that is left out is NaN."""
    table = np.empty(np.shape(columns["time"]), dtype)
    for name in dtype.names or ():
        table[name] = columns.get(name, np.nan)
    return table


def sizes_of(day: Day, purpose: str) -> np.ndarray:
    """A day's sizes, or the error that says how to get them."""
    if day.sizes is None:
        raise InputError(f"{purpose} needs the sizes at the best quotes, and these events have none. {_CURE}")
    return day.sizes


def trades_of(day: Day, purpose: str) -> np.ndarray:
    """A day's trades, or the error that says how to get them."""
    if day.trades is None:
        raise InputError(
            f"{purpose} needs the trades, and these events have none. {_CURE} Where the trades are in a file "
            "of their own, name it with trades=."
        )
    return day.trades


def common_lot(sizes: Floats) -> float:
    """The largest power of ten that divides all of these sizes."""
    sizes = np.unique(np.nan_to_num(sizes))
    lots = (10.0**power for power in range(6, -9, -1))
    return next((lot for lot in lots if np.allclose(np.round(sizes / lot) * lot, sizes, 1e-12, 0)), 1e-9)


def quoted(day: Day, states: Ints) -> tuple[Floats, Floats]:
    """The bid and the ask of some states, in ticks, as the feed gave them: a locked quote is locked."""
    bids = day.bid_path()[states].astype(float)
    asks = bids + day.spreads[states]
    locked = np.zeros(len(bids), bool) if day.locked is None else day.locked[states]
    return np.where(locked, asks - 1, bids), np.where(locked, bids + 1, asks)


def _money(day: Day, ticks: Floats) -> Floats:
    return np.round(ticks * (day.tick or 1), 12)


def book_frame(days: Sequence[Day]) -> pd.DataFrame:
    """The table of `Events.book`."""
    frames = []
    for number, day in enumerate(days):
        sizes = sizes_of(day, "The book")
        bid, ask = (
            _money(day, side) for side in quoted(day, np.searchsorted(day.times, sizes["time"], "right"))
        )
        columns = {"bid": bid, "ask": ask, "bid_size": sizes["bid"], "ask_size": sizes["ask"]}
        frames.append(pd.DataFrame({"day": number, "time": sizes["time"], **columns}))
    return pd.concat(frames, ignore_index=True)


def trades_frame(days: Sequence[Day]) -> pd.DataFrame:
    """The table of `Events.trades`."""
    frames = []
    for number, day in enumerate(days):
        trades = trades_of(day, "This table")
        sides = pd.Categorical.from_codes(np.array([-1, 0, 1])[trades["side"]], ["buy", "sell"])
        frame = pd.DataFrame(trades).assign(price=_money(day, trades["price"]), side=sides)
        frames.append(frame.assign(day=number)[["day", *frame]])
    return pd.concat(frames, ignore_index=True)


def log_imbalance(bid_sizes: ArrayLike, ask_sizes: ArrayLike) -> Floats:
    """log(bid size / ask size); zero where a size is unknown."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(
            np.log(np.divide(bid_sizes, ask_sizes)), posinf=_ENDLESS_LOG, neginf=-_ENDLESS_LOG
        )


def as_levels(logs: Floats) -> Ints:
    """A log imbalance, rounded and held within the levels."""
    return np.round(logs.clip(-TOP_LEVEL, TOP_LEVEL)).astype(np.int8)


def counts_from(day: Day, times: Floats) -> Floats:
    """When sizes quoted at `times` start to count: on a coarse clock, at the very end of their stamp.

    Otherwise a queue that empties on the stamp of a move would foretell that move.
    """
    if day.resolution <= FINE_CLOCK:
        return times
    return np.where(times > 0, day.stamps(times) + day.resolution - JUST_BEFORE, 0.0)


def imbalance_at(day: Day, times: Floats, purpose: str) -> Floats:
    """The log imbalance just after each of `times`."""
    sizes = sizes_of(day, purpose)
    rows = sizes[np.searchsorted(counts_from(day, sizes["time"]), times, "right") - 1]
    return log_imbalance(rows["bid"], rows["ask"])


def level_at(day: Day, times: Floats, purpose: str) -> Ints:
    """The imbalance level just after each of `times`."""
    return as_levels(imbalance_at(day, times, purpose))


def level_path(day: Day, purpose: str) -> tuple[Floats, Ints]:
    """The moments at which the level changes, and the level before, between and after them."""
    sizes = sizes_of(day, purpose)
    times, levels = counts_from(day, sizes["time"]), as_levels(log_imbalance(sizes["bid"], sizes["ask"]))
    last = np.append(np.diff(times) > 0, True) & (times <= day.horizon)
    times, levels = times[last], levels[last]
    moved = np.flatnonzero(np.diff(levels)) + 1
    return times[moved], np.append(levels[0], levels[moved])


def sizes_for(moments: Floats, levels: Ints) -> np.ndarray:
    """Made-up sizes that have these levels from these moments on, for a simulated path."""
    return records(SIZES, time=moments, bid=np.round(1000 * np.exp(levels.astype(float))), ask=1000.0)
