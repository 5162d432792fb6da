"""QuantConnect Lean equity ticks: a consolidated feed whose rows each hold one side."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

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
_SIDES = ("bid", "bid_size", "ask", "ask_size")
_WIDTH = 8
_PRICE_SCALE = 10_000


def is_lean(member: Member, first_line: str) -> bool:
    """Whether a file's name or its first row is Lean's."""
    return bool(_ROW.fullmatch(first_line) or (_NAME.match(member.name) and first_line[:1].isdigit()))


def named_symbol(member: Member) -> str:
    """The symbol in a Lean file's name, if it has one."""
    match = _NAME.match(member.name)
    return match[1].upper() if match else ""


def _rows(blocks: Iterator[Lines], whole_times: bool, stamps: Stamps) -> Iterator[Block]:
    numbers = Numbers(".")
    types = dict.fromkeys(_COLUMNS if whole_times else _SIDES, pa.int64())
    for batch in Delimited(blocks, ",", _WIDTH, types=types).batches(_COLUMNS):
        batch = batch.without_blank_rows()
        if len(batch.lines):
            sides = {role: numbers.integers(batch.cells[role], batch.lines, role) for role in _SIDES}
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
        latest = np.maximum.accumulate(held * np.arange(1, len(held) + 1, dtype=np.int32)).take(ends) - 1
        inherited = np.searchsorted(latest, 0)
        for name, scale in ((side, _PRICE_SCALE), (f"{side}_size", 1)):
            quotes[name] = rows[name].take(latest) / scale
            quotes[name][:inherited] = book.get(name, np.nan)
            book[name] = quotes[name][-1]
    # A row with neither price does not say which side emptied, so it is an empty quote and the book holds.
    sideless = ~(holds["bid"] | holds["ask"])[ends]
    quotes["bid"][sideless] = quotes["ask"][sideless] = np.nan
    return quotes


def read_lean(
    member: Member, first_line: str, blocks: Iterator[Lines], options: Options, feed: Feed
) -> Iterator[Block]:
    """The quotes of a Lean file."""
    feed.format, feed.symbol = "lean", named_symbol(member)
    width = first_line.count(",") + 1
    if width != _WIDTH:
        raise InputError(
            f"Lean's equity quotes have 8 columns, and this file has {width}. Give the day's _quote.zip; for "
            "other markets, pass format='table' with columns= and time_unit='ms'."
        )
    midnight = date_in_name(f"{member.name} {member.path.name}")
    stamps = Stamps(feed, options, Numbers("."), zone=NEW_YORK, unit="ms", midnight=midnight)
    book: dict[str, float] = {}
    waiting: Block | None = None  # a bid row, whose ask row may open the next block
    for rows in _rows(blocks, "." not in first_line, stamps):
        if waiting is not None:
            rows, waiting = join([waiting, rows]), None
        if rows["bid"][-1] > 0:
            rows, waiting = take(rows, slice(-1)), take(rows, slice(-1, None))
        if len(rows["time"]):
            yield _quotes(rows, book)
    if waiting is not None:
        yield _quotes(waiting, book)
