"""A separate simulation that records each event's true parent. It uses none of the package's numerics."""

import numpy as np

import bayeshawkes as bh
from tests.reference import KINDS, baseline_vector, by_name, decay_vector, gate, jump_matrix

TRUTH = by_name(0.1, 0.15, 40, 25, 6, 4, 5, 14, 3, 4, 2.5, 9)
SPREAD_STEPS = (1, -1, -1, 1)


def with_parents(params, horizon, seed, scales=("",)):
    """A day by thinning, the counts [kind, parent] with the baseline first, and each child's delay."""
    rng, now, spread = np.random.default_rng(seed), 0.0, 1
    times, kinds, counts, delays = [], [], np.zeros((4, 5)), []
    decays = np.array([decay_vector(params, scale) for scale in scales])  # [scale, kind]
    jumps = {wide: np.array([jump_matrix(params, wide, scale) for scale in scales]) for wide in (False, True)}

    def terms():
        """The intensity as [kind, baseline and then each recent event]."""
        wide, first = spread > 1, np.searchsorted(times, now - 25 / decays.min())
        ages = now - np.array(times[first:])
        by_event = (jumps[wide][:, :, kinds[first:]] * np.exp(-decays[..., None] * ages)).sum(axis=0)
        return np.column_stack([baseline_vector(params, wide) * gate(wide), by_event]), first

    while True:
        ceiling = terms()[0].sum()
        now += rng.exponential(1 / ceiling)
        if now >= horizon:
            return (
                bh.Events.from_arrays(times, [KINDS[kind] for kind in kinds], horizon),
                counts,
                np.array(delays),
            )
        rates, first = terms()
        chosen = np.searchsorted(rates.cumsum(), rng.uniform(0, ceiling))
        if chosen == rates.size:
            continue
        kind, term = divmod(chosen, rates.shape[1])
        counts[kind, kinds[first + term - 1] + 1 if term else 0] += 1
        if term:
            delays.append((kind, now - times[first + term - 1]))
        times.append(now)
        kinds.append(kind)
        spread += SPREAD_STEPS[kind]
