"""Imagined orders for the four actions, each resting until the next price change."""

from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.threads import map_threads
from bayeshawkes.events.book import BUY, SELL
from bayeshawkes.events.day import Day
from bayeshawkes.placement.tape import Tape, replay

ACTIONS = ("sell_best", "sell_second", "buy_best", "buy_second")
ACTION_SIGN = np.array([SELL, SELL, BUY, BUY])  # the change in inventory for each unit filled
ACTION_DEPTH = np.array([0, 1, 0, 1])  # ticks behind the best quote
MOST_REPLAYS = 128  # evenly spaced between two price changes
_CHUNKS = 16  # of orders, for threads


class Rested(NamedTuple):
    """What became of the orders, as [start, action]."""

    share: Floats  # of the size that was filled
    wait: Floats  # seconds until all of it was; NaN if never
    filled_at: Floats
    replayed: Bools  # [start]; the others have a neighbour's outcome


def action_prices(day: Day, states: Ints) -> Floats:
    """The price of each action in some states of the book, in ticks, as [state, action]."""
    best = day.bid_path()[states, None] + (ACTION_SIGN == SELL) * day.spreads[states, None]
    return best - ACTION_SIGN * ACTION_DEPTH


def _evenly_spaced(ends: Floats) -> Ints:
    """Of the orders that wait for each change, MOST_REPLAYS or all, with the first and the last."""
    _, firsts, counts = np.unique(ends, return_index=True, return_counts=True)
    chosen = np.repeat(counts <= MOST_REPLAYS, counts)
    for first, count in zip(firsts[counts > MOST_REPLAYS], counts[counts > MOST_REPLAYS], strict=True):
        chosen[np.linspace(first, first + count - 1, MOST_REPLAYS).round().astype(int)] = True
    return np.flatnonzero(chosen)


def rest_until(
    tape: Tape, starts: Floats, ends: Floats, prices: Floats, size: float, queue: int, lot: float
) -> Rested:
    """Rest an order at each of prices[start, action], from its start to its end.

    Every order that waits for the same change runs through the same rows, so on a quiet book the work would
    grow with the square of the wait. But a later order stands behind an earlier one: where two are both
    filled, or neither is, so are those between. So some are replayed, bisection finds the last that is
    filled, and the rest take the outcome of the nearest.
    """
    columns = np.broadcast_arrays(
        tape.at(starts)[:, None], starts[:, None], ends[:, None], ACTION_SIGN, prices
    )
    orders = np.stack(columns, axis=-1).astype(float)
    outcomes, replayed = np.zeros((len(starts), len(ACTIONS), 2)), np.zeros(len(starts), bool)
    chosen = known = _evenly_spaced(ends)
    while len(chosen):
        chunks = np.array_split(orders[chosen].reshape(-1, len(columns)), _CHUNKS)
        parts = map_threads(lambda own: replay(*tape, own, size, queue, lot), chunks, len(tape.rows))
        outcomes[chosen], replayed[chosen] = np.concatenate(parts).reshape(-1, len(ACTIONS), 2), True
        known = np.flatnonzero(replayed)
        whole = outcomes[known, :, 0] == size
        unsettled = (whole[:-1] != whole[1:]).any(axis=1) & (np.diff(known) > 1)
        chosen = (known[:-1] + known[1:])[unsettled] // 2

    nearest = known[np.searchsorted((known[:-1] + known[1:]) / 2, np.arange(len(starts)))]
    filled, filled_at = outcomes[nearest, :, 0], outcomes[nearest, :, 1]
    return Rested(filled / size, filled_at - starts[nearest, None], filled_at, replayed)
