"""Fixed sets of unseen times for each burst of a timeline, and how many each burst needs.

The sets are a Korobov lattice with a random shift for each change, folded by the tent map (Hickernell 2002).
Their number follows from the error that a pilot process shows on that burst.
The pilot depends on the day alone, so every model sees the same sets, and the errors of two likelihoods
largely cancel in their difference.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.day import Day
from bayeshawkes.model.cells import MOVES
from bayeshawkes.model.model import Model, structure_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.codes import DAY_NUMBER, FIRST, PERIOD
from bayeshawkes.process.kernels.interval import (
    S_BLOCK,
    S_FIRST,
    S_OFFSET,
    S_SETS,
    S_STOP,
    S_TABLE,
    score_bursts,
)
from bayeshawkes.process.timeline import (
    Timeline,
    build_timeline,
    burst_ends,
    burst_starts,
)

TOLERANCE = 0.05  # the relative error wanted of each burst's likelihood
_FEWEST_SETS, _PILOT_SETS, _MOST_SETS, _PILOTS = 4, 8, 128, 6
_CONVERGENCE = 0.75  # the error falls about as the sets to this power
FINER = 4  # times as many sets, for the error and for residuals
_GENERATORS = np.array([1, 1, 1, 3, 5, 13, 19, 45, 75, 149])  # of the lattice, by log2 of its size
_PILOT_RATIOS = np.array([0.02, 0.2, 0.02, 0.7])  # self, mutual, narrow and widen: a typical snap-back


class Bursts(NamedTuple):
    """A timeline's rows in segments: bursts, and stretches of known times that have one set."""

    durations: Floats  # segment after segment, each [row, set]
    codes: Ints
    periods: Ints  # [row]
    segments: Ints
    exposures: Floats


@kernel()
def _fill(segments: Ints, rows: Floats, steps: Floats, shifts: Floats, durations: Floats) -> None:
    """Draw each set's times. `rows` is [row, (begin, end)], and steps[row] is (low, high) or NaN if known."""
    for s in range(len(segments)):
        first, stop, sets = segments[s, S_FIRST], segments[s, S_STOP], segments[s, S_SETS]
        ends, generator = np.empty(stop - first), _GENERATORS[int(np.log2(sets) + 0.5)]
        for m in range(sets):
            point, row = m, first
            while row < stop:
                low, high, tied = steps[row, 0], steps[row, 1], 1
                ends[row - first] = rows[row, 1]
                if not np.isnan(low):
                    while row + tied < stop and steps[row + tied, 0] == low:
                        tied += 1
                    # The gaps matter most, so each has a coordinate of its own, and the last places them all.
                    left, ends[row - first] = high - low, 0.0
                    for j in range(1, tied + 1):
                        share, point = (
                            abs(2 * ((point / sets + shifts[row + j - 1]) % 1) - 1),
                            point * generator % sets,
                        )
                        if j < tied:
                            gap = left * (1 - share ** (1 / (tied + 1 - j)))
                            ends[row - first + j], left = ends[row - first + j - 1] + gap, left - gap
                    for j in range(tied):
                        ends[row - first + j] += low + share * left
                row += tied
            before = rows[first, 0]
            for at in range(stop - first):
                durations[segments[s, S_OFFSET] + at * sets + m], before = ends[at] - before, ends[at]


def _change_rows(timeline: Timeline, number: int) -> Ints:
    """The row that each of a day's changes ends. A mark at the same time comes just before it."""
    first, stop = timeline.day_edges[number : number + 2]
    return (
        first
        + np.searchsorted(timeline.ends[first : stop - 2], timeline.coarse_days[number].times, "right")
        - 1
    )


def _laid_out(timeline: Timeline, efforts: list[Ints], seed: int) -> Bursts:
    """The bursts of a timeline, with efforts[day][burst] sets each."""
    count, ends = len(timeline.durations), timeline.ends
    steps, shifts = np.full((count, 2), np.nan), np.zeros(count)
    sets, inside, starts = np.ones(count, np.int64), np.zeros(count + 1, int), np.zeros(count + 1, bool)
    for number, (day, effort) in enumerate(zip(timeline.coarse_days, efforts, strict=True)):
        if not len(firsts := burst_starts(day)):
            continue
        rows, stamps = _change_rows(timeline, number), day.stamps(day.times)
        # A known time inside a step, such as the window's edge, narrows it.
        runs = np.flatnonzero(np.diff(rows, prepend=-2) > 1)
        lengths = np.diff(runs, append=len(rows))
        floor = np.repeat(
            np.where(runs, ends[rows[runs] - 1], ends[rows[0]] - timeline.durations[rows[0]]), lengths
        )
        ceiling = np.repeat(ends[rows[runs + lengths - 1] + 1], lengths)
        steps[rows] = np.column_stack(
            [np.maximum(stamps, floor), np.minimum(stamps + day.resolution, ceiling)]
        )
        shifts[rows] = np.random.default_rng(seed).random(len(rows))
        first, stop = timeline.day_edges[number : number + 2]
        stops = first + np.searchsorted(ends[first : stop - 1], burst_ends(day)) + 1
        # Rounding must not end a burst before its last change, nor after the next one's first.
        nexts = np.append(rows[firsts[1:]], stop - 1)
        stops = stops.clip(rows[np.append(firsts[1:], len(rows)) - 1] + 2, nexts)
        sets[rows[firsts]], starts[rows[firsts]], starts[stops] = effort, True, True
        np.add.at(inside, rows[firsts], 1)
        np.add.at(inside, stops, -1)
    block_firsts = timeline.blocks[:, FIRST]
    starts[block_firsts[inside.cumsum()[block_firsts] == 0]] = starts[0] = starts[-1] = True
    edges = np.flatnonzero(starts)
    segments = np.zeros((len(edges) - 1, S_BLOCK + 1), np.int64)
    segments[:, S_FIRST], segments[:, S_STOP], segments[:, S_SETS] = edges[:-1], edges[1:], sets[edges[:-1]]
    sizes = np.diff(edges) * segments[:, S_SETS]
    segments[:, S_OFFSET] = sizes.cumsum() - sizes
    segments[:, S_BLOCK] = np.searchsorted(block_firsts, edges[:-1], "right") - 1
    segments[:, S_TABLE] = timeline.blocks[segments[:, S_BLOCK], DAY_NUMBER]
    durations = np.empty(sizes.sum())
    _fill(segments, np.column_stack([ends - timeline.durations, ends]), steps, shifts, durations)
    known = segments[segments[:, S_SETS] == 1]  # these keep their own durations, the endless one among them
    lengths = known[:, S_STOP] - known[:, S_FIRST]
    within = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
    durations[np.repeat(known[:, S_OFFSET], lengths) + within] = timeline.durations[
        np.repeat(known[:, S_FIRST], lengths) + within
    ]
    assert timeline.exposures is not None
    periods = timeline.per_row(PERIOD).astype(np.uint16)
    return Bursts(durations, timeline.codes, periods, segments, timeline.exposures)


def score(
    bursts: Bursts, timescales: int, tables: Floats, *, shares: bool = False
) -> tuple[Floats, Floats, Floats]:
    """Each segment's log-likelihood, the gradient in tables[day], and if asked each set's weight."""
    values, gradients = np.empty(len(bursts.segments)), np.zeros_like(tables)
    weights = np.empty(bursts.segments[:, S_SETS].sum() if shares else 0)
    score_bursts(timescales, tables, *bursts, values, gradients, weights)
    return values, gradients, weights


def _efforts(day: Day) -> Ints:
    """The sets that each of a day's bursts needs."""
    if not len(firsts := burst_starts(day)):
        return firsts
    pilot = structure_of(Model(clock="interval"))
    spells = day.holding_times()[day.spreads > 1]
    decay = min(1 / max(np.median(spells), 1e-12) if len(spells) else np.inf, 3 / day.resolution)
    values = np.r_[[len(firsts) / day.horizon / 2] * 2, decay, decay, np.tile(_PILOT_RATIOS, 2) * decay]
    timeline, trials = build_timeline([day], pilot), []
    for seed in range(_PILOTS):
        bursts = _laid_out(timeline, [np.full(len(firsts), _PILOT_SETS)], seed)
        trials.append(score(bursts, 1, pilot.table(values)[None])[0][bursts.segments[:, S_SETS] > 1])
    errors = np.std(np.nan_to_num(trials, neginf=0), axis=0, ddof=1)
    needed = _PILOT_SETS * (errors / TOLERANCE) ** (1 / _CONVERGENCE)
    return (2 ** np.round(np.log2(needed.clip(_FEWEST_SETS, _MOST_SETS)))).astype(int)


def bursts_of(timeline: Timeline, *, finer: bool = False, seed: int = 0) -> Bursts:
    """The bursts of a timeline on a coarse clock. `finer` ones have more sets, independent of the usual."""
    if "efforts" not in timeline.derived:
        timeline.derived["efforts"] = [_efforts(day) for day in timeline.coarse_days]
    efforts = timeline.derived["efforts"]
    if finer:
        return _laid_out(timeline, [FINER * effort for effort in efforts], _PILOTS + 1 + seed)
    if Bursts not in timeline.derived:
        timeline.derived[Bursts] = _laid_out(timeline, efforts, seed=_PILOTS)
    return timeline.derived[Bursts]


def with_drawn_times(day: Day, structure: Structure, values: Floats, rng: np.random.Generator) -> Day:
    """The day with one set of times for each burst, drawn by its likelihood under `values`.

    A model that the interval clock refuses takes the times as they are.
    """
    if structure.scheme != MOVES or structure.terms.has_series:
        return day
    timeline = build_timeline([day], replace(structure, interval=True))
    if not timeline.coarse_days:
        return day
    bursts = bursts_of(timeline, finer=True, seed=int(rng.integers(2**32)))
    weights = score(bursts, structure.layout.timescales, structure.table(values)[None], shares=True)[2]
    first, stop, sets, offset = bursts.segments[:, : S_OFFSET + 1].T
    owners = np.repeat(np.arange(len(sets)), sets)
    running = np.where(np.isfinite(weights), weights, 1 / sets[owners]).cumsum()
    chosen = np.searchsorted(running, np.arange(len(sets)) + rng.random(len(sets))) - (sets.cumsum() - sets)
    owners, rows = np.repeat(np.arange(len(sets)), stop - first), np.arange(stop[-1])
    spans = bursts.durations[
        offset[owners] + (rows - first[owners]) * sets[owners] + chosen.clip(0, sets - 1)[owners]
    ]
    moved = np.cumsum((spans - timeline.durations)[:-1])  # small terms, so that the sum keeps its digits
    return replace(
        day, times=np.maximum.accumulate(day.times + moved[_change_rows(timeline, 0)]).clip(0, day.horizon)
    )
