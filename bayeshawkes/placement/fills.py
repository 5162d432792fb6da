"""How often a resting order is filled, measured by replaying imagined orders on the book."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.blocks import BLOCKS, block_numbers, mean_and_error, resampled_blocks
from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError, check_number
from bayeshawkes.base.threads import map_threads
from bayeshawkes.events.book import BUY, SELL, level_at, sizes_of
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.events.kinds import LABELS
from bayeshawkes.placement.tape import BEHIND, EXACT, FRONT, QUEUES, Tape, lot_of, queue_of, replay, tape_of

ACTIONS = ("sell_best", "sell_second", "buy_best", "buy_second")
ACTION_SIGN = np.array([SELL, SELL, BUY, BUY])  # the change in inventory for each share filled
ACTION_DEPTH = np.array([0, 1, 0, 1])  # ticks behind the best quote
COLUMNS = (*LABELS, "all")
HORIZONS = (1, 10)  # seconds after a fill
_PURPOSE = "Measuring fills"
_FEWEST_CHANGES = BLOCKS
CONSOLIDATED_NOTE = (
    "The feed is consolidated, so the queue is not one queue, and a size may be one venue's. These figures "
    "only bound the truth."
)
_CHUNKS = 16  # of orders, for threads


def rest_until(tape: Tape, starts: Floats, ends: Floats, prices: Floats, *terms: Any) -> Floats:
    """What `replay` gives, as [start, action, :], for orders at prices[start, action]."""
    columns = np.broadcast_arrays(
        tape.at(starts)[:, None], starts[:, None], ends[:, None], ACTION_SIGN, prices
    )
    orders = np.stack(columns, axis=-1).reshape(-1, len(columns)).astype(float)
    parts = map_threads(
        lambda own: replay(*tape, own, *terms), np.array_split(orders, _CHUNKS), len(tape.rows)
    )
    return np.concatenate(parts).reshape(-1, len(ACTIONS), 2)


def replayed(day: Day, size: float, lot: float, queues: dict[str, int]) -> dict[str, np.ndarray]:
    """An order for each action at each second, and as each wide spread opens, until the next price change.

    The arrays are [start] or [start, action]. Each of `queues` gives the share filled, under its name.
    """
    tape = tape_of(day, _PURPOSE)
    starts = np.union1d(np.arange(np.ceil(day.horizon)), day.times[day.spreads[1:] > 1])
    states = np.searchsorted(day.times, starts, "right")
    ends = np.append(day.times, np.inf)[states]
    usable = day.observed_through(starts, ends) & (True if day.locked is None else ~day.locked[states])
    starts, states, ends = starts[usable], states[usable], ends[usable]
    bids, mids = day.bid_path()[states, None], day.bid_path() + day.spreads / 2
    prices = bids + (ACTION_SIGN == SELL) * day.spreads[states, None] - ACTION_SIGN * ACTION_DEPTH
    outcomes = {
        code: rest_until(tape, starts, ends, prices, size, code, lot) for code in set(queues.values())
    }
    found = {name: outcomes[code][..., 0] / size for name, code in queues.items()}
    filled_at = outcomes[queues["filled"]][..., 1]
    for horizon in HORIZONS:
        later = filled_at + horizon
        moved = mids[np.searchsorted(day.times, later, "right")] - mids[np.searchsorted(day.times, filled_at)]
        found[f"move_{horizon}s"] = np.where(
            day.observed_through(filled_at, later), ACTION_SIGN * moved, np.nan
        )
    return found | {
        "time": starts,
        "wide": day.spreads[states] > 1,
        "next": day.kinds[states] % len(LABELS),
        "level": level_at(day, starts, _PURPOSE),
        "wait": filled_at - starts[:, None],
    }


def _table(chances: Floats) -> pd.DataFrame:
    return pd.DataFrame(chances, pd.Index(ACTIONS, name="action"), pd.Index(COLUMNS, name="next change"))


def _chances(filled: Floats, following: np.ndarray, weights: np.ndarray) -> Floats:
    """The mean of filled[start, action] as [weighting, action, column], under weights[weighting, block]."""
    sums = np.zeros((BLOCKS, len(COLUMNS), len(ACTIONS) + 1))
    np.add.at(
        sums, (block_numbers(len(following)), following), np.column_stack([filled, np.ones(len(filled))])
    )
    sums[:, -1] = sums.sum(axis=1)
    totals = np.einsum("wb,bca->wac", weights, sums)
    with np.errstate(invalid="ignore"):
        return totals[:, :-1] / totals[:, -1:]


@dataclass(frozen=True, repr=False, eq=False)
class Fills(Readable):
    """Measured fills, from `measure_fills`. `place_order` and `optimal_orders` take it as ``fills``.

    Each table has a row for each action, and a column for the kind of the next price change, then ``all``.
    A cell is NaN where that never came next.

    Attributes
    ----------
    table : pandas.DataFrame
        The chance that an order placed while the spread is tight is wholly filled by the next change.
    q5, q95 : pandas.DataFrame
        Its 90% interval, from resampled blocks of time.
    low, high : pandas.DataFrame
        The same chance if all cancellations fall behind the order, or in front. Exact ones equal `table`.
    share : pandas.DataFrame
        The mean share of the size that is filled, which counts partial fills.
    wide : pandas.DataFrame
        As `table`, for an order placed while the spread is wide.
    by_level : pandas.DataFrame
        The chance of a fill for each imbalance level (rows) and action, with the number of ``orders``.
    after : pandas.DataFrame
        By action: the ``fills``, their ``median_wait`` in seconds, and the mid-price's mean move in ticks
        from just before a fill to 1 s and 10 s after, with standard errors. Negative is against the order.
    size : float
        Of each order, in the feed's units.
    queue : str
    orders : int
        Moments at which orders were placed in a tight spread.
    notes : list of str
    """

    table: pd.DataFrame
    q5: pd.DataFrame
    q95: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame
    share: pd.DataFrame
    wide: pd.DataFrame
    by_level: pd.DataFrame
    after: pd.DataFrame
    size: float
    queue: str
    orders: int
    notes: list[str]
    _resampled: Floats = field(repr=False)  # [regime, resample, action, column]

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        table = self.table.dropna(axis=1, how="all").assign(all_q5=self.q5["all"], all_q95=self.q95["all"])
        if not self.low.equals(self.high):
            table = table.assign(all_low=self.low["all"], all_high=self.high["all"])
        title = f"The chance that an order of size {self.size:g} fills by the next price change, by its kind"
        return (
            title,
            table.round(3).rename_axis(columns=None),
            [f"From {self.orders:,} moments with a tight spread.", *self.notes],
        )


def chances_of(fills: Fills, spread: int) -> tuple[Floats, Floats]:
    """The chances [action, kind] at a spread, and their resamples; zero where a kind never came next."""
    table = fills.wide if spread > 1 else fills.table
    resampled = fills._resampled[int(spread > 1), :, :, :4]  # noqa: SLF001
    chances = np.nan_to_num(table.to_numpy()[:, :4])
    return chances, np.where(np.isnan(resampled), chances, resampled)


def _after(orders: dict[str, np.ndarray]) -> pd.DataFrame:
    rows = []
    for action in range(len(ACTIONS)):
        waits = pd.Series(orders["wait"][:, action]).dropna()
        rows.append({"fills": len(waits), "median_wait": waits.median()})
        for horizon in HORIZONS:
            moves = orders[name := f"move_{horizon}s"][:, action]
            rows[-1][name], rows[-1][f"{name}_stderr"] = mean_and_error(moves[np.isfinite(moves)])
    return pd.DataFrame(rows, pd.Index(ACTIONS, name="action"))


def _notes(days: Days, queue: int) -> list[str]:
    notes = [
        "Each order's place in its queue is exact, from order ids."
        if queue == EXACT
        else f"The queue assumption is '{QUEUES[queue]}'. For low, cancellations are all behind the order, "
        "and for high all in front."
    ]
    if any(np.isnan(day.sizes["bid_behind"]).any() for day in days if day.sizes is not None):
        notes.append("The feed does not show the second-best size, so for those actions see low and high.")
    readings = [day.reading for day in days if day.reading]
    if any(reading.inferred_trades for reading in readings):
        notes.append("The feed does not name the aggressor, so it is inferred from the quote before.")
    notes += [CONSOLIDATED_NOTE] * any(reading.consolidated for reading in readings)
    return notes + ["The data are simulated."] * any(day.simulated for day in days)


def measure_fills(events: Events, size: float | None = None, queue: str = "auto") -> Fills:
    """Replay imagined orders on the book, to measure how often each of the four actions is filled.

    At each second an order joins the back of each of the best two queues on each side, and rests until the
    next price change. It changes nothing, so a large order's effect on others is left out.

    Parameters
    ----------
    events : Events
        With sizes and trades: read with ``book=True``.
    size : float, optional
        In the feed's units; by default one lot, the largest power of ten that divides every size.
    queue : {"auto", "exact", "behind", "even", "front"}
        Where cancellations fall: as order ids say, all behind the order, evenly over the queue, or all in
        front. "auto" is exact where there are order ids, and even otherwise.

    Returns
    -------
    Fills

    See Also
    --------
    place_order, backtest, plots.fills

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fills = bh.measure_fills(bh.example_events(book=True))  # simulated
    >>> bool(fills.table.loc["sell_best", "ask_up"] > fills.table.loc["sell_best", "bid_down"])
    True
    """
    days = days_of(events)
    lot = lot_of(days, _PURPOSE)
    size = lot if size is None else check_number("size", size, above=0)
    code = queue_of(days, queue)
    exact = code == EXACT and not any(np.isnan(sizes_of(day, _PURPOSE)["bid_behind"]).any() for day in days)
    queues = {"filled": code, "low": code if exact else BEHIND, "high": code if exact else FRONT}
    by_day = [replayed(day, size, lot, queues) for day in days]
    everything = {name: np.concatenate([own[name] for own in by_day]) for name in by_day[0]}
    tight, wide = (
        {name: v[everything["wide"] == flag] for name, v in everything.items()} for flag in (False, True)
    )
    if code == EXACT:  # at the best price the ids leave no doubt
        for name in ("low", "high"):
            tight[name] = np.where(ACTION_DEPTH == 0, tight["filled"], tight[name])
    if not len(tight["time"]):
        raise InputError(
            "No price change follows a moment with a tight spread, so there is no fill to measure."
        )

    once = np.ones((1, BLOCKS))
    resamples = resampled_blocks()
    resampled = np.array([_chances(own["filled"] == 1, own["next"], resamples) for own in (tight, wide)])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of a kind that never came next
        q5, q95 = np.nanquantile(resampled[0], [0.05, 0.95], axis=0)
    table, low, high = (_chances(tight[name] == 1, tight["next"], once)[0] for name in queues)
    share, when_wide = (
        _chances(tight["filled"], tight["next"], once)[0],
        _chances(wide["filled"] == 1, wide["next"], once)[0],
    )
    levels = pd.DataFrame(tight["filled"] == 1, columns=ACTIONS).groupby(
        pd.Index(tight["level"], name="level")
    )
    by_level = levels.mean().assign(orders=levels.size())
    notes = _notes(days, code)
    if (changes := sum(len(day.times) for day in days)) < 5 * _FEWEST_CHANGES:
        notes.append(f"With only {changes} price changes, the intervals are too narrow.")
    tables = map(_table, (table, q5, q95, low, high, share, when_wide))
    return Fills(*tables, by_level, _after(tight), size, QUEUES[code], len(tight["time"]), notes, resampled)  # type: ignore[call-arg, arg-type]


def can_measure(events: Events) -> bool:
    """Whether every day has sizes and trades."""
    return all(day.sizes is not None and day.trades is not None for day in days_of(events))
