"""Give days a user's covariates and sources, and say where those do not cover them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.events.book import records
from bayeshawkes.events.clock import ONE_DAY, clock_label, time_of_day
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.series import COVARIATES, SOURCES
from bayeshawkes.events.series_table import as_table, place

_SHORTEST_GAP = 0.01  # of the window
_GAP_STEPS = 10  # a gap is this many times a step that nine in ten stay under
_EDGE_STEPS = 2  # an uncovered edge is this many times the longest step
_FEWEST_TO_JUDGE = 20  # a source with fewer events says nothing of its coverage or its clock
_CLOCK_CURE = "Check the date, the zone and the unit of `time`"


def covariate_names(table: pd.DataFrame) -> list[str]:
    """The columns that hold covariates."""
    names = [name for name in table.columns if name not in ("time", "day")]
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError("Beside 'time', the covariates need a named column each, such as 'vix'.")
    return names


def source_names(table: pd.DataFrame) -> list[str]:
    """The distinct sources, in the order of the alphabet."""
    if "source" not in table:
        raise InputError("The sources need a column 'source' with each event's name, such as 'news'.")
    if missing := int(table["source"].isna().sum()):
        raise InputError(
            f"{missing:,} of the {len(table):,} rows of sources have no name. Name or drop them."
        )
    return sorted(table["source"].astype(str).unique())


def _values(column: pd.Series) -> Floats:
    if column.dtype.kind not in "biuf":
        raise InputError(
            f"The covariate {column.name!r} holds {column.dtype}, not numbers. Convert or drop that column."
        )
    values = column.to_numpy(float, na_value=np.nan)
    if infinite := int(np.isinf(values).sum()):
        raise InputError(
            f"The covariate {column.name!r} is infinite in {infinite:,} rows. Clip or drop them."
        )
    return values


def _moment(day: Day, seconds: float) -> str:
    return f"{seconds:g} s" if day.start is None else clock_label(day.clock_at(seconds))


def _spans(day: Day, seconds: Floats) -> str:
    """Where a series lies beside a window, for messages."""
    window = f"the window runs from {_moment(day, 0)} to {_moment(day, day.horizon)}"
    if not len(seconds):
        return f"it has no row for a day on which {window}"
    return f"it runs from {_moment(day, seconds[0])} to {_moment(day, seconds[-1])}, and {window}"


def _observed_lengths(day: Day, edges: Floats) -> Floats:
    return np.diff(day.observed_before(edges.clip(0, day.horizon)))


def _gaps(day: Day, seconds: Floats) -> Floats:
    """The observed seconds of each stretch in which a series, by its own pace, lacks rows."""
    moments = np.unique(seconds)
    if len(moments) < 2:
        return np.empty(0)
    steps = np.diff(moments)
    lengths = _observed_lengths(day, np.append(moments, np.inf))
    is_gap = lengths > _GAP_STEPS * np.quantile(steps, 0.9, method="lower")
    is_gap[-1] |= lengths[-1] > _EDGE_STEPS * steps.max()
    return lengths[is_gap & (lengths > _SHORTEST_GAP * day.horizon)]


def _covariate(day: Day, name: str, seconds: Floats, values: Floats) -> dict[str, Floats]:
    """The columns of a covariate's records: the value that the window opens with, then those inside it."""
    first_seen = day.unobserved[0, 1] if len(day.unobserved) and day.unobserved[0, 0] == 0 else 0.0
    if not len(seconds) or seconds[0] > first_seen:
        raise InputError(
            f"The covariate {name!r} has no value when the window opens: {_spans(day, seconds)}. "
            f"{_CLOCK_CURE}; add an earlier row; or start later with events.between(...)."
        )
    if len(seconds) > 1 and -seconds[-1] > _EDGE_STEPS * np.diff(seconds).max():
        raise InputError(
            f"The covariate {name!r} ends before the window opens: {_spans(day, seconds)}. {_CLOCK_CURE}."
        )
    opening = max(int(np.searchsorted(seconds, 0.0)) - 1, 0)
    rows = slice(opening, max(int(np.searchsorted(seconds, day.horizon, "right")), opening + 1))
    return {"time": np.append(0.0, seconds[rows][1:]), "value": values[rows]}


def _merged(
    dtype: np.dtype, old: np.ndarray | None, old_names: tuple[str, ...], new: Mapping[str, Mapping[str, Any]]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Records and names with the new series added. One of the same name is replaced."""
    names = tuple(dict.fromkeys([*old_names, *new]))
    parts = [records(dtype, series=names.index(name), **columns) for name, columns in new.items()]
    if old is not None:
        parts.append(old[~np.isin(old["series"], [names.index(name) for name in new])])
    joined = np.concatenate(parts)
    return joined[np.lexsort((joined["series"], joined["time"]))], names


def with_covariates(days: Days, frame: Any) -> list[Day]:
    """The days with a table's covariates."""
    table = as_table(frame, "covariates")
    columns = {name: _values(table[name]) for name in covariate_names(table)}
    placed = place(table, days, "covariates")
    added: list[dict[str, Any]] = [{} for _ in days]
    for name, column in columns.items():
        blanks, gaps = 0, []
        for day, (rows, seconds), own in zip(days, placed, added, strict=True):
            known = ~np.isnan(column[rows])
            own[name] = _covariate(day, name, seconds[known], column[rows][known])
            blanks += int((~known & (seconds >= 0) & (seconds <= day.horizon)).sum())
            gaps += _gaps(day, seconds[known]).tolist()
        if blanks:
            warn(f"The covariate {name!r} is blank in {blanks:,} rows. The value before holds through each.")
        if gaps:
            warn(
                f"The covariate {name!r} has gaps: {len(gaps):,}, of {sum(gaps):,.4g} s in all. The value "
                "before holds through each. Fill them, or cut the window with events.between(...)."
            )
    attached = []
    for day, own in zip(days, added, strict=True):
        merged, names = _merged(COVARIATES, day.covariates, day.covariate_names, own)
        attached.append(replace(day, covariates=merged, covariate_names=names))
    return attached


def _near_window(day: Day, seconds: Floats) -> np.ndarray:
    """Whether each time is of the window's own date. A table may hold other dates for other days."""
    if not isinstance(day.start, pd.Timestamp):
        return np.ones(len(seconds), bool)
    midnight = -time_of_day(day.start).total_seconds()
    return (seconds >= midnight) & (seconds <= max(midnight + ONE_DAY.total_seconds(), day.horizon))


def _uncovered_seconds(day: Day, seconds: Floats) -> float:
    """The time at the window's edges that a busy source leaves silent for longer than its pace explains."""
    if len(seconds) < _FEWEST_TO_JUDGE:
        return 0.0
    edges = _observed_lengths(day, np.array([0, seconds[0], seconds[-1], day.horizon]))[[0, -1]]
    longest = max(_EDGE_STEPS * np.diff(seconds).max(), _SHORTEST_GAP * day.horizon)
    return float(edges[edges > longest].sum())


def _coarser_step(day: Day, seconds: Floats) -> float:
    """A second or a millisecond, if all the times lie on that grid and the day's clock is finer; else 0."""
    nanoseconds = np.unique(np.round(seconds * 1e9).astype(np.int64))
    for step in (10**9, 10**6):
        is_coarser = 0 < day.resolution * 1e9 < step / 2
        if is_coarser and len(nanoseconds) >= _FEWEST_TO_JUDGE and not (np.diff(nanoseconds) % step).any():
            return step / 1e9
    return 0.0


def _warn_of_source(name: str, days: Days, times: list[Floats]) -> None:
    if silent := sum(not len(own) for own in times):
        warn(f"The source {name!r} has no event inside {silent} of the {len(days)} windows. {_CLOCK_CURE}.")
    if uncovered := sum(map(_uncovered_seconds, days, times)):
        warn(
            f"The source {name!r} starts late or stops early: {uncovered:,.4g} s at the window's edges count "
            f"as silence. {_CLOCK_CURE}, or cut the window with events.between(...)."
        )
    if step := max(map(_coarser_step, days, times)):
        warn(
            f"All {sum(map(len, times)):,} times of the source {name!r} lie on a clock of {step:g} s, "
            "coarser than the quotes'. If they were rounded down, they foretell moves: add one step to them."
        )


def with_sources(days: Days, frame: Any) -> list[Day]:
    """The days with a table's sources."""
    table = as_table(frame, "sources")
    names = source_names(table)
    numbers = pd.Index(names).get_indexer(table["source"].astype(str))
    placed = place(table, days, "sources")
    used, near = np.zeros((2, len(table)), bool)
    added: list[dict[str, Any]] = []
    for day, (rows, seconds) in zip(days, placed, strict=True):
        inside = (seconds >= 0) & (seconds <= day.horizon)
        used[rows[inside]] = True
        near[rows[_near_window(day, seconds)]] = True
        kept, owners = seconds[inside], numbers[rows[inside]]
        added.append({name: {"time": kept[owners == number]} for number, name in enumerate(names)})
    if not used.any():
        raise InputError(
            f"The table of sources has no row inside the window: {_spans(days[0], placed[0].seconds)}. "
            f"{_CLOCK_CURE}."
        )
    if outside := int((near & ~used).sum()):
        warn(f"{outside:,} of the {len(table):,} rows of sources lie outside the window, and excite nothing.")
    for name in names:
        _warn_of_source(name, days, [own[name]["time"] for own in added])
    attached = []
    for day, own in zip(days, added, strict=True):
        merged, all_names = _merged(SOURCES, day.sources, day.source_names, own)
        attached.append(replace(day, sources=merged, source_names=all_names))
    return attached
