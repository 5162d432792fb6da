"""Put rows in the order in which they happened: by the vendor's sequence, or else as they were received."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import InputError, RowError
from bayeshawkes.market import limits
from bayeshawkes.market.extract.sorting import sorted_blocks
from bayeshawkes.market.feed import (
    HOUR,
    NANOS_A_DAY,
    SECOND,
    Block,
    Feed,
    ReadAgainError,
    differs,
    join,
    stretches,
    take,
)

_MOST_ROWS_TO_JUDGE = 200_000
_SLIGHT = SECOND // 2  # an exchange's clocks differ by less, so a longer step back is a fault of the file


def _steps(block: Block) -> np.ndarray:
    """The step in time to each row after the first; zero where a day column starts the clock again."""
    steps = np.diff(block["time"])
    return steps * (np.diff(block["day"]) == 0) if "day" in block else steps


def _opening(blocks: Iterator[Block]) -> Block:
    """Enough rows to tell which way time runs."""
    parts: list[Block] = []
    count = 0
    for block in blocks:
        parts.append(block)
        count += len(block["time"])
        moved = block["time"][-1] != parts[0]["time"][0]
        if count >= (limits.ROWS_TO_JUDGE_ORDER if moved else _MOST_ROWS_TO_JUDGE):
            break
    if not parts:
        raise InputError("there are no rows of data. Export them again.")
    return join(parts)


def _key(by_sequence: bool, direction: int, feed: Feed, block: Block) -> list[np.ndarray]:
    if not by_sequence:
        return [direction * block["line"]]
    # Sequence numbers start again each day.
    dates = block["time"]
    if feed.dated:
        dates = pd.DatetimeIndex(dates.view("M8[ns]"), tz="UTC").tz_convert(feed.zone).tz_localize(None).asi8
    days = direction * block["day"] if "day" in block else dates // NANOS_A_DAY
    return [days, block["sequence"], direction * block["line"]]


def _out_of_sequence(rows: Block, direction: int) -> bool:
    """Whether a sequence number falls, other than across a pause or a snapshot."""
    falls = (np.diff(rows["sequence"]) * direction < 0) & (_steps(rows) * direction <= _SLIGHT)
    if "day" in rows:
        falls &= np.diff(rows["day"]) == 0
    if "snapshot" in rows:
        falls &= ~(rows["snapshot"][1:] | rows["snapshot"][:-1])
    return bool(falls.any())


def _watch_sequence(blocks: Iterable[Block], direction: int, feed: Feed) -> Iterator[Block]:
    previous = None
    for block in blocks:
        rows: Block = {name: block[name] for name in ("time", "sequence", "day", "snapshot") if name in block}
        if _out_of_sequence(rows if previous is None else join([previous, rows]), direction):
            feed.learnt["by sequence"] = True
            raise ReadAgainError
        previous = take(rows, [-1])
        yield block


def _backwards(block: Block, row: int, latest: int, newest_first: bool, feed: Feed) -> RowError:
    clocks = [feed.clock(latest), feed.clock(block["time"][row])]
    cure = (
        "Sort the rows by time, with a stable sort so that ties keep their order, or name a clock that keeps "
        "order with columns={'time': ...}."
    )
    if feed.dated and feed.zone is None and abs(latest - block["time"][row] - HOUR) < HOUR // 4:
        cure = f"If the clocks went back here, give timezone=. If not: {cure}"
    runs = "forwards in a newest-first file" if newest_first else "backwards"
    return RowError(
        int(block["line"][row]),
        f"time runs {runs}, from {clocks[newest_first]} to {clocks[not newest_first]}. {cure}",
    )


def in_order(blocks: Iterable[Block], feed: Feed) -> Iterator[Block]:
    """The rows oldest first. Where a quote's stamp is behind an earlier one's, "late" says by how much."""
    rest = iter(blocks)
    opening = _opening(rest)
    steps = _steps(opening)
    newest_first = bool((steps < 0).sum() > (steps > 0).sum())
    direction, by_sequence = -1 if newest_first else 1, feed.learnt.get("by sequence")
    ordered: Iterable[Block] = chain([opening], rest)
    if "sequence" in opening and by_sequence is None:
        ordered = _watch_sequence(ordered, direction, feed)
    if by_sequence is False:
        feed.note("the sequence numbers do not follow the clock, so the rows keep the file's order.")
    if newest_first or by_sequence:
        ordered = sorted_blocks(ordered, partial(_key, bool(by_sequence), direction, feed))
    tolerance, latest, day = 0 if "kind" in opening else _SLIGHT, np.iinfo(np.int64).min, None
    for block in ordered:
        reached = np.empty_like(block["time"])
        for rows in stretches(differs(block["day"])) if "day" in block else [slice(None)]:
            if "day" in block and day != (day := block["day"][rows][0]):
                latest = np.iinfo(np.int64).min
            reached[rows] = np.maximum(np.maximum.accumulate(block["time"][rows]), latest)
            latest = reached[rows][-1]
        if (late := reached - block["time"]).any():
            if (wrong := (late > tolerance) & ~block.get("snapshot", np.False_)).any():
                if by_sequence:
                    feed.learnt["by sequence"] = False
                    raise ReadAgainError
                raise _backwards(block, row := int(wrong.argmax()), int(reached[row]), newest_first, feed)
            block = block | {"late": late}
        yield block
