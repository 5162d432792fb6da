"""One order within T seconds: rest, stay or cross, by dynamic programming."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Bools, Floats
from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError, check_number
from bayeshawkes.events.book import BUY, SELL, level_at
from bayeshawkes.events.day import Day, Days, seconds_into
from bayeshawkes.events.events import Events, day_at, days_of
from bayeshawkes.events.kinds import LEVELS, OTHER, TOP_LEVEL
from bayeshawkes.placement.dynamics import Dynamics, dynamics_of
from bayeshawkes.placement.fills import CONSOLIDATED_NOTE
from bayeshawkes.placement.following import NO_ORDER, PHASES, PLACES, STATES, Terms, phases
from bayeshawkes.placement.tape import QUEUES, lot_of, queue_of
from bayeshawkes.results import Result, estimate_of, events_for

STEPS = 60  # of the time left
_MOST_IN_JUMPS = 0.5
STRATEGIES = ("cross", "join", "model")
_PURPOSE = "Trading by a deadline"


def solve(
    dynamics: Dynamics, seconds: float, fee: float, rebate: float, *, may_cross: bool
) -> tuple[Floats, Bools]:
    """The expected cost with all the time left, and where to cross as [step of time left, state]; in ticks.

    Each step is implicit, so a state that lasts a millisecond needs no short step, and its choice is found by
    policy iteration.
    """
    costs = dynamics.half_spreads + fee
    crossing, rate = costs + dynamics.slips, STEPS / max(seconds, 1e-12)
    leaving = rate + dynamics.moves.sum(axis=1) + dynamics.fills
    waiting = np.eye(len(costs)) - dynamics.moves / leaving[:, None]
    running = dynamics.drift + dynamics.fills * (dynamics.fill_costs - rebate)
    crosses = np.zeros((STEPS, len(costs)), bool)
    for step in range(STEPS):
        known, stop = (rate * costs + running) / leaving, crosses[step - 1].copy()
        for _ in range(len(costs)):
            costs = np.linalg.solve(
                np.where(stop[:, None], np.eye(len(costs)), waiting), np.where(stop, crossing, known)
            )
            better = may_cross & (crossing < known + costs - waiting @ costs - 1e-9)
            if (better == stop).all():
                break
            stop = better
        crosses[step] = stop
    return costs, crosses


@dataclass(frozen=True, repr=False, eq=False)
class Policy(Readable):
    """When to rest, stay or cross, from `solve_policy`.

    Attributes
    ----------
    table : pandas.DataFrame
        By ``phase``, ``level`` and ``place`` in the queue: the ``action`` with all the time left, and the
        expected cost in ticks from the mid-price of ``cross``, ``join`` and ``model``. The level is
        log(our queue / the far one), so a high one means that the price is about to run away.
    deadline, latency : float
        Seconds.
    size : float
    notes : list of str
    """

    table: pd.DataFrame
    deadline: float
    latency: float
    size: float
    notes: list[str]
    _plan: "Plan" = field(repr=False)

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
            For ``buy`` and ``sell``: the ``level``, the ``action``, and the expected costs as in `table`.
        """
        day = day_at(events, time)
        seconds = np.array([day.horizon if time is None else seconds_into(day, time)])
        if time is not None and not day.observed_at(seconds)[0]:
            raise InputError(f"The market is unobserved at {time}. Choose another time.")
        rows = self.table.iloc[[new_order_states(day, seconds, side)[0] for side in (BUY, SELL)]]
        return rows.reset_index("level").set_axis(pd.Index(["buy", "sell"], name="side"))

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = f"A new order of {self.size:g} within {self.deadline:g} s: expected ticks, when tight"
        return title, self.table.loc[PHASES[0], :, PLACES[NO_ORDER]].round(3), self.notes


class Plan(NamedTuple):
    """A policy in the plain form that the replay works on."""

    terms: Terms
    crosses: Bools  # [step of time left, phase, level, place]
    fee: float  # ticks
    rebate: float


def plan_of(policy: Policy) -> Plan:
    """The plain record behind a policy."""
    return policy._plan  # noqa: SLF001


def new_order_states(day: Day, times: Floats, side: int) -> np.ndarray:
    """The row of a policy's table for an order that starts at each of `times`."""
    own = (
        phases(day, side)[np.searchsorted(day.times, times, "right")],
        side * level_at(day, times, _PURPOSE) + TOP_LEVEL,
    )
    return np.ravel_multi_index((*own, np.full(len(times), NO_ORDER)), STATES)


def _in_ticks(name: str, money: float, days: Days) -> float:
    if (money := check_number(name, money)) and days[-1].tick is None:
        raise InputError(f"These events carry no prices, so a {name} cannot be put in ticks. Leave it out.")
    return money / (days[-1].tick or 1)


def _share_in_jumps(days: Days) -> float:
    """The share of the mid-price's observed movement that lies in changes which are not events."""
    moves = np.zeros(2)
    for day in days:
        steps = np.abs(np.diff(day.bid_path() + day.spreads / 2))
        seen = day.observed_through(np.append(0, day.times[:-1]), day.times)
        moves += np.bincount(day.kinds[seen] == OTHER, steps[seen], 2)
    return float(moves[1] / max(moves.sum(), 1))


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
    """The cheapest way to trade one order by a deadline: rest at the best price, stay there, or cross.

    Parameters
    ----------
    result : Fit or Posterior
        Best one with ``imbalance=True``: without it the model cannot tell when the price will run away.
    events : Events, optional
        With sizes and trades, on which fills are measured; by default the result's own.
    deadline : float
        Seconds.
    latency : float
        Seconds from each decision until it reaches the book.
    size, queue
        As in `measure_fills`.
    fee, rebate : float
        Money for each share that crosses, and that is filled while resting.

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
    days, estimate = days_of(events_for(result, events)), estimate_of(result)
    lot, deadline = lot_of(days, _PURPOSE), check_number("deadline (seconds)", deadline, above=0)
    if (latency := check_number("latency (seconds)", latency, least=0)) >= deadline:
        raise InputError(
            f"The latency, {latency:g} s, must be under the deadline, {deadline:g} s. Both are seconds."
        )
    size = lot if size is None else check_number("size", size, above=0)
    terms = Terms(deadline, latency, size, queue_of(days, queue), lot)
    costs = _in_ticks("fee", fee, days), _in_ticks("rebate", rebate, days)
    if (jumps := _share_in_jumps(days)) > _MOST_IN_JUMPS:
        raise InputError(
            f"{jumps:.0%} of the mid-price's movement here comes in jumps of several ticks, which the model "
            "leaves out, so it would make resting look far too cheap. Use measure_fills for what follows a "
            "fill, or an instrument with a larger tick."
        )
    dynamics = dynamics_of(estimate, days, terms)
    joining, _ = solve(dynamics, deadline - latency, *costs, may_cross=False)
    best, crosses = solve(dynamics, deadline - latency, *costs, may_cross=True)
    index = pd.MultiIndex.from_product([PHASES, LEVELS, PLACES], names=["phase", "level", "place"])
    waits = np.where(index.get_level_values("place") == PLACES[NO_ORDER], "rest", "stay")
    columns = dynamics.half_spreads + dynamics.slips + costs[0], joining, best
    table = pd.DataFrame(
        {"action": np.where(crosses[-1], "cross", waits), **dict(zip(STRATEGIES, columns, strict=True))},
        index,
    )
    notes = [
        f"Latency {latency * 1e3:g} ms, fee {fee:g} and rebate {rebate:g} a share; the queue is "
        f"'{QUEUES[terms.queue]}'. The order is taken to change nothing in the market."
    ]
    notes += [CONSOLIDATED_NOTE] * any(day.reading is not None and day.reading.consolidated for day in days)
    return Policy(table, deadline, latency, size, notes, Plan(terms, crosses.reshape(-1, *STATES), *costs))
