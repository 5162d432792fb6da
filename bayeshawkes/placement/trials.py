"""Many orders over some days, each replayed under several rules."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.blocks import mean_and_error
from bayeshawkes.events.book import BUY, SELL
from bayeshawkes.events.day import Days
from bayeshawkes.placement.following import (
    COST,
    M_TIME,
    MOMENT,
    OUTCOME,
    Market,
    Paths,
    follow,
    moments_of,
)
from bayeshawkes.placement.rule import scales_of, stops
from bayeshawkes.placement.signals import PURPOSE
from bayeshawkes.placement.tape import Tape, tape_of
from bayeshawkes.placement.terms import Terms

SIDES = {"buy": BUY, "sell": SELL}
BASELINES = ("cross", "join")
STRATEGIES = (*BASELINES, "model", "counts")


def starts_in(days: Days, after: float, deadline: float, most: int | None = None) -> pd.DataFrame:
    """A new buy and sell at each second from `after` that has the deadline observed ahead of it.

    Over `most` seconds are thinned evenly. The ``clock`` runs on through the days.
    """
    frames, clock = [], 0.0
    for number, day in enumerate(days):
        times = np.arange(np.ceil(after), day.horizon)
        times = times[day.observed_through(times, times + deadline)]
        spreads = day.spreads[np.searchsorted(day.times, times, "right")]
        frames.append(pd.DataFrame({"day": number, "time": times, "clock": clock + times, "spread": spreads}))
        clock += day.horizon
    seconds = pd.concat(frames)
    if most is not None and len(seconds) > most:
        seconds = seconds.iloc[np.arange(most) * len(seconds) // most]
    return seconds.merge(pd.DataFrame({"side": list(SIDES), "share_ahead": np.nan}), how="cross")


class Trials:
    """Some days, with a model's signal along them, on which rows of `starts_in` can be replayed."""

    def __init__(
        self, days: Days, signals: Sequence[Floats] | None, terms: Terms, tapes: Sequence[Tape] | None = None
    ) -> None:
        self.terms, self._markets = terms, {}
        for number, day in enumerate(days):
            tape = tape_of(day, PURPOSE) if tapes is None else tapes[number]
            moments = moments_of(day, None if signals is None else signals[number])
            for name, side in SIDES.items():
                self._markets[number, name] = Market(tape, moments[side], float(side))

    def _by_market(self, starts: pd.DataFrame) -> Iterator[tuple[Market, Ints]]:
        for key, rows in starts.groupby(["day", "side"]).indices.items():
            yield self._markets[key], rows

    def moments(self, starts: pd.DataFrame) -> Floats:
        """The market at each start."""
        moments, times = np.empty((len(starts), MOMENT)), starts["time"].to_numpy()
        for market, rows in self._by_market(starts):
            moments[rows] = market.moments[np.searchsorted(market.moments[:, M_TIME], times[rows])]
        return moments

    def paths(self, starts: pd.DataFrame) -> Iterator[tuple[Ints, Paths]]:
        """The orders' paths, in parts, each with its rows of `starts`."""
        times, shares = starts["time"].to_numpy(), starts["share_ahead"].to_numpy()
        for market, rows in self._by_market(starts):
            for own, paths in follow(market, times[rows], shares[rows], self.terms):
                yield rows[own], paths

    def outcomes(self, starts: pd.DataFrame, rules: Mapping[str, Floats]) -> dict[str, Floats]:
        """Each order's outcome under the two baselines, and under each of the rules' weights."""
        found = {name: np.empty((len(starts), OUTCOME)) for name in (*BASELINES, *rules)}
        for rows, (edges, situations, outcomes) in self.paths(starts):
            found["cross"][rows] = outcomes[edges[:-1]]
            found["join"][rows] = outcomes[edges[1:] - 1]
            for name, weights in rules.items():
                found[name][rows] = outcomes[stops(edges, situations, weights, scales_of(self.terms))]
        return found


def cost_table(outcomes: Mapping[str, Floats]) -> pd.DataFrame:
    """Each strategy's mean cost and its excess over the cheaper baseline, with errors from blocks."""
    costs = {name: outcomes[name][:, COST] for name in STRATEGIES}
    baseline = min(BASELINES, key=lambda name: costs[name].mean())
    rows = [(*mean_and_error(own), *mean_and_error(own - costs[baseline])) for own in costs.values()]
    columns = ["cost", "stderr", "excess", "excess_stderr"]
    return pd.DataFrame(rows, pd.Index(STRATEGIES, name="strategy"), columns)
