"""Tell an input's format from its content and name, and hand it to that format's reader."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from bayeshawkes.base.errors import InputError
from bayeshawkes.market import databento, lean, lobster
from bayeshawkes.market.cells import name_key
from bayeshawkes.market.columnar import PARQUET_MAGIC, frame_table, parquet_table
from bayeshawkes.market.feed import Block, Feed, Options
from bayeshawkes.market.headers import text_table
from bayeshawkes.market.json_lines import JSON_LINE, is_filler, json_table
from bayeshawkes.market.sources import lobster_names
from bayeshawkes.market.streams import ZIP_MAGIC, Member
from bayeshawkes.market.tabular import read_table
from bayeshawkes.market.text import peek_lines, read_lines
from bayeshawkes.market.workbook import workbook_table

SAVED_MAGIC = b"\x89HDF"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "this is an old or password-protected Excel file. Save it as .xlsx or CSV.",
    b"7z\xbc\xaf": "this is a 7z archive. Unpack it first.",
    b"Rar!": "this is a RAR archive. Unpack it first.",
    SAVED_MAGIC: "this is an HDF5 file or a saved result, not quotes. Open saved events with read_events.",
    b"version https://git-lfs": "this is a Git LFS pointer, not the data. Fetch them with git lfs pull.",
}


@dataclass(frozen=True)
class Input:
    """One feed, not yet read: its blocks fill in `feed` as they come."""

    label: str  # for messages
    row_word: str
    feed: Feed
    blocks: Iterator[Block]


def named_symbol(member: Member) -> str:
    """The symbol that a vendor's file name states, if any."""
    binance = re.match(r"(\w+)-bookTicker-\d{4}", member.name)
    return binance[1] if binance else lean.named_symbol(member) or lobster.named_symbol(member)


def _one_book(options: Options, blocks: Iterator[Block]) -> Iterator[Block]:
    if options.venue is not None or options.columns is not None:
        raise InputError("this format is one book with fixed columns. Leave out venue= and columns=.")
    return blocks


def _text_blocks(member: Member, magic: bytes, options: Options, feed: Feed) -> Iterator[Block]:
    chunks = databento.as_csv(member.chunks()) if magic.startswith(databento.MAGIC) else member.chunks()
    head, blocks = peek_lines(read_lines(chunks, options.encoding))
    first = next((line for line in head if line.strip()), None)
    if first is None:
        raise InputError("the file is empty. Export or download it again.")
    if options.format == "lean" or (options.format is None and lean.is_lean(member, first)):
        return _one_book(options, lean.read_lean(member, first, blocks, options, feed))
    if options.format is None and not options.columns and lobster_names(member.name) and first[0].isdigit():
        raise lobster.missing_half(member)
    opening = next((line for line in head if not is_filler(line)), first)
    if re.fullmatch(r"[\[{]|\[\s*\{.*", opening.strip()):
        raise InputError("this is one JSON document. Save it with one object a line, or as CSV.")
    table = (
        json_table(blocks, options) if JSON_LINE.match(opening) else text_table(head, blocks, options, feed)
    )
    return read_table(table, options, feed)


def _file_blocks(members: tuple[Member, ...], magic: bytes, options: Options, feed: Feed) -> Iterator[Block]:
    member = members[0]
    for mark, problem in _FOREIGN.items():
        if magic.startswith(mark):
            raise InputError(problem)
    if len(members) == 2 and options.format in (None, "lobster"):
        yield from _one_book(options, lobster.read_lobster(member, members[1], options, feed))
    elif options.format == "lobster":
        raise lobster.missing_half(member)
    elif magic.startswith((PARQUET_MAGIC, ZIP_MAGIC)):
        with member.seekable() as file:
            table = (
                parquet_table(file, options)
                if magic.startswith(PARQUET_MAGIC)
                else workbook_table(file, options)
            )
            yield from read_table(table, options, feed)
    else:
        yield from _text_blocks(member, magic, options, feed)


def is_chosen(member: Member, options: Options) -> bool:
    """Whether the file's name leaves room for the symbol that was asked for."""
    return options.symbol is None or name_key(named_symbol(member)) in ("", name_key(options.symbol))


def file_input(members: tuple[Member, ...], options: Options) -> Input:
    """A file, or a LOBSTER pair."""
    member = members[0]
    magic = member.head()
    feed = Feed(member.path.name, symbol=named_symbol(member) or str(options.symbol or ""))
    text = not magic.startswith((PARQUET_MAGIC, ZIP_MAGIC))
    return Input(str(member), "line" if text else "row", feed, _file_blocks(members, magic, options, feed))


def frame_input(frame: Any, options: Options) -> Input:
    """A pandas or Polars frame."""
    feed = Feed(symbol=str(options.symbol or ""))

    def blocks() -> Iterator[Block]:
        yield from read_table(frame_table(frame, options), options, feed)

    return Input("The data frame", "position", feed, blocks())
