"""Hold trades against the best quotes: which meet their quote, and how far its queue then fell.

The trades of one side that no quote divides are a burst. A burst is compared with the quotes from the one
before it to the last on its own stamp, or to the next one where its stamp has none.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.events.book import BUY, JUST_BEFORE, SELL, quoted, sizes_of
from bayeshawkes.events.day import Day


def share(part: float | np.number, whole: float | np.number) -> float:
    """A ratio, which is NaN for an empty whole."""
    return float(part / whole) if whole else float("nan")


class Queue(NamedTuple):
    """One side's best quote at each row of sizes."""

    prices: Floats  # ticks, negated for the bid, so that a queue always gives way upwards
    fallen: Floats  # all the size that has left so far


def _queue(prices: Floats, sizes: Floats) -> Queue:
    moves = np.diff(prices)
    falls = np.fmax(-np.diff(sizes), 0.0)
    moved = np.flatnonzero(moves)
    falls[moved] = np.where(moves[moved] > 0, np.nan_to_num(sizes[moved]), 0.0)
    return Queue(prices, np.append(0.0, np.cumsum(falls)))


class Bursts(NamedTuple):
    """The bursts of some trades. Volumes and falls are in units of size."""

    side: Ints
    trades: Ints
    met: Floats  # trades at their side's quote, or at a price that it then moved past
    volume: Floats
    at_quote: Floats  # the volume at a price whose queue was quoted
    swept: Floats  # the volume behind the best price, where no fall can be seen
    fall: Floats
    on_stamp: Bools  # a quote shares the burst's stamp

    @property
    def quote_share(self) -> float:
        """The share of trades that meet their side's quote."""
        return share(self.met.sum(), self.trades.sum())

    @property
    def accounted(self) -> Floats:
        """The volume of each burst that the queue's fall accounts for."""
        return np.minimum(self.at_quote, self.fall) + self.swept

    @property
    def felt(self) -> Bools:
        """Whether each burst met a queue that then fell, which does not depend on the unit of size."""
        return (self.at_quote > 0) & (self.fall > 0)

    @property
    def ratios(self) -> Floats:
        """The volume over the fall, for each burst that was felt."""
        felt = self.felt
        return self.at_quote[felt] / self.fall[felt]


@dataclass(frozen=True)
class Queues:
    """A day's two best queues, by the side of the aggressor that takes from each."""

    day: Day
    times: Floats
    sides: dict[int, Queue]

    @classmethod
    def of(cls, day: Day) -> "Queues":
        """The queues of a day that has sizes."""
        sizes = sizes_of(day, "Matching trades")
        times = np.ascontiguousarray(sizes["time"])
        lengths = np.diff(np.searchsorted(times, day.times), prepend=0, append=len(times))
        bids, asks = (np.repeat(prices, lengths) for prices in quoted(day, np.arange(len(lengths))))
        return cls(day, times, {BUY: _queue(asks, sizes["ask"]), SELL: _queue(-bids, sizes["bid"])})

    def before(self, times: Floats) -> Ints:
        """The last row before each of `times`, or else the first."""
        return np.maximum(np.searchsorted(self.times, times - JUST_BEFORE) - 1, 0)

    def mids_before(self, times: Floats) -> Floats:
        """The mid-price in ticks, just before each of `times`."""
        rows = self.before(times)
        return (self.sides[BUY].prices[rows] - self.sides[SELL].prices[rows]) / 2

    def nearer_sides(self, trades: np.ndarray) -> Ints:
        """Each trade's aggressor, by the quote before to which its price is nearer."""
        return np.where(trades["price"] > self.mids_before(trades["time"]), BUY, SELL)

    def seen(self, times: Floats) -> Bools:
        """Whether the book was observed just before and at each of `times`."""
        inside = (times > 0) & (times <= self.day.horizon)
        if not len(self.day.unobserved):
            return inside
        return inside & self.day.observed_at(times) & self.day.observed_at(times - JUST_BEFORE)

    def bursts(self, trades: np.ndarray) -> Bursts:
        """The bursts of those trades, in order of time, that have a side and lie in observed time."""
        seen = self.seen(trades["time"])
        parts = [self._bursts_of(trades, seen & (trades["side"] == side), side) for side in self.sides]
        return Bursts(*map(np.concatenate, zip(*parts, strict=True)))

    def _bursts_of(self, trades: np.ndarray, picked: Bools, side: int) -> Bursts:
        queue, last_row = self.sides[side], len(self.times) - 1
        times, prices, sizes = trades["time"][picked], side * trades["price"][picked], trades["size"][picked]
        before = self.before(times)
        starts = np.diff(before, prepend=-1) > 0
        burst, first = np.cumsum(starts) - 1, before[starts]
        stamps = times[np.diff(before, append=len(self.times)) > 0]
        reached = self.before(stamps + max(self.day.resolution, 2 * JUST_BEFORE))
        last = np.clip(reached, first + 1, last_row)

        # Even entries reduce the rows first..last of a burst; odd ones, between bursts, are dropped.
        edges, padded = np.column_stack([first, last + 1]).ravel(), np.append(queue.prices, np.nan)
        best = np.minimum.reduceat(padded, edges)[::2][burst]
        worst = np.maximum.reduceat(padded, edges)[::2][burst]
        met = (best <= prices) & (prices <= worst)
        swept = met & (prices > queue.prices[before])

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(burst, values, minlength=len(first))

        return Bursts(
            side=np.full(len(first), side),
            trades=np.bincount(burst, minlength=len(first)),
            met=total(met),
            volume=total(sizes),
            at_quote=total(np.where(met & ~swept, sizes, 0.0)),
            swept=total(np.where(swept, sizes, 0.0)),
            fall=queue.fallen[last] - queue.fallen[first],
            on_stamp=reached > first,
        )
