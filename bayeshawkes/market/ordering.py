"""Check that time runs one way, and turn newest-first rows around."""

from collections.abc import Iterable, Iterator

import numpy as np

from bayeshawkes.base.errors import InputError, RowError
from bayeshawkes.market import limits
from bayeshawkes.market.feed import Block, Feed, join, take

_MOST_ROWS_TO_JUDGE = 200_000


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


def in_order(blocks: Iterable[Block], feed: Feed) -> Iterator[Block]:
    """Each block with its rows oldest first. With `feed.newest_first`, the blocks still come in reverse."""
    rest = iter(blocks)
    block: Block | None = _opening(rest)
    assert block is not None
    steps = _steps(block)
    feed.newest_first = bool((steps < 0).sum() > (steps > 0).sum())
    direction = -1 if feed.newest_first else 1
    previous: Block | None = None
    while block is not None:
        clock: Block = {name: block[name] for name in ("line", "time", "day") if name in block}
        if previous is not None:
            _check(join([previous, take(clock, slice(1))]), direction, feed)
        _check(clock, direction, feed)
        previous = take(clock, [-1])
        yield take(block, slice(None, None, direction))
        block = next(rest, None)


def _check(clock: Block, direction: int, feed: Feed) -> None:
    wrong = _steps(clock) * direction < 0
    if wrong.any():
        row = int(wrong.argmax()) + 1
        cure = "Sort the rows by time, or name a clock that keeps order with columns={'time': ...}."
        if feed.dated and feed.zone is None:
            cure += " If the clocks went back here, give timezone=."
        raise RowError(
            int(clock["line"][row]),
            f"time runs {'forwards in a newest-first file' if feed.newest_first else 'backwards'}, from "
            f"{feed.clock(clock['time'][row - 1])} to {feed.clock(clock['time'][row])}. {cure}",
        )
