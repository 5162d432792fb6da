"""QuantConnect Lean equity ticks: a consolidated feed whose rows each hold one side."""

import re
from collections.abc import Iterator

import numpy as np

from bayeshawkes.base.errors import InputError
from bayeshawkes.market.cells import Numbers
from bayeshawkes.market.dates import date_in_name
from bayeshawkes.market.delimited import Delimited
from bayeshawkes.market.feed import NEW_YORK, Block, Feed, Options, join, take
from bayeshawkes.market.stamps import Stamps
from bayeshawkes.market.streams import Member
from bayeshawkes.market.text import Lines

_ROW = re.compile(r"\d{1,8}(\.\d+)?(,\d+(\.\d+)?){4},[A-Za-z_]*,\w*,[01]")
_NAME = re.compile(r"\d{8}_(.+)_(quote|trade)_tick\.", re.IGNORECASE)
_COLUMNS = {"time": 0, "bid": 1, "bid_size": 2, "ask": 3, "ask_size": 4}
_PRICE_SCALE = 10_000


def is_lean(member: Member, first_line: str) -> bool:
    """Whether a file's name or its first row is Lean's."""
    return bool(_ROW.fullmatch(first_line) or (_NAME.match(member.name) and first_line[:1].isdigit()))


def named_symbol(member: Member) -> str:
    """The symbol in a Lean file's name, if it has one."""
    match = _NAME.match(member.name)
    return match[1].upper() if match else ""


def _rows(blocks: Iterator[Lines], width: int, stamps: Stamps) -> Iterator[Block]:
    numbers = Numbers(".")
    for batch in Delimited(blocks, ",", width, integers=frozenset(_COLUMNS)).batches(_COLUMNS):
        if len(batch.lines):
            sides = {
                role: numbers.floats(batch.cells[role], batch.lines, role) for role in list(_COLUMNS)[1:]
            }
            yield {"line": batch.lines, "time": stamps.read(batch), **sides}


def _quotes(rows: Block, book: dict[str, float]) -> Block:
    """The book after each quote. `book` holds the sides as they stood before these rows, and is updated."""
    holds = {side: rows[side] > 0 for side in ("bid", "ask")}
    # A bid row and the ask row after it on the same stamp are one quote.
    opens_pair = (holds["bid"] & ~holds["ask"])[:-1] & (holds["ask"] & ~holds["bid"])[1:]
    opens_pair &= rows["time"][1:] == rows["time"][:-1]
    ends = np.flatnonzero(np.append(~opens_pair, True))
    quotes = {"line": rows["line"][ends], "time": rows["time"][ends], "rows": np.diff(ends, prepend=-1)}
    for side, held in holds.items():
        latest = np.maximum.accumulate(held * np.arange(1, len(held) + 1))[ends]
        for name in (side, f"{side}_size"):
            quotes[name] = np.append(book.get(name, np.nan), rows[name])[latest]
            book[name] = quotes[name][-1]
        quotes[side] /= _PRICE_SCALE
        quotes[side][~(holds["bid"] | holds["ask"])[ends]] = np.nan
    return quotes


def read_lean(
    member: Member, first_line: str, blocks: Iterator[Lines], options: Options, feed: Feed
) -> Iterator[Block]:
    """The quotes of a Lean file."""
    feed.format, feed.symbol = "lean", named_symbol(member)
    width = first_line.count(",") + 1
    if width != 8:
        raise InputError(
            f"Lean's equity quotes have 8 columns, and this file has {width}. Give the day's _quote.zip; for "
            "other markets, pass format='table' with columns= and time_unit='ms'."
        )
    midnight = date_in_name(f"{member.name} {member.path.name}")
    stamps = Stamps(feed, options, Numbers("."), zone=NEW_YORK, unit="ms", midnight=midnight)
    book: dict[str, float] = {}
    waiting: list[Block] = []  # a bid row, whose ask row may open the next block
    for rows in _rows(blocks, width, stamps):
        rows = join([*waiting, rows]) if waiting else rows
        waiting = []
        if rows["bid"][-1] > 0:
            rows, waiting = take(rows, slice(-1)), [take(rows, slice(-1, None))]
        if len(rows["time"]):
            yield _quotes(rows, book)
    yield from (_quotes(rows, book) for rows in waiting)
