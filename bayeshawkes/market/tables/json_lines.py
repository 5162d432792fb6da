"""JSON lines: one quote or event a line, or a log of a vendor's messages."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

from bayeshawkes.base.errors import InputError, RowError
from bayeshawkes.market.feed import NoTradesError
from bayeshawkes.market.files.text import Lines
from bayeshawkes.market.tables.columns import Matcher, no_header
from bayeshawkes.market.tables.delimited import Batch, text_batch
from bayeshawkes.market.tables.rows import Table

# Recorders often put the time of receipt before the message.
JSON_LINE = re.compile(r"\s*(\d[\d.:TZ+ -]*?)?[ ,\t]*(\{\s*\".*)")
# Numbers stay text, so that no time passes through a float.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
RECEIVED = "receive_time"  # the field for what stands before the message
Record = dict[str, Any]
Unwrap = Callable[[Record], Record | None]  # from a message to its fields; None for one that is no quote


def is_filler(line: str) -> bool:
    """Whether a line is empty or a comment."""
    return not line.strip() or line.startswith(("#", "//", "```"))


def _record(line: str, number: int, unwrap: Unwrap) -> Record | None:
    """A line's fields; None for a message that is not a quote."""
    try:
        received, text = JSON_LINE.fullmatch(line).groups()  # type: ignore[union-attr]
        message = _DECODER.decode(text.rstrip(", "))
    except (AttributeError, ValueError, RecursionError):
        raise RowError(
            number, "the line is not a whole JSON object. If the file is truncated, remove it."
        ) from None
    return unwrap({**message, RECEIVED: received} if received else message)


def _records(blocks: Iterable[Lines], unwrap: Unwrap) -> Iterator[dict[int, Record]]:
    for first, text in blocks:
        lines = enumerate(text.decode().split("\n"), first)
        if found := {
            at: record for at, line in lines if not is_filler(line) and (record := _record(line, at, unwrap))
        }:
            yield found


def _text(value: Any) -> str:
    return "" if value is None else str(value).encode(errors="replace").decode()


def json_table(blocks: Iterable[Lines], match: Matcher, unwrap: Unwrap) -> Table:
    """The records as a table, with the fields of the first as its columns."""
    records = _records(blocks, unwrap)
    first = next(records, None)
    if first is None:
        if match.options.of_trades:
            raise NoTradesError("no line is a trade. Record the stream of trades too.")
        raise InputError("no line is a quote. Record the stream of best bids and asks, such as bookTicker.")
    names = list(next(iter(first.values())))
    header = match(names)
    if header is None:
        raise no_header([names], match.options)

    def batches(wanted: Mapping[str, int]) -> Iterator[Batch]:
        for found in chain([first], records):
            rows = [[_text(record.get(name)) for name in names] for record in found.values()]
            yield text_batch(list(found), rows, wanted)

    return Table(header, batches)
