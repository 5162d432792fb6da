"""One picture of a day: its prices and events, and the intensities in a burst."""

import numpy as np
from matplotlib.figure import Figure

from bayeshawkes import diagnostics
from bayeshawkes.events.day import Day
from bayeshawkes.events.events import days_of
from bayeshawkes.events.kinds import KINDS, OTHER
from bayeshawkes.report.style import GREY, INK, SERIES, VERMILION, finish, panels
from bayeshawkes.results import Result

_BURST_EVENTS, _BINS = 5, 120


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
