"""Clock times: where a window starts, and how far into it a time of day lies."""

import datetime as dt
import numbers
import re
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import InputError

# A moment on a known date, or the time since midnight where the data carry no date.
Clock: TypeAlias = "pd.Timestamp | pd.Timedelta"

EXACT_CLOCK = 1e-7  # seconds; at this step or less, stamps serve as times
FINE_CLOCK = 1e-6  # seconds; at this step or less, tied rows are one action of the matching engine
ONE_DAY = pd.Timedelta(days=1)
_TIME_OF_DAY = re.compile(r"(\d{1,2})(?::([0-5]\d)(?::([0-5]\d(?:\.\d{1,9})?))?)? ?([ap]m)?")
_HAS_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|^\d{8}|[a-z]{3}.*[ -]\d{4}")


def _read_text(text: str) -> Clock:
    match = _TIME_OF_DAY.fullmatch(text.lower())
    if match and (match[2] or match[4]):
        hour = int(match[1])
        if match[4]:
            if not 1 <= hour <= 12:
                raise ValueError(text)
            hour = hour % 12 + 12 * (match[4] == "pm")
        return pd.Timedelta(hours=hour, minutes=int(match[2] or 0)) + pd.Timedelta(f"{match[3] or 0}s")
    if not _HAS_DATE.search(text.lower()):  # pandas would fill in today's date, or read "1030" as a year
        raise ValueError(text)
    return pd.Timestamp(text)


def parse_clock(value: Any) -> Clock:
    """Read "10:30", "2:30 pm", a `datetime.time`, seconds after midnight, or a date with a time."""
    if isinstance(value, dt.time):
        value = value.isoformat()
    if isinstance(value, dt.timedelta):  # a simulated continuation may start past 24 hours
        return pd.Timedelta(value)
    try:
        if isinstance(value, np.timedelta64):
            clock = pd.Timedelta(value)
        elif isinstance(value, numbers.Real):
            clock = pd.Timedelta(seconds=float(value))
        elif isinstance(value, str):
            clock = _read_text(value.strip())
        else:
            clock = pd.Timestamp(value)
    except (ValueError, TypeError, OverflowError):
        clock = pd.NaT
    if clock is pd.NaT or (isinstance(clock, pd.Timedelta) and not pd.Timedelta(0) <= clock <= ONE_DAY):
        raise InputError(f"Cannot read {value!r} as a time. Write it as '10:30' or '2013-10-08 10:30:00'.")
    return clock


def time_of_day(clock: Clock) -> pd.Timedelta:
    """The reading of the wall clock, as the time since midnight."""
    if isinstance(clock, pd.Timedelta):
        return clock % ONE_DAY
    wall = clock.tz_localize(None)
    return wall - wall.normalize()


def seconds_until(start: Clock, reading: pd.Timedelta, days_later: int = 0) -> float:
    """Seconds from `start` until the wall clock shows `reading`, on start's date or a later one."""
    ahead = reading + days_later * ONE_DAY - time_of_day(start)
    if isinstance(start, pd.Timestamp) and start.tz is not None:
        # A daylight-saving change makes elapsed time differ from the wall clock's.
        wall = start.tz_localize(None) + ahead
        ahead = wall.tz_localize(start.tz, ambiguous=True, nonexistent="shift_forward") - start
    return ahead.value / 1e9


def clock_label(clock: Clock) -> str:
    """A clock time to the second, with its date if it has one."""
    clock += pd.Timedelta(1, "us")  # seconds in a float may fall just short of the moment meant
    if isinstance(clock, pd.Timedelta):
        return (pd.Timestamp(0) + clock).strftime("%H:%M:%S")
    return clock.strftime("%Y-%m-%d %H:%M:%S %Z").strip()
