"""Polygon: quotes as flat files or tables."""

from bayeshawkes.market.feed import NEW_YORK
from bayeshawkes.market.formats.vendor import Format
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema


class Polygon(Format):
    """A consolidated feed, on the SIP's clock."""

    name = "polygon"
    schemas = (Schema(name, {**QUOTE_NAMES, "time": "siptimestamp"}, ("siptimestamp",), NEW_YORK),)


FORMAT = Polygon()
