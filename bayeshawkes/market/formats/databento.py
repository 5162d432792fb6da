"""Databento: DBN is turned into their CSV by their library, so that both are read the same way."""

import io
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, import_extra
from bayeshawkes.market.feed import Block, Feed
from bayeshawkes.market.files.archives import Member
from bayeshawkes.market.formats.vendor import Format
from bayeshawkes.market.tables.columns import Schema
from bayeshawkes.market.tables.delimited import Batch
from bayeshawkes.market.tables.numbers import distinct

_MAGIC = b"DBN"
_FULL_SCHEMAS = ("mbp-1", "mbp-10", "cmbp-1")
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
}
_SNAPSHOT = 32  # a bit of the flags
_PRICE_SCALE = 1e9
_UNDEFINED_PRICE = float(2**63)
_SMALLEST_SCALED_PRICE = 1e6


def _refusal(schema: str) -> InputError:
    reason = "does not hold the best bid and ask"
    if "bbo" in schema:
        moments = "trades" if schema.startswith("t") else "fixed intervals"
        reason = f"samples the book only at {moments}, so it misses the quote changes in between"
    return InputError(f"the Databento schema {schema} {reason}. Request the schema mbp-1.")


def _at_receipt(batch: Batch) -> Batch:
    """Mark snapshots. Each repeats the stamp of the book's last change, and holds from its receipt on."""
    flags, positions = distinct(batch.entries["flags"])
    snapshots = np.array([flag.isdigit() and int(flag) & _SNAPSHOT > 0 for flag in flags])[positions]
    entries = batch.entries | {"snapshot": pa.array(snapshots)}
    if snapshots.any() and "received" in entries and entries["received"].type == entries["time"].type:
        entries["time"] = pc.if_else(snapshots, entries["received"], entries["time"])
    return Batch(batch.lines, entries)


def _is_fixed_point(prices: Floats, feed: Feed) -> bool:
    """Whether the file's prices are whole billionths, by all that it has shown so far."""
    known, seen = prices[np.isfinite(prices)], feed.learnt.setdefault("prices", set())
    evidence = {"fraction": known % 1, "large": np.abs(known) >= _SMALLEST_SCALED_PRICE, "odd": known % 100}
    seen |= {name for name, found in evidence.items() if found.any()}
    return feed.take("fixed point", "fraction" not in seen and ("large" in seen or "odd" not in seen))


def _as_csv(chunks: Iterable[bytes]) -> Iterator[bytes]:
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
                if str(metadata.schema) not in _FULL_SCHEMAS:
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
    schemas = (
        Schema(name, _NAMES, ("bidpx00 bidpb00",)),
        Schema(name, {**_NAMES, "venue": "publisherid"}, ("bidpx00",)),
    )
    companions = r"(^|/)(metadata|manifest|condition|symbology)\.\w+$"

    def as_text(self, member: Member, magic: bytes) -> Iterator[bytes] | None:
        return _as_csv(member.chunks()) if magic.startswith(_MAGIC) else None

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
            prices = np.array([block["bid"], block["ask"]])
            prices[prices >= _UNDEFINED_PRICE] = np.nan
            block["bid"], block["ask"] = prices / (_PRICE_SCALE if _is_fixed_point(prices, feed) else 1)
            yield block


FORMAT = Databento()
