"""Databento: DBN is turned into their CSV by their library, so that both are read the same way."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, import_extra
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.market.feed import Block, Feed, Options
from bayeshawkes.market.files.archives import Member
from bayeshawkes.market.formats.vendor import Format
from bayeshawkes.market.tables.columns import TRADE_ROLES, Schema
from bayeshawkes.market.tables.delimited import Batch
from bayeshawkes.market.tables.numbers import distinct, matches
from bayeshawkes.market.tables.rows import Table

_MAGIC = b"DBN"
_FULL_SCHEMAS = ("mbp-1", "mbp-10", "cmbp-1", "mbo")
_SAMPLED_RECORDS = {"192": "cbbo-1s", "193": "cbbo-1m", "194": "tcbbo", "195": "bbo-1s", "196": "bbo-1m"}
_NAMES = {
    "time": "tsevent",
    "received": "tsrecv",
    "bid": "bidpx00",
    "ask": "askpx00",
    "bid_size": "bidsz00",
    "ask_size": "asksz00",
    "symbol": "symbol",
    "instrument": "instrumentid",
    "record_type": "rtype",
    "action": "action",
    "flags": "flags",
    "sequence": "sequence",
    "simulated": "simulated",
}
_NEXT_LEVEL = {
    f"{side}_next{end}": f"{side}{key}01" for side in SIDES for end, key in (("", "px"), ("_size", "sz"))
}
_TRADE_NAMES = {
    **{role: name for role, name in _NAMES.items() if role[:3] not in ("bid", "ask", "seq")},
    **{role: role for role in ("price", "size", "side")},
}
_ORDER_NAMES = {**_TRADE_NAMES, "order": "orderid"}
_ORDER_MARKS = ("tsevent action orderid flags",)
_PRICES = ("bid", "ask", "bid_next", "ask_next", "price")
# Bits of the flags. A suspect book follows a gap in the feed, and the last record of an action leaves a
# whole one.
_FLAGS = {"suspect": 4, "snapshot": 32, "last": 128}
_VENUE, _MARKET = {"venue": "publisherid"}, {"market": "publisherid"}
_PRICE_SCALE = 1e9
_UNDEFINED_PRICE = float(2**63)
_SMALLEST_SCALED_PRICE = 1e6


def _refusal(schema: str) -> InputError:
    reason = "does not hold the best bid and ask"
    if "bbo" in schema:
        moments = "trades" if schema.startswith("t") else "fixed intervals"
        reason = f"samples the book only at {moments}, so it misses the quote changes in between"
    return InputError(f"the Databento schema {schema} {reason}. Request the schema mbp-1, mbp-10 or mbo.")


def _at_receipt(batch: Batch) -> Batch:
    """Read the flags. A snapshot repeats the stamp of the last change, and holds from its receipt on."""
    flags, positions = distinct(batch.entries["flags"])
    bits = np.array([int(flag) if flag.isdigit() else 0 for flag in flags])[positions]
    entries = batch.entries | {name: pa.array(bits & bit > 0) for name, bit in _FLAGS.items()}
    snapshots = bits & _FLAGS["snapshot"] > 0
    if snapshots.any() and "received" in entries and entries["received"].type == entries["time"].type:
        entries["time"] = pc.if_else(snapshots, entries["received"], entries["time"])
    return Batch(batch.lines, entries)


def _is_fixed_point(prices: Floats, feed: Feed) -> bool:
    """Whether the file's prices are whole billionths, by all that it has shown so far."""
    known, seen = prices[np.isfinite(prices)], feed.learnt.setdefault("prices", set())
    evidence = {"fraction": known % 1, "large": np.abs(known) >= _SMALLEST_SCALED_PRICE, "odd": known % 100}
    seen |= {name for name, found in evidence.items() if found.any()}
    return feed.take("fixed point", "fraction" not in seen and ("large" in seen or "odd" not in seen))


def _as_csv(chunks: Iterable[bytes], schemas: tuple[str, ...]) -> Iterator[bytes]:
    """A DBN stream as CSV with a symbol column."""
    try:
        dbn = import_extra("databento_dbn", "databento", "Reading DBN")
    except ImportError as error:
        raise InputError(str(error)) from error
    output = io.BytesIO()
    decoder, metadata = dbn.DBNDecoder(), None
    transcoder = dbn.Transcoder(
        output, dbn.Encoding.CSV, dbn.Compression.NONE, pretty_ts=False, map_symbols=True
    )
    try:
        for chunk in chunks:
            # The decoder knows the schema, and whether the stream ends inside a record.
            decoder.write(chunk)
            records = decoder.decode()
            if metadata is None and records:
                metadata = records[0]
                if str(metadata.schema) not in schemas:
                    raise _refusal(str(metadata.schema or "of mixed records"))
            transcoder.write(chunk)
            transcoder.flush()
            yield output.getvalue()
            output.seek(0)
            output.truncate()
    except dbn.DBNError as error:
        raise OSError(error) from error
    if metadata is None or decoder.buffer():
        raise EOFError("it ends inside a record")


class Databento(Format):
    """A consolidated feed comes first and has no venue: it is one book."""

    name = "databento"
    holds_trades = True
    schemas = (
        Schema(name, _NAMES, ("bidpx00 bidpb00",)),
        Schema(name, _NAMES | _NEXT_LEVEL | _VENUE, ("bidpx00",)),
        Schema(name, _ORDER_NAMES | _VENUE, _ORDER_MARKS, required=TRADE_ROLES),
    )
    trade_schemas = (
        Schema(name, _ORDER_NAMES | _MARKET, _ORDER_MARKS, required=TRADE_ROLES),
        Schema(name, _TRADE_NAMES | _MARKET, ("tsevent action side",), required=TRADE_ROLES),
    )
    companions = r"(^|/)(metadata|manifest|condition|symbology)\.\w+$"

    def as_text(self, member: Member, magic: bytes, options: Options) -> Iterator[bytes] | None:
        schemas = (*_FULL_SCHEMAS, "trades", "tbbo") if options.of_trades else _FULL_SCHEMAS
        return _as_csv(member.chunks(), schemas) if magic.startswith(_MAGIC) else None

    def read_table(self, table: Table, options: Options, feed: Feed) -> Iterator[Block]:
        positions = table.header.positions
        feed.consolidated = "venue" not in positions and "order" not in positions
        if not options.book:
            wanted = {role: at for role, at in positions.items() if role not in _NEXT_LEVEL}
            table = replace(table, header=replace(table.header, positions=wanted))
        blocks = super().read_table(table, options, feed)
        if "order" not in positions:
            return blocks
        from bayeshawkes.market.tables import orders  # which loads Numba

        return (orders.trades_of_orders if options.of_trades else orders.quotes_of_orders)(blocks, feed)

    def mend_trades(self, batches: Iterable[Batch], feed: Feed) -> Iterator[Batch]:
        for batch in batches:
            batch = _at_receipt(batch) if "flags" in batch.entries else batch
            if "order" not in batch.entries:
                batch = batch.filter(matches(batch.entries["action"], "T"))
            # A trade with no side was hidden or in an auction, unless its venue never names one.
            if len(batch.lines):
                yield Batch(batch.lines, batch.entries | {"unsure": pc.equal(batch.entries["side"], "N")})

    def mend_rows(self, batches: Iterable[Batch], feed: Feed) -> Iterator[Batch]:
        actions: set[str] = set()
        for batch in batches:
            if "record_type" in batch.entries:
                for record_type in distinct(batch.entries["record_type"])[0]:
                    if record_type in _SAMPLED_RECORDS:
                        raise _refusal(_SAMPLED_RECORDS[record_type])
            if "action" in batch.entries:
                actions.update(distinct(batch.entries["action"])[0])
            yield _at_receipt(batch) if "flags" in batch.entries else batch
        if actions == {"T"}:  # tbbo looks like mbp-1, but is all trades
            raise _refusal("tbbo")

    def mend_quotes(self, blocks: Iterable[Block], feed: Feed) -> Iterator[Block]:
        for block in blocks:
            names = [name for name in _PRICES if name in block]
            prices = np.array([block[name] for name in names])
            prices[prices >= _UNDEFINED_PRICE] = np.nan
            prices /= _PRICE_SCALE if _is_fixed_point(prices, feed) else 1
            yield block | dict(zip(names, prices, strict=True))


FORMAT = Databento()
