"""The marks of the order flow: all that a change does beyond its kind, as seen in some days.

A mark is seen from the side that it is scored on, so a change of the bid also serves the ask.
"""

from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.book import BUY, SELL, common_lot
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.flow import SPREAD_BINS, Flow, flow_of, size_levels, spread_bins, stamps_of
from bayeshawkes.events.kinds import ASK, BID, LEGS, OTHER
from bayeshawkes.model.observation import SIZE_LEVELS

OWN, FAR = range(2)
# What a change does to one side: the ticks by which its price moves away from the other, its size before and
# after, and the displayed volume that traded against it at its best price and behind that.
TICKS, BEFORE, AFTER, TRADED, SWEPT = range(5)
_POOLS = (len(LEGS), len(SPREAD_BINS), len(SIZE_LEVELS))


class Marks(NamedTuple):
    """Marks in order of their pool, which is a leg, a spread bin and the own side's level."""

    table: Floats  # [mark, OWN or FAR, column]
    pools: Ints  # [leg, spread bin, level, (first, stop)]; an empty pool has the rows of the nearest
    level_edges: Floats  # the sizes at which the level steps up
    lot: float

    @property
    def seen(self) -> Bools:
        """Whether there is any mark for each leg."""
        return self.pools[:, 0, 0, 1] > 0


def _volumes(day: Day, flow: Flow, side: int) -> Floats:
    """The displayed volume against one side on each change's stamp, as [change, (at its best, behind)]."""
    volumes = np.zeros((len(flow.times), 2))
    if day.trades is None or not len(flow.times):
        return volumes
    aggressor = BUY if side == ASK else SELL
    trades = day.trades[day.trades["displayed"] & (day.trades["side"] == aggressor)]
    stamps, trade_stamps = stamps_of(day, flow.times), stamps_of(day, trades["time"])
    changes = np.searchsorted(stamps, trade_stamps, "right") - 1
    matched = stamps[changes] == trade_stamps
    trades, changes = trades[matched], changes[matched]
    best = flow.bids + flow.spreads if side == ASK else flow.bids
    is_behind = aggressor * (trades["price"] - best[changes]) > 0
    np.add.at(volumes, (changes, is_behind.astype(int)), trades["size"])
    return volumes


def _day_marks(day: Day) -> tuple[Floats, Ints, Ints]:
    """The marks of a day's scored changes whose sizes are all known, with their legs and spread bins."""
    flow = flow_of(day)
    table = np.empty((len(flow.times), 2, SWEPT + 1))
    table[:, ASK, TICKS], table[:, BID, TICKS] = np.diff(flow.bids + flow.spreads), -np.diff(flow.bids)
    table[:, :, BEFORE], table[:, :, AFTER] = flow.sizes[:-1], flow.sizes[1:]
    for side in (ASK, BID):
        table[:, side, TRADED:] = _volumes(day, flow, side)
    sides, legs = np.divmod(flow.kinds, len(LEGS))
    table[sides == BID] = table[sides == BID, ::-1]
    usable = (flow.kinds != OTHER) & (table[:, :, [BEFORE, AFTER]] > 0).all(axis=(1, 2))
    return table[usable], legs[usable], spread_bins(flow.spreads[:-1])[usable]


def _nearest_pools(counts: Ints) -> Ints:
    """For each [leg, spread bin, level], the rows (first, stop) of the nearest pool of that leg with any."""
    stops = np.cumsum(counts).reshape(_POOLS)
    rows = np.stack([stops - counts, stops], axis=-1).reshape(len(LEGS), -1, 2)
    bins, levels = np.indices(_POOLS[1:]).reshape(2, -1)
    # How far a price can move hangs on the spread, so any level of the right bin comes first.
    distances = len(SIZE_LEVELS) * np.abs(bins[:, None] - bins) + np.abs(levels[:, None] - levels)
    pools = np.zeros_like(rows)
    for leg in range(len(LEGS)):
        if len(filled := np.flatnonzero(counts[leg])):
            pools[leg] = rows[leg, filled[distances[:, filled].argmin(axis=1)]]
    return pools.reshape(*_POOLS, 2)


def _pooled(days: Days, median_size: float) -> Marks:
    table, legs, bins = map(np.concatenate, zip(*map(_day_marks, days), strict=True))
    if not len(table):
        raise InputError(
            "A simulated order flow draws its sizes and jumps from observed changes, and these events have "
            "none with known sizes. Give levels= events with a book."
        )
    levels = size_levels(table[:, OWN, BEFORE], median_size) - SIZE_LEVELS[0]
    numbers = np.ravel_multi_index((legs, bins, levels), _POOLS)
    counts = np.bincount(numbers, minlength=np.prod(_POOLS)).reshape(_POOLS)
    edges = median_size * np.exp((SIZE_LEVELS[:-1] + 0.5) / 2)
    lot = common_lot(table[:, :, BEFORE:].ravel())
    return Marks(table[np.argsort(numbers, kind="stable")], _nearest_pools(counts), edges, lot)


def marks_of(days: Days, median_size: float) -> Marks:
    """The marks of some days, with levels measured against `median_size`."""
    if (key := (Marks, median_size)) not in days.derived:
        days.derived[key] = _pooled(days, median_size)
    return days.derived[key]
