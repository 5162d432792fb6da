"""An order with all of its terms spelled out, for the report and the command line."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayeshawkes.base.display import format_value
from bayeshawkes.base.errors import check_choice
from bayeshawkes.events.clock import clock_label
from bayeshawkes.events.day import seconds_into
from bayeshawkes.events.events import Events, day_at
from bayeshawkes.placement.fills import Fills, can_measure
from bayeshawkes.placement.orders import ASSUMED_FILLS, Orders
from bayeshawkes.placement.placing import known_at, place_order
from bayeshawkes.placement.policy import Policy, solve_policy
from bayeshawkes.results import Result


def stated_order(source: Result | Events, events: Events, options: Mapping[str, Any]) -> tuple[Orders, str]:
    """`place_order` with a note of the terms it used, and its moment in words."""
    terms: dict[str, Any] = {
        **(place_order.__kwdefaults__ or {}),
        "fills": None if can_measure(events) else "paper",
    }
    for name in options:
        check_choice("term of an order", name, terms)
    terms |= options
    orders = place_order(source, events, **terms)
    chances = ", ".join(f"{kind} {chance:.3f}" for kind, chance in orders.probabilities.items())
    limit = "" if terms["max_size"] is None else f", size at most {format_value(terms['max_size'])}"
    assumed = ASSUMED_FILLS if isinstance(terms["fills"], str) else terms["fills"]
    fills = (
        "measured fills"
        if isinstance(assumed, Fills | None)
        else f"fill probabilities {assumed} at the best, second and third level"
    )
    orders.notes += [
        f"Terms: {fills}, rebate "
        f"{terms['rebate']:g} a unit, risk aversion {terms['risk_aversion']:g}, inventory "
        f"{terms['inventory']:g}{limit}.",
        f"Probabilities of the next event ({terms['method']}): {chances}.",
    ]
    return orders, _in_words(events, terms["time"])


def _in_words(events: Events, time: Any) -> str:
    if time is None:
        return "the end of the data"
    day = day_at(events, time)
    seconds = seconds_into(day, time)
    return f"{seconds:g} s into the window" if day.start is None else clock_label(day.clock_at(seconds))


def stated_policy(
    result: Result, events: Events, time: Any, **terms: Any
) -> tuple[Policy, pd.DataFrame, str]:
    """A policy whose fills are measured before a moment, its advice there, and the moment in words."""
    day = day_at(events, time)
    known = known_at(events, day, day.horizon if time is None else seconds_into(day, time))
    policy = solve_policy(result, known, **terms)
    return policy, policy.at(events, time), _in_words(events, time)
