"""From a fit and a moment to next-event probabilities and the best orders."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, check_choice, check_count, warn
from bayeshawkes.events.audit import Audit
from bayeshawkes.events.day import Day, Days, seconds_into
from bayeshawkes.events.events import Events, day_at, days_of, only_day
from bayeshawkes.events.kinds import ASK_DOWN, BID_UP, KINDS
from bayeshawkes.placement.fills import Fills, can_measure, chances_of, measure_fills
from bayeshawkes.placement.orders import Orders, Payoff, fill_chances, fills_notes, orders_table
from bayeshawkes.placement.resting import ACTIONS
from bayeshawkes.process.intensity import query_seconds, trajectory_of
from bayeshawkes.process.next_event import across_draws, along_day, is_wide, moments_of
from bayeshawkes.process.state import State
from bayeshawkes.results import Result, estimate_of, events_for

METHODS = ("exact", "instant", "frequency")


def _checked_probabilities(probabilities: Any) -> Floats:
    labels = probabilities.keys() if isinstance(probabilities, Mapping | pd.Series | pd.DataFrame) else ()
    named = any(isinstance(label, str) for label in labels)
    if named:
        for label in labels:
            check_choice("kind", label, KINDS)
    try:
        in_order = [probabilities[kind] for kind in KINDS] if named else probabilities
        values = np.array(in_order, float).squeeze()
    except (KeyError, TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (4,) or not (values >= 0).all():
        raise InputError(
            f"probabilities must be four numbers of at least 0, for {', '.join(KINDS)} in order."
        )
    if not abs(values.sum() - 1) <= 1e-6:
        raise InputError(
            f"probabilities must sum to one, but sum to {values.sum():.7g}. Divide them by their sum."
        )
    return values / values.sum()


def _add_interval(orders: Orders, drawn: Payoff, max_size: float | None) -> None:
    sizes = drawn.best_size(max_size)
    orders["size_low"], orders["size_high"] = np.quantile(sizes, [0.05, 0.95], axis=0, method="nearest")


def optimal_orders(
    probabilities: ArrayLike | Mapping[str, float],
    fills: Any,
    *,
    tick: float,
    spread: int = 1,
    rebate: float = 0.0,
    risk_aversion: float = 1.0,
    inventory: float = 0.0,
    max_size: float | None = None,
) -> Orders:
    """The best size for each of the four resting orders, by mean-variance utility at the next move.

    Parameters
    ----------
    probabilities : array_like or mapping
        Of ``ask_up``, ``ask_down``, ``bid_up`` and ``bid_down`` coming next, in that order or by name.
    fills : Fills, tuple, mapping or "paper"
        From `measure_fills`; or "paper" for the paper's illustration; or your assumption: the chances (q1,
        q2, q3) that an order at the best, second or third level fills by the next move, or ``{"ask": (...),
        "bid": (...)}``.
    tick : float
        The price step, in money.
    spread : int
        In ticks.
    rebate : float
        Money for each unit filled; negative for a fee.
    risk_aversion : float
        Utility is mean - risk_aversion * variance, so its unit is one over money.
    inventory : float
        Held, in the feed's units (shares or contracts); negative if short.
    max_size : float, optional
        A limit on the size.

    Returns
    -------
    Orders
        A DataFrame with a row for each action and columns ``size``, ``utility``, ``mean`` and
        ``variance``. ``.best`` names the best action. A size is never negative, and is zero for an
        action that cannot fill. Measured fills add the 90% interval ``size_low`` to ``size_high``.

    See Also
    --------
    place_order, measure_fills

    References
    ----------
    Lee and Lee, A Spread-Gated Hawkes-Flocking Model for Best Bid and Ask Dynamics, Section 4.

    Examples
    --------
    >>> orders = optimal_orders([402 / 883, 0, 0, 481 / 883], (0.7, 0.5, 0.3), tick=0.01, rebate=0.0003)
    >>> round(orders.loc["sell_best", "size"])
    85
    """
    chances = _checked_probabilities(probabilities)
    filled = fill_chances(fills, check_count("spread (ticks)", spread))
    payoff = Payoff.of(chances, filled, spread, tick, rebate, risk_aversion, inventory)
    sizes = payoff.best_size(max_size)
    if np.isinf(sizes).any():
        raise InputError(
            f"{ACTIONS[sizes.argmax()]} gains with no variance or no aversion to it, so its best size is "
            "unbounded. Give max_size=, or probabilities that leave some doubt."
        )
    orders = orders_table(payoff, sizes, chances, fills_notes(fills), max_size)
    if isinstance(fills, Fills):
        _, resampled = chances_of(fills, spread)
        drawn = Payoff.of(chances, resampled, spread, tick, rebate, risk_aversion, inventory)
        _add_interval(orders, drawn, max_size)
    if spread == 1 and chances[[ASK_DOWN, BID_UP]].any():
        orders.notes.append("These probabilities let a one-tick spread narrow, which the model rules out.")
    return orders


def _events_of(source: Result | Events, given: Events | None = None) -> Events:
    """The events given, or else the source's own."""
    if isinstance(source, Events):
        return source if given is None else given
    return events_for(source, given)


def _kinds_of(source: Result | Events, method: str) -> tuple[str, ...]:
    """The kinds that a source gives probabilities of."""
    by_model = not isinstance(source, Events) and method != "frequency"
    return estimate_of(source).structure.scheme.kinds if by_model else KINDS


def _probability_draws(
    source: Result | Events, day: Day, times: Floats, method: str, draws: int
) -> Iterator[Floats]:
    """Probabilities [time, kind], once for a fit and once for each draw of a posterior."""
    check_choice("method", method, METHODS)
    if isinstance(source, Events) or method == "frequency":
        yield _events_of(source).audit.regimes[list(KINDS)].to_numpy()[is_wide(day, times).astype(int)]
        return
    estimate, single = estimate_of(source), Days([day])
    structure, chain, exact = estimate.structure, estimate.chain, method == "exact"
    drawn = estimate.values_for(single, check_count("draws", draws))[:, 0]
    moments = moments_of(day, structure, times)
    if len(times) == 1:  # one moment needs only what the memories still hold, not a walk through the day
        state = State(structure, drawn)
        state.catch_up(day, times[0])
        yield from across_draws(state, moments, chain, exact=exact)[:, None]
        return
    for values in drawn:
        yield along_day(trajectory_of(single, structure, values), moments, chain, exact=exact)


def next_event_probabilities(
    source: Result | Events,
    events: Events | None = None,
    *,
    times: ArrayLike | None = None,
    method: str = "exact",
    draws: int = 100,
) -> pd.DataFrame:
    """The probability that each kind of event comes next.

    Parameters
    ----------
    source : Fit, Posterior or Events
        A posterior gives the mean over its draws. Events give their observed frequencies.
    events : Events, optional
        One day, whose history sets the intensities; by default the source's own.
    times : array_like, optional
        Seconds from the window's start, or clock times such as "14:00". An event at that very
        time has already happened. By default, the time of every event.
    method : {"exact", "instant", "frequency"}
        ``exact`` integrates over the wait, and with the imbalance over the level's wandering. ``instant`` is
        the paper's ratio of intensities, which is far too sure just after an event. ``frequency`` is what
        followed the same regime in the source's events.
    draws : int
        Posterior draws to average over.

    Returns
    -------
    pandas.DataFrame
        A row for each time in seconds, a column for each kind: with ``flow``, its ten. A row is NaN
        where the source allows no event at all.

    See Also
    --------
    Tracker, place_order, diagnostics.log_scores

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> round(float(bh.next_event_probabilities(fit, times=["14:00"]).to_numpy().sum()), 6)
    1.0
    """
    events = _events_of(source, events)
    day = only_day(events, "next_event_probabilities")
    seconds = events.times if times is None else query_seconds(day, times)
    kinds = _kinds_of(source, method)
    total, count = np.zeros((len(seconds), len(kinds))), 0
    for probabilities in _probability_draws(source, day, seconds, method, draws):
        total, count = total + probabilities, count + 1
    return pd.DataFrame(total / count, pd.Index(seconds, name="time"), kinds)


def known_at(events: Events, day: Day, seconds: float) -> Events:
    """All that was known at a moment of one of the days."""
    days = days_of(events)
    if not can_measure(events):
        if any(own.sizes is None for own in days):
            problem = "no sizes and trades to measure fills from. Read them with book=True"
        else:
            problem = "no trades to measure fills from. Name their file with trades= when you read the quotes"
        raise InputError(
            f"These events have {problem}. For a single order, fills= can state them instead, such as "
            "(0.7, 0.5, 0.3) or 'paper'."
        )
    return Events([*days[: days.index(day)], day.until(seconds)])


def place_order(
    source: Result | Events,
    events: Events | None = None,
    *,
    fills: Any = None,
    time: Any = None,
    method: str = "exact",
    draws: int = 1000,
    tick: float | None = None,
    rebate: float = 0.0,
    risk_aversion: float = 1.0,
    inventory: float = 0.0,
    max_size: float | None = None,
) -> Orders:
    """The best orders at one moment of a day, with the spread and the history taken from its quotes.

    Parameters
    ----------
    source, method, draws
        As in `next_event_probabilities`.
    events : Events, optional
        By default the source's own. Of several days, the last is used unless `time` has a date.
    time : float or str, optional
        Seconds from the window's start, or a clock time; by default the last observed moment.
    tick : float, optional
        The price step in money; by default that of the events.
    fills, rebate, risk_aversion, inventory, max_size
        As in `optimal_orders`. By default the fills are measured on the events before `time`.

    Returns
    -------
    Orders
        From a posterior, the order for the mean probabilities, with ``size_low`` and ``size_high``:
        the 90% interval of the best size over the draws, and over the uncertainty of measured fills.

    See Also
    --------
    measure_fills, optimal_orders, backtest

    References
    ----------
    Lee and Lee, A Spread-Gated Hawkes-Flocking Model for Best Bid and Ask Dynamics, Section 4.

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> day = bh.example_events(book=True).until("11:00")  # simulated
    >>> float(bh.place_order(bh.fit_mle(day)).loc["sell_second", "size"])  # it would not be filled
    0.0
    """
    events = _events_of(source, events)
    if _kinds_of(source, method) != KINDS:
        raise InputError(
            "A single order is priced on the next one-tick move, but flow forecasts the next change of any "
            "kind. Use solve_policy (place --deadline), or a model of moves, such as regime."
        )
    days, day = days_of(events), day_at(events, time)
    last_observed = min((begin for begin, end in day.unobserved if end >= day.horizon), default=day.horizon)
    seconds = last_observed if time is None else seconds_into(day, time)
    state = int(np.searchsorted(day.times, seconds, "right"))
    if any(begin < seconds < end for begin, end in day.unobserved):
        raise InputError(
            f"The market is unobserved at {time}, so there is no quote to price against. Choose another time."
        )
    if day.locked is not None and day.locked[state]:
        raise InputError(
            f"The quote is locked or crossed {seconds:g} s into the window, so there is no spread to price "
            "against. Choose another time."
        )
    if (tick := day.tick if tick is None else tick) is None:
        raise InputError("These events carry no prices. Give the price step, such as tick=0.01.")
    if fills is None:
        fills = measure_fills(known_at(events, day, seconds))
    drawn = np.concatenate(list(_probability_draws(source, day, np.array([seconds]), method, draws)))
    if np.isnan(drawn).any():
        raise InputError(
            "The source allows no event from this state. Use a posterior, or a fit to more data."
        )
    terms: dict[str, Any] = {
        "spread": int(day.spreads[state]),
        "tick": tick,
        "rebate": rebate,
        "risk_aversion": risk_aversion,
        "inventory": inventory,
    }
    orders = optimal_orders(drawn.mean(axis=0), fills, max_size=max_size, **terms)
    if len(drawn) > 1:
        filled = fill_chances(fills, terms["spread"])
        if isinstance(fills, Fills):
            filled = chances_of(fills, terms["spread"])[1]
            # Pair each draw with a resample, and repeat whichever are fewer.
            pairs = np.arange(max(len(drawn), len(filled)))
            drawn, filled = drawn[pairs % len(drawn)], filled[pairs % len(filled)]
        _add_interval(orders, Payoff.of(drawn, filled, **terms), max_size)
    if len(days) > 1:
        label = days.labels[days.index(day)]
        orders.notes.append(f"Of {len(days)} days, this is {label}. A time with a date picks another.")
    if not isinstance(fills, Fills) and (from_locks := Audit([day]).lock_widening_share) > 0:
        orders.notes.append(
            f"On this day {from_locks:.0%} of widening moves come from locked "
            "quotes, so a move away from an order need not have filled it, as the sizes assume."
        )
        warn(orders.notes[-1])
    return orders
