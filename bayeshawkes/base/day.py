"""One day's price changes as plain arrays, with the record of how they were read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from bayeshawkes.base.clock import Clock
from bayeshawkes.base.errors import InputError
from bayeshawkes.base.kinds import BID_STEP, OTHER, Bools, Floats, Ints


@dataclass(frozen=True)
class Reading:
    """Where a day came from and what each step of the extraction touched.

    Every field holds plain JSON values, since the record is saved with the events.
    """

    source: str = ""  # the file's name, without its folder
    format: str = ""
    symbol: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)  # as applied: tick, window, ties, locked
    resolution: float = 0.0  # the clock's step in seconds; 0 where unknown
    rows: int = 0  # rows read for this day, inside the window or not
    updates: int = 0  # full quotes inside the window
    tight_updates: int = 0  # of those, the ones at one tick
    empty_quotes: int = 0  # skipped for an empty side
    locked_quotes: int = 0  # locked or crossed
    tied_quotes: int = 0  # on the same stamp as the quote before
    repeated_quotes: int = 0  # dropped for repeating both prices
    off_grid_quotes: int = 0  # with a price between ticks
    median_bid_size: float | None = None
    median_ask_size: float | None = None
    notes: tuple[str, ...] = ()  # warnings from reading, in plain words


@dataclass(frozen=True, eq=False)
class Day:
    """The n price changes of one window.

    `spreads`, `bids` and `locked` describe the book, so they hold n + 1 entries: the state at
    the window's start, then the state after each change.
    """

    times: Floats  # seconds from the window's start, strictly increasing
    kinds: Ints  # int8 codes, OTHER included
    spreads: Ints  # ticks
    horizon: float  # seconds
    start: "Clock | None" = None
    unobserved: Floats = field(default_factory=lambda: np.empty((0, 2)))  # sorted, disjoint [from, to)
    bids: Ints | None = None  # ticks
    locked: Bools | None = None  # whether the quote was locked or crossed in the feed
    tick: float | None = None  # price units
    reading: Reading | None = None
    simulated: bool = False

    def __post_init__(self) -> None:
        for entry in fields(self):
            if isinstance(array := getattr(self, entry.name), np.ndarray):
                array.flags.writeable = False

    def observed_before(self, times: Floats) -> Floats:
        """Seconds of observed time between the window's start and each of `times`."""
        observed = np.array(times, dtype=float)
        for begin, end in self.unobserved:
            observed -= np.clip(times, begin, end) - begin
        return observed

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
