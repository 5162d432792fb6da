"""Replay a policy on data that the fit has not seen, beside crossing at once and joining the queue."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.blocks import mean_and_error
from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.day import Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.placement.caveats import check_book, feed_notes
from bayeshawkes.placement.fills import can_measure, fills_on
from bayeshawkes.placement.following import COST, CROSSED_AT, FILLED_AT, PASSIVE
from bayeshawkes.placement.markouts import mean_moves, moves_after
from bayeshawkes.placement.planning import Plan, crossed_at_once, plan_on
from bayeshawkes.placement.policy import Policy, plan_of, policy_for, with_intervals
from bayeshawkes.placement.signals import signals_along
from bayeshawkes.placement.single import single_table
from bayeshawkes.placement.terms import checked_latency, terms_of
from bayeshawkes.placement.trials import SIDES, STRATEGIES, Trials, cost_table, starts_in
from bayeshawkes.results import Result, estimate_of, events_for
from bayeshawkes.results.scoring import seen_seconds

LATENCIES = (0.0, 0.0001, 0.0003, 0.001, 0.003, 0.01)  # seconds
_PURPOSE = "A backtest"


class _Split(NamedTuple):
    """What a backtest learns from and what it replays."""

    result: Result
    seen: Days
    days: Days
    starts: pd.DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Readable):
    """The result of `backtest`. Costs and gains are in ticks a unit; errors are from blocks of time.

    Attributes
    ----------
    table : pandas.DataFrame
        For ``cross``, ``join``, ``model`` and ``counts``: the ``cost`` from the mid-price at the start, its
        ``stderr``, the share filled ``passive``, the cost that was ``predicted`` with its 90% interval
        ``predicted_low`` to ``predicted_high``, and the ``excess`` over the cheaper of the two baselines with
        its ``excess_stderr``.
    after : pandas.DataFrame
        By strategy: the ``orders``, those with a passive fill (``fills``), and the mid-price's mean move in
        ticks from just before an order's last such fill to 0.1, 1 and 10 s after. Negative is against it.
    single : pandas.DataFrame
        For each action of `place_order`, resting until the next change: the gain ``predicted`` from measured
        fills, the gain under the ``paper``'s fills, and the gain ``replayed`` with its ``stderr``.
        ``flow`` does not price such an order, so it leaves the first two blank.
    orders : pandas.DataFrame
        Each order: ``day``, ``time`` in seconds, ``side``, the cost of each strategy, and when the model
        ``crossed``, NaN if never.
    policy : Policy
    """

    table: pd.DataFrame
    after: pd.DataFrame
    single: pd.DataFrame
    orders: pd.DataFrame
    policy: Policy
    _split: _Split = field(repr=False)

    def by_latency(self, latencies: Iterable[float] = LATENCIES) -> pd.DataFrame:
        """What speed is worth: the same orders at several latencies, with the policy learnt anew for each.

        Parameters
        ----------
        latencies : iterable of float
            Seconds; by default six from 0 to 10 ms.

        Returns
        -------
        pandas.DataFrame
            By ``latency``: the replayed cost of each strategy, what the model's signal saves over counts
            alone (``model_saves``), each with an error such as ``join_stderr``, and what the policy
            ``recommended``.

        See Also
        --------
        bayeshawkes.plots.latency
        """
        if isinstance(latencies, str) or not isinstance(latencies, Iterable):
            raise InputError(f"latencies must be a list of seconds, such as [0, 0.001], not {latencies!r}.")
        checked = sorted({checked_latency(latency, self.policy.deadline) for latency in latencies})
        if not checked:
            raise InputError("latencies is empty. Give a list of seconds, such as [0, 0.001].")
        (result, seen, days, starts), solved = self._split, plan_of(self.policy)
        seen_signals = [signals_along(result, day, checked) for day in seen]
        signals = [signals_along(result, day, checked, starts["time"].min()) for day in days]
        rows = []
        for number, latency in enumerate(checked):
            terms = solved.terms._replace(latency=latency)
            plan = plan_on(Trials(seen, [own[number] for own in seen_signals], terms), solved.starts)
            outcomes = Trials(days, [own[number] for own in signals], terms).outcomes(starts, plan.rules)
            costs = {name: outcomes[name][:, COST] for name in STRATEGIES}
            costs["model_saves"] = costs["counts"] - costs["model"]
            row: dict[str, float | str] = {}
            for name, own in costs.items():
                row[name], row[f"{name}_stderr"] = mean_and_error(own)
            rows.append(row | {"recommended": plan.choices["model"]})
        return pd.DataFrame(rows, pd.Index(checked, name="latency"))

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = (
            f"Ticks a unit paid by an order of size {self.policy.size:g} within {self.policy.deadline:g} s, "
            f"over {len(self.orders):,} buys and sells that the fit has not seen"
        )
        saving, error = mean_and_error((self.orders["counts"] - self.orders["model"]).to_numpy())
        notes = [
            "passive is the share filled while resting; predicted is the cost quoted beforehand, with its "
            "90% interval; excess is the cost over the cheaper baseline.",
            "counts is the same policy learnt from the book alone. The model's signal saves "
            f"{saving:z.3f} ± {error:.3f} tick over it.",
        ]
        return title, with_intervals(self.table.round(3)), [*notes, *self.policy.notes]


def _seen_part(result: Result, days: Days, after: float) -> Days:
    """The fitted days with their book, which a fit without one finds in the first part of these."""
    if can_measure(result.events):
        return days_of(result.events)
    if not after:
        raise InputError(
            "The policy learns its fills from the fitted days, and those have no sizes and trades. Fit to "
            "events that were read with book=True."
        )
    return Days([days[0].until(after)])


def _table(trials: Trials, starts: pd.DataFrame, plan: Plan, outcomes: dict[str, Floats]) -> pd.DataFrame:
    costs = cost_table(outcomes)
    costs.insert(2, "passive", [outcomes[name][:, PASSIVE].mean() for name in STRATEGIES])
    shares = starts["share_ahead"].to_numpy()
    quoted = plan.quoter.mean(trials.moments(starts), shares, crossed_at_once(starts, outcomes))
    return costs.join(quoted)[["cost", "stderr", "passive", *quoted, "excess", "excess_stderr"]]


def _after(days: Days, starts: pd.DataFrame, outcomes: dict[str, Floats]) -> pd.DataFrame:
    sides, by_day, rows = starts["side"].map(SIDES).to_numpy(), starts.groupby("day").indices, []
    for name in STRATEGIES:
        filled_at = outcomes[name][:, FILLED_AT]
        moves = np.vstack([moves_after(days[n], filled_at[own], sides[own]) for n, own in by_day.items()])
        rows.append({"orders": len(starts), "fills": int(np.isfinite(filled_at).sum()), **mean_moves(moves)})
    return pd.DataFrame(rows, pd.Index(STRATEGIES, name="strategy"))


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
    """Replay a buy and a sell from each second with the usual spread, each to be done within a deadline.

    ``cross`` takes the far side at once. ``join`` rests at the best price, follows it, and crosses at the
    deadline. ``model`` follows `solve_policy`, which learns only from what was fitted. ``counts`` is learnt
    in the same way, without the model's signal. No order changes the market.

    Parameters
    ----------
    result : Fit or Posterior
    events : Events
        With sizes and trades. As in `diagnostics.held_out`: later days, or the whole of a day whose first
        part was fitted.
    deadline, latency, size, fee, rebate, queue
        As in `solve_policy`. The latency applies to every action, and money is put in the ticks of `events`.

    Returns
    -------
    Backtest

    See Also
    --------
    solve_policy, measure_fills, plots.latency

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> day = bh.example_events(book=True).until("13:00")  # simulated
    >>> fit = bh.fit_mle(day.until("12:00"), bh.Model("regime", imbalance=True))
    >>> round(float(bh.backtest(fit, day).table.loc["cross", "cost"]), 2)
    0.5
    """
    days = days_of(events)
    events_for(result, events)
    doubts = check_book(days, _PURPOSE)
    after = seen_seconds([estimate_of(result)], days)
    seen = _seen_part(result, days, after)
    if not after:  # otherwise the fitted part was checked with its day
        doubts += check_book(seen, "Learning a policy from the fitted events")
    terms, stated = terms_of(
        seen, days, deadline=deadline, latency=latency, size=size, fee=fee, rebate=rebate, queue=queue
    )
    policy = policy_for(result, seen, terms, [*doubts, *stated, *feed_notes(Days([*seen, *days]))])
    starts = starts_in(days, after, terms.deadline)
    starts = starts[starts["spread"] <= terms.spread].reset_index(drop=True)
    if starts.empty:
        raise InputError(
            f"What the fit has not seen holds no stretch of {terms.deadline:g} s to trade in. Hold out more."
        )

    plan = plan_of(policy)
    trials = Trials(days, [signals_along(result, day, [terms.latency], after)[0] for day in days], terms)
    outcomes = trials.outcomes(starts, plan.rules)
    costs = {name: outcomes[name][:, COST] for name in STRATEGIES}
    fills = fills_on(seen, terms.size, terms.queue, terms.lot, [])
    return Backtest(
        table=_table(trials, starts, plan, outcomes),
        after=_after(days, starts, outcomes),
        single=single_table(result, days, starts, terms, fills),
        orders=starts[["day", "time", "side"]].assign(**costs, crossed=outcomes["model"][:, CROSSED_AT]),
        policy=policy,
        _split=_Split(result, seen, days, starts),
    )


def with_single_from(replayed: Backtest, result: Result) -> Backtest:
    """A backtest whose single orders are priced by another result, which was fitted to the same events."""
    (_, seen, days, starts), terms = replayed._split, plan_of(replayed.policy).terms  # noqa: SLF001
    fills = fills_on(seen, terms.size, terms.queue, terms.lot, [])
    return replace(replayed, single=single_table(result, days, starts, terms, fills))
