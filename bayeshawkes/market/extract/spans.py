"""Boil a stream of quotes down to its price changes, so that memory does not follow the rows."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.market import limits
from bayeshawkes.market.extract.breaks import pulse_of
from bayeshawkes.market.extract.sessions import Calendar
from bayeshawkes.market.feed import Block, Feed, differs, stretches, take

SIZE_COLUMNS = ("bid_size", "ask_size")
_BOOK = (*SIZE_COLUMNS, "bid_next", "bid_next_size", "ask_next", "ask_next_size")
_SIZE_DIGITS = 5  # bounds the table of sizes where they are fractional
Counts: TypeAlias = tuple[Floats, Ints]  # sizes, and how many quotes had each


def check_held(count: int) -> None:
    """Refuse more price changes than the limit."""
    if count > limits.CHANGES:
        raise InputError(
            f"there are over {limits.CHANGES:,} price changes, which is the limit. Read fewer days at a time."
        )


class BookLimitError(InputError):
    """More of a book than memory should hold."""


def check_book(count: int) -> None:
    """Refuse more rows of sizes, or of trades and orders, than the limit."""
    if count > limits.BOOK_ROWS:
        raise BookLimitError(
            f"the book has over {limits.BOOK_ROWS:,} rows, which is the limit. Read fewer days at a time, or "
            "leave out book=."
        )


def _size_counts(sizes: Floats) -> Counts:
    ordered = np.sort(sizes)
    firsts = np.flatnonzero(differs(ordered))
    values, counts = ordered[firsts], np.diff(firsts, append=len(sizes))
    values, counts = values[values > 0], counts[values > 0]
    scale = 10.0 ** (_SIZE_DIGITS - 1 - np.floor(np.log10(values)).clip(-100, _SIZE_DIGITS - 1))
    return np.round(values * scale) / scale, counts


def _merged(parts: list[Counts]) -> Counts:
    sizes, counts = map(np.concatenate, zip(*parts, strict=True))
    values, positions = np.unique(sizes, return_inverse=True)
    return values, np.bincount(positions, counts).astype(np.int64)


def median_size(spans: "list[Span]", name: str) -> float | None:
    """The median of one side's sizes over the full quotes of these spans."""
    parts = [part for span in spans for part in span.sizes.get(name, []) if len(part[0])]
    if not parts:
        return None
    sizes, counts = _merged(parts)
    reached = counts.cumsum()
    middle = np.searchsorted(reached, [(reached[-1] + 1) // 2, reached[-1] // 2 + 1])
    return float(sizes[middle].mean())


@dataclass
class Span:
    """Rows that no midnight or window edge divides: their tallies, and their runs of equal prices."""

    day: int  # the value of a day column, if there is one
    cut: int
    first: int
    last: int
    source: str
    rows: int = 0
    empty: int = 0
    tied: int = 0
    filled: int = 0
    late: int = 0
    runs: list[Block] = field(default_factory=list)  # each one's first quote, with a count
    pulse: list[Block] = field(default_factory=list)  # when the feed was heard
    halts: list[Block] = field(default_factory=list)  # time and halted, where that changes
    book: list[Block] = field(
        default_factory=list
    )  # where a size or a price changes; a run counts its "updates"
    sizes: dict[str, list[Counts]] = field(default_factory=dict)
    unsized: Counter[str] = field(default_factory=Counter)  # by side, the quotes with no usable size
    _latest: int | None = None  # the stamp of the last full quote

    def add(self, block: Block, *, book: bool) -> tuple[int, int]:
        """Take in the rows that follow. Returns the numbers of runs and of rows of the book added."""
        stamps = block["time"]
        self.last = int(stamps[-1])
        self.rows += int(block["rows"].sum()) if "rows" in block else len(stamps)
        if "halted" in block:
            self.halts.append(take({"time": stamps, "halted": block["halted"]}, differs(block["halted"])))
        empty = np.isnan(block["bid"]) | np.isnan(block["ask"])
        snapshots = block.get("snapshot", np.zeros(len(stamps), bool))
        self.late += int(np.count_nonzero((stamps != block["stamp"]) & ~snapshots))
        if "filled" in block:
            self.filled += int(np.count_nonzero(block["filled"] & ~empty))
        block = block | {"snapshot": snapshots}
        heard = block
        if empty.any():
            self.empty += int((empty & ~snapshots).sum())
            block = take(block, ~empty)
            heard = take(heard, ~empty | heard["suspect"]) if "suspect" in heard else block
        self.pulse.append(pulse_of(heard))
        if not len(stamps := block["time"]):
            return 0, 0
        self.tied += int(np.count_nonzero(stamps[1:] == stamps[:-1])) + (int(stamps[0]) == self._latest)
        self._latest = int(stamps[-1])
        starts = np.flatnonzero(differs(block["bid"], block["ask"], block["snapshot"]))
        run = {name: block[name][starts] for name in ("line", "time", "stamp", "bid", "ask", "snapshot")}
        self.runs.append(run | {"count": np.diff(starts, append=len(stamps)) * ~run["snapshot"]})
        for name in block.keys() & SIZE_COLUMNS:
            counts = [*self.sizes.get(name, []), _size_counts(block[name])]
            self.sizes[name] = [_merged(counts)] if len(counts) > 16 else counts
        if not book:
            return len(starts), 0
        kept = {name: block[name] for name in _BOOK if name in block}
        self.unsized.update(
            {side: len(stamps) - np.count_nonzero(kept[f"{side}_size"] >= 0) for side in SIDES}
        )
        changed = differs(*(values.view(np.int64) for values in kept.values()))  # so that blanks are equal
        changed[starts] = True
        self.runs[-1]["updates"] = np.add.reduceat(changed.astype(np.int64), starts)
        self.book.append(take(kept | {"time": stamps}, changed))
        return len(starts), int(changed.sum())

    def forget_book(self) -> None:
        """Become as if the book had not been asked for."""
        self.book.clear()
        for run in self.runs:
            del run["updates"]


def record(blocks: Iterable[Block], calendar: Calendar, feed: Feed, *, book: bool) -> list[Span]:
    """The spans of ordered blocks, with their sizes if the `book` is to be kept."""
    spans: list[Span] = []
    counts = np.zeros(2, int)
    for block in blocks:
        pieces = []
        for rows in stretches(differs(block["day"])) if "day" in block else [slice(None)]:
            day = take(block, rows)
            cuts = calendar.cuts(day["time"])
            edges = [*np.searchsorted(day["time"], cuts), len(day["time"])]
            label = int(day["day"][0]) if "day" in day else 0
            pieces += [
                (label, int(cut), take(day, slice(low, high)))
                for cut, low, high in zip(cuts, edges, edges[1:], strict=False)
                if low < high
            ]
            if len(spans) + len(pieces) > 4 * limits.DAYS:
                raise InputError(
                    f"there are over {limits.DAYS:,} days. Check the day column, or split the file."
                )
        for label, cut, piece in pieces:
            if not spans or (spans[-1].day, spans[-1].cut) != (label, cut):
                spans.append(Span(label, cut, int(piece["time"][0]), int(piece["time"][-1]), feed.source))
            counts += spans[-1].add(piece, book=book)
        check_held(counts[0])
        check_book(counts[1])
    return spans
