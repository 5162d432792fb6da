"""The compiled simulator: Ogata's thinning, which is exact because intensities only fall between events."""

import math

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.kinds import SPREAD_STEP
from bayeshawkes.model.cells import TIGHT, WIDE
from bayeshawkes.process.kernels.lanes import add, load, store, total

_ON_SIDE = np.array([[1.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 1.0]])
_UP_TO_KIND = np.tril(np.ones((4, 4)))


LEVEL_CHANGE = 4  # in the place of a kind


@kernel()
def _pick(weights: Floats, share: float) -> int:
    """The position at which the running sum of weights passes `share`."""
    for position in range(len(weights) - 1):
        share -= weights[position]
        if share < 0:
            return position
    return len(weights) - 1


@kernel()
def thin(
    rng: np.random.Generator,
    baselines: Floats,
    jumps: Floats,
    decays: Floats,
    excitation: Floats,
    factors: Floats,
    moves: Floats,
    after: Floats,
    spread: int,
    level: int,
    now: float,
    end: float,
    times: Floats,
    kinds: Ints,
    levels: Ints,
) -> tuple[int, int, int, float]:
    """Draw events into `times` and `kinds`, from `now` until `end`, until they are full or on overflow.

    `baselines` is [regime, kind], `jumps` is [source, timescale, regime, kind], `decays` is
    [side, timescale], and `excitation` [timescale, regime, kind] is updated in place. `factors` is
    [level, regime, kind], and `moves` and `after` are the level's chain; a change of level takes a row
    too. Returns the number of rows, the spread, the level and the time reached.
    """
    timescales, count, leaving = len(excitation), 0, moves.sum(axis=2)
    while now < end and count < len(times):
        regime = WIDE if spread > 1 else TIGHT
        ceiling = intensity = load(baselines, regime)
        for k in range(timescales):
            ceiling += load(excitation, 2 * k + regime)
        factor = load(factors, 2 * level + regime)
        bound = total(ceiling * factor) + leaving[regime, level]
        if not math.isfinite(bound):
            break

        candidate = min(now + rng.standard_exponential() / bound, end)
        if candidate == now:  # a wait too short for a float at this time
            candidate = np.nextafter(now, np.inf)
        for k in range(timescales):
            kept = load(_ON_SIDE, 0) * math.exp(decays[0, k] * (now - candidate))
            kept += load(_ON_SIDE, 1) * math.exp(decays[1, k] * (now - candidate))
            for slot in range(2 * k, 2 * k + 2):
                store(excitation, slot, load(excitation, slot) * kept)
            intensity += load(excitation, 2 * k + regime)
        now = candidate

        # One uniform draw both accepts the candidate and picks its kind; 4 is a rejection.
        share, kind = rng.random() * bound - leaving[regime, level], 0
        for lane in range(4):
            kind += share >= total(intensity * factor * load(_UP_TO_KIND, lane))
        if share < 0 and now < end:
            level = _pick(moves[regime, level], -share)
            times[count], kinds[count], levels[count] = now, LEVEL_CHANGE, level
            count += 1
        elif kind < 4 and now < end:
            if len(factors) > 1:
                level = _pick(after[kind], rng.random())
            times[count], kinds[count], levels[count] = now, kind, level
            count += 1
            spread += SPREAD_STEP[kind]
            for slot in range(2 * timescales):
                add(excitation, slot, load(jumps, 2 * timescales * kind + slot))
    return count, spread, level, now
