"""The compiled simulator: Ogata's thinning, which is exact because intensities only fall between events."""

import math

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.kinds import SPREAD_STEP
from bayeshawkes.model.cells import TIGHT, WIDE
from bayeshawkes.process.kernels.lanes import add, count_up_to, load, running_sums, store, total

_ON_SIDE = np.array([[1.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 1.0]])
LEVEL_CHANGE = _REJECTED = 4  # in the place of a kind
_OUTCOMES = 8  # of a candidate: the four kinds, then a rejection, which fills two rows of lanes
_SPREAD_STEP = np.append(SPREAD_STEP[:_REJECTED], np.zeros(_OUTCOMES - _REJECTED, int))
_WIDE_AFTER = 1.0 * (np.arange(1, 4)[:, None] + _SPREAD_STEP > 1)  # [spread (1, 2, wider), outcome]


@kernel(allocates=False, inner=True)
def _pick(weights: Floats, share: float) -> int:
    """The position at which the running sum of weights passes `share`."""
    for position in range(len(weights) - 1):
        share -= weights[position]
        if share < 0:
            return position
    return len(weights) - 1


@kernel(allocates=False, inner=True)
def _kept(decays: Floats, k: int, wait: float) -> tuple[float, float]:
    """What is left of each side's excitation on one timescale."""
    return math.exp(-decays[0, k] * wait), math.exp(-decays[1, k] * wait)


@kernel(allocates=False, inner=True)
def _fade(excitation: Floats, k: int, ask_kept: float, bid_kept: float) -> None:
    kept = load(_ON_SIDE, 0) * ask_kept + load(_ON_SIDE, 1) * bid_kept
    for slot in range(2 * k, 2 * k + 2):
        store(excitation, slot, load(excitation, slot) * kept)


@kernel(allocates=False, inner=True)
def _fill_steady(baselines: Floats, jumps: Floats, factors: Floats, steady: Floats) -> None:
    """Set steady[spread, outcome] to the total intensity after it, less the excitation from before."""
    timescales = jumps.shape[1]
    for spread in range(len(_WIDE_AFTER)):
        for outcome in range(_OUTCOMES):
            regime = WIDE if _WIDE_AFTER[spread, outcome] else TIGHT
            rates = load(baselines, regime)
            for k in range(timescales if outcome < _REJECTED else 0):
                rates += load(jumps, 2 * (timescales * outcome + k) + regime)
            steady[spread, outcome] = total(rates * load(factors, regime))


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
    scratch: Floats,
) -> tuple[int, int, int, float]:
    """As `thin`, up to the `end` of one stretch. `leaving` [regime, level] is the sum of the `moves`.

    Each step waits for the one before, so the sums are taken before the exponentials are known, and the next
    bound is worked out for every outcome while one is picked. With levels, each bound is found afresh.
    """
    timescales, has_levels = len(excitation), len(factors) > 1
    steady, next_bounds = scratch[:-1], scratch[-1]
    _fill_steady(baselines, jumps, factors, steady)
    count, bound, is_known = 0, 0.0, False
    while now < end and count < len(times):
        regime = WIDE if spread > 1 else TIGHT
        factor = load(factors, 2 * level + regime)
        if not is_known:
            ceiling = load(baselines, regime)
            for k in range(timescales):
                ceiling += load(excitation, 2 * k + regime)
            bound, is_known = total(ceiling * factor) + leaving[regime, level], not has_levels
        if not math.isfinite(bound):
            break

        exponential, uniform = rng.standard_exponential(), rng.random()
        candidate = min(now + exponential / bound, end)
        if candidate == now:  # a wait too short for a float at this time
            candidate = np.nextafter(now, np.inf)
        intensities, tight, wide = running_sums(load(baselines, regime) * factor), 0.0, 0.0
        for k in range(timescales):
            kept = _kept(decays, k, candidate - now)
            for side in range(2):
                own = load(_ON_SIDE, side)
                intensities += running_sums(load(excitation, 2 * k + regime) * factor * own) * kept[side]
                tight += total(load(excitation, 2 * k + TIGHT) * load(factors, TIGHT) * own) * kept[side]
                wide += total(load(excitation, 2 * k + WIDE) * load(factors, WIDE) * own) * kept[side]
            _fade(excitation, k, *kept)
        now = candidate

        # One uniform draw both accepts the candidate and picks its kind.
        share = uniform * bound - leaving[regime, level]
        if now >= end:
            break
        if share < 0:
            level = _pick(moves[regime, level], -share)
            times[count], kinds[count], levels[count] = now, LEVEL_CHANGE, level
            count += 1
            continue
        for row in range(2):
            slot = 2 * (min(spread, len(steady)) - 1) + row
            is_wide = load(_WIDE_AFTER, slot)
            store(next_bounds, row, load(steady, slot) + is_wide * wide + (1.0 - is_wide) * tight)
        kind = count_up_to(intensities, share)
        bound, accepted = next_bounds[kind], kind < _REJECTED
        if has_levels and accepted:
            level = _pick(after[kind], rng.random())

        # A rejected candidate takes these steps too, with no effect: a branch would often be mispredicted.
        times[count], kinds[count], levels[count] = now, kind, level
        count, spread = count + accepted, spread + _SPREAD_STEP[kind]
        for slot in range(2 * timescales):
            add(excitation, slot, load(jumps, 2 * timescales * (kind % _REJECTED) + slot) * (1.0 * accepted))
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
    scratch = np.empty((len(_WIDE_AFTER) + 1, _OUTCOMES))
    while stretch < len(ends):
        end = ends[stretch]
        if observed[stretch]:
            for slot in range(2 * len(factors)):
                store(scaled, slot, load(factors, slot) * load(scales, 2 * stretch + slot % 2))
            process = baselines[periods[stretch]], jumps, decays, excitation, scaled, moves, leaving, after
            room = times[count:], kinds[count:], levels[count:]
            drawn, spread, level, now = _thin_stretch(rng, *process, spread, level, now, end, *room, scratch)
            count += drawn
            if now < end:
                break
        else:  # nothing happens, but memories fade
            for k in range(timescales):
                _fade(excitation, k, *_kept(decays, k, end - now))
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
