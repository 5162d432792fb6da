"""Events: the validated, immutable price changes of one or more days."""

import hashlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayeshawkes.base import storage
from bayeshawkes.base.audit import Audit
from bayeshawkes.base.clock import Clock, clock_label, parse_clock, seconds_until, time_of_day
from bayeshawkes.base.day import Day
from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError
from bayeshawkes.base.kinds import KINDS, LABELS, OTHER, Floats, Ints
from bayeshawkes.base.validation import day_from_arrays


class Events(Readable):
    """Moves of the best bid and ask, over one or more days.

    Get them from `read_events`, `extract_events`, `simulate` or `Events.from_arrays`. An event
    is a one-tick move of one side. Any other change is kept in `changes` and moves the spread,
    but is not scored. ``len(events)`` counts the scored events.
    """

    def __init__(self, days: Sequence[Day]) -> None:
        self._days = tuple(days)
        if not all(isinstance(day, Day) for day in self._days):
            raise InputError("Events is not built directly. Use Events.from_arrays(times, kinds, horizon).")
        self._timelines: dict[Any, Any] = {}  # the likelihood's layout of these days, built once

    @classmethod
    def from_arrays(
        cls,
        times: ArrayLike,
        kinds: ArrayLike,
        horizon: float,
        spread: int = 1,
        *,
        spreads: ArrayLike | None = None,
        start: Any = None,
        unobserved: ArrayLike | None = None,
    ) -> "Events":
        """Build one day from event times and kinds.

        Parameters
        ----------
        times : array_like
            Seconds from the window's start, strictly increasing.
        kinds : array_like
            ``ask_up``, ``ask_down``, ``bid_up`` and ``bid_down``, or their codes 0 to 3.
        horizon : float
            The window's length in seconds.
        spread : int
            The spread at the window's start, in ticks.
        spreads : array_like, optional
            The spread after each change, in ticks. It allows the kind ``other`` (code -1).
        start : str, float or datetime, optional
            The clock at the window's start: "10:00", seconds after midnight, or a date and time.
        unobserved : array_like, optional
            (from, to) pairs in seconds, such as a trading halt. By default all is observed.

        Returns
        -------
        Events

        Raises
        ------
        InputError
            Naming the first bad row.

        Examples
        --------
        >>> len(Events.from_arrays([0.5, 0.502], ["ask_up", "bid_up"], horizon=10))
        2
        """
        return cls([day_from_arrays(times, kinds, horizon, spread, spreads, start, unobserved)])

    @classmethod
    def concat(cls, parts: Iterable["Events"]) -> "Events":
        """Join days into one Events, in the order given. Each day's history starts empty.

        Parameters
        ----------
        parts : iterable of Events

        Returns
        -------
        Events
        """
        listed = parts if isinstance(parts, Iterable) else [parts]
        days = [day for part in listed for day in check_events(part)._days]
        if not days:
            raise InputError("There are no days to join. Pass at least one Events.")
        return cls(days)

    def _scored(self, name: str) -> Any:
        array = np.concatenate([getattr(day, name)[day.kinds != OTHER] for day in self._days])
        array.flags.writeable = False
        return array

    @property
    def times(self) -> Floats:
        """Times of the scored events, in seconds from their own day's window start."""
        return self._scored("times")

    @property
    def kinds(self) -> Ints:
        """Codes of the scored events: 0 ask_up, 1 ask_down, 2 bid_up, 3 bid_down."""
        return self._scored("kinds")

    @cached_property
    def _counts(self) -> tuple[int, ...]:
        codes = (0, 1, 2, 3, OTHER)
        return tuple(sum(int(np.count_nonzero(day.kinds == code)) for day in self._days) for code in codes)

    @property
    def counts(self) -> pd.Series:
        """The number of events of each of the four kinds, by name."""
        return pd.Series(self._counts[:4], KINDS, name="count")

    def __len__(self) -> int:
        return sum(self._counts[:4])

    @property
    def horizon(self) -> float:
        """The window's length in seconds, summed over days."""
        return float(sum(day.horizon for day in self._days))

    @property
    def start(self) -> "Clock | None":
        """The clock at the first window's start: a Timestamp, the time since midnight, or None."""
        return self._days[0].start

    @property
    def days(self) -> tuple["Events", ...]:
        """One Events for each day."""
        return (self,) if len(self._days) == 1 else tuple(Events([day]) for day in self._days)

    @property
    def changes(self) -> pd.DataFrame:
        """Every change: its day (from 0), time in seconds, kind, and the spread after it in ticks."""
        codes = np.concatenate([day.kinds for day in self._days]) % len(LABELS)
        return pd.DataFrame(
            {
                "day": np.repeat(np.arange(len(self._days)), [len(day.times) for day in self._days]),
                "time": np.concatenate([day.times for day in self._days]),
                "kind": pd.Categorical.from_codes(codes, LABELS),
                "spread": np.concatenate([day.spreads[1:] for day in self._days]),
            }
        )

    @property
    def prices(self) -> pd.DataFrame:
        """The bid and ask at each window's start and after each change: day, time (s), bid, ask.

        Events that carry no prices give ticks from the first bid.
        """
        frames = []
        for number, day in enumerate(self._days):
            bids, tick = day.bid_path(), day.tick or 1
            bid, ask = np.round(bids * tick, 12), np.round((bids + day.spreads) * tick, 12)
            frames.append(
                pd.DataFrame({"day": number, "time": np.append(0.0, day.times), "bid": bid, "ask": ask})
            )
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def audit(self) -> Audit:
        """What the data look like, what extraction touched, and whether the model suits them."""
        return Audit(self._days)

    def until(self, time: Any) -> "Events":
        """One day's events up to a moment, as a history to simulate from or a sample to fit.

        Parameters
        ----------
        time : float, str or datetime
            Seconds from the window's start, or a clock time such as "14:00". A change at
            exactly that moment is kept.

        Returns
        -------
        Events
            Its audit's tallies of rows and quotes remain those of the whole day.
        """
        day = only_day(self, "until()")
        end = seconds_into(day, time)
        kept = int(np.searchsorted(day.times, end, side="right"))
        books: dict[str, Any] = {
            name: states[: kept + 1]
            for name in ("spreads", "bids", "locked")
            if (states := getattr(day, name)) is not None
        }
        gaps = np.minimum(day.unobserved[day.unobserved[:, 0] < end], end)
        changes: dict[str, Any] = {"times": day.times[:kept], "kinds": day.kinds[:kept]}
        return Events([replace(day, horizon=end, unobserved=gaps, **changes, **books)])

    def save(self, path: storage.PathLike) -> None:
        """Write the events to a NetCDF file that `load` opens.

        Parameters
        ----------
        path : str or path
            An existing file is replaced only once the new one is whole.
        """
        storage.save(path, "events", self._days, {})

    @cached_property
    def _fingerprint(self) -> str:
        """A digest of all that the likelihood sees."""
        digest = hashlib.sha256()
        for day in self._days:
            for array in (day.times, day.kinds, day.spreads, day.unobserved, [day.horizon]):
                digest.update(np.ascontiguousarray(array, dtype=float).data)
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Events) and self._fingerprint == other._fingerprint

    def __hash__(self) -> int:
        return hash(self._fingerprint)

    def __reduce__(self) -> tuple[Any, ...]:
        return Events, (self._days,)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        table = pd.DataFrame([day._counts for day in self.days], day_labels(self), LABELS)
        table["seconds"] = [day.horizon for day in self._days]
        return self._description, table, []

    @property
    def _description(self) -> str:
        adjective = "simulated " if any(day.simulated for day in self._days) else ""
        days = f" over {len(self._days)} days" if len(self._days) > 1 else ""
        return f"{len(self):,} {adjective}events{days}"


def check_events(events: Any) -> Events:
    """Refuse anything that is not an Events."""
    if not isinstance(events, Events):
        cure = (
            "Pass its .events."
            if hasattr(events, "events")
            else "Get them from read_events(path), extract_events(quotes) or Events.from_arrays(...); join "
            "days with Events.concat. Give other arguments by name."
        )
        raise InputError(f"Expected Events, not {type(events).__name__}. {cure}")
    return events


def only_day(events: Events, purpose: str) -> Day:
    """The single day of `events`."""
    if len(check_events(events)._days) != 1:
        raise InputError(f"{purpose} takes one day, but got {len(events._days)}. Pick one from events.days.")
    return events._days[0]


def day_at(events: Events, time: Any) -> Events:
    """The last day whose window holds `time`, which tells days apart if it has a date; else the last day."""
    days = check_events(events)._days
    if time is not None:
        for day in reversed(days):
            with suppress(InputError):
                seconds_into(day, time)
                return Events([day])
    return Events(days[-1:])


def day_labels(events: Events) -> list[str]:
    """A distinct name for each day: its date where the dates tell them apart, else its number."""
    dates = [str(day.start.date()) for day in events._days if isinstance(day.start, pd.Timestamp)]
    return dates if len(set(dates)) == len(events._days) else [f"day {n}" for n in range(len(events._days))]


def seconds_into(day: Day, time: Any) -> float:
    """Seconds from the window's start to `time`, which is such a number or a clock time."""
    if isinstance(time, int | float | np.number) and not isinstance(time, np.timedelta64):
        seconds = float(time)
    elif day.start is None:
        raise InputError(
            f"These events have no clock, so {time!r} has no place. Give seconds from the start."
        )
    else:
        clock = parse_clock(time)
        if isinstance(clock, pd.Timestamp) and isinstance(day.start, pd.Timestamp):
            if clock.tz is None or day.start.tz is None:
                clock = clock.tz_localize(None).tz_localize(day.start.tz)
            seconds = (clock - day.start).value / 1e9
        else:
            reading = time_of_day(clock)
            seconds = seconds_until(day.start, reading, int(reading < time_of_day(day.start)))
    if not 0 <= seconds <= day.horizon:
        window = f"0 to {day.horizon:g} s"
        if day.start is not None:
            window += (
                f", {clock_label(day.start)} to {clock_label(day.start + pd.Timedelta(seconds=day.horizon))}"
            )
        raise InputError(f"The time {time} is outside the window ({window}). Choose a time inside it.")
    return seconds
