"""All that a policy reads from a tracker: the top of the book, and the model's signal."""

import math
from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.compiling import kernel
from bayeshawkes.model.cells import Scheme

LOOKAHEAD = 0.1  # seconds over which a policy takes the signal, from when its order would arrive


class Signal(NamedTuple):
    """A model's chance of each of four things within a short time, if nothing else happens first.

    For a buyer, `up` is the price running away and `bid_hit` is its own queue trading. A model that sees no
    trades gives the chance that the queue gives way.
    """

    up: float  # the ask or the bid moves up
    down: float
    bid_hit: float
    ask_hit: float


_KINDS_OF_SIGNAL = {
    "up": ("ask_up", "bid_up", "ask_widen", "bid_narrow"),
    "down": ("ask_down", "bid_down", "ask_narrow", "bid_widen"),
    "bid_hit": ("bid_down", "bid_widen", "bid_trade"),
    "ask_hit": ("ask_up", "ask_widen", "ask_trade"),
}


def signal_weights(scheme: Scheme) -> Floats:
    """One where a model's kind of event counts toward a field of Signal, as [field, kind]."""
    return np.array([np.isin(scheme.kinds, _KINDS_OF_SIGNAL[field]) for field in Signal._fields], float)


@kernel(allocates=False)
def signal_chances(weights: Floats, counts: Floats) -> tuple[float, float, float, float]:
    """The fields of Signal, from `signal_weights` and the expected count of each kind."""

    def chance(field: int) -> float:
        expected = 0.0
        for kind in range(len(counts)):
            expected += weights[field, kind] * counts[kind]
        return -math.expm1(-expected)

    return chance(0), chance(1), chance(2), chance(3)


class Top:
    """The best quotes as last seen. Prices are in ticks, and a size is NaN until a quote has shown it."""

    __slots__ = ("_before", "_time", "ask", "ask_size", "bid", "bid_size", "opened")

    def __init__(self) -> None:
        self.bid = self.ask = self.bid_size = self.ask_size = self._time = math.nan
        self.opened = 0  # the sign of the mid-price's move when the spread last grew
        self._before = (self.bid, self.ask, self.opened)

    def update(self, time: float, bid: int, ask: int, bid_size: float | None, ask_size: float | None) -> None:
        """Take a quote. The last one on a stamp stands for it, and a blank size holds its last value."""
        if time != self._time:
            self._time, self._before = time, (self.bid, self.ask, self.opened)
        last_bid, last_ask, self.opened = self._before
        if ask - bid > last_ask - last_bid:
            move = bid + ask - last_bid - last_ask
            self.opened = (move > 0) - (move < 0)
        self.bid, self.ask = bid, ask
        if bid_size is not None and bid_size >= 0:
            self.bid_size = bid_size
        if ask_size is not None and ask_size >= 0:
            self.ask_size = ask_size
