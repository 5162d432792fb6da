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
# Of the orders that wait for one price change.
FIRST_REPLAYS, FINEST = 16, 128
_CHUNKS = 16  # of orders, for threads


class Rested(NamedTuple):
    """What became of the orders, as [start, action]."""

    share: Floats  # of the size that was filled
    wait: Floats  # seconds until all of it was; NaN if never
    filled_at: Floats
    exact: Bools  # [start]; the others have a neighbour's wait or partial fill


def action_prices(day: Day, states: Ints) -> Floats:
    """The price of each action in some states of the book, in ticks, as [state, action]."""
    best = day.bid_path()[states, None] + (ACTION_SIGN == SELL) * day.spreads[states, None]
    return best - ACTION_SIGN * ACTION_DEPTH


def _evenly_spaced(firsts: Ints, counts: Ints) -> Ints:
    """A few of each run of orders, with its first and its last."""
    offsets = np.linspace(0, counts - 1, FIRST_REPLAYS).round().astype(int)
    return np.unique(firsts + offsets)


def _alike(first: Floats, second: Floats) -> Bools:
    """Whether outcomes [order, action, (size filled, when)] are the same, for each order and action."""
    same = (first == second) | (np.isnan(first) & np.isnan(second))
    return same[..., 0] & same[..., 1]


def rest_until(
    tape: Tape, starts: Floats, ends: Floats, prices: Floats, size: float, queue: int, lot: float
) -> Rested:
    """Rest an order at each of prices[start, action], from its start to its end.

    Every order that waits for the same change runs through the same rows, so on a quiet book the work would
    grow with the square of the wait. But a later order stands behind an earlier one, so where two fare alike,
    so do those between. A few are replayed, and the gaps between unlike ones are halved. That always finds
    the last order to be wholly filled. Other differences are followed only to one part in FINEST of the run.
    """
    columns = np.broadcast_arrays(
        tape.at(starts)[:, None], starts[:, None], ends[:, None], ACTION_SIGN, prices
    )
    orders = np.stack(columns, axis=-1).astype(float)
    _, firsts, counts = np.unique(ends, return_index=True, return_counts=True)
    finest_gaps = np.repeat(counts / FINEST, counts)
    outcomes, replayed = np.zeros((len(starts), len(ACTIONS), 2)), np.zeros(len(starts), bool)
    chosen = known = _evenly_spaced(firsts, counts)
    while len(chosen):
        chunks = np.array_split(orders[chosen].reshape(-1, len(columns)), _CHUNKS)
        parts = map_threads(lambda own: replay(*tape, own, size, queue, lot), chunks, len(tape.rows))
        outcomes[chosen], replayed[chosen] = np.concatenate(parts).reshape(-1, len(ACTIONS), 2), True
        known = np.flatnonzero(replayed)
        early, late = known[:-1], known[1:]
        whole = outcomes[..., 0] == size
        one_is_whole = (whole[early] != whole[late]).any(axis=1)
        unlike = ~_alike(outcomes[early], outcomes[late]).all(axis=1)
        halved = one_is_whole | (unlike & (late - early > finest_gaps[early]))
        chosen = ((early + late) // 2)[halved & (late - early > 1)]

    numbers = np.arange(len(starts))
    before, after = (
        known[np.searchsorted(known, numbers, "right") - 1],
        known[np.searchsorted(known, numbers)],
    )
    nearest = np.where(numbers - before <= after - numbers, before, after)
    exact = _alike(outcomes[before], outcomes[after])
    filled, filled_at = outcomes[nearest, :, 0], outcomes[nearest, :, 1]
    wait = filled_at - np.where(exact, starts[:, None], starts[nearest, None])
    return Rested(filled / size, wait, filled_at, exact.all(axis=1))
