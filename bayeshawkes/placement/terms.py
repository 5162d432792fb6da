"""The terms of an order by a deadline, checked against the book that it must trade in."""

from typing import NamedTuple

import numpy as np

from bayeshawkes.base.display import format_value
from bayeshawkes.base.errors import InputError, check_number, warn
from bayeshawkes.events.clock import FINE_CLOCK
from bayeshawkes.events.day import Days
from bayeshawkes.placement.signals import PURPOSE, sizes_at
from bayeshawkes.placement.tape import QUEUES, lot_of, queue_of

_MOST_QUEUES = 20  # the largest size, in usual best queues


class Terms(NamedTuple):
    """Of the order, and of the usual book."""

    deadline: float  # seconds
    latency: float  # seconds
    size: float
    fee: float  # ticks
    rebate: float  # ticks
    queue: int
    lot: float
    spread: float  # the median, in ticks
    best_size: float  # the median size at a best price
    depth: float  # the size taken for each price that the feed does not show


def checked_latency(latency: float, deadline: float) -> float:
    """A latency that leaves time to trade."""
    latency = check_number("latency (seconds)", latency, least=0)
    if latency >= deadline:
        raise InputError(
            f"The latency, {latency:g} s, must be under the deadline, {deadline:g} s. Both are seconds."
        )
    return latency


def _in_ticks(name: str, money: float, days: Days) -> float:
    money = check_number(name, money)
    if money == 0:
        return 0.0
    tick, *others = {day.tick for day in days}
    if others:
        raise InputError(f"These days differ in their tick, so a {name} does too. Take them one at a time.")
    if tick is None:
        raise InputError(f"These events carry no prices, so a {name} cannot be put in ticks. Leave it out.")
    return money / tick


def _usual_book(days: Days, lot: float) -> tuple[float, float, float]:
    """The spread, best size and depth of `Terms`, over the observed seconds."""
    spreads, best, behind = [], [], []
    for day in days:
        seconds = np.arange(day.horizon, dtype=float)
        seconds = seconds[day.observed_at(seconds)]
        sizes = sizes_at(day, seconds)
        spreads.append(day.spreads[np.searchsorted(day.times, seconds, "right")])
        best += [sizes["bid"], sizes["ask"]]
        behind += [sizes["bid_behind"], sizes["ask_behind"]]
    at_best, at_next = np.concatenate(best), np.concatenate(behind)
    if not len(at_best):
        raise InputError("The market is not observed at any whole second of these events. Use more data.")
    depth = np.where(np.isnan(at_next), at_best, at_next).mean()
    spread = np.quantile(np.concatenate(spreads), 0.5, method="lower")
    return float(spread), max(float(np.median(at_best)), lot), max(float(depth), lot)


def terms_of(
    learnt_on: Days,
    traded_on: Days,
    *,
    deadline: float,
    latency: float,
    size: float | None,
    fee: float,
    rebate: float,
    queue: str,
) -> tuple[Terms, list[str]]:
    """Checked terms, and notes that state them. Money is put in the ticks of the days that are traded."""
    deadline = check_number("deadline (seconds)", deadline, above=0)
    latency = checked_latency(latency, deadline)
    lot = lot_of(learnt_on, PURPOSE)
    size = lot if size is None else check_number("size", size, above=0)
    charges = _in_ticks("fee", fee, traded_on), _in_ticks("rebate", rebate, traded_on)
    code = queue_of(Days([*learnt_on, *traded_on]), queue)
    terms = Terms(deadline, latency, size, *charges, code, lot, *_usual_book(learnt_on, lot))

    notes = [
        f"Latency {latency * 1e3:g} ms, fee {float(fee):g} and rebate {float(rebate):g} a unit (a share or a "
        f"contract); the queue is '{QUEUES[code]}'. The order is taken to change nothing in the market."
    ]
    step = max(day.resolution for day in (*learnt_on, *traded_on))
    if step > FINE_CLOCK and latency <= step:
        notes.append(
            f"The feed's clock moves in steps of {step * 1e3:g} ms, so it cannot show what such an order "
            "would be in time for. Try a latency of several steps."
        )
    queues = size / terms.best_size
    comparison = (
        f"A size of {format_value(size)} is {queues:.3g} times the {format_value(terms.best_size)} that the "
        "best price usually shows"
    )
    if queues > _MOST_QUEUES:
        raise InputError(
            f"{comparison}, so the top of the book cannot tell what it costs. Split the order into parts of "
            f"at most {format_value(_MOST_QUEUES * terms.best_size)}."
        )
    if queues > 1:
        rough_depth = float(f"{terms.depth:.2g}")
        notes.append(
            f"{comparison}, which is beyond what the top of the book can tell. Prices that the feed does not "
            f"show are taken to hold {format_value(rough_depth)} each, and a resting order to fill whole "
            "once the market passes it. Others would react to such an order, so expect to pay more."
        )
        warn(notes[-1])
    return terms, notes
