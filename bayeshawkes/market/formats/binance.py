"""Binance: bookTicker as daily CSV, or as a log of the websocket."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from bayeshawkes.base.errors import InputError
from bayeshawkes.market.feed import Feed, Options
from bayeshawkes.market.files.archives import Member
from bayeshawkes.market.formats.vendor import Format, Text, marked, renamed
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema, trade_schema
from bayeshawkes.market.tables.delimited import Batch
from bayeshawkes.market.tables.json_lines import Record
from bayeshawkes.market.tables.numbers import holds

_BOOK_TICKER = {
    "u": "update_id",
    "s": "symbol",
    "b": "best_bid_price",
    "B": "best_bid_qty",
    "a": "best_ask_price",
    "A": "best_ask_qty",
    "T": "transaction_time",
    "E": "event_time",
}
_TRADE = {
    "s": "symbol",
    "p": "price",
    "q": "qty",
    "T": "time",
    "m": "is_buyer_maker",
    "e": "stream",
    "X": "origin",
}
# The insurance fund's trades and those of auto-deleveraging are not made in the book.
_OUTSIDE_THE_BOOK = {"origin": "(?i)INSURANCE|ADL|RPI|^NA$"}
_TRADE_NAMES = {"time": "transactiontime transacttime time", "stream": "stream", "origin": "origin"}
_TRADE_COLUMNS = ["id", "price", "qty", "quote_qty", "time", "is_buyer_maker", "is_best_match"]
_MERGED_TRADE_COLUMNS = [
    "id",
    "price",
    "qty",
    "first_id",
    "last_id",
    "time",
    "is_buyer_maker",
    "is_best_match",
]
_DAILY_COLUMNS = [_BOOK_TICKER[key] for key in "ubBaATE"]
_NAMES = {**QUOTE_NAMES, "time": "transactiontime eventtime receivetime"}


def _one_stream(batches: Iterable[Batch], feed: Feed) -> Iterator[Batch]:
    """A log may hold each trade twice: by itself, and in a merged one. The merged ones are then void."""
    for batch in batches:
        if "stream" in batch.entries:
            feed.learnt["single"] = (
                feed.learnt.get("single") or holds(batch.entries["stream"], "^trade$").any()
            )
            if feed.take("single trades", feed.learnt["single"]):
                (batch,) = marked([batch], void={"stream": "^aggTrade$"})
        yield batch


class Binance(Format):
    """Some days are published with their rows interleaved, which update_id puts in order."""

    name = "binance"
    schemas = (Schema(name, _NAMES, ("updateid bestbidqty",)),)
    trade_schemas = (trade_schema(name, ("isbuyermaker",), **_TRADE_NAMES),)
    holds_trades = True  # in a log
    companions = r"\w-(agg)?trades-\d{4}"

    def trades_beside(self, members: tuple[Member, ...]) -> Path | None:
        return renamed(members[0], "bookTicker", "trades") or renamed(members[0], "bookTicker", "aggTrades")

    def named_symbol(self, member: Member) -> str:
        match = re.match(r"(\w+)-bookTicker-\d{4}", member.name)
        return match[1] if match else ""

    def missing_header(self, text: Text, options: Options) -> list[str] | None:
        if options.of_trades:
            is_trade = re.fullmatch(r"(?i)\d+(,[\d.]+){3,5}(,true|,false){1,2}", text.first)
            plain = re.match(r"(?i)([^,]*,){5}[tf]", text.first)
            names = _TRADE_COLUMNS if plain else _MERGED_TRADE_COLUMNS
            return names[: text.first.count(",") + 1] if is_trade else None
        return _DAILY_COLUMNS if re.fullmatch(r"\d+(,[\d.]+){4},\d{13,16},\d{13,16}", text.first) else None

    def mend_trades(self, batches: Iterable[Batch], feed: Feed) -> Iterable[Batch]:
        return marked(_one_stream(batches, feed), off_exchange=_OUTSIDE_THE_BOOK)

    def unwrap(self, message: Record, options: Options) -> Record | None:
        fields = message["data"] if "stream" in message and "data" in message else message
        if not isinstance(fields, dict):
            return None
        if options.of_trades and fields.get("e") in ("trade", "aggTrade"):
            return {name: fields.get(key) for key, name in _TRADE.items()}
        if options.of_trades and fields.keys() >= set("usbBaA"):
            return None
        if not (fields.keys() >= set("usbBaA") and fields.get("e", "bookTicker") == "bookTicker"):
            return None if "stream" in message or fields.keys() & {"e", "result", "lastUpdateId"} else message
        others = {
            key: value for key, value in message.items() if key not in {*_BOOK_TICKER, "e", "stream", "data"}
        }
        row = {name: fields[key] for key, name in _BOOK_TICKER.items() if key in fields} | others
        if not (others or fields.keys() & {"T", "E"}):
            raise InputError(
                "these bookTicker messages hold no time, as on Binance's spot market. Record the time of "
                "receipt before each line's JSON."
            )
        return row


FORMAT = Binance()
