"""HistData: generic ASCII ticks, with no header."""

import re

from bayeshawkes.market.feed import Options
from bayeshawkes.market.files.archives import Member
from bayeshawkes.market.formats.vendor import Format, Text
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema


class HistData(Format):
    """Its clock is five hours behind UTC all year."""

    name = "histdata"
    schemas = (Schema(name, QUOTE_NAMES, (), "Etc/GMT+5"),)
    companions = r"DAT_ASCII_\w+\.txt$"  # the report of gaps

    def named_symbol(self, member: Member) -> str:
        match = re.match(r"DAT_ASCII_(\w+)_T_\d", member.name)
        return match[1] if match else ""

    def missing_header(self, text: Text, options: Options) -> list[str] | None:
        is_tick = re.fullmatch(r"\d{8} \d{9}(,[\d.]+){3}", text.first)
        return ["time", "bid", "ask", "volume"] if is_tick else None


FORMAT = HistData()
