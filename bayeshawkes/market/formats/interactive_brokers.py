"""Interactive Brokers: historical bid and ask ticks, under the names of its API."""

from bayeshawkes.market.formats.vendor import Format
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema

_NAMES = {**QUOTE_NAMES, "bid": "pricebid", "ask": "priceask", "bid_size": "sizebid", "ask_size": "sizeask"}


class InteractiveBrokers(Format):
    """A price of -1 with no size is an empty side."""

    name = "ib"
    schemas = (Schema(name, _NAMES, ("pricebid priceask",)),)


FORMAT = InteractiveBrokers()
