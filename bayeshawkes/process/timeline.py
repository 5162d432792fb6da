"""Days laid out as the rows that the recursion walks, in blocks that share a day and a period.

Days follow one another after an endless unobserved row, which empties every memory.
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
from bayeshawkes.events.clock import EXACT_CLOCK, clock_label, parse_clock, seconds_until, time_of_day
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.kinds import OTHER
from bayeshawkes.model.cells import MOVES, UNOBSERVED
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.codes import (
    BLOCK_ROWS,
    CELL_EDGES,
    CODE_CELL,
    DAY_NUMBER,
    FIRST,
    PERIOD,
    STOP,
    Codes,
    joined,
    narrow_codes,
)
from bayeshawkes.process.rows import Rows, general_rows, narrow_rows

_BURST_GAP, _LONGEST_BURST = 7, 20  # steps of the clock, and changes
ENDLESS = 1e150  # seconds; its square is still finite

# The six cells' counts in a narrow block share one integer, which stays in a register.
_COUNT_BITS, _COUNT_MASK = 10, 1023
_CODE_SHIFT = _COUNT_BITS * CODE_CELL
_CODE_UNIT = (CODE_CELL < 6) << _CODE_SHIFT


@dataclass(frozen=True, eq=False)
class Timeline:
    """Rows, and blocks of rows that share a day and a period."""

    durations: Floats  # [row], seconds
    codes: Ints  # [row]
    tables: Codes
    blocks: Ints  # [block, column]
    day_ends: Sequence[tuple[Floats, float]]  # for each day, `Rows.ends` and the horizon
    stretch_firsts: Ints  # the first row after each day's start, change of period or cut
    # A narrow timeline has these two for its loops. `order` gives the numbers, in its block, of the rows
    # that end in an event, sorted by cell. `exposures` is [block, state], in seconds.
    order: Ints | None = None
    exposures: Floats | None = None
    coarse_days: Sequence[Day] = ()  # its days, where the likelihood must integrate over their clock
    derived: dict[Any, Any] = field(default_factory=dict)

    @property
    def narrow(self) -> bool:
        """Whether it has the fixed codes of the paper's four kinds."""
        return self.order is not None

    @property
    def day_count(self) -> int:
        """How many days it has."""
        return int(self.blocks[-1, DAY_NUMBER]) + 1

    @cached_property
    def ends(self) -> Floats:
        """Where each row ends, in seconds from its day's start."""
        return np.concatenate([part for ends, horizon in self.day_ends for part in (ends, [horizon] * 2)])

    @cached_property
    def day_edges(self) -> Ints:
        """The first row of each day, and the end of the last."""
        return np.append(0, np.flatnonzero(self.durations == ENDLESS) + 1)

    def per_row(self, column: int) -> Ints:
        """A column of the block table, repeated for each row."""
        return np.repeat(self.blocks[:, column], self.blocks[:, STOP] - self.blocks[:, FIRST])

    def per_block(self, values: np.ndarray) -> Floats:
        """The sum of values [row] over each block."""
        return np.add.reduceat(values, self.blocks[:, FIRST], dtype=float)

    def seconds(self, periods: int) -> Floats:
        """The time in each of a model's periods and each state, as [period, state]."""
        if (key := ("seconds", periods)) not in self.derived:
            self.derived[key] = np.zeros((periods, len(self.tables.regimes)))
            _add_seconds(self.durations, self.codes, self.tables.states, self.blocks, self.derived[key])
        return self.derived[key]


@kernel(allocates=False)
def _add_seconds(durations: Floats, codes: Ints, states: Ints, blocks: Ints, seconds: Floats) -> None:
    for b in range(len(blocks)):
        for row in range(blocks[b, FIRST], blocks[b, STOP]):
            seconds[blocks[b, PERIOD], states[codes[row]]] += durations[row]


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


def _is_narrow(structure: Structure) -> bool:
    """Whether the four-source loops serve. Held decays take them only to integrate over the clock."""
    fits_the_loops = structure.scheme == MOVES and not structure.terms.has_series
    return fits_the_loops and (structure.interval or not structure.held)


def _day_blocks(rows: Rows, breaks: Floats, periods: Ints, number: int, offset: int) -> list[Ints]:
    """The block table of each of a day's stretches, where periods[i] holds up to breaks[i]."""
    bounds = offset + np.concatenate([[0], np.searchsorted(rows.ends, breaks) + 1, [len(rows.codes)]])
    tables = list[Ints]()
    for (first, stop), period in zip(pairwise(bounds), periods, strict=True):
        firsts = np.arange(first, stop, BLOCK_ROWS)
        table = np.zeros((len(firsts), CELL_EDGES + 7), np.int64)
        table[:, FIRST], table[:, STOP] = firsts, np.minimum(firsts + BLOCK_ROWS, stop)
        table[:, DAY_NUMBER], table[:, PERIOD] = number, period
        tables.append(table)
    return tables


def _durations(day_ends: Sequence[tuple[Floats, float]]) -> Floats:
    sizes = np.cumsum([len(ends) + 2 for ends, _ in day_ends])
    durations = np.empty(sizes[-1])
    for (ends, horizon), spans in zip(day_ends, np.split(durations, sizes[:-1]), strict=True):
        first, last = ends[[0, -1]] if len(ends) else (0, 0)
        spans[0], spans[-2:] = first, (horizon - last, ENDLESS)
        np.subtract(ends[1:], ends[:-1], out=spans[1:-2])
    return durations


def build_timeline(
    days: Sequence[Day],
    structure: Structure,
    cuts: Sequence[Floats] | None = None,
    shares: Floats | None = None,
) -> Timeline:
    """Lay out `days` for a model. A block also ends at each day's `cuts`; `shares` are as in general_rows."""
    coarse = structure.interval and any(day.resolution > EXACT_CLOCK for day in days)
    narrow = _is_narrow(structure)
    codes, tables, day_ends, blocks = [], [], [], []
    row_count = code_count = 0
    for number, day in enumerate(days):
        edges, periods = period_schedule(day, structure.starts)
        breaks = np.union1d(edges, [] if cuts is None else cuts[number])
        marks = np.union1d(breaks, day.unobserved)
        if coarse:
            marks = np.union1d(marks, np.setdiff1d(burst_ends(day), day.horizon))
        rows = (
            narrow_rows(day, structure, marks)
            if narrow
            else general_rows(day, structure, marks, breaks, shares)
        )
        stretch_periods = periods[np.searchsorted(edges, np.append(0.0, breaks), "right")]
        blocks += _day_blocks(rows, breaks, stretch_periods, number, row_count)
        day_ends.append((rows.ends, day.horizon))
        codes.append(rows.codes + np.uint32(code_count) if code_count else rows.codes)
        row_count += len(rows.codes)
        if rows.tables is not None:
            tables.append(rows.tables)
            code_count += len(rows.tables.states)
    meanings = narrow_codes(imbalance=structure.terms.imbalance) if narrow else joined(tables)
    stretch_firsts = np.array([stretch[0, FIRST] for stretch in blocks])
    timeline = Timeline(
        _durations(day_ends),
        np.concatenate(codes),
        meanings,
        np.concatenate(blocks),
        day_ends,
        stretch_firsts,
    )
    if not narrow:
        return timeline
    order, exposures = np.empty(row_count, np.uint16), np.zeros((len(timeline.blocks), len(meanings.regimes)))
    _sort_blocks(timeline.durations, timeline.codes, timeline.blocks, order, exposures)
    return replace(timeline, order=order, exposures=exposures, coarse_days=tuple(days) if coarse else ())


def timeline_of(days: Days, structure: Structure) -> Timeline:
    """The days' timeline, built once for all models that lay it out alike."""
    terms = structure.terms
    features = (
        terms.own_features,
        terms.median_size,
        *((name, terms.scale(name)) for name in terms.covariates),
    )
    key = (Timeline, _is_narrow(structure), structure.interval, terms.starts, terms.sources, features)
    if key not in days.derived:
        days.derived[key] = build_timeline(days, structure)
    return days.derived[key]


def _clear_of_stamps(day: Day, cuts: Floats) -> Floats:
    """The cuts, with each that would part the changes of a stamp moved to that stamp's end."""
    stamps = day.stamps(cuts)
    parting = np.isin(stamps, day.stamps(day.times)) & (stamps < cuts)
    return np.where(parting, stamps + day.resolution, cuts).clip(max=np.nextafter(day.horizon, 0))


class Spans:
    """Each day from `after` seconds on, cut into `count` equal spans, for sums by span."""

    def __init__(
        self, days: Days, structure: Structure, count: int, after: float = 0.0, shares: Floats | None = None
    ) -> None:
        cuts = [np.linspace(after, day.horizon, count + 1)[0 if after else 1 : -1] for day in days]
        if structure.interval:
            cuts = [_clear_of_stamps(day, own) for day, own in zip(days, cuts, strict=True)]
        self.cuts = cuts
        self.timeline = timeline = build_timeline(days, structure, cuts, shares)
        numbers, ends = timeline.blocks[:, DAY_NUMBER], timeline.ends[timeline.blocks[:, STOP] - 1]
        spans = np.concatenate([np.searchsorted(cut, ends[numbers == d]) for d, cut in enumerate(cuts)])
        if after:  # what precedes the first cut becomes span -1, which is left out
            spans -= 1
        self._kept, self._spans, self._size = spans >= 0, numbers * count + spans, len(cuts) * count
        tables = timeline.tables
        scored = (tables.kinds != OTHER)[timeline.codes]
        seconds = timeline.durations * (tables.regimes != UNOBSERVED)[tables.states][timeline.codes]
        counts, observed = self.gather(np.array([timeline.per_block(scored), timeline.per_block(seconds)]))
        self.counts, self.observed = counts.astype(int), observed > 0

    def as_days(self) -> Timeline:
        """The timeline with each span in the place of a day. Memories run on from one into the next."""
        blocks = self.timeline.blocks.copy()
        blocks[:, DAY_NUMBER] = self._spans
        return replace(self.timeline, blocks=blocks, derived={})

    def gather(self, values: np.ndarray) -> Floats:
        """Sum values [draw, block of the timeline] into [draw, span]."""
        return np.array([np.bincount(self._spans[self._kept], row[self._kept], self._size) for row in values])
