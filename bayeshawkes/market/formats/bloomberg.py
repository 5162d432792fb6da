"""Bloomberg: intraday ticks, each row a bid, an ask or a trade."""

from collections.abc import Iterable, Iterator

import pyarrow.compute as pc

from bayeshawkes.events.kinds import SIDES
from bayeshawkes.market.feed import UNCHANGED, Feed, ReadAgainError
from bayeshawkes.market.formats.table import TRADE_ROW
from bayeshawkes.market.formats.vendor import Format
from bayeshawkes.market.tables.columns import QUOTE_NAMES, TRADE_ROLES, Schema
from bayeshawkes.market.tables.delimited import Batch
from bayeshawkes.market.tables.numbers import holds, matches, tidy

_NAMES = {
    **{role: QUOTE_NAMES[role] for role in ("date", "symbol")},
    "time": f"times {QUOTE_NAMES['time']}",
    "type": "type",
    "price": "value price",
    "size": "size qty quantity volume",
}


class Bloomberg(Format):
    """A row leaves the other side as it was."""

    name = "bloomberg"
    schemas = (Schema(name, _NAMES, ("type value", "type price"), required=("time", "type", "price")),)
    trade_schemas = (Schema(name, _NAMES, ("type value",), required=("type", *TRADE_ROLES)),)
    holds_trades = True
    blanks = UNCHANGED

    def mend_trades(self, batches: Iterable[Batch], feed: Feed) -> Iterator[Batch]:
        trades = (batch.filter(holds(batch.entries["type"], TRADE_ROW)) for batch in batches)
        return (batch for batch in trades if len(batch.lines))

    def mend_rows(self, batches: Iterable[Batch], feed: Feed) -> Iterator[Batch]:
        prefix = None
        for batch in batches:
            types, entries = tidy(batch.entries["type"]), dict(batch.entries)
            if prefix is None and matches(types, "(?i)^(ask|bid).?(up|down)$|^[0-3]$").any():
                feed.learnt["not"] = self.name  # a list of events may have these columns too
                raise ReadAgainError
            if prefix is None:
                prefix = "BEST_" if matches(types, "(?i)^BEST_").any() else ""
            sides = {side: matches(types, f"(?i)^{prefix}{side}$") for side in SIDES}
            for side, own in sides.items():
                for role, source in ((side, "price"), (f"{side}_size", "size")):
                    if source in entries:
                        entries[role] = pc.if_else(own, entries[source], None)
            if (quotes := sides["ask"] | sides["bid"]).any():
                yield Batch(batch.lines, entries).filter(quotes)


FORMAT = Bloomberg()
