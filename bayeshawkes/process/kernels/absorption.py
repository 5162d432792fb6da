"""Which event ends the level's wandering: the absorption of a Markov chain at rates that fade.

The chances p of the levels, given no event yet, follow p' = p (Q - diag(hazard(s))), and kind k takes
p . hazard_k(s). Steps grow with the wait. Each uses its exact mean hazards, and the L-stable two-stage
method of Alexander (1977), which conserves the total. Once nothing fades, one linear solve finishes.
"""

import math

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel

_GROWTH = 0.08  # of the wait, in each step
_FIRST_STEP = 0.02  # of the shortest time that matters
_FADED = 1e-7  # expected events, or survival
_GAMMA = 1 - math.sqrt(0.5)


@kernel(allocates=False, inner=True)
def _factor(rates: Floats, hazards: Floats, identity: float, step: float, matrix: Floats) -> None:
    """LU of the transpose of identity - step (Q - diag(hazards)), which needs no pivots."""
    size = len(matrix)
    for i in range(size):
        leaving = hazards[i]
        for j in range(size):
            matrix[j, i] = -step * rates[i, j]
            leaving += rates[i, j]
        matrix[i, i] = identity + step * leaving
    for i in range(size):
        for j in range(i + 1, size):
            matrix[j, i] /= matrix[i, i]
            for k in range(i + 1, size):
                matrix[j, k] -= matrix[j, i] * matrix[i, k]


@kernel(allocates=False, inner=True)
def _solve(matrix: Floats, vector: Floats) -> None:
    for i in range(len(vector)):
        for j in range(i):
            vector[i] -= matrix[i, j] * vector[j]
    for i in range(len(vector) - 1, -1, -1):
        for j in range(i + 1, len(vector)):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] /= matrix[i, i]


@kernel(allocates=False, inner=True)
def _sum(vector: Floats) -> float:
    """NumPy's own takes far longer to compile."""
    summed = 0.0
    for i in range(len(vector)):
        summed += vector[i]
    return summed


@kernel()
def absorb(
    baselines: Floats,
    edges: Floats,
    excitation: Floats,
    decays: Floats,
    factors: Floats,
    rates: Floats,
    times: Floats,
    wide: Ints,
    levels: Ints,
    scales: Floats,
) -> Floats:
    """The chances [time, kind] of the next event.

    `baselines` is [stretch, regime, kind] and changes at `edges`; `excitation` is [time, timescale, kind],
    and is used up; `decays` is [timescale, kind], `factors` [level, regime, kind] and `rates` the chain's.
    Each time's baselines are multiplied by scales[time, kind].
    """
    size = len(factors)
    found, matrix = np.zeros((len(times), 4)), np.empty((size, size))
    chances, stage, hazards, mean = np.empty(size), np.empty(size), np.empty(size), np.empty(4)
    for at in range(len(times)):
        regime, heights, wait, stretch = wide[at], excitation[at], 0.0, 0
        while stretch < len(edges) and edges[stretch] <= times[at]:
            stretch += 1
        chances[:] = 0
        chances[levels[at]] = 1
        while True:
            fastest = 0.0
            for k in range(len(decays)):
                for kind in range(4):
                    if heights[k, kind] > _FADED * decays[k, kind]:
                        fastest = max(fastest, decays[k, kind])
            settled = fastest == 0 and stretch == len(edges)
            for kind in range(4):
                mean[kind] = baselines[stretch, regime, kind] * scales[at, kind]
            if wait == 0:
                for kind in range(4):
                    fastest += (mean[kind] + _sum(heights[:, kind])) * factors[levels[at], regime, kind]
                step = _FIRST_STEP / max(fastest + _sum(rates[regime, levels[at]]), 1e-9)
            else:
                step = max(step, _GROWTH * wait)
            left = edges[stretch] - times[at] - wait if stretch < len(edges) else np.inf
            span = 1.0 if settled else min(step, left)
            for k in range(0 if settled else len(decays)):
                for kind in range(4):
                    lost = -heights[k, kind] * math.expm1(-decays[k, kind] * span)
                    mean[kind] += lost / (decays[k, kind] * span)
                    heights[k, kind] -= lost
            if settled and _sum(mean) == 0:
                break
            for level in range(size):
                hazards[level] = 0
                for kind in range(4):
                    hazards[level] += factors[level, regime, kind] * mean[kind]
                stage[level] = chances[level]
            _factor(
                rates[regime], hazards, 0.0 if settled else 1.0, 1.0 if settled else _GAMMA * span, matrix
            )
            _solve(matrix, stage)
            if not settled:
                for level in range(size):
                    chances[level] += (stage[level] - chances[level]) * (1 - _GAMMA) / _GAMMA
                _solve(matrix, chances)
            for level in range(size):
                held = (
                    stage[level]
                    if settled
                    else span * ((1 - _GAMMA) * stage[level] + _GAMMA * chances[level])
                )
                for kind in range(4):
                    found[at, kind] += held * factors[level, regime, kind] * mean[kind]
            if settled or _sum(chances) < _FADED:
                break
            wait += span
            stretch += span == left
    return found
