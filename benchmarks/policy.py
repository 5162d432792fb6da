"""Quoted and replayed costs, and the policy's speed: BAYESHAWKES_DATA=... python -m benchmarks.policy."""

import os
import sys
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayeshawkes as bh
from benchmarks.queues import SESSIONS
from benchmarks.shared import print_table

SIZES = {"SOUN": (100, 1000, 2000), "ES": (1, 10, 100)}
STRATEGIES = ("cross", "join", "model")
CELL = "{predicted:.2f} ({predicted_low:.2f} to {predicted_high:.2f}), {cost:.2f} ± {stderr:.2f}"


@cache
def fitted(name: str) -> tuple[Any, bh.Events]:
    file, start = SESSIONS[name]
    events = bh.read_events(Path(os.environ["BAYESHAWKES_DATA"], file), start=start, book=True)
    return bh.fit_map(events.until(0.6 * events.horizon), "flow"), events


def costs() -> None:
    rows = []
    for name, sizes in SIZES.items():
        fit, events = fitted(name)
        for size in sizes:
            replayed = bh.backtest(fit, events, size=size)
            table = replayed.table
            cells = [CELL.format(**table.loc[strategy]) for strategy in STRATEGIES]
            excess = "{excess:.3f} ± {excess_stderr:.3f}".format(**table.loc["model"])
            rows.append([name, size, *cells, replayed.policy.recommended, excess])
    print("At 1 ms, held out: the quote (90% interval), then the replay.\n")
    print_table(["session", "size", *STRATEGIES, "recommended", "model less the better baseline"], rows)


def latencies() -> None:
    rows = []
    for name, size in (("SOUN", 100), ("SOUN", 1000), ("ES", 1)):
        for latency, row in bh.backtest(*fitted(name), size=size).by_latency().iterrows():
            paid = [f"{row[strategy]:.2f}" for strategy in ("cross", "join", "counts", "model")]
            saved = f"{row['model_saves']:.3f} ± {row['model_saves_stderr']:.3f}"
            rows.append([f"{name}, {size:,}", f"{latency * 1e3:g}", *paid, saved, row["recommended"]])
    print_table(
        ["session, size", "ms", "cross", "join", "counts", "model", "the signal saves", "recommended"], rows
    )


def depth() -> None:
    """The cost of crossing, which assumes the size beyond the second price, beside SOUN's ten real prices."""
    fit, events = fitted("SOUN")
    levels = pd.read_csv(Path(os.environ["BAYESHAWKES_DATA"], SESSIONS["SOUN"][0]))
    seconds = (pd.to_datetime(levels["ts_event"]) - events.days[0].start).dt.total_seconds().cummax()
    rows = []
    for size in (2000, 6000, 18_000):
        buys = bh.backtest(fit, events, latency=0, size=size).orders.query("side == 'buy'")
        book = levels.iloc[np.searchsorted(seconds, buys["time"], "right") - 1]
        prices, shown = (book.filter(regex=f"ask_{name}_").to_numpy() for name in ("px", "sz"))
        taken = np.diff(np.minimum(shown.cumsum(axis=1), size), prepend=0)
        mids = (book["bid_px_00"] + book["ask_px_00"]).to_numpy() / 2
        real = ((taken * prices).sum(axis=1) / taken.sum(axis=1) - mids) / 0.01
        rows.append([size, f"{buys['cross'].mean():.2f}", f"{real.mean():.2f}"])
    print_table(["shares bought at once", "replayed", "on the ten real prices"], rows)


def cpu_seconds(work: Callable[[], Any]) -> float:
    """The least of three runs."""
    times = []
    for _ in range(3):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def ask_along(fit: Any, feed: list[tuple[Any, ...]], policy: Any) -> None:
    tracker = bh.Tracker(fit, draws=1)
    for kind, *fields in feed:
        if kind == "trade":
            tracker.trade(*fields)
            continue
        tracker.update(*fields)
        if policy:
            policy.action(tracker, "buy", time_left=12.0, ahead=300)


def live() -> None:
    flow, events = fitted("SOUN")
    trades = events.trades.query("displayed").dropna()[["time", "price", "size", "side"]]
    quotes = events.book.drop(columns="day")
    feed = [("trade", *row) for row in trades.to_numpy().tolist()]
    feed += [("quote", *row) for row in quotes.to_numpy().tolist()]
    feed.sort(key=lambda row: row[1])
    rows = []
    for fit in (flow, bh.fit_mle(flow.events, bh.Model("regime", timescales=3, imbalance=True))):
        feeding, both = (
            cpu_seconds(partial(ask_along, fit, feed, policy)) / len(quotes) * 1e6
            for policy in (None, bh.solve_policy(fit, size=100))
        )
        rows.append([fit.model.name, f"{feeding:.1f}", f"{both - feeding:.1f}"])
    print_table(["microseconds for each quote of SOUN", "feeding the tracker", "action"], rows)


def quiet_book(rows: int) -> bh.Events:
    """Ten rows a second, deep queues, small trades, and 40 price changes however long it lasts."""
    rng, times = np.random.default_rng(1), np.arange(rows) / 10
    changes = np.arange(rows) * 20 // rows
    opening = np.diff(changes, prepend=0) > 0
    traded = np.arange(rows) % 50 == 25
    sizes = 10**6 + rng.integers(0, 100, (rows, 2))
    sizes[traded] = sizes[np.roll(traded, -1)] - 1
    quotes = pd.DataFrame({"time": times, "bid": 100 + changes - opening, "ask": 101 + changes})
    quotes[["bid_size", "ask_size"]] = sizes
    sells = pd.DataFrame({"time": times, "price": quotes["bid"], "size": 1, "side": "sell"})[traded]
    trades = pd.concat([sells, sells.assign(price=sells["price"] + 1, side="buy")]).sort_values("time")
    return bh.extract_events(quotes, 1, trades=trades, time_unit="s", clock_step=1e-9)


def growth() -> None:
    rows, times = (30_000, 300_000), {}
    for count in rows:
        events = quiet_book(count)
        fit = bh.fit_mle(events.until(0.6 * events.horizon))
        times[count] = [cpu_seconds(partial(work, fit, events)) for work in WORKS.values()]
    table = [
        [name, f"{few:.2f}", f"{many:.2f}", f"{many / few:.1f}"]
        for name, few, many in zip(WORKS, *times.values(), strict=True)
    ]
    print_table(["on a quiet book", *(f"seconds for {count:,} rows" for count in rows), "ratio"], table)


WORKS = {"measure_fills": lambda _, events: bh.measure_fills(events), "backtest": bh.backtest}
PARTS = {part.__name__: part for part in (costs, latencies, depth, live, growth)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", bh.BayesHawkesWarning)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
