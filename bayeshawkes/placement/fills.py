"""How often a resting order is filled, measured by replaying imagined orders on the book."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.blocks import BLOCKS, block_numbers, resampled_blocks
from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError, check_number
from bayeshawkes.events.book import level_at, sizes_of
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.events.kinds import LABELS
from bayeshawkes.placement.caveats import check_book, feed_notes
from bayeshawkes.placement.markouts import mean_moves, moves_after
from bayeshawkes.placement.resting import (
    ACTION_DEPTH,
    ACTION_SIGN,
    ACTIONS,
    FINEST,
    action_prices,
    rest_until,
)
from bayeshawkes.placement.tape import BEHIND, EXACT, FRONT, QUEUES, lot_of, queue_of, tape_of

COLUMNS = (*LABELS, "all")
_PURPOSE = "Measuring fills"
_FEWEST_CHANGES = 5 * BLOCKS


def waits_from(day: Day, starts: Floats) -> tuple[Floats, Ints, Floats]:
    """The `starts` that are observed up to the next price change, their states of the book, and that end."""
    states = np.searchsorted(day.times, starts, "right")
    ends = np.append(day.times, np.inf)[states]
    usable = day.observed_through(starts, ends)
    if day.locked is not None:
        usable &= ~day.locked[states]
    return starts[usable], states[usable], ends[usable]


def replayed(day: Day, size: float, lot: float, queues: dict[str, int]) -> dict[str, np.ndarray]:
    """An order for each action at each second, and as each wide spread opens, until the next price change.

    The arrays are [start] or [start, action, ...]. Each of `queues` gives the share filled, under its name.
    """
    tape = tape_of(day, _PURPOSE)
    seconds, openings = np.arange(np.ceil(day.horizon)), day.times[day.spreads[1:] > 1]
    starts, states, ends = waits_from(day, np.union1d(seconds, openings))
    prices = action_prices(day, states)
    outcomes = {
        code: rest_until(tape, starts, ends, prices, size, code, lot) for code in set(queues.values())
    }
    estimate = outcomes[queues["filled"]]
    return {
        **{name: outcomes[code].share for name, code in queues.items()},
        "time": starts,
        "wide": day.spreads[states] > 1,
        "next": day.kinds[states] % len(LABELS),
        "first": np.diff(states, prepend=-1) > 0,  # of the orders that wait for one change
        "exact": estimate.exact,
        "level": level_at(day, starts, _PURPOSE),
        "wait": estimate.wait,
        "moves": moves_after(day, estimate.filled_at, ACTION_SIGN),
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
    counts : pandas.DataFrame
        What `table` rests on: the ``orders`` of each action, the price ``changes`` that they waited for,
        and then for each action how many were filled. Orders that wait for one change are not independent.
    by_level : pandas.DataFrame
        The chance of a fill for each imbalance level (rows) and action, with the number of ``orders``.
    after : pandas.DataFrame
        By action: the ``fills``, their ``median_wait`` in seconds, and the mid-price's mean move in ticks
        from just before a fill to 0.1, 1 and 10 s after (the markout), with standard errors. Negative is
        against the order.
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
    counts: pd.DataFrame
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
        counts = self.counts.loc[:, self.counts.loc["orders"] > 0]
        behind = ", ".join(f"{kind} {own['orders']:,} ({own['changes']:,})" for kind, own in counts.items())
        counted = (
            f"Orders behind each column, from a tight spread (and the changes that ended them): {behind}."
        )
        return title, table.round(3).rename_axis(columns=None), [counted, *self.notes]


def chances_of(fills: Fills, spread: int) -> tuple[Floats, Floats]:
    """The chances [action, kind] at a spread, and their resamples; zero where a kind never came next."""
    table = fills.wide if spread > 1 else fills.table
    resampled = fills._resampled[int(spread > 1), :, :, :4]  # noqa: SLF001
    chances = np.nan_to_num(table.to_numpy()[:, :4])
    return chances, np.where(np.isnan(resampled), chances, resampled)


def _counts(orders: dict[str, np.ndarray]) -> pd.DataFrame:
    flags = np.column_stack([np.ones(len(orders["next"])), orders["first"], orders["filled"] == 1])
    by_kind = flags.T @ np.eye(len(LABELS))[orders["next"]]
    counts = np.column_stack([by_kind, by_kind.sum(axis=1)]).astype(int)
    return pd.DataFrame(counts, ["orders", "changes", *ACTIONS], COLUMNS)


def _by_level(orders: dict[str, np.ndarray]) -> pd.DataFrame:
    filled = pd.DataFrame(orders["filled"] == 1, columns=ACTIONS)
    levels = filled.groupby(pd.Index(orders["level"], name="level"))
    return levels.mean().assign(orders=levels.size())


def _after(orders: dict[str, np.ndarray]) -> pd.DataFrame:
    rows = []
    for action in range(len(ACTIONS)):
        waits = pd.Series(orders["wait"][:, action]).dropna()
        rows.append(
            {"fills": len(waits), "median_wait": waits.median(), **mean_moves(orders["moves"][:, action])}
        )
    return pd.DataFrame(rows, pd.Index(ACTIONS, name="action"))


def _hides_second_level(days: Days) -> bool:
    return any(np.isnan(sizes_of(day, _PURPOSE)["bid_behind"]).any() for day in days)


def _notes(days: Days, queue: int, orders: dict[str, np.ndarray]) -> list[str]:
    if queue == EXACT:
        notes = ["Each order's place in its queue is exact, from order ids."]
    else:
        notes = [
            f"The queue assumption is '{QUEUES[queue]}'. For low, cancellations are all behind the order, "
            "and for high all in front."
        ]
    if _hides_second_level(days):
        notes.append("The feed does not show the second-best size, so for those actions see low and high.")
    if borrowing := np.count_nonzero(~orders["exact"]):
        notes.append(
            f"Where a price holds for over {FINEST} s, {borrowing:,} orders take their wait, markout or "
            "partial fill from a neighbour's."
        )
    notes += feed_notes(days)
    if (changes := sum(len(day.times) for day in days)) < _FEWEST_CHANGES:
        notes.append(f"With only {changes} price changes, the intervals are too narrow.")
    return notes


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
    doubts = check_book(days, _PURPOSE)
    lot = lot_of(days, _PURPOSE)
    size = lot if size is None else check_number("size", size, above=0)
    fills = fills_on(days, size, queue_of(days, queue), lot, doubts)
    if fills is None:
        raise InputError(
            "No price change follows a moment with a tight spread, so there is no fill to measure."
        )
    return fills


def fills_on(days: Days, size: float, code: int, lot: float, doubts: list[str]) -> Fills | None:
    """The fills on days whose book has been checked, under a queue's code; None if no order can be placed."""
    if code == EXACT and not _hides_second_level(days):
        queues = {"filled": code, "low": code, "high": code}
    else:
        queues = {"filled": code, "low": BEHIND, "high": FRONT}
    by_day = [replayed(day, size, lot, queues) for day in days]
    orders = {name: np.concatenate([own[name] for own in by_day]) for name in by_day[0]}
    tight = {name: values[~orders["wide"]] for name, values in orders.items()}
    wide = {name: values[orders["wide"]] for name, values in orders.items()}
    if code == EXACT:  # at the best price the ids leave no doubt
        for name in ("low", "high"):
            tight[name] = np.where(ACTION_DEPTH == 0, tight["filled"], tight[name])
    if not len(tight["time"]):
        return None

    def mean(filled: Floats, own: dict[str, np.ndarray]) -> pd.DataFrame:
        return _table(_chances(filled, own["next"], np.ones((1, BLOCKS)))[0])

    resamples = resampled_blocks()
    resampled = np.array([_chances(own["filled"] == 1, own["next"], resamples) for own in (tight, wide)])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of a kind that never came next
        q5, q95 = np.nanquantile(resampled[0], [0.05, 0.95], axis=0)
    return Fills(
        table=mean(tight["filled"] == 1, tight),
        q5=_table(q5),
        q95=_table(q95),
        low=mean(tight["low"] == 1, tight),
        high=mean(tight["high"] == 1, tight),
        share=mean(tight["filled"], tight),
        wide=mean(wide["filled"] == 1, wide),
        counts=_counts(tight),
        by_level=_by_level(tight),
        after=_after(tight),
        size=size,
        queue=QUEUES[code],
        orders=len(tight["time"]),
        notes=[*doubts, *_notes(days, code, orders)],
        _resampled=resampled,
    )


def can_measure(events: Events) -> bool:
    """Whether every day has sizes and trades."""
    return all(day.sizes is not None and day.trades is not None for day in days_of(events))
