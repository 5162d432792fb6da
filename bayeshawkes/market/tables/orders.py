"""From a feed of orders to its best quotes, and to its trades with the size that left each order.

An action is A (add), M (modify), C (cancel some or all), R (clear the book), T (trade) or F (fill). The
last two change no order: a C or an M follows them.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.book import BUY
from bayeshawkes.market.feed import Block, Feed, differs, held, join, stretches, take
from bayeshawkes.market.tables.wholeness import Watch, with_lost_cancels

_ORDER = ("order", "side", "price", "size", "joined")
_NOTHING = 1e-9  # of size


class _Orders:
    """The resting orders, as of the rows so far."""

    def __init__(self) -> None:
        self.live: Block | None = None  # "row" is the last to name each, or -1 if that came before

    def apply(self, rows: Block) -> tuple[Block, Block]:
        """Each row's order before and after it; the size is zero where it does not rest."""
        new = {name: rows["time" if name == "joined" else name] for name in _ORDER} | {
            "action": rows["action"]
        }
        live = take(new, slice(0)) if self.live is None else {name: self.live[name] for name in new}
        known = len(live["order"])
        order = np.argsort(np.concatenate([live["order"], new["order"]]), kind="stable")
        own = take(join([live, new]), order)
        first, stated = differs(own["order"]), np.isin(own["action"], ["A", "M"])
        set_here = stated | first
        after = {name: held(own[name], set_here, own[name].dtype.type(0)) for name in ("side", "price")}
        cancelled = np.cumsum(np.where(own["action"] == "C", own["size"], 0))
        size = held(np.where(stated, own["size"], 0) + cancelled, set_here, 0.0) - cancelled
        after["size"] = np.where(size > _NOTHING, size, 0.0)
        before = {name: np.roll(values, 1) for name, values in after.items()}
        before["size"][first] = 0
        # An order goes to the back of its queue when it moves or grows.
        requeued = (
            (own["action"] == "A") | (after["price"] != before["price"]) | (after["size"] > before["size"])
        )
        after["joined"] = held(own["joined"], first | requeued, 0)
        before["joined"] = np.roll(after["joined"], 1)
        before["lost"] = np.where(requeued, before["size"], before["size"] - after["size"])

        resting = np.roll(first, -1) & (after["size"] > 0)
        facts = {"order": own["order"], "action": np.full(len(first), "A"), "row": (order - known).clip(-1)}
        self.live = take(after | facts, resting)
        places = np.argsort(order)[known:]
        return take(before, places), take(after, places)


def _between_clears(blocks: Iterable[Block], feed: Feed) -> Iterator[tuple[Block, Block, Block, bool]]:
    """Rows with their orders before and after, and whether the book was cleared ahead of them."""
    orders, watch = _Orders(), Watch(feed)
    for block in with_lost_cancels(blocks, feed):
        clears = block["action"] == "R"
        for stretch in stretches(clears | (np.arange(len(clears)) == 0)):
            rows, cleared = take(block, stretch), bool(clears[stretch.start])
            if cleared:
                orders = _Orders()
                watch.begin(int(rows["line"][0]))
            before, after = orders.apply(rows)
            watch.see(rows, before["size"] > 0, orders.live or {})
            yield rows, before, after, cleared
    watch.finish()


@kernel()
def _top_levels(
    sides: Ints, ranks: Floats, changes: Floats, wanted: Bools, levels: Floats, counts: Ints, tops: Floats
) -> None:
    """Apply two changes of size a row to levels[side, level, (rank, size)], which are sorted, best last.

    A rank is a bid's price or minus an ask's. tops[row, side] gets the best two levels of each wanted row.
    """
    out = 0
    for row in range(len(wanted)):
        for step in range(2):
            if changes[row, step] == 0:
                continue
            side, rank = sides[row, step], ranks[row, step]
            book, at = levels[side], counts[side]
            while at and book[at - 1, 0] > rank:
                at -= 1
            if not at or book[at - 1, 0] < rank:
                for level in range(counts[side], at, -1):
                    book[level, 0], book[level, 1] = book[level - 1, 0], book[level - 1, 1]
                book[at, 0], book[at, 1] = rank, 0.0
                counts[side] += 1
                at += 1
            book[at - 1, 1] += changes[row, step]
            if book[at - 1, 1] <= _NOTHING:
                counts[side] -= 1
                for level in range(at - 1, counts[side]):
                    book[level, 0], book[level, 1] = book[level + 1, 0], book[level + 1, 1]
        if wanted[row]:
            for side in range(2):
                for depth in range(min(counts[side], 2)):
                    for column in range(2):
                        tops[out, side, depth, column] = levels[side, counts[side] - 1 - depth, column]
            out += 1


def quotes_of_orders(blocks: Iterable[Block], feed: Feed) -> Iterator[Block]:
    """The best two levels after each whole action."""
    levels, counts = np.empty((2, 0, 2)), np.zeros(2, np.int64)
    for rows, before, after, cleared in _between_clears(blocks, feed):
        counts *= not cleared
        levels = np.concatenate([levels[:, : counts.max()], np.empty((2, len(rows["time"]), 2))], axis=1)
        sides, prices = (np.column_stack([before[name], after[name]]) for name in ("side", "price"))
        changes = np.nan_to_num(np.column_stack([-before["size"], after["size"]])) * (sides != 0)
        wanted = rows["last"] | np.append(differs(rows["time"])[1:], True)
        tops = np.full((int(wanted.sum()), 2, 2, 2), np.nan)
        _top_levels((sides != BUY).astype(np.int64), prices * sides, changes, wanted, levels, counts, tops)
        quotes = take({name: rows[name] for name in ("line", "time", "snapshot", "suspect")}, wanted)
        quotes["rows"] = np.diff(np.flatnonzero(wanted), prepend=-1)
        for side, (name, sign) in enumerate((("bid", 1), ("ask", -1))):
            for depth, level in enumerate((name, f"{name}_next")):
                quotes[level], quotes[f"{level}_size"] = (
                    sign * tops[:, side, depth, 0],
                    tops[:, side, depth, 1],
                )
        yield quotes


def trades_of_orders(blocks: Iterable[Block], feed: Feed) -> Iterator[Block]:
    """The trades, and as removals the size that lost its place."""
    for rows, before, _, _ in _between_clears(blocks, feed):
        shared = {name: rows[name] for name in ("line", "time", "unsure")} | {"joined": before["joined"]}
        for removal, own, picked in (
            (False, rows, rows["action"] == "T"),
            (True, before, before["lost"] > 0),
        ):
            columns = {"side": own["side"], "price": own["price"], "size": own["lost" if removal else "size"]}
            yield take(shared | columns | {"removal": np.full(len(picked), removal)}, picked)
