"""The parametric bootstrap: a statistic's distribution over days simulated from a fit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayeshawkes.base.errors import InputError, check_count, warn
from bayeshawkes.base.parallel import map_tasks
from bayeshawkes.events.events import Events
from bayeshawkes.results import Estimate
from bayeshawkes.simulation.paths import replicate
from bayeshawkes.simulation.seeds import Seed, generator
from bayeshawkes.simulation.stretches import RunawayError

Statistic = Callable[[Events], Any]


def _one_replicate(statistic: Statistic, fit: Estimate, rng: np.random.Generator) -> Any:
    try:
        return statistic(replicate(fit.days, fit.structure, fit.values, rng))
    except RunawayError:
        return None


def bootstrap_pvalue(
    fit: Estimate, statistic: Statistic, observed: Any, replicates: int, seed: Seed, **execution: Any
) -> Any:
    """The share of replicates whose statistic is at least `observed`, counting the data as one.

    Each replicate has its own random stream, so the result does not depend on the workers.
    """
    streams = generator(seed).spawn(check_count("bootstrap", replicates))
    results = map_tasks(partial(_one_replicate, statistic, fit), streams, **execution)
    finished = np.array([result for result in results if result is not None])
    if not len(finished):
        raise InputError(f"Every path simulated from {fit.label} ran away, so there is no bootstrap for it.")
    if len(finished) < replicates:
        lost = replicates - len(finished)
        warn(f"{lost} of {replicates} simulated paths ran away; the p-value rests on the rest.")
    at_least = finished >= np.asarray(observed) - 1e-6  # a tie at zero must count, whatever the rounding
    return (1 + at_least.sum(axis=0)) / (1 + np.isfinite(finished).sum(axis=0))
