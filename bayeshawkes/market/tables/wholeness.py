"""Whether a book that is rebuilt from orders is whole, and how it is mended where it is not.

An order is stale if a trade passes over it and no later row names it: the row that ended it was lost.
That shows only at the end, so the feed is then read again, and the order is cancelled where the book first
contradicted it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Bools
from bayeshawkes.events.book import BUY, SELL
from bayeshawkes.events.clock import clock_label
from bayeshawkes.market.feed import Block, Feed, ReadAgainError, join, take

_LISTED = 3


class Suspect(NamedTuple):
    """A resting order that the book has contradicted."""

    order: int
    side: int
    price: float
    size: float
    line: int  # of the first contradiction
    time: int
    passed: int | None = None  # the stamp of the first trade that passed over it


def with_lost_cancels(blocks: Iterable[Block], feed: Feed) -> Iterator[Block]:
    """The rows as an earlier pass found that they should be.

    A made-up cancel counts as a snapshot, since the move that it shows is no event.
    """
    stale = sorted(feed.learnt.get("stale orders", ()), key=lambda order: order.line)
    lines = np.array([order.line for order in stale], np.int64)
    for block in blocks:
        block = block | {"suspect": block["suspect"] | (block["line"] < feed.learnt.get("whole from", 0))}
        low, high = np.searchsorted(lines, [block["line"][0], block["line"][-1] + 1])
        if low < high:
            cancels = take(block, np.searchsorted(block["line"], lines[low:high]))
            for name in ("order", "side", "price", "size"):
                cancels[name] = np.array(
                    [getattr(order, name) for order in stale[low:high]], block[name].dtype
                )
            cancels["action"][:], cancels["snapshot"][:], cancels["last"][:] = "C", True, True
            block = join([cancels, block])
            block = take(block, np.argsort(block["line"], kind="stable"))
        yield block


@dataclass
class Watch:
    """Follows one pass over a feed of orders."""

    feed: Feed
    _rooted: bool = False  # the book began with a clear or a snapshot
    _unknown_early: int = 0  # cancels of orders never added, before that
    _unknown: int = 0  # and after it
    _latest: int = 0
    _suspects: dict[int, Suspect] = field(default_factory=dict)
    _stale: list[Suspect] = field(default_factory=list)

    def begin(self, line: int) -> None:
        """The book is cleared on this line."""
        if self._unknown_early and not self._rooted and "whole from" not in self.feed.learnt:
            self.feed.learnt["whole from"] = line
            raise ReadAgainError
        self._rooted = True
        self._close()

    def _close(self) -> None:
        # The cancels of the very last trade may still have been to come.
        self._stale += [own for own in self._suspects.values() if (own.passed or self._latest) < self._latest]
        self._suspects = {}

    def see(self, rows: Block, rested: Bools, live: Block) -> None:
        """Take in rows, whether each one's order `rested` before it, and the orders that rest after them."""
        actions = rows["action"]
        self._rooted |= bool(rows["snapshot"][0]) and not self._latest
        self._latest = int(rows["time"][-1])
        unknown = int(np.count_nonzero((actions == "C") & ~rested & ~rows["snapshot"]))
        if self._rooted:
            self._unknown += unknown
        else:
            self._unknown_early += unknown
        traded, placed = actions == "T", (actions == "A") | (actions == "M")
        if self._suspects:
            named = np.intersect1d(rows["order"][~traded], np.array(list(self._suspects), np.uint64))
            for order in named.tolist():
                del self._suspects[order]
        for side in (BUY, SELL):
            self._contradict(rows, live, side, traded, placed)

    def _contradict(self, rows: Block, live: Block, side: int, traded: Bools, placed: Bools) -> None:
        """Find the orders of one side that a later trade passes over, or a later order reaches."""
        against = (rows["side"] == -side) & ~rows["snapshot"] & (traded | placed) & ~np.isnan(rows["price"])
        # With prices times the side, an order is contradicted by whatever lies below it.
        reach, prices = np.where(against, side * rows["price"], np.inf), side * live["price"]
        lowest_to_come = np.append(np.minimum.accumulate(reach[::-1])[::-1], np.inf)
        starts = live["row"] + 1
        for at in np.flatnonzero((live["side"] == side) & (lowest_to_come[starts] <= prices)):
            order, later = int(live["order"][at]), slice(starts[at], None)
            passes = traded[later] & (reach[later] < prices[at])
            if not (contradicts := passes | (placed[later] & (reach[later] <= prices[at]))).any():
                continue
            row = starts[at] + contradicts.argmax()
            first = Suspect(
                order, side, live["price"][at], live["size"][at], rows["line"][row], rows["time"][row]
            )
            known = self._suspects.setdefault(order, first)
            if known.passed is None and passes.any():
                self._suspects[order] = known._replace(passed=int(rows["time"][later][passes.argmax()]))

    def _described(self, stale: list[Suspect]) -> str:
        labels = [
            f"order {own.order} (the {'bid' if own.side == BUY else 'ask'} at {own.price:.12g}, dropped at "
            f"{clock_label(self.feed.clock(own.time))})"
            for own in stale[:_LISTED]
        ]
        return ", ".join(labels) + (f" and {more:,} more" if (more := len(stale) - len(labels)) else "")

    def finish(self) -> None:
        """After the last row: read again without the stale orders, or say what is wrong."""
        feed = self.feed
        self._close()
        if self._stale and "stale orders" not in feed.learnt:
            feed.learnt["stale orders"] = self._stale
            raise ReadAgainError
        feed.missing_orders = self._unknown + (0 if self._rooted else self._unknown_early)
        if self._unknown_early:
            outcome = (
                "The time before its first snapshot is unobserved."
                if self._rooted
                else "Older orders are missing, so spreads are too wide and queues too short. Request data "
                "that begin with a snapshot, as at midnight UTC, and choose the window with start=."
            )
            feed.note(
                f"the feed of orders begins with no snapshot of the book: {self._unknown_early:,} cancel(s) "
                f"are of orders that were never added. {outcome}"
            )
        if self._unknown:
            feed.note(
                f"{self._unknown:,} cancel(s) are of unknown orders, which were never added. Rows seem to be "
                "lost, so some queues were too short. Download the file again."
            )
        if stale := feed.learnt.get("stale orders"):
            feed.note(
                f"trades pass over {len(stale):,} stale order(s), whose cancel seems lost: "
                f"{self._described(stale)}. Until then the book was wrong. Download the file again."
            )
