"""The order flow: every change of a best price or size, as the legs that it has on each side."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.base.ordered import counts_up_to
from bayeshawkes.events.book import BUY, SELL, sizes_of
from bayeshawkes.events.day import Day
from bayeshawkes.events.kinds import ADD, ASK, BID, CANCEL, FLOW_KINDS, NARROW, OTHER, TRADE, WIDEN
from bayeshawkes.events.stamps import kinds_of

PURPOSE = "The order flow"  # for messages
NO_LEG = -1
LOWEST_SIZE_LEVEL, HIGHEST_SIZE_LEVEL = -4, 3
SPREAD_BINS = np.array([1, 2, 3, 4, 6, 9, 14, 21, 32])  # each bin's lower end, in ticks

# By leg, with NO_LEG last. A change is scored as its leg of the highest rank.
_RANK = np.zeros(6, np.int64)
_RANK[[WIDEN, NARROW, TRADE, CANCEL, ADD]] = 5, 4, 3, 2, 1


class Flow(NamedTuple):
    """The n changes of a day's book, and its n + 1 states: the one before each change, then the last."""

    times: Floats  # [change], seconds, strictly increasing
    kinds: Ints  # [change]: the code that it is scored as, or OTHER
    legs: Ints  # [change]: a bit for each source that it fires, at that source's code
    one_tick: Bools  # [state]: the spread is tight
    bids: Ints  # [state], ticks
    spreads: Ints  # [state], ticks
    sizes: Floats  # [state, side]


@kernel(allocates=False, inner=True)
def _leg(ticks_away: int, size_change: float, hit: bool) -> int:
    """What one side did. An unknown size counts as unchanged."""
    if ticks_away > 0:
        return WIDEN
    if ticks_away < 0:
        return NARROW
    if size_change > 0:
        return ADD
    if size_change < 0:
        return TRADE if hit else CANCEL
    return NO_LEG


@kernel(allocates=False)
def classify(
    ask_move: int, bid_move: int, ask_change: float, bid_change: float, ask_hit: bool, bid_hit: bool
) -> tuple[int, int]:
    """One change's scored kind, and the bits of the sources that it fires; (OTHER, 0) if nothing changed.

    Moves are in ticks, upwards. Changes are of size. A side is hit if a displayed trade against it has
    this change's stamp.
    """
    ask_leg, bid_leg = _leg(ask_move, ask_change, ask_hit), _leg(-bid_move, bid_change, bid_hit)
    if ask_leg == NO_LEG and bid_leg == NO_LEG:
        return OTHER, 0
    ask_kind, bid_kind = 5 * ASK + ask_leg, 5 * BID + bid_leg

    fired = 0
    if ask_leg != NO_LEG:
        fired |= 1 << ask_kind
    if bid_leg != NO_LEG:
        fired |= 1 << bid_kind
    if ask_hit:
        fired |= 1 << (5 * ASK + TRADE)
    if bid_hit:
        fired |= 1 << (5 * BID + TRADE)

    bid_moves_further = ask_leg == bid_leg and abs(bid_move) > abs(ask_move)
    bid_leads = _RANK[bid_leg] > _RANK[ask_leg] or bid_moves_further
    return (bid_kind if bid_leads else ask_kind), fired


@kernel(allocates=False)
def _classify_all(bids: Ints, spreads: Ints, sizes: Floats, hits: Bools, kinds: Ints, legs: Ints) -> None:
    for i in range(len(kinds)):
        bid_move = bids[i + 1] - bids[i]
        ask_move = bid_move + spreads[i + 1] - spreads[i]
        ask_change, bid_change = sizes[i + 1, ASK] - sizes[i, ASK], sizes[i + 1, BID] - sizes[i, BID]
        kinds[i], legs[i] = classify(ask_move, bid_move, ask_change, bid_change, hits[i, ASK], hits[i, BID])


def stamps_of(day: Day, times: Floats) -> Floats:
    """The stamp of each of `times`. An exact time is its own stamp."""
    return day.stamps(times) if day.resolution else times


def _among(values: Floats, members: Floats) -> Bools:
    """As numpy.isin where both are sorted, without sorting them all again."""
    return np.append(np.nan, members)[counts_up_to(members, values)] == values


def _moments(day: Day, quoted: Floats) -> Floats:
    """The price changes, and the last moment of every other stamp that has a quote."""
    stamps = stamps_of(day, quoted)
    is_last = np.diff(stamps, append=np.inf) > 0
    moves_price = _among(stamps, stamps_of(day, day.times))
    resized = quoted[is_last & ~moves_price]
    return np.insert(resized, np.searchsorted(resized, day.times), day.times)


def _hits(day: Day, stamps: Floats) -> Bools:
    """Whether a displayed trade hit each side on each stamp, as [stamp, side]."""
    hits = np.zeros((len(stamps), 2), bool)
    if day.trades is not None:
        for side, aggressor in ((ASK, BUY), (BID, SELL)):
            against = day.trades["displayed"] & (day.trades["side"] == aggressor)
            hits[:, side] = _among(stamps, stamps_of(day, day.trades["time"][against]))
    return hits


def _unseen(day: Day, times: Floats) -> Bools:
    """Whether each change falls in an unobserved interval, or sums up one that has just ended."""
    unseen = ~day.observed_at(times) | _among(times, day.unobserved[:, 1])
    bids = day.bid_path()
    is_event = day.kinds != OTHER
    looks_like_event = kinds_of(bids, bids + day.spreads) != OTHER
    price_changes = np.searchsorted(times, day.times)
    unseen[price_changes[looks_like_event]] = ~is_event[looks_like_event]
    return unseen


_FLOWS: WeakKeyDictionary[Day, Flow] = WeakKeyDictionary()


def flow_of(day: Day) -> Flow:
    """A day's order flow.

    Its price changes are the day's own. Where the rule for ties kept several on one stamp, that stamp's
    sizes and trades come with the last of them, so that they foretell none.
    """
    if day not in _FLOWS:
        _FLOWS[day] = _classified(day)
    return _FLOWS[day]


def _classified(day: Day) -> Flow:
    book = sizes_of(day, PURPOSE)
    times = _moments(day, book["time"][1:])
    stamps = stamps_of(day, times)
    ends_stamp = np.diff(stamps, append=np.inf) > 0

    book_rows = counts_up_to(stamps_of(day, book["time"]), stamps) - 1
    book_rows = np.maximum.accumulate(np.append(0, np.where(ends_stamp, book_rows, 0)))
    sizes = np.column_stack([book["ask"][book_rows], book["bid"][book_rows]])
    states = np.append(0, counts_up_to(day.times, times))
    bids, spreads = day.bid_path()[states].astype(np.int64), day.spreads[states].astype(np.int64)

    kinds, legs = np.empty(len(times), np.int8), np.empty(len(times), np.uint16)
    _classify_all(bids, spreads, sizes, _hits(day, stamps) & ends_stamp[:, None], kinds, legs)
    # A size that becomes known, or unknown, has no leg, but it is a new state.
    changed = (legs != 0) | np.diff(np.isnan(sizes), axis=0).any(axis=1)
    unseen = _unseen(day, times)
    kinds[unseen], legs[unseen] = OTHER, 0

    kept = np.append(True, changed)
    spreads = spreads[kept]
    return Flow(times[changed], kinds[changed], legs[changed], spreads == 1, bids[kept], spreads, sizes[kept])


def flow_frame(days: Sequence[Day]) -> pd.DataFrame:
    """The table of `Events.flow`."""
    frames = []
    for number, day in enumerate(days):
        flow = flow_of(day)
        scored = flow.kinds != OTHER
        kinds = pd.Categorical.from_codes(flow.kinds[scored], FLOW_KINDS)
        frames.append(pd.DataFrame({"day": number, "time": flow.times[scored], "kind": kinds}))
    return pd.concat(frames, ignore_index=True)


def median_size(days: Sequence[Day]) -> float:
    """The median size at the best quotes, over both sides and every state of the flow."""
    sizes = np.concatenate([flow_of(day).sizes.ravel() for day in days])
    known = sizes[sizes > 0]
    return float(np.median(known)) if len(known) else 1.0


def size_levels(sizes: ArrayLike, median: float) -> Ints:
    """2 log(size / median), rounded and held within -4 to 3; zero where a size is unknown."""
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = np.round(2 * np.log(np.divide(sizes, median)))
    return np.nan_to_num(levels.clip(LOWEST_SIZE_LEVEL, HIGHEST_SIZE_LEVEL)).astype(np.int8)


def spread_bins(spreads: ArrayLike) -> Ints:
    """The position in SPREAD_BINS of each spread's bin: 0 where it is tight."""
    return (np.searchsorted(SPREAD_BINS, spreads, "right") - 1).astype(np.int8)
