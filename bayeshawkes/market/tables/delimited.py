"""Delimited text, as batches of the wanted columns with their line numbers."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from bayeshawkes.base.arrays import Ints
from bayeshawkes.base.errors import InputError, RowError
from bayeshawkes.base.threads import one_ahead
from bayeshawkes.market import limits
from bayeshawkes.market.files.text import Lines
from bayeshawkes.market.tables.numbers import is_missing, is_text

DELIMITERS = ",;\t| "


@dataclass(frozen=True)
class Batch:
    """Some rows of a table: where they stand in the file, and their entries by role."""

    lines: Ints
    entries: dict[str, pa.Array]

    def filter(self, keep: np.ndarray) -> "Batch":
        """The rows where `keep` is true."""
        if keep.all():
            return self
        return Batch(self.lines[keep], {role: entries.filter(keep) for role, entries in self.entries.items()})

    def without_blank_rows(self) -> "Batch":
        """The rows with a value in some entry."""
        if not all(map(is_text, self.entries.values())):
            return self
        return self.filter(~np.all([is_missing(entries) for entries in self.entries.values()], axis=0))


def text_batch(lines: list[int], rows: Sequence[Sequence[str]], wanted: Mapping[str, int]) -> Batch:
    """A batch from rows of text; an entry that a row lacks is empty."""
    entries = {
        role: pa.array([row[index] if index < len(row) else "" for row in rows], pa.string())
        for role, index in wanted.items()
    }
    return Batch(np.array(lines, np.int64), entries)


def check_width(count: int) -> None:
    """Refuse a table with too many columns."""
    if count > limits.COLUMNS:
        raise InputError(f"the table has over {limits.COLUMNS:,} columns, which is the limit. Export fewer.")


def split_line(line: str, delimiter: str) -> list[str]:
    """The fields of one line; none where it cannot be split."""
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


@dataclass(frozen=True)
class Delimited:
    """A text table of `width` columns whose data start at `first_line`.

    The roles in `types` come as such numbers wherever a whole block allows it. All else is text.
    """

    blocks: Iterable[Lines]
    delimiter: str
    width: int
    first_line: int = 1
    types: Mapping[str, pa.DataType] = field(default_factory=dict)

    def batches(self, wanted: Mapping[str, int]) -> Iterator[Batch]:
        """The columns at these positions, by role. Unpacking, parsing and their use run side by side."""
        return one_ahead(self._parsed(wanted))

    def _parsed(self, wanted: Mapping[str, int]) -> Iterator[Batch]:
        for number, text in one_ahead(iter(self.blocks)):
            if (skipped := self.first_line - number) > 0:
                number, text = self.first_line, b"".join(text.split(b"\n", skipped)[skipped:])
            if text and not text.isspace():
                yield (
                    (self._regular(number, text, wanted, self.types) if self.types else None)
                    or self._regular(number, text, wanted, {})
                    or self._irregular(number, text, wanted)
                )

    def _regular(
        self, number: int, text: bytes, wanted: Mapping[str, int], types: Mapping[str, pa.DataType]
    ) -> Batch | None:
        """Parse with Arrow, which is fast but takes only one full row on every line."""
        columns = {str(index): types.get(role, pa.string()) for role, index in wanted.items()}
        names = [str(index) for index in range(self.width)]
        quoted = b'"' in text
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(text),
                arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
                arrow_csv.ParseOptions(
                    delimiter=self.delimiter, quote_char=quoted and '"', ignore_empty_lines=False
                ),
                arrow_csv.ConvertOptions(
                    column_types=columns, include_columns=list(columns), null_values=[], check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            return None
        if quoted:
            line_count = text.count(b"\n") + (not text.endswith(b"\n"))
            if table.num_rows != line_count or f'{self.delimiter} "'.encode() in text:
                return None
        table = table.combine_chunks()
        floats = (column for column in table.columns if pa.types.is_floating(column.type))
        if any(np.isinf(column.chunk(0).to_numpy()).any() for column in floats):
            return None  # only the text tells an overflow from "inf"
        entries = {role: table[str(index)].chunk(0) for role, index in wanted.items()}
        return Batch(np.arange(number, number + table.num_rows), entries)

    def _irregular(self, number: int, text: bytes, wanted: Mapping[str, int]) -> Batch:
        """Parse row by row, to pass over comments and to name the line that does not fit."""
        reader = csv.reader(io.StringIO(text.decode()), delimiter=self.delimiter, skipinitialspace=True)
        lines, rows, line = [], [], number
        try:
            for row in reader:
                if any(map(str.strip, row)) and not row[0].startswith("#"):
                    self._check_row(row, line, wanted.get("time"))
                    lines.append(line)
                    rows.append(row)
                line = number + reader.line_num
        except csv.Error:
            raise RowError(
                line, "a field is too long, or a quote mark is never closed. Mend the line."
            ) from None
        return text_batch(lines, rows, wanted)

    def _check_row(self, row: list[str], line: int, time_index: int | None) -> None:
        if len(row) >= self.width and not any(map(str.strip, row[self.width :])):
            return
        # A row with no time in it, such as a footer, is judged where the time is read.
        if time_index is not None and not re.search(r"\d", "".join(row[time_index : time_index + 1] or row)):
            return
        cure = (
            "The file is truncated or the line is damaged: export it again, or remove the line."
            if len(row) < self.width
            else "Put quote marks around values that hold the separator, or remove the line."
        )
        raise RowError(line, f"the row has {len(row)} fields where {self.width} are expected. {cure}")
