"""TrueFX: historical ticks, with no header."""

import re

from bayeshawkes.market.feed import Options
from bayeshawkes.market.formats.vendor import Format, Text
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema


class TrueFx(Format):
    """Its clock is UTC."""

    name = "truefx"
    schemas = (Schema(name, QUOTE_NAMES, (), "UTC"),)

    def missing_header(self, text: Text, options: Options) -> list[str] | None:
        is_tick = re.fullmatch(r"[A-Z]{3}/[A-Z]{3},\d{8} [\d:.]+(,[\d.]+){2}", text.first)
        return ["symbol", "time", "bid", "ask"] if is_tick else None


FORMAT = TrueFx()
