"""The record of how a day was read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Reading:
    """Where a day came from and what each step of the extraction touched.

    Every field holds plain JSON values, since the record is saved with the events.
    """

    source: str = ""  # the file's name, without its folder
    format: str = ""
    symbol: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)  # as applied, such as the tick and the window
    rows: int = 0  # rows read for this day, inside the window or not
    updates: int = 0  # full quotes inside the window
    tight_updates: int = 0  # of those, the ones at one tick
    empty_quotes: int = 0  # skipped for an empty side
    locked_quotes: int = 0  # locked or crossed
    tied_quotes: int = 0  # on the same stamp as the quote before
    repeated_quotes: int = 0  # dropped for repeating both prices
    off_grid_quotes: int = 0  # with a price between ticks
    filled_quotes: int = 0  # with a side that was taken as unchanged
    late_quotes: int = 0  # whose stamp stepped back, and was raised to the one before
    auction_quotes: int = 0  # in a deep or lasting cross
    trades: int = 0  # inside the window, where the book was kept
    inferred_trades: int = 0  # whose aggressor was taken from the quote before
    hidden_trades: int = 0  # against size that was not displayed
    off_exchange_trades: int = 0
    void_trades: int = 0  # rows left out: cancelled, a restated price, or a copy
    consolidated: bool = False  # the quotes are the best of several venues
    missing_orders: int = 0  # in the whole file: cancels of orders that the rebuilt book never held
    fitting_shift: float | None = None  # seconds that would bring trades into a window that has none
    median_bid_size: float | None = None
    median_ask_size: float | None = None
    notes: tuple[str, ...] = ()  # warnings from reading, in plain words
