"""Days laid out as the rows that the recursion walks.

A row is a span of time in one regime, one period of the day and one level of imbalance, and may end in an
event. Days follow one another after an endless unobserved row, which empties every memory.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.book import level_path
from bayeshawkes.events.clock import EXACT_CLOCK, clock_label, parse_clock, seconds_until, time_of_day
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.kinds import LEVELS, TOP_LEVEL
from bayeshawkes.model.cells import CELL_KIND, CELL_REGIME, UNOBSERVED
from bayeshawkes.model.structure import Structure

BLOCK_ROWS = 512  # few enough that a block's buffers stay in cache, and for sum_of_logs
NO_EVENT = 4
_BURST_GAP, _LONGEST_BURST = 7, 20  # steps of the clock, and changes
IMBALANCE = "A model with the imbalance"  # for messages
_ENDLESS = 1e150  # seconds; its square is still finite

# A row's code is 5 * state + kind, and its state is regime + 3 * the number of its level: always 0 without
# the imbalance. These tables give what the loops need without a branch.
CODE_STATE, CODE_KIND = np.divmod(np.arange(15 * len(LEVELS)), 5)
CODE_LEVEL, CODE_REGIME = np.divmod(CODE_STATE, 3)
IMPULSE = np.eye(5)[CODE_KIND, :4].copy()
IN_REGIME = np.eye(3)[CODE_REGIME, :2].copy()
_CELLS = np.full((3, 5), 6)
_CELLS[CELL_REGIME, CELL_KIND] = np.arange(6).reshape(2, 3)
CODE_CELL = _CELLS[CODE_REGIME, CODE_KIND]  # 3 * side + cell, or 6 for a row that ends in no event

# The six cells' counts in a block share one integer, which stays in a register.
_COUNT_BITS, _COUNT_MASK = 10, 1023
_CODE_SHIFT = _COUNT_BITS * CODE_CELL
_CODE_UNIT = (CODE_CELL < 6) << _CODE_SHIFT

# Columns of the block table. The seven from CELL_EDGES on bound each cell's part of `order`.
FIRST, STOP, DAY_NUMBER, PERIOD, CELL_EDGES = range(5)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Rows, and blocks of rows that share a day and a period."""

    durations: Floats  # [row], seconds
    codes: Ints  # [row]
    order: Ints  # [row]: the numbers, in its block, of the rows that end in an event, sorted by cell
    blocks: Ints  # [block, column]
    exposures: Floats  # [block, state], seconds
    day_ends: Sequence[
        tuple[Floats, float]
    ]  # for each day, the ends of its rows before the horizon, and that
    coarse_days: Sequence[Day] = ()  # its days, where the likelihood must integrate over their clock
    derived: dict[Any, Any] = field(default_factory=dict)

    @property
    def arrays(self) -> tuple[Floats, Ints, Ints, Ints, Floats]:
        """What the likelihood kernel reads."""
        return self.durations, self.codes, self.order, self.blocks, self.exposures

    @cached_property
    def ends(self) -> Floats:
        """Where each row ends, in seconds from its day's start."""
        return np.concatenate([part for ends, horizon in self.day_ends for part in (ends, [horizon] * 2)])

    @cached_property
    def day_edges(self) -> Ints:
        """The first row of each day, and the end of the last."""
        return np.append(0, np.flatnonzero(self.durations == _ENDLESS) + 1)

    @property
    def observed(self) -> Floats:
        """The observed seconds of each block, as [block, regime, level]."""
        return self.exposures.reshape(len(self.blocks), -1, 3)[..., :UNOBSERVED].swapaxes(1, 2)

    def per_row(self, column: int) -> Ints:
        """A column of the block table, repeated for each row."""
        return np.repeat(self.blocks[:, column], self.blocks[:, STOP] - self.blocks[:, FIRST])

    @property
    def block_counts(self) -> Ints:
        """Events in each block."""
        return self.blocks[:, -1] - self.blocks[:, CELL_EDGES]


def period_schedule(day: Day, starts: Sequence[str]) -> tuple[Floats, Ints]:
    """The seconds at which the period of the day changes, and the period before, between and after."""
    if not starts:
        return np.empty(0), np.zeros(1, int)
    if day.start is None:
        raise InputError(
            "Time-of-day baselines need the clock at the window's start. Pass start=, such as start='10:00'."
        )
    readings = [parse_clock(start) for start in starts]
    if time_of_day(day.start) < readings[0] and not day.continues:
        opening = clock_label(time_of_day(day.start))
        raise InputError(
            f"The window opens at {opening}, before the first period of the day ({starts[0]}). "
            f"Add '{opening[:5]}' to time_of_day."
        )
    dates = range(-1, int(day.horizon / pd.Timedelta(days=1).total_seconds()) + 2)
    edges = np.array([seconds_until(day.start, reading, date) for date in dates for reading in readings])
    periods = np.arange(len(edges)) % len(starts)
    inside = (edges > 0) & (edges < day.horizon)
    return edges[inside], np.append(periods[edges <= 0][-1], periods[inside])


def burst_starts(day: Day) -> Ints:
    """The first change of each burst: a run of changes whose unseen times must be integrated together."""
    if day.resolution <= EXACT_CLOCK or not len(day.times):
        return np.empty(0, int)
    gaps = np.diff(day.stamps(day.times), prepend=-np.inf) / day.resolution
    starts = np.flatnonzero(gaps > _BURST_GAP + 0.5).tolist()
    waiting = [span for span in pairwise([*starts, len(gaps)]) if span[1] - span[0] > _LONGEST_BURST]
    while waiting:  # a long one would put all weight on one set of times, so cut it at its widest gap
        first, stop = waiting.pop()
        inner = gaps[first + 1 : stop].round()
        if inner.max() > 0:
            widest = first + 1 + np.flatnonzero(inner == inner.max())
            starts.append(cut := int(widest[len(widest) // 2]))
            waiting += [span for span in ((first, cut), (cut, stop)) if span[1] - span[0] > _LONGEST_BURST]
    return np.sort(starts)


def burst_ends(day: Day) -> Floats:
    """Where each burst's sets of times are merged: once its fast memory has faded, or the next one begins."""
    edges = np.append(burst_starts(day), len(day.times))
    stamps = np.append(day.stamps(day.times), day.horizon)
    faded = np.round(stamps[edges[1:] - 1] + _BURST_GAP * day.resolution, 9)
    return np.minimum(faded, stamps[edges[1:]])


def _inserted(values: np.ndarray, places: Ints, added: Any) -> np.ndarray:
    """As numpy.insert, with no copy where there is nothing to insert."""
    return np.insert(values, places, added) if len(places) else values


def _day_rows(day: Day, marks: Floats, *, imbalance: bool) -> tuple[Floats, Ints]:
    """The rows' ends and codes, with an eventless row ending at every mark and every change of level.

    Two more rows have a code. One ends at the horizon. The last is endless and unobserved, and clears the
    memories.
    """
    if imbalance:
        moments, levels = level_path(day, IMBALANCE)
        marks = np.union1d(marks, np.setdiff1d(moments[moments < day.horizon], day.times, assume_unique=True))
    places = np.searchsorted(day.times, marks)
    ends, wide = _inserted(day.times, places, marks), (day.spreads > 1).view(np.uint8)
    codes = np.append(_inserted(wide, places, wide[places]), np.uint8(UNOBSERVED))  # the states, so far
    for begin, end in day.unobserved:
        codes[np.searchsorted(ends, begin, "right") : np.searchsorted(ends, end) + 1] = UNOBSERVED
    if imbalance:
        current = levels[np.searchsorted(moments, np.append(ends, day.horizon))]
        codes[:-1] += 3 * (current + TOP_LEVEL).astype(np.uint8)
    codes *= 5
    kinds = np.minimum(day.kinds.view(np.uint8), np.uint8(NO_EVENT))  # as a byte, `other` is 255
    codes[:-2] += _inserted(kinds, places, NO_EVENT)
    codes[-2:] += NO_EVENT
    return ends, codes


@kernel(reorder=True)
def _sort_blocks(durations: Floats, codes: Ints, blocks: Ints, order: Ints, exposures: Floats) -> None:
    """Fill in each block's order, cell edges and exposures."""
    by_cell = np.empty((7, BLOCK_ROWS), np.uint16)
    for b in range(len(blocks)):
        first, stop, counts, edge = blocks[b, FIRST], blocks[b, STOP], 0, 0
        spans, own = durations[first:stop], codes[first:stop]
        for row in range(len(own)):
            code = own[row]
            by_cell[np.uint64(CODE_CELL[code]), np.uint64(counts >> _CODE_SHIFT[code] & _COUNT_MASK)] = row
            counts += _CODE_UNIT[code]
        for cell in range(6):
            count, target = counts >> _COUNT_BITS * cell & _COUNT_MASK, order[first + edge :]
            for i in range(count):
                target[i] = by_cell[cell, i]
            edge = blocks[b, CELL_EDGES + cell + 1] = edge + count
        for state in range(exposures.shape[1]):
            seconds = 0.0
            for row in range(len(own)):
                span = spans[row]
                seconds += span if np.uint64(own[row] - 5 * state) < np.uint64(5) else 0.0
            exposures[b, state] = seconds


def build_timeline(
    days: Sequence[Day], structure: Structure, cuts: Sequence[Floats] | None = None
) -> Timeline:
    """Lay out `days` for a model; a block also ends at each day's `cuts`."""
    codes, ends, blocks = [], [], []
    coarse = structure.interval and any(day.resolution > EXACT_CLOCK for day in days)
    offset, imbalance = 0, structure.layout.imbalance
    for number, day in enumerate(days):
        edges, periods = period_schedule(day, structure.starts)
        breaks = np.union1d(edges, [] if cuts is None else cuts[number])
        marks = np.union1d(day.unobserved, np.setdiff1d(burst_ends(day) if coarse else [], day.horizon))
        day_ends, day_codes = _day_rows(day, np.union1d(breaks, marks), imbalance=imbalance)
        codes.append(day_codes)
        ends.append((day_ends, day.horizon))
        bounds = offset + np.concatenate([[0], np.searchsorted(day_ends, breaks) + 1, [len(day_codes)]])
        stretch_periods = periods[np.searchsorted(edges, np.append(0.0, breaks), "right")]
        for (first, stop), period in zip(pairwise(bounds), stretch_periods, strict=True):
            firsts = np.arange(first, stop, BLOCK_ROWS)
            table = np.zeros((len(firsts), CELL_EDGES + 7), np.int64)
            table[:, FIRST], table[:, STOP] = firsts, np.minimum(firsts + BLOCK_ROWS, stop)
            table[:, DAY_NUMBER], table[:, PERIOD] = number, period
            blocks.append(table)
        offset = bounds[-1]
    durations = np.empty(offset)
    for (own, horizon), spans in zip(
        ends, np.split(durations, np.cumsum(list(map(len, codes)))[:-1]), strict=True
    ):
        first, last = own[[0, -1]] if len(own) else (0, 0)
        spans[0], spans[-2:] = first, (horizon - last, _ENDLESS)
        np.subtract(own[1:], own[:-1], out=spans[1:-2])
    timeline = Timeline(
        durations=durations,
        codes=np.concatenate(codes),
        order=np.empty(offset, np.uint16),
        blocks=np.concatenate(blocks),
        exposures=np.zeros((sum(map(len, blocks)), 3 * (len(LEVELS) if imbalance else 1))),
        day_ends=ends,
        coarse_days=tuple(days) if coarse else (),
    )
    _sort_blocks(timeline.durations, timeline.codes, timeline.blocks, timeline.order, timeline.exposures)
    return timeline


def timeline_of(days: Days, structure: Structure) -> Timeline:
    """The days' timeline, built once for all models that lay it out alike."""
    if (key := (structure.starts, structure.layout.imbalance, structure.interval)) not in days.derived:
        days.derived[key] = build_timeline(days, structure)
    return days.derived[key]


class TimeBlocks:
    """Each day from `after` seconds on, cut into `count` equal spans, for sums by span."""

    def __init__(self, days: Days, structure: Structure, count: int, after: float = 0.0) -> None:
        cuts = [np.linspace(after, day.horizon, count + 1)[0 if after else 1 : -1] for day in days]
        if structure.interval:  # no cut may part the changes of a stamp
            cuts = [
                np.where(
                    np.isin(stamps := day.stamps(own), day.stamps(day.times)) & (stamps < own),
                    stamps + day.resolution,
                    own,
                ).clip(max=np.nextafter(day.horizon, 0))
                for day, own in zip(days, cuts, strict=True)
            ]
        self.cuts, self.timeline = cuts, build_timeline(days, structure, cuts)
        numbers, ends = (
            self.timeline.blocks[:, DAY_NUMBER],
            self.timeline.ends[self.timeline.blocks[:, STOP] - 1],
        )
        spans = np.concatenate([np.searchsorted(cut, ends[numbers == d]) for d, cut in enumerate(cuts)])
        spans -= bool(after)  # what precedes the first cut becomes span -1, which is left out
        self._kept, self._spans, self._size = spans >= 0, numbers * count + spans, len(cuts) * count
        self.counts = self.gather(self.timeline.block_counts[None])[0].astype(int)
        self.observed = self.gather(self.timeline.observed.sum(axis=(1, 2))[None])[0] > 0

    def as_days(self) -> Timeline:
        """The timeline with each span in the place of a day. Memories run on from one into the next."""
        blocks = self.timeline.blocks.copy()
        blocks[:, DAY_NUMBER] = self._spans
        return replace(self.timeline, blocks=blocks, derived={})

    def gather(self, values: np.ndarray) -> Floats:
        """Sum values [draw, block of the timeline] into [draw, span]."""
        return np.array([np.bincount(self._spans[self._kept], row[self._kept], self._size) for row in values])
