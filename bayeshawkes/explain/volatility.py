"""The signature plot: the mid-price's variance by sampling step, observed and in the model."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.diagnostics.predictive import squared_mid_moves
from bayeshawkes.events.day import Days
from bayeshawkes.explain.paths import PATHS, Curve, beside_the_model, seconds_for
from bayeshawkes.results import Result, estimate_of
from bayeshawkes.simulation.seeds import Seed


def _variances(steps: Floats, days: Days) -> Floats:
    seconds = sum(day.holding_times().sum() for day in days)
    return np.array([sum(squared_mid_moves(day, step) for day in days) for step in steps]) / seconds


def volatility_curve(result: Result, steps: Iterable[float] | None) -> Curve:
    """The statistic behind `volatility`."""
    days = estimate_of(result).days
    for day in days:
        day.bid_path()  # which refuses a day whose prices cannot be rebuilt
    seconds = seconds_for("steps", steps, days)
    return Curve(pd.Index(seconds, name="step"), partial(_variances, seconds))


def volatility(
    result: Result, steps: Iterable[float] | None = None, *, draws: int = PATHS, seed: Seed = None
) -> pd.DataFrame:
    """The mid-price's variance a second by sampling step, as observed and on paths simulated from the model.

    It is the sum of the squared moves from sample to sample, over the observed seconds.

    Parameters
    ----------
    result : Fit or Posterior
    steps : sequence of float, optional
        Seconds between samples. By default three a decade, up to 100.
    draws, seed
        As in `response`.

    Returns
    -------
    pandas.DataFrame
        By ``step``, in squared ticks a second: ``observed``; the paths' median, ``model``; and their 90%
        band, ``low`` to ``high``.

    See Also
    --------
    response, bayeshawkes.plots.volatility

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> list(bh.explain.volatility(fit, steps=[0.01, 1], draws=5))
    ['observed', 'model', 'low', 'high']
    """
    return beside_the_model(result, [volatility_curve(result, steps)], draws, seed)[0]
