"""Give a day its book: the sizes on the day's own times, and the trades with their aggressors."""

from dataclasses import replace

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.events.book import BUY, REMOVALS, SELL, SIZES, TRADES, quoted, records
from bayeshawkes.events.day import Day
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.events.reading import Reading
from bayeshawkes.market.extract.spans import Span
from bayeshawkes.market.feed import SECOND, Block, differs, held, join, take

_ON_GRID = 0.005  # ticks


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
        updates[side] = rows[f"{side}_size"]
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

    trades, removals = take(rows, ~rows["removal"]), take(rows, rows["removal"])
    inferred, inside = _aggressors(day, trades["time"], trades["price"])
    unknown = trades["side"] == 0
    hidden = (trades["hidden"] | (unknown & inside)) & ~trades["off_exchange"]
    trades["side"] = np.where(unknown, inferred, trades["side"])
    displayed = ~hidden & ~trades["off_exchange"]
    reading = replace(
        day.reading or Reading(),
        trades=len(displayed),
        inferred_trades=int((unknown & displayed).sum()),
        hidden_trades=int(hidden.sum()),
        off_exchange_trades=int(trades["off_exchange"].sum()),
    )
    return replace(
        day,
        trades=records(TRADES, **trades, displayed=displayed),
        removals=records(REMOVALS, **removals) if feed["removal"].any() else None,
        reading=reading,
    )
