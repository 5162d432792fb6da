"""Give a day its book: the sizes on the day's own times, and the trades with their aggressors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.events.book import BUY, JUST_BEFORE, REMOVALS, SELL, SIZES, TRADES, quoted, records
from bayeshawkes.events.causes import misplacement
from bayeshawkes.events.day import Day
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.events.matching import Queues
from bayeshawkes.events.reading import Reading
from bayeshawkes.market.extract.sizes import usable_sizes
from bayeshawkes.market.extract.spans import Span
from bayeshawkes.market.feed import SECOND, Block, differs, held, join, take

_DAY = 86_400  # seconds
_ON_GRID = 0.005  # ticks
_PROMPT = 1e-3  # seconds from a trade to the quote that shows it
_NAMED_SHARE = 0.2  # trades with a side for each one without, in a feed that names sides
_NOTHING = 1e-6  # of a trade's size


def size_updates(spans: list[Span], tick: float) -> Block | None:
    """The kept rows of these spans, each with the number of its run; None unless all have kept them."""
    runs = [run for span in spans for run in span.runs]
    if not all("updates" in run for run in runs):
        return None
    parts, runs_joined = [part for span in spans for part in span.book], join(runs)
    rows = join({name: part[name] for name in set.intersection(*map(set, parts))} for part in parts)
    updates = {
        "time": rows["time"],
        "run": np.repeat(np.arange(len(runs_joined["time"])), runs_joined["updates"]),
    }
    for side in SIDES:
        updates[side] = usable_sizes(rows[f"{side}_size"])
        if f"{side}_next" in rows:
            adjacent = np.abs(rows[f"{side}_next"] - runs_joined[side][updates["run"]]) < 1.5 * tick
            updates[f"{side}_behind"] = np.where(adjacent, rows[f"{side}_next_size"], 0.0)
    return updates


def day_sizes(
    updates: Block, usable: Ints, states: Ints, changes: Floats, edges: tuple[int, int]
) -> np.ndarray:
    """One row for each moment of a window at which a size or a price changed.

    `usable` and `states` are the runs that the day may use, and those that begin its states.
    """
    rows = take(updates, slice(*np.searchsorted(updates["run"], [states[0], usable[-1] + 1])))
    rows = take(rows, np.isin(rows["run"], usable) & (rows["time"] < edges[1]))
    # A row that follows a change on the same stamp takes the time that the change was given.
    began = np.append(0.0, changes)[np.searchsorted(states, rows.pop("run"), "right") - 1]
    rows["time"] = np.maximum((rows["time"] - edges[0]) / SECOND, began)
    rows["time"][:1] = 0.0
    rows = take(rows, np.append(differs(rows["time"])[1:], True))
    sizes = [np.nan_to_num(values) for name, values in rows.items() if name != "time"]
    return records(SIZES, **take(rows, differs(*sizes) | np.isin(rows["time"], changes)))


def _aggressors(day: Day, times: Floats, prices: Floats) -> tuple[Ints, np.ndarray]:
    """Each trade's side by the last unlocked quote before it, and whether it lies inside that quote."""
    states = np.arange(len(day.spreads))
    if day.locked is not None:
        states = held(states, ~day.locked, 0)
    bids, asks = quoted(day, states[np.searchsorted(day.times, times)])
    sides = np.select([prices >= asks, prices <= bids], [BUY, SELL], 0)
    return sides, (prices > bids) & (prices < asks)


def _took_size(day: Day, trades: np.ndarray, unsure: Bools) -> Bools:
    """Which of the unsure trades a queue's fall accounts for, once it has accounted for the sure ones.

    A feed that names most sides has a reason to leave one out, so there the fall must be the very size,
    on the trade's own stamp.
    """
    queues, took = Queues.of(day), np.zeros(len(trades), bool)
    names_sides = trades["displayed"].sum() > _NAMED_SHARE * unsure.sum()
    candidates = (trades["displayed"] | unsure) & queues.seen(trades["time"])
    for side, queue in queues.sides.items():
        own = np.flatnonzero(candidates & (trades["side"] == side))
        times, prices, doubted = trades["time"][own], side * trades["price"][own], unsure[own]
        first = queues.before(times)
        last = queues.before(times + max(day.resolution, 2 * JUST_BEFORE))
        if not names_sides:  # some venues stamp the book's change just after the trade
            following = np.minimum(first + 1, len(queues.times) - 1)
            last = np.where((last == first) & (queues.times[following] - times < _PROMPT), following, last)
        at_quote = prices == queue.prices[first]
        sizes = trades["size"][own] * at_quote
        sure = pd.Series(sizes * ~doubted).groupby(first).transform("sum").to_numpy()
        claims = pd.Series(sizes * doubted).groupby(first)
        left = queue.fallen[last] - queue.fallen[first] - sure
        if names_sides:
            took[own] = at_quote & np.isclose(left, claims.transform("sum"), rtol=_NOTHING, atol=0)
        else:
            swept = (prices > queue.prices[first]) & (prices <= queue.prices[last])
            earlier = claims.cumsum().to_numpy() - sizes
            took[own] = swept | (at_quote & (left - earlier > _NOTHING * sizes))
    return took & unsure


def _fitting_shift(day: Day, feed: Block) -> float | None:
    """For a day with no trades: the shift of the clock by which the trades around it would fit, if any."""
    assert day.start is not None and day.tick is not None and day.reading is not None
    times = (feed["time"] - day.start.value) / SECOND
    near = (times >= -_DAY) & (times <= day.horizon + _DAY)
    rows = take(feed | {"time": times}, near & ~(feed["removal"] | feed["void"] | feed["off_exchange"]))
    if not len(rows["time"]):
        return None
    trades = records(TRADES, **rows | {"price": np.round(rows["price"] / day.tick, 2)}, displayed=True)
    named, consolidated = bool(trades["side"].all()), day.reading.consolidated
    cause = misplacement(Queues.of(day), trades, named_sides=named, consolidated=consolidated)
    return float(cause.value) if cause and cause.option == "trade_shift" else None


def with_trades(day: Day, feed: Block) -> Day:
    """The day with its own part of a feed's trades and removals, which are in order of time."""
    assert day.start is not None and day.tick is not None
    begin = day.start.value
    step = round(day.resolution * SECOND)
    slack = min(step // 4, 25_000)  # as for the quotes, a stamp may fall just short of its tick
    rows = take(
        feed, slice(*np.searchsorted(feed["time"], [begin - slack, begin + round(day.horizon * SECOND) + 1]))
    )
    rows["time"] = day.stamps((rows["time"] - begin + slack) / SECOND)
    rows["joined"] = day.stamps((np.maximum(rows["joined"], begin - SECOND) - begin + slack) / SECOND)
    ticks = rows["price"] / day.tick
    rows["price"] = np.where(on_grid := np.abs(ticks - np.round(ticks)) < _ON_GRID, np.round(ticks), ticks)
    rows["hidden"] = rows["hidden"] | ~on_grid

    trades, removals = take(rows, ~(rows["removal"] | rows["void"])), take(rows, rows["removal"])
    inferred, inside = _aggressors(day, trades["time"], trades["price"])
    unknown = trades["side"] == 0
    hidden = (trades["hidden"] | (unknown & inside)) & ~trades["off_exchange"]
    trades["side"] = np.where(unknown, inferred, trades["side"])
    unsure = trades["unsure"] & ~hidden & ~trades["off_exchange"]
    if unsure.any():
        sure = records(TRADES, **trades, displayed=~(hidden | unsure | trades["off_exchange"]))
        hidden |= unsure & ~_took_size(day, sure, unsure)
    displayed = ~hidden & ~trades["off_exchange"]
    reading = replace(
        day.reading or Reading(),
        trades=len(displayed),
        inferred_trades=int((unknown & displayed).sum()),
        hidden_trades=int(hidden.sum()),
        off_exchange_trades=int(trades["off_exchange"].sum()),
        void_trades=int(rows["void"].sum()),
        fitting_shift=None if len(displayed) else _fitting_shift(day, feed),
    )
    return replace(
        day,
        trades=records(TRADES, **trades, displayed=displayed),
        removals=records(REMOVALS, **removals) if feed["removal"].any() else None,
        reading=reading,
    )
