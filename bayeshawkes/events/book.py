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

BUY, SELL = 1, -1
TOP_LEVEL = 4
LEVELS = np.arange(-TOP_LEVEL, TOP_LEVEL + 1)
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


def imbalance_levels(bid_sizes: ArrayLike, ask_sizes: ArrayLike) -> Ints:
    """log(bid size / ask size), rounded and held within -4 to 4; zero where a size is unknown."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.nan_to_num(np.log(np.divide(bid_sizes, ask_sizes)))
    return np.round(logs.clip(-TOP_LEVEL, TOP_LEVEL)).astype(np.int8)


def level_path(day: Day, purpose: str) -> tuple[Floats, Ints]:
    """The moments at which the imbalance level changes, and the level before, between and after them.

    A size counts from the end of its stamp, or a queue that empties on the stamp of a move would foretell it.
    """
    sizes = sizes_of(day, purpose)
    times, levels = sizes["time"], imbalance_levels(sizes["bid"], sizes["ask"])
    if day.resolution > FINE_CLOCK:
        times = np.where(times > 0, day.stamps(times) + day.resolution, 0.0)
        last = np.append(np.diff(times) > 0, True) & (times < day.horizon)
        times, levels = times[last], levels[last]
    moved = np.flatnonzero(np.diff(levels)) + 1
    return times[moved], np.append(levels[0], levels[moved])


def level_at(day: Day, times: Floats, purpose: str) -> Ints:
    """The imbalance level just after each of `times`."""
    moments, levels = level_path(day, purpose)
    return levels[np.searchsorted(moments, times, "right")]
