"""Tables whose columns have types: data frames and Parquet files."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayeshawkes.base.errors import InputError
from bayeshawkes.market import limits
from bayeshawkes.market.files.problems import shown
from bayeshawkes.market.tables.columns import Header, Matcher, column_key, no_header
from bayeshawkes.market.tables.delimited import Batch, check_width
from bayeshawkes.market.tables.numbers import matches
from bayeshawkes.market.tables.rows import Table

PARQUET_MAGIC = b"PAR1"


def is_frame(source: object) -> bool:
    """Whether this is a pandas or Polars frame, or an Arrow table."""
    return isinstance(source, pd.DataFrame | pa.Table) or hasattr(type(source), "collect_schema")


def _plain(entries: Any, name: str) -> pa.Array:
    """A column in one piece, with text in Arrow's ordinary string type."""
    if isinstance(entries, pd.Series):
        try:
            # Arrow would cut Timestamps among objects to microseconds, where their text keeps every digit.
            entries = pa.array(
                entries.map(str, na_action="ignore") if entries.dtype == object else entries, from_pandas=True
            )
        except pa.ArrowException:
            raise InputError(f"the column {shown(name)} holds {entries.dtype}. Check columns=.") from None
    if isinstance(entries, pa.ChunkedArray):
        entries = entries.combine_chunks()
    if pa.types.is_dictionary(entries.type):
        entries = _plain(entries.dictionary, name).take(entries.indices)
    if column_key(name) == "conditions" and pa.types.is_nested(entries.type):  # a trade's list of codes
        return pa.array(map(str, entries.to_pylist()), pa.string())
    if pa.types.is_nested(entries.type):
        raise InputError(f"the column {shown(name)} holds {entries.type}, not single values. Check columns=.")
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_temporal, pa.types.is_boolean)
    if any(kind(entries.type) for kind in kinds):
        return entries
    with suppress(pa.ArrowException):
        text = entries.cast(pa.string())
        if not (pa.types.is_fixed_size_binary(entries.type) and matches(text, r"^\x00|[\x01-\x08]").any()):
            return text
    raise InputError(
        f"the column {shown(name)} holds {entries.type}, which is neither numbers nor text. Convert it to "
        "numbers with the program that wrote it."
    )


def _header(names: list[str], match: Matcher, time_index: int | None = None) -> Header:
    """`time_index` is the position of an index of times, which serves as the time whatever its name."""
    check_width(len(names))
    candidates = [names]
    if time_index is not None and "time" not in map(column_key, names):
        candidates.insert(0, [*names[:time_index], "time", *names[time_index + 1 :]])
    if headers := [header for candidate in candidates if (header := match(candidate))]:
        # A vendor's schema knows the index by its own name.
        return headers[-1] if headers[-1].schema.marks != ("",) else headers[0]
    raise no_header([names], match.options)


def frame_table(frame: Any, match: Matcher) -> Table:
    """A frame's columns, and its index where that holds the time. Rows count from 0."""
    column: Callable[[int, int], Any]
    if isinstance(frame, pd.DataFrame):
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        names = [str(name) for name in frame.columns]
        levels = [level for level in levels if level.dtype.kind in "mM" or level.name not in (None, *names)]
        timed = [at for at, level in enumerate(levels, len(names)) if level.dtype.kind in "mM"]
        header = _header(names + [str(level.name or "index") for level in levels], match, *timed[:1])

        def column(index: int, start: int) -> Any:
            rows = slice(start, start + limits.BLOCK_ROWS)
            return (
                frame.iloc[rows, index] if index < len(names) else pd.Series(levels[index - len(names)][rows])
            )
    else:
        frame = frame if isinstance(frame, pa.Table) else frame.lazy().collect().to_arrow()
        header = _header(frame.column_names, match)

        def column(index: int, start: int) -> Any:
            return frame.column(index).slice(start, limits.BLOCK_ROWS)

    def batches(wanted: Mapping[str, int]) -> Iterator[Batch]:
        for start in range(0, len(frame), limits.BLOCK_ROWS):
            entries = {
                role: _plain(column(index, start), header.names[index]) for role, index in wanted.items()
            }
            yield Batch(np.arange(start, start + len(entries["time"])), entries)

    return Table(header, batches)


def parquet_table(file: IO[bytes], match: Matcher) -> Table:
    """A Parquet file, a batch at a time. Rows count from 1."""
    import pyarrow.parquet as pq

    parquet = pq.ParquetFile(file, buffer_size=limits.LINE_BYTES, pre_buffer=False)
    names = parquet.schema_arrow.names
    indexes = (parquet.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    timed = [
        at
        for at, field in enumerate(parquet.schema_arrow)
        if field.name in indexes and pa.types.is_temporal(field.type)
    ]
    header = _header(names, match, *timed[:1])

    def batches(wanted: Mapping[str, int]) -> Iterator[Batch]:
        line = 1
        for rows in parquet.iter_batches(
            limits.BLOCK_ROWS, columns=list({names[at] for at in wanted.values()})
        ):
            entries = {role: _plain(rows[names[index]], names[index]) for role, index in wanted.items()}
            yield Batch(np.arange(line, line + len(rows)), entries)
            line += len(rows)

    return Table(header, batches)
