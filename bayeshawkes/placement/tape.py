"""A day's book as one tape, and an imagined order's place in a queue as the tape runs.

The order joins the back of its queue and changes nothing. Trades at its price use up the size ahead, then
fill it. A trade through its price fills it, and so does the other side reaching its price.
"""

from typing import Any, NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.compiling import kernel
from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.base.ordered import counts_up_to
from bayeshawkes.events.book import BUY, common_lot, quoted, sizes_of, trades_of
from bayeshawkes.events.day import Day, Days

# Where cancellations fall: as the order ids say, all behind the order, evenly, or all in front of it.
QUEUES = ("exact", "behind", "even", "front")
EXACT, BEHIND, EVEN, FRONT = range(4)
# Rows of one stamp run in this order, since a trade comes before the changes that it causes.
TRADE, REMOVAL, QUOTE = range(3)
# A row's columns. A quote has those from BID on; a trade's SIDE is that of the order that it hit.
TIME, KIND, SIDE, PRICE, SIZE, JOINED = range(6)
BID, ASK, BID_SIZE, ASK_SIZE, BID_BEHIND, ASK_BEHIND = range(2, 8)
# An order: its side, price and time, the size still wanted, the size ahead and the part of that which has
# traded but not yet left, and its queue's size as last quoted, less what has traded since.
O_SIDE, O_PRICE, O_PLACED, O_WANTED, O_AHEAD, O_TRADED, O_QUEUE = range(7)
_NOTHING = 1e-9


class Tape(NamedTuple):
    """Rows in order, and for each the last quote at or before it."""

    rows: Floats
    quotes: np.ndarray

    def at(self, times: Floats) -> np.ndarray:
        """The last row at or before each of `times`."""
        return np.searchsorted(self.rows[:, TIME], times, "right") - 1


def tape_of(day: Day, purpose: str) -> Tape:
    """Merge a day's quotes, displayed trades and removals."""
    sizes, trades = sizes_of(day, purpose), trades_of(day, purpose)
    trades = trades[trades["displayed"] & (trades["side"] != 0)]
    prices = quoted(day, counts_up_to(day.times, sizes["time"]))
    parts: list[tuple[Any, ...]] = [
        (trades["time"], TRADE, -trades["side"], trades["price"], trades["size"]),
        (
            sizes["time"],
            QUOTE,
            *prices,
            *(sizes[name] for name in ("bid", "ask", "bid_behind", "ask_behind")),
        ),
    ]
    if (gone := day.removals) is not None:
        parts.insert(1, (gone["time"], REMOVAL, gone["side"], gone["price"], gone["size"], gone["joined"]))
    rows = np.zeros((sum(len(part[0]) for part in parts), ASK_BEHIND + 1))
    first = 0
    for part in parts:
        for column, values in enumerate(part):
            rows[first : first + len(part[0]), column] = values
        first += len(part[0])
    rows = rows.take(np.argsort(rows[:, TIME], kind="stable"), axis=0)
    is_quote = rows[:, KIND] == QUOTE
    quote_rows = np.where(is_quote, np.arange(len(rows)), is_quote.argmax())
    return Tape(rows, np.maximum.accumulate(quote_rows))


def queue_of(days: Days, queue: str) -> int:
    """The code of a queue assumption. "auto" is exact where there are order ids, and else even."""
    check_choice("queue", queue, ("auto", *QUEUES))
    has_ids = all(day.removals is not None for day in days)
    if queue == "exact" and not has_ids:
        raise InputError(
            "queue='exact' needs order ids, as in LOBSTER or Databento's mbo. Use queue='even' or 'behind'."
        )
    if queue == "auto":
        return EXACT if has_ids else EVEN
    return QUEUES.index(queue)


def lot_of(days: Days, purpose: str) -> float:
    """The unit in which sizes come: the largest power of ten that divides all that are quoted or traded."""
    parts = [sizes_of(day, purpose)[side] for day in days for side in ("bid", "ask")]
    parts += [trades["size"][trades["displayed"]] for trades in (trades_of(day, purpose) for day in days)]
    return common_lot(np.concatenate(parts))


@kernel(allocates=False, inner=True)
def queue_at(rows: Floats, at: int, side: float, price: float) -> float:
    """The size at a price on one side; NaN where the feed does not show it."""
    column = int(side != BUY)
    behind = side * (rows[at, BID + column] - price)
    if behind < 0:
        return 0.0
    if behind == 0:
        return rows[at, BID_SIZE + column]
    if behind == 1:
        return rows[at, BID_BEHIND + column]
    return np.nan


@kernel(allocates=False, inner=True)
def place(
    order: Floats, rows: Floats, at: int, time: float, side: float, price: float, size: float, queue: int
) -> None:
    """Put an order at the back of a queue. One not shown counts as endless, empty, or like the best."""
    shown = queue_at(rows, at, side, price)
    if not np.isnan(shown):
        ahead = shown
    elif queue == BEHIND:
        ahead = np.inf
    elif queue == FRONT:
        ahead = 0.0
    else:
        ahead = rows[at, BID_SIZE + int(side != BUY)]
    order[O_SIDE], order[O_PRICE], order[O_PLACED], order[O_WANTED] = side, price, time, size
    order[O_AHEAD], order[O_TRADED], order[O_QUEUE] = ahead, 0.0, shown


@kernel(allocates=False, inner=True)
def advance(order: Floats, rows: Floats, at: int, queue: int, lot: float) -> float:
    """Run row `at` of the tape past an order, and return the size that it fills."""
    side, price, filled = order[O_SIDE], order[O_PRICE], 0.0
    if rows[at, KIND] == QUOTE:
        size = queue_at(rows, at, side, price)
        if side * (price - rows[at, BID + int(side == BUY)]) >= 0:
            filled = order[O_WANTED]
        elif queue != EXACT and not np.isnan(size):
            ahead, cancelled = order[O_AHEAD] - order[O_TRADED], order[O_QUEUE] - size
            if cancelled > 0 and queue != BEHIND:
                ahead -= cancelled if queue == FRONT else cancelled * ahead / order[O_QUEUE]
            order[O_AHEAD], order[O_TRADED], order[O_QUEUE] = min(max(ahead, 0.0), size), 0.0, size
    elif rows[at, SIDE] != side:
        pass
    elif rows[at, KIND] == TRADE and side * (price - rows[at, PRICE]) > 0:
        filled = order[O_WANTED]
    elif rows[at, KIND] == TRADE and rows[at, PRICE] == price:
        # An estimate of the size ahead can hold part of a lot, which no real order does.
        ahead = order[O_AHEAD] - order[O_TRADED]
        filled = min(max(rows[at, SIZE] - np.floor(ahead / lot + 1e-6) * lot, 0.0), order[O_WANTED])
        order[O_TRADED] += min(rows[at, SIZE], ahead)
        order[O_QUEUE] -= rows[at, SIZE]
    elif (
        rows[at, KIND] == REMOVAL
        and queue == EXACT
        and rows[at, PRICE] == price
        and rows[at, JOINED] <= order[O_PLACED]
    ):
        order[O_AHEAD] = max(order[O_AHEAD] - rows[at, SIZE], 0.0)
        order[O_TRADED] = max(order[O_TRADED] - rows[at, SIZE], 0.0)
    filled = order[O_WANTED] if filled > order[O_WANTED] * (1 - _NOTHING) else filled
    order[O_WANTED] -= filled
    return filled


@kernel()
def replay(rows: Floats, quotes: np.ndarray, orders: Floats, size: float, queue: int, lot: float) -> Floats:
    """Rest orders [order, (first row, time, last time, side, price)]; give (size filled, when all was)."""
    outcomes, order = np.zeros((len(orders), 2)), np.empty(O_QUEUE + 1)
    for i in range(len(orders)):
        first, time, last, side, price = orders[i]
        at = int(first)
        place(order, rows, quotes[at], time, side, price, size, queue)
        while order[O_WANTED] > 0 and at + 1 < len(rows) and rows[at + 1, TIME] <= last:
            at += 1
            advance(order, rows, at, queue, lot)
        outcomes[i, 0] = size - order[O_WANTED]
        outcomes[i, 1] = np.nan if order[O_WANTED] else rows[at, TIME]
    return outcomes
