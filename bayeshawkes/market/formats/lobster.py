"""LOBSTER: times and halts from the message file, prices from the same line of the orderbook file."""

import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from bayeshawkes.base.errors import InputError
from bayeshawkes.market.feed import NEW_YORK, US_EQUITY_HOURS, Block, Feed, Options, join, take
from bayeshawkes.market.files.archives import Member
from bayeshawkes.market.files.problems import FileError, blaming
from bayeshawkes.market.files.text import peek_lines, read_lines
from bayeshawkes.market.formats.vendor import Format, Text, refuse_choices
from bayeshawkes.market.tables.dates import date_in_name
from bayeshawkes.market.tables.delimited import Batch, Delimited, check_width
from bayeshawkes.market.tables.numbers import Numbers
from bayeshawkes.market.tables.times import Stamps

PRICE_SCALE = 10_000
HALT_MESSAGE = 7
RESUME_PRICE = 1  # -1 halts trading, and 0 resumes quoting only
_NO_PRICE = 9_999_999_999
_PACKED = (".gz", ".zst", ".bz2", ".xz")
_HALF = re.compile(r"(?<![a-z])(message|orderbook)(?=(_\d+)?\.[a-z0-9.]+$)", re.IGNORECASE)
_MESSAGE = {"time": 0, "type": 1, "price": 4}
_ORDER = {"time": 0, "type": 1, "order": 2, "size": 3, "price": 4, "direction": 5}
_ADDED, _REMOVED, _DELETED, _EXECUTED, _HIDDEN = 1, (2, 3, 4), 3, 4, (5, 6)  # 6 is an auction's trade
_NEXT_LEVEL = {"ask_next": 4, "ask_next_size": 5, "bid_next": 6, "bid_next_size": 7}
_BOOK = {"ask": 0, "ask_size": 1, "bid": 2, "bid_size": 3}


def _halves(name: str) -> tuple[str, str] | None:
    """The message and the orderbook name of the pair that `name` would be a half of."""
    if not (match := _HALF.search(name)):
        return None
    case = str.upper if match[0].isupper() else str.title if match[0].istitle() else str.lower
    return _HALF.sub(case("message"), name), _HALF.sub(case("orderbook"), name)


def _missing_half(member: Member) -> InputError:
    """The error for a file that should be half of a pair."""
    halves = _halves(member.name) or ("..._message_1.csv", "..._orderbook_1.csv")
    others = " and ".join(name for name in halves if name != member.name)
    return InputError(f"LOBSTER data come as a message file and an orderbook file. Put {others} beside it.")


def _batches(member: Member, wanted: dict[str, int], options: Options, **optional: int) -> Iterator[Batch]:
    head, blocks = peek_lines(read_lines(member.chunks(), options.encoding))
    first = next((line for line in head if line.strip()), None)
    if first is None:
        raise InputError("the file is empty. Download it again.")
    check_width(width := first.count(",") + 1)
    if width <= max(wanted.values()):
        raise InputError(f"it has {width} columns, too few for this half of a LOBSTER pair. Check the file.")
    wanted = wanted | {role: at for role, at in optional.items() if at < width}
    first_line = head.index(first) + 1 + first.lstrip('" ')[:1].isalpha()  # users add headers
    table = Delimited(blocks, ",", width, first_line, dict.fromkeys(wanted.keys() - {"time"}, pa.int64()))
    return (batch for batch in map(Batch.without_blank_rows, table.batches(wanted)) if len(batch.lines))


def _messages(member: Member, options: Options, feed: Feed) -> Iterator[Block]:
    numbers, halted = Numbers("."), False
    stamps = Stamps(feed, options, numbers, zone=NEW_YORK, unit="s", midnight=date_in_name(member.name))
    for batch in _batches(member, _MESSAGE, options):
        kinds, prices = (
            numbers.floats(batch.entries[role], batch.lines, role, required=True)
            for role in ("type", "price")
        )
        signals = kinds == HALT_MESSAGE
        states = np.append(halted, prices[signals] != RESUME_PRICE)
        halted = states[-1]
        yield {"line": batch.lines, "time": stamps.read(batch), "halted": states[np.cumsum(signals)]}


def _trades(member: Member, options: Options, feed: Feed) -> Iterator[Block]:
    """Executions, and all size that left an order. One that was never seen added is from before the file."""
    numbers, joined = Numbers("."), pd.Series(index=pd.Index([], float), dtype=np.int64)
    stamps = Stamps(feed, options, numbers, zone=NEW_YORK, unit="s", midnight=date_in_name(member.name))
    for batch in _batches(member, _ORDER, options):
        kinds, ids, sizes, prices, sides = (
            numbers.floats(batch.entries[role], batch.lines, role, required=True) for role in list(_ORDER)[1:]
        )
        times = stamps.read(batch)
        joined = pd.concat([joined, pd.Series(times[kinds == _ADDED], ids[kinds == _ADDED])])
        joined = joined[~joined.index.duplicated(keep="last")]
        rows: Block = {"line": batch.lines, "time": times, "price": prices / PRICE_SCALE, "size": sizes}
        rows |= {"hidden": np.isin(kinds, _HIDDEN), "joined": joined.reindex(ids, fill_value=0).to_numpy()}
        for removal, own in (
            (False, rows["hidden"] | (kinds == _EXECUTED)),
            (True, np.isin(kinds, _REMOVED)),
        ):
            side = (sides if removal else -sides).astype(np.int8)
            yield take(rows | {"side": side, "removal": np.full(len(side), removal)}, own)
        joined = joined.drop(ids[kinds == _DELETED], errors="ignore")


def _books(member: Member, options: Options) -> Iterator[Block]:
    numbers = Numbers(".")
    with blaming(str(member)):
        for batch in _batches(member, _BOOK, options, **_NEXT_LEVEL if options.book else {}):
            block = {
                role: numbers.floats(entries, batch.lines, role) for role, entries in batch.entries.items()
            }
            for side in block.keys() & {"bid", "ask", "bid_next", "ask_next"}:
                block[side] = np.where(np.abs(block[side]) < _NO_PRICE, block[side] / PRICE_SCALE, np.nan)
            yield block


def _read_pair(message: Member, book: Member, options: Options, feed: Feed) -> Iterator[Block]:
    """The quotes of a pair of any level."""
    messages, books = _messages(message, options, feed), _books(book, options)
    spare: Block = next(books, {"bid": np.empty(0)})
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


class Lobster(Format):
    """A pair of any level."""

    name = "lobster"
    holds_trades = True
    hours = US_EQUITY_HOURS

    def named_symbol(self, member: Member) -> str:
        match = re.match(r"(.+?)_(?:\d{4}-\d\d-\d\d|undated)_\d+_\d+_", member.name)
        return match[1] if match else ""

    def partners(self, name: str, exists: Callable[[str], bool]) -> tuple[str, ...]:
        found = []
        for half in _halves(name) or ():
            plain = half.removesuffix(Path(half).suffix) if half.endswith(_PACKED) else half
            found += [other for other in (half, plain, *(plain + end for end in _PACKED)) if exists(other)][
                :1
            ]
        return tuple(found) if len(found) == 2 else ()

    def read_files(self, members: tuple[Member, ...], options: Options, feed: Feed) -> Iterator[Block] | None:
        if len(members) == 2 and _halves(members[0].name):
            refuse_choices(options)
            self.claim(feed)
            if options.of_trades:
                return _trades(members[0], options, feed)
            return _read_pair(members[0], members[1], options, feed)
        if options.format == self.name:
            raise _missing_half(members[0])
        return None

    def read_text(self, text: Text, options: Options, feed: Feed) -> None:
        if not (options.format or options.columns) and _halves(text.member.name) and text.first[0].isdigit():
            raise _missing_half(text.member)


FORMAT = Lobster()
