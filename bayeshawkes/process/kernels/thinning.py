"""The compiled simulator: Ogata's thinning, which is exact because intensities only fall between events."""

import math

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.kinds import SPREAD_STEP
from bayeshawkes.model.cells import TIGHT, WIDE
from bayeshawkes.process.kernels.lanes import add, load, store, total

_ON_SIDE = np.array([[1.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 1.0]])
_UP_TO_KIND = np.tril(np.ones((4, 4)))


LEVEL_CHANGE = 4  # in the place of a kind


@kernel(allocates=False, inner=True)
def _pick(weights: Floats, share: float) -> int:
    """The position at which the running sum of weights passes `share`."""
    for position in range(len(weights) - 1):
        share -= weights[position]
        if share < 0:
            return position
    return len(weights) - 1


@kernel(allocates=False, inner=True)
def _fade(excitation: Floats, decays: Floats, wait: float) -> None:
    for k in range(len(excitation)):
        kept = load(_ON_SIDE, 0) * math.exp(-decays[0, k] * wait)
        kept += load(_ON_SIDE, 1) * math.exp(-decays[1, k] * wait)
        for slot in range(2 * k, 2 * k + 2):
            store(excitation, slot, load(excitation, slot) * kept)


@kernel(allocates=False, inner=True)
def _thin_stretch(
    rng: np.random.Generator,
    baselines: Floats,
    jumps: Floats,
    decays: Floats,
    excitation: Floats,
    factors: Floats,
    moves: Floats,
    leaving: Floats,
    after: Floats,
    spread: int,
    level: int,
    now: float,
    end: float,
    times: Floats,
    kinds: Ints,
    levels: Ints,
) -> tuple[int, int, int, float]:
    """As `thin`, up to the `end` of one stretch. `leaving` [regime, level] is the sum of the `moves`."""
    timescales, count = len(excitation), 0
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
        _fade(excitation, decays, candidate - now)
        for k in range(timescales):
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


@kernel()
def thin(
    rng: np.random.Generator,
    stretches: tuple[Floats, Ints, Bools, Floats, Floats],
    baselines: Floats,
    jumps: Floats,
    decays: Floats,
    excitation: Floats,
    factors: Floats,
    moves: Floats,
    leaving: Floats,
    after: Floats,
    place: tuple[int, int, int, float],
    times: Floats,
    kinds: Ints,
    levels: Ints,
) -> tuple[int, tuple[int, int, int, float]]:
    """Draw events into `times` and `kinds`, until the last stretch ends, they are full, or on overflow.

    `stretches` are their ends, periods, whether observed, factors [stretch, regime, kind] and users' events
    [stretch, source] at their ends. `baselines` is [period, regime, kind], `jumps` is
    [source, timescale, regime, kind], `decays` is [side, timescale], and `excitation`
    [timescale, regime, kind] is updated in place. `factors` is [level, regime, kind], and `moves` and `after`
    are the level's chain; a change of level takes a row too. `place` is the stretch, the spread, the level
    and the time. Returns the number of rows, and the place reached.
    """
    ends, periods, observed, scales, arrivals = stretches
    stretch, spread, level, now = place
    count, timescales, scaled = 0, len(excitation), np.empty(factors.shape)
    while stretch < len(ends):
        end = ends[stretch]
        if observed[stretch]:
            for slot in range(2 * len(factors)):
                store(scaled, slot, load(factors, slot) * load(scales, 2 * stretch + slot % 2))
            process = baselines[periods[stretch]], jumps, decays, excitation, scaled, moves, leaving, after
            drawn, spread, level, now = _thin_stretch(
                rng, *process, spread, level, now, end, times[count:], kinds[count:], levels[count:]
            )
            count += drawn
            if now < end:
                break
        else:  # nothing happens, but memories fade
            _fade(excitation, decays, end - now)
            now = end
        for source in range(arrivals.shape[1]):
            for slot in range(2 * timescales):
                add(
                    excitation,
                    slot,
                    load(jumps, 2 * timescales * (4 + source) + slot) * arrivals[stretch, source],
                )
        stretch += 1
    return count, (stretch, spread, level, now)
