"""Find the header of a table below whatever titles stand above it, and with it the delimiter."""

import re
from collections.abc import Iterator, Sequence

import pyarrow as pa

from bayeshawkes.base.errors import InputError
from bayeshawkes.market.feed import Feed
from bayeshawkes.market.files.text import Lines
from bayeshawkes.market.tables.columns import Header, Matcher, no_header
from bayeshawkes.market.tables.delimited import DELIMITERS, Delimited, check_width, split_line
from bayeshawkes.market.tables.rows import Table

_DATUM = re.compile(r"\s*[+-]?\d[\d\s.,:/TZeE+-]*")
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")  # no text has these, though a NUL may pad a field
_MOST_FIRST_ROW_NAME = 10_000  # a larger number in front of a row is more likely its time
_ROWS_OF_HABIT = 5
_LINES_OF_A_FIELD = 5


def find_header(rows: Sequence[Sequence[str]], match: Matcher) -> tuple[Header, int] | None:
    """The header among a table's first rows, and the line on which its data start."""
    for number, row in enumerate(rows, 1):
        check_width(len(row))
        if len(row) > 1 and (header := match(row)):
            # Columns given by position match any row, so the row may be the first of the data.
            is_data = any(_DATUM.fullmatch(row[header.positions[role]]) for role in header.schema.required)
            return header, number + (not is_data)
    return None


def _watch_ending(blocks: Iterator[Lines], delimiter: str, feed: Feed) -> Iterator[Lines]:
    """Warn of a file cut inside its last number, which is then shorter than those before it."""
    tail = b""
    for number, text in blocks:
        tail = (tail + text[-4096:])[-4096:]
        yield number, text
    *before, last = (
        line.rpartition(delimiter.encode())[2] for line in tail.split(b"\n")[-_ROWS_OF_HABIT - 1 :]
    )
    habit = {len(field) if re.fullmatch(rb"\d+[.,]\d+", field) else 0 for field in before}
    if not tail.endswith(b"\n") and len(habit) == 1 and len(last) < habit.pop():
        feed.note(
            "the last line has no line end and a short last value. If the file is truncated, remove the line."
        )


def _whole_rows(lines: list[str]) -> list[str]:
    """The lines, with each row whose quoted field breaks over a few of them moved onto its last."""
    rows, odd = list(lines), [line.count('"') % 2 == 1 for line in lines]
    for first in range(len(rows)):
        closing = [at for at in range(first + 1, len(rows))[:_LINES_OF_A_FIELD] if odd[at]]
        if odd[first] and closing:
            last = closing[0]
            odd[last] = False
            rows[first : last + 1] = [*[""] * (last - first), "\n".join(rows[first : last + 1])]
    return rows


def _with_row_names(rows: list[list[str]], found: tuple[Header, int], match: Matcher) -> tuple[Header, int]:
    """R writes each row's name in front of it, and may leave that column out of the header."""
    header, first_line = found
    following = [row for row in rows[first_line - 1 :] if row][:_ROWS_OF_HABIT]
    if following and all(
        len(row) == len(header.names) + 1 and row[0].isdigit() and row[-1] for row in following
    ):
        numbers = [int(row[0]) for row in following]
        if numbers == sorted(set(numbers)) and numbers[0] < _MOST_FIRST_ROW_NAME:
            return match(["", *header.names]) or header, first_line
    return found


def text_table(
    head: list[str], blocks: Iterator[Lines], match: Matcher, feed: Feed, names: Sequence[str] | None = None
) -> Table:
    """The table in delimited text whose first lines are `head`. `names` serve a file that has no header."""
    head, options = _whole_rows(head), match.options
    splits: dict[str, list[list[str]]] = {}
    offset = 0 if names is None else 1
    for delimiter in DELIMITERS if names is None else ",":
        rows = [split_line(line, delimiter) for line in head] if names is None else [list(names)]
        splits[delimiter] = rows
        if found := find_header(rows, match):
            header, first_line = _with_row_names(rows, found, match)
            first_line -= offset
            # A separator at the end of each line may be in the header, in the rows, or in both.
            named = max(index for index, name in enumerate(header.names, 1) if name.strip())
            width = max(named, max(header.positions.values()) + 1)
            following = next(filter(None, rows[first_line - 1 :]), [])
            if len(following) > width and (len(following) <= len(header.names) or not any(following[width:])):
                width = len(following)
            if width - 1 in header.positions.values():
                blocks = _watch_ending(blocks, delimiter, feed)
            # Between commas, a number without quote marks can only have a decimal point.
            pointed = delimiter == "," and options.decimal != ","
            types = dict.fromkeys(("bid", "ask", "bid_size", "ask_size") if pointed else (), pa.float64())
            return Table(header, Delimited(blocks, delimiter, width, first_line, types).batches)
    if any(_CONTROL.search(line) or line.startswith("\0") for line in head):
        raise InputError(
            "this is not text, Parquet, Excel or DBN. Unpack it or save it as CSV, or check encoding=."
        )
    rows = [row for mark in splits if mark != " " for row in splits[mark]]
    raise no_header(rows, options)
