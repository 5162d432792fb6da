"""Simulated large-tick days, for trying the package with no file and no network."""

from typing import Any

import pandas as pd

from bayeshawkes.base.errors import check_count
from bayeshawkes.events.events import Events
from bayeshawkes.market.read import read_events
from bayeshawkes.simulation.paths import simulate
from bayeshawkes.simulation.seeds import Seed, generator
from bayeshawkes.workflows.simulated_book import simulate_orders

# Values of flocking-split, rounded from a fit to Bank of America on 2013-10-08; per second.
PARAMS = {
    "mu_ask_up": 0.007,
    "mu_ask_down": 0.8,
    "mu_bid_up": 0.9,
    "mu_bid_down": 0.008,
    "beta_ask": 470.0,
    "beta_bid": 400.0,
    "alpha_ask_self": 0.0,
    "alpha_ask_mutual": 140.0,
    "alpha_ask_narrow": 0.0,
    "alpha_ask_widen": 315.0,
    "alpha_bid_self": 0.0,
    "alpha_bid_mutual": 110.0,
    "alpha_bid_narrow": 0.0,
    "alpha_bid_widen": 290.0,
}
SECONDS = 19_800  # 10:00 to 15:30
FIRST_START = pd.Timestamp("2024-01-02 10:00")
WINDOW: dict[str, Any] = {"start": "10:00", "end": "15:30"}
_DAY_SD = 0.25


def example_events(days: int = 1, *, seed: Seed = 1, book: bool = False) -> Events:
    """Simulated days of a large-tick stock, 10:00 to 15:30, with about a thousand events each.

    They come from ``flocking-split`` with values like Bank of America's in 2013. After the first
    day, the baselines vary from day to day by about a quarter. The dates are made up.

    Parameters
    ----------
    days : int
    seed : int or numpy.random.Generator, optional
    book : bool
        Give other days, with sizes, trades and order ids, from a small simulation of the queues.

    Returns
    -------
    Events

    See Also
    --------
    read_events, fetch_sample, simulate

    Examples
    --------
    >>> len(example_events(days=3).days)
    3
    """
    rng, activity, paths = generator(seed), 1.0, []
    starts = pd.date_range(FIRST_START, periods=check_count("days", days), freq="B")
    if book:
        return Events.concat(
            read_events(simulate_orders(start, SECONDS, rng), book=True, **WINDOW) for start in starts
        )
    for start in starts:
        params = {name: value * (activity if name.startswith("mu") else 1) for name, value in PARAMS.items()}
        paths.append(simulate(params, SECONDS, "flocking-split", rng, start=start, bid=14.0))
        activity = rng.lognormal(0, _DAY_SD)
    return Events.concat(paths)
