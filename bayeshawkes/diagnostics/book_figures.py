"""The figures of a whole book, on which a predictive check judges a model of the order flow."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.events.day import Days
from bayeshawkes.events.flow import flow_of
from bayeshawkes.events.kinds import ASK_UP, BID_DOWN, FLOW_KINDS, OTHER
from bayeshawkes.placement.fills import waits_from
from bayeshawkes.placement.following import COST
from bayeshawkes.placement.resting import ACTIONS, action_prices, rest_until
from bayeshawkes.placement.tape import EVEN, Tape, lot_of, tape_of
from bayeshawkes.placement.terms import Terms
from bayeshawkes.placement.trials import Trials, starts_in

PRICE_MOVES = "price_moves"
QUEUE_SIZES = {"queue_size_q10": 0.1, "queue_size_median": 0.5, "queue_size_q90": 0.9}
FILLS = ("filled_by_next_move", "filled_when_own_side_gives_way")
JOIN_COST = "join_cost_ticks"
DEADLINE, LATENCY = 30.0, 0.001  # seconds, of an order that joins the queue
_MOST_STARTS = 1000
_PURPOSE = "A predictive check"
_AT_BEST = [ACTIONS.index("sell_best"), ACTIONS.index("buy_best")]


def _mean(values: Floats) -> float:
    return float(values.mean()) if values.size else np.nan


def _counts(days: Days) -> dict[str, float]:
    kinds = np.concatenate([flow_of(day).kinds for day in days])
    counts = np.bincount(kinds[kinds != OTHER], minlength=len(FLOW_KINDS))
    price_moves = sum(int(day.observed_at(day.times).sum()) for day in days)
    return {PRICE_MOVES: price_moves, **dict(zip(FLOW_KINDS, counts.tolist(), strict=True))}


def _queue_sizes(days: Days) -> dict[str, float]:
    """Quantiles of the size at the best quotes, over both sides and the observed time."""
    flows = [flow_of(day) for day in days]
    edges = [
        day.observed_before(np.r_[0, flow.times, day.horizon]) for day, flow in zip(days, flows, strict=True)
    ]
    sizes = np.concatenate([flow.sizes.ravel() for flow in flows])
    seconds = np.concatenate([np.diff(own).repeat(2) for own in edges]) * ~np.isnan(sizes)
    order = np.argsort(sizes)
    elapsed = np.cumsum(seconds[order])
    return {
        name: sizes[order[np.searchsorted(elapsed, share * elapsed[-1])]]
        for name, share in QUEUE_SIZES.items()
    }


def _fills(days: Days, tapes: Sequence[Tape], lot: float) -> dict[str, float]:
    """How often one lot at the best price, placed at each second, is filled by the next price change."""
    shares, following = [], []
    for day, tape in zip(days, tapes, strict=True):
        starts, states, ends = waits_from(day, np.arange(np.ceil(day.horizon), dtype=float))
        shares.append(rest_until(tape, starts, ends, action_prices(day, states), lot, EVEN, lot).share)
        following.append(day.kinds[states])
    filled = np.concatenate(shares)[:, _AT_BEST] == 1
    gives_way = np.concatenate(following)[:, None] == [ASK_UP, BID_DOWN]
    return dict(zip(FILLS, (_mean(filled), _mean(filled[gives_way])), strict=True))


def _join_cost(days: Days, tapes: Sequence[Tape], lot: float) -> float:
    """Ticks from the mid-price that one lot pays to follow the best price, and cross at the deadline."""
    starts = starts_in(days, 0.0, DEADLINE, _MOST_STARTS)
    if not len(starts):
        return np.nan
    terms = Terms(DEADLINE, LATENCY, lot, 0.0, 0.0, EVEN, lot, spread=1.0, best_size=lot, depth=lot)
    return _mean(Trials(days, None, terms, tapes).outcomes(starts, {})["join"][:, COST])


def order_lot(days: Days) -> float | None:
    """The size of the orders that a check replays; None where there are no trades to fill them."""
    return lot_of(days, _PURPOSE) if all(day.trades is not None for day in days) else None


def book_figures(days: Days, lot: float | None) -> dict[str, float]:
    """Counts and queue sizes; and for orders of size `lot`, fills and the cost of joining the queue."""
    figures = _counts(days) | _queue_sizes(days)
    if lot is None:
        return figures
    tapes = [tape_of(day, _PURPOSE) for day in days]
    return figures | _fills(days, tapes, lot) | {JOIN_COST: _join_cost(days, tapes, lot)}


def book_notes(summary: pd.DataFrame, variances: list[str]) -> list[str]:
    """What a check's failures mean for someone who would use the paths."""
    notes, failed = [], summary[summary["fails"]]
    ratios = (failed["median"] / failed["observed"]).reindex(variances).dropna()
    if len(ratios):
        notes.append(
            f"The paths' variance is {ratios.min():.2g} to {ratios.max():.2g} times the observed one at "
            f"{len(ratios)} of the {len(variances)} sampling steps. Known causes are a coarse or "
            "consolidated feed, a wide spread, and a session whose character changes midway."
        )
    if JOIN_COST in summary.index and summary.loc[JOIN_COST, ["median", "observed"]].notna().all():
        simulated, observed = summary.loc[JOIN_COST, ["median", "observed"]]
        verdict = " The paths flatter a resting order." if summary.loc[JOIN_COST, "q95"] < observed else ""
        notes.append(
            f"Joining the queue for {DEADLINE:g} s costs {simulated:.2f} ticks on the paths, and "
            f"{observed:.2f} on the data.{verdict} Quote costs from a replay of real data."
        )
    return notes
