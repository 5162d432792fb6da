"""CTP: snapshots of Chinese futures, with the day's running volume in place of trades."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayeshawkes.base.arrays import Ints
from bayeshawkes.market.feed import NANOS_A_DAY, Block, Feed, Options, take
from bayeshawkes.market.formats.vendor import Format
from bayeshawkes.market.tables.columns import TRADE_ROLES, Schema
from bayeshawkes.market.tables.dates import Dates
from bayeshawkes.market.tables.delimited import Batch
from bayeshawkes.market.tables.numbers import holds, is_missing, tidy
from bayeshawkes.market.tables.rows import Table

_ZONE = "Asia/Shanghai"
_SHARED = {
    "time": "updatetime 最后修改时间",
    "milliseconds": "updatemillisec 最后修改毫秒",
    "date": "actionday 业务日期 date",
    "trading_day": "tradingday 交易日",
    "symbol": "instrumentid 合约代码 symbol",
}
_QUOTES = {
    "bid": "bidprice1 申买价一",
    "ask": "askprice1 申卖价一",
    "bid_size": "bidvolume1 申买量一",
    "ask_size": "askvolume1 申卖量一",
}
_TRADES = {"price": "lastprice 最新价", "size": "volume 数量 成交量"}
_MARKS = ("updatetime updatemillisec", "updatetime actionday", "updatetime tradingday", "最后修改时间")
_EVENING, _SMALL_HOURS = r"^(1[89]|2\d):", r"^0?[0-5]:"


def _dates(batch: Batch, feed: Feed) -> Ints:
    """Each row's calendar date, as midnight in nanoseconds.

    A night counts towards the next trading day, and some exchanges write that day as its date too. No night
    is traded before a holiday, so such a night began on the weekday before.
    """
    entries, learnt = batch.entries, feed.learnt
    counted = entries["trading_day"]
    written = (
        pc.if_else(is_missing(entries["date"]), tidy(counted), tidy(entries["date"]))
        if "date" in entries
        else counted
    )
    dates, trading_days = (Dates().read(column, batch.lines) for column in (written, counted))
    evening, small_hours = (holds(entries["time"], hours) for hours in (_EVENING, _SMALL_HOURS))
    learnt.setdefault("doubtful nights", set()).update(np.unique(dates[evening & (dates == trading_days)]))
    # Only a date that is the trading day lets an evening come before that date's own morning.
    first_evenings = learnt.setdefault("first evenings", {})
    for date in learnt["doubtful nights"]:
        own = dates == date
        if (own & evening).any():
            first_evenings.setdefault(date, batch.lines[own & evening][0])
        if (own & ~evening & (batch.lines > first_evenings[date])).any():
            learnt["nights run ahead"] = True
    if not feed.take("nights run ahead", "nights run ahead" in learnt):
        return dates
    days = (trading_days // NANOS_A_DAY).astype("M8[D]")
    eves = np.busday_offset(days, -1, roll="forward").astype(np.int64) * NANOS_A_DAY
    return np.select([evening, small_hours], [eves, eves + NANOS_A_DAY], dates)


def _steps_of_volume(blocks: Iterable[Block]) -> Iterator[Block]:
    """One trade for each rise of the running volume, at the last price. A new day starts it again."""
    before = np.nan
    for block in blocks:
        steps = np.diff(block["size"], prepend=before)
        before = block["size"][-1]
        yield take(block | {"size": steps}, steps > 0)


class Ctp(Format):
    """ActionDay is the date, and TradingDay the day that a night counts towards."""

    name = "ctp"
    schemas = (Schema(name, _SHARED | _QUOTES, _MARKS, _ZONE),)
    trade_schemas = (Schema(name, _SHARED | _TRADES, _MARKS, _ZONE, TRADE_ROLES),)
    holds_trades = True

    def read_table(self, table: Table, options: Options, feed: Feed) -> Iterator[Block]:
        blocks = super().read_table(table, options, feed)
        if options.of_trades:
            return _steps_of_volume(blocks)
        feed.note(
            "the rows only sample the book, as a rule twice a second. Moves between two rows are missed or "
            "merged, and the trades between them count as one, at the last price."
        )
        return blocks

    def mend_rows(self, batches: Iterable[Batch], feed: Feed) -> Iterator[Batch]:
        for batch in batches:
            if "trading_day" in batch.entries:
                dates = pa.array((_dates(batch, feed) // NANOS_A_DAY).astype("M8[D]"))
                batch = Batch(batch.lines, batch.entries | {"date": dates})
            yield batch
        if feed.taken("nights run ahead"):
            feed.note("the night's rows bear the next trading day, and were moved to the evening before it.")
        elif feed.learnt.get("doubtful nights"):
            feed.note(
                "the night's rows have no date other than their trading day, so they may be dated a day "
                "late or more. Write the calendar date in ActionDay."
            )


FORMAT = Ctp()
