"""Polygon: quotes as flat files or tables."""

from collections.abc import Iterable

from bayeshawkes.market.feed import NEW_YORK, Feed
from bayeshawkes.market.formats.vendor import Format, off_exchange
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema, trade_schema
from bayeshawkes.market.tables.delimited import Batch

_FINRA = "4"  # the exchange id of its trade reporting facilities


class Polygon(Format):
    """A consolidated feed, on the SIP's clock."""

    name = "polygon"
    schemas = (Schema(name, {**QUOTE_NAMES, "time": "siptimestamp"}, ("siptimestamp",), NEW_YORK),)
    trade_schemas = (trade_schema(name, ("siptimestamp",), NEW_YORK, time="siptimestamp"),)

    def mend_rows(self, batches: Iterable[Batch], feed: Feed) -> Iterable[Batch]:
        feed.consolidated = True
        return batches

    def mend_trades(self, batches: Iterable[Batch], feed: Feed) -> Iterable[Batch]:
        return off_exchange(batches, _FINRA)


FORMAT = Polygon()
