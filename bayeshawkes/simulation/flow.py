"""Paths of the order flow: a whole top of the book, with its sizes and trades."""

from typing import Any

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.errors import warn
from bayeshawkes.events.book import BUY, SELL, SIZES, TRADES, records, sizes_of
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.flow import PURPOSE
from bayeshawkes.events.kinds import ASK, BID, FLOW_KINDS, SIDES
from bayeshawkes.events.stamps import kinds_of
from bayeshawkes.model.cells import TIGHT, WIDE
from bayeshawkes.model.observation import BOOK_TABLE
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.rates import rates_of
from bayeshawkes.simulation.flow_kernel import Law, Rows, draw_changes
from bayeshawkes.simulation.marks import AFTER, BEFORE, FAR, OWN, SWEPT, TRADED, Marks, marks_of
from bayeshawkes.simulation.stretches import RunawayError, first_excitation, inherited, stretches_of

_BATCH = 1 << 18  # changes
_RUNAWAY_PACE = 200  # times the usual pace, kept up for a whole batch
_STALL, _STALL_SHARE = 20, 0.1  # times the longest silence seen, and of the horizon


class StoppedError(RunawayError):
    """A runaway that was stopped, with the path up to there."""

    def __init__(self, message: str, path: Day) -> None:
        super().__init__(message)
        self.path = path


def law_of(structure: Structure, values: Floats, marks: Marks) -> Law:
    """The intensities as the compiled simulator takes them."""
    rates = rates_of(structure, values)
    # The spread's bin tells the regime, and its first bin is the tight one.
    by_regime = rates._replace(slopes=rates.slopes[..., : BOOK_TABLE.shape[1]]).factors(BOOK_TABLE)
    factors = by_regime[:, WIDE].copy()
    tight = slice(len(factors) // marks.pools.shape[1])
    factors[tight] = by_regime[tight, TIGHT]
    factors[:, ~np.tile(marks.seen, len(SIDES))] = 0.0
    jumps = rates.jumps.transpose(3, 2, 0, 1)
    return Law(
        rates.baselines, jumps.reshape(*jumps.shape[:2], -1).copy(), rates.decays[:, 0].copy(), factors
    )


def _first_row(frame: Day, past: Day | None, marks: Marks, median_size: float) -> Rows:
    """The book at the start. Sizes that neither the past nor the frame gives are the usual ones."""
    sizes = np.full(2, np.nan)
    if past is not None:
        sizes[:] = [sizes_of(past, PURPOSE)[side][-1] for side in SIDES]
    elif frame.sizes is not None:
        sizes[:] = [frame.sizes[side][0] for side in SIDES]
    sizes[~(sizes > 0)] = max(round(median_size / marks.lot), 1) * marks.lot
    bid, spread = (prices[:1].astype(np.int64) for prices in (frame.bid_path(), frame.spreads))
    return Rows(np.zeros(1), bid, spread, sizes[None], np.zeros(1, np.int8), np.zeros(1, np.int32))


def _room_after(rows: Rows, changes: int) -> Rows:
    """Rows for so many changes, led by the last of `rows`."""
    room = Rows._make(np.empty((changes + 1, *column.shape[1:]), column.dtype) for column in rows)
    for new, old in zip(room, rows, strict=True):
        new[0] = old[-1]
    return room


def _trades_against(rows: Rows, marks: Marks, role: int) -> list[np.ndarray]:
    """The trades that the marks bring against their own side, or their far one: at the best, and behind."""
    is_hit = marks.table[:, role, TRADED] + marks.table[:, role, SWEPT] > 0
    after = 1 + np.flatnonzero(is_hit[rows.marks[1:]])
    before, drawn = after - 1, marks.table[rows.marks[after], role]
    sides: Ints = rows.sides[after] if role == OWN else 1 - rows.sides[after]
    aggressors = np.where(sides == ASK, BUY, SELL)
    best, next_best = (rows.bids[at] + np.where(sides == ASK, rows.spreads[at], 0) for at in (before, after))

    # A trade keeps its proportion to the queue's fall where the price holds, and otherwise to the queue.
    fall, drawn_fall = (
        rows.sizes[before, sides] - rows.sizes[after, sides],
        drawn[:, BEFORE] - drawn[:, AFTER],
    )
    scales = rows.sizes[before, sides] / drawn[:, BEFORE]
    np.divide(fall, drawn_fall, out=scales, where=(best == next_best) & (fall > 0) & (drawn_fall > 0))
    at_best = np.maximum(np.round(drawn[:, TRADED] * scales / marks.lot), 1) * marks.lot

    shared: dict[str, Any] = {"time": rows.times[after], "side": aggressors, "displayed": True}
    return [
        records(TRADES, price=best, size=at_best, **shared)[drawn[:, TRADED] > 0],
        records(TRADES, price=best + aggressors, size=drawn[:, SWEPT], **shared)[drawn[:, SWEPT] > 0],
    ]


def _as_day(rows: Rows, marks: Marks, frame: Day, *, with_trades: bool) -> Day:
    moved = 1 + np.flatnonzero((np.diff(rows.bids) != 0) | (np.diff(rows.spreads) != 0))
    bids, spreads = (column[np.append(0, moved)] for column in (rows.bids, rows.spreads))
    trades = None
    if with_trades:
        trades = np.concatenate([*_trades_against(rows, marks, OWN), *_trades_against(rows, marks, FAR)])
        trades = trades[np.argsort(trades["time"], kind="stable")]
    return Day(
        rows.times[moved],
        kinds_of(bids, bids + spreads),
        spreads,
        bids=bids,
        simulated=True,
        sizes=records(SIZES, time=rows.times, ask=rows.sizes[:, ASK], bid=rows.sizes[:, BID]),
        trades=trades,
        **inherited(frame),
    )


def simulate_flow(
    structure: Structure,
    values: Floats,
    frame: Day,
    rng: np.random.Generator,
    cap: int,
    books: Days,
    past: Day | None,
) -> Day:
    """As `simulate_day`. A runaway raises a StoppedError."""
    median_size = structure.terms.median_size
    assert median_size is not None  # a model is bound to events before it simulates
    marks, stretches, rates = (
        marks_of(books, median_size),
        stretches_of(frame, structure),
        rates_of(structure, values),
    )
    law = law_of(structure, values, marks)
    tilts = rates._replace(slopes=rates.slopes[..., BOOK_TABLE.shape[1] :]).factors(stretches.covariates)
    tilts = np.ascontiguousarray(tilts * stretches.observed[:, None, None])
    given = stretches.ends, stretches.periods, tilts, stretches.arrivals
    excitation = first_excitation(structure, values, past).reshape(structure.layout.timescales, -1)
    usual_pace = max(len(marks.table) / sum(day.horizon for day in books), law.baselines.sum(axis=-1).max())

    parts = [_first_row(frame, past, marks, median_size)]
    stretch, drawn, problem = 0, 0, ""
    while stretch < len(stretches.ends) and not problem:
        room = min(_BATCH, cap - drawn)
        rows = _room_after(parts[-1], room)
        count, stretch = draw_changes(
            rng, law, marks, *given, excitation, stretch, rows, np.empty(len(FLOW_KINDS))
        )
        parts.append(Rows._make(column[1 : count + 1] for column in rows))
        drawn += count
        if stretch == len(stretches.ends):
            break
        if count < room:
            problem = "its intensity overflowed. Lower the jumps or the slopes"
        elif drawn == cap:
            problem = f"it reached the cap of {cap:,} changes. Shorten the horizon, or raise max_events="
        elif count > _RUNAWAY_PACE * usual_pace * (rows.times[-1] - rows.times[0]):
            problem = (
                f"it ran away, with {count:,} changes at over {_RUNAWAY_PACE} times the usual pace. "
                "Fit a stretch whose character holds throughout, and enough of it: on few changes the prior "
                "inflates the ratios"
            )

    rows = Rows._make(map(np.concatenate, zip(*parts, strict=True)))
    parts.clear()
    path = _as_day(rows, marks, frame, with_trades=any(day.trades is not None for day in books))
    if problem:
        reached = float(rows.times[-1])
        message = f"The path stops after {reached:.6g} of {frame.horizon:g} seconds: {problem}."
        raise StoppedError(message, path.until(reached))
    return path


def _longest_silence(day: Day) -> float:
    """The most observed seconds for which the book stood still."""
    return float(np.diff(day.observed_before(np.append(sizes_of(day, PURPOSE)["time"], day.horizon))).max())


def warn_of_stall(path: Day, books: Days) -> None:
    """Say so if a path's book stands still for far longer than any of `books` did."""
    silence, seen = _longest_silence(path), max(map(_longest_silence, books))
    if silence > max(_STALL * seen, _STALL_SHARE * path.horizon):
        warn(
            f"The path's book stands still for {silence:.4g} s, where the observed one never did for over "
            f"{seen:.3g} s. Once the memories fade, only the baselines move it, and an MLE can put all of a "
            "regime's at zero. Simulate from fit_map or sample."
        )
