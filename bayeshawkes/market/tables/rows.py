"""From a table with named columns to blocks of quotes or events."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.errors import InputError, RowError
from bayeshawkes.events.book import BUY, SELL
from bayeshawkes.events.kinds import LABELS, OTHER, SIDES
from bayeshawkes.market.feed import INFER, QUOTE_FLAGS, TRADE_FLAGS, Block, Feed, Options
from bayeshawkes.market.files.problems import refuse_first
from bayeshawkes.market.tables.columns import Header, column_key, time_hint
from bayeshawkes.market.tables.delimited import Batch
from bayeshawkes.market.tables.numbers import Numbers, distinct, is_missing, is_text, matches, tidy, truths
from bayeshawkes.market.tables.times import Stamps

_CODES = (0, 1, 2, 3, OTHER)
_KINDS = {
    **{label.replace("_", ""): code for label, code in zip(LABELS, _CODES, strict=True)},
    **{f"{code}{ending}": code for code in _CODES for ending in ("", ".0")},
}
_AGGRESSORS = {
    **dict.fromkeys(("buy", "b", "buyer", "1", "1.0", "+1"), BUY),
    **dict.fromkeys(("sell", "s", "a", "seller", "-1", "-1.0"), SELL),
    **dict.fromkeys(("", "n", "none", "nan", "unknown", "0", "0.0"), 0),
}
_REMARK_ROWS = 10
_DATUM = r"(?i)^[+-]?\d[\d.,]*$|^(ask|bid).?(up|down)$"
_SUMMARY = r"(?i)total|^(sum|end|count|mean|average)"
_NO_TIME = "the row has no time. Mend or remove it, or check columns=."


@dataclass(frozen=True)
class Table:
    """A table whose header is understood, and the means to read columns by position."""

    header: Header
    batches: Callable[[Mapping[str, int]], Iterable[Batch]]


def _timed(entries: pa.Array) -> np.ndarray:
    """Whether each entry could hold a time."""
    if not is_text(entries):
        return ~entries.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
    # Times nearly always start with a digit, and looking at one byte of each is much faster than a search.
    _, offsets, text = entries.buffers()
    if text and not entries.null_count:
        edges = np.frombuffer(offsets, np.int32, len(entries) + 1, 4 * entries.offset)
        if np.diff(edges).all() and (np.frombuffer(text, np.uint8).take(edges[:-1]) - ord("0") < 10).all():
            return np.ones(len(entries), bool)
    return matches(tidy(entries), r"\d")


def _remarks(untimed: Batch, passed_over: Sequence[str | None]) -> list[int]:
    """The lines, among rows with no time, that are neither empty, nor the header again, nor a trailer."""
    columns = [tidy(entries) for entries in untimed.entries.values()]
    names, positions = distinct(untimed.entries["time"])
    repeated = np.array([column_key(name) in passed_over and name != "" for name in names])[positions]
    filled = ~np.all([is_missing(entries) for entries in columns], axis=0) & ~repeated
    data, summary = (
        np.any([matches(entries, text) for entries in columns], axis=0) for text in (_DATUM, _SUMMARY)
    )
    refuse_first(filled & data & ~summary, untimed.lines, untimed.entries["time"], _NO_TIME)
    return untimed.lines[filled][: _REMARK_ROWS + 1].tolist()


def data_rows(table: Table, feed: Feed) -> Iterator[Batch]:
    """Leave out empty rows, repeats of the header, and a few rows of remarks above or below the data."""
    header = table.header
    time_name = column_key(header.names[header.positions["time"]])
    remarks: list[int] = []
    first = last = -1  # the lines of data so far
    for batch in table.batches(header.positions):
        timed = _timed(batch.entries["time"])
        if not timed.all():
            remarks += _remarks(batch.filter(~timed), [time_name, header.schema.trailer])
        batch = batch.filter(timed)
        if len(batch.lines):
            first, last = batch.lines[0] if first < 0 else first, batch.lines[-1]
        amid = [line for line in remarks if first < line < last]
        if amid or len(remarks) > _REMARK_ROWS:
            raise RowError((amid or remarks)[0], _NO_TIME)
        if len(batch.lines):
            yield batch
    if remarks:
        feed.note(f"rows with no time above or below the data were left out: {', '.join(map(str, remarks))}.")


def _with_date(batch: Batch) -> Batch:
    """A column called day may hold dates, which only its values show."""
    entries = dict(batch.entries)
    if "day" in entries and re.search(r"\d{8}|\d\W\w+\W+\d", tidy(entries["day"].slice(0, 1))[0].as_py()):
        entries.setdefault("date", entries.pop("day"))
    return Batch(batch.lines, entries)


def _sequence(entries: pa.Array) -> Ints:
    """Sequence numbers; all equal, and so of no effect, where they are not whole numbers."""
    with suppress(pa.ArrowException):
        return entries.cast(pa.int64()).fill_null(0).to_numpy()
    return np.zeros(len(entries), np.int64)


def _quotes(batch: Batch, numbers: Numbers) -> Block:
    block: Block = {}
    for role in (
        "bid",
        "ask",
        "bid_size",
        "ask_size",
        *(f"{side}_next{s}" for side in SIDES for s in ("", "_size")),
    ):
        if role in batch.entries:
            block[role] = numbers.floats(batch.entries[role], batch.lines, role.replace("_", " "))
    block |= {role: truths(batch.entries[role]) for role in QUOTE_FLAGS if role in batch.entries}
    if "sequence" in batch.entries:
        block["sequence"] = _sequence(batch.entries["sequence"])
    return block


def _without_money(block: Block, batch: Batch, numbers: Numbers) -> Floats:
    """The trades' sizes. Of two columns for them, one that is the other times the price is money."""
    if "other_size" in batch.entries:
        with suppress(InputError):  # a column that is no number is no size either
            other = numbers.floats(batch.entries["other_size"], batch.lines, "size")
            if np.allclose(block["size"], block["price"] * other, rtol=0.01, atol=0):
                return other
    return block["size"]


def _trades(batch: Batch, numbers: Numbers, *, sided: bool) -> Block:
    entries, lines = batch.entries, batch.lines
    block: Block = {
        role: numbers.floats(entries[role], lines, role, required=True) for role in ("price", "size")
    }
    block["size"] = _without_money(block, batch, numbers)
    block["side"] = np.zeros(len(lines), np.int8)
    if "side" in entries and (sided or "order" in entries):
        names, positions = distinct(entries["side"])
        block["side"] = np.array([_AGGRESSORS.get(name.lower(), 2) for name in names], np.int8)[positions]
        problem = (
            "the side {} is not buy, sell or blank. Write the aggressor's side so, or leave the column "
            "unread with trade_sides='infer'."
        )
        refuse_first(block["side"] == 2, lines, entries["side"], problem)
    elif "buyer_rests" in entries:
        block["side"] = np.where(truths(entries["buyer_rests"]), SELL, BUY).astype(np.int8)
    block |= {
        role: truths(entries[role]) for role in (*TRADE_FLAGS, "snapshot", "suspect") if role in entries
    }
    if "order" in entries:  # a feed of orders
        block |= {"order": entries["order"].cast(pa.uint64()).to_numpy(), "last": truths(entries["last"])}
        names, positions = distinct(entries["action"])
        block["action"] = np.array(names, "U1")[positions]
    return block


def _events(batch: Batch, numbers: Numbers) -> Block:
    names, positions = distinct(batch.entries["kind"])
    codes = [_KINDS.get(re.sub(r"(?<=[a-z])[\W_]+", "", name.lower()), OTHER - 1) for name in names]
    block: Block = {"kind": np.array(codes, np.int8)[positions]}
    problem = (
        f"unknown kind {{}}. Use {', '.join(LABELS[:4])}, or 0 to 3. If the file holds quotes, name its bid "
        "and ask with columns=."
    )
    refuse_first(block["kind"] < OTHER, batch.lines, batch.entries["kind"], problem)
    if "spread" in batch.entries:
        block["spread"] = numbers.integers(batch.entries["spread"], batch.lines, "spread in ticks")
    return block


def parse_rows(
    batches: Iterable[Batch], header: Header, options: Options, feed: Feed, midnight: int | None = None
) -> Iterator[Block]:
    """The rows as numbers. `midnight` is the date of a file whose rows hold none."""
    numbers, stamps = Numbers(options.decimal), None
    days: dict[str, int] = {}
    trades = partial(_trades, sided=options.trade_sides != INFER)
    readers: dict[str, Callable[[Batch, Numbers], Block]] = {"kind": _events, "size": trades}
    for batch in map(_with_date, batches):
        if stamps is None:
            hint = time_hint(header.names[header.positions[feed.learnt["time"]]])
            zone = "UTC" if hint in ("utc", "gmt") else header.schema.zone
            stamps = Stamps(feed, options, numbers, zone=zone, unit=hint, midnight=midnight)
        numbers.settle(*(batch.entries[role] for role in ("bid", "ask", "price") if role in batch.entries))
        if is_text(batch.entries["time"]) and ":" not in (batch.entries["time"][0].as_py() or ""):
            numbers.settle(batch.entries["time"])
        block: Block = {"line": batch.lines, "time": stamps.read(batch)}
        block |= readers.get(header.schema.required[-1], _quotes)(batch, numbers)
        if "day" in batch.entries:
            labels, positions = distinct(batch.entries["day"])
            block["day"] = np.array([days.setdefault(label, len(days)) for label in labels])[positions]
        if "simulated" in batch.entries:
            feed.simulated |= bool(truths(batch.entries["simulated"]).any())
        yield block
    if stamps is not None:
        stamps.refuse_doubt()
