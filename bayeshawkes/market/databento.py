"""Databento: DBN is turned into their CSV by their library, so that both are read the same way."""

import io
from collections.abc import Iterable, Iterator

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, import_extra
from bayeshawkes.market.cells import distinct
from bayeshawkes.market.delimited import Batch

MAGIC = b"DBN"
_FULL_SCHEMAS = ("mbp-1", "mbp-10", "cmbp-1")
_SAMPLED_RECORDS = {"192": "cbbo-1s", "193": "cbbo-1m", "194": "tcbbo", "195": "bbo-1s", "196": "bbo-1m"}
_PRICE_SCALE = 1e9
_UNDEFINED_PRICE = float(2**63)
_SMALLEST_SCALED_PRICE = 1e6


def _refusal(schema: str) -> InputError:
    reason = "does not hold the best bid and ask"
    if "bbo" in schema:
        moments = "trades" if schema.startswith("t") else "fixed intervals"
        reason = f"samples the book only at {moments}, so it misses the quote changes in between"
    return InputError(f"the Databento schema {schema} {reason}. Request the schema mbp-1.")


def unsampled(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Refuse a table of a schema that samples the book. There tbbo looks like mbp-1, but is all trades."""
    actions: set[str] = set()
    for batch in batches:
        if "record_type" in batch.cells:
            for record_type in distinct(batch.cells["record_type"])[0]:
                if record_type in _SAMPLED_RECORDS:
                    raise _refusal(_SAMPLED_RECORDS[record_type])
        if "action" in batch.cells:
            actions.update(distinct(batch.cells["action"])[0])
        yield batch
    if actions == {"T"}:
        raise _refusal("tbbo")


def in_price_units(prices: Floats) -> Floats:
    """Prices as decimals, whether they were written so or as whole billionths."""
    prices = np.where(prices >= _UNDEFINED_PRICE, np.nan, prices)
    scaled = (np.abs(prices) >= _SMALLEST_SCALED_PRICE) & (prices == np.round(prices))
    return np.where(scaled, prices / _PRICE_SCALE, prices)


def as_csv(chunks: Iterable[bytes]) -> Iterator[bytes]:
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
