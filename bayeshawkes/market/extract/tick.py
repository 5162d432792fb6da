"""The price grid: find the tick, and put prices on it."""

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.errors import InputError

# On a grid that is twice too coarse about half the prices are off, so this leaves room for stray prints.
TOLERATED_OFF_GRID_SHARE = 0.15
_USUAL_TICKS = [
    *(float(f"{digits}e{power}") for digits in (1, 2, 2.5, 5) for power in range(-12, 13)),
    *(2.0**-power for power in range(3, 10)),  # fractions of a point, as for bonds
]
_FLOAT32_NOISE = 2.0**-21
_FINEST_RELATIVE_TICK = 1e-10


def _on_grid(prices: Floats, tick: float) -> Bools:
    """Whether each price is a multiple of the tick, up to the noise of a float."""
    nearest, size = np.round(prices / tick) * tick, np.abs(prices)
    # The cap stays under a hundredth of a tick, the step of sub-penny prices.
    near = np.abs(prices - nearest) <= np.clip(size * _FLOAT32_NOISE, tick * 1e-9, tick * 0.005)
    # A large float32 can miss by much of a tick, but it is still the float32 of the multiple.
    with np.errstate(over="ignore"):
        return near | (np.abs(prices - nearest.astype(np.float32)) <= np.minimum(size * 1e-9, tick * 0.005))


def infer_tick(bids: Floats, asks: Floats) -> float:
    """The coarsest grid that holds nearly all of these prices."""
    prices, counts = np.unique(np.concatenate([bids, asks]), return_counts=True)
    spreads = (asks - bids)[asks > bids]
    usual = float(np.quantile(spreads, 0.5, method="lower")) if len(spreads) else float(np.ptp(prices))
    finest = np.abs(prices).max() * _FINEST_RELATIVE_TICK
    for tick in sorted({*_USUAL_TICKS, float(f"{usual:.6g}")}, reverse=True):
        if (
            finest < tick < 1.9 * usual
            and counts[~_on_grid(prices, tick)].sum() <= TOLERATED_OFF_GRID_SHARE * counts.sum()
        ):
            return tick
    raise InputError(
        "the prices lie on no clear grid, so the tick is unknown. Give it with tick=, and check columns=."
    )


def to_ticks(bids: Floats, asks: Floats, tick: float) -> tuple[Ints, Ints, Bools]:
    """Bids and asks in ticks, and which quotes were off the grid. Those round outwards, so none locks."""
    if max(np.abs(bids).max(), np.abs(asks).max()) > tick * 2**52:
        raise InputError(f"the prices are too large for a tick of {tick:g}. Check them, and tick=.")
    bid_on, ask_on = _on_grid(bids, tick), _on_grid(asks, tick)
    bid = np.where(bid_on, np.round(bids / tick), np.floor(bids / tick))
    ask = np.where(ask_on, np.round(asks / tick), np.ceil(asks / tick))
    return bid.astype(np.int64), ask.astype(np.int64), ~(bid_on & ask_on)
