"""Tardis: the data types quotes and book_ticker."""

from bayeshawkes.market.formats.vendor import Format
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema


class Tardis(Format):
    """Rows are in the order of receipt, so the exchange's timestamp may step back a little."""

    name = "tardis"
    schemas = (Schema(name, {**QUOTE_NAMES, "time": "timestamp"}, ("localtimestamp askamount bidamount",)),)


FORMAT = Tardis()
