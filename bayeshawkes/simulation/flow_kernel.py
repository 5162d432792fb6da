"""The compiled simulator of the order flow.

Between two changes the total intensity is a constant plus one falling exponential for each decay. Each of
these terms is a Poisson process of its own, whose first arrival can be drawn by inversion. The earliest
arrival is the next change, so the draw is exact and, unlike thinning, rejects nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.flow import SPREAD_BINS, classify
from bayeshawkes.events.kinds import ASK, BID, CANCEL, FLOW_KINDS, LEGS, TRADE
from bayeshawkes.model.cells import LANES, TIGHT, WIDE
from bayeshawkes.model.observation import SIZE_LEVELS
from bayeshawkes.process.kernels.lanes import add, load, prefetch, store
from bayeshawkes.simulation.marks import AFTER, BEFORE, FAR, OWN, SWEPT, TICKS, TRADED, Marks

_KINDS, _LEGS, _LEVELS = len(FLOW_KINDS), len(LEGS), len(SIZE_LEVELS)
_SLOTS = 2 * _KINDS // LANES  # that one timescale's excitation fills
_MARK_SIZE = 2 * (SWEPT + 1)
_BIN_OF_SPREAD = np.searchsorted(SPREAD_BINS, np.arange(SPREAD_BINS[-1] + 1), "right") - 1
_BASELINE = -1  # in the place of a timescale
_FADED = 50.0  # decay times after which nothing is left of a memory


class Law(NamedTuple):
    """The intensities. All rates are per second."""

    baselines: Floats  # [period, regime, kind]
    jumps: Floats  # [source, timescale, regime * kind]
    decays: Floats  # [timescale]
    factors: Floats  # [book state, kind]


class Rows(NamedTuple):
    """The book after each change. Row 0 is the book that it starts from."""

    times: Floats
    bids: Ints
    spreads: Ints
    sizes: Floats  # [row, side]
    sides: Ints  # the side that the mark was drawn for
    marks: Ints


@kernel(allocates=False, inner=True)
def _level(size: float, edges: Floats) -> int:
    """A size's level, counted from the lowest."""
    level = 0
    for edge in edges:
        level += size >= edge
    return level


@kernel(allocates=False, reorder=True, inner=True)
def _weighted(rates: Floats, first: int, weights: Floats) -> float:
    total = 0.0
    for kind in range(_KINDS):
        total += rates.flat[first + kind] * weights[kind]
    return total


@kernel(allocates=False, inner=True)
def _pick(rates: Floats, first: int, weights: Floats, uniform: float) -> int:
    """A kind, with chances in proportion to its rate times its weight."""
    share, picked = uniform * _weighted(rates, first, weights), 0
    for kind in range(_KINDS):
        rate = rates.flat[first + kind] * weights[kind]
        if rate > 0 and share >= 0:
            picked = kind
        share -= rate
    return picked


@kernel(allocates=False, inner=True)
def _fade(excitation: Floats, decays: Floats, seconds: float) -> None:
    for k in range(len(decays)):
        kept = math.exp(-decays[k] * seconds) if decays[k] * seconds < _FADED else 0.0
        for slot in range(k * _SLOTS, (k + 1) * _SLOTS):
            store(excitation, slot, load(excitation, slot) * kept)


@kernel(allocates=False, inner=True)
def _excite(excitation: Floats, jumps: Floats, source: int, count: float) -> None:
    slots = len(excitation) * _SLOTS
    for slot in range(slots):
        add(excitation, slot, load(jumps, source * slots + slot) * count)


@kernel(allocates=False)
def _resized(size: float, before: float, after: float, lot: float, as_drawn: bool) -> float:
    """A queue's size after a drawn change at its own price: in whole lots, and in the drawn direction."""
    if after == before:
        return size
    if as_drawn and (after - size) * (after - before) > 0:
        return after
    lots, scaled = np.rint(size / lot), np.rint(size * after / before / lot)
    new_lots = max(scaled, lots + 1) if after > before else max(min(scaled, lots - 1), 1.0)
    return size if new_lots == lots else new_lots * lot


@kernel(allocates=False, inner=True)
def _apply(rows: Rows, row: int, side: int, mark: int, table: Floats, lot: float, is_outer: bool) -> int:
    """Fill in a row from the one before and a mark. Returns the sources that the change fires, as bits."""
    own_ticks, far_ticks = int(table[mark, OWN, TICKS]), int(table[mark, FAR, TICKS])
    # A mark from a wider spread may narrow this one too far. The leading leg yields last.
    excess = max(1 - (rows.spreads[row - 1] + own_ticks + far_ticks), 0)
    yielded = min(excess, max(-far_ticks, 0))
    own_ticks, far_ticks = own_ticks + excess - yielded, far_ticks + yielded

    for role, book_side, ticks in ((OWN, side, own_ticks), (FAR, 1 - side, far_ticks)):
        size, before, after = (
            rows.sizes[row - 1, book_side],
            table[mark, role, BEFORE],
            table[mark, role, AFTER],
        )
        if ticks != 0:
            size = after
        elif table[mark, role, TICKS] == 0:
            # Ratios would let a size drift where its level no longer holds it back.
            size = _resized(size, before, after, lot, is_outer or role == FAR)
        rows.sizes[row, book_side] = size

    ask_ticks, bid_ticks = (own_ticks, far_ticks) if side == ASK else (far_ticks, own_ticks)
    rows.bids[row] = rows.bids[row - 1] - bid_ticks
    rows.spreads[row] = rows.spreads[row - 1] + ask_ticks + bid_ticks
    rows.sides[row], rows.marks[row] = side, mark

    ask_role, bid_role = (OWN, FAR) if side == ASK else (FAR, OWN)
    return classify(
        ask_ticks,
        -bid_ticks,
        rows.sizes[row, ASK] - rows.sizes[row - 1, ASK],
        rows.sizes[row, BID] - rows.sizes[row - 1, BID],
        table[mark, ask_role, TRADED] + table[mark, ask_role, SWEPT] > 0,
        table[mark, bid_role, TRADED] + table[mark, bid_role, SWEPT] > 0,
    )[1]


@kernel(allocates=False)
def draw_changes(
    rng: np.random.Generator,
    law: Law,
    marks: Marks,
    ends: Floats,
    periods: Ints,
    tilts: Floats,
    arrivals: Floats,
    excitation: Floats,
    stretch: int,
    rows: Rows,
    weights: Floats,
) -> tuple[int, int]:
    """Fill `rows` from its first, until it is full, the stretches end or the intensity overflows.

    A stretch has its end in seconds, its period, the covariates' factors `tilts` [regime, kind], and the
    count of each user's source that `arrivals` at its end. `excitation` [timescale, regime * kind] is updated
    in place, and `weights` [kind] is scratch. Returns the last row that was filled, and the stretch reached.
    """
    baselines, jumps, decays, factors = law
    table, pools, level_edges, lot = marks
    row, now = 0, rows.times[0]
    while stretch < len(ends) and row + 1 < len(rows.times):
        spread_bin = _BIN_OF_SPREAD[min(rows.spreads[row], len(_BIN_OF_SPREAD) - 1)]
        regime = WIDE if spread_bin > 0 else TIGHT
        levels = _level(rows.sizes[row, ASK], level_edges), _level(rows.sizes[row, BID], level_edges)
        state = (spread_bin * _LEVELS + levels[ASK]) * _LEVELS + levels[BID]
        for kind in range(_KINDS):
            weights[kind] = factors[state, kind] * tilts[stretch, regime, kind]
        for side in (ASK, BID):
            if rows.sizes[row, side] < 1.5 * lot:  # the last lot cannot leave while its price holds
                weights[_LEGS * side + CANCEL] = weights[_LEGS * side + TRADE] = 0.0

        first_baseline = (2 * periods[stretch] + regime) * _KINDS
        total = _weighted(baselines, first_baseline, weights)
        wait, term = rng.standard_exponential() / total, _BASELINE
        for k in range(len(decays)):
            # This term's compensator is rate (1 - exp(-decay t)) / decay, and may never reach the draw.
            rate = _weighted(excitation, (2 * k + regime) * _KINDS, weights)
            needed = rng.standard_exponential()
            total += rate
            if needed * decays[k] < rate and needed < rate * wait:
                own_wait = -math.log1p(-needed * decays[k] / rate) / decays[k]
                if own_wait < wait:
                    wait, term = own_wait, k
        if not math.isfinite(total):
            break

        # Each change has a nanosecond of its own, as in a file.
        later = max(np.rint((now + wait) * 1e9), np.rint(now * 1e9) + 1) / 1e9
        if not later < ends[stretch]:
            _fade(excitation, decays, ends[stretch] - now)
            for source in range(arrivals.shape[1]):
                _excite(excitation, jumps, _KINDS + source, arrivals[stretch, source])
            now, stretch = ends[stretch], stretch + 1
            continue

        if term == _BASELINE:
            kind = _pick(baselines, first_baseline, weights, rng.random())
        else:
            kind = _pick(excitation, (2 * term + regime) * _KINDS, weights, rng.random())
        side, leg = divmod(kind, _LEGS)
        level = levels[side]
        first, stop = pools[leg, spread_bin, level, 0], pools[leg, spread_bin, level, 1]
        mark = first + int(rng.random() * (stop - first))
        prefetch(table, mark * _MARK_SIZE)
        prefetch(table, (mark + 1) * _MARK_SIZE - 1)
        _fade(excitation, decays, later - now)  # while the mark is fetched

        row += 1
        fired = _apply(rows, row, side, mark, table, lot, level == 0 or level == _LEVELS - 1)
        for source in range(_KINDS):
            if fired >> source & 1:
                _excite(excitation, jumps, source, 1.0)
        rows.times[row] = now = later
    return row, stretch
