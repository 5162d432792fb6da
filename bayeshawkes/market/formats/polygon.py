"""Polygon: quotes as flat files or tables."""

from collections.abc import Iterable

from bayeshawkes.market.feed import NEW_YORK, Feed
from bayeshawkes.market.formats.taq import WITHDRAWN
from bayeshawkes.market.formats.vendor import Format, marked
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema, trade_schema
from bayeshawkes.market.tables.delimited import Batch

_FINRA = r"^4(\.0)?$"  # the exchange id of its trade reporting facilities
# Polygon's numbers for the sale conditions of taq.py. A trade may have a list of them.
_RESTATED = r"(^|[^\d.])(15|16|38)($|\D)"
_OUTSIDE_THE_QUEUE = r"(^|[^\d.])(2|7|8|9|10|13|17|18|19|20|21|22|25|28|29|32|52|53)($|\D)"
_TRADE_NAMES = {"time": "siptimestamp", "condition": "conditions", "correction": "correction"}


class Polygon(Format):
    """A consolidated feed, on the SIP's clock."""

    name = "polygon"
    schemas = (Schema(name, {**QUOTE_NAMES, "time": "siptimestamp"}, ("siptimestamp",), NEW_YORK),)
    trade_schemas = (trade_schema(name, ("siptimestamp",), NEW_YORK, **_TRADE_NAMES),)

    def mend_rows(self, batches: Iterable[Batch], feed: Feed) -> Iterable[Batch]:
        feed.consolidated = True
        return batches

    def mend_trades(self, batches: Iterable[Batch], feed: Feed) -> Iterable[Batch]:
        return marked(
            batches,
            off_exchange={"market": _FINRA},
            void={"correction": WITHDRAWN, "condition": _RESTATED},
            hidden={"condition": _OUTSIDE_THE_QUEUE},
        )


FORMAT = Polygon()
