"""Tardis: the data types quotes and book_ticker."""

from pathlib import Path

from bayeshawkes.market.files.archives import Member
from bayeshawkes.market.formats.vendor import Format, renamed
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema, trade_schema


class Tardis(Format):
    """Rows are in the order of receipt, so the exchange's timestamp may step back a little."""

    name = "tardis"
    schemas = (Schema(name, {**QUOTE_NAMES, "time": "timestamp"}, ("localtimestamp askamount bidamount",)),)
    trade_schemas = (trade_schema(name, ("localtimestamp amount",), time="timestamp"),)
    companions = r"_trades_\d{4}-\d\d-\d\d_"

    def trades_beside(self, members: tuple[Member, ...]) -> Path | None:
        return renamed(members[0], "quotes", "trades") or renamed(members[0], "book_ticker", "trades")


FORMAT = Tardis()
