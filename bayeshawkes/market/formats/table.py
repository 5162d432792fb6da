"""Any table of time, bid and ask under the usual names, such as those of R's highfrequency."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from bayeshawkes.market.feed import Feed
from bayeshawkes.market.files.archives import Member
from bayeshawkes.market.formats.vendor import Format, renamed
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema, trade_schema
from bayeshawkes.market.tables.delimited import Batch
from bayeshawkes.market.tables.numbers import holds

TRADE_ROW = r"(?i)^(trades?|trd|t|last|deal)$"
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

    def mend_trades(self, batches: Iterable[Batch], feed: Feed) -> Iterator[Batch]:
        """Where a column calls some rows trades, the others are none."""
        for batch in batches:
            if "type" in batch.entries:
                types = batch.entries["type"]
                feed.learnt["mixed"] = feed.learnt.get("mixed") or holds(types, TRADE_ROW).any()
                if feed.take("rows of several types", feed.learnt["mixed"]):
                    batch = batch.filter(holds(types, TRADE_ROW))
            if len(batch.lines):
                yield batch


FORMAT = PlainTable()
