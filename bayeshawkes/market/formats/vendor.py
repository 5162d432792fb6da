"""Format: all that may set one vendor's files apart. A vendor overrides what it needs."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import pyarrow as pa

from bayeshawkes.base.errors import InputError
from bayeshawkes.market.feed import EMPTY, Block, Feed, Hours, Options
from bayeshawkes.market.files.archives import Member
from bayeshawkes.market.files.text import Lines
from bayeshawkes.market.tables.columns import Schema
from bayeshawkes.market.tables.delimited import Batch
from bayeshawkes.market.tables.instruments import one_book
from bayeshawkes.market.tables.json_lines import Record
from bayeshawkes.market.tables.numbers import holds, truths
from bayeshawkes.market.tables.rows import Table, data_rows, parse_rows
from bayeshawkes.market.tables.twins import without_twins


@dataclass(frozen=True)
class Text:
    """A text file, opened far enough to tell its format."""

    member: Member
    first: str  # its first line that is not empty
    blocks: Iterator[Lines]


class Format:
    """A table with named columns and no quirks."""

    name: ClassVar[str]
    schemas: ClassVar[tuple[Schema, ...]] = ()
    trade_schemas: ClassVar[tuple[Schema, ...]] = ()
    holds_trades: ClassVar[bool] = False  # a file of quotes may hold the trades too
    hours: ClassVar[Hours | None] = None
    blanks: ClassVar[str | None] = EMPTY  # what a blank side means; None leaves that to the rows
    companions: ClassVar[str | None] = None  # a pattern for files that come with quotes and hold none

    def named_symbol(self, member: Member) -> str:
        """The symbol that a file's name states, if any."""
        return ""

    def named_date(self, feed: Feed) -> int | None:
        """Midnight of the date that a file's name states, where the rows may hold none."""
        return None

    def trades_beside(self, members: tuple[Member, ...]) -> Path | None:
        """The file beside these quotes that holds their trades, if the vendor's names tell."""
        return None

    def partners(self, name: str, exists: Callable[[str], bool]) -> tuple[str, ...]:
        """The files that must be read together with `name`, itself included; none if it stands alone."""
        return ()

    def read_files(self, members: tuple[Member, ...], options: Options, feed: Feed) -> Iterator[Block] | None:
        """The rows of partners that are this vendor's."""
        return None

    def as_text(self, member: Member, magic: bytes, options: Options) -> Iterator[bytes] | None:
        """A binary file of this vendor's, turned into text."""
        return None

    def read_text(self, text: Text, options: Options, feed: Feed) -> Iterator[Block] | None:
        """The rows of a file of this vendor's that is no ordinary table."""
        return None

    def missing_header(self, text: Text, options: Options) -> list[str] | None:
        """The columns' names, if this is a file of this vendor's that has no header."""
        return None

    def unwrap(self, message: Record, options: Options) -> Record | None:
        """A JSON message of this vendor's as a row, or None if it is not wanted. Others pass unchanged."""
        return message

    def mend_rows(self, batches: Iterable[Batch], feed: Feed) -> Iterable[Batch]:
        """The rows of one book, made ready to be read as numbers."""
        return batches

    def mend_trades(self, batches: Iterable[Batch], feed: Feed) -> Iterable[Batch]:
        """The same for trades."""
        return self.mend_rows(batches, feed)

    def mend_quotes(self, blocks: Iterable[Block], feed: Feed) -> Iterable[Block]:
        """The quotes or trades, after they were read as numbers."""
        return blocks

    def claim(self, feed: Feed) -> None:
        """Record in the feed that it is this vendor's."""
        feed.format, feed.hours, feed.blanks = self.name, self.hours, self.blanks

    def read_table(self, table: Table, options: Options, feed: Feed) -> Iterator[Block]:
        """The rows of one book, from a table that has one of this vendor's schemas."""
        self.claim(feed)
        batches = without_twins(data_rows(table, feed), table.header, options, feed)
        mend = self.mend_trades if options.of_trades else self.mend_rows
        batches = iter(mend(one_book(batches, options, feed), feed))
        yield from self.mend_quotes(
            parse_rows(batches, table.header, options, feed, self.named_date(feed)), feed
        )


def renamed(member: Member, old: str, new: str) -> Path | None:
    """The file whose name is this one's with `old` replaced, if it is there."""
    other = member.path.with_name(new.join(member.path.name.rsplit(old, 1)))
    return other if other != member.path and other.is_file() else None


def refuse_choices(options: Options) -> None:
    """For a format that is one book with fixed columns."""
    if options.venue is not None or options.columns is not None:
        raise InputError("this format is one book with fixed columns. Leave out venue= and columns=.")


def marked(batches: Iterable[Batch], **flags: Mapping[str, str]) -> Iterator[Batch]:
    """The trades, with each flag set where the column of some role holds that role's pattern."""
    for batch in batches:
        entries = dict(batch.entries)
        for flag, patterns in flags.items():
            found = [holds(entries[role], pattern) for role, pattern in patterns.items() if role in entries]
            if found:
                found += [truths(entries[flag])] if flag in entries else []
                entries[flag] = pa.array(np.any(found, axis=0))
        yield Batch(batch.lines, entries)
