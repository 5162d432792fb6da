"""Replay a policy on data that the fit has not seen, beside crossing at once and joining the queue."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.blocks import mean_and_error
from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.book import SELL
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.placement.fills import (
    ACTION_DEPTH,
    ACTION_SIGN,
    ACTIONS,
    Fills,
    can_measure,
    measure_fills,
    rest_until,
)
from bayeshawkes.placement.following import followed, markets_of, order_starts
from bayeshawkes.placement.orders import Payoff, fill_chances
from bayeshawkes.placement.placing import next_event_probabilities
from bayeshawkes.placement.policy import STRATEGIES, Plan, Policy, new_order_states, plan_of, solve_policy
from bayeshawkes.placement.tape import QUEUES, lot_of, queue_of, tape_of
from bayeshawkes.results import Result, estimate_of, events_for, seen_seconds

_FORECAST_DRAWS = 10


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Readable):
    """The result of `backtest`. Costs and gains are in ticks a share; errors are from blocks of time.

    Attributes
    ----------
    table : pandas.DataFrame
        For ``cross``, ``join`` and ``model``: the ``cost`` from the mid-price at the start, its ``stderr``,
        the share filled ``passive``, the cost that the model ``predicted``, and the ``excess`` over the
        cheaper of the two baselines with its ``excess_stderr``.
    single : pandas.DataFrame
        For each action of `place_order`, resting until the next change: the gain ``predicted`` from measured
        fills, the gain under the ``paper``'s fills, and the gain ``replayed`` with its ``stderr``.
    orders : pandas.DataFrame
        Each order: ``day``, ``time`` in seconds, ``side``, the cost of each strategy, and when the model
        ``crossed``, NaN if never.
    policy : Policy
    """

    table: pd.DataFrame
    single: pd.DataFrame
    orders: pd.DataFrame
    policy: Policy

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = (
            f"Ticks a share paid by an order of size {self.policy.size:g} within {self.policy.deadline:g} s, "
            f"over {len(self.orders):,} buys and sells that the fit has not seen"
        )
        columns = "passive is the share filled while resting; excess is the cost over the cheaper baseline."
        return title, self.table.round(3), [columns, *self.policy.notes]


def _orders(day: Day, starts: Floats, policy: Policy) -> pd.DataFrame:
    plan, frames = plan_of(policy), []
    never = np.zeros_like(plan.crosses[:1])
    for market, name in zip(markets_of(day), ("buy", "sell"), strict=True):
        expected = policy.table.iloc[new_order_states(day, starts, int(market.side))]
        columns: dict[str, Any] = {"time": starts, "side": name}
        for strategy, crosses in zip(STRATEGIES, (~never, never, plan.crosses), strict=True):
            cost, passive, columns["crossed"] = followed(market, starts, plan.terms, crosses)[0].T
            columns[strategy] = cost + plan.fee * (1 - passive) - plan.rebate * passive
            columns |= {
                f"{strategy} passive": passive,
                f"{strategy} predicted": expected[strategy].to_numpy(),
            }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames).sort_values("time", kind="stable")


def _single_gains(result: Result, day: Day, starts: Floats, plan: Plan, fills: Fills) -> Floats:
    """Each action's gain as [predicted, paper or replayed, start, action], marked after the next change."""
    changes = np.append(day.times, np.inf)
    starts = starts[
        day.observed_through(
            starts, changes[np.searchsorted(day.times, starts + plan.terms.latency, "right")]
        )
    ]
    arrivals = starts + plan.terms.latency
    ends = changes[states := np.searchsorted(day.times, arrivals, "right")]
    chances = next_event_probabilities(result, Events([day]), times=starts, draws=_FORECAST_DRAWS).to_numpy()
    expected = [
        Payoff.of(chances, fill_chances(own, 1), 1, 1.0, plan.rebate, 0, 0).gain for own in (fills, "paper")
    ]
    tape, bids = tape_of(day, "A backtest"), day.bid_path()
    prices = (
        bids[np.searchsorted(day.times, starts, "right"), None]
        + (ACTION_SIGN == SELL)
        - ACTION_SIGN * ACTION_DEPTH
    )
    filled = rest_until(tape, arrivals, ends, prices, plan.terms.size, plan.terms.queue, plan.terms.lot)[
        ..., 0
    ]
    edges = ACTION_SIGN * ((bids + day.spreads / 2)[states + 1, None] - prices) + plan.rebate
    return np.array([*expected, filled / plan.terms.size * edges])


def _seen_part(result: Result, days: Days, after: float) -> Events:
    """The fitted events with their book, which a fit without one finds in the first part of these."""
    if can_measure(result.events):
        return result.events
    if not after:
        raise InputError(
            "The policy learns its fills from the fitted days, and those have no sizes and trades. Fit to "
            "events that were read with book=True."
        )
    return Events([days[0].until(after)])


def backtest(
    result: Result,
    events: Events,
    deadline: float = 30.0,
    latency: float = 0.001,
    *,
    size: float | None = None,
    fee: float = 0.0,
    rebate: float = 0.0,
    queue: str = "auto",
) -> Backtest:
    """Replay a buy and a sell from each second with a tight spread, each to be done within a deadline.

    ``cross`` takes the far price at once. ``join`` rests at the best price, follows it, and crosses at the
    deadline. ``model`` follows `solve_policy`, which learns only from what was fitted. No order changes the
    market.

    Parameters
    ----------
    result : Fit or Posterior
    events : Events
        With sizes and trades. As in `diagnostics.held_out`: later days, or the whole of a day whose first
        part was fitted.
    deadline, latency, size, fee, rebate, queue
        As in `solve_policy`. The latency applies to every action.

    Returns
    -------
    Backtest

    See Also
    --------
    solve_policy, measure_fills

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> day = bh.example_events(book=True).until("13:00")  # simulated
    >>> fit = bh.fit_mle(day.until("12:00"), bh.Model("regime", imbalance=True))
    >>> round(float(bh.backtest(fit, day).table.loc["cross", "cost"]), 2)
    0.5
    """
    days = days_of(events_for(result, events))
    lot_of(days, "A backtest")
    after = seen_seconds([estimate_of(result)], days)
    seen = _seen_part(result, days, after)
    queue = QUEUES[queue_of(Days([*days_of(seen), *days]), queue)]
    policy = solve_policy(
        result, seen, deadline=deadline, latency=latency, size=size, fee=fee, rebate=rebate, queue=queue
    )
    starts = [order_starts(day, after, deadline) for day in days]
    if not any(map(len, starts)):
        raise InputError(
            f"What the fit has not seen holds no stretch of {deadline:g} s to trade in. Hold out more."
        )
    orders = pd.concat(
        [
            _orders(day, own, policy).assign(day=n)
            for n, (day, own) in enumerate(zip(days, starts, strict=True))
        ],
        ignore_index=True,
    )
    baseline = orders[orders[list(STRATEGIES[:2])].mean().idxmin()]
    rows = [
        (
            *mean_and_error(orders[name].to_numpy()),
            *(orders[f"{name} {figure}"].mean() for figure in ("passive", "predicted")),
            *mean_and_error((orders[name] - baseline).to_numpy()),
        )
        for name in STRATEGIES
    ]
    columns = ["cost", "stderr", "passive", "predicted", "excess", "excess_stderr"]
    table = pd.DataFrame(rows, pd.Index(STRATEGIES, name="strategy"), columns)
    fills = measure_fills(seen, policy.size, queue)
    predicted, paper, replayed = np.hstack(
        [
            _single_gains(result, day, own, plan_of(policy), fills)
            for day, own in zip(days, starts, strict=True)
        ]
    )
    single = pd.DataFrame(
        map(mean_and_error, replayed.T), pd.Index(ACTIONS, name="action"), ["replayed", "stderr"]
    )
    single = single.assign(
        predicted=pd.DataFrame(predicted).mean().values, paper=pd.DataFrame(paper).mean().values
    )
    kept = orders[["day", "time", "side", *STRATEGIES, "crossed"]]
    return Backtest(table, single[["predicted", "paper", "replayed", "stderr"]], kept, policy)
