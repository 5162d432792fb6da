"""LOBSTER: times and halts from the message file, prices from the same line of the orderbook file."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa

from bayeshawkes.base.errors import InputError
from bayeshawkes.market.cells import Numbers
from bayeshawkes.market.dates import date_in_name
from bayeshawkes.market.delimited import Batch, Delimited, check_width
from bayeshawkes.market.feed import NEW_YORK, Block, Feed, Options, join, take
from bayeshawkes.market.problems import FileError, blaming
from bayeshawkes.market.sources import lobster_names
from bayeshawkes.market.stamps import Stamps
from bayeshawkes.market.streams import Member
from bayeshawkes.market.text import peek_lines, read_lines

PRICE_SCALE = 10_000
HALT_MESSAGE = 7
RESUME_PRICE = 1  # -1 halts trading, and 0 resumes quoting only
_NO_PRICE = 9_999_999_999
_MESSAGE = {"time": 0, "type": 1, "price": 4}
_BOOK = {"ask": 0, "ask_size": 1, "bid": 2, "bid_size": 3}


def named_symbol(member: Member) -> str:
    """The symbol in a LOBSTER file's name, if it has one."""
    match = re.match(r"(.+?)_(?:\d{4}-\d\d-\d\d|undated)_\d+_\d+_", member.name)
    return match[1] if match else ""


def missing_half(member: Member) -> InputError:
    """The error for a file that should be half of a pair."""
    halves = lobster_names(member.name) or ("..._message_1.csv", "..._orderbook_1.csv")
    others = " and ".join(name for name in halves if name != member.name)
    return InputError(f"LOBSTER data come as a message file and an orderbook file. Put {others} beside it.")


def _batches(member: Member, wanted: dict[str, int], options: Options) -> Iterator[Batch]:
    head, blocks = peek_lines(read_lines(member.chunks(), options.encoding))
    first = next((line for line in head if line.strip()), None)
    if first is None:
        raise InputError("the file is empty. Download it again.")
    check_width(width := first.count(",") + 1)
    if width <= max(wanted.values()):
        raise InputError(f"it has {width} columns, too few for this half of a LOBSTER pair. Check the file.")
    first_line = head.index(first) + 1 + first.lstrip('" ')[:1].isalpha()  # users add headers
    table = Delimited(blocks, ",", width, first_line, dict.fromkeys(wanted.keys() - {"time"}, pa.int64()))
    return (batch for batch in map(Batch.without_blank_rows, table.batches(wanted)) if len(batch.lines))


def _messages(member: Member, options: Options, feed: Feed) -> Iterator[Block]:
    numbers, halted = Numbers("."), False
    stamps = Stamps(feed, options, numbers, zone=NEW_YORK, unit="s", midnight=date_in_name(member.name))
    for batch in _batches(member, _MESSAGE, options):
        kinds, prices = (numbers.floats(batch.cells[role], batch.lines, role) for role in ("type", "price"))
        signals = kinds == HALT_MESSAGE
        states = np.append(halted, prices[signals] != RESUME_PRICE)
        halted = states[-1]
        yield {"line": batch.lines, "time": stamps.read(batch), "halted": states[np.cumsum(signals)]}


def _books(member: Member, options: Options) -> Iterator[Block]:
    numbers = Numbers(".")
    with blaming(str(member)):
        for batch in _batches(member, _BOOK, options):
            block = {role: numbers.floats(cells, batch.lines, role) for role, cells in batch.cells.items()}
            for side in ("bid", "ask"):
                block[side] = np.where(np.abs(block[side]) < _NO_PRICE, block[side] / PRICE_SCALE, np.nan)
            yield block


def read_lobster(message: Member, book: Member, options: Options, feed: Feed) -> Iterator[Block]:
    """The quotes of a pair of any level."""
    feed.format, feed.symbol = "lobster", named_symbol(message)
    messages, books = _messages(message, options, feed), _books(book, options)
    spare: Block = {role: np.empty(0) for role in _BOOK}
    paired = unpaired = 0
    for block in messages:
        count = len(block["time"])
        while len(spare["bid"]) < count and (more := next(books, None)):
            spare = join([spare, more])
        if len(spare["bid"]) < count:
            unpaired = count + sum(len(rest["time"]) for rest in messages)
            break
        yield block | take(spare, slice(count))
        spare, paired = take(spare, slice(count, None)), paired + count
    left = sum(len(rest["bid"]) for rest in chain([spare], books))
    if unpaired or left:
        raise FileError(
            f"{message} has {paired + unpaired:,} rows and {book} has {paired + left:,}, so row "
            f"{paired + min(unpaired, left) + 1:,} has no partner. One is truncated or from another request: "
            "download the pair again."
        )
