"""One order within T seconds: rest at the best price, or cross."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Bools, Floats
from bayeshawkes.base.blocks import BLOCKS
from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError, check_number, unknown
from bayeshawkes.events.book import as_levels, log_imbalance
from bayeshawkes.events.day import Days, seconds_into
from bayeshawkes.events.events import Events, day_at, days_of
from bayeshawkes.events.kinds import LEVELS
from bayeshawkes.placement.caveats import check_book, feed_notes
from bayeshawkes.placement.following import FAR_SIZE, OWN_SIZE, moments_of
from bayeshawkes.placement.live import LOOKAHEAD
from bayeshawkes.placement.planning import Plan, plan_on, policy_starts, resting_quoter
from bayeshawkes.placement.rule import crosses, scales_of
from bayeshawkes.placement.signals import PURPOSE, signals_along, trackers_along
from bayeshawkes.placement.terms import Terms, terms_of
from bayeshawkes.placement.tracker import Tracker, signal_of
from bayeshawkes.placement.trials import SIDES, Trials
from bayeshawkes.placement.typical import PHASES, PLACES, Typical, crossings
from bayeshawkes.results import Result, events_for

BASELINE_NAMES = {"cross": "crossing at once", "join": "joining the queue"}


@dataclass(frozen=True, repr=False, eq=False)
class Policy(Readable):
    """When to rest or cross, from `solve_policy`. Costs are in ticks a unit, from the mid-price.

    Attributes
    ----------
    table : pandas.DataFrame
        By ``phase``, ``level`` and ``place`` in the queue, for a typical book: the ``action`` with all the
        time left, and the expected cost of ``cross``, ``join`` and ``model``, each with a 90% interval such
        as ``join_low`` to ``join_high``. The level is log(our queue / the far one), so a high one means that
        the price is about to run away.
    validation : pandas.DataFrame
        The mean ``cost`` of the baselines and of the rules that were learnt, with and without the model's
        signal (``model``, ``counts``), on blocks of time that each rule did not learn from. ``excess`` is
        over the cheaper baseline.
    recommended : {"model", "join", "cross"}
        What the policy does: the learnt rule if it beat both baselines there, or else the cheaper of them.
    deadline, latency : float
        Seconds.
    size : float
    notes : list of str
    """

    table: pd.DataFrame
    validation: pd.DataFrame
    recommended: str
    deadline: float
    latency: float
    size: float
    notes: list[str]
    _result: Result = field(repr=False)
    _plan: Plan = field(repr=False)
    _typical: Typical = field(repr=False)
    _scales: Floats = field(repr=False)

    def action(
        self,
        tracker: Tracker,
        side: str,
        *,
        time_left: float,
        ahead: float | None = None,
        remaining: float | None = None,
    ) -> str:
        """What to do with an order now: "rest" at the best price, or "cross".

        Ask after every quote, and about once a second between quotes, as `backtest` does. The answer is as
        of the tracker's last update, so between quotes give it the last one again, with the time now.

        Parameters
        ----------
        tracker : Tracker
            Of the result that the policy was solved for, updated with sizes.
        side : {"buy", "sell"}
        time_left : float
            Seconds until the deadline. Within the latency of it, the answer is always "cross".
        ahead : float, optional
            The size ahead of the order in its queue; None while it does not rest at the best price.
        remaining : float, optional
            The size still wanted after partial fills; by default all of it.

        Examples
        --------
        >>> import bayeshawkes as bh
        >>> fit = bh.fit_mle(bh.example_events(book=True).until("11:00"))  # simulated
        >>> policy, tracker = bh.solve_policy(fit), bh.Tracker(fit)
        >>> tracker.update(0.0, 14.00, 14.01, bid_size=300, ask_size=900)
        >>> policy.action(tracker, "buy", time_left=12.0, ahead=100)
        'rest'
        """
        if not isinstance(tracker, Tracker):
            raise InputError(f"action needs a tracker, not {type(tracker).__name__}. Use Tracker(fit).")
        if not isinstance(side, str) or side not in SIDES:
            raise unknown("side", side, SIDES)
        time_left = check_number("time_left (seconds)", time_left)
        ahead = math.nan if ahead is None else check_number("ahead", ahead, least=0)
        remaining = self.size if remaining is None else check_number("remaining", remaining, above=0)
        if time_left > self.deadline * (1 + 1e-6) or remaining > self.size:
            raise InputError(
                f"This policy is for at most {self.size:g} within {self.deadline:g} s, not {remaining:g} "
                f"within {time_left:g} s. Solve one for those terms."
            )
        top, signal = tracker.top, signal_of(tracker, self.latency, LOOKAHEAD)
        if math.isnan(top.bid_size + top.ask_size):
            raise InputError("A policy needs the queues. Give the tracker's update bid_size and ask_size.")
        if side == "buy":
            market = top.opened, top.bid_size, top.ask_size, signal.up, signal.down, signal.bid_hit
        else:
            market = -top.opened, top.ask_size, top.bid_size, signal.down, signal.up, signal.ask_hit
        situation = np.array((top.ask - top.bid, *market, ahead, remaining, time_left), float)
        return "cross" if crosses(situation, self._plan.rules["model"], self._scales) else "rest"

    def at(self, events: Events, time: Any = None) -> pd.DataFrame:
        """What to do about a new order at one moment.

        Parameters
        ----------
        events : Events
            With sizes.
        time : float or str, optional
            Seconds from the window's start, or a clock time; by default its end.

        Returns
        -------
        pandas.DataFrame
            For ``buy`` and ``sell``: the ``level``, the ``action``, and the expected costs as in `table`, for
            the book as it stands.
        """
        day = day_at(events, time)
        if time is not None:
            seconds = seconds_into(day, time)
            if not day.observed_at(np.array([seconds]))[0]:
                raise InputError(f"The market is unobserved at {time}. Choose another time.")
            day = day.until(seconds)
        tracker = deque(trackers_along(self._result, day), maxlen=1)[0]
        actions = np.array([self.action(tracker, side, time_left=self.deadline) for side in SIDES])
        moments = np.array([own[-1] for own in moments_of(day, None).values()])  # a quote reads only the book
        advice = self._plan.quoter.each(moments, np.full(len(SIDES), np.nan), {"model": actions == "cross"})
        advice.insert(0, "level", as_levels(log_imbalance(moments[:, OWN_SIZE], moments[:, FAR_SIZE])))
        advice.insert(1, "action", actions)
        return advice.set_axis(pd.Index(list(SIDES), name="side"))

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = (
            f"A new order of {self.size:g} within {self.deadline:g} s, at the usual spread: expected ticks a "
            "unit (90% interval)"
        )
        return title, with_intervals(self.table.loc["tight", :, "no order"]), self.notes


def with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """A table for reading, in which each cost has its interval beside it."""
    shown = table.copy()
    for name in [name for name in table if f"{name}_low" in table]:
        figures = zip(shown[name], shown.pop(f"{name}_low"), shown.pop(f"{name}_high"), strict=True)
        shown[name] = [f"{cost:.2f} ({low:.2f} to {high:.2f})" for cost, low, high in figures]
    return shown


def plan_of(policy: Policy) -> Plan:
    """The plain record behind a policy."""
    return policy._plan  # noqa: SLF001


def crossing_map(policy: Policy, levels: Floats, times_left: Floats, place: str, *, strong: bool) -> Bools:
    """Where a policy crosses at the usual spread, as [level, time left], on a usual or a strong signal."""
    plan, shares = plan_of(policy), np.full(len(levels), PLACES[place])
    moments = policy._typical.moments(np.zeros(len(levels)), levels, strong=strong)  # noqa: SLF001
    return np.column_stack(
        [crossings(moments, shares, time_left, plan.rules["model"], plan.terms) for time_left in times_left]
    )


def _table(trials: Trials, plan: Plan, typical: Typical) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([PHASES, LEVELS, PLACES], names=["phase", "level", "place"])
    states = index.to_frame(index=False)
    shares = states["place"].map(PLACES).to_numpy(float)
    moments = typical.moments(states["phase"].map(PHASES).to_numpy(float), states["level"].to_numpy(float))
    at_once = {"model": crossings(moments, shares, plan.terms.deadline, plan.rules["model"], plan.terms)}

    new = np.isnan(shares)
    table = resting_quoter(trials, plan, np.unique(shares[~new])).each(moments, shares, at_once)
    table[new] = plan.quoter.each(moments, shares, at_once)[new]
    table.insert(0, "action", np.select([at_once["model"], new], ["cross", "rest"], "stay"))
    return table.set_axis(index)


def _recommendation(plan: Plan) -> str:
    baseline = plan.validation.loc[list(BASELINE_NAMES), "cost"].idxmin()
    excess, error = plan.validation.loc["model", ["excess", "excess_stderr"]]
    evidence = (
        f"On blocks of time that it did not learn from, the learnt rule paid {abs(excess):.3f} ± {error:.3f} "
        f"tick {'less' if excess < 0 else 'more'} than {BASELINE_NAMES[baseline]}, the cheaper baseline"
    )
    if plan.choices["model"] == "model":
        return f"Recommended: the model's policy. {evidence}."
    return f"Recommended: {BASELINE_NAMES[baseline]}, so model does just that. {evidence}: no clear gain."


def policy_for(result: Result, days: Days, terms: Terms, notes: list[str]) -> Policy:
    """The policy that some days with a checked book teach."""
    starts = policy_starts(days, terms)
    trials = Trials(days, [signals_along(result, day, [terms.latency])[0] for day in days], terms)
    plan, typical = plan_on(trials, starts), Typical(trials.moments(starts), terms)
    notes = [_recommendation(plan), *notes]
    if (seconds := sum(day.holding_times().sum() for day in days)) < 2 * BLOCKS * terms.deadline:
        notes.append(
            f"The policy learnt from {seconds:,.0f} s, only {seconds / terms.deadline:.0f} deadlines, so its "
            "intervals are too narrow."
        )
    return Policy(
        table=_table(trials, plan, typical),
        validation=plan.validation,
        recommended=plan.choices["model"],
        deadline=terms.deadline,
        latency=terms.latency,
        size=terms.size,
        notes=notes,
        _result=result,
        _plan=plan,
        _typical=typical,
        _scales=scales_of(terms),
    )


def solve_policy(
    result: Result,
    events: Events | None = None,
    *,
    deadline: float = 30.0,
    latency: float = 0.001,
    size: float | None = None,
    fee: float = 0.0,
    rebate: float = 0.0,
    queue: str = "auto",
) -> Policy:
    """The cheapest way to trade one order by a deadline: rest at the best price and follow it, or cross.

    The rule for crossing is learnt from orders replayed on the book, with the model's signal beside them.
    Every cost is quoted from replay on blocks of time that the rule did not learn from.

    Parameters
    ----------
    result : Fit or Posterior
        Its signal is the chance that the price runs away, and that the order's queue trades.
    events : Events, optional
        With sizes and trades, to learn from; by default the result's own.
    deadline : float
        Seconds.
    latency : float
        Seconds from each decision until it reaches the book.
    size, queue
        As in `measure_fills`. A size above the usual best queue gets a warning, and one above 20 times that
        is refused.
    fee, rebate : float
        Money for each unit (a share or a contract) that crosses, and that is filled while resting.

    Returns
    -------
    Policy

    See Also
    --------
    backtest, place_order, plots.policy

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> day = bh.example_events(book=True).until("12:00")  # simulated
    >>> policy = bh.solve_policy(bh.fit_mle(day, bh.Model("regime", imbalance=True)), deadline=30)
    >>> list(policy.at(day).index)
    ['buy', 'sell']
    """
    days = days_of(events_for(result, events))
    doubts = check_book(days, PURPOSE)
    terms, stated = terms_of(
        days, days, deadline=deadline, latency=latency, size=size, fee=fee, rebate=rebate, queue=queue
    )
    return policy_for(result, days, terms, [*doubts, *stated, *feed_notes(days)])
