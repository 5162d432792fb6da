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


@kernel()
def thin(
    rng: np.random.Generator,
    baselines: Floats,
    jumps: Floats,
    decays: Floats,
    excitation: Floats,
    spread: int,
    now: float,
    end: float,
    times: Floats,
    kinds: Ints,
) -> tuple[int, int, float]:
    """Draw events into `times` and `kinds`, from `now` until `end`, until they are full or on overflow.

    `baselines` is [regime, kind], `jumps` is [source, timescale, regime, kind], `decays` is
    [side, timescale], and `excitation` [timescale, regime, kind] is updated in place. Returns the
    number of events, the spread and the time reached.
    """
    timescales, count = len(excitation), 0
    while now < end and count < len(times):
        regime = WIDE if spread > 1 else TIGHT
        ceiling = intensity = load(baselines, regime)
        for k in range(timescales):
            ceiling += load(excitation, 2 * k + regime)
        bound = total(ceiling)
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
        level, kind = rng.random() * bound, 0
        for lane in range(4):
            kind += level >= total(intensity * load(_UP_TO_KIND, lane))
        if kind < 4 and now < end:
            times[count], kinds[count] = now, kind
            count += 1
            spread += SPREAD_STEP[kind]
            for slot in range(2 * timescales):
                add(excitation, slot, load(jumps, 2 * timescales * kind + slot))
    return count, spread, now
