"""When two windows show the same instrument at the same time.

A day is known by its instrument, its date and its absolute interval. Many inputs lack one of these,
and two simulated days may share all three, so events that coincide count as evidence too.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import pandas as pd

from bayeshawkes.events.clock import time_of_day
from bayeshawkes.events.day import Day
from bayeshawkes.events.kinds import KINDS, OTHER

_FINEST_MATCH = 1e-6  # seconds
_COINCIDING_SHARE = 0.8  # two rules of extraction agree on more, and two markets on far less


def _dated(*days: Day) -> bool:
    return all(isinstance(day.start, pd.Timestamp) for day in days)


def _wall_or_instant(first: Any, second: Any) -> tuple[Any, Any]:
    """Two moments on one clock: the wall's, unless both have a zone."""
    if first.tz is None or second.tz is None:
        return first.tz_localize(None), second.tz_localize(None)
    return first, second.tz_convert(first.tz)


def lag_between(day: Day, other: Day) -> float:
    """Seconds from the start of `day` to that of `other`, as far as their clocks tell."""
    if day.start is None or other.start is None:
        return 0.0
    if _dated(day, other):
        own, theirs = _wall_or_instant(day.start, other.start)
        return (theirs - own).value / 1e9
    return (time_of_day(other.start) - time_of_day(day.start)).value / 1e9


def symbol_key(symbol: str) -> str:
    """A symbol as it is compared between inputs. Mixed case has a meaning: XYpC is not XYPC."""
    return symbol.upper() if symbol.islower() else symbol


def _different_instruments(day: Day, other: Day) -> bool:
    return len({symbol_key(one.instrument) for one in (day, other)} - {""}) > 1


def _same_changes(day: Day, other: Day) -> bool:
    """Sizes count only where both have them."""
    if day.sizes is None or other.sizes is None:
        return day.price_digest == other.price_digest
    return day.digest == other.digest


def same_days(days: Sequence[Day], others: Sequence[Day]) -> bool:
    """Whether these are the same events, of one instrument and at one time wherever both state those."""
    return len(days) == len(others) and all(
        _same_changes(day, other) and lag_between(day, other) == 0 and not _different_instruments(day, other)
        for day, other in zip(days, others, strict=True)
    )


def same_book(day: Day, other: Day) -> bool:
    """Whether both have the same sizes, trades, orders and users' series, or neither has any."""
    if (day.covariate_names, day.source_names) != (other.covariate_names, other.source_names):
        return False
    own, theirs = (
        {name: array.tobytes() for name, array in one.arrays().items() if array.dtype.names}
        for one in (day, other)
    )
    return own == theirs


def _coincide(day: Day, other: Day, lag: float) -> bool | None:
    """Whether the events agree where the windows meet; None if neither has one there."""
    begin, end = max(lag, 0), min(lag + other.horizon, day.horizon)
    shared = []
    for one, shift in ((day, 0.0), (other, lag)):
        inside = (one.times + shift > begin) & (one.times + shift < end) & (one.kinds != OTHER)
        shared.append((one.times[inside] + shift, one.kinds[inside]))
    (few, few_kinds), (many, many_kinds) = sorted(shared, key=lambda events: len(events[0]))
    if not len(few):
        return False if len(many) else None
    reach, matched = max(day.resolution, other.resolution, _FINEST_MATCH), 0
    for kind in range(len(KINDS)):
        times, candidates = few[few_kinds == kind], many[many_kinds == kind]
        matched += int(
            (candidates.searchsorted(times - reach) < candidates.searchsorted(times + reach)).sum()
        )
    return matched >= _COINCIDING_SHARE * len(few)


def _common_lag(day: Day, other: Day) -> float | None:
    """The lag at which `other` shows the same market as `day`; None if it shows another."""
    lag = lag_between(day, other)
    agreement = _coincide(day, other, lag)
    if agreement:
        return lag
    if lag and _coincide(day, other, 0.0):  # the same events under another clock
        return 0.0
    if not _dated(day, other) or _different_instruments(day, other) or day.simulated != other.simulated:
        return None
    named = day.instrument and other.instrument and not day.simulated
    return lag if named or agreement is None else None


def overlap(day: Day, other: Day) -> tuple[float, float] | None:
    """The seconds of `day` that `other` shows too, as (from, to)."""
    if (lag := _common_lag(day, other)) is None:
        return None
    begin, end = max(lag, 0.0), min(lag + other.horizon, day.horizon)
    if end <= begin:
        return None
    # Adding the lag rounds, and an event at the very end must stay inside.
    return begin, min(end + 1e-9 * bool(lag), day.horizon)


def find_day(days: Sequence[Day], day: Day) -> int | None:
    """The position among `days` of the session that `day` belongs to, however early `day` ends."""
    distances = {}
    for position, own in enumerate(days):
        if (lag := _common_lag(own, day)) is None:
            continue
        distance = max(-lag, lag - own.horizon, 0)
        same_date = _dated(own, day) and len({t.date() for t in _wall_or_instant(own.start, day.start)}) == 1
        if 0 <= lag < own.horizon or same_date or _coincide(own, day, lag):
            distances[position] = (distance, abs(lag))
    return min(distances, key=distances.__getitem__, default=None)


def _repeated_days(days: Sequence[Day]) -> set[tuple[int, int]]:
    """Pairs of positions that hold the same changes, or dated windows of one market that overlap."""
    pairs = set()
    firsts: dict[tuple[Any, ...], int] = {}
    for position, day in enumerate(days):
        if len(day.times):
            # A digest reads the whole day, so only days that look alike get one.
            first = firsts.setdefault((len(day.times), day.times[0], day.times[-1]), position)
            if first != position and days[first].price_digest == day.price_digest:
                pairs.add((first, position))
    dated = [
        (symbol_key(day.instrument), day.start.value, position)
        for position, day in enumerate(days)
        if isinstance(day.start, pd.Timestamp) and not day.simulated
    ]
    for (*_, one), (*_, other) in pairwise(sorted(dated)):
        meet = lag_between(days[one], days[other]) < days[one].horizon - _FINEST_MATCH
        if meet and overlap(days[one], days[other]):
            pairs.add((min(one, other), max(one, other)))
    return pairs


def joining_warnings(days: Sequence[Day]) -> list[str]:
    """Why these days may not belong in one sample."""
    notes = []
    if len(symbols := sorted({symbol_key(day.instrument) for day in days} - {""})) > 1:
        notes.append(
            f"These days are of {len(symbols)} instruments ({', '.join(symbols[:5])}), and a fit would give "
            "them one set of parameters. Fit each by itself, or use fit_batch."
        )
    if pairs := _repeated_days(days):
        one, other = min(pairs)
        notes.append(
            f"Days {one} and {other} (counting from 0) show the same market at the same time; "
            f"{len(pairs)} of the {len(days)} days repeat another. A fit would count those events twice, and "
            "its intervals would be too narrow. Leave the repeats out."
        )
    return notes
