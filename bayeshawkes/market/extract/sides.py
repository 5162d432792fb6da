"""A side that is blank, zero or -1: whether it is as before, or has no quote, or has that price."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bayeshawkes.base.arrays import Bools
from bayeshawkes.market.feed import EMPTY, UNCHANGED, Block, Feed, ReadAgainError, held

_OTHER_SIDE = {"bid": "ask", "ask": "bid"}
_MARKS = ("blank", "zero")  # each may mean either, and one file can use both
_CLEAR_MAJORITY = 3
_FEW_VOTES = 10
_NO_PRICE = 1e18  # from here up lie the largest 64-bit integer and the largest floats
_LARGEST_SHORT_INTEGERS = (2**31 - 1, 2**32 - 1)
_FAR = 100  # times the other side's price


def _ordinary(block: Block) -> bool:
    """Whether every price is plainly one. A blank makes the comparisons false."""
    lowest = np.minimum(block["bid"].min(), block["ask"].min())
    highest = np.maximum(block["bid"].max(), block["ask"].max())
    return bool(lowest > 0 and highest / _FAR < lowest and highest < _LARGEST_SHORT_INTEGERS[0])


def _placeholders(block: Block, side: str) -> Bools:
    """The rows whose price is a huge number that stands for none."""
    prices, others = np.abs(block[side]), block[_OTHER_SIDE[side]]
    found = (prices >= _NO_PRICE) | np.isin(prices, _LARGEST_SHORT_INTEGERS)
    if (sizes := block.get(f"{side}_size")) is not None:
        found |= (sizes == 0) & (others > 0) & (prices / _FAR > others)
    return found


class _Sides:
    """Settles one file's sides, a block at a time."""

    def __init__(self, feed: Feed, option: str | None) -> None:
        self.feed = feed
        # A vendor that leaves an unchanged side blank may still write an empty one as zero.
        zero = feed.blanks if feed.blanks == EMPTY else None
        self.known = {"blank": option or feed.blanks, "zero": option or zero} | feed.learnt.get("sides", {})
        self.votes = {mark: Counter[str]() for mark in _MARKS}
        self.book: dict[str, float] = {}  # each price and size, as of the last row
        self.last: dict[str, float] = {}  # each price and size, as last written
        self.wrote = dict.fromkeys(_OTHER_SIDE, False)  # the sides in the last row that had any

    def _marks(self, block: Block, side: str) -> tuple[dict[str, Bools], Bools]:
        """The rows with each mark, and those with -1 or a huge number for no quote."""
        placeholders, feed = _placeholders(block, side), self.feed
        prices = np.where(placeholders, 1.0, block[side])
        unpriced: Any
        feed.learnt["negative"] = feed.learnt.get("negative") or bool(((prices < 0) & (prices != -1)).any())
        if (sizes := block.get(f"{side}_size")) is not None:
            unpriced = ~(sizes > 0)
        elif np.isin(prices, (0, -1)).any() or feed.taken("negative") is not None:
            # Without sizes, zero and -1 are prices only where other prices are negative too.
            unpriced = np.bool_(not feed.take("negative", feed.learnt["negative"]))
        else:
            unpriced = np.False_
        absent = placeholders | ((prices == -1) & unpriced)
        return {"blank": np.isnan(prices), "zero": (prices == 0) & unpriced}, absent

    def _vote(self, block: Block, marks: dict[str, dict[str, Bools]], written: dict[str, Bools]) -> None:
        """Judge the rows in which one side goes missing.

        Where that side has emptied, the row is there to say so, and repeats the other. Where rows hold
        only what moved, the other has moved, or was itself missing a row earlier.
        """
        before, priced = {}, written["bid"] | written["ask"]
        for side, rows in written.items():
            wrote = held(rows, priced, self.wrote[side])
            before[side], self.wrote[side] = np.append(self.wrote[side], wrote[:-1]), bool(wrote[-1])
        for side, other in _OTHER_SIDE.items():
            moved = np.zeros(len(priced), bool)
            for name in {other, f"{other}_size"} & block.keys():
                values = held(block[name], written[other], first := self.last.get(name, np.nan))
                moved |= np.abs(np.diff(values, prepend=first)) > 0
                self.last[name] = values[-1]
            for mark in _MARKS:
                leaving = marks[side][mark] & written[other] & before[side]
                unchanged = int((leaving & (moved | ~before[other])).sum())
                self.votes[mark].update({UNCHANGED: unchanged, EMPTY: int(leaving.sum()) - unchanged})

    def verdict(self, mark: str) -> str:
        votes = self.votes[mark]
        return self.known[mark] or (UNCHANGED if votes[UNCHANGED] > votes[EMPTY] else EMPTY)

    def settle(self, block: Block) -> Block:
        """The block with unchanged sides filled in, and NaN for empty ones."""
        names = {"bid", "ask", "bid_size", "ask_size"} & block.keys()
        if _ordinary(block) and self.feed.taken("blank") != UNCHANGED:
            self.book, self.wrote = (
                {name: block[name][-1] for name in names},
                dict.fromkeys(_OTHER_SIDE, True),
            )
            self.last = dict(self.book)
            return block
        marks, written = {}, {}
        for side in _OTHER_SIDE:
            marks[side], absent = self._marks(block, side)
            written[side] = ~(absent | marks[side]["blank"] | marks[side]["zero"])
        self._vote(block, marks, written)
        block = block | {"filled": np.zeros(len(block["time"]), bool)}
        for side in _OTHER_SIDE:
            kept = np.zeros(len(block["time"]), bool)
            for mark, rows in marks[side].items():
                if (
                    rows.any()
                    and self.feed.take(mark, self.feed.taken(mark) or self.verdict(mark)) == UNCHANGED
                ):
                    kept |= rows
            block[side] = held(
                np.where(written[side], block[side], np.nan), ~kept, self.book.get(side, np.nan)
            )
            if (size := f"{side}_size") in block:
                blank = np.isnan(block[size]) & (self.feed.taken("blank") == UNCHANGED)
                block[size] = held(
                    block[size], (block[size] > 0) | ~(kept | blank), self.book.get(size, np.nan)
                )
            block["filled"] |= kept
        self.book = {name: block[name][-1] for name in names}
        return block

    def finish(self) -> None:
        """Hold what was assumed from the first rows against the whole file."""
        feed = self.feed
        used = {mark: self.verdict(mark) for mark in _MARKS if feed.taken(mark)}
        if any(feed.taken(mark) != meaning for mark, meaning in used.items()):
            feed.learnt["sides"] = used
            raise ReadAgainError
        feed.blanks = UNCHANGED if UNCHANGED in used.values() else EMPTY if used else None
        for mark, meaning in used.items():
            fewer, more = sorted(self.votes[mark][choice] for choice in (UNCHANGED, EMPTY))
            stated = self.known[mark] and mark not in feed.learnt.get("sides", {})
            if not stated and fewer >= _FEW_VOTES and more < _CLEAR_MAJORITY * fewer:
                feed.note(
                    f"a {mark} side was taken as {meaning}, though the rows leave that in doubt. Settle it "
                    f"with blanks='{UNCHANGED}' or blanks='{EMPTY}'."
                )


def settled_sides(blocks: Iterable[Block], feed: Feed, option: str | None) -> Iterator[Block]:
    """Ordered quotes in which NaN is an empty side and nothing else is special. "filled" marks the rest."""
    sides = None
    for block in blocks:
        if "kind" not in block:
            sides = sides or _Sides(feed, option)
        yield block if sides is None else sides.settle(block)
    if sides is not None:
        sides.finish()
