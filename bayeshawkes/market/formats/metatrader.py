"""MetaTrader 5: ticks as the terminal exports them, and as its Python package returns them."""

from bayeshawkes.market.feed import UNCHANGED
from bayeshawkes.market.formats.vendor import Format
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema


class MetaTrader(Format):
    """An exported row holds only the side that moved. Its clock is the broker's, in no stated zone."""

    name = "metatrader"
    schemas = (Schema(name, QUOTE_NAMES, ("date time bid ask last volume", "timemsc last flags")),)
    blanks = UNCHANGED


FORMAT = MetaTrader()
