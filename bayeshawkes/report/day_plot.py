"""Pictures of a day: its prices, events and intensities, and its book beside a simulated one."""

import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayeshawkes import diagnostics
from bayeshawkes.base.errors import BayesHawkesWarning
from bayeshawkes.events.clock import clock_label, time_of_day
from bayeshawkes.events.day import Day
from bayeshawkes.events.events import days_of
from bayeshawkes.events.kinds import KINDS, OTHER
from bayeshawkes.model.cells import FLOW
from bayeshawkes.report.style import BLUE, GREY, INK, SERIES, VERMILION, finish, panels
from bayeshawkes.results import Result, estimate_of
from bayeshawkes.simulation.seeds import Seed

_BURST_EVENTS, _BINS = 5, 120
_STRETCH_CHANGES = 200


def _burst(day: Day) -> tuple[float, float]:
    """A stretch around a run of events that is among the day's tightest tenth, but no freak."""
    times = day.times[day.kinds != OTHER]
    run = min(_BURST_EVENTS, len(times)) - 1
    spans = times[run:] - times[: len(times) - run]
    first = int(np.argsort(spans)[len(spans) // 30])
    width = max(spans[first], 1e-6)
    return max(times[first] - width / 4, 0), min(times[first] + 1.75 * width, day.horizon)


def overview(result: Result) -> Figure:
    """The last fitted day's bid, ask and events, and a burst with the intensities that `result` gives."""
    events, day = result.events.days[-1], days_of(result.events)[-1]
    figure, (prices, quotes, counts, rates) = panels(4, 2, 2.1)
    begin, end = _burst(day)
    edges = np.r_[0, day.times, day.horizon]
    scale, unit = (day.tick, "price") if day.tick and day.bids is not None else (1, "price (ticks)")
    bids = day.bid_path() * scale
    near = slice(np.searchsorted(day.times, begin), np.searchsorted(day.times, end) + 1)
    for path, color, name in ((bids + day.spreads * scale, INK, "ask"), (bids, GREY, "bid")):
        prices.step(edges / 60, np.append(path, path[-1]), where="post", color=color, lw=0.7)
        moments = (np.r_[edges[near].clip(begin), end] - begin) * 1e3
        quotes.step(moments, np.append(path[near], path[near][-1]), where="post", color=color, label=name)
    prices.axvline(begin / 60, color=VERMILION, lw=1, label="the burst")
    for start, stop in day.unobserved / 60:
        prices.axvspan(start, stop, color=GREY, alpha=0.2, lw=0, label="unobserved")
    prices.set(title="The day", ylabel=unit)
    quotes.set(title="A burst", ylabel=unit)
    for ax in (prices, quotes):
        ax.ticklabel_format(axis="y", useOffset=False)
    counts.hist(day.times[day.kinds != OTHER] / 60, _BINS, range=(0, day.horizon / 60), color=GREY)
    counts.set(xlabel="minutes into the window", ylabel=f"events in {day.horizon / _BINS:.3g} s")
    changes = day.times[(day.times >= begin) & (day.times < end)]
    times = np.sort(np.r_[np.linspace(begin, end, 400), changes, np.nextafter(changes, np.inf)])
    table = diagnostics.intensities(result, events, times=times)
    for kind, line in zip(KINDS, SERIES, strict=True):
        rates.semilogy((times - begin) * 1e3, table[kind].where(table[kind] > 0), lw=1.2, label=kind, **line)
    rates.set(xlabel="milliseconds", ylabel="intensity (per second)")
    counts.sharex(prices)
    rates.sharex(quotes)
    return finish(figure, columns=8)


def _draw_book(prices: Any, queues: Any, day: Day, begin: float, seconds: float) -> None:
    """A stretch's quotes in ticks from its first bid, and its queues where `queues` is a panel."""
    first, stop = np.searchsorted(day.times, [begin, begin + seconds], "right")
    edges = np.r_[0, day.times[first:stop] - begin, seconds]
    bids = day.bid_path()[first : stop + 1] - day.bid_path()[first]
    for path, color, name in ((bids + day.spreads[first : stop + 1], VERMILION, "ask"), (bids, BLUE, "bid")):
        prices.step(edges, np.append(path, path[-1]), where="post", color=color, lw=0.9, label=name)
        if queues is not None and day.sizes is not None:
            rows = np.searchsorted(
                day.sizes["time"], begin + (moments := np.linspace(0, seconds, 600)), "right"
            )
            queues.semilogy(moments, day.sizes[name][rows - 1], color=color, lw=0.6)
    (prices if queues is None else queues).set_xlabel("seconds")


def beside_a_path(result: Result, seed: Seed) -> Figure:
    """A stretch from the middle of the last day, and a path that `result` simulates from the same start."""
    events, day = result.events.days[-1], days_of(result.events)[-1]
    middle = len(day.times) // 2
    begin, end = day.times[[middle, min(middle + _STRETCH_CHANGES, len(day.times) - 1)]]
    with warnings.catch_warnings(action="ignore", category=BayesHawkesWarning):  # the checks report runaways
        path = days_of(result.simulate(end - begin, seed, history=events.until(begin)))[0]
    has_queues = estimate_of(result).structure.scheme == FLOW
    figure, axes = panels(4 if has_queues else 2, 2, 2.2)
    prices, queues = axes[:2], axes[2:] or [None, None]
    _draw_book(prices[0], queues[0], day, begin, end - begin)
    _draw_book(prices[1], queues[1], path, 0, path.horizon)
    moment = f"{begin:,.0f} s" if day.start is None else clock_label(time_of_day(day.clock_at(begin)))
    prices[0].set(title=f"The data, from {moment}", ylabel="ticks from the first bid")
    prices[1].set(title="Simulated from the same start")
    for left, right in zip(axes[::2], axes[1::2], strict=True):
        right.sharey(left)
        left.autoscale(axis="y")
    if has_queues:
        axes[2].set_ylabel("size at the best price")
    return finish(figure)
