"""Changes on a coarse clock, where a stamp says only in which step each fell, and in what order."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.errors import InputError, check_number
from bayeshawkes.events.day import Day
from bayeshawkes.events.kinds import KIND_OF_MOVE, OTHER


def check_step(seconds: float) -> int:
    """A clock's step in nanoseconds."""
    return round(check_number("clock_step (seconds)", seconds, least=1e-9) * 1e9)


def spread_seconds(stamps: Ints, begin: int, step: int, lead: float = 0.5) -> Floats:
    """Seconds from `begin`, from nanoseconds. Change j of the m on a stamp gains step (j + lead) / m."""
    firsts = np.flatnonzero(np.diff(stamps, prepend=stamps[:1] - 1))
    counts = np.diff(firsts, append=len(stamps))
    places = np.arange(len(stamps)) - np.repeat(firsts, counts)
    seconds = (stamps - begin + step * (places + lead) / np.repeat(counts, counts)) / 1e9
    if (np.diff(seconds) <= 0).any():
        raise InputError("too many changes share one stamp to be told apart. Pass ties='last'.")
    return seconds


def kinds_of(bids: Ints, asks: Ints) -> Ints:
    """The kind of each change between successive quotes in ticks."""
    kinds = np.full(len(bids) - 1, OTHER, np.int8)
    bid_moves, ask_moves = np.diff(bids), np.diff(asks)
    for (bid_move, ask_move), kind in KIND_OF_MOVE.items():
        kinds[(bid_moves == bid_move) & (ask_moves == ask_move)] = kind
    return kinds


def ties_of(day: Day) -> str:
    """The rule for ties that a day was read with."""
    return str(day.reading.options.get("ties", "spread")) if day.reading else "spread"


def _book_on_clock(day: Day, changes: Floats, shown: Floats) -> dict[str, Any]:
    """A day's sizes and trades on its clock, where the price `changes` are `shown` at other times."""
    book = {}
    for name in ("sizes", "trades"):
        if (records := getattr(day, name)) is not None:
            book[name] = records.copy()
            book[name]["time"] = np.maximum(day.stamps(records["time"]), 0)
    if day.sizes is not None:
        # As in reading, a row that follows a change on the same stamp takes that change's time.
        began = np.append(0.0, shown)[np.searchsorted(changes, day.sizes["time"], "right")]
        book["sizes"]["time"] = times = np.maximum(book["sizes"]["time"], began)
        book["sizes"] = book["sizes"][np.diff(times, append=np.inf) > 0]
    return book


def on_clock(day: Day, resolution: float, phase: int = 0, ties: str = "spread") -> Day:
    """A simulated day as a feed with this clock would show it, read with this rule for ties."""
    day = replace(day, resolution=resolution, phase=phase)
    stamps, states = np.round(day.stamps(day.times) * 1e9).astype(np.int64), np.arange(len(day.spreads))
    bids = day.bid_path()
    if ties == "last":
        states = states[np.r_[True, np.diff(stamps) > 0, True][: len(states)]]
        states = states[np.r_[True, (np.diff(bids[states]) != 0) | (np.diff(day.spreads[states]) != 0)]]
    lead = 0.5 if ties == "spread" else 0.0
    times = spread_seconds(stamps[states[1:] - 1], 0, round(resolution * 1e9), lead)
    kinds = kinds_of(bids[states], bids[states] + day.spreads[states])
    kinds[~day.observed_at(times) | (times < 0)] = OTHER
    times, prices = times.clip(0), None if day.bids is None else bids[states]
    book = _book_on_clock(day, day.times[states[1:] - 1], times)
    seen = replace(day, times=times, kinds=kinds, spreads=day.spreads[states], bids=prices, **book)
    return seen.until(day.horizon)
