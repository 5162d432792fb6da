"""Simulated books whose best strategy is known."""

import numpy as np
import pandas as pd

import bayeshawkes as bh
from tests.market.quotes import quietly


class _Feed:
    """Both queues hold 10, but for the moment after a trade."""

    def __init__(self):
        self.now, self.prices, self.quotes, self.trades = 0.0, {1: 5000, -1: 5001}, [], []
        self.quote()

    def quote(self, bid_size=10, ask_size=10):
        self.quotes.append((self.now, self.prices[1], self.prices[-1], bid_size, ask_size))
        self.now += 1e-4

    def trade(self, side):
        self.trades.append((self.now, self.prices[side], 6, "sell" if side > 0 else "buy"))
        self.quote(*((4, 10) if side > 0 else (10, 4)))
        self.quote()

    def move(self, direction, ticks=1):
        """One side gives way, and the other follows it."""
        for side in (-direction, direction):
            self.prices[side] += direction * ticks
            self.quote()

    def raid(self, side):
        for _ in range(4):
            self.now += 0.01
            self.trade(side)
        self.now += 0.02
        self.move(-side, 4)

    def events(self, tick=1.0):
        quotes = pd.DataFrame(self.quotes, columns=["time", "bid", "ask", "bid_size", "ask_size"])
        trades = pd.DataFrame(self.trades, columns=["time", "price", "size", "side"])
        quotes[["bid", "ask"]] *= tick
        trades["price"] *= tick
        return quietly(bh.extract_events, quotes, tick, trades=trades, time_unit="s", clock_step=1e-9)


def book(seconds, seed, *, runs=0.0, jumps=0.0, raids=0.0, tick=1.0):
    """Trades and price moves at random. A share of the moves start a run of 12, or jump by 8 ticks.

    A share of the trades start a raid: a flurry of them on that side, which then gives way by 4 ticks.
    The sizes tell nothing, so only the memory of a model can know that a run or a raid is under way.
    """
    rng, feed = np.random.default_rng(seed), _Feed()
    while feed.now < seconds:
        feed.now += rng.exponential(0.5)
        side = int(rng.choice([1, -1]))
        if rng.random() < 0.5:
            feed.trade(side)
            if raids and rng.random() < raids:
                feed.raid(side)
            continue
        feed.move(side, 8 if rng.random() < jumps else 1)
        for _ in range(11 if rng.random() < runs else 0):
            feed.now += rng.exponential(0.03)
            feed.move(side)
    return feed.events(tick)
