"""Tell an input's format from its content and name, and hand it to that format's reader."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.market.feed import Block, Feed, Options, ReadAgainError
from bayeshawkes.market.files.archives import ZIP_MAGIC, Member
from bayeshawkes.market.files.problems import blaming
from bayeshawkes.market.files.text import peek_lines, read_lines
from bayeshawkes.market.formats import FORMATS
from bayeshawkes.market.formats.vendor import Format, Text
from bayeshawkes.market.tables.arrow import PARQUET_MAGIC, frame_table, parquet_table
from bayeshawkes.market.tables.columns import Matcher, Schema
from bayeshawkes.market.tables.excel import workbook_table
from bayeshawkes.market.tables.headers import text_table
from bayeshawkes.market.tables.json_lines import JSON_LINE, Record, is_filler, json_table
from bayeshawkes.market.tables.rows import Table

SAVED_MAGIC = b"\x89HDF"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "this is an old or password-protected Excel file. Save it as .xlsx or CSV.",
    b"7z\xbc\xaf": "this is a 7z archive. Unpack it first.",
    b"Rar!": "this is a RAR archive. Unpack it first.",
    SAVED_MAGIC: "this is an HDF5 file or a saved result, not quotes. Open saved events with read_events.",
    b"version https://git-lfs": "this is a Git LFS pointer, not the data. Fetch them with git lfs pull.",
}


Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Input:
    """One feed, not yet read."""

    label: str  # for messages
    row_word: str
    source: str
    symbol: str
    blocks: Callable[[Feed], Iterator[Block]]  # which fill in the feed as they come
    members: tuple[Member, ...] = ()
    frame: Any = None

    def read(self, consume: Callable[[Iterator[Block], Feed], Outcome]) -> Outcome:
        """What `consume` makes of the rows, from a pass in which no row overturned an assumption."""
        learnt: dict[str, Any] = {}
        with blaming(self.label, self.row_word):
            while True:
                feed = Feed(self.source, symbol=self.symbol, learnt=learnt)
                with suppress(ReadAgainError):
                    return consume(self.blocks(feed), feed)


class _Naming:
    def is_companion(self, name: str) -> bool:
        return any(
            re.search(own.companions, name, re.IGNORECASE) for own in FORMATS.values() if own.companions
        )

    def partners(self, name: str, exists: Callable[[str], bool]) -> tuple[str, ...]:
        return next(filter(None, (own.partners(name, exists) for own in FORMATS.values())), (name,))


class TradeNaming(_Naming):
    """Where trades are wanted, the files that come with quotes are the data."""

    def is_companion(self, name: str) -> bool:
        """Whether a file is no trades."""
        return "trade" not in name.lower() and super().is_companion(name)


NAMING = _Naming()


def named_symbol(member: Member) -> str:
    """The symbol that a vendor's file name states, if any."""
    return next(filter(None, (own.named_symbol(member) for own in FORMATS.values())), "")


def _candidates(options: Options, feed: Feed) -> list[Format]:
    if options.format is not None:
        check_choice("format", options.format, FORMATS)
        return [FORMATS[options.format]]
    return [own for own in FORMATS.values() if own.name != feed.learnt.get("not")]


def _schemas(own: Format, options: Options) -> tuple[Schema, ...]:
    return own.trade_schemas if options.of_trades else own.schemas


def _matcher(options: Options, feed: Feed) -> Matcher:
    return Matcher(
        [schema for own in _candidates(options, feed) for schema in _schemas(own, options)], options
    )


def _table_blocks(table: Table, options: Options, feed: Feed) -> Iterator[Block]:
    return FORMATS[table.header.schema.format].read_table(table, options, feed)


def _unwrap(options: Options, message: Record) -> Record | None:
    for own in FORMATS.values():
        if (row := own.unwrap(message, options)) is not message:
            return row
    return message


def _text_blocks(member: Member, magic: bytes, options: Options, feed: Feed) -> Iterator[Block]:
    chunks = next(
        filter(None, (own.as_text(member, magic, options) for own in FORMATS.values())), member.chunks()
    )
    head, blocks = peek_lines(read_lines(chunks, options.encoding))
    first = next((line for line in head if line.strip()), None)
    if first is None:
        raise InputError("the file is empty. Export or download it again.")
    text = Text(member, first, blocks)
    for own in _candidates(options, feed):
        if rows := own.read_text(text, options, feed):
            return rows
        if names := own.missing_header(text, options):
            match = Matcher(_schemas(own, options), replace(options, format=own.name))
            return own.read_table(text_table(head, blocks, match, feed, names), options, feed)
    opening, match = next((line for line in head if not is_filler(line)), first), _matcher(options, feed)
    if re.fullmatch(r"[\[{]|\[\s*\{.*", opening.strip()):
        raise InputError("this is one JSON document. Save it with one object a line, or as CSV.")
    is_json = JSON_LINE.match(opening)
    table = (
        json_table(blocks, match, partial(_unwrap, options))
        if is_json
        else text_table(head, blocks, match, feed)
    )
    return _table_blocks(table, options, feed)


def _file_blocks(members: tuple[Member, ...], magic: bytes, options: Options, feed: Feed) -> Iterator[Block]:
    for mark, problem in _FOREIGN.items():
        if magic.startswith(mark):
            raise InputError(problem)
    for own in _candidates(options, feed):
        if rows := own.read_files(members, options, feed):
            yield from rows
            return
    if magic.startswith((PARQUET_MAGIC, ZIP_MAGIC)):
        with members[0].seekable() as file:
            opener = parquet_table if magic.startswith(PARQUET_MAGIC) else workbook_table
            yield from _table_blocks(opener(file, _matcher(options, feed)), options, feed)
    else:
        yield from _text_blocks(members[0], magic, options, feed)


def file_input(members: tuple[Member, ...], options: Options) -> Input:
    """A file with its partners."""
    member, magic = members[0], members[0].head()
    row_word = "row" if magic.startswith((PARQUET_MAGIC, ZIP_MAGIC)) else "line"
    symbol = named_symbol(member) or str(options.symbol or "")
    return Input(
        str(member),
        row_word,
        member.path.name,
        symbol,
        partial(_file_blocks, members, magic, options),
        members,
    )


def frame_input(frame: Any, options: Options) -> Input:
    """A pandas or Polars frame."""

    def blocks(feed: Feed) -> Iterator[Block]:
        return _table_blocks(frame_table(frame, _matcher(options, feed)), options, feed)

    return Input("The data frame", "position", "", str(options.symbol or ""), blocks, frame=frame)
