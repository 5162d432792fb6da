"""The likelihood's loop for a narrow timeline, whose four sources share one SIMD register.

The loop of general.py serves any model, and is several times slower. R and S are as in memory.py.
"""

import math

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.kinds import LEVELS
from bayeshawkes.model.cells import TIGHT, WIDE
from bayeshawkes.process.codes import (
    BLOCK_ROWS,
    CELL_EDGES,
    CELL_REGIME,
    CODE_LEVEL,
    CODE_STATE,
    DAY_NUMBER,
    FIRST,
    IMPULSE,
    IN_REGIME,
    PERIOD,
    STOP,
)
from bayeshawkes.process.kernels.lanes import add, load, prefetch, store, total, zeros
from bayeshawkes.process.kernels.memory import age, fade
from bayeshawkes.process.kernels.vector_math import fill_decays, invert, sum_of_logs


@kernel(allocates=False)
def _advance(
    durations: Floats,
    codes: Ints,
    beta: float,
    kept: Floats,
    lost: Floats,
    state: Floats,
    memories: Floats,
    aged_memories: Floats,
    integrals: Floats,
) -> None:
    """Walk one block. Record R and S at each row's end, and int R and int S for each cell."""
    fill_decays(durations, beta, kept, lost)
    memory, aged = load(state, 0), load(state, 1)
    tight_loss = wide_loss = tight_aged_loss = wide_aged_loss = zeros()
    for row in range(len(durations)):
        prefetch(durations, row + BLOCK_ROWS)
        code = codes[row]
        faded, loss, memory = fade(memory, kept[row], lost[row], load(IMPULSE, code))
        aged, aged_loss = age(aged, faded * durations[row], kept[row], lost[row])
        tight_loss += loss * IN_REGIME[code, TIGHT]
        wide_loss += loss * IN_REGIME[code, WIDE]
        tight_aged_loss += aged_loss * IN_REGIME[code, TIGHT]
        wide_aged_loss += aged_loss * IN_REGIME[code, WIDE]
        store(memories, row, faded)
        store(aged_memories, row, aged)
    store(state, 0, memory)
    store(state, 1, aged)
    lifetime = 1.0 / beta
    for cell in range(3):
        loss, aged_loss = (wide_loss, wide_aged_loss) if cell else (tight_loss, tight_aged_loss)
        store(integrals, 3 * cell, loss * lifetime)
        store(integrals, 3 * cell + 1, (loss * lifetime + aged_loss) * lifetime)


@kernel(allocates=False, inner=True)
def _advance_by_level(
    durations: Floats,
    codes: Ints,
    beta: float,
    kept: Floats,
    lost: Floats,
    state: Floats,
    memories: Floats,
    aged_memories: Floats,
    integrals: Floats,
    factors: Floats,
    losses: Floats,
) -> None:
    """As `_advance`, with the integrals weighed by factors[cell, level], and int (level R) as a third.

    Its sums lie in memory, one for each state, which would slow the plain model.
    """
    fill_decays(durations, beta, kept, lost)
    memory, aged = load(state, 0), load(state, 1)
    for slot in range(len(losses)):
        store(losses, slot, zeros())
    for row in range(len(durations)):
        prefetch(durations, row + BLOCK_ROWS)
        code = codes[row]
        faded, loss, memory = fade(memory, kept[row], lost[row], load(IMPULSE, code))
        aged, aged_loss = age(aged, faded * durations[row], kept[row], lost[row])
        add(losses, 2 * CODE_STATE[code], loss)
        add(losses, 2 * CODE_STATE[code] + 1, aged_loss)
        store(memories, row, faded)
        store(aged_memories, row, aged)
    store(state, 0, memory)
    store(state, 1, aged)

    lifetime = 1.0 / beta
    for cell in range(3):
        loss = aged_loss = level_loss = zeros()
        for level in range(len(LEVELS)):
            slot, factor = 2 * (CELL_REGIME[cell] + 3 * level), factors[cell, level]
            loss += load(losses, slot) * factor
            aged_loss += load(losses, slot + 1) * factor
            level_loss += load(losses, slot) * (factor * LEVELS[level])
        store(integrals, 3 * cell, loss * lifetime)
        store(integrals, 3 * cell + 1, (loss * lifetime + aged_loss) * lifetime)
        store(integrals, 3 * cell + 2, level_loss * lifetime)


@kernel()
def _workspace(timescales: int, states: int) -> tuple[Floats, ...]:
    """The buffers of `_walk_blocks`, with every memory empty."""
    return (
        np.zeros((timescales, 2, 4)),
        np.zeros((timescales, 9, 4)),
        np.zeros((timescales, BLOCK_ROWS, 4)),
        np.zeros((timescales, BLOCK_ROWS, 4)),
        np.zeros((3, states // 3)),
        np.zeros((2 * states, 4)),
        np.zeros((4, BLOCK_ROWS)),
    )


@kernel(allocates=False)
def _walk_blocks(
    tables: Floats,
    durations: Floats,
    codes: Ints,
    order: Ints,
    blocks: Ints,
    exposures: Floats,
    side: int,
    values: Floats,
    gradients: Floats,
    workspace: tuple[Floats, ...],
) -> None:
    state, integrals, memories, aged_memories, factors, losses, by_row = workspace
    kept, lost, intensities, weights = by_row[0], by_row[1], by_row[2], by_row[3]
    timescales, levels = len(state), factors.shape[1]
    first_slope = tables.shape[2] - 3 * (levels > 1)
    first_baseline, first_decay = 12 * timescales, first_slope - timescales
    periods = (first_decay - first_baseline) // 3
    for b in range(len(blocks)):
        first, stop = blocks[b, FIRST], blocks[b, STOP]
        table, gradient = tables[blocks[b, DAY_NUMBER], side], gradients[blocks[b, DAY_NUMBER], side]
        if b == 0 or blocks[b, DAY_NUMBER] != blocks[b - 1, DAY_NUMBER]:
            for cell in range(3):
                for level in range(levels):
                    slope = table[first_slope + cell] if levels > 1 else 0.0
                    factors[cell, level] = math.exp(slope * LEVELS[level])
        for row in range(0, BLOCK_ROWS, 32):
            prefetch(order, first + row)
            prefetch(codes, stop + row)
        for k in range(timescales):
            block = durations[first:stop], codes[first:stop], table[first_decay + k], kept, lost, state[k]
            if levels > 1:
                _advance_by_level(*block, memories[k], aged_memories[k], integrals[k], factors, losses)
            else:
                _advance(*block, memories[k], aged_memories[k], integrals[k])
        edges = blocks[b, CELL_EDGES + 3 * side : CELL_EDGES + 3 * side + 4]
        rows = order[first + edges[0] : first + edges[3]]  # the side's events, cell by cell

        # intensity = baseline + jumps . R
        for cell in range(3):
            own = range(np.uint64(edges[cell] - edges[0]), np.uint64(edges[cell + 1] - edges[0]))
            baseline = table[first_baseline + cell * periods + blocks[b, PERIOD]]
            for k in range(timescales):
                jumps = load(table, cell * timescales + k)
                for i in own:
                    excitation = total(jumps * load(memories, k * BLOCK_ROWS + rows[i]))
                    intensities[i] = excitation + (intensities[i] if k else baseline)
        values[b] += sum_of_logs(intensities[: len(rows)])

        # d/d jumps = sum R / intensity - int R;   d/d beta = jumps . (int S - sum S / intensity)
        for cell in range(3):
            begin, end, regime = edges[cell] - edges[0], edges[cell + 1] - edges[0], CELL_REGIME[cell]
            in_cell = rows[begin:end]
            total_weight = invert(intensities[begin:end], weights)[0]
            for k in range(timescales):
                # Two sums take turns, so that no addition waits for the one before.
                weighted = aged_weighted = spare = aged_spare = zeros()
                for i in range(len(in_cell)):
                    row, weight = k * BLOCK_ROWS + in_cell[i], weights[i]
                    weighted, spare = spare + load(memories, row) * weight, weighted
                    aged_weighted, aged_spare = aged_spare + load(aged_memories, row) * weight, aged_weighted
                weighted, aged_weighted = weighted + spare, aged_weighted + aged_spare
                slot = cell * timescales + k
                jumps, integral = load(table, slot), load(integrals, 9 * k + 3 * cell)
                aged_integral = load(integrals, 9 * k + 3 * cell + 1)
                if levels > 1:
                    gradient[first_slope + cell] -= total(jumps * load(integrals, 9 * k + 3 * cell + 2))
                values[b] -= total(jumps * integral)
                add(gradient, slot, weighted - integral)
                gradient[first_decay + k] += total(jumps * (aged_integral - aged_weighted))
            entry = first_baseline + cell * periods + blocks[b, PERIOD]
            seconds = level_seconds = 0.0
            for level in range(levels):
                seconds += factors[cell, level] * exposures[b, regime + 3 * level]
                level_seconds += factors[cell, level] * exposures[b, regime + 3 * level] * LEVELS[level]
            values[b] -= table[entry] * seconds
            gradient[entry] += total_weight - seconds
            if levels > 1:  # each event adds slope * level
                level_sum = 0.0
                for i in range(len(in_cell)):
                    level_sum += LEVELS[CODE_LEVEL[codes[first + in_cell[i]]]]
                values[b] += table[first_slope + cell] * level_sum
                gradient[first_slope + cell] += level_sum - table[entry] * level_seconds


def score_blocks(
    tables: Floats,
    timescales: int,
    arrays: tuple[Floats, Ints, Ints, Ints, Floats],
    side: int,
    values: Floats,
    gradients: Floats,
) -> None:
    """Add one side's log-likelihood to values[block], and its gradient to gradients[day, side].

    `tables` is [day, side, entry]. `arrays` are a timeline's; its blocks must begin at a day's start.
    """
    _walk_blocks(tables, *arrays, side, values, gradients, _workspace(timescales, arrays[-1].shape[1]))


@kernel()
def score_total(
    timescales: int,
    tables: Floats,
    durations: Floats,
    codes: Ints,
    order: Ints,
    blocks: Ints,
    exposures: Floats,
) -> tuple[Floats, Floats]:
    """The log-likelihood of both sides under each table, and its gradient in that table."""
    if len(tables) != blocks[-1, DAY_NUMBER] + 1:
        raise ValueError("A parameter that varies by day needs one value for each day of the events.")
    values, gradients = np.zeros(len(blocks)), np.zeros(tables.shape)
    for side in range(2):
        workspace = _workspace(timescales, exposures.shape[1])
        _walk_blocks(tables, durations, codes, order, blocks, exposures, side, values, gradients, workspace)
    totals = np.zeros(len(tables))
    for b in range(len(blocks)):
        totals[blocks[b, DAY_NUMBER]] += values[b]
    return totals, gradients
