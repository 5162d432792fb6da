"""A user's table of series, and its times as seconds into each day."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.base.files import real_path
from bayeshawkes.events.clock import ONE_DAY, time_of_day
from bayeshawkes.events.day import Day

_EPOCH_SECONDS = 1e8  # no window is three years long
_SPELLING = "Write them as 2024-03-01 10:30:00.123, with an offset such as -05:00 in every row or in none."
_OFFSET = r"\d:\d\d.*(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$"


class Placed(NamedTuple):
    """The rows of a table that may bear on one day, in order of time."""

    rows: Ints  # positions in the table
    seconds: Floats  # from the window's start; also before it and after its end


def _read_file(path: Any, what: str) -> pd.DataFrame:
    source = real_path(path)
    if not source.is_file():
        raise InputError(f"{path}: no such file of {what}. Give a CSV or Parquet file with a column 'time'.")
    try:
        if source.suffix in (".parquet", ".pq"):
            return pd.read_parquet(source)
        return pd.read_csv(source, engine="pyarrow").rename(columns=str.strip)  # its floats keep every digit
    except (ValueError, OSError) as error:
        raise InputError(f"{path}: cannot read the {what} ({error}). Give a CSV or Parquet file.") from None


def as_table(given: Any, what: str) -> pd.DataFrame:
    """A frame, a mapping or a file as a pandas frame with a column `time`."""
    if isinstance(given, str | os.PathLike):
        given = _read_file(given, what)
    elif isinstance(given, pd.Series):
        given = given.to_frame(given.name or "")
    elif isinstance(given, Mapping):
        given = pd.DataFrame(given)
    elif hasattr(given, "to_pandas"):  # Polars, Arrow
        given = given.to_pandas()
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"The {what} must be a DataFrame with a column 'time', not {type(given).__name__}.")
    if "time" not in given and (given.index.name == "time" or given.index.dtype.kind in "mM"):
        given = given.rename_axis("time").reset_index()
    columns = ", ".join(map(str, given.columns)) or "none"
    if "time" not in given:
        raise InputError(f"The {what} need a column 'time'. Their columns are: {columns}. Rename one.")
    if not given.columns.is_unique:
        raise InputError(f"The {what} have two columns of one name: {columns}. Rename or drop one.")
    if given.empty:
        raise InputError(f"The {what} have no row. Check the table, or leave it out.")
    if missing := int(given["time"].isna().sum()):
        raise InputError(f"{missing:,} of the {len(given):,} rows of {what} have no time. Drop those rows.")
    return given.reset_index(drop=True)


def _parsed(times: pd.Series, what: str) -> pd.Series:
    """Numbers, times of day or moments. Text and objects become one of the last two."""
    if times.dtype.kind in "iufmM":
        return times
    text = times.astype(str).str.strip()
    has_offset = text.str.contains(_OFFSET)
    try:
        if text.str.fullmatch(r"\d\d?:\d\d(:\d\d(\.\d+)?)?").all():
            return pd.to_timedelta(text.where(text.str.count(":") == 2, text + ":00"))
        if has_offset.nunique() == 1 and text.str.match(r"\d{4}-?\d\d-?\d\d").all():
            return pd.to_datetime(text, format="ISO8601", utc=bool(has_offset.all()))
    except ValueError:
        pass
    raise InputError(f"Cannot read all the times of the {what}, which begin at {text.iloc[0]!r}. {_SPELLING}")


def has_dates(table: pd.DataFrame, what: str) -> bool:
    """Whether the table's times tell days apart."""
    return _parsed(table["time"], what).dtype.kind == "M"


def _in_zone_of(moments: pd.Series, start: Any, what: str) -> pd.Series:
    """Moments on the clock of a day that opens at `start`."""
    if not isinstance(start, pd.Timestamp):
        raise InputError(
            f"The {what} have dates, and the events have none. Give `time` as seconds from the window's "
            "start, or give the events a dated start."
        )
    if moments.dt.tz is not None and start.tz is None:
        raise InputError(
            f"The {what} have a time zone, and the events have none, so they share no clock. Read the "
            "quotes with timezone=, or write both without a zone."
        )
    if moments.dt.tz is not None or start.tz is None:
        return moments
    zoned = moments.dt.tz_localize(start.tz, ambiguous="NaT", nonexistent="NaT")
    if zoned.isna().any():
        raise InputError(
            f"The time {moments[zoned.isna()].iloc[0]} of the {what} occurs twice or never in {start.tz}. "
            "Give the times a zone or an offset."
        )
    return zoned


def _seconds(times: pd.Series, day: Day, what: str) -> Floats:
    if times.dtype.kind == "M":
        elapsed = _in_zone_of(times, day.start, what) - day.start
    elif times.dtype.kind == "m":
        if day.start is None:
            raise InputError(
                f"These events have no clock. Give the {what}' `time` as seconds from the start."
            )
        elapsed = times - time_of_day(day.start)
        past_midnight = elapsed + ONE_DAY <= pd.Timedelta(seconds=day.horizon)
        elapsed = elapsed.mask(past_midnight, elapsed + ONE_DAY)
    else:
        seconds = times.to_numpy(float)
        if not (np.abs(seconds) < _EPOCH_SECONDS).all():
            raise InputError(
                f"The {what}' times reach {np.abs(seconds).max():.4g}, but numbers count seconds from the "
                "window's start. Turn epoch times into stamps: pd.to_datetime(time, unit='ns', utc=True)."
            )
        # A stamp that was summed in floats must still equal the same stamp of the quotes.
        on_stamp = np.abs(seconds - np.round(seconds, 9)) < 4 * np.spacing(day.horizon)
        return np.where(on_stamp & (day.resolution > 0), np.round(seconds, 9), seconds)
    return elapsed.dt.as_unit("ns").to_numpy().view(np.int64) / 1e9


def _rows_by_day(table: pd.DataFrame, dated: bool, days: Sequence[Day], what: str) -> list[Ints]:
    if dated or ("day" not in table and len(days) == 1):
        return [np.arange(len(table))] * len(days)
    if "day" not in table:
        raise InputError(
            f"The {what}' times have no dates, and the events have {len(days)} days. Give dated stamps, or "
            "a column 'day' that counts the days from 0."
        )
    if not table["day"].isin(range(len(days))).all():
        raise InputError(f"The {what}' column 'day' must count the events' days, from 0 to {len(days) - 1}.")
    return [np.flatnonzero(table["day"] == number) for number in range(len(days))]


def place(table: pd.DataFrame, days: Sequence[Day], what: str) -> list[Placed]:
    """Put the table's times on each day's own clock. Rows of one time keep their order."""
    times = _parsed(table["time"], what)
    dated = times.dtype.kind == "M"
    placed = []
    for day, rows in zip(days, _rows_by_day(table, dated, days, what), strict=True):
        seconds = _seconds(times.iloc[rows], day, what)
        order = np.argsort(seconds, kind="stable")
        placed.append(Placed(rows[order], seconds[order]))
    zone = getattr(days[0].start, "tz", None)
    if dated and times.dt.tz is None and zone is not None:
        warn(
            f"The {len(table):,} times of the {what} have no zone, and were read in the events' own, {zone}. "
            "Give them a zone or an offset to be sure."
        )
    return placed
