"""A curve of the observed days, beside the same curve on days simulated from the model."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, check_count, warn
from bayeshawkes.events.day import Days
from bayeshawkes.events.events import days_of
from bayeshawkes.explain.draws import drawn_from, evenly
from bayeshawkes.explain.kernels import checked_seconds
from bayeshawkes.results import Result
from bayeshawkes.simulation.paths import replicate
from bayeshawkes.simulation.seeds import Seed, generator
from bayeshawkes.simulation.stretches import RunawayError

PATHS = 100
_SHORTEST, _LONGEST, _FEWEST_IN_A_DAY, _A_DECADE = 1e-5, 100.0, 30, 3


class Curve(NamedTuple):
    """A statistic of some days, at each of some spans of time."""

    seconds: pd.Index
    measure: Callable[[Days], Floats]


def seconds_for(name: str, given: Iterable[float] | None, days: Days) -> Floats:
    """The lags or steps given; or else three a decade, from the clock's step to a small part of a day."""
    horizon = max(day.horizon for day in days)
    if given is not None:
        seconds = checked_seconds(name, given)
        if seconds[-1] > horizon:
            raise InputError(f"{name} reaches {seconds[-1]:g} s, but the window is {horizon:g} s. Give less.")
        return seconds
    longest = min(_LONGEST, horizon / _FEWEST_IN_A_DAY)
    shortest = min(max(_SHORTEST, *(day.resolution for day in days)), longest)
    first, last = np.round(np.log10([shortest, longest]) * _A_DECADE)
    return 10 ** (np.arange(first, last + 1) / _A_DECADE)


def beside_the_model(result: Result, curves: Sequence[Curve], draws: int, seed: Seed) -> list[pd.DataFrame]:
    """Each curve as observed, with its median and 90% band over paths that all the curves share."""
    drawn, count, rng = drawn_from(result), check_count("draws", draws), generator(seed)
    observed = [curve.measure(drawn.days) for curve in curves]
    by_path = []
    for values in evenly(drawn.day_draws, count):
        with suppress(RunawayError):
            path = days_of(replicate(drawn.days, drawn.structure, values, rng))
            by_path.append([curve.measure(path) for curve in curves])
    if len(by_path) < count:
        warn(
            f"{count - len(by_path)} of {count} simulated paths ran away. The model's band leaves them "
            "out, so it is calmer than the model. Fit a stretch whose character holds throughout, or where a "
            "cell has few events, more days or fewer decays."
        )
    tables = []
    for number, curve in enumerate(curves):
        simulated = pd.DataFrame([path[number] for path in by_path], columns=curve.seconds, dtype=float)
        table = simulated.quantile([0.5, 0.05, 0.95]).set_axis(["model", "low", "high"]).T
        table.insert(0, "observed", observed[number])
        tables.append(table)
    return tables
