"""The orders of `place_order`, each resting until the next price change: their gains, foreseen and real."""

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.blocks import mean_and_error
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.events import Events
from bayeshawkes.events.kinds import KINDS
from bayeshawkes.placement.fills import Fills
from bayeshawkes.placement.orders import Payoff, fill_chances
from bayeshawkes.placement.placing import next_event_probabilities
from bayeshawkes.placement.resting import ACTION_SIGN, ACTIONS, action_prices, rest_until
from bayeshawkes.placement.tape import tape_of
from bayeshawkes.placement.terms import Terms
from bayeshawkes.results import Result, estimate_of

_FORECAST_DRAWS = 10


def _gains(result: Result, day: Day, starts: Floats, terms: Terms, fills: Fills) -> Floats:
    """Each action's gain as [predicted, paper or replayed, start, action], marked after the next change."""
    states = np.searchsorted(day.times, starts + terms.latency, "right")
    ends = np.append(day.times, np.inf)[states]
    observed = day.observed_through(starts, ends)
    starts, states, ends = starts[observed], states[observed], ends[observed]

    if estimate_of(result).structure.scheme.kinds == KINDS:
        chances = next_event_probabilities(
            result, Events([day]), times=starts, draws=_FORECAST_DRAWS
        ).to_numpy()
    else:  # the model does not forecast the next one-tick move
        chances = np.full((len(starts), len(KINDS)), np.nan)
    expected = [
        Payoff.of(chances, fill_chances(own, 1), 1, 1.0, terms.rebate, 0, 0).gain for own in (fills, "paper")
    ]
    prices = action_prices(day, np.searchsorted(day.times, starts, "right"))
    tape = tape_of(day, "A backtest")
    rested = rest_until(tape, starts + terms.latency, ends, prices, terms.size, terms.queue, terms.lot)
    next_mids = (day.bid_path() + day.spreads / 2)[states + 1, None]
    return np.array([*expected, rested.share * (ACTION_SIGN * (next_mids - prices) + terms.rebate)])


def single_table(
    result: Result, days: Days, starts: pd.DataFrame, terms: Terms, fills: Fills | None
) -> pd.DataFrame:
    """The table of `Backtest.single`, from the starts with a tight spread. It is blank with no fills."""
    table = pd.DataFrame(
        np.nan, pd.Index(ACTIONS, name="action"), ["predicted", "paper", "replayed", "stderr"]
    )
    tight = starts[starts["spread"] == 1]
    if fills is None or tight.empty:
        return table
    by_day = [_gains(result, days[n], own.unique(), terms, fills) for n, own in tight.groupby("day")["time"]]
    predicted, paper, replayed = np.hstack(by_day)
    table["predicted"] = pd.DataFrame(predicted).mean().to_numpy()
    table["paper"] = pd.DataFrame(paper).mean().to_numpy()
    table[["replayed", "stderr"]] = [mean_and_error(gains) for gains in replayed.T]
    return table
