"""Which stretches of a feed are its days."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Ints
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.clock import Clock, clock_label, parse_clock
from bayeshawkes.market import limits
from bayeshawkes.market.feed import HOUR, NANOS_A_DAY, Feed

# A pause this long over midnight ends a day. Without one, a day may outlast a clock change's 25 hours.
_OVERNIGHT_PAUSE = HOUR
_LONGEST_DAY = 26 * HOUR
# A window's begin and end, and the spans that it covers where those are None.
_Edges: TypeAlias = tuple[int | None, int | None, tuple[int, int]]


def parse_edge(value: Any) -> "Clock | None":
    """The `start` or `end` option; seconds after midnight may come as text from a command line."""
    if isinstance(value, str) and re.fullmatch(r"\d{1,5}(\.\d*)?", value):
        value = float(value)
    return None if value is None else parse_clock(value)


@dataclass(frozen=True)
class Window:
    """One day: begin <= stamp < end, where None leaves an edge to the first or the last row."""

    begin: int | None
    end: int | None
    inside: slice  # of the spans
    since: int  # the span from which the feed has run with no overnight pause
    until: int  # and the last to which it does
    runs_on: bool  # whether the feed was still running at `end`


@dataclass(frozen=True)
class _Daily:
    """A time of day in a zone."""

    reading: int
    zone: str | None

    def on(self, date: int) -> int:
        wall = pd.Timestamp(int(date) + self.reading)
        return wall.tz_localize(self.zone, ambiguous=True, nonexistent="shift_forward").value


class Calendar:
    """The dates and window edges on a feed's clock."""

    def __init__(self, feed: Feed, start: "Clock | None", end: "Clock | None") -> None:
        self._feed = feed
        # An exchange's dates are its own, whatever zone the window is given in.
        self._midnight = _Daily(0, feed.hours.zone if feed.hours and feed.zone else feed.zone)
        self._start, self._end = map(self._edge, (start, end), feed.hours[1:] if feed.hours else (None, None))
        self._cuts: dict[int, list[int]] = {}
        if isinstance(self._start, int) and isinstance(self._end, int) and self._start >= self._end:
            raise InputError(
                f"the window's start, {start}, is not before its end, {end}. Check start= and end=."
            )

    def _edge(
        self, clock: "Clock | None", default: int | None, option: str = "start= and end="
    ) -> int | _Daily | None:
        if clock is None:
            return None if default is None else replace(self._midnight, reading=default)
        if isinstance(clock, pd.Timedelta):
            return _Daily(clock.value, self._feed.zone)
        if not self._feed.dated:
            raise InputError(f"the times have no date, so {clock} has no place. Give {option} like '10:00'.")
        if not 1900 < clock.year < 2200:
            raise InputError(f"the time {clock} is outside the data. Check {option}.")
        if clock.tz is None:
            return _Daily(0, self._feed.zone).on(clock.value)
        if self._feed.zone is None:
            raise InputError(
                f"the times have no zone, so {clock} has no place. Give their zone with timezone=."
            )
        return clock.value

    @property
    def utc_by_default(self) -> bool:
        """Whether an edge is a time of day that is read in UTC only because no zone was given."""
        return self._feed.utc_by_default and any(
            isinstance(edge, _Daily) for edge in (self._start, self._end)
        )

    def stretches(self, start: Clock, end: Clock, first: int, last: int) -> list[tuple[int, int]]:
        """The stamps of a stated break: once, or for times of day on each date from `first` to `last`."""
        low, high = self._edge(start, None, "breaks="), self._edge(end, None, "breaks=")
        if isinstance(low, int) and isinstance(high, int):
            if low >= high:
                raise InputError(f"the break from {start} does not end after it starts. Check breaks=.")
            return [(low, high)]
        assert isinstance(low, _Daily) and isinstance(high, _Daily)
        overnight = NANOS_A_DAY * (high.reading < low.reading)
        dates = range((first // NANOS_A_DAY - 2) * NANOS_A_DAY, last + 2 * NANOS_A_DAY, NANOS_A_DAY)
        return [(low.on(date), high.on(date + overnight)) for date in dates]

    def dates(self, stamps: Ints) -> Ints:
        """Midnight of each stamp's date, on the wall clock."""
        if self._midnight.zone is not None:
            instants = pd.DatetimeIndex(np.asarray(stamps, "M8[ns]"), tz="UTC")
            stamps = instants.tz_convert(self._midnight.zone).tz_localize(None).asi8
        return stamps // NANOS_A_DAY * NANOS_A_DAY

    def cuts(self, stamps: Ints) -> Ints:
        """Every moment near these sorted stamps at which a day or a window can begin or end."""
        first, last = int(stamps[0]) // NANOS_A_DAY, int(stamps[-1]) // NANOS_A_DAY
        days = np.unique(stamps // NANOS_A_DAY).tolist() if last - first > 1 else [first, last]
        edges = [edge for edge in (self._midnight, self._start, self._end) if edge is not None]
        near = {day + shift for day in days for shift in (-2, -1, 0, 1)}
        if len(near | self._cuts.keys()) > 4 * limits.DAYS:
            raise InputError(
                f"the times span over {limits.DAYS:,} days. Check time_unit=, or split the file."
            )
        for day in near - self._cuts.keys():
            self._cuts[day] = [
                edge if isinstance(edge, int) else edge.on(day * NANOS_A_DAY) for edge in edges
            ]
        return np.unique([self._cuts[day] for day in near])

    def windows(self, firsts: Ints, lasts: Ints, *, one_day: bool) -> list[Window]:
        """The days among spans of rows that no cut divides, given each span's first and last stamp."""
        daily = [edge for edge in (self._start, self._end) if isinstance(edge, _Daily)]
        if daily and self._feed.shifting_offset:
            raise InputError("the UTC offset changes within the file. Give the window's zone with timezone=.")
        dates = self.dates(firsts)
        one_day = one_day or not self._feed.dated
        # joined[i] says whether the feed runs on from span i - 1 into span i.
        running = (np.diff(dates) == 0) | (firsts[1:] - lasts[:-1] < _OVERNIGHT_PAUSE)
        joined = np.concatenate([[False], running | one_day, [False]])
        sessions = np.flatnonzero(~joined[:-1])
        if len(daily) == 2:
            edges = self._each_date(daily[0], daily[1], dates)
        else:
            edges = self._each_session(firsts, lasts, dates, joined, one_day)
        found = []
        for begin, end, (low, high) in edges:
            low = low if begin is None else int(np.searchsorted(firsts, begin))
            high = high if end is None else int(np.searchsorted(firsts, end))
            if low < high or (
                low == high and joined[low] and begin is not None and end is not None and begin < end
            ):
                since = int(sessions[np.searchsorted(sessions, low, side="right") - 1])
                until = int(np.append(sessions, len(firsts))[np.searchsorted(sessions, high)]) - 1
                found.append(Window(begin, end, slice(low, high), since, until, bool(joined[high])))
        return found

    def runs_across(self, first: int, before: int, after: int, last: int) -> bool:
        """Whether a file from `first` to `before` and one from `after` to `last` share a day."""
        start, end = self._start, self._end
        if isinstance(start, _Daily) and isinstance(end, _Daily):
            edges = self._each_date(start, end, self.dates(np.array([before])))
            shared = any(begin <= before and after < finish for begin, finish, _ in edges)  # type: ignore[operator]
            return shared and (after - before < _OVERNIGHT_PAUSE or _cut_at_midnight(before, after))
        if after - before >= _OVERNIGHT_PAUSE:
            return False
        windowed = start is not None or end is not None
        return windowed or (_cut_at_midnight(before, after) and last - first <= _LONGEST_DAY)

    def _each_date(self, start: _Daily, end: _Daily, dates: Ints) -> Iterator[_Edges]:
        for date in np.unique(np.concatenate([dates - NANOS_A_DAY, dates])):
            begin, finish = start.on(date), end.on(date)
            if finish <= begin and self._feed.hours:
                raise InputError(
                    "the window does not end after it starts. Give both start= and end=, in order."
                )
            yield begin, finish if finish > begin else end.on(date + NANOS_A_DAY), (0, 0)

    def _each_session(
        self, firsts: Ints, lasts: Ints, dates: Ints, joined: np.ndarray, one_day: bool
    ) -> Iterator[_Edges]:
        start, end = self._start, self._end
        low = int(np.searchsorted(firsts, start)) if isinstance(start, int) else 0
        high = int(np.searchsorted(firsts, end)) if isinstance(end, int) else len(firsts)
        if low >= high:
            if isinstance(start, int) and isinstance(end, int):
                yield start, end, (low, low)
            return
        breaks = []
        for first, stop in pairwise([low, *(low + 1 + np.flatnonzero(~joined[low + 1 : high])), high]):
            breaks.append(first)
            if lasts[stop - 1] - firsts[first] > _LONGEST_DAY and not one_day:
                breaks += list(first + 1 + np.flatnonzero(np.diff(dates[first:stop])))
        for first, stop in pairwise([*breaks, high]):
            begin = self._midnight.on(dates[first]) if first > low and joined[first] else None
            finish = self._midnight.on(dates[stop]) if stop < high and joined[stop] else None
            span = firsts[first], lasts[stop - 1], (dates[first], dates[stop - 1])
            if isinstance(start, _Daily):
                begin = _nearest(start, *span)
            elif first == low:
                begin = start
            if isinstance(end, _Daily):
                finish = _nearest(end, *span)
            elif stop == high:
                finish = end
            yield begin, finish, (first, stop)

    def outside(self, first: int, last: int) -> str:
        """The message for a window that holds no part of the data from `first` to `last`."""
        edges = [
            default if edge is None
            else clock_label(self._feed.clock(edge) if isinstance(edge, int) else pd.Timedelta(edge.reading))
            for edge, default in ((self._start, "the first row"), (self._end, "the last row"))
        ]  # fmt: skip
        span = " to ".join(clock_label(self._feed.clock(stamp)) for stamp in (first, last))
        zone = f" in {self._feed.zone}" if self.utc_by_default else ""
        return (
            f"the window, {edges[0]} to {edges[1]}{zone}, is outside the data, which run from {span}. "
            "Choose another with start= and end=, or check timezone=."
        )

    def note_unused(self, firsts: Ints, windows: list[Window]) -> None:
        """Warn of dates that have rows but give no day, unless dated edges asked for that."""
        if windows and not isinstance(self._start, int) and not isinstance(self._end, int):
            dates = self.dates(firsts)
            used = [
                dates[max(w.inside.start - (w.inside.start == w.inside.stop), 0) : w.inside.stop]
                for w in windows
            ]
            if len(unused := np.setdiff1d(dates, np.concatenate(used))):
                names = ", ".join(str(pd.Timestamp(date).date()) for date in unused[:10])
                self._feed.note(
                    f"{len(unused)} date(s) have no rows inside the window and give no day: {names}."
                )


def _cut_at_midnight(before: int, after: int) -> bool:
    return before // NANOS_A_DAY + 1 == after // NANOS_A_DAY


def _nearest(edge: _Daily, first: int, last: int, dates: tuple[int, int]) -> int:
    """The moment of a time of day, on either date, that lies in a session or closest to it."""
    return min(map(edge.on, dates), key=lambda moment: max(first - moment, moment - last, 0))
