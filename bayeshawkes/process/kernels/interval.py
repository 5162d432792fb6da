"""The compiled likelihood on a coarse clock: each burst is walked once for each set of unseen times.

A burst adds the log of its mean likelihood over the sets, and its gradient is their weighted mean. The next
burst goes on from the plain mean of the memories, which keeps the gradient exact. By then a fast memory has
faded, and a slow one hardly depends on the times. The recurrences are those of memory.py.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.kinds import LEVELS
from bayeshawkes.process.codes import CELL_REGIME, CODE_CELL, CODE_LEVEL, CODE_STATE, IMPULSE
from bayeshawkes.process.kernels.lanes import add, load, store, total, zeros
from bayeshawkes.process.kernels.memory import age, fade
from bayeshawkes.process.kernels.vector_math import fill_decays

# Columns of a segment: its rows, its number of sets, where its durations [row, set] begin, its table and
# block.
S_FIRST, S_STOP, S_SETS, S_OFFSET, S_TABLE, S_BLOCK = range(6)


@kernel(inner=True)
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


@kernel(inner=True)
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


class _Day(NamedTuple):
    """What holds, and what is summed, while one table is in force. A memory is a side's timescale."""

    factors: Floats  # [side, cell, level]
    heights: Floats  # [memory, state, source]: the total intensity for a unit of memory
    floors: Floats  # [period, state]: the total baseline
    seconds: Floats  # [period, state]
    losses: Floats  # [memory, state and (R, S), source]
    carried: Floats  # [memory, (R, S), source], from one segment to the next


class _Sets(NamedTuple):
    """Room for one segment's sets of times. A step is a row in one set, and is numbered row * sets + set."""

    kept: Floats  # [memory, step]
    lost: Floats
    begun: Floats  # [memory, step, source]: R at the step's beginning, with one more row for the end
    rates: Floats  # [step]: the intensity of the event that ends it, and later its weight / that intensity
    aged: Floats  # [set, source]
    spending: Floats  # [set, source]: the excitation's part of the compensator
    spent: Floats  # [set]: the compensator
    products: Floats  # [set]: of the events' intensities, each over its largest in any set
    weights: Floats  # [set]
    unused: Floats


@kernel(reorder=True, allocates=False, inner=True)
def _walk_sets(
    table: Floats,
    timescales: int,
    spans: Floats,
    codes: Ints,
    periods: Ints,
    sets: int,
    day: _Day,
    room: _Sets,
) -> None:
    """Find each set's memories, its compensator, and its intensity at each event."""
    kept, lost, begun, rates, spending, spent = (
        room.kept,
        room.lost,
        room.begun,
        room.rates,
        room.spending,
        room.spent,
    )
    each, states = range(np.uint64(sets)), day.floors.shape[1]
    first_baseline = 12 * timescales
    first_decay = first_baseline + 3 * len(day.floors)
    for m in each:
        spent[m] = 0.0
        store(spending, m, zeros())
    for row in range(len(codes)):
        cell, at = CODE_CELL[codes[row]], np.uint64(row * sets)
        floor, baseline = day.floors[periods[row], CODE_STATE[codes[row]]], 1.0
        if cell < 6:
            baseline = table[cell // 3, first_baseline + cell % 3 * len(day.floors) + periods[row]]
        for m in each:
            spent[m] += floor * spans[at + m]
            rates[at + m] = baseline
    for q in range(2 * timescales):
        side, k, first = q // timescales, q % timescales, np.uint64(q * len(rates))
        beta = table[side, first_decay + k]
        fill_decays(spans, beta, kept[q], lost[q])
        for m in each:
            store(begun, first + m, load(day.carried, 2 * q))
        for row in range(len(codes)):
            code, at = codes[row], np.uint64(row * sets)
            height = load(day.heights, q * states + CODE_STATE[code]) * (1.0 / beta)
            is_own, impulse = CODE_CELL[code] // 3 == side, load(IMPULSE, code)
            jump = load(table[side], CODE_CELL[code] % 3 * timescales + k)
            for m in each:
                faded, loss, memory = fade(
                    load(begun, first + at + m), kept[q, at + m], lost[q, at + m], impulse
                )
                add(spending, m, loss * height)
                if is_own:
                    rates[at + m] += total(jump * faded)
                store(begun, first + np.uint64(sets) + at + m, memory)
    for m in each:
        spent[m] += total(load(spending, m))


@kernel(reorder=True, allocates=False, inner=True)
def _weigh_sets(codes: Ints, sets: int, factors: Floats, room: _Sets) -> float:
    """Give each set its share of the likelihood, and return the log of their mean likelihood."""
    rates, spent, products, weights = room.rates, room.spent, room.products, room.weights
    each, value, least = range(np.uint64(sets)), 0.0, np.inf
    for m in each:
        products[m] = 1.0
        least = min(least, spent[m])
    for row in range(len(codes)):
        cell, at, top = CODE_CELL[codes[row]], np.uint64(row * sets), 0.0
        if cell < 6:
            for m in each:
                top = max(top, rates[at + m])
            value += math.log(top * factors[cell // 3, cell % 3, CODE_LEVEL[codes[row]]])
            for m in each:
                products[m] *= rates[at + m] * (1.0 / top)
    for m in each:
        spent[m] -= least
    fill_decays(spent[:sets], 1.0, weights, room.unused)
    summed = 0.0
    for m in each:
        weights[m] *= products[m]
        summed += weights[m]
    for m in each:
        weights[m] *= 1.0 / summed
    return value - least + math.log(summed / sets) if summed > 0 else -np.inf


@kernel(reorder=True, allocates=False, inner=True)
def _add_gradient(
    table: Floats,
    timescales: int,
    spans: Floats,
    codes: Ints,
    periods: Ints,
    sets: int,
    day: _Day,
    room: _Sets,
    gradient: Floats,
) -> None:
    """Add the events' gradient and the day's losses, weighted over the sets, and carry the mean memory on."""
    kept, lost, begun, rates, aged, weights = (
        room.kept,
        room.lost,
        room.begun,
        room.rates,
        room.aged,
        room.weights,
    )
    each, states = range(np.uint64(sets)), day.floors.shape[1]
    first_baseline = 12 * timescales
    first_decay = first_baseline + 3 * len(day.floors)
    for row in range(len(codes)):
        cell, at, span, inverse = CODE_CELL[codes[row]], np.uint64(row * sets), 0.0, 0.0
        for m in each:
            span += weights[m] * spans[at + m]
            rates[at + m] = weights[m] / max(rates[at + m], 1e-300)
            inverse += rates[at + m]
        day.seconds[periods[row], CODE_STATE[codes[row]]] += span
        if cell < 6:
            gradient[cell // 3, first_baseline + cell % 3 * len(day.floors) + periods[row]] += inverse
            if states > 3:
                gradient[cell // 3, first_decay + timescales + cell % 3] += LEVELS[CODE_LEVEL[codes[row]]]
    for q in range(2 * timescales):
        side, k, first = q // timescales, q % timescales, np.uint64(q * len(rates))
        for m in each:
            store(aged, m, load(day.carried, 2 * q + 1))
        for row in range(len(codes)):
            code, at = codes[row], np.uint64(row * sets)
            mean_loss = mean_aged_loss = excited = aged_excited = zeros()
            for m in each:
                share, rest = kept[q, at + m], lost[q, at + m]
                faded, loss, _ = fade(load(begun, first + at + m), share, rest, zeros())
                older, aged_loss = age(load(aged, m), faded * spans[at + m], share, rest)
                store(aged, m, older)
                mean_loss += loss * weights[m]
                mean_aged_loss += aged_loss * weights[m]
                excited += faded * rates[at + m]
                aged_excited += older * rates[at + m]
            add(day.losses, (q * states + CODE_STATE[code]) * 2, mean_loss)
            add(day.losses, (q * states + CODE_STATE[code]) * 2 + 1, mean_aged_loss)
            if CODE_CELL[code] // 3 == side:
                slot = CODE_CELL[code] % 3 * timescales + k
                add(gradient[side], slot, excited)
                gradient[side, first_decay + k] -= total(load(table[side], slot) * aged_excited)
        memory = older = zeros()
        for m in each:
            memory += load(begun, first + np.uint64(len(spans)) + m)
            older += load(aged, m)
        store(day.carried, 2 * q, memory * (1.0 / sets))
        store(day.carried, 2 * q + 1, older * (1.0 / sets))


@kernel(inner=True)
def _room_for(segments: Ints, memories: int) -> _Sets:
    steps = sets = 1
    for s in range(len(segments)):
        sets = max(sets, segments[s, S_SETS])
        steps = max(steps, (segments[s, S_STOP] - segments[s, S_FIRST] + 1) * segments[s, S_SETS])
    by_step = (
        np.empty((memories, steps)),
        np.empty((memories, steps)),
        np.empty((memories, steps, 4)),
        np.empty(steps),
    )
    by_set = np.empty(sets), np.empty(sets), np.empty(sets), np.empty(sets)
    return _Sets(*by_step, np.empty((sets, 4)), np.empty((sets, 4)), *by_set)


@kernel()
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
    states, memories = exposures.shape[1], 2 * timescales
    period_count = (tables.shape[2] - 13 * timescales - (3 if states > 3 else 0)) // 3
    day = _Day(
        np.ones((2, 3, states // 3)),
        np.empty((memories, states, 4)),
        np.empty((period_count, states)),
        np.zeros((period_count, states)),
        np.zeros((memories, 2 * states, 4)),
        np.zeros((memories, 2, 4)),
    )
    room, shared = _room_for(segments, memories), 0
    for s in range(len(segments)):
        first, stop, sets = segments[s, S_FIRST], segments[s, S_STOP], segments[s, S_SETS]
        number, offset = segments[s, S_TABLE], segments[s, S_OFFSET]
        if s == 0 or number != segments[s - 1, S_TABLE]:
            _prepare(tables[number], timescales, day.factors, day.heights, day.floors)
        spans = durations[offset : offset + (stop - first) * sets]
        segment = tables[number], timescales, spans, codes[first:stop], periods[first:stop], sets
        _walk_sets(*segment, day, room)
        values[s] = _weigh_sets(codes[first:stop], sets, day.factors, room)
        _add_gradient(*segment, day, room, gradients[number])
        if len(shares):
            for m in range(sets):
                shares[shared + m] = room.weights[m]
            shared += sets
        if s + 1 == len(segments) or segments[s + 1, S_TABLE] != number:
            _settle(tables[number], timescales, day.factors, day.losses, day.seconds, gradients[number])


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
