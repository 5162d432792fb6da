"""Events: the validated, immutable price changes of one or more days."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.base.files import PathLike
from bayeshawkes.events import attaching, cutting, storage
from bayeshawkes.events.audit import Audit
from bayeshawkes.events.book import book_frame, trades_frame
from bayeshawkes.events.clock import Clock
from bayeshawkes.events.day import Day, Days, seconds_into
from bayeshawkes.events.identity import joining_warnings, same_book, same_days
from bayeshawkes.events.kinds import KINDS, LABELS, OTHER
from bayeshawkes.events.validation import day_from_arrays


class _AbsentError(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr` and `inspect.getmembers` work on events with no book."""


def _if_there(frame_of: Callable[[Days], pd.DataFrame], days: Days) -> pd.DataFrame:
    try:
        return frame_of(days)
    except InputError as error:
        raise _AbsentError(error) from None


class Events(Readable):
    """Moves of the best bid and ask, over one or more days.

    Get them from `read_events`, `extract_events`, `simulate` or `Events.from_arrays`. An event
    is a one-tick move of one side. Any other change is kept in `changes` and moves the spread,
    but is not scored. ``len(events)`` counts the scored events. Two Events are equal if they hold the
    same changes and book, and do not state different instruments or different starts.
    """

    def __init__(self, days: Sequence[Day]) -> None:
        self._days = days if isinstance(days, Days) else Days(days)
        if not all(isinstance(day, Day) for day in self._days):
            raise InputError("Events is not built directly. Use Events.from_arrays(times, kinds, horizon).")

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
        clock_step: float | None = None,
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
        clock_step : float, optional
            The clock's step in seconds. The times are then its stamps, and may tie; each stamp's changes are
            spread over its step, in the order given.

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
        return cls([day_from_arrays(times, kinds, horizon, spread, spreads, start, unobserved, clock_step)])

    @classmethod
    def concat(cls, parts: Iterable["Events"]) -> "Events":
        """Join days into one Events, in the order given. Each day's history starts empty.

        Parameters
        ----------
        parts : iterable of Events

        Returns
        -------
        Events

        Warns
        -----
        BayesHawkesWarning
            If the days are of several instruments, or count the same time twice.
        """
        listed = parts if isinstance(parts, Iterable) else [parts]
        days = [day for part in listed for day in days_of(part)]
        if not days:
            raise InputError("There are no days to join. Pass at least one Events.")
        for message in joining_warnings(days):
            warn(message)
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
    def stamps(self) -> Floats:
        """The start of the clock's step in which each scored event fell, in seconds as `times`."""
        own = [day.stamps(day.times) if day.resolution else day.times for day in self._days]
        return np.concatenate(
            [stamps[day.kinds != OTHER] for stamps, day in zip(own, self._days, strict=True)]
        )

    @property
    def clock_step(self) -> float:
        """The clock's step in seconds, the coarsest over days; zero where the times are exact."""
        return max(day.resolution for day in self._days)

    @property
    def kinds(self) -> Ints:
        """Codes of the scored events: 0 ask_up, 1 ask_down, 2 bid_up, 3 bid_down."""
        return self._scored("kinds")

    @property
    def counts(self) -> pd.Series:
        """The number of events of each of the four kinds, by name."""
        return pd.Series(self._days.counts[:4], KINDS, name="count")

    def __len__(self) -> int:
        return self._days.scored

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

    @property
    def book(self) -> pd.DataFrame:
        """The best quotes whenever a price or a size changed: day, time (s), bid, ask, bid_size, ask_size.

        It needs events that were read with ``book=True``.
        """
        return _if_there(book_frame, self._days)

    @property
    def trades(self) -> pd.DataFrame:
        """The trades: day, time (s), price, size, the aggressor's side ("buy" or "sell"), and displayed.

        Hidden and off-exchange trades are not displayed, and use up no queue.
        """
        return _if_there(trades_frame, self._days)

    @property
    def flow(self) -> pd.DataFrame:
        """The order flow, a row for each scored change of a best price or size: day, time (s), kind.

        The ten kinds, ``ask_widen`` to ``bid_trade``, are a side and what it did: ``widen``, ``narrow``,
        ``add``, ``cancel`` or ``trade``. It needs events that were read with ``book=True``.
        """
        from bayeshawkes.events.flow import flow_frame  # which loads Numba

        return _if_there(flow_frame, self._days)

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
        return Events([day.until(seconds_into(day, time))])

    def between(self, start: Any, end: Any) -> "Events":
        """One day's events from just after one moment up to another, as a window of their own.

        Parameters
        ----------
        start, end : float, str or datetime
            As in `until`, whose events up to `start` are those that this leaves out.

        Returns
        -------
        Events
            Timed from `start`, with an empty history. The book and the series are cut alike.

        Examples
        --------
        >>> Events.from_arrays([1.0, 2.5], ["ask_up", "bid_up"], horizon=10).between(2, 5).times
        array([0.5])
        """
        day = only_day(self, "between()")
        begin, stop = seconds_into(day, start), seconds_into(day, end)
        if begin >= stop:
            raise InputError(f"between() needs a start before its end, not {start} and {end}.")
        return Events([cutting.between(day, begin, stop)])

    def with_covariates(self, frame: Any) -> "Events":
        """These events with series of your own that tilt each rate, for ``Model(covariates=[...])``.

        Parameters
        ----------
        frame : pandas.DataFrame or path
            ``time``, then a numeric column for each covariate. A value holds from just after its time.
            ``time`` is stamps, or seconds into a single day, or into the day in a column ``day``.

        Returns
        -------
        Events
            Earlier covariates stay, but for those of the same name.

        Raises
        ------
        InputError
            If a covariate has no value when a window opens. Gaps and blanks give a counted warning.

        Examples
        --------
        >>> events = Events.from_arrays([1.0, 2.5], ["ask_up", "bid_up"], horizon=4)
        >>> events = events.with_covariates(pd.DataFrame({"time": [0, 2], "vix": [14.0, 15.5]}))
        """
        return Events(attaching.with_covariates(self._days, frame))

    def with_sources(self, frame: Any) -> "Events":
        """These events with streams of your own that excite them, for ``Model(sources=[...])``.

        Parameters
        ----------
        frame : pandas.DataFrame or path
            ``time``, as in `with_covariates`, and ``source``, a name. A row excites what follows its stamp.

        Returns
        -------
        Events
            Earlier sources stay, but for those of the same name.

        Raises
        ------
        InputError
            If no row lies inside a window. Rows outside it and silent stretches give a counted warning.

        Examples
        --------
        >>> events = Events.from_arrays([1.0, 2.5], ["ask_up", "bid_up"], horizon=4)
        >>> events = events.with_sources(pd.DataFrame({"time": [0.9], "source": ["news"]}))
        """
        return Events(attaching.with_sources(self._days, frame))

    def save(self, path: PathLike) -> None:
        """Write the events to a NetCDF file that `load` opens.

        Parameters
        ----------
        path : str or path
            An existing file is replaced only once the new one is whole.
        """
        storage.save(path, "events", self._days, {})

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Events) and same_days(self._days, days_of(other))):
            return False
        return all(map(same_book, self._days, days_of(other)))

    def __hash__(self) -> int:
        return hash(tuple(day.digest for day in self._days))

    def __reduce__(self) -> tuple[Any, ...]:
        return Events, (self._days,)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        table = pd.DataFrame([day.counts for day in self._days.singly], self._days.labels, LABELS)
        table["seconds"] = [day.horizon for day in self._days]
        first, notes = self._days[0], []
        if isinstance(first.start, pd.Timestamp):
            window = "first window" if len(self._days) > 1 else "window"
            notes.append(f"The {window} opens at {first.start}.")
        for title, names in (("Covariates", first.covariate_names), ("Sources", first.source_names)):
            if names:
                notes.append(f"{title}: {', '.join(names)}.")
        return self._days.description, table, notes


def days_of(events: Any) -> Days:
    """The plain days of an Events. Anything else is refused."""
    if not isinstance(events, Events):
        cure = (
            "Pass its .events."
            if hasattr(events, "events")
            else "Get them from read_events(path), extract_events(quotes) or Events.from_arrays(...); join "
            "days with Events.concat. Give other arguments by name."
        )
        raise InputError(f"Expected Events, not {type(events).__name__}. {cure}")
    return events._days  # noqa: SLF001


def only_day(events: Events, purpose: str) -> Day:
    """The single day of `events`."""
    if len(days := days_of(events)) != 1:
        raise InputError(f"{purpose} takes one day, but got {len(days)}. Pick one from events.days.")
    return days[0]


def day_at(events: Events, time: Any) -> Day:
    """The last day whose window holds `time`, which tells days apart if it has a date; else the last day."""
    days = days_of(events)
    if time is not None:
        for day in reversed(days):
            with suppress(InputError):
                seconds_into(day, time)
                return day
    return days[-1]
