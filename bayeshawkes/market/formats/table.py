"""Any table of time, bid and ask under the usual names, such as those of R's highfrequency."""

from pathlib import Path

from bayeshawkes.market.files.archives import Member
from bayeshawkes.market.formats.vendor import Format, renamed
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema, trade_schema

TRADES_SUFFIX = ".trades.csv"


class PlainTable(Format):
    """Quotes from no known vendor."""

    name = "table"
    schemas = (Schema(name, QUOTE_NAMES),)
    trade_schemas = (trade_schema(name, ("",)),)
    blanks = None
    companions = r"\.trades\.csv$"

    def trades_beside(self, members: tuple[Member, ...]) -> Path | None:
        return renamed(members[0], ".csv", TRADES_SUFFIX)


FORMAT = PlainTable()
