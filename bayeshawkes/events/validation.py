"""Turn a user's arrays into a Day, refusing whatever the model cannot hold."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.errors import InputError, RowError, check_count, check_number
from bayeshawkes.events.clock import parse_clock
from bayeshawkes.events.day import Day
from bayeshawkes.events.kinds import LABELS, MOST_TICKS, OTHER, SPREAD_STEP
from bayeshawkes.events.stamps import check_step, spread_seconds

_EPOCH_SECONDS = 1e8  # 1973; no window waits three years for its first event


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        # pandas hands NumPy its zoned times as objects, so ask for its own type first.
        dtype = values.dtype if isinstance(values, pd.Series | pd.Index) else np.asarray(values).dtype
        if dtype.kind not in "mMc":
            return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {str(error).rstrip('.')}.") from error
    raise InputError(f"{name} must be plain numbers. For times, pass seconds from the window's start.")


def _kinds(kinds: ArrayLike) -> np.ndarray:
    try:
        given = np.asarray(kinds)
    except ValueError as error:
        raise InputError("kinds must be flat: one name or code for each time.") from error
    # As objects, codes that stand among names do not turn into text.
    return np.asarray(kinds, dtype=object) if given.dtype.kind == "U" else given


def _codes(kinds: np.ndarray) -> Ints:
    """Codes for kinds given as codes or names; -2 marks an unknown one."""
    if kinds.dtype.kind in "iuf":
        known = (kinds >= OTHER) & (kinds <= 3) & (kinds == np.floor(kinds))
        return np.where(known, kinds, np.int8(-2)).astype(np.int8)
    codes = (0, 1, 2, 3, OTHER)
    lookup: dict[Any, int] = {**dict(zip(LABELS, codes, strict=True)), **{code: code for code in codes}}
    return pd.Series(kinds, dtype=object).map(lookup).fillna(-2).to_numpy(np.int8)


def _intervals(unobserved: ArrayLike | None, horizon: float) -> Floats:
    edges = _numbers("unobserved", [] if unobserved is None else unobserved)
    paired = edges.size == 0 or (edges.ndim == 2 and edges.shape[1] == 2)
    if not (paired and (np.diff(np.concatenate([[0], edges.ravel(), [horizon]])) >= 0).all()):
        raise InputError(
            "unobserved must be (from, to) pairs inside the window, in order and not overlapping."
        )
    return edges.reshape(-1, 2)


def day_from_arrays(
    times: ArrayLike,
    kinds: ArrayLike,
    horizon: float,
    spread: int = 1,
    spreads: ArrayLike | None = None,
    start: Any = None,
    unobserved: ArrayLike | None = None,
    clock_step: float | None = None,
) -> Day:
    """Validate and copy the arrays; the error names the first bad row."""
    horizon = check_number("horizon (seconds)", horizon, above=0)
    first = check_count("spread (ticks)", spread)
    seconds, given = _numbers("times", times), _kinds(kinds)
    stated = None if spreads is None else _numbers("spreads", spreads)
    shapes = [array.shape for array in (seconds, given, stated) if array is not None]
    if seconds.ndim != 1 or len(set(shapes)) > 1:
        raise InputError(
            f"times, kinds and spreads must be flat and of one length; their shapes are {shapes}."
        )
    if (
        len(seconds)
        and _EPOCH_SECONDS < (earliest := seconds.min()) < np.inf
        and np.ptp(seconds) < earliest / 2
    ):
        raise InputError(
            f"The times begin at {earliest:.4g}, so they look like epoch times. Subtract the window's start "
            "to give seconds from it, and give its length as the horizon."
        )
    gaps = _intervals(unobserved, horizon)

    codes = _codes(given)
    steps = SPREAD_STEP[np.maximum(codes, OTHER)]
    path = np.concatenate([[first], first + np.cumsum(steps) if stated is None else stated])
    with np.errstate(invalid="ignore"):
        waits = np.diff(seconds, prepend=-np.inf)
        whole = (path[1:] >= 1) & (path[1:] <= MOST_TICKS) & (path[1:] % 1 == 0)
        unexplained = (codes >= 0) & (np.diff(path) != steps)
    faults: list[tuple[Any, Callable[[int], str]]] = [
        (~np.isfinite(seconds), lambda i: f"the time {seconds[i]} is not finite. Remove the row."),
        (
            (seconds < 0) | (seconds > horizon),
            lambda i: (
                f"the time {seconds[i]} is outside the window, 0 to {horizon}. Give seconds from "
                "the window's start" + (", or a longer horizon." if seconds.min() < horizon else ".")
            ),
        ),
        (waits < 0, lambda i: f"times are unsorted: {seconds[i]} follows {seconds[i - 1]}. Sort the rows."),
        (
            (waits == 0) & (clock_step is None),
            lambda i: (
                f"the time {seconds[i]} is tied with the row before. Times must increase strictly; "
                "give clock_step= if they are a clock's stamps. extract_events resolves ties in quotes."
            ),
        ),
        (codes < OTHER, lambda i: f"unknown kind '{given[i]}'. Use {', '.join(LABELS[:4])}, or 0 to 3."),
        (
            (codes == OTHER) & (stated is None),
            lambda i: (
                "an 'other' change leaves the spread unknown. Pass spreads=, the spread after each change."
            ),
        ),
        (
            (steps < 0) & (path[:-1] == 1),
            lambda i: (
                f"{LABELS[codes[i]]} narrows a spread that is already one tick. Check the first spread "
                "(spread=), or whether changes are missing."
            ),
        ),
        (~whole, lambda i: f"the spread {path[i + 1]} is not a whole number of ticks of at least 1."),
        (
            unexplained,
            lambda i: (
                f"{LABELS[codes[i]]} cannot take the spread from {path[i]:g} to {path[i + 1]:g} ticks. "
                "Check spread=, or mark the change as 'other'."
            ),
        ),
        (
            (codes >= 0) & (np.searchsorted(gaps.ravel(), seconds, side="right") % 2 == 1),
            lambda i: f"the event at {seconds[i]} lies in an unobserved interval. Mark it as 'other'.",
        ),
    ]
    found = [(int(bad.argmax()), describe) for bad, describe in faults if bad.any()]
    if found:
        row, describe = min(found, key=lambda fault: fault[0])
        raise RowError(row, describe(row))
    clock = None if start is None else parse_clock(start)
    day = Day(seconds, codes, path.astype(np.int64), horizon, clock, gaps)
    if clock_step is None:
        return day
    step = check_step(clock_step)
    # A stamp in a float may fall just short of its tick.
    stamps = np.floor(seconds * 1e9 / step + 1e-3).astype(np.int64) * step
    if len(spread_out := spread_seconds(stamps, 0, step)) and spread_out[-1] > horizon:
        raise RowError(len(stamps) - 1, "its step of the clock runs past the horizon. Give a longer horizon.")
    return replace(day, times=spread_out, resolution=step / 1e9)
