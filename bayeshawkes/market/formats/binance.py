"""Binance: bookTicker as daily CSV, or as a log of the websocket."""

import re

from bayeshawkes.base.errors import InputError
from bayeshawkes.market.files.archives import Member
from bayeshawkes.market.formats.vendor import Format, Text
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema
from bayeshawkes.market.tables.json_lines import Record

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
_DAILY_COLUMNS = [_BOOK_TICKER[key] for key in "ubBaATE"]
_NAMES = {**QUOTE_NAMES, "time": "transactiontime eventtime receivetime"}


class Binance(Format):
    """Some days are published with their rows interleaved, which update_id puts in order."""

    name = "binance"
    schemas = (Schema(name, _NAMES, ("updateid bestbidqty",)),)

    def named_symbol(self, member: Member) -> str:
        match = re.match(r"(\w+)-bookTicker-\d{4}", member.name)
        return match[1] if match else ""

    def missing_header(self, text: Text) -> list[str] | None:
        return _DAILY_COLUMNS if re.fullmatch(r"\d+(,[\d.]+){4},\d{13,16},\d{13,16}", text.first) else None

    def unwrap(self, message: Record) -> Record | None:
        fields = message["data"] if "stream" in message and "data" in message else message
        if not isinstance(fields, dict):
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
