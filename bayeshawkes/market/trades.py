"""The trades that go with some quotes: those that the user names, or else the vendor's own."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from bayeshawkes.base.errors import InputError, RowError
from bayeshawkes.events.identity import symbol_key
from bayeshawkes.market.corrections import corrected, refuse_without_trades
from bayeshawkes.market.extract.spans import check_book
from bayeshawkes.market.feed import TRADE_FLAGS, Block, Feed, NoTradesError, Options, join, take
from bayeshawkes.market.files.archives import Member
from bayeshawkes.market.files.problems import FileError, blaming
from bayeshawkes.market.files.sources import as_paths, list_inputs, list_sources
from bayeshawkes.market.formats import FORMATS
from bayeshawkes.market.formats.detection import Input, TradeNaming, file_input, frame_input
from bayeshawkes.market.tables.arrow import is_frame

_DEFAULTS = {**dict.fromkeys((*TRADE_FLAGS, "removal"), False), "joined": np.int64(0)}


def _rows(quotes: Feed, blocks: Iterator[Block], feed: Feed) -> list[Block]:
    parts, count = [], 0
    for block in blocks:
        whole = np.isfinite(block["price"]) & (block["size"] >= 0)
        if (bad := ~(whole | block.get("void", False))).any():
            row = int(bad.argmax())
            problem = "the trade has no price or size. Mend or remove the row."
            if block["size"][row] < 0:
                problem = (
                    "the trade's size is negative. If the sign marks the side, write sizes without it, and "
                    "buy or sell in a column called side. If not, mend or remove the row."
                )
            raise RowError(int(block["line"][row]), problem)
        check_book(count := count + len(bad))
        own = {name: block.get(name, np.full(len(bad), default)) for name, default in _DEFAULTS.items()}
        parts.append(
            take(own | {name: block[name] for name in ("time", "price", "size", "side")}, block["size"] > 0)
        )
    if parts and (feed.dated, feed.zone is None) != (quotes.dated, quotes.zone is None):
        raise InputError(
            "the trades and the quotes are not on one clock: only one of them has dates, or a zone. Write "
            "both the same way, or give the zone with timezone=."
        )
    if feed.symbol and quotes.symbol and symbol_key(feed.symbol) != symbol_key(quotes.symbol):
        raise InputError(
            f"these are trades of {feed.symbol}, and the quotes are of {quotes.symbol}. Check trades=."
        )
    quotes.notes += [note for note in feed.notes if note not in quotes.notes]
    return parts


def _options(options: Options, quotes: Feed) -> Options:
    names = ("venue", "time_unit", "dayfirst", "decimal", "encoding", "trade_sides")
    shared = {name: getattr(options, name) for name in names}
    return Options(
        symbol=options.symbol or quotes.symbol or None, timezone=quotes.zone, of_trades=True, **shared
    )


def _joined(inputs: list[Input], options: Options, quotes: Feed) -> Block | None:
    parts = [part for one in inputs for part in one.read(partial(_rows, quotes))]
    if not parts:
        return None
    rows = corrected(join(parts), options)
    check_book(len(rows["time"]))
    return take(rows, np.argsort(rows["time"], kind="stable"))


def _files(source: object, options: Options) -> list[Input]:
    naming = TradeNaming()
    found = list_sources(as_paths(source), naming)  # type: ignore[arg-type]
    return [file_input(members, options) for entry in found for members in list_inputs(entry, naming)]


def named_trades(options: Options, quotes: Feed) -> Block:
    """The trades of the option `trades`, in order of time."""
    own = _options(options, quotes)
    inputs = [frame_input(options.trades, own)] if is_frame(options.trades) else _files(options.trades, own)
    if (rows := _joined(inputs, options, quotes)) is None:
        raise InputError("trades= holds no trade. Check it, or leave it out.")
    return rows


def own_trades(one: Input, options: Options, quotes: Feed) -> Block | None:
    """The trades in or beside an input, if its vendor has any there."""
    if (rows := _vendors_trades(one, options, quotes)) is None:
        with blaming(one.label):
            refuse_without_trades(options)
    return rows


def _vendors_trades(one: Input, options: Options, quotes: Feed) -> Block | None:
    own = _options(options, quotes)
    members: tuple[Member, ...] = one.members
    vendor = FORMATS[quotes.format]
    path = vendor.trades_beside(members) if members else None
    if path is None and not vendor.holds_trades:
        return None
    try:
        if path is not None:
            return _joined(_files(path, own), options, quotes)
        own = replace(own, format=quotes.format, sheet=options.sheet)
        same = file_input(members, own) if members else frame_input(one.frame, own)
        return _joined([same], options, quotes)
    except FileError as error:
        if isinstance(error.__context__, NoTradesError) and path is None:
            return None
        raise
