"""Tables whose columns have types: data frames and Parquet files."""

from collections.abc import Callable, Iterator, Mapping
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayeshawkes.base.errors import InputError
from bayeshawkes.market import limits
from bayeshawkes.market.delimited import Batch, check_width
from bayeshawkes.market.feed import Options
from bayeshawkes.market.layouts import Header, column_key, match_header, no_header
from bayeshawkes.market.problems import shown
from bayeshawkes.market.tabular import Table

PARQUET_MAGIC = b"PAR1"


def is_frame(source: object) -> bool:
    """Whether this is a pandas or Polars frame, or an Arrow table."""
    return isinstance(source, pd.DataFrame | pa.Table) or hasattr(type(source), "collect_schema")


def _plain(cells: Any, name: str) -> pa.Array:
    """A column in one piece, with text in Arrow's ordinary string type."""
    if isinstance(cells, pd.Series):
        try:
            # Arrow would cut Timestamps among objects to microseconds, where their text keeps every digit.
            cells = pa.array(
                cells.map(str, na_action="ignore") if cells.dtype == object else cells, from_pandas=True
            )
        except pa.ArrowException:
            raise InputError(f"the column {shown(name)} holds {cells.dtype}. Check columns=.") from None
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if pa.types.is_dictionary(cells.type):
        cells = _plain(cells.dictionary, name).take(cells.indices)
    if pa.types.is_nested(cells.type):
        raise InputError(f"the column {shown(name)} holds {cells.type}, not single values. Check columns=.")
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_temporal, pa.types.is_boolean)
    return cells if any(kind(cells.type) for kind in kinds) else cells.cast(pa.string())


def _header(names: list[str], options: Options, time_index: int | None = None) -> Header:
    """`time_index` is the position of an index of times, which serves as the time whatever its name."""
    check_width(len(names))
    candidates = [names]
    if time_index is not None and "time" not in map(column_key, names):
        candidates.insert(0, [*names[:time_index], "time", *names[time_index + 1 :]])
    for candidate in candidates:
        if header := match_header(candidate, options):
            return header
    raise no_header([names], options)


def frame_table(frame: Any, options: Options) -> Table:
    """A frame's columns, and its index where that holds the time. Rows count from 0."""
    column: Callable[[int, int], Any]
    if isinstance(frame, pd.DataFrame):
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        names = [str(name) for name in frame.columns]
        levels = [level for level in levels if level.dtype.kind in "mM" or level.name not in (None, *names)]
        timed = [at for at, level in enumerate(levels, len(names)) if level.dtype.kind in "mM"]
        header = _header(names + [str(level.name or "index") for level in levels], options, *timed[:1])

        def column(index: int, start: int) -> Any:
            rows = slice(start, start + limits.BLOCK_ROWS)
            return (
                frame.iloc[rows, index] if index < len(names) else pd.Series(levels[index - len(names)][rows])
            )
    else:
        frame = frame if isinstance(frame, pa.Table) else frame.lazy().collect().to_arrow()
        header = _header(frame.column_names, options)

        def column(index: int, start: int) -> Any:
            return frame.column(index).slice(start, limits.BLOCK_ROWS)

    def batches(wanted: Mapping[str, int]) -> Iterator[Batch]:
        for start in range(0, len(frame), limits.BLOCK_ROWS):
            cells = {
                role: _plain(column(index, start), header.names[index]) for role, index in wanted.items()
            }
            yield Batch(np.arange(start, start + len(cells["time"])), cells)

    return Table(header, batches)


def parquet_table(file: IO[bytes], options: Options) -> Table:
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
    header = _header(names, options, *timed[:1])

    def batches(wanted: Mapping[str, int]) -> Iterator[Batch]:
        line = 1
        for rows in parquet.iter_batches(
            limits.BLOCK_ROWS, columns=list({names[at] for at in wanted.values()})
        ):
            cells = {role: _plain(rows[names[index]], names[index]) for role, index in wanted.items()}
            yield Batch(np.arange(line, line + len(rows)), cells)
            line += len(rows)

    return Table(header, batches)
