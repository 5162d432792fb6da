"""The corrections of sizes and trades that a user asks for. None is applied unasked."""

from collections.abc import Iterable, Iterator

import numpy as np

from bayeshawkes.base.errors import InputError
from bayeshawkes.market.feed import INFER, RESTING, SECOND, Block, Options, differs

_QUOTED_SIZES = ("bid_size", "ask_size", "bid_next_size", "ask_next_size")


def in_shares(blocks: Iterable[Block], round_lot: float | None) -> Iterator[Block]:
    """Quotes whose sizes count lots, with sizes in shares."""
    for block in blocks:
        names = block.keys() & _QUOTED_SIZES if round_lot else ()
        yield block | {name: block[name] * round_lot for name in names}


def _repeats(rows: Block, copies: int) -> np.ndarray:
    """Whether each row is a copy: of equal trades, all but one in every `copies` are."""
    keys = [rows[name] for name in ("removal", "void", "side", "size", "price", "time")]
    order = np.lexsort(keys)
    places = np.arange(len(order))
    firsts = np.maximum.accumulate(places * differs(*(key[order] for key in keys)))
    repeats = np.empty(len(order), bool)
    repeats[order] = (places - firsts) % copies > 0
    return repeats


def corrected(rows: Block, options: Options) -> Block:
    """The trades as the options correct them. Rows of orders that left are the book's, and stay."""
    traded = ~rows["removal"]
    changes = {}
    if options.trade_copies is not None:
        changes["void"] = rows["void"] | _repeats(rows, options.trade_copies)
    if options.trade_shift is not None:
        changes["time"] = rows["time"] + round(options.trade_shift * SECOND)
    if options.trade_sides == RESTING:
        changes["side"] = -rows["side"]
    if options.trade_sides == INFER:
        changes["side"] = np.zeros_like(rows["side"])
    for name, scale in (("price", options.trade_price_scale), ("size", options.trade_size_scale)):
        if scale is not None:
            changes[name] = np.round(rows[name] * scale, 12)
    return rows | {name: np.where(traded, values, rows[name]) for name, values in changes.items()}


def refuse_without_trades(options: Options) -> None:
    """For quotes that came with no trades: refuse the options that would correct some."""
    if asked := [f"{name}=" for name in options.corrections if name != "round_lot"]:
        raise InputError(f"there are no trades for {', '.join(asked)} to correct. Name them with trades=.")
