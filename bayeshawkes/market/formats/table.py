"""Any table of time, bid and ask under the usual names, such as those of R's highfrequency."""

from bayeshawkes.market.formats.vendor import Format
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema, trade_schema


class PlainTable(Format):
    """Quotes from no known vendor."""

    name = "table"
    schemas = (Schema(name, QUOTE_NAMES),)
    trade_schemas = (trade_schema(name, ("",)),)
    blanks = None


FORMAT = PlainTable()
