"""One order that must be filled by a deadline, replayed on the tape under a rule for when to cross.

Everything is seen from a buyer's side; a seller's market is its mirror image. The order's state is the
market's phase, the imbalance level and its place in the queue. Each action arrives after the latency, and
no other is sent meanwhile.
"""

from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.book import BUY, SELL, level_at, level_path
from bayeshawkes.events.day import Day
from bayeshawkes.events.kinds import ASK_UP, BID_DOWN, LABELS, LEVELS, OTHER, TOP_LEVEL
from bayeshawkes.placement.tape import (
    ASK_SIZE,
    O_AHEAD,
    O_PRICE,
    O_QUEUE,
    O_TRADED,
    O_WANTED,
    TIME,
    advance,
    place,
    queue_at,
    tape_of,
)

PHASES = ("tight", "wide, after the far side gave way", "wide, after our side gave way")
PLACES = ("front", "middle", "back", "no order")  # thirds of the best queue, or not in it
NO_ORDER = 3
FILLED = 4  # as an outcome, beside the places
NO_CHANGE = len(LABELS)  # as an event, beside the kinds
STATES = (len(PHASES), len(LEVELS), len(PLACES))
# Columns of a moment: its time and last row of the tape, the near and far price times the side, its phase
# and level, and the kind of change at it.
M_TIME, M_ROW, M_NEAR, M_FAR, M_PHASE, M_LEVEL, M_EVENT = range(7)
_PURPOSE = "Trading by a deadline"


class Terms(NamedTuple):
    """Of the order."""

    deadline: float  # seconds
    latency: float  # seconds
    size: float
    queue: int
    lot: float


def mirrored(kinds: Ints, side: int) -> Ints:
    """Kinds as a buyer would see them, with other as the fifth."""
    return np.where(kinds == OTHER, len(LABELS) - 1, kinds if side == BUY else 3 - kinds)


def phases(day: Day, side: int) -> Ints:
    """The phase of each state of the book."""
    kinds = np.append(ASK_UP, mirrored(day.kinds, side))
    opened = np.maximum.accumulate(np.isin(kinds, (ASK_UP, BID_DOWN)) * np.arange(len(kinds)))
    return np.where(day.spreads > 1, 1 + (kinds[opened] == BID_DOWN), 0)


class Tallies(NamedTuple):
    """What replayed orders met, by their state."""

    seconds: Floats
    outcomes: Floats  # [state, event, next level, place or FILLED]
    excesses: Floats  # ticks paid over the best price, by orders that it had left behind


class Market(NamedTuple):
    """A day's tape, with one moment for each of its distinct times."""

    rows: Floats
    quotes: Ints
    moments: Floats
    side: float


def markets_of(day: Day) -> list[Market]:
    """The day for a buyer, and for a seller."""
    tape = tape_of(day, _PURPOSE)
    times = np.union1d(tape.rows[:, TIME], level_path(day, _PURPOSE)[0])
    states, levels = np.searchsorted(day.times, times, "right"), level_at(day, times, _PURPOSE)
    bids, found = day.bid_path()[states], []
    asks, changed = bids + day.spreads[states], np.diff(states, prepend=states[0]) > 0
    for side in (BUY, SELL):
        prices = (bids, asks) if side == BUY else (-asks, -bids)
        events = np.where(changed, np.append(NO_CHANGE, mirrored(day.kinds, side))[states], NO_CHANGE)
        columns = times, tape.at(times), *prices, phases(day, side)[states], side * levels + TOP_LEVEL, events
        found.append(Market(*tape, np.column_stack(columns).astype(float), float(side)))
    return found


def order_starts(day: Day, after: float, seconds: float, most: int | None = None) -> Floats:
    """Each second from `after` with a tight spread and `seconds` observed ahead, or `most` of them."""
    starts = np.arange(np.ceil(after), day.horizon)
    tight = day.spreads[np.searchsorted(day.times, starts, "right")] == 1
    starts = starts[tight & day.observed_through(starts, starts + seconds)]
    return starts[:: max(-(-len(starts) // most), 1) if most else 1]


@kernel()
def _place_in_queue(order: Floats, rows: Floats, quote: int, near: float, side: float) -> int:
    if order[O_PRICE] * side != near:
        return NO_ORDER
    share = (order[O_AHEAD] - order[O_TRADED]) / max(queue_at(rows, quote, side, order[O_PRICE]), 1e-12)
    return int(share > 1 / 3) + int(share > 2 / 3)


@kernel()
def follow(market: Market, starts: Floats, terms: Terms, crosses: Bools, tallies: Tallies) -> Floats:
    """Give each start's (cost in ticks from its mid-price, share filled passively, time of crossing).

    The order keeps to the best price, and crosses where crosses[step of time left, state] says so, or in time
    for the deadline. It adds to the tallies as it goes.
    """
    (rows, quotes, moments, side), (seconds, outcomes, excesses) = market, tallies
    times = moments[:, M_TIME].copy()
    found, order = np.zeros((len(starts), 3)), np.empty(O_QUEUE + 1)
    steps, window = len(crosses), max(terms.deadline - terms.latency, 0.0)
    for i in range(len(starts)):
        now = starts[i]
        at = np.searchsorted(times, now, "right") - 1
        mid, paid, passive = (moments[at, M_NEAR] + moments[at, M_FAR]) / 2, 0.0, 0.0
        order[:] = np.nan
        order[O_WANTED] = terms.size
        arrives, sent, step, where = np.inf, 0.0, steps - 1, NO_ORDER  # `sent` is a price, infinite to cross
        found[i, 2] = np.nan
        while order[O_WANTED] > 0:
            phase, level, near = int(moments[at, M_PHASE]), int(moments[at, M_LEVEL]), moments[at, M_NEAR]
            step_ends = starts[i] + window * (steps - step) / steps if step >= 0 else np.inf
            if sent != np.inf and (step < 0 or (arrives == np.inf and crosses[step, phase, level, where])):
                arrives, sent, found[i, 2] = now + terms.latency, np.inf, now
            elif arrives == np.inf and where == NO_ORDER:
                arrives, sent = now + terms.latency, near
            coming = moments[at + 1, M_TIME] if at + 1 < len(moments) else np.inf
            later = min(coming, arrives, step_ends)
            seconds[phase, level, where] += later - now
            now, before, event = later, where, NO_CHANGE
            if later == coming:
                for row in range(int(moments[at, M_ROW]) + 1, int(moments[at + 1, M_ROW]) + 1):
                    if order[O_WANTED] > 0 and not np.isnan(order[O_PRICE]):
                        filled = advance(order, rows, row, terms.queue, terms.lot)
                        paid, passive = paid + filled * order[O_PRICE] * side, passive + filled
                at += 1
                event = int(moments[at, M_EVENT])
            elif later == arrives:
                quote, far, wanted = quotes[int(moments[at, M_ROW])], moments[at, M_FAR], order[O_WANTED]
                if sent >= far:  # what the best quote cannot take costs a tick more
                    shown = rows[quote, ASK_SIZE - int(side != BUY)]
                    paid, order[O_WANTED] = (
                        paid + wanted * far + (wanted - shown if wanted > shown else 0.0),
                        0.0,
                    )
                    if sent == np.inf:
                        break
                place(order, rows, quote, now, side, min(sent, far) * side, order[O_WANTED], terms.queue)
                arrives = np.inf
            else:
                step -= 1
            where = _place_in_queue(order, rows, quotes[int(moments[at, M_ROW])], moments[at, M_NEAR], side)
            next_level = int(moments[at, M_LEVEL])
            if order[O_WANTED] == 0:
                excesses[phase, level, before] += order[O_PRICE] * side - near
            if event != NO_CHANGE or where != before or next_level != level or order[O_WANTED] == 0:
                outcomes[
                    phase, level, before, event, next_level, where if order[O_WANTED] > 0 else FILLED
                ] += 1
        found[i, 0], found[i, 1] = paid / terms.size - mid, passive / terms.size
    return found


def followed(market: Market, starts: Floats, terms: Terms, crosses: Bools) -> tuple[Floats, Tallies]:
    """What `follow` gives, with its tallies."""
    outcomes = np.zeros((*STATES, NO_CHANGE + 1, len(LEVELS), FILLED + 1))
    tallies = Tallies(np.zeros(STATES), outcomes, np.zeros(STATES))
    return follow(market, starts, terms, crosses, tallies), tallies
