"""One order that must be filled by a deadline, replayed on the tape.

The order joins the best price and follows it. At each moment on the way the replay notes its situation, and
what it would pay in all if it crossed then. So every strategy is a rule for where to stop on one path, and
learning, quoting and the backtest cannot differ on what a size pays.

Everything is seen from a buyer's side; a seller's market is its mirror image. Each action arrives after the
latency, in the order sent.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.base.ordered import counts_up_to
from bayeshawkes.events.book import BUY, SELL
from bayeshawkes.events.day import Day
from bayeshawkes.placement.live import Signal
from bayeshawkes.placement.signals import decision_times, sizes_at
from bayeshawkes.placement.tape import (
    O_AHEAD,
    O_PRICE,
    O_QUEUE,
    O_TRADED,
    O_WANTED,
    TIME,
    Tape,
    advance,
    place,
)
from bayeshawkes.placement.terms import Terms

# A situation is all that a policy sees. OPENED is 1 where the spread last grew away from the order, and -1
# toward it. RUNS, FALLS and HIT are the model's chances that the price moves away, that it moves toward the
# order, and that the order's queue trades. AHEAD is NaN unless the order rests at the best price.
SPREAD, OPENED, OWN_SIZE, FAR_SIZE, RUNS, FALLS, HIT, AHEAD, REMAINING, TIME_LEFT = range(10)
SITUATION = TIME_LEFT + 1
# A moment of the market has the situation's columns up to HIT, then these. NEAR is the best price times the
# side, and FAR_BEHIND the size a tick beyond the far price.
M_TIME, M_NEAR, M_FAR_BEHIND = range(HIT + 1, HIT + 4)
MOMENT = M_FAR_BEHIND + 1
# An outcome: ticks a unit from the first mid-price with fees, the share filled while resting, when the last
# of that was, and when the rest was sent to cross. Times are NaN for never.
COST, PASSIVE, FILLED_AT, CROSSED_AT = range(4)
OUTCOME = CROSSED_AT + 1
_STEPS_AT_ONCE = 40_000  # so few stay in the cache


class Market(NamedTuple):
    """A day as one side sees it."""

    tape: Tape
    moments: Floats
    side: float


class Paths(NamedTuple):
    """Orders' steps, end to end. An order's last step is its fill, or its crossing for the deadline."""

    edges: Ints  # order i has the steps from edges[i] to edges[i + 1]
    situations: Floats
    outcomes: Floats  # if the order crosses at this step


def moments_of(day: Day, signals: Floats | None) -> dict[int, Floats]:
    """Each decision time as a buyer and as a seller sees it, given the model's signal there, if any."""
    times = decision_times(day)
    sizes = sizes_at(day, times)
    states = counts_up_to(day.times, times)
    bids, spreads = day.bid_path()[states], day.spreads[states]
    signal = Signal(*(np.zeros((len(Signal._fields), len(times))) if signals is None else signals.T))

    grew = np.diff(spreads, prepend=spreads[0]) > 0
    mids = bids + spreads / 2
    last_growth = np.maximum.accumulate(np.where(grew, np.arange(len(times)), 0))
    opened = np.sign(np.diff(mids, prepend=mids[0]))[last_growth]

    def seen(side: int, own: str, far: str, near: Ints, *chances: Any) -> Floats:
        situation = spreads, side * opened, sizes[own], sizes[far], *chances
        return np.column_stack([*situation, times, near, sizes[f"{far}_behind"]])

    return {
        BUY: seen(BUY, "bid", "ask", bids, signal.up, signal.down, signal.bid_hit),
        SELL: seen(SELL, "ask", "bid", -(bids + spreads), signal.down, signal.up, signal.ask_hit),
    }


@kernel(allocates=False)
def sweep(size: float, best: float, behind: float, depth: float) -> float:
    """Ticks a unit that `size` pays beyond the far price, as it takes one price after another.

    The far price holds `best` and the next one `behind`. Each further price holds `depth`, and so does the
    next one where `behind` is NaN.
    """
    beyond_best = max(size - best, 0.0)
    beyond_next = max(beyond_best - (depth if np.isnan(behind) else behind), 0.0)
    # Each price that is used up adds a tick to all that is still left: the sum of beyond_next - k depth.
    prices = np.ceil(beyond_next / depth)
    return (beyond_best + prices * beyond_next - depth * prices * (prices - 1) / 2) / size


@kernel(allocates=False, inner=True)
def _crossing_price(moment: Floats, size: float, terms: Terms) -> float:
    far = moment[M_NEAR] + moment[SPREAD]
    return far + sweep(size, moment[FAR_SIZE], moment[M_FAR_BEHIND], terms.depth) + terms.fee


@kernel(allocates=False, inner=True)
def _follow_one(
    market: Market,
    at: int,
    row: int,
    share_ahead: float,
    terms: Terms,
    order: Floats,
    situations: Floats,
    outcomes: Floats,
) -> int:
    """Write the steps of an order that starts at moment `at` and tape row `row`, and return their number."""
    (rows, quotes), moments, side = market
    now, mid = moments[at, M_TIME], moments[at, M_NEAR] + moments[at, SPREAD] / 2
    due = now + terms.deadline
    last_call = due - terms.latency
    order[O_PRICE], order[O_WANTED] = np.nan, terms.size
    if not np.isnan(share_ahead):
        place(order, rows, quotes[row], now, side, moments[at, M_NEAR] * side, terms.size, terms.queue)
        order[O_AHEAD] *= share_ahead

    paid, passive, filled_at = 0.0, 0.0, np.nan  # `paid` is ticks over the first mid-price, times size
    steps, priced = 0, 0  # the crossings of the steps from `priced` on are still on their way
    asked_at, sent_price, arrives_at = now, 0.0, np.inf
    while order[O_WANTED] > 0 and (priced < steps or asked_at < np.inf):
        crossing_at = outcomes[priced, CROSSED_AT] + terms.latency if priced < steps else np.inf
        now = min(asked_at, crossing_at, arrives_at)
        while at + 1 < len(moments) and moments[at + 1, M_TIME] <= now:
            at += 1
        while row + 1 < len(rows) and rows[row + 1, TIME] <= now and order[O_WANTED] > 0:
            row += 1
            filled = 0.0 if np.isnan(order[O_PRICE]) else advance(order, rows, row, terms.queue, terms.lot)
            if filled > 0:
                paid += filled * (order[O_PRICE] * side - mid - terms.rebate)
                passive, filled_at = passive + filled, rows[row, TIME]
        moment, wanted = moments[at], order[O_WANTED]
        if wanted == 0:
            break

        if now == asked_at:
            at_best = order[O_PRICE] * side == moment[M_NEAR]
            for column in range(HIT + 1):
                situations[steps, column] = moment[column]
            situations[steps, AHEAD] = order[O_AHEAD] - order[O_TRADED] if at_best else np.nan
            situations[steps, REMAINING], situations[steps, TIME_LEFT] = wanted, due - now
            outcomes[steps, CROSSED_AT] = now
            steps += 1
            coming = moments[at + 1, M_TIME] if at + 1 < len(moments) else np.inf
            asked_at = min(coming, last_call) if now < last_call else np.inf
        elif now == crossing_at:
            outcomes[priced, COST] = (
                paid + wanted * (_crossing_price(moment, wanted, terms) - mid)
            ) / terms.size
            outcomes[priced, PASSIVE], outcomes[priced, FILLED_AT] = passive / terms.size, filled_at
            priced += 1
        elif sent_price >= moment[M_NEAR] + moment[SPREAD]:  # the far side came to that price meanwhile
            paid += wanted * (_crossing_price(moment, wanted, terms) - mid)
            order[O_WANTED] = 0.0
        else:
            place(order, rows, quotes[row], now, side, sent_price * side, wanted, terms.queue)
            arrives_at = np.inf
        if arrives_at == np.inf and order[O_PRICE] * side != moment[M_NEAR]:
            sent_price, arrives_at = moment[M_NEAR], now + terms.latency

    if order[O_WANTED] == 0:  # a crossing that is still on its way comes too late to matter
        for column in range(SITUATION):
            situations[steps, column] = 0.0
        outcomes[steps, CROSSED_AT] = np.nan
        steps += 1
        for step in range(priced, steps):
            outcomes[step, COST], outcomes[step, PASSIVE] = paid / terms.size, passive / terms.size
            outcomes[step, FILLED_AT] = filled_at
    return steps


@kernel()
def _follow(
    market: Market, firsts: Ints, rows: Ints, shares_ahead: Floats, terms: Terms, paths: Paths
) -> None:
    edges, situations, outcomes = paths
    order = np.empty(O_QUEUE + 1)
    for i in range(len(firsts)):
        room = order, situations[edges[i] :], outcomes[edges[i] :]
        edges[i + 1] = edges[i] + _follow_one(market, firsts[i], rows[i], shares_ahead[i], terms, *room)


def follow(
    market: Market, starts: Floats, shares_ahead: Floats, terms: Terms
) -> Iterator[tuple[Ints, Paths]]:
    """The paths of orders that start at some decision times, in parts that fit in memory, with their numbers.

    An order is new where `shares_ahead` is NaN, and otherwise already rests behind that share of its queue.
    """
    times = market.moments[:, M_TIME]
    firsts, rows = np.searchsorted(times, starts), market.tape.at(starts)
    most_steps = np.searchsorted(times, starts + terms.deadline, "right") - firsts + 2
    parts = np.cumsum(most_steps) // _STEPS_AT_ONCE
    for own in np.split(np.arange(len(parts)), np.flatnonzero(np.diff(parts)) + 1):
        edges, room = np.zeros(len(own) + 1, np.int64), most_steps[own].sum()
        situations, outcomes = np.empty((room, SITUATION)), np.empty((room, OUTCOME))
        _follow(market, firsts[own], rows[own], shares_ahead[own], terms, Paths(edges, situations, outcomes))
        yield own, Paths(edges, situations[: edges[-1]], outcomes[: edges[-1]])
