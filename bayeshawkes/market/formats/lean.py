"""QuantConnect Lean ticks: equities, whose rows each hold one side, and forex, CFDs and crypto."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from bayeshawkes.base.errors import InputError
from bayeshawkes.market.feed import US_EQUITY_HOURS, Block, Feed, Options, join, take
from bayeshawkes.market.files.archives import Member
from bayeshawkes.market.files.text import Lines
from bayeshawkes.market.formats.vendor import Format, Text, refuse_choices, renamed
from bayeshawkes.market.tables.dates import date_in_name
from bayeshawkes.market.tables.delimited import Batch, Delimited
from bayeshawkes.market.tables.numbers import Numbers, distinct, holds
from bayeshawkes.market.tables.times import Stamps

_ROW = re.compile(r"\d{1,8}(\.\d+)?(,\d+(\.\d+)?){4},[A-Za-z_]*,\w*,[01]")
_NAME = re.compile(r"\d{8}_(.+)_((quote|trade)_tick|tick_(quote|trade))\.", re.IGNORECASE)
_COLUMNS = {"time": 0, "bid": 1, "bid_size": 2, "ask": 3, "ask_size": 4}
_SIDES = ("bid", "bid_size", "ask", "ask_size")
_WIDTH, _EQUITY_TRADE_WIDTH = 8, 6
_OTHER_MARKETS = {3: ["time", "bid", "ask"], 5: ["time", "bid", "bid_size", "ask", "ask_size"]}  # by width
_PRICE_SCALE = 10_000
# Bits of a trade's condition, which is hexadecimal. An official open or close only restates a price.
_AUCTION_PRINTS = 1 << 6 | 1 << 7 | 1 << 8
_OFFICIAL_PRICES = 1 << 24 | 1 << 26


def _rows(blocks: Iterator[Lines], whole_times: bool, stamps: Stamps) -> Iterator[Block]:
    numbers = Numbers(".")
    # Short integers parse faster, and a block with a larger number is read as text.
    types = dict.fromkeys(_COLUMNS if whole_times else _SIDES, pa.uint32())
    for batch in Delimited(blocks, ",", _WIDTH, types=types).batches(_COLUMNS):
        batch = batch.without_blank_rows()
        if len(batch.lines):
            sides = {role: numbers.integers(batch.entries[role], batch.lines, role) for role in _SIDES}
            yield {"line": batch.lines, "time": stamps.read(batch), **sides}


def _paired_quotes(rows: Block, book: dict[str, float]) -> Block:
    """As `_quotes`, but quicker, for the usual rows that are all in pairs."""
    quotes = {name: rows[name][1::2].copy() for name in ("line", "time")}
    for first, side in enumerate(("bid", "ask")):
        quotes[side] = rows[side][first::2] / _PRICE_SCALE
        quotes[f"{side}_size"] = rows[f"{side}_size"][first::2].astype(float)
    book.update({name: quotes[name][-1] for name in _SIDES})
    return quotes | {"rows": np.full(len(quotes["time"]), 2)}


def _quotes(rows: Block, book: dict[str, float]) -> Block:
    """The book after each quote. `book` holds the sides as they stood before these rows, and is updated."""
    holds = {side: rows[side] > 0 for side in ("bid", "ask")}
    # A bid row and the ask row after it on the same stamp are one quote.
    opens_pair = (holds["bid"] & ~holds["ask"])[:-1] & (holds["ask"] & ~holds["bid"])[1:]
    opens_pair &= rows["time"][1:] == rows["time"][:-1]
    if len(opens_pair) % 2 and opens_pair[::2].all():
        return _paired_quotes(rows, book)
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


def _equity_quotes(text: Text, stamps: Stamps) -> Iterator[Block]:
    book: dict[str, float] = {}
    waiting: Block | None = None  # a bid row, whose ask row may open the next block
    for rows in _rows(text.blocks, "." not in text.first, stamps):
        if waiting is not None:
            rows, waiting = join([waiting, rows]), None
        if rows["bid"][-1] > 0:
            rows, waiting = take(rows, slice(-1)), take(rows, slice(-1, None))
        if len(rows["time"]):
            yield _quotes(rows, book)
    if waiting is not None:
        yield _quotes(waiting, book)


def _other_quotes(text: Text, roles: list[str], stamps: Stamps) -> Iterator[Block]:
    numbers, table = (
        Numbers("."),
        Delimited(text.blocks, ",", len(roles), types=dict.fromkeys(roles[1:], pa.float64())),
    )
    for batch in map(Batch.without_blank_rows, table.batches({role: at for at, role in enumerate(roles)})):
        if len(batch.lines):
            sides = {role: numbers.floats(batch.entries[role], batch.lines, role) for role in roles[1:]}
            yield {"line": batch.lines, "time": stamps.read(batch), **sides}


def _kinds_of_trades(batch: Batch) -> Block:
    codes, positions = distinct(batch.entries["condition"])
    bits = np.array([int(code, 16) if re.fullmatch(r"[\da-fA-F]{1,15}", code) else 0 for code in codes])
    return {
        "off_exchange": holds(batch.entries["market"], "^D$"),
        "hidden": (bits & _AUCTION_PRINTS > 0)[positions],
        "void": (bits & _OFFICIAL_PRICES > 0)[positions],
    }


def _trades(text: Text, width: int, stamps: Stamps) -> Iterator[Block]:
    """Time, price and size; for equities the price is scaled, and the market follows."""
    numbers, equities = Numbers("."), width >= _EQUITY_TRADE_WIDTH
    wanted = {"time": 0, "price": 1, "size": 2} | ({"market": 3, "condition": 4} if equities else {})
    for batch in map(Batch.without_blank_rows, Delimited(text.blocks, ",", width).batches(wanted)):
        if len(batch.lines):
            price, size = (
                numbers.floats(batch.entries[role], batch.lines, role, required=True)
                for role in ("price", "size")
            )
            block = {"line": batch.lines, "time": stamps.read(batch), "size": size}
            block |= {
                "price": price / (_PRICE_SCALE if equities else 1),
                "side": np.zeros(len(size), np.int8),
            }
            yield block | (_kinds_of_trades(batch) if equities else {})


class Lean(Format):
    """Equities are a consolidated feed in New York's time. Other markets are in UTC, except FXCM's."""

    name = "lean"
    companions = r"\d{8}_trade\.zip$"

    def named_symbol(self, member: Member) -> str:
        match = _NAME.match(member.name)
        return match[1].upper() if match else ""

    def trades_beside(self, members: tuple[Member, ...]) -> Path | None:
        return renamed(members[0], "quote", "trade") or renamed(members[0], "Quote", "Trade")

    def read_text(self, text: Text, options: Options, feed: Feed) -> Iterator[Block] | None:
        member, width = text.member, text.first.count(",") + 1
        named = _NAME.match(member.name) if text.first[:1].isdigit() else None
        if not (options.format == self.name or named or _ROW.fullmatch(text.first)):
            return None
        refuse_choices(options)
        self.claim(feed)
        of_trades = bool(named and "trade" in named[2].lower())
        if options.of_trades and not of_trades:
            raise InputError("these are Lean's quotes, not trades. Give the day's _trade.zip.")
        if not options.of_trades and (of_trades or width not in (_WIDTH, *_OTHER_MARKETS)):
            raise InputError(
                f"Lean's quotes have 3, 5 or 8 columns, and this file holds trades or has {width}. Give the "
                "day's _quote.zip of the tick resolution."
            )
        zone = "Etc/GMT+5" if "fxcm" in map(str.lower, member.path.absolute().parts) else "UTC"
        feed.consolidated = width >= _EQUITY_TRADE_WIDTH
        feed.hours = US_EQUITY_HOURS if feed.consolidated else None
        midnight = date_in_name(f"{member.name} {member.path.name}")
        zone = feed.hours.zone if feed.hours else zone
        stamps = Stamps(feed, options, Numbers("."), zone=zone, unit="ms", midnight=midnight)
        if of_trades:
            return _trades(text, width, stamps)
        return (
            _equity_quotes(text, stamps) if feed.hours else _other_quotes(text, _OTHER_MARKETS[width], stamps)
        )


FORMAT = Lean()
