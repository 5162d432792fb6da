"""The compiled likelihood on a coarse clock: each burst is walked once for each set of unseen times.

A burst adds the log of its mean likelihood over the sets, and its gradient is their weighted mean. The next
burst goes on from the plain mean of the memories, which keeps the gradient exact. By then a fast memory has
faded, and a slow one hardly depends on the times. The recurrences are those of memory.py.
"""

import math

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.kinds import LEVELS
from bayeshawkes.process.codes import CELL_REGIME, CODE_CELL, CODE_LEVEL, CODE_STATE, IMPULSE
from bayeshawkes.process.kernels.lanes import add, load, multiply_add, store, total, zeros
from bayeshawkes.process.kernels.vector_math import fill_decays

# Columns of a segment: its rows, its number of sets, where its durations [row, set] begin, its table and
# block.
S_FIRST, S_STOP, S_SETS, S_OFFSET, S_TABLE, S_BLOCK = range(6)


@kernel()
def _prepare(table: Floats, timescales: int, factors: Floats, heights: Floats, floors: Floats) -> None:
    """The total intensity by state: heights[memory, state] for a unit of memory, and floors[period]."""
    levels, periods = factors.shape[2], len(floors)
    first_decay = 12 * timescales + 3 * periods
    heights[:], floors[:] = 0, 0
    for side in range(2):
        for cell in range(3):
            for level in range(levels):
                slope = table[side, first_decay + timescales + cell] if levels > 1 else 0.0
                factor = factors[side, cell, level] = math.exp(slope * LEVELS[level])
                state = CELL_REGIME[cell] + 3 * level
                for k in range(timescales):
                    add(
                        heights[side * timescales + k],
                        state,
                        load(table[side], cell * timescales + k) * factor,
                    )
                for period in range(periods):
                    floors[period, state] += factor * table[side, 12 * timescales + cell * periods + period]


@kernel()
def _settle(
    table: Floats, timescales: int, factors: Floats, losses: Floats, seconds: Floats, gradient: Floats
) -> None:
    """Add the compensator's gradient, from losses[memory, state, (R, S)] and seconds[period, state]."""
    levels, periods = factors.shape[2], len(seconds)
    first_decay = 12 * timescales + 3 * periods
    for side in range(2):
        for cell in range(3):
            for level in range(levels):
                state, factor, spent = CELL_REGIME[cell] + 3 * level, factors[side, cell, level], 0.0
                for k in range(timescales):
                    own, lifetime = losses[side * timescales + k], 1.0 / table[side, first_decay + k]
                    jumps, integral = (
                        load(table[side], cell * timescales + k),
                        load(own, 2 * state) * lifetime,
                    )
                    aged_integral = (integral + load(own, 2 * state + 1)) * lifetime
                    add(gradient[side], cell * timescales + k, integral * -factor)
                    gradient[side, first_decay + k] += factor * total(jumps * aged_integral)
                    spent += total(jumps * integral)
                for period in range(periods):
                    entry = 12 * timescales + cell * periods + period
                    gradient[side, entry] -= factor * seconds[period, state]
                    spent += table[side, entry] * seconds[period, state]
                if levels > 1:
                    gradient[side, first_decay + timescales + cell] -= factor * spent * LEVELS[level]
    losses[:], seconds[:] = 0, 0


@kernel(reorder=True)
def score_bursts(
    timescales: int,
    tables: Floats,
    durations: Floats,
    codes: Ints,
    periods: Ints,
    segments: Ints,
    exposures: Floats,
    values: Floats,
    gradients: Floats,
    shares: Floats,
) -> None:
    """Set values[segment], add to gradients[table], and put each set's weight in any `shares`."""
    levels, memories = exposures.shape[1] // 3, 2 * timescales
    first_baseline, first_slope = 12 * timescales, tables.shape[2] - 3 * (levels > 1)
    first_decay = first_slope - timescales
    count = (first_decay - first_baseline) // 3
    room = most = 1
    for s in range(len(segments)):
        most = max(most, segments[s, S_SETS])
        room = max(room, (segments[s, S_STOP] - segments[s, S_FIRST] + 1) * segments[s, S_SETS])
    factors, heights = np.ones((2, 3, levels)), np.empty((memories, 3 * levels, 4))
    floors, seconds = np.empty((count, 3 * levels)), np.zeros((count, 3 * levels))
    losses, state = np.zeros((memories, 6 * levels, 4)), np.zeros((memories, 2, 4))
    kept, lost, begun = np.empty((memories, room)), np.empty((memories, room)), np.empty((memories, room, 4))
    rates, aged, spending = np.empty(room), np.empty((most, 4)), np.empty((most, 4))
    spent, weights, unused, products = np.empty(most), np.empty(most), np.empty(most), np.empty(most)
    jumps, jump_gradient = np.empty((2, 3 * timescales, 4)), np.zeros((2, 3 * timescales, 4))
    shared = 0
    for s in range(len(segments)):
        first, sets, offset, day = (
            segments[s, S_FIRST],
            segments[s, S_SETS],
            segments[s, S_OFFSET],
            segments[s, S_TABLE],
        )
        rows, each = segments[s, S_STOP] - first, range(np.uint64(sets))
        if s == 0 or day != segments[s - 1, S_TABLE]:
            _prepare(tables[day], timescales, factors, heights, floors)
            for side in range(2):
                for slot in range(3 * timescales):
                    store(jumps, 3 * timescales * side + slot, load(tables[day, side], slot))
        spans = durations[offset : offset + rows * sets]

        # Forwards: each set's compensator, and its intensity at each event.
        for m in each:
            spent[m], products[m] = 0.0, 1.0
            store(spending, m, zeros())
        for row in range(rows):
            code, at = codes[first + row], np.uint64(row * sets)
            floor, baseline = floors[periods[first + row], CODE_STATE[code]], 1.0
            if CODE_CELL[code] < 6:
                entry = first_baseline + CODE_CELL[code] % 3 * count + periods[first + row]
                baseline = tables[day, CODE_CELL[code] // 3, entry]
            for m in each:
                spent[m] += floor * spans[at + m]
                rates[at + m] = baseline
        for q in range(memories):
            side, k = q // timescales, q % timescales
            beta, base = tables[day, side, first_decay + k], q * room
            fill_decays(spans, beta, kept[q], lost[q])
            for m in each:
                store(begun, base + np.int64(m), load(state, 2 * q))
            for row in range(rows):
                code, at = codes[first + row], np.uint64(row * sets)
                height = load(heights, q * 3 * levels + CODE_STATE[code]) * (1.0 / beta)
                own, impulse = CODE_CELL[code] // 3 == side, load(IMPULSE, code)
                jump = load(jumps, CODE_CELL[code] % 6 * timescales + k)
                for m in each:
                    memory = load(begun, np.uint64(base) + at + m)
                    add(spending, m, memory * height * lost[q, at + m])
                    if own:
                        rates[at + m] += total(jump * memory) * kept[q, at + m]
                    store(
                        begun, np.uint64(base + sets) + at + m, multiply_add(memory, kept[q, at + m], impulse)
                    )
        value, least = 0.0, np.inf
        for row in range(rows):
            code, at, top = codes[first + row], np.uint64(row * sets), 0.0
            if CODE_CELL[code] < 6:
                for m in each:
                    top = max(top, rates[at + m])
                value += math.log(top * factors[CODE_CELL[code] // 3, CODE_CELL[code] % 3, CODE_LEVEL[code]])
                for m in each:
                    products[m] *= rates[at + m] * (1.0 / top)
        for m in each:
            spent[m] += total(load(spending, m))
            least = min(least, spent[m])
        for m in each:
            spent[m] -= least
        fill_decays(spent[:sets], 1.0, weights, unused)
        summed = 0.0
        for m in each:
            weights[m] *= products[m]
            summed += weights[m]
        values[s] = value - least + math.log(summed / sets) if summed > 0 else -np.inf
        for m in each:
            weights[m] *= 1.0 / summed
        if len(shares):
            for m in range(sets):
                shares[shared + m] = weights[m]
            shared += sets

        # Again, with the weights: the gradient. From here `rates` holds weight / intensity.
        for row in range(rows):
            code, at, span, inverse = codes[first + row], np.uint64(row * sets), 0.0, 0.0
            for m in each:
                span += weights[m] * spans[at + m]
                rates[at + m] = weights[m] / max(rates[at + m], 1e-300)
                inverse += rates[at + m]
            seconds[periods[first + row], CODE_STATE[code]] += span
            if CODE_CELL[code] < 6:
                side, cell = CODE_CELL[code] // 3, CODE_CELL[code] % 3
                gradients[day, side, first_baseline + cell * count + periods[first + row]] += inverse
                if levels > 1:
                    gradients[day, side, first_slope + cell] += LEVELS[CODE_LEVEL[code]]
        for q in range(memories):
            side, k, base = q // timescales, q % timescales, q * room
            for m in each:
                store(aged, m, load(state, 2 * q + 1))
            for row in range(rows):
                code, at = codes[first + row], np.uint64(row * sets)
                loss = aged_loss = excited = aged_excited = zeros()
                for m in each:
                    memory, older = load(begun, np.uint64(base) + at + m), load(aged, m)
                    decayed, fading = memory * kept[q, at + m], weights[m] * lost[q, at + m]
                    ageing = decayed * spans[at + m]
                    loss += memory * fading
                    aged_loss += older * fading - ageing * weights[m]
                    older = multiply_add(older, kept[q, at + m], ageing)
                    store(aged, m, older)
                    excited += decayed * rates[at + m]
                    aged_excited += older * rates[at + m]
                add(losses, (q * 3 * levels + CODE_STATE[code]) * 2, loss)
                add(losses, (q * 3 * levels + CODE_STATE[code]) * 2 + 1, aged_loss)
                if CODE_CELL[code] // 3 == side:
                    add(jump_gradient, CODE_CELL[code] * timescales + k, excited)
                    jump = load(jumps, CODE_CELL[code] * timescales + k)
                    gradients[day, side, first_decay + k] -= total(jump * aged_excited)
            memory = older = zeros()
            for m in each:
                memory += load(begun, np.uint64(base + rows * sets) + m)
                older += load(aged, m)
            store(state, 2 * q, memory * (1.0 / sets))
            store(state, 2 * q + 1, older * (1.0 / sets))
        if s + 1 == len(segments) or segments[s + 1, S_TABLE] != day:
            _settle(tables[day], timescales, factors, losses, seconds, gradients[day])
            for side in range(2):
                for slot in range(3 * timescales):
                    add(gradients[day, side], slot, load(jump_gradient, 3 * timescales * side + slot))
            jump_gradient[:] = 0


@kernel()
def score_bursts_total(
    timescales: int,
    tables: Floats,
    durations: Floats,
    codes: Ints,
    periods: Ints,
    segments: Ints,
    exposures: Floats,
) -> tuple[Floats, Floats]:
    """The log-likelihood under each table, and its gradient in that table."""
    if len(tables) != segments[-1, S_TABLE] + 1:
        raise ValueError("A parameter that varies by day needs one value for each day of the events.")
    values, gradients, totals = np.empty(len(segments)), np.zeros(tables.shape), np.zeros(len(tables))
    score_bursts(
        timescales, tables, durations, codes, periods, segments, exposures, values, gradients, values[:0]
    )
    for s in range(len(segments)):
        totals[segments[s, S_TABLE]] += values[s]
    return totals, gradients
