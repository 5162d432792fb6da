"""Sizes that are blank or negative beside a price: what they are taken for, and what the user is told."""

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.market.extract.spans import Span
from bayeshawkes.market.feed import Feed, held

_CURE = "Name them with columns={'bid_size': ..., 'ask_size': ...}"


def _signed(sizes: Floats) -> bool:
    """Whether the sign only marks the side. A single negative value, such as -1, stands for no size."""
    return not (sizes > 0).any() and len(np.unique(sizes[sizes < 0])) > 1


def usable_sizes(sizes: Floats) -> Floats:
    """One side's sizes without their sign, and with each unknown one as the one before it."""
    if (sizes >= 0).all():
        return sizes
    sizes = np.abs(sizes) if _signed(sizes) else sizes
    known = sizes >= 0
    return held(sizes, known, sizes[known.argmax()])


def no_sizes(what: str = "there are none") -> InputError:
    """The error for a book that was asked for, and cannot be had."""
    return InputError(
        f"the book needs the sizes at the best bid and ask, and {what}. {_CURE}, or leave out book=."
    )


def check_sizes(spans: list[Span], feed: Feed, *, required: bool) -> None:
    """Warn of the sizes that `usable_sizes` will mend. A side with none is refused, or costs the book."""
    notes = []
    for side in SIDES:
        sizes = np.concatenate([rows[f"{side}_size"] for span in spans for rows in span.book])
        if _signed(sizes):
            notes.append(f"the {side} sizes are all negative, and were read without their sign.")
        elif not (sizes > 0).any():
            fault = f"the {side} sizes are all blank, zero or negative"
            if required:
                raise no_sizes(fault)
            feed.note(f"{fault}, so the book is left out. {_CURE}.")
            for span in spans:
                span.forget_book()
            return
        elif unknown := sum(span.unsized[side] for span in spans):
            quotes = sum(int(run["count"].sum()) for span in spans for run in span.runs)
            notes.append(
                f"{unknown:,} of {quotes:,} {side} sizes are blank or negative, and were taken as unchanged. "
                "If they were lost instead, the queues and fills are off: export them again."
            )
    for note in notes:
        feed.note(note)
