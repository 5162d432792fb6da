"""The likelihood's loops for any sources, cells and features: by recursion, or from a stored design.

Both take a `shape` of (timescales, periods) and tables [day, row, entry], and return each day's
log-likelihood with its gradient in those tables. They also add it to by_block[block], if that has a length.
R and S are as in memory.py.
"""

import math

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.process.codes import BLOCK_ROWS, DAY_NUMBER, FIRST, PERIOD, STOP
from bayeshawkes.process.kernels.lanes import add, load, store, total, zeros
from bayeshawkes.process.kernels.memory import age, fade
from bayeshawkes.process.kernels.vector_math import fill_decays, sum_of_logs

# Columns of a place in a stored design. A run of one cell's events has all, and a state the first three.
P_BLOCK, P_DAY, P_PERIOD, P_CELL, P_FIRST, P_STOP = range(6)


@kernel(allocates=False, inner=True)
def _exponent(table: Floats, first_slope: int, features: Floats, row: int) -> float:
    """The product of a cell's slopes with a row of features."""
    exponent = 0.0
    for feature in range(features.shape[1]):
        exponent += table[first_slope + feature] * features[row, feature]
    return exponent


@kernel(allocates=False, inner=True)
def _add_features(gradient: Floats, first_slope: int, features: Floats, row: int, weight: float) -> None:
    for feature in range(features.shape[1]):
        gradient[first_slope + feature] += weight * features[row, feature]


@kernel()
def score_rows(
    shape: tuple[int, int],
    tables: Floats,
    durations: Floats,
    codes: Ints,
    blocks: Ints,
    code_states: Ints,
    code_cells: Ints,
    impulses: Floats,
    gates: Floats,
    features: Floats,
    by_block: Floats,
) -> tuple[Floats, Floats]:
    """Walk the rows, once for each side's row of the tables. Only cells with an open gate count."""
    if len(tables) != blocks[-1, DAY_NUMBER] + 1:
        raise ValueError("A parameter that varies by day needs one value for each day of the events.")
    timescales, periods = shape
    groups, cells, slopes = len(impulses), gates.shape[1] // 2, features.shape[1]
    layers = timescales * groups
    first_baseline = 4 * cells * layers
    first_decay = first_baseline + cells * periods
    totals, gradients = np.zeros(len(tables)), np.zeros(tables.shape)
    kept, lost = np.empty((timescales, BLOCK_ROWS)), np.empty((timescales, BLOCK_ROWS))
    # R at the row's end, and the integrals of R and S over the row.
    ended, integrals, aged_integrals = np.empty((layers, 4)), np.empty((layers, 4)), np.empty((layers, 4))
    for side in range(2):
        memories, aged_memories = np.zeros((layers, 4)), np.zeros((layers, 4))
        for b in range(len(blocks)):
            first, stop, day = blocks[b, FIRST], blocks[b, STOP], blocks[b, DAY_NUMBER]
            table, gradient, value = tables[day, side], gradients[day, side], 0.0
            for k in range(timescales):
                fill_decays(durations[first:stop], table[first_decay + k], kept[k], lost[k])
            for row in range(stop - first):
                code, duration = codes[first + row], durations[first + row]
                for k in range(timescales):
                    lifetime = 1.0 / table[first_decay + k]
                    for group in range(groups):
                        layer, impulse = k * groups + group, load(impulses, group * len(code_states) + code)
                        faded, loss, memory = fade(load(memories, layer), kept[k, row], lost[k, row], impulse)
                        aged, aged_loss = age(
                            load(aged_memories, layer), faded * duration, kept[k, row], lost[k, row]
                        )
                        store(ended, layer, faded)
                        store(memories, layer, memory)
                        store(aged_memories, layer, aged)
                        store(integrals, layer, loss * lifetime)
                        store(aged_integrals, layer, (loss * lifetime + aged_loss) * lifetime)
                state = code_states[code]
                for cell in range(cells):
                    gate = gates[state, side * cells + cell]
                    if gate == 0:
                        continue
                    baseline = first_baseline + cell * periods + blocks[b, PERIOD]
                    first_slope = first_decay + timescales + cell * slopes
                    exponent = _exponent(table, first_slope, features, state)
                    factor = gate * math.exp(exponent)

                    # An event adds log(factor * intensity), where intensity = baseline + jumps . R
                    happened, weight = code_cells[code] == side * cells + cell, 0.0
                    if happened:
                        excitation = zeros()
                        for layer in range(layers):
                            excitation += load(table, cell * layers + layer) * load(ended, layer)
                        intensity = table[baseline] + total(excitation)
                        value += math.log(gate * intensity) + exponent
                        weight = 1.0 / intensity

                    # The row takes away factor * (baseline * duration + jumps . int R).
                    excited = zeros()
                    for k in range(timescales):
                        by_decay = zeros()
                        for layer in range(k * groups, (k + 1) * groups):
                            jumps, integral = load(table, cell * layers + layer), load(integrals, layer)
                            excited += jumps * integral
                            add(
                                gradient,
                                cell * layers + layer,
                                load(ended, layer) * weight - integral * factor,
                            )
                            by_decay += jumps * (
                                load(aged_integrals, layer) * factor - load(aged_memories, layer) * weight
                            )
                        gradient[first_decay + k] += total(by_decay)
                    expected = factor * (table[baseline] * duration + total(excited))
                    value -= expected
                    gradient[baseline] += weight - factor * duration
                    _add_features(gradient, first_slope, features, state, happened - expected)
            totals[day] += value
            if len(by_block):
                by_block[b] += value
    return totals, gradients


@kernel(allocates=False, inner=True)
def _score_run(
    memories: Floats,
    first: int,
    table: Floats,
    cell: int,
    baseline: int,
    intensities: Floats,
    gradient: Floats,
) -> None:
    """Set intensities = baseline + jumps . R for a cell's events, from `first` on in [layer, event, :].

    The slopes of their logarithms are added to the gradient. Four events go together, so that no sum waits
    for the one before, and their memories are still in the nearest cache for the second pass.
    """
    layers, stride, last = memories.shape[0], memories.shape[1], len(intensities) - 1
    for a in range(0, len(intensities), 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        of_a = of_b = of_c = of_d = zeros()
        for layer in range(layers):
            jumps, row = load(table, cell * layers + layer), layer * stride + first
            of_a += jumps * load(memories, row + a)
            of_b += jumps * load(memories, row + b)
            of_c += jumps * load(memories, row + c)
            of_d += jumps * load(memories, row + d)
        intensities[a], intensities[b] = table[baseline] + total(of_a), table[baseline] + total(of_b)
        intensities[c], intensities[d] = table[baseline] + total(of_c), table[baseline] + total(of_d)

        # The last event stands in for any that are missing, with no weight.
        weight_a, weight_b = 1.0 / intensities[a], (b > a) / intensities[b]
        weight_c, weight_d = (c > b) / intensities[c], (d > c) / intensities[d]
        gradient[baseline] += weight_a + weight_b + weight_c + weight_d
        for layer in range(layers):
            row = layer * stride + first
            weighted = load(memories, row + a) * weight_a + load(memories, row + b) * weight_b
            weighted += load(memories, row + c) * weight_c + load(memories, row + d) * weight_d
            add(gradient, cell * layers + layer, weighted)


@kernel()
def score_stored(
    shape: tuple[int, int],
    tables: Floats,
    memories: Floats,
    runs: Ints,
    run_sums: Floats,
    integrals: Floats,
    places: Ints,
    seconds: Floats,
    gates: Floats,
    features: Floats,
    by_block: Floats,
) -> tuple[Floats, Floats]:
    """Multiply a stored design by the tables' one row. The decays get no gradient."""
    if len(tables) != places[-1, P_DAY] + 1:
        raise ValueError("A parameter that varies by day needs one value for each day of the events.")
    timescales, periods = shape
    layers, cells, slopes = len(memories), gates.shape[1], features.shape[1]
    first_baseline = 4 * cells * layers
    slopes_begin = first_baseline + cells * periods + timescales
    totals, gradients = np.zeros(len(tables)), np.zeros(tables.shape)
    intensities = np.empty(BLOCK_ROWS)
    feature_sums = run_sums[:, 1:]
    for run in range(len(runs)):
        day, cell, first = runs[run, P_DAY], runs[run, P_CELL], runs[run, P_FIRST]
        table, gradient, count = tables[day, 0], gradients[day, 0], runs[run, P_STOP] - first
        baseline = first_baseline + cell * periods + runs[run, P_PERIOD]
        _score_run(memories, first, table, cell, baseline, intensities[:count], gradient)
        _add_features(gradient, slopes_begin + cell * slopes, feature_sums, run, 1.0)
        value = sum_of_logs(intensities[:count]) + run_sums[run, 0]
        value += _exponent(table, slopes_begin + cell * slopes, feature_sums, run)
        totals[day] += value
        if len(by_block):
            by_block[runs[run, P_BLOCK]] += value
    for state in range(len(places)):
        day, value = places[state, P_DAY], 0.0
        table, gradient = tables[day, 0], gradients[day, 0]
        for cell in range(cells):
            if gates[state, cell] == 0:
                continue
            baseline = first_baseline + cell * periods + places[state, P_PERIOD]
            factor = gates[state, cell] * math.exp(
                _exponent(table, slopes_begin + cell * slopes, features, state)
            )
            excited = zeros()
            for layer in range(layers):
                integral = load(integrals, state * layers + layer) * factor
                excited += load(table, cell * layers + layer) * integral
                add(gradient, cell * layers + layer, integral * -1.0)
            expected = table[baseline] * seconds[state] * factor + total(excited)
            value -= expected
            gradient[baseline] -= seconds[state] * factor
            _add_features(gradient, slopes_begin + cell * slopes, features, state, -expected)
        totals[day] += value
        if len(by_block):
            by_block[places[state, P_BLOCK]] += value
    return totals, gradients
