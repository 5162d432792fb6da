"""The markout: what the mid-price does after a passive fill."""

import numpy as np
from numpy.typing import ArrayLike

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.blocks import mean_and_error
from bayeshawkes.events.day import Day

HORIZONS = (0.1, 1, 10)  # seconds after a fill


def moves_after(day: Day, filled_at: Floats, sides: ArrayLike) -> Floats:
    """Ticks in the order's favour from just before each fill, as [..., horizon].

    A move is NaN where there was no fill, or the market is not observed up to the horizon.
    """
    mids = day.bid_path() + day.spreads / 2
    before = mids[np.searchsorted(day.times, filled_at)]
    moves = []
    for horizon in HORIZONS:
        later = filled_at + horizon
        moved = mids[np.searchsorted(day.times, later, "right")] - before
        moves.append(np.where(day.observed_through(filled_at, later), np.multiply(sides, moved), np.nan))
    return np.stack(moves, axis=-1)


def mean_moves(moves: Floats) -> dict[str, float]:
    """The mean of moves[order, horizon] with its error, under the names of a table's columns."""
    columns = {}
    for horizon, own in zip(HORIZONS, moves.T, strict=True):
        columns[f"move_{horizon}s"], columns[f"move_{horizon}s_stderr"] = mean_and_error(
            own[np.isfinite(own)]
        )
    return columns
