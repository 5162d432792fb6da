"""From the cells of a table with named columns to blocks of quotes or events."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayeshawkes.base.errors import RowError
from bayeshawkes.events.kinds import LABELS, OTHER
from bayeshawkes.market import databento
from bayeshawkes.market.books import one_of
from bayeshawkes.market.cells import Numbers, distinct, is_missing, is_text, matches, tidy, truths
from bayeshawkes.market.dates import date_in_name
from bayeshawkes.market.delimited import Batch
from bayeshawkes.market.feed import TIME_UNITS, Block, Feed, Options
from bayeshawkes.market.layouts import Header, column_key, time_hint
from bayeshawkes.market.problems import refuse_first
from bayeshawkes.market.stamps import Stamps

_CODES = (0, 1, 2, 3, OTHER)
_KINDS = {
    **{label.replace("_", ""): code for label, code in zip(LABELS, _CODES, strict=True)},
    **{f"{code}{ending}": code for code in _CODES for ending in ("", ".0")},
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


def _timed(cells: pa.Array) -> np.ndarray:
    """Whether each cell could hold a time."""
    if not is_text(cells):
        return ~cells.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
    # Times nearly always start with a digit, and looking at one byte of each is much faster than a search.
    _, offsets, text = cells.buffers()
    if text and not cells.null_count:
        edges = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
        if np.diff(edges).all() and (np.frombuffer(text, np.uint8).take(edges[:-1]) - ord("0") < 10).all():
            return np.ones(len(cells), bool)
    return matches(tidy(cells), r"\d")


def _remarks(untimed: Batch, time_name: str) -> list[int]:
    """The lines, among rows with no time, that are neither empty nor a repeat of the header."""
    columns = [tidy(cells) for cells in untimed.cells.values()]
    names, positions = distinct(untimed.cells["time"])
    repeated = np.array([column_key(name) == time_name != "" for name in names])[positions]
    filled = ~np.all([is_missing(cells) for cells in columns], axis=0) & ~repeated
    data, summary = (
        np.any([matches(cells, text) for cells in columns], axis=0) for text in (_DATUM, _SUMMARY)
    )
    refuse_first(filled & data & ~summary, untimed.lines, untimed.cells["time"], _NO_TIME)
    return untimed.lines[filled][: _REMARK_ROWS + 1].tolist()


def _data_rows(table: Table, feed: Feed) -> Iterator[Batch]:
    """Leave out empty rows, repeats of the header, and a few rows of remarks above or below the data."""
    header = table.header
    time_name = column_key(header.names[header.positions["time"]])
    remarks: list[int] = []
    first = last = -1  # the lines of data so far
    for batch in table.batches(header.positions):
        timed = _timed(batch.cells["time"])
        if not timed.all():
            remarks += _remarks(batch.filter(~timed), time_name)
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


def _with_meanings(batch: Batch, header: Header) -> Batch:
    """Settle the columns whose meaning shows only in their values."""
    cells = dict(batch.cells)
    if "day" in cells and re.search(r"\d{8}|\d\W\w+\W+\d", tidy(cells["day"].slice(0, 1))[0].as_py()):
        cells.setdefault("date", cells.pop("day"))
    if header.layout.format == "taq" and re.fullmatch(
        r"\d{14,15}", tidy(cells["time"].slice(0, 1))[0].as_py()
    ):
        # NYSE's own files pack the time as HHMMSS and nine decimals.
        cells["time"] = pc.replace_substring_regex(
            tidy(cells["time"]), r"^(\d\d?)(\d\d)(\d\d)(\d{9})$", r"\1:\2:\3.\4"
        )
    return Batch(batch.lines, cells)


def _quotes(batch: Batch, numbers: Numbers) -> Block:
    block: Block = {}
    for side in ("bid", "ask"):
        block[side] = numbers.floats(batch.cells[side], batch.lines, side)
    for side in ("bid", "ask"):
        # Feeds write an empty side as a price of zero; a real price of zero has a size.
        empty = block[side] == 0
        if (size := f"{side}_size") in batch.cells:
            block[size] = numbers.floats(batch.cells[size], batch.lines, f"{side} size")
            empty &= ~(block[size] > 0)
        block[side] = np.where(empty, np.nan, block[side])
    if "halted" in batch.cells:
        block["halted"] = truths(batch.cells["halted"])
    return block


def _events(batch: Batch, numbers: Numbers) -> Block:
    names, positions = distinct(batch.cells["kind"])
    codes = [_KINDS.get(re.sub(r"(?<=[a-z])[\W_]+", "", name.lower()), OTHER - 1) for name in names]
    block: Block = {"kind": np.array(codes, np.int8)[positions]}
    problem = (
        f"unknown kind {{}}. Use {', '.join(LABELS[:4])}, or 0 to 3. If the file holds quotes, name its bid "
        "and ask with columns=."
    )
    refuse_first(block["kind"] < OTHER, batch.lines, batch.cells["kind"], problem)
    if "spread" in batch.cells:
        block["spread"] = numbers.integers(batch.cells["spread"], batch.lines, "spread in ticks")
    return block


def read_table(table: Table, options: Options, feed: Feed) -> Iterator[Block]:
    """The table's rows of one symbol and venue."""
    header, layout = table.header, table.header.layout
    feed.format = layout.format
    hint = time_hint(header.names[header.positions["time"]])
    numbers = Numbers(options.decimal)
    stamps = Stamps(
        feed,
        options,
        numbers,
        zone="UTC" if hint in ("utc", "gmt") else layout.zone,
        unit=hint if hint in TIME_UNITS else None,
        midnight=date_in_name(feed.source) if layout.format == "taq" else None,
    )
    days: dict[str, int] = {}
    batches = one_of(databento.unsampled(_data_rows(table, feed)), "symbol", options.symbol, feed)
    for batch in one_of(batches, "venue", options.venue, feed):
        batch = _with_meanings(batch, header)
        numbers.settle(*(batch.cells[role] for role in ("bid", "ask") if role in batch.cells))
        if is_text(batch.cells["time"]) and not matches(batch.cells["time"].slice(0, 1), ":")[0]:
            numbers.settle(batch.cells["time"])
        block: Block = {"line": batch.lines, "time": stamps.read(batch)}
        block |= _events(batch, numbers) if layout.format == "events" else _quotes(batch, numbers)
        if layout.format == "databento":
            block |= {side: databento.in_price_units(block[side]) for side in ("bid", "ask")}
        if "day" in batch.cells:
            labels, positions = distinct(batch.cells["day"])
            block["day"] = np.array([days.setdefault(label, len(days)) for label in labels])[positions]
        if "simulated" in batch.cells:
            feed.simulated |= bool(truths(batch.cells["simulated"]).any())
        yield block
