"""Time that nobody saw: long silences, gaps that the feed flags, and the breaks that a user states."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.clock import Clock, clock_label
from bayeshawkes.market.extract.sessions import Calendar, parse_edge
from bayeshawkes.market.feed import AUTO, SECOND, Block, Feed, differs, take

Stated: TypeAlias = "tuple[tuple[Clock, Clock], ...]"
Stretch: TypeAlias = tuple[int, int]

# A silence is a break, or worth a warning, from this many seconds and this many times the feed's pace.
_BREAK, _WARNING = (120, 60), (30, 20)
_NEIGHBOURS = 100  # waits on each side of a silence, whose upper decile is the pace
_FEWEST_NEIGHBOURS = 4
_LISTED = 3
_ENDLESS = np.iinfo(np.int64).max
_FORMS = "Give breaks= as 'auto', 'none', '11:30-13:00,15:00-15:15', or pairs such as [('11:30', '13:00')]."


def _edges(pair: Any) -> list[Any]:
    if isinstance(pair, str):
        # A date has dashes of its own, so there the dash needs spaces around it.
        return re.split(r" to |\s[-\u2013]\s" if pair.count("-") > 1 else r" to |[-\u2013]", pair)
    return list(pair) if isinstance(pair, Iterable) else [pair]


def parse_breaks(value: Any) -> "Stated | None":
    """The option `breaks`: None to find them, or else the stated ones, of which there may be none."""
    if value is None or value is True or (isinstance(value, str) and value.lower() == AUTO):
        return None
    if value is False or (isinstance(value, str) and value.lower() in ("none", "off")):
        return ()
    stated = []
    for pair in value.split(",") if isinstance(value, str) else _edges(value):
        edges = [parse_edge(edge) for edge in edges] if len(edges := _edges(pair)) == 2 else [None, None]
        begin, end = edges
        if begin is None or end is None or type(begin) is not type(end) or begin == end:
            raise InputError(f"Cannot read {pair!r} as the start and the end of a break. {_FORMS}")
        stated.append((begin, end))
    return tuple(stated)


def pulse_of(block: Block) -> Block:
    """The rows that show when a feed was heard: the first and last of each second, and of each gap.

    Each has the "count" of rows from it to the next.
    """
    rows = {name: block[name] for name in ("time", "snapshot")}
    rows["suspect"] = block.get("suspect", np.zeros(len(block["time"]), bool))
    kept = differs(rows["time"] // SECOND, rows["suspect"])
    kept[:-1] |= kept[1:]
    kept[-1:] = True
    places = np.flatnonzero(kept)
    return take(rows, places) | {"count": np.diff(places, append=len(kept))}


def _upper_deciles(waits: Floats, places: Ints) -> tuple[Floats, Ints]:
    """For each row of places among the waits, the upper decile of those that exist, and their number."""
    inside = (places >= 0) & (places < len(waits))
    ordered = np.sort(np.where(inside, waits.take(places, mode="clip"), np.inf), axis=1)
    counts = inside.sum(axis=1)
    return ordered[np.arange(len(places)), (counts - 1).clip(0) * 9 // 10], counts


def _paces(waits: Floats, silences: Ints) -> Floats:
    """The pace around each silence, by its slower side. It is endless where too few quotes show it."""
    steps = np.arange(1, _NEIGHBOURS + 1)
    sides = [_upper_deciles(waits, silences[:, None] + sign * steps) for sign in (-1, 1)]
    deciles, counts = (np.array(part) for part in zip(*sides, strict=True))
    shown = counts >= _FEWEST_NEIGHBOURS
    known = shown.all(axis=0) | (counts == _NEIGHBOURS).any(axis=0)
    return np.where(known, np.where(shown, deciles, 0).max(axis=0).clip(1), np.inf)


def _stretches(begins: Ints, ends: Ints) -> list[Stretch]:
    return list(zip(begins.tolist(), ends.tolist(), strict=True))


class Found(NamedTuple):
    """The breaks that touch one window, as stamps."""

    silent: list[Stretch]  # from the last quote before to the first after
    flagged: list[Stretch]  # likewise, of the sound quotes
    stated: list[Stretch]
    doubtful: list[Stretch]  # silences that stay observed
    resumed: list[int]  # the stamps whose quotes show what happened unseen


@dataclass(frozen=True)
class Breaks:
    """The breaks of one feed, from its `pulse_of`."""

    pulse: Block
    stated: "Stated | None"
    calendar: Calendar
    feed: Feed

    def _flagged(self, begin: int, end: int) -> list[Stretch]:
        times, suspect = self.pulse["time"], self.pulse["suspect"]
        firsts, stops = np.flatnonzero(np.diff(suspect, prepend=False, append=False)).reshape(-1, 2).T
        gaps = _stretches(times[(firsts - 1).clip(0)], np.append(times, _ENDLESS)[stops])
        return [(low, high) for low, high in gaps if low < end and high >= begin]

    def _silences(self, begin: int, end: int, session: Stretch) -> tuple[list[Stretch], list[Stretch]]:
        """The silences that are breaks, and the others that are worth a warning.

        Quotes within one second count as one, so that a slow feed's bursts do not set its pace.
        """
        near = take(self.pulse, slice(*np.searchsorted(self.pulse["time"], [session[0], session[1] + 1])))
        # A feed may run for weeks, of which only the window's surroundings matter.
        low, high = np.searchsorted(near["time"], [begin, end])
        near = take(near, slice(max(low - 3 * _NEIGHBOURS, 0), high + 3 * _NEIGHBOURS))
        resumed = np.flatnonzero(differs(near["time"] // SECOND))[1:]
        begins, ends = near["time"][resumed - 1], near["time"][resumed]
        waits = (ends - begins) / SECOND
        long = np.flatnonzero((waits >= _WARNING[0]) & (begins < end) & (ends >= begin))
        paces = _paces(waits, long)

        def reaching(seconds: int, multiple: int) -> Bools:
            return (waits[long] >= seconds) & (waits[long] >= multiple * paces)

        odd = reaching(*_WARNING)
        reconnected = odd & near["snapshot"][resumed[long]]
        broken = (reaching(*_BREAK) | reconnected) & (self.stated is None)
        breaks, others = long[broken], long[odd & ~broken]
        return _stretches(begins[breaks], ends[breaks]), _stretches(begins[others], ends[others])

    def within(self, begin: int, end: int, session: Stretch) -> Found:
        """The breaks that touch a window. Only quotes within the stamps of its session set the pace."""
        if self.stated == ():
            return Found([], [], [], [], [])
        silent, doubtful = self._silences(begin, end, session)
        flagged, times = self._flagged(begin, end), self.pulse["time"]
        stated = [own for pair in self.stated or () for own in self.calendar.stretches(*pair, begin, end)]
        resumed = [high for _, high in silent + flagged]
        for low, high in stated:
            # Where quotes go on through a stated break, the first one after it is an ordinary quote.
            after = int(np.searchsorted(times, high))
            if 0 < after < len(times) and times[after - 1] < (low + high) // 2:
                resumed.append(int(times[after]))
        return Found(silent, flagged, stated, doubtful, resumed)

    def _listed(self, stretches: list[Stretch]) -> str:
        longest = sorted(sorted(stretches, key=lambda own: own[0] - own[1])[:_LISTED])
        labels = [
            f"{(high - low) / SECOND:,.0f} s from {clock_label(self.feed.clock(low))}"
            for low, high in longest
        ]
        return ", ".join(labels) + (f" and {more} more" if (more := len(stretches) - len(labels)) else "")

    def notes(self, found: Found, known: list[Stretch], begin: int, end: int) -> list[str]:
        """The warnings for a window, except of time that is `known` to be unobserved for another reason."""

        def news(stretches: list[Stretch], least: int) -> list[Stretch]:
            clipped = [(max(low, begin), min(high, end)) for low, high in stretches]
            return [own for own in clipped if own[1] - own[0] - np.diff(union(known, *own)).sum() >= least]

        notes = []
        if flagged := news(found.flagged, 1):
            notes.append(
                f"the book is not whole after a gap in the feed, so that time is unobserved: "
                f"{self._listed(flagged)}. To keep it, pass breaks='none'."
            )
        known = known + found.flagged + found.stated
        if silent := news(found.silent, SECOND):
            notes.append(
                f"a silence far longer than the feed's pace is taken as a break, and is unobserved: "
                f"{self._listed(silent)}. State the breaks with breaks='START-END', or pass breaks='none' if "
                "the market was only quiet."
            )
        if doubtful := news(found.doubtful, _WARNING[0] * SECOND):
            notes.append(
                f"there is a gap with no quote, which is long for this feed: {self._listed(doubtful)}. It "
                "counts as observed. If it is a break or lost data, state it with breaks='START-END'."
            )
        return notes


def union(gaps: list[Stretch], begin: int, end: int) -> Ints:
    """The union of the gaps between `begin` and `end`, as sorted rows [from, to)."""
    merged: list[list[int]] = []
    for low, high in sorted((max(low, begin), min(high, end)) for low, high in gaps):
        if merged and low <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], high)
        elif low < high:
            merged.append([low, high])
    return np.array(merged, np.int64).reshape(-1, 2)
