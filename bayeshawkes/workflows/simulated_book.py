"""A small simulation of a large-tick order book, order by order, for examples.

Orders arrive at the best two prices, are cancelled at random, and are hit by market orders. When a best
queue empties, one side closes the spread, mostly within milliseconds. No price is modelled directly.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from bayeshawkes.events.book import BUY, SELL

TICK, LOT = 0.01, 100
# Per second and side.
_ADD_BEST, _ADD_BEHIND, _MARKET, _CANCEL_EACH = 0.45, 0.35, 0.04, 0.1
_ARRIVALS = _ADD_BEST + _ADD_BEHIND + _MARKET
_FOLLOWS = 0.8  # the chance that the other side closes the spread
_QUICK, _QUICK_WAIT, _SLOW_WAIT = 0.8, 0.0025, 0.4  # the chance of a quick close, and mean waits in seconds
_FIRST_ORDERS = 3  # in a new queue
_LAST = 128  # Databento's flag for the last record of an action


class _Book:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.now, self.ids = rng, 0.0, 0
        self.best = {BUY: 1400, SELL: 1401}
        self.queues: dict[tuple[int, int], list[list[int]]] = defaultdict(list)  # of [id, lots]
        self.rows: list[tuple[float, str, int, int, int, int]] = []

    def add(self, side: int, price: int, count: int = 1) -> None:
        for _ in range(count):
            self.ids += 1
            lots = int(self.rng.geometric(0.6))
            self.queues[side, price].append([self.ids, lots])
            self.rows.append((self.now, "A", side, price, lots, self.ids))

    def reduce(self, side: int, price: int, place: int, lots: int) -> None:
        order = self.queues[side, price][place]
        self.rows.append((self.now, "C", side, price, lots, order[0]))
        order[1] -= lots
        if not order[1]:
            del self.queues[side, price][place]

    def hit(self, side: int) -> None:
        """A market order that stops at the best price."""
        price = self.best[side]
        queue = self.queues[side, price]
        lots = min(int(self.rng.geometric(0.45)), sum(order[1] for order in queue))
        self.rows.append((self.now, "T", -side, price, lots, 0))
        while lots:
            taken = min(lots, queue[0][1])
            lots -= taken
            self.reduce(side, price, 0, taken)

    def settle(self, side: int) -> None:
        """Keep a queue behind the best, and step back to it where the best is empty."""
        if not self.queues[side, self.best[side]]:
            self.best[side] -= side
        for price in (self.best[side], self.best[side] - side):
            if not self.queues[side, price]:
                self.add(side, price, _FIRST_ORDERS)

    def flow(self, side: int, choice: float) -> None:
        """The arrival or cancellation that `choice` picks, out of `rate(side)`."""
        best = self.best[side]
        if choice < _ADD_BEST:
            self.add(side, best)
        elif choice < _ADD_BEST + _ADD_BEHIND:
            self.add(side, best - side)
        elif choice < _ARRIVALS:
            self.hit(side)
        else:
            self.cancel(side, int((choice - _ARRIVALS) / _CANCEL_EACH))

    def cancel(self, side: int, place: int) -> None:
        """Cancel the order at a place, counting through the best queue and on into the one behind."""
        price = self.best[side]
        in_best = len(self.queues[side, price])
        if place >= in_best:
            price -= side
            place -= in_best
        self.reduce(side, price, place, self.queues[side, price][place][1])

    @property
    def spread(self) -> int:
        return self.best[SELL] - self.best[BUY]

    def rate(self, side: int) -> float:
        resting = sum(len(self.queues[side, self.best[side] - depth * side]) for depth in range(2))
        return _ARRIVALS + _CANCEL_EACH * resting


def simulate_orders(start: pd.Timestamp, seconds: float, rng: np.random.Generator) -> pd.DataFrame:
    """A feed of orders with the columns of Databento's mbo, from a second before `start` to past the end."""
    book, closes_at, gave_way = _Book(rng), np.inf, BUY
    book.now = -1.0
    for side in (BUY, SELL):
        book.add(side, book.best[side], 2 * _FIRST_ORDERS)
        book.settle(side)
    while book.now < seconds:
        buying, selling = book.rate(BUY), book.rate(SELL)
        book.now = min(book.now + 1e-6 + rng.exponential(1 / (buying + selling)), closes_at)
        spread_before = book.spread
        if book.now == closes_at:
            side = -gave_way if rng.random() < _FOLLOWS else gave_way
            closes_at = np.inf
            book.best[side] += side
            book.add(side, book.best[side], _FIRST_ORDERS)
        else:
            choice = rng.random() * (buying + selling)
            side = BUY if choice < buying else SELL
            book.flow(side, choice if side == BUY else choice - buying)
        book.settle(side)
        if book.spread > spread_before:
            gave_way = side
        if book.spread > 1 and closes_at == np.inf:
            mean_wait = _QUICK_WAIT if rng.random() < _QUICK else _SLOW_WAIT
            closes_at = book.now + 1e-6 + rng.exponential(mean_wait)
    times, actions, sides, prices, lots, ids = map(np.array, zip(*book.rows, strict=True))
    ends_an_action = np.append(np.diff(times) > 0, True)
    return pd.DataFrame(
        {
            "ts_event": start + pd.to_timedelta(np.round(times * 1e9).astype(np.int64)),
            "action": actions,
            "side": np.where(sides == BUY, "B", "A"),
            "price": np.round(prices * TICK, 2),
            "size": lots * LOT,
            "order_id": ids,
            "flags": np.where(ends_an_action, _LAST, 0),
            "simulated": True,
        }
    )
