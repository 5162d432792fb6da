"""JSON lines: a log of Binance's websocket, or one quote or event a line."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

from bayeshawkes.base.errors import InputError, RowError
from bayeshawkes.market.delimited import Batch, text_batch
from bayeshawkes.market.feed import Options
from bayeshawkes.market.layouts import match_header, no_header
from bayeshawkes.market.tabular import Table
from bayeshawkes.market.text import Lines

# Recorders often put the time of receipt before the message.
JSON_LINE = re.compile(r"\s*(\d[\d.:TZ+ -]*?)?[ ,\t]*(\{\s*\".*)")
_BOOK_TICKER = {
    "u": "update_id",
    "s": "symbol",
    "b": "best_bid_price",
    "B": "best_bid_qty",
    "a": "best_ask_price",
    "A": "best_ask_qty",
    "T": "transaction_time",
    "E": "event_time",
}
# Numbers stay text, so that no time passes through a float.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
Record = dict[str, Any]


def is_filler(line: str) -> bool:
    """Whether a line is empty or a comment."""
    return not line.strip() or line.startswith(("#", "//", "```"))


def _record(line: str, number: int) -> Record | None:
    """A line's fields; None for a websocket message that is not a quote."""
    try:
        received, text = JSON_LINE.fullmatch(line).groups()  # type: ignore[union-attr]
        message = _DECODER.decode(text.rstrip(", "))
    except (AttributeError, ValueError, RecursionError):
        raise RowError(
            number, "the line is not a whole JSON object. If the file is truncated, remove it."
        ) from None
    fields = message["data"] if "stream" in message and "data" in message else message
    if not isinstance(fields, dict):
        return None
    if fields.keys() >= set("usbBaA") and fields.get("e", "bookTicker") == "bookTicker":
        fields = {name: fields[key] for key, name in _BOOK_TICKER.items() if key in fields}
    elif "stream" in message or fields.keys() & {"e", "result", "lastUpdateId"}:
        return None
    return {**fields, "receive_time": received} if received else fields


def _records(blocks: Iterable[Lines]) -> Iterator[dict[int, Record]]:
    for first, text in blocks:
        lines = enumerate(text.decode().split("\n"), first)
        if found := {
            at: record for at, line in lines if not is_filler(line) and (record := _record(line, at))
        }:
            yield found


def _cell(value: Any) -> str:
    return "" if value is None else str(value).encode(errors="replace").decode()


def json_table(blocks: Iterable[Lines], options: Options) -> Table:
    """The records as a table, with the fields of the first as its columns."""
    records = _records(blocks)
    first = next(records, None)
    if first is None:
        raise InputError("no line is a quote. From Binance, record the bookTicker stream.")
    names = list(next(iter(first.values())))
    header = match_header(names, options)
    if header is None and "best_bid_qty" in names and not options.columns:
        raise InputError(
            "these bookTicker messages hold no time, as on Binance's spot market. Record the time of receipt "
            "before each line's JSON."
        )
    if header is None:
        raise no_header([names], options)

    def batches(wanted: Mapping[str, int]) -> Iterator[Batch]:
        for found in chain([first], records):
            rows = [[_cell(record.get(name)) for name in names] for record in found.values()]
            yield text_batch(list(found), rows, wanted)

    return Table(header, batches)
