"""A live feed's times, given as seconds or as stamps, and the period of the day that they fall in."""

import datetime as dt
import numbers
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import InputError
from bayeshawkes.events.clock import ONE_DAY, parse_clock
from bayeshawkes.events.day import Day
from bayeshawkes.process.timeline import period_schedule

_A_DAY = ONE_DAY.total_seconds()


class LiveClock:
    """Time zero is the start of `day`. Unless `stated`, a first stamp outside that day replaces it."""

    def __init__(self, day: Day, starts: tuple[str, ...], *, stated: bool) -> None:
        self._day, self._starts, self._stated = replace(day, horizon=_A_DAY), starts, stated
        self._origin: pd.Timestamp | None = None
        self.step, self._phase = max(round(day.resolution * 1e9), 1), day.phase  # nanoseconds
        self.edges, self.periods = period_schedule(self._day, starts)
        self._limit = _A_DAY if starts else np.inf

    def seconds(self, time: Any) -> float:
        """A time as seconds from zero."""
        if type(time) is not float:
            time = self._converted(time)
        if not -self._limit < time < self._limit:
            if not np.isfinite(time):
                raise InputError(f"The time {time} is not finite. Give seconds, or a stamp.")
            raise InputError(
                f"The time {time:,.0f} s is over a day from the start, so it has no place among the model's "
                "times of day. Give seconds from start=, or stamps such as pandas.Timestamp; for seconds "
                "since 1970, pandas.Timestamp(time, unit='s', tz='UTC'). Begin a new tracker each day."
            )
        return time

    def _converted(self, time: Any) -> float:
        if isinstance(time, numbers.Real) and not isinstance(time, bool | np.timedelta64):
            return float(time)
        stamp = parse_clock(time) if isinstance(time, dt.datetime | np.datetime64 | str) else None
        if not isinstance(stamp, pd.Timestamp):
            raise InputError(f"A time is seconds, or a stamp with its date, not {time!r}.")
        origin = self._origin = self._origin or self._first_origin(stamp)
        if (stamp.tz is None) != (origin.tz is None):  # one without a zone is on the other's wall clock
            stamp = stamp.tz_localize(origin.tz)
        return (stamp.value - origin.value) / 1e9

    def _first_origin(self, stamp: pd.Timestamp) -> pd.Timestamp:
        start = self._day.start
        if isinstance(start, pd.Timestamp):
            both_zoned = stamp.tz is not None and start.tz is not None
            stamp = stamp.tz_convert(start.tz) if both_zoned else stamp.tz_localize(start.tz)
            if self._stated or (pd.Timedelta(0) <= stamp - start < ONE_DAY and stamp.date() == start.date()):
                return start
        elif start is not None and self._stated:
            return (stamp.tz_localize(None).normalize() + start).tz_localize(stamp.tz)
        self._phase = 0
        self.edges, self.periods = period_schedule(replace(self._day, start=stamp), self._starts)
        return stamp

    def is_stamp(self, time: float) -> bool:
        """Whether a time lies on a tick of the fitted events' clock."""
        return (round(time * 1e9) - self._phase) % self.step == 0

    def end_of_stamp(self, time: float) -> float:
        """When the clock's step that holds `time` ends."""
        return (((round(time * 1e9) - self._phase) // self.step + 1) * self.step + self._phase) / 1e9
