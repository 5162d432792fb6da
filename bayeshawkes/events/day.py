"""One day's price changes as plain arrays."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.clock import Clock, clock_label, parse_clock, seconds_until, time_of_day
from bayeshawkes.events.kinds import BID_STEP, OTHER
from bayeshawkes.events.reading import Reading

PER_CHANGE, PER_STATE, PER_GAP, TIMED = ({"rows": rows} for rows in ("change", "state", "gap", "timed"))
SCORED = {"scored": True}  # every likelihood sees it


def _rows_until(records: np.ndarray, end: float) -> int:
    return int(np.searchsorted(records["time"], end, side="right"))


@dataclass(frozen=True, eq=False)
class Day:
    """The n price changes of one window.

    An array says here what its rows are, and cutting, comparing and saving follow from that. There
    are n + 1 states of the book: the one at the window's start, then the one after each change.
    """

    times: Floats = field(metadata=PER_CHANGE | SCORED)  # seconds from the start, strictly increasing
    kinds: Ints = field(metadata=PER_CHANGE | SCORED)  # int8 codes, OTHER included
    spreads: Ints = field(metadata=PER_STATE | SCORED)  # ticks
    horizon: float  # seconds
    start: "Clock | None" = None
    # Sorted, disjoint [from, to).
    unobserved: Floats = field(default_factory=lambda: np.empty((0, 2)), metadata=PER_GAP | SCORED)
    bids: Ints | None = field(default=None, metadata=PER_STATE)  # ticks
    locked: Bools | None = field(default=None, metadata=PER_STATE)  # locked or crossed in the feed
    tick: float | None = None  # price units
    reading: Reading | None = None
    simulated: bool = False
    continues: bool = False  # it goes on from the end of another window
    resolution: float = 0.0  # the clock's step in seconds; 0 where unknown
    phase: int = 0  # nanoseconds from the window's start to a tick of that clock
    # The book, as the records of book.py.
    sizes: np.ndarray | None = field(default=None, metadata=TIMED)
    trades: np.ndarray | None = field(default=None, metadata=TIMED)
    removals: np.ndarray | None = field(default=None, metadata=TIMED)
    # A user's own series, as the records of series.py. Each record has the number of its name.
    covariates: np.ndarray | None = field(default=None, metadata=TIMED)
    covariate_names: tuple[str, ...] = ()
    sources: np.ndarray | None = field(default=None, metadata=TIMED)
    source_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for array in self.arrays().values():
            array.flags.writeable = False

    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays that this day has, by name."""
        return {name: array for name in ARRAYS if (array := getattr(self, name)) is not None}

    @property
    def instrument(self) -> str:
        """The symbol, or nothing where the data name none."""
        return self.reading.symbol if self.reading else ""

    def stamps(self, times: Floats) -> Floats:
        """The start of the clock's step that holds each of `times`."""
        step = max(round(self.resolution * 1e9), 1)
        return ((np.round(times * 1e9).astype(np.int64) - self.phase) // step * step + self.phase) / 1e9

    @cached_property
    def price_digest(self) -> str:
        """A digest of the price changes, the unobserved intervals and the horizon, with or without a book."""
        digest = hashlib.sha256(np.float64(self.horizon).tobytes())
        for name, array in self.arrays().items():
            if ARRAYS[name].get("scored"):
                digest.update(np.ascontiguousarray(array, dtype=float).data)
        return digest.hexdigest()

    @cached_property
    def digest(self) -> str:
        """As `price_digest`, and of the sizes at the best quotes where the day has them."""
        if self.sizes is None:
            return self.price_digest
        digest = hashlib.sha256(self.price_digest.encode())
        for column in ("time", "bid", "ask"):
            digest.update(np.nan_to_num(self.sizes[column], nan=-1.0).tobytes())
        return digest.hexdigest()

    def until(self, end: float) -> "Day":
        """The day up to `end` seconds, with a change at that very moment."""
        changes = int(np.searchsorted(self.times, end, side="right"))
        kept = {"change": changes, "state": changes + 1, "gap": int((self.unobserved[:, 0] < end).sum())}
        cut: dict[str, Any] = {
            name: array[: kept[rows] if (rows := ARRAYS[name]["rows"]) in kept else _rows_until(array, end)]
            for name, array in self.arrays().items()
        }
        return replace(self, horizon=end, **cut | {"unobserved": np.minimum(cut["unobserved"], end)})

    def clock_at(self, seconds: float) -> Clock:
        """The clock at `seconds` into a window whose start is known."""
        assert self.start is not None
        return self.start + pd.Timedelta(round(seconds * 1e9))

    def observed_before(self, times: Floats) -> Floats:
        """Seconds of observed time between the window's start and each of `times`."""
        observed = np.array(times, dtype=float)
        for begin, end in self.unobserved:
            observed -= np.clip(times, begin, end) - begin
        return observed

    def observed_at(self, times: Floats) -> Bools:
        """Whether the market is observed at each of `times`."""
        return np.searchsorted(self.unobserved.ravel(), times, "right") % 2 == 0

    def observed_through(self, begins: Floats, ends: Floats) -> Bools:
        """Whether it is observed all the way from each of `begins` to its end."""
        edges = self.unobserved.ravel()
        unbroken = np.searchsorted(edges, begins, "right") == np.searchsorted(edges, ends, "right")
        return unbroken & self.observed_at(begins) & (ends <= self.horizon)

    def holding_times(self) -> Floats:
        """Observed seconds that each of the n + 1 states of the book lasted."""
        return np.diff(self.observed_before(np.concatenate([[0.0], self.times, [self.horizon]])))

    def bid_path(self) -> Ints:
        """The bid in ticks in each state, counted from zero where no price is known."""
        if self.bids is not None:
            return self.bids
        if (self.kinds == OTHER).any():
            raise InputError(
                "These events hold 'other' changes but no prices, so the bid and ask cannot be "
                "rebuilt. Extract them from quotes."
            )
        return np.concatenate([[0], np.cumsum(BID_STEP[self.kinds])])


ARRAYS: dict[str, Mapping[str, Any]] = {entry.name: entry.metadata for entry in fields(Day) if entry.metadata}


class Days(tuple[Day, ...]):
    """The days of an Events, in the plain form that the package works on."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Days, (tuple(self),)

    @cached_property
    def derived(self) -> dict[Any, Any]:
        """Where the layers above keep what they work out from these days, such as the likelihood's rows."""
        return {}

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """The changes of each kind, in the order of LABELS."""
        codes = (0, 1, 2, 3, OTHER)
        return tuple(sum(int(np.count_nonzero(day.kinds == code)) for day in self) for code in codes)

    @property
    def scored(self) -> int:
        """The number of events."""
        return sum(self.counts[:4])

    @property
    def singly(self) -> list["Days"]:
        """Each day by itself."""
        return [self] if len(self) == 1 else [Days([day]) for day in self]

    @property
    def labels(self) -> list[str]:
        """A distinct name for each day: its date where the dates tell them apart, else its number."""
        dates = [str(day.start.date()) for day in self if isinstance(day.start, pd.Timestamp)]
        return dates if len(set(dates)) == len(self) else [f"day {n}" for n in range(len(self))]

    @property
    def description(self) -> str:
        """Such as "788 events"."""
        adjective = "simulated " if any(day.simulated for day in self) else ""
        return f"{self.scored:,} {adjective}events" + (f" over {len(self)} days" if len(self) > 1 else "")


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
            window += f", {clock_label(day.start)} to {clock_label(day.clock_at(day.horizon))}"
        is_zoned = getattr(day.start, "tz", None) is not None
        zone = ", or state your zone with --timezone" if is_zoned else ""
        raise InputError(f"The time {time} is outside the window ({window}). Choose a time inside it{zone}.")
    return seconds
